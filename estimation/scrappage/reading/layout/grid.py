"""A sheet of cells, each distinct cell stored and classified once."""

import datetime
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage.reading.text.numbers import is_mark, is_number
from scrappage.reading.text.periods import FIRST_YEAR, LAST_YEAR, parse_label
from scrappage.tables.tidy_csv import unguard

MAX_CELLS = 50_000_000

# Kinds of cell. MARK is a sign for a suppressed number, and LABEL a year or age in words, such as "10+".
# Those from MARK on are called figures.
EMPTY, TEXT, MARK, NUMBER, YEAR, LABEL = range(6)

Cell = str | float
Indices = NDArray[np.intp]

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad\x00\x1a"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") for byte in range(128, 256)}
_PLAIN: dict[int, Any] = {**_INVISIBLE, **_FULL_WIDTH, **_STRAY_BYTES}


@dataclass(frozen=True, eq=False)
class Grid:
    codes: NDArray[np.int32]  # Rows by columns, indexing `cells`; 0 is the empty cell.
    cells: list[Cell]
    file: str
    sheet: str = ""
    delimiter: str | None = None
    encoding: str | None = None  # Of delimited text.
    frame_depth: int = 0  # Header rows, if the grid was made from a data frame.
    is_added_up: bool = False  # Its rows are sums of a file's rows, so messages cannot give a cell's address.
    notes: tuple[Note, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.file}, sheet {self.sheet}" if self.sheet else self.file

    @cached_property
    def kinds(self) -> NDArray[np.int8]:
        return np.fromiter(map(kind_of, self.cells), np.int8, len(self.cells))[self.codes]

    def text(self, row: int | np.intp, column: int | np.intp) -> str:
        return as_text(self.cells[self.codes[row, column]])

    def place(self, row: int, column: int) -> str:
        if self.is_added_up:
            labels = (f"{self.text(0, c)}={self.text(row, c)}" for c in range(self.codes.shape[1] - 1))
            return f"the rows of {self.file} with {', '.join(labels)}"
        if self.frame_depth:
            head = self.text(self.frame_depth - 1, column)
            return f"row {row - self.frame_depth} (counting from 0), column {head!r} of {self.file}"
        return f"cell {address(row, column)} of {self.name}"


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def kind_of(cell: Cell) -> int:
    if not isinstance(cell, str):
        return YEAR if FIRST_YEAR <= cell <= LAST_YEAR and cell % 1 == 0 else NUMBER
    if cell.isdigit() and cell.isascii():
        return YEAR if len(cell) == 4 and FIRST_YEAR <= int(cell) <= LAST_YEAR else NUMBER
    if not cell:
        return EMPTY
    if is_number(cell):
        span = parse_label(cell) if cell[:4].isdigit() else None
        return YEAR if span and span.is_year and span.low % 1 == 0 else NUMBER
    span = parse_label(cell)
    if span and (span.is_year or span.is_age):
        return LABEL
    return MARK if is_mark(cell) else TEXT


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_number(letters: str) -> int:
    digits = [ord(letter) - ord("A") + 1 for letter in reversed(letters.upper())]
    return sum(digit * 26**power for power, digit in enumerate(digits)) - 1


def address(row: int, column: int) -> str:
    return f"{column_letters(int(column))}{row + 1}"


def window(grid: Grid, cell_range: str | None) -> tuple[Indices, Indices]:
    """The rows and columns of a range such as A6:K25, or of the whole grid."""
    rows, columns = np.arange(grid.codes.shape[0]), np.arange(grid.codes.shape[1])
    if cell_range is None:
        return rows, columns
    match = re.fullmatch(r"([A-Za-z]{1,3})(\d+):([A-Za-z]{1,3})(\d*)", re.sub(r"[$ ]", "", cell_range))
    if not match:
        raise ScrappageError(f"Cannot read the range {cell_range!r}. Write {option('cell_range', 'A6:K25')}")
    rows = rows[max(int(match[2]) - 1, 0) : int(match[4]) if match[4] else None]
    columns = columns[column_number(match[1]) : column_number(match[3]) + 1]
    if not grid.codes[np.ix_(rows, columns)].any():
        advice = f"Check {option('cell_range')} and {option('sheet')}."
        raise ScrappageError(f"The range {cell_range} of {grid.name} is empty. {advice}")
    return rows, columns


def check_size(rows: int, columns: int, name: str) -> None:
    if rows * columns > MAX_CELLS:
        raise ScrappageError(
            f"{name} spans at least {rows:,} rows by {columns:,} columns; the limit is {MAX_CELLS:,} cells. "
            "Delete stray cells far from the table, or give a large register as CSV or Parquet with "
            "the duckdb extra installed."
        )


def _clean(value: Any) -> Cell:
    if isinstance(value, str):
        text = value if value.isascii() and value.isprintable() else value.translate(_PLAIN)
        return " ".join(text.split())
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return "" if value != value else float(value)
    if pd.isna(value) is True:
        return ""
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


class CellCodes(dict[Any, int]):
    """Gives each distinct cell a number, cleaning it the first time it is seen."""

    def __init__(self, from_file: bool) -> None:
        self.from_file = from_file
        self.cleaned: dict[Cell, int] = {"": 0}

    def __missing__(self, value: Any) -> int:
        cell = _clean(value)
        cell = unguard(cell) if self.from_file and isinstance(cell, str) else cell
        self[value] = code = self.cleaned.setdefault(cell, len(self.cleaned))
        return code


def grid_from_rows(rows: Iterable[Sequence[Any]], file: str, **about: Any) -> Grid:
    coder, flat, lengths, width = CellCodes(from_file=True), array("i"), array("i"), 0
    for row in rows:
        flat.extend(map(coder.__getitem__, row))
        lengths.append(len(row))
        if len(row) > width or not len(lengths) % 65536:  # Now and then, so that a huge file stops early.
            width = max(width, len(row))
            check_size(len(lengths), width, file)
    check_size(len(lengths), width, file)
    sizes = np.asarray(lengths)
    codes = np.zeros((len(sizes), width), np.int32)
    codes[np.arange(width) < sizes[:, None]] = flat
    if len(sizes) > 2 and sizes[0] == width - 1 and (sizes[1:] == width).all() and codes[1:, -1].any():
        codes[0] = np.roll(codes[0], 1)  # A header without a cell above the row labels, as R writes it.
    return Grid(codes, list(coder.cleaned), file, **about)
