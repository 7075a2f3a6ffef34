"""`read_table`: any source to one Table, by way of cells, blocks, listings, entries and tidy frames."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError, unknown
from scrappage._face import core
from scrappage._notes import Note
from scrappage._words import listed
from scrappage.reading.companions import Scope, census_years, fit_to_table, read_flows, read_sales
from scrappage.reading.formats.dataframe import clean_cells
from scrappage.reading.formats.large import read_snapshot
from scrappage.reading.layout.grid import Grid
from scrappage.reading.listing import ROLES, Listing
from scrappage.reading.locate import Found, Pointer, grids_in, search, several_tables, sources_in
from scrappage.reading.meaning import screening
from scrappage.reading.meaning.axes import find_axes
from scrappage.reading.meaning.entries import Part, to_entries
from scrappage.reading.meaning.joining import Draft, merge
from scrappage.reading.text import vocabulary as words
from scrappage.tables.contents import Contents
from scrappage.tables.selection import as_list, loose, match_name
from scrappage.tables.table import Table


def read_table(
    source: Any,
    *,
    sales: Any = None,
    flows: Any = None,
    sheet: str | None = None,
    cell_range: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    year: Any = None,
    age_origin: int | None = None,
    decimal: str | None = None,
    where: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
) -> Table:
    """Read a registration census as its publisher wrote it.

    `source` is a bundled name, a path, a list of paths, a DataFrame or a Table. The layout is detected;
    where it cannot be, the error names the argument that settles it.

    - `sales`: new registrations by model year; `flows`: used imports and exports by model year and year.
    - `sheet`, `cell_range` ("A6:K25"): where the table is. `decimal`: "." or ",".
    - `columns`: roles to headings, such as `{"model_year": "Baujahr"}`. The roles are model_year, year, age,
      count, survival and class.
    - `year`: the census year, or a file, frame or mapping that gives one for each class.
    - `age_origin`: the age that the table gives the census year's own cohort, 0 or 1. In a table by model
      year, 1 dates a census of 1 January to 31 December of the year before.
    - `where`: classes to keep, as `{"fuel": "diesel"}`. `by`: class columns to keep; the rest are added up.
    - `exclude`: cells, cohorts or censuses to leave out, as for `Table.exclude`.

    >>> len(read_table("polk-1977", exclude="year=1977").to_frame())
    135
    """
    for name, mapping in (("columns", columns), ("where", where)):
        if not isinstance(mapping, Mapping | None):
            raise ScrappageError(f'{name} takes a mapping, such as {{"name": "value"}}, not {mapping!r:.60}.')
    if unexpected := [role for role in columns or {} if role not in ROLES]:
        name = unexpected[0]
        if isinstance(role := (columns or {})[name], str) and role in ROLES:
            raise ScrappageError(
                f"The role comes first and the column's name second: columns={{{role!r}: {name!r}}}, or "
                f"--column {role}={name}"
            )
        raise unknown("--column role", name, ROLES)
    if age_origin not in (None, 0, 1):
        raise ScrappageError(
            f"--age-origin is the age of the census year's own cohort, 0 or 1, not {age_origin!r}."
        )
    pointer = Pointer(None if sheet is None else str(sheet), cell_range, columns or {}, decimal)
    described = pointer != Pointer() or year is not None or age_origin is not None
    kept, where = None if by is None else as_list(by), where or {}

    ready = core(source) if isinstance(source, Table) else None
    if ready and described:
        raise ScrappageError("A Table is read already: it takes only sales, flows, where, by and exclude.")
    if isinstance(source, pd.DataFrame) and not described and (clean := clean_cells(source)):
        ready = Contents(clean[0], class_columns=clean[1])
    if ready and (narrowed := _narrowed(ready, where, kept)):
        table, scope = narrowed
    elif isinstance(source, Table):
        pointer = Pointer(roles={"class": source.class_columns})
        table, scope = _read([core(source).as_one_frame()], pointer, None, None, where, kept)
        table = replace(table, source=source.source, notes=core(source).notes + table.notes)
    else:
        table, scope = _read(sources_in(source), pointer, census_years(year), age_origin, where, kept)

    if sales is not None or flows is not None:
        if table.holds_rates:
            raise ScrappageError("Survival rates are shares of sales already. Leave out --sales and --flows.")
        notes: list[str] = []
        sold = table.sales if sales is None else fit_to_table(read_sales(sales, notes), "sales", scope, notes)
        moved = (
            table.flows if flows is None else fit_to_table(read_flows(flows, notes), "inflow", scope, notes)
        )
        table = replace(
            table,
            sales=sold,
            flows=moved,
            notes=tuple(dict.fromkeys([*table.notes, *(Note("reading", text) for text in notes)])),
        )
    return Table(table.exclude(*as_list(exclude)) if exclude else table)


def _narrowed(
    table: Contents, where: Mapping[str, Any], by: list[str] | None
) -> tuple[Contents, Scope] | None:
    """A table that is read already, under `where`; None if it would have to be added up or read again."""
    wanted = {match_name(name, table.class_columns): value for name, value in where.items()}
    if None in wanted:
        return None
    table = table.where(where) if where else table
    if by is not None and tuple(by) != table.class_columns:
        return None
    fixed = {
        str(name): str(as_list(value)[0]) for name, value in wanted.items() if name not in table.class_columns
    }
    return table, Scope(_labels([table.cells, table.groups], table.class_columns), {}, fixed)


def _labels(frames: Sequence[pd.DataFrame | None], columns: Sequence[str]) -> dict[str, list[str]]:
    present = [frame for frame in frames if frame is not None]
    return {
        column: sorted({label for frame in present for label in frame[column].unique()}) for column in columns
    }


def _read(
    sources: list[Any],
    pointer: Pointer,
    year: Any,
    age_origin: int | None,
    where: Mapping[str, Any],
    by: list[str] | None,
) -> tuple[Contents, Scope]:
    named = {loose(name) for name in (*where, *(by or ()), *as_list(pointer.roles.get("class", ())))}

    def read(listing: Listing) -> Part:
        _recognise_rates(listing)
        return to_entries(listing, find_axes(listing, year is not None), year, age_origin)

    parts = []
    for source in sources:
        large = read_snapshot(source, pointer, named, by is not None, year is not None)
        if isinstance(large, Listing):
            parts.append(read(large))
        else:
            grids = iter([large]) if isinstance(large, Grid) else grids_in(source, pointer.sheet)
            parts += _of_one_kind(search(grids, pointer, "count", read))
    draft = merge(parts, named)
    names = ["a data frame" if isinstance(source, pd.DataFrame) else Path(source).name for source in sources]
    label = draft.grids[0].name if len(parts) == 1 else listed(dict.fromkeys(names), 2)
    return _finish(draft, parts, label, where, by)


def _recognise_rates(listing: Listing) -> None:
    """A wide table of survival rates says so only in its title or corner."""
    headings = [*listing.titles, *(dimension.name for dimension in listing.dimensions)]
    if listing.holds == "count" and any(words.mentions(words.SURVIVAL, heading) for heading in headings):
        values = listing.values[np.isfinite(listing.values)]
        if listing.is_percent or (
            len(values) and np.median(values) <= 1.05 and words.role_of(listing.measure) != "count"
        ):
            listing.holds = "survival"


def _of_one_kind(found: list[Found[Part]]) -> list[Part]:
    """The tables of one file are read together only if they are laid out alike."""
    parts = [one.reading for one in found]
    layouts = {
        (
            part.listing.holds,
            *sorted((d.side, loose(d.name)) for d in part.listing.dimensions if d.role or not d.optional),
        )
        for part in parts
    }
    sheets = {
        (part.listing.grid.sheet, year) for part in parts for year in part.entries["_year"].dropna().unique()
    }
    if len(layouts) > 1 or len({year for _, year in sheets}) < len(sheets):
        raise several_tables(found)
    return parts


def _finish(
    draft: Draft, parts: list[Part], source: str, where: Mapping[str, Any], by: list[str] | None
) -> tuple[Contents, Scope]:
    listing = parts[0].listing
    one_a_row = all(part.listing.holds == "vehicles" for part in parts)
    screening.select(draft, where)
    screening.screen(draft, one_a_row)
    every = list(draft.classes)
    summed, mismatches = screening.resolve_totals(draft, by)
    if (counted := draft.counted).empty:
        raise screening.nothing_left(draft, source)
    scope = Scope(_labels([counted], draft.classes), _labels([counted], summed), draft.fixed)
    if listing.holds == "survival":
        cells, groups = screening.rate_frame(draft, listing.is_percent), None
    else:
        cells, groups = screening.count_frames(draft)
        cells = screening.with_vanished_cohorts(cells, draft, one_a_row)
        screening.refuse_shares(draft, listing.is_percent, source)
    if groups is not None:
        draft.notes.append(
            "Bands and open groups are kept apart from single model years. Only the ratio likelihoods can "
            "use a band, and only with sales for all of its years."
        )
    beside = {}
    for value in ("sales", "inflow"):
        if (frame := screening.column_beside(draft, value, every)) is not None:
            beside[value] = fit_to_table(frame, value, scope, draft.notes)
    table = Contents(
        cells,
        groups,
        beside.get("sales"),
        beside.get("inflow"),
        tuple(draft.classes),
        source,
        tuple(Note("reading", text) for text in dict.fromkeys(draft.notes)),
        screening.left_out_frame(draft),
        mismatches,
    )
    return table, scope
