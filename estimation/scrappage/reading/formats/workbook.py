"""Workbooks: xlsx, xls and ods."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from scrappage.reading.formats.limits import open_archive
from scrappage.reading.layout.grid import Grid, check_size, column_number, grid_from_rows
from scrappage.tables.selection import find_name

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # How the files begin.
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c (?:[^<>]*? )?r="([A-Z]{1,3})(\d+)"[^<>/]*>')
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)([ /][^<>]*)?>")


def is_workbook(path: Path, head: bytes) -> bool:
    return head.startswith((_ZIP, _XLS))


def grids(path: Path, sheet: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            if file.read(len(_ZIP)) == _ZIP:
                _check_sheets(path)
            file.seek(0)
            with CalamineWorkbook.from_filelike(file) as book:
                names = book.sheet_names
                for name in names if sheet is None else [find_name("sheet", sheet, names)]:
                    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                    yield grid_from_rows(rows, path.name, sheet=name)
    except CalamineError as error:
        raise OSError(error) from error  # To be reported as any damaged file is.


def _check_sheets(path: Path) -> None:
    """Refuse a sheet whose filled cells span too much, before the reader sets memory aside for them."""
    with open_archive(path) as archive:
        for name in archive.namelist():
            if name == "content.xml" or re.search(r"worksheets/[^/]+\.xml$", name):
                check = _check_ods if name == "content.xml" else _check_xlsx
                with archive.open(name) as part:
                    check(part, f"A sheet of {path.name}")


def _chunks(part: IO[bytes]) -> Iterator[bytes]:
    """Pieces of an XML part, of about 4 MB, that end between tags."""
    rest = b""
    while chunk := part.read(1 << 22):
        whole, bracket, rest = (rest[-4096:] + chunk).rpartition(b">")
        yield whole + bracket


def _check_xlsx(part: IO[bytes], name: str) -> None:
    rows = columns = 0
    for chunk in _chunks(part):
        if found := _XLSX_CELL.findall(chunk):
            letters, numbers = zip(*found, strict=True)
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *(column_number(text.decode()) + 1 for text in set(letters)))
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
