"""Files to grids: delimited text and workbooks, recognised by their content and held to the limits."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import IO

import pandas as pd

from scrappage._errors import ScrappageError, unknown
from scrappage.reading.layout.grid import MARK, Grid, check_size, column_number, grid_from_rows, kind_of
from scrappage.tables.selection import find_name

MAX_BYTES = 300_000_000  # Of a file, and of text once decompressed.
MAX_EXPANDED = 1_000_000_000  # Of a workbook's parts.

BUNDLED = {
    "polk-1977": "US passenger cars by model year, 1962-77, in millions (R. L. Polk), misprints corrected",
    "polk-1977-as-printed": "The same table with its misprints, to show what the audit finds",
}

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c (?:[^<>]*? )?r="([A-Z]{1,3})(\d+)"[^<>/]*>')
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)([ /][^<>]*)?>")


def datasets() -> pd.DataFrame:
    """The bundled census tables, which `read_table` takes by name."""
    return pd.DataFrame({"description": BUNDLED}).rename_axis("name")


def existing_file(source: str | Path) -> Path:
    path = Path(source).expanduser()
    try:
        if path.is_file():
            return path
        if path.exists():
            raise ScrappageError(f"{source} is not an ordinary file. Name the file or files themselves.")
    except OSError as error:
        raise ScrappageError(
            f"Cannot open {str(source)[:80]!r}: {error.strerror}. Give a file's path."
        ) from error
    if not path.suffix and len(path.parts) == 1:
        raise unknown("file or bundled table", source, BUNDLED)
    raise ScrappageError(f"There is no file {source}. Check the path.")


def read_grids(source: str | Path, sheet: str | None) -> Iterator[Grid]:
    """The grid of a text file or bundled table, or a workbook's: all of its sheets unless one is named."""
    if isinstance(source, str) and source in BUNDLED:
        yield text_grid((files("scrappage._datasets") / f"{source}.csv").read_bytes(), source)
        return
    path = existing_file(source)
    try:
        _check_bytes(path.stat().st_size, MAX_BYTES, path.name)
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"PK\x03\x04":
            yield from _archive_grids(path, sheet)
        elif magic == b"\xd0\xcf\x11\xe0":
            yield from _workbook_grids(path, sheet)
        else:
            with gzip.open(path) if magic[:2] == b"\x1f\x8b" else path.open("rb") as stream:
                yield text_grid(
                    stream.read(MAX_BYTES + 1) if magic[:2] == b"\x1f\x8b" else stream.read(), path.name
                )
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError) as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, error: BaseException) -> ScrappageError:
    return ScrappageError(
        f"Cannot read {path.name}: {getattr(error, 'strerror', None) or error}. If it is damaged or has a "
        "password, download it again or save a plain copy."
    )


def _check_bytes(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise ScrappageError(
            f"{name} holds more than {limit // 10**6:,} MB, which is the limit. Give a large register as "
            "plain UTF-8 CSV with its header on the first line, or as Parquet, with the duckdb extra "
            "installed."
        )


def _archive_grids(path: Path, sheet: str | None) -> Iterator[Grid]:
    with zipfile.ZipFile(path) as archive:
        _check_bytes(
            sum(part.file_size for part in archive.infolist()), MAX_EXPANDED, f"{path.name}, expanded,"
        )
        names = archive.namelist()
        if texts := [
            n for n in names if n.lower().endswith((".csv", ".tsv", ".txt")) and "__MACOSX" not in n
        ]:
            for name in texts if sheet is None else [find_name("--sheet", sheet, texts)]:
                yield text_grid(archive.read(name), path.name, name)
            return
        for name in names:
            if name == "content.xml" or re.search(r"worksheets/[^/]+\.xml$", name):
                with archive.open(name) as part:
                    (_check_ods if name == "content.xml" else _check_xlsx)(part, f"A sheet of {path.name}")
    yield from _workbook_grids(path, sheet)


def _chunks(part: IO[bytes]) -> Iterator[bytes]:
    """Pieces of an XML part that end between tags."""
    rest = b""
    while chunk := part.read(1 << 22):
        whole, bracket, rest = (rest[-4096:] + chunk).rpartition(b">")
        yield whole + bracket


def _check_xlsx(part: IO[bytes], name: str) -> None:
    """Refuse a sheet whose filled cells span too much, before the reader sets memory aside for them."""
    rows = columns = 0
    for chunk in _chunks(part):
        if found := _XLSX_CELL.findall(chunk):
            rows = max(rows, max(int(row) for _, row in found))
            columns = max(
                columns, *(column_number(c.decode()) + 1 for c in {letters for letters, _ in found})
            )
            check_size(rows, columns, name)


def _check_ods(part: IO[bytes], name: str) -> None:
    row = column = width = 0
    for chunk in _chunks(part):
        for tag, attributes in _ODS_TAG.findall(chunk):
            repeated = re.search(rb'-repeated="(\d+)"', attributes)
            times = int(repeated[1]) if repeated else 1
            if tag == b"table":
                row = width = 0
            elif tag == b"table-row":
                row, column = row + times, 0
            else:
                column += times
                if b"value-type" in attributes:
                    width = max(width, column)
                    check_size(row, width, name)


def _workbook_grids(path: Path, sheet: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for name in (
                book.sheet_names if sheet is None else [find_name("--sheet", sheet, book.sheet_names)]
            ):
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                yield grid_from_rows(rows, path.name, sheet=name)
    except CalamineError as error:
        raise _damaged(path, error) from error


def text_grid(data: bytes, file: str, sheet: str = "") -> Grid:
    _check_bytes(len(data), MAX_BYTES, file)
    encoding, notes = _encoding(data, file)
    sample = data[:65536].decode(encoding, errors="ignore").lstrip("\ufeff")
    if re.match(r"\s*(<[!?a-zA-Z][^,;\t\n]*>\s*<|[{\[]\s*[\"{\[]|%PDF)", sample):
        raise ScrappageError(
            f"{file} is a web page, XML, JSON or PDF. Download the table as CSV or a workbook."
        )
    errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
    lines = io.TextIOWrapper(io.BytesIO(data), encoding, errors=errors, newline="")
    delimiter = find_delimiter(sample)
    try:
        rows = _aligned_rows(lines, file) if delimiter == " " else _delimited_rows(lines, delimiter, file)
        return grid_from_rows(rows, file, sheet=sheet, delimiter=delimiter, notes=notes)
    except csv.Error as error:
        raise ScrappageError(
            f"Cannot read {file} as CSV: {error}. Look for an unclosed quotation mark."
        ) from error


def _encoding(data: bytes, file: str) -> tuple[str, tuple[str, ...]]:
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return encoding, ()
    head = data[:4096].rstrip(b"\0")
    if b"\0" in head:
        for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
            if head[start::2].count(0) > len(head) / 4:
                return encoding, ()
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > 1 + len(head) / 100:
        raise ScrappageError(
            f"{file} is neither text nor a workbook. Give CSV, TSV, xlsx, xls, ods or Parquet."
        )
    try:
        data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="replace")
        if len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd"):
            return "utf-8-sig", (f"{file} is UTF-8 but for some bytes, which are read as Western European.",)
        note = f"{file} is not Unicode and is read as Windows-1252. If names look wrong, save it as UTF-8."
        return "cp1252", (note,)
    return "utf-8-sig", ()


def find_delimiter(sample: str) -> str:
    """The delimiter that sets free the most numbers and labels; a space if none does."""
    if declared := re.match(r'"?sep=(.)"?\s*\n', sample):
        return declared[1]
    lines = sample.splitlines()[:300]

    def figures(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines)
        return sum(kind_of(cell.strip()) >= MARK for row in rows if len(row) > 1 for cell in row)

    scores = {delimiter: figures(delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    present = sum(best in line for line in lines) > sum(bool(line.strip()) for line in lines) / 2
    return best if (present and scores[best] * 2 >= len(lines)) or 3 * scores[best] >= figures(" ") else " "


def _delimited_rows(lines: Iterator[str], delimiter: str, file: str) -> Iterator[list[str]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = nested = 0
    for row in reader:
        if reader.line_num > line + 1 and any(
            re.search(rf"[\r\n].*{re.escape(delimiter)}\d.*[\r\n]", c) for c in row
        ):
            raise ScrappageError(
                f"Line {line + 1} of {file} opens a quotation mark that is not closed. Mend it."
            )
        if not line and delimiter == "\t" and row and re.fullmatch(r"\w+(,\w+)+\\\w+", row[0]):
            nested = 1  # Eurostat packs several label columns, with commas, into the first.
        line = reader.line_num
        yield [*row[0].split(","), *row[1:]] if nested and row else row


def _aligned_rows(lines: Iterator[str], file: str) -> Iterator[list[str]]:
    texts = [line.strip() for line in lines]
    wide_gaps = sum("  " in text for text in texts) > len(texts) / 2
    rows = [
        re.split(r"\s{2,}", text)
        if wide_gaps
        else next(csv.reader([text], delimiter=" ", skipinitialspace=True), [])
        for text in texts
    ]
    widths = {len(row) for row in rows if len(row) > 1 and all(kind_of(cell) >= MARK for cell in row[1:])}
    if len(widths) > 1:
        raise ScrappageError(
            f"{file} has columns set apart by spaces, but its rows differ in length, so an empty cell "
            "cannot be placed. Save it as CSV, or write -- in the empty cells."
        )
    return iter(rows)
