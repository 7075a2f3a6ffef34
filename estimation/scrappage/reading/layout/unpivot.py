"""Unfolding a block, long or wide, into a Cube."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note, caution
from scrappage._words import quoted
from scrappage.reading.cube import Cube, Dimension, Origin
from scrappage.reading.layout.beside import Beside, columns_beside
from scrappage.reading.layout.blank_rows import blank_rows
from scrappage.reading.layout.counts import unused_numbers
from scrappage.reading.layout.grid import Grid
from scrappage.reading.layout.headers import Column, Header, label_codes, read_header
from scrappage.reading.layout.regions import Block, check_no_rows_lost
from scrappage.reading.layout.value_columns import BESIDE_COUNTS, columns_across, columns_down
from scrappage.reading.request import ONE_A_ROW, Request, column_option
from scrappage.reading.text import vocabulary
from scrappage.reading.text.cells import NUMBER, TEXT, Indices, as_text, column_letters, kind_of
from scrappage.reading.text.numbers import Amounts
from scrappage.reading.text.periods import parse_label
from scrappage.reading.text.vocabulary import TIME_ROLES, mentions, role_of
from scrappage.reading.thresholds import HEADING_ROWS, MOST_SECTION_ROWS, TITLE_CELLS, TITLE_ROWS
from scrappage.reading.unsettled import NotATable
from scrappage.tables.contents import MEASURES
from scrappage.tables.selection import as_list, loose, renumbered


def unfold(block: Block, request: Request, want: str = "count") -> Cube:
    """List a block's values. `want` is "count", "sales", "inflow", "year" or, for every column, "series"."""
    grid, header, roles = block.grid, read_header(block), request.roles
    check_no_rows_lost(block)
    for column in header.columns:
        if want == "count" and column.role in ("inflow", "exports") and column.name != "inflow":
            column.role = None  # "Used imports" is then a class.
    chosen = _apply_roles(header, roles, grid)
    values = [c for c in header.columns if c.index in chosen and c.role in ("count", "survival")]
    across = [] if values else columns_across(header)
    blank, doubts = blank_rows(block, header)
    header.sections = [row for row in header.sections if row not in blank]
    notes = [*grid.notes, *doubts]
    if not values and loose(roles.get("count")) != ONE_A_ROW:
        values = across or columns_down(block, header.columns, want)
        if want == "count" and not across and any(c.role is None for c in values):
            text = f"The counts are taken from {quoted(c.shown for c in values)}."
            notes.append(Note("count-column", text, "columns"))
    beside: Beside = {}
    if want == "count":
        beside, remarks = columns_beside(block, header.columns, values, bool(across), chosen)
        notes += remarks
    taken = {*values, *(c for terms in beside.values() for term in terms for c in term)}
    stubs = [c for c in header.columns if c not in taken and c.filled]
    for column in (c for c in stubs if want == "count" and c.role in BESIDE_COUNTS and c.is_numeric):
        column.role = None
    if want == "count" and not across and (unused := unused_numbers(block, stubs, values)):
        notes.append(unused)
    headless = [c for c in stubs + values if not (c.name or c.is_percent) and c.is_numeric]
    _check_overflow(block, headless, header)
    if want != "series" and 0 < sum(c.is_percent for c in values) < len(values):
        values = [c for c in values if not c.is_percent]
        notes.append(Note("percentages-left-out", "Columns of percentages are not read."))

    body, width = block.rows, max(len(values), 1)
    dimensions = [_stub_dimension(block, c, stubs, values, c.index in chosen) for c in stubs]
    dimensions += _section_dimensions(block, header)
    dimensions += _sections_within(dimensions)
    for dimension in dimensions:
        dimension.codes = np.repeat(dimension.codes, width)
    titles = header.titles + [block.line(row) for row in header.sections[:2] if row < body[0]]
    for dimension in _header_dimensions(values, header.spanner, bool(across)):
        dimension.codes = np.tile(dimension.codes, len(body))
        dimensions.append(dimension)
    give_roles(dimensions, roles)

    def amounts(columns: Sequence[Column]) -> Amounts:
        read = grid.amounts(grid.codes[np.ix_(body, np.array([c.index for c in columns]))], request.decimal)
        notes.extend(read.notes)
        return read

    def numbers_beside(term: list[Column]) -> NDArray[np.float64]:
        read = amounts(term)
        if (faulty := read.unreadable | read.percent).any():
            row, column = divmod(int(faulty.argmax()), len(term))
            at = body[row], term[column].index
            text = f"{grid.text(*at)[:40]!r} is not a number: {grid.place(*at)}."
            notes.append(caution("not-numbers", f"{text} It is taken as missing, as are any more like it."))
        return np.repeat(np.where(faulty, np.nan, read.values), width // len(term))

    nothing = np.zeros(len(body), bool)
    read = amounts(values) if values else Amounts(np.ones(len(body)), nothing, nothing, nothing, ())
    unreadable = read.unreadable | (read.percent & (want == "count" and not read.in_percent))
    common = [heads[0] for heads in zip(*(c.heads for c in values), strict=True) if len(set(heads)) == 1]
    measure = " ".join(text for text in common if not (across and parse_label(text)))
    holds = "count" if values else "vehicles"
    if any(c.role == "survival" for c in values) or role_of(measure) == "survival":
        holds = "survival"
    elif want == "count" and values and (kind := role_of(measure) if across else values[0].role) in MEASURES:
        holds = str(kind)
    return Cube(
        _origin_of(block, blank),
        titles,
        dimensions,
        np.repeat(body, width),
        np.tile([c.index for c in values or stubs[:1]], len(body)),
        read.values,
        read.marked,
        unreadable,
        measure,
        holds,
        read.in_percent or mentions(vocabulary.PERCENT, measure) or (bool(values) and values[0].is_percent),
        {role: np.sum(list(map(numbers_beside, terms)), axis=0) for role, terms in beside.items()},
        notes,
        header.lone_totals,
        ONE_A_ROW if not values else values[0].shown if len(values) == 1 and not across else "",
    )


def _origin_of(block: Block, blank: set[int]) -> Origin:
    grid, top = block.grid, block.body[0]
    above = (row for row in range(min(top, TITLE_ROWS)) if row not in blank)
    short = [row for row in above if np.count_nonzero(grid.codes[row]) <= TITLE_CELLS]
    preamble = tuple(" ".join(grid.text(row, c) for c in np.flatnonzero(grid.codes[row])) for row in short)

    def headings_above(column: int) -> list[str]:
        rows = range(max(top - HEADING_ROWS, 0), top)
        return [grid.text(row, column) for row in rows if grid.kinds[row, column] == TEXT]

    about = block.extent, preamble, headings_above, grid.encoding
    return Origin(grid.file, grid.sheet, grid.place, grid.text, *about)


def _apply_roles(header: Header, roles: Mapping[str, str], grid: Grid) -> set[int]:
    chosen = set()
    for role, names in roles.items():
        for name in as_list(names):
            found = [c for c in header.columns if loose(c.name) == loose(name)]
            found = found or [c for c in header.columns if column_letters(c.index) == name]
            if not found and loose(name) not in ("rows", "columns", "sections", loose(header.spanner)):
                raise NotATable(
                    f"{column_option(role, name)}: {grid.name} has no such column. It has "
                    f"{quoted((c.shown for c in header.columns), 20)}; 'rows' and 'columns' name the "
                    "sides of a wide table."
                )
            for column in found:
                column.role = role
                chosen.add(column.index)
    return chosen


def _check_overflow(block: Block, headless: list[Column], header: Header) -> None:
    """In delimited text, figures beyond the header's end mean that a cell was cut in two."""
    grid = block.grid
    end = max((column.index for column in header.columns if column.name), default=None)
    beyond = [column for column in headless if end is not None and column.index > end]
    if beyond and grid.delimiter and block.has_header:
        row = next(row for row in block.body if grid.codes[row, beyond[0].index])
        raise ScrappageError(
            f"Line {row + 1} of {grid.name} has more cells than its header. If a number or a name holds "
            f"{grid.delimiter!r}, put it in quotation marks; otherwise give the column a heading, or use "
            f"{option('cell_range')}."
        )


def _stub_dimension(
    block: Block, column: Column, stubs: list[Column], values: list[Column], chosen: bool
) -> Dimension:
    """A column of row labels (a stub)."""
    grid = block.grid
    codes = grid.codes[block.rows, column.index]
    if column is not stubs[-1]:
        codes = label_codes(block, column, of_vehicles=not values)
    slots, distinct = renumbered(codes)
    beyond = bool(values) and column.index > values[0].index and not column.name
    optional = not chosen and (column.is_numeric or beyond or mentions(vocabulary.ANNOTATION, column.name))
    labels = [grid.cells[code] for code in distinct.tolist()]
    return Dimension(column.name, labels, slots, column.role, "rows", optional, chosen, column.index)


def _section_dimensions(block: Block, header: Header) -> list[Dimension]:
    """One dimension for each level of section rows. A run of such rows sets the innermost levels."""
    sections = np.array(header.sections, int)
    position = np.searchsorted(block.rows, sections)  # The first row of the body under each.
    if not len(sections) or (len(sections) == 1 and position[0] == 0):
        return []
    texts = [block.line(row) for row in sections]
    if position[0] > 0:  # The first section's name stands above the header.
        if not header.titles:
            return []
        texts, position = [header.titles[-1], *texts], np.append(0, position)
    starts, sizes = np.unique(position, return_counts=True)
    depth = min(sizes[0], sizes[1:].max(initial=1))
    current, rows = [""] * depth, []
    for stop, size in zip(np.cumsum(sizes), np.minimum(sizes, depth), strict=True):
        current = current[: depth - size] + texts[stop - size : stop]
        rows.append(current)
    section = np.searchsorted(starts, np.arange(len(block.body)), side="right") - 1
    levels = zip(*rows, strict=True)
    return [replace(_dimension(labels, "sections", section), optional=True) for labels in levels]


def _dimension(texts: Sequence[str], side: str, rows: Indices | slice = slice(None)) -> Dimension:
    slots, labels = pd.factorize(np.array(texts, object))
    return Dimension("", list(labels), slots[rows], side=side)


def _sections_within(dimensions: list[Dimension]) -> list[Dimension]:
    """Section rows that carry their own totals, so that class names stand among the years."""
    if len(dimensions) != 1:
        return []
    stub = dimensions[0]
    kinds = np.array([kind_of(label) for label in stub.labels])
    is_name = (kinds == TEXT) & [not mentions(vocabulary.NOT_STATED, text) for text in stub.texts]
    uses = np.bincount(stub.codes)
    is_name &= uses == 1
    opens = is_name[stub.codes]
    if not opens[0] or opens.sum() < 2 or opens.mean() > MOST_SECTION_ROWS or uses.max() < 2:
        return []
    names = [as_text(stub.labels[code]) for code in stub.codes[opens]]
    stub.labels = ["Total" if name else label for name, label in zip(is_name, stub.labels, strict=True)]
    return [_dimension(names, "sections", np.cumsum(opens) - 1)]


def _header_dimensions(values: list[Column], spanner: str, across: bool) -> list[Dimension]:
    dimensions = []
    for texts in zip(*(column.heads for column in values), strict=True):
        labelled = across and any(kind_of(text) >= NUMBER for text in texts)
        has_subset = "" in texts and any(mentions(vocabulary.SUBSET, text) for text in texts)
        if labelled or has_subset or len(set(texts) - {""}) > 1:
            dimensions.append(_dimension(texts, "columns"))
    timed = [d for d in dimensions if d.has_figures]
    if spanner and (named := timed if role_of(spanner) in TIME_ROLES else dimensions):
        named[-1].name, named[-1].role = spanner, role_of(spanner)
    if not dimensions and len(values) > 1:
        dimensions.append(_dimension([column.shown for column in values], "columns"))
    return dimensions


def give_roles(dimensions: list[Dimension], roles: Mapping[str, str]) -> None:
    """Apply roles given as `year=columns`, to the innermost labels on that side that are years or ages."""
    for role, name in roles.items():
        names = {d: (d.side, loose(d.name), loose(d.code_name)) for d in dimensions}
        named = [d for d in dimensions if role in vocabulary.AXES and loose(name) in names[d]]
        if timed := [d for d in named if d.has_figures]:
            timed[-1].role, timed[-1].chosen, timed[-1].optional = role, True, False
