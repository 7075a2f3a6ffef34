"""How much of a file is read into memory."""

from pathlib import Path
from zipfile import ZipFile

from scrappage._errors import ScrappageError

MAX_BYTES = 300_000_000  # Of a file, and of text once decompressed.
MAX_EXPANDED = 1_000_000_000  # Of all the parts of a workbook or zip archive.


def check_bytes(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise ScrappageError(
            f"{name} holds more than {limit // 10**6:,} MB, which is the limit. Give a large register as "
            "plain UTF-8 CSV with its header on the first line, or as Parquet, with the duckdb extra."
        )


def open_archive(path: Path) -> ZipFile:
    with ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist())
    check_bytes(size, MAX_EXPANDED, f"{path.name}, expanded,")
    return ZipFile(path)
