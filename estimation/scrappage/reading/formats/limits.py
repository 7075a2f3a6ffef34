"""A file in memory, and how large that may be."""

import io
from typing import NamedTuple
from zipfile import ZipFile

from scrappage._errors import ScrappageError

MAX_BYTES = 300_000_000  # Of a file, and of text once decompressed.
MAX_EXPANDED = 1_000_000_000  # Of all the parts of a workbook or zip archive.
ZIP = b"PK\x03\x04"  # How such a file begins.


class File(NamedTuple):
    data: bytes
    name: str
    member: str = ""  # Its own name, if it is one file of the archive `name`.

    def start(self, size: int) -> bytes:
        """Its first bytes, as ASCII even if it is UTF-16 or has a byte-order mark."""
        return self.data[:size].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")


def check_bytes(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise ScrappageError(
            f"{name} holds more than {limit // 10**6:,} MB, which is the limit. Give a large register as "
            "plain CSV with its header on the first line, or as Parquet, with the duckdb extra."
        )


def open_archive(file: File) -> ZipFile:
    archive = ZipFile(io.BytesIO(file.data))
    check_bytes(sum(part.file_size for part in archive.infolist()), MAX_EXPANDED, f"{file.name}, expanded,")
    return archive
