"""One cell: cleaned, classified, and named by its address."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage.reading.text.numbers import is_mark, is_number
from scrappage.reading.text.periods import FIRST_YEAR, LAST_YEAR, parse_label

# Kinds of cell. MARK is a sign for a suppressed number, and LABEL a year or age in words, such as "10+".
# Those from MARK on are called figures.
EMPTY, TEXT, MARK, NUMBER, YEAR, LABEL = range(6)

Cell = str | float
Indices = NDArray[np.intp]

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad\x00\x1a"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") for byte in range(128, 256)}
_PLAIN: dict[int, Any] = {**_INVISIBLE, **_FULL_WIDTH, **STRAY_BYTES}


def cleaned(value: Any) -> Cell:
    if isinstance(value, str):
        if value.isascii() and value.isprintable():
            return value.strip() if "  " not in value else " ".join(value.split())
        return " ".join(value.translate(_PLAIN).split())
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return "" if value != value else float(value)
    if pd.isna(value) is True:
        return ""
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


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
