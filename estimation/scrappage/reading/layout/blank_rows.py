"""A row with only a year or an age may head a section, or be a row whose counts are blank."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from scrappage._notes import Note, caution
from scrappage.reading.layout.headers import Header
from scrappage.reading.layout.regions import Block
from scrappage.reading.text.cells import NUMBER, TEXT, Indices
from scrappage.reading.text.periods import parse_label
from scrappage.reading.text.vocabulary import OLDER, is_headed


def _column_of(block: Block, row: int) -> int:
    return int(block.columns[(block.grid.codes[row, block.columns] > 0).argmax()])


def _could_be_blank(block: Block, header: Header, row: int) -> bool:
    """Whether its label is a year among years, or an age among ages."""
    index = _column_of(block, row)
    column = next((each for each in header.columns if each.index == index), None)
    if column is None or column.kinds[NUMBER:].sum() <= column.kinds[TEXT]:
        return False
    if span := parse_label(text := block.grid.text(row, index)):
        below = block.rows[block.grid.kinds[block.rows, index] >= NUMBER][0]
        return bool((other := parse_label(block.grid.text(below, index))) and span.is_year == other.is_year)
    return is_headed(OLDER, text)


def _starts_over(block: Block, row: int, before: Indices, after: Indices) -> bool:
    codes = block.grid.codes[:, _column_of(block, row)]
    return bool(np.isin(codes[after], codes[before]).any())


def _lows(block: Block, rows: Iterable[int], column: int) -> list[float]:
    return [span.low for row in rows if (span := parse_label(block.grid.text(row, column)))]


def _lies_among(block: Block, row: int, others: Indices) -> bool:
    own, lows = (_lows(block, rows, _column_of(block, row)) for rows in ([row], others))
    return bool(own and lows and min(lows) < own[0] < max(lows))


def _heading_among(block: Block, years: list[int], below: Indices) -> tuple[int, list[Note]]:
    """Of lone years that stand together: the earliest that could be the census of the rows below."""
    column = _column_of(block, years[0])
    newest = max(_lows(block, below, column), default=np.inf)
    late = [(low, row) for row in years for low in _lows(block, [row], column) if low >= newest]
    chosen = min(late)[1] if late else years[-1]
    text = (
        f"Rows {years[0] + 1} to {years[-1] + 1} of {block.grid.name} have years with no counts, and "
        f"{block.line(chosen)} is taken to head the rows below. If it is another, write .. beside the rest."
    )
    return chosen, [caution("section-in-doubt", text)] if len(years) > 1 else []


def _with_ends(runs: dict[int, list[int]], length: int) -> Iterator[tuple[int, int, list[int]]]:
    return zip(runs, [*runs, length][1:], runs.values(), strict=True)


def without_blank_rows(block: Block, header: Header) -> tuple[list[int], list[Note]]:
    """The header's sections. Years head some only if the labels start over after one of them."""
    rows, breaks = block.rows, header.sections
    blank = {row for row in breaks if _could_be_blank(block, header, row)}
    runs = {int(at): list(run) for at, run in groupby(breaks, rows.searchsorted)}  # By the row below.
    opening = blank.intersection(runs.get(0, ()))
    kept, start, by_year, notes = {}, 0, False, list[Note]()
    for at, end, run in _with_ends(runs, len(rows)):
        if at and blank.issuperset(run):
            # Censuses far apart may share no model year.
            apart = opening and not _lies_among(block, run[-1], rows[start:end])
            if not (apart or _starts_over(block, run[-1], rows[start:at], rows[at:end])):
                continue
            by_year = True
        kept[at], start = run, at
    if by_year:
        for at, end, run in _with_ends(kept, len(rows)):
            if years := [row for row in run if row in blank]:
                heading, doubts = _heading_among(block, years, rows[at:end])
                blank.remove(heading)
                notes = notes or doubts
    elif opening.intersection(breaks[:1]) and (
        not blank.issuperset(runs[0]) or _starts_over(block, breaks[0], np.array(breaks[:1]), rows)
    ):
        blank.remove(breaks[0])  # A title, since it stands above a heading, or has a row of its own as well.
    return [row for row in breaks if row not in blank], notes
