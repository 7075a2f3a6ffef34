"""Delimited text, such as CSV: plain, gzipped, or in a zip archive."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Iterator
from pathlib import Path

from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage.reading.formats.limits import MAX_BYTES, check_bytes, open_archive
from scrappage.reading.layout.grid import MARK, Grid, grid_from_rows, kind_of
from scrappage.tables.selection import find_name

_SAMPLE_BYTES, _SAMPLE_LINES = 65_536, 300  # Enough to get past a preamble and judge the delimiter.


def grids(path: Path, sheet: str | None) -> Iterator[Grid]:
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        with gzip.open(path) as stream:
            data = stream.read(MAX_BYTES + 1)
    yield text_grid(data, path.name)


def is_zipped(path: Path, head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04") and bool(_text_members(path))


def _text_members(path: Path) -> list[str]:
    with open_archive(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
    return [name for name in names if name.lower().endswith((".csv", ".tsv", ".txt"))]


def zipped_grids(path: Path, sheet: str | None) -> Iterator[Grid]:
    names = _text_members(path)
    with open_archive(path) as archive:
        for name in names if sheet is None else [find_name("sheet", sheet, names)]:
            yield text_grid(archive.read(name), path.name, name)


def text_grid(data: bytes, file: str, sheet: str = "") -> Grid:
    check_bytes(len(data), MAX_BYTES, file)
    encoding, notes = _encoding(data, file)
    sample = data[:_SAMPLE_BYTES].decode(encoding, errors="ignore").lstrip("\ufeff")
    if re.match(r"\s*(<[!?a-zA-Z][^,;\t\n]*>\s*<|[{\[]\s*[\"{\[]|%PDF)", sample):
        raise ScrappageError(f"{file} is a web page, XML, JSON or PDF. Download it as CSV or a workbook.")
    errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
    lines = io.TextIOWrapper(io.BytesIO(data), encoding, errors=errors, newline="")
    delimiter = _delimiter(sample)
    try:
        rows = _aligned_rows(lines, file) if delimiter == " " else _delimited_rows(lines, delimiter, file)
        return grid_from_rows(rows, file, sheet=sheet, delimiter=delimiter, encoding=encoding, notes=notes)
    except csv.Error as error:
        message = f"Cannot read {file} as CSV: {error}. Look for an unclosed quotation mark."
        raise ScrappageError(message) from error


def _encoding(data: bytes, file: str) -> tuple[str, tuple[Note, ...]]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32", ()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16", ()
    head = data[:4096].rstrip(b"\0")
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:  # In UTF-16, every other byte of Latin text is zero.
            return encoding, ()
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > 1 + len(head) / 100:  # Text has few control codes.
        raise ScrappageError(f"{file} is neither text nor a workbook. Give CSV, xlsx, xls, ods or Parquet.")
    try:
        data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="replace")
        if len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd"):
            note = f"{file} is UTF-8 but for some bytes, which are read as Western European."
            return "utf-8-sig", (Note("encoding", note),)
        note = f"{file} is not Unicode and is read as Windows-1252. If names look wrong, save it as UTF-8."
        return "cp1252", (Note("encoding", note),)
    return "utf-8-sig", ()


def _delimiter(sample: str) -> str:
    """The delimiter that splits the lines into the most numbers and labels; a space if none does.

    Spaces also stand inside labels and numbers. So they win only if they give over three times as many
    figures, and the best delimiter is missing from half of the lines or gives under a figure to two lines.
    """
    if declared := re.match(r'"?sep=(.)"?\s*\n', sample):
        return declared[1]
    lines = sample.splitlines()[:_SAMPLE_LINES]

    def figures(delimiter: str) -> int:
        rows = (_split(line, delimiter) for line in lines)
        return sum(kind_of(cell.strip()) >= MARK for row in rows if len(row) > 1 for cell in row)

    scores = {delimiter: figures(delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    present = sum(best in line for line in lines) > sum(bool(line.strip()) for line in lines) / 2
    return best if (present and scores[best] * 2 >= len(lines)) or 3 * scores[best] >= figures(" ") else " "


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _delimited_rows(lines: Iterator[str], delimiter: str, file: str) -> Iterator[list[str]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    swallowed_row = re.compile(rf"[\r\n].*{re.escape(delimiter)}\d.*[\r\n]")
    line, nested = 0, False
    for row in reader:
        if reader.line_num > line + 1 and any(map(swallowed_row.search, row)):
            raise ScrappageError(
                f"Line {line + 1} of {file} opens a quotation mark that is not closed. Mend it."
            )
        if not line and delimiter == "\t" and row and re.fullmatch(r"\w+(,\w+)+\\\w+", row[0]):
            nested = True  # Eurostat packs several label columns, with commas, into the first.
        line = reader.line_num
        yield [*row[0].split(","), *row[1:]] if nested and row else row


def _aligned_rows(lines: Iterator[str], file: str) -> Iterator[list[str]]:
    texts = [line.strip() for line in lines]
    wide_gaps = sum("  " in text for text in texts) > len(texts) / 2
    rows = [re.split(r"\s{2,}", text) if wide_gaps else _split(text, " ") for text in texts]
    widths = {len(row) for row in rows if len(row) > 1 and all(kind_of(cell) >= MARK for cell in row[1:])}
    if len(widths) > 1:
        raise ScrappageError(
            f"{file} has columns set apart by spaces, but its rows differ in length, so an empty cell "
            "cannot be placed. Save it as CSV, or write -- in the empty cells."
        )
    return iter(rows)
