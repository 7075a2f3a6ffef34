"""Unfolding a block, long or wide, into a list of values, each with its label on every dimension."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage._words import quoted
from scrappage.reading.layout.grid import NUMBER, TEXT, Cell, Grid, Indices, as_text, column_letters, kind_of
from scrappage.reading.layout.headers import Column, Header, read_header
from scrappage.reading.layout.regions import Block, NotATable
from scrappage.reading.layout.value_columns import BESIDE_COUNTS, columns_across, columns_down
from scrappage.reading.request import column_option
from scrappage.reading.text import vocabulary
from scrappage.reading.text.numbers import read_amounts
from scrappage.reading.text.periods import parse_label
from scrappage.reading.text.vocabulary import TIME_ROLES, mentions, role_of
from scrappage.tables.selection import as_list, loose

_ONE_A_ROW = "rows"  # Given as the column of counts, it means that each row is one vehicle.
_SPARSE = 0.6  # Labels in at most this share of the rows may be written only where they change.
_MOST_SECTION_ROWS = 0.4  # If names fill a larger share of the rows, they are labels and head no sections.


@dataclass(eq=False)
class Dimension:
    """One way in which values are labelled: a column of labels, a row of headings, or section rows."""

    name: str
    labels: list[Cell]
    codes: Indices  # For each value, its label.
    role: str | None = None
    side: str = "rows"  # Or "columns", or "sections".
    optional: bool = False  # A class only if cells cannot be told apart without it.
    chosen: bool = False  # The user gave the role.
    column: int = -1  # In the grid, for the side "rows".

    @property
    def texts(self) -> list[str]:
        return [as_text(label) for label in self.labels]

    @property
    def has_figures(self) -> bool:
        return any(kind_of(label) >= NUMBER for label in self.labels)

    @property
    def shown(self) -> str:
        return self.name or (column_letters(self.column) if self.column >= 0 else self.side)

    @property
    def worded(self) -> str:
        """As a sentence names it; `shown` is how an option does."""
        if self.name:
            return repr(self.name[:80])
        sides = {"columns": "the column headings", "sections": "the section headings"}
        return sides.get(self.side) or f"column {self.shown}"


@dataclass(eq=False)
class Listing:
    block: Block
    titles: list[str]
    dimensions: list[Dimension]
    rows: Indices  # Where each value is in the grid.
    columns: Indices
    values: NDArray[np.float64]
    marked: NDArray[np.bool_]
    unreadable: NDArray[np.bool_]
    measure: str  # The heading of the values, if they have one.
    holds: str  # "count", "survival", or "vehicles" if each row is one.
    is_percent: bool
    beside: dict[str, NDArray[np.float64]] = field(default_factory=dict)  # Sales and flows on the same rows.
    notes: list[Note] = field(default_factory=list)
    lone_totals: tuple[str, ...] = ()  # As `Header` found them.

    @property
    def grid(self) -> Grid:
        return self.block.grid

    def place(self, index: int | np.intp) -> str:
        return self.grid.place(self.rows[index], self.columns[index])

    def refuse(self, faulty: Indices, fault: str) -> None:
        """Name the first of the values at the positions `faulty`, if there are any."""
        if len(faulty):
            text, place = self.grid.text(self.rows[faulty[0]], self.columns[faulty[0]]), self.place(faulty[0])
            raise ScrappageError(f"{text[:40]!r} is {fault}: {place}. Correct it, or leave the cell empty.")


def unfold(block: Block, roles: Mapping[str, str], decimal: str | None, want: str = "count") -> Listing:
    """List a block's values. `want` is "count", "sales", "inflow", "year" or, for every column, "series"."""
    grid, header = block.grid, read_header(block)
    for column in header.columns:
        if want == "count" and column.role in ("inflow", "exports") and column.name != "inflow":
            column.role = None  # "Used imports" is then a class.
    chosen = _apply_roles(header, roles, grid)
    values = [c for c in header.columns if c.index in chosen and c.role in ("count", "survival")]
    across = [] if values else columns_across(header)
    notes = []
    if not values and loose(roles.get("count")) != _ONE_A_ROW:
        values = across or columns_down(block, header.columns, want)
        if want == "count" and not across and any(c.role is None for c in values):
            text = f"The counts are taken from {quoted(c.shown for c in values)}."
            notes.append(Note("count-column", text, "columns"))
    beside = [c for c in header.columns if c.role in BESIDE_COUNTS and c.is_numeric and c not in values]
    beside = beside if want == "count" else []
    stubs = [c for c in header.columns if c not in values and c not in beside and c.filled]
    headless = [c for c in stubs + values if not (c.name or c.is_percent) and c.is_numeric]
    _check_overflow(block, headless, header)
    if want != "series" and 0 < sum(c.is_percent for c in values) < len(values):
        values = [c for c in values if not c.is_percent]
        notes.append(Note("percentages-left-out", "Columns of percentages are not read."))

    body, width = np.array(block.body), max(len(values), 1)
    dimensions = [_stub_dimension(block, c, stubs, values, c.index in chosen) for c in stubs]
    dimensions += _section_dimensions(block, header)
    dimensions += _sections_within(dimensions)
    for dimension in dimensions:
        dimension.codes = np.repeat(dimension.codes, width)
    titles = header.titles + [block.line(row) for row in header.sections[:2] if row < body[0]]
    for dimension in _header_dimensions(values, header.spanner, bool(across)):
        dimension.codes = np.tile(dimension.codes, len(body))
        dimensions.append(dimension)
    _give_sides(dimensions, roles)

    def amounts(columns: Sequence[Column]) -> tuple[NDArray, ...]:
        slots, distinct = pd.factorize(grid.codes[np.ix_(body, np.array([c.index for c in columns]))].ravel())
        read = read_amounts([grid.cells[code] for code in distinct], grid.delimiter, decimal)
        notes.extend(read.notes)
        return read.values[slots], read.marked[slots], read.unreadable[slots], read.percent[slots]

    nothing = np.zeros(len(body), bool)
    numbers, marked, unreadable, percent = amounts(values) if values else (np.ones(len(body)), *[nothing] * 3)
    in_percent = 2 * percent.sum() > np.isfinite(numbers).sum()
    if want == "count" and not in_percent:
        unreadable = unreadable | percent
    common = [heads[0] for heads in zip(*(c.heads for c in values), strict=True) if len(set(heads)) == 1]
    measure = " ".join(text for text in common if not (across and parse_label(text)))
    holds = "count" if values else "vehicles"
    if any(c.role == "survival" for c in values) or role_of(measure) == "survival":
        holds = "survival"
    return Listing(
        block,
        titles,
        dimensions,
        np.repeat(body, width),
        np.tile([c.index for c in values or stubs[:1]], len(body)),
        numbers,
        marked,
        unreadable,
        measure,
        holds,
        bool(in_percent) or mentions(vocabulary.PERCENT, measure) or (bool(values) and values[0].is_percent),
        {str(c.role): np.repeat(amounts([c])[0], width) for c in beside},
        notes,
        header.lone_totals,
    )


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
    """A column of row labels (a stub). An outer label that is not repeated is carried down."""
    grid = block.grid
    codes = grid.codes[block.body, column.index]
    written = codes > 0
    if column is not stubs[-1] and written[0] and written.mean() <= _SPARSE:
        changes = codes[written]
        if (changes[1:] != changes[:-1]).all() or not (written[1:] & written[:-1]).any():
            codes = changes[np.cumsum(written) - 1]
    slots, distinct = pd.factorize(codes)
    beyond = bool(values) and column.index > values[0].index and not column.name
    optional = not chosen and (column.is_numeric or beyond or mentions(vocabulary.ANNOTATION, column.name))
    labels = [grid.cells[code] for code in distinct]
    return Dimension(column.name, labels, slots, column.role, "rows", optional, chosen, column.index)


def _section_dimensions(block: Block, header: Header) -> list[Dimension]:
    """One dimension for each level of section rows. A run of such rows sets the innermost levels."""
    sections = np.array(header.sections, int)
    position = np.searchsorted(block.body, sections)  # The first row of the body under each.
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
    is_name &= np.bincount(stub.codes) == 1
    opens = is_name[stub.codes]
    if (
        not opens[0]
        or opens.sum() < 2
        or opens.mean() > _MOST_SECTION_ROWS
        or np.bincount(stub.codes).max() < 2
    ):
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


def _give_sides(dimensions: list[Dimension], roles: Mapping[str, str]) -> None:
    """Apply roles given as `year=columns`, to the innermost labels on that side that are years or ages."""
    for role, name in roles.items():
        named = [d for d in dimensions if role in vocabulary.AXES and loose(name) in (d.side, loose(d.name))]
        if timed := [d for d in named if d.has_figures]:
            timed[-1].role, timed[-1].chosen = role, True
