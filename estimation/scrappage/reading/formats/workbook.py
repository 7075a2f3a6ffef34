"""Workbooks: xlsx, xls and ods."""

import io
import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO
from xml.etree import ElementTree
from zipfile import ZipFile

from scrappage._notes import Note, caution
from scrappage._words import plural
from scrappage.reading.formats.limits import ZIP, File, open_archive
from scrappage.reading.layout.grid import Grid, check_size, grid_from_rows
from scrappage.reading.request import Request
from scrappage.reading.text.cells import column_number
from scrappage.tables.selection import find_name

_XLS = b"\xd0\xcf\x11\xe0"  # How the file begins.
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c (?:[^<>]*? )?r="([A-Z]{1,3})(\d+)"[^<>/]*>')
_UNCALCULATED = re.compile(
    rb'<c (?:[^<>]*? )?r="(\w+)"(?![^<>]*t="str")[^<>]*><f[^<>]*?(?:/>|>[^<>]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)([ /][^<>]*)?>")


def claims(file: File) -> bool:
    return file.data.startswith((ZIP, _XLS))


def read(file: File, request: Request) -> Iterator[Grid]:
    """Each sheet is checked before the reader sets memory aside for its cells."""
    from python_calamine import CalamineError, CalamineWorkbook

    archive = open_archive(file) if file.data.startswith(ZIP) else None
    try:
        if archive and "content.xml" in archive.namelist():  # All its sheets are loaded at once.
            _check_ods(archive.open("content.xml"), f"A sheet of {file.name}")
        parts = _xlsx_parts(archive) if archive else {}
        with CalamineWorkbook.from_filelike(io.BytesIO(file.data)) as book:
            names = book.sheet_names
            for name in names if request.sheet is None else [find_name("sheet", request.sheet, names)]:
                place = f"{file.name}, sheet {name}"
                part = archive.open(parts[name]) if archive and name in parts else None
                notes = _check_xlsx(part, place, names) if part else ()
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                # True and False would be taken for 1 and 0.
                rows = [[str(cell) if type(cell) is bool else cell for cell in row] for row in rows]
                yield grid_from_rows([rows], file.name, sheet=name, notes=notes)
    except (CalamineError, ElementTree.ParseError, KeyError) as error:
        raise OSError(error) from error  # To be reported as any damaged file is.


def _xlsx_parts(archive: ZipFile) -> dict[str, str]:
    """Where in the archive each sheet is."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    book, links = (
        ElementTree.parse(archive.open(f"xl/{n}")) for n in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links.getroot()}
    parts = {}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), "")
        parts[sheet.attrib["name"]] = str(PurePosixPath("/xl", targets[link])).lstrip("/")
    return parts


def _chunks(part: IO[bytes]) -> Iterator[bytes]:
    """Pieces of an XML part, of about 4 MB, that end between tags."""
    rest = b""
    while chunk := part.read(1 << 22):
        whole, bracket, rest = (rest[-4096:] + chunk).rpartition(b">")
        yield whole + bracket


def _check_xlsx(part: IO[bytes], name: str, sheets: list[str]) -> tuple[Note, ...]:
    rows = columns = 0
    uncalculated = []
    for chunk in _chunks(part):
        uncalculated += _UNCALCULATED.findall(chunk) if b"<f" in chunk else []
        if found := _XLSX_CELL.findall(chunk):
            letters, numbers = zip(*found, strict=True)
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *(column_number(text.decode()) + 1 for text in set(letters)))
            check_size(rows, columns, name, sheets)
    if not uncalculated:
        return ()
    text = (
        f"{name} has {plural(len(uncalculated), 'formula')} with no stored value, from cell "
        f"{uncalculated[0].decode()} on, and they are read as empty. Open the workbook in a spreadsheet and "
        "save it, which stores their values."
    )
    return (caution("formulas-without-values", text),)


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
