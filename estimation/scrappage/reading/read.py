"""`read_table`: any source to one Table, in stages.

1. `formats` gives a Grid of cells for each sheet.
2. `layout` finds each Block of figures on it, and the block's header.
3. `listing` unfolds a block into a Listing: values, each with a label on every Dimension.
4. `meaning` gives each value its model year, census year and class. That is an entry; one block's entries are
   a Part, and all of them together a Draft, which is checked and made into the Table's frames.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._face import core
from scrappage._words import listed
from scrappage.reading.census_dates import with_dates
from scrappage.reading.companions import Scope, census_years, fit_to_table, read_flows, read_sales
from scrappage.reading.formats.dataframe import clean_cells
from scrappage.reading.formats.large import read_snapshot
from scrappage.reading.formats.sources import grids_in, sources_in
from scrappage.reading.listing import Listing
from scrappage.reading.locate import search, several_tables
from scrappage.reading.meaning import screening
from scrappage.reading.meaning.axes import find_axes
from scrappage.reading.meaning.entries import LARGEST_RATE, Part, to_entries
from scrappage.reading.meaning.joining import Draft, merge
from scrappage.reading.request import Request
from scrappage.reading.text.periods import parse_label
from scrappage.reading.text.vocabulary import SURVIVAL, mentions, role_of
from scrappage.tables.contents import Contents
from scrappage.tables.open_age import with_open_age
from scrappage.tables.selection import as_list, loose, match_name
from scrappage.tables.table import Table
from scrappage.tables.tidy_csv import tidy_frame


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
    dates: Any = None,
    breaks: int | Sequence[int] | None = None,
) -> Table:
    """Read a registration census as its publisher wrote it.

    The layout is detected. Where it cannot be, the error names the argument that settles it.

    Args:
        source: A bundled table's name, a path or pattern, a list of paths, a DataFrame or a Table.
        sales: New registrations by model year, as a file, DataFrame, Series or mapping.
        flows: Used imports and exports by model year and census year, as a file or DataFrame.
        sheet: The sheet of a workbook, or the file in a zip archive. By default all are searched.
        cell_range: Where the table is on its sheet, such as "A6:K25".
        columns: The heading of the column that has each role, such as `{"model_year": "Baujahr"}`. The
            roles are model_year, year, age, count, survival and class.
        year: The census year, or a file, DataFrame or mapping that gives one for each class.
        age_origin: The age, 0 or 1, that the source gives to vehicles of the census year's own model year.
            In a table by model year, 1 dates a census of 1 January to 31 December of the year before.
        decimal: The decimal mark, "." or ",". By default it is found from the numbers.
        where: The classes to keep, such as `{"fuel": "diesel"}`.
        by: The class columns to keep. Counts are added up over the rest. The default keeps all.
        exclude: Cells, cohorts or censuses to leave out, as for `Table.exclude`.
        dates: The day of every census, such as "07-01" for 1 July, or a list of each one's date, such as
            "2021-07-01". By default they are those that the source gives.
        breaks: The first census year after each change of coverage. The step up to it is left out.

    Returns:
        The table. Its `notes` say what was assumed in reading it.

    Examples:
        >>> import scrappage as sc
        >>> len(sc.read_table("polk-1977", exclude="year=1977").to_frame())
        135
    """
    for name, mapping in (("columns", columns), ("where", where)):
        if not isinstance(mapping, Mapping | None):
            raise ScrappageError(f'{name} takes a mapping, such as {{"name": "value"}}, not {mapping!r:.60}.')
    sheet, kept = None if sheet is None else str(sheet), None if by is None else as_list(by)
    request = Request(sheet, cell_range, columns or {}, decimal, None, age_origin, where or {}, kept)
    described = columns or any(given is not None for given in (sheet, cell_range, decimal, year, age_origin))

    ready = core(source) if isinstance(source, Table) else None
    if ready and described:
        raise ScrappageError(
            "A Table is read already: it takes only sales, flows, where, by, exclude, dates and breaks."
        )
    if isinstance(source, pd.DataFrame) and not described and (clean := clean_cells(source)):
        ready = Contents(clean[0], class_columns=clean[1])
    if ready and (narrowed := _narrowed(ready, request)):
        table, scope = narrowed
    elif isinstance(source, Table):
        request = replace(request, roles={"class": source.class_columns})
        table, scope = _read([tidy_frame(core(source))], request)
        table = replace(table, source=source.source, notes=core(source).notes + table.notes)
    else:
        table, scope = _read(sources_in(source), replace(request, year=census_years(year)))

    if sales is not None or flows is not None:
        if table.holds_rates:
            advice = f"Leave out {option('sales')} and {option('flows')}."
            raise ScrappageError(f"Survival rates are shares of sales already. {advice}")
        notes = list(table.notes)
        sold = table.sales if sales is None else fit_to_table(read_sales(sales, notes), "sales", scope, notes)
        moved = table.flows if flows is None else fit_to_table(read_flows(flows), "inflow", scope, notes)
        table = replace(table, sales=sold, flows=moved, notes=tuple(dict.fromkeys(notes)))
    if dates is None and isinstance(year, str) and (span := parse_label(year)) and span.day:
        dates = f"{span.month:02}-{span.day:02}"
    if dates is not None or breaks is not None:
        table = with_dates(table, dates, breaks)
    table = with_open_age(table)
    return Table(table.exclude(*as_list(exclude)) if exclude else table)


def _narrowed(table: Contents, request: Request) -> tuple[Contents, Scope] | None:
    """A table that is read already, under `where`; None if it would have to be added up or read again."""
    wanted = {match_name(name, table.class_columns): value for name, value in request.where.items()}
    if None in wanted:
        return None
    table = table.where(request.where) if request.where else table
    if request.by is not None and tuple(request.by) != table.class_columns:
        return None
    gone = [name for name in wanted if name not in table.class_columns]
    fixed = {str(name): str(as_list(wanted[name])[0]) for name in gone}
    return table, Scope(_labels([table.cells, table.groups], table.class_columns), {}, fixed)


def _labels(frames: Sequence[pd.DataFrame | None], columns: Sequence[str]) -> dict[str, list[str]]:
    present = [frame for frame in frames if frame is not None]
    return {name: sorted({label for frame in present for label in frame[name].unique()}) for name in columns}


def _read(sources: list[Any], request: Request) -> tuple[Contents, Scope]:
    def read(listing: Listing) -> Part:
        _recognise_rates(listing)
        axes = find_axes(listing, year_given=request.year is not None)
        return to_entries(listing, axes, request.year, request.age_origin)

    parts = []
    for source in sources:
        large = read_snapshot(source, request)
        if isinstance(large, Listing):
            parts.append(read(large))
        else:
            grids = [large] if large else grids_in(source, request.sheet)
            parts += _of_one_kind(search(grids, request, "count", read))
    draft = merge(parts, request)
    names = ["a data frame" if isinstance(source, pd.DataFrame) else Path(source).name for source in sources]
    label = draft.grids[0].name if len(parts) == 1 else listed(dict.fromkeys(names), 2)
    return _finish(draft, parts, label, request)


def _recognise_rates(listing: Listing) -> None:
    """A wide table of survival rates says so only in its title or corner."""
    headings = [*listing.titles, *(dimension.name for dimension in listing.dimensions)]
    if listing.holds == "count" and any(mentions(SURVIVAL, heading) for heading in headings):
        values = listing.values[np.isfinite(listing.values)]
        like_shares = len(values) and np.median(values) <= LARGEST_RATE
        if listing.is_percent or (like_shares and role_of(listing.measure) != "count"):
            listing.holds = "survival"


def _of_one_kind(found: dict[Listing, Part]) -> list[Part]:
    """The tables of one file are read together only if they are laid out alike."""
    layouts, sheets = set(), set()
    for listing, part in found.items():
        sides = sorted((d.side, loose(d.name)) for d in listing.dimensions if d.role or not d.optional)
        layouts.add((listing.holds, *sides))
        sheets |= {(listing.grid.sheet, year) for year in part.entries["_year"].dropna().unique()}
    if len(layouts) > 1 or len({year for _, year in sheets}) < len(sheets):
        raise several_tables(list(found))
    return list(found.values())


def _finish(draft: Draft, parts: list[Part], source: str, request: Request) -> tuple[Contents, Scope]:
    listing = parts[0].listing
    one_a_row = all(part.listing.holds == "vehicles" for part in parts)
    screening.select(draft, request.where)
    screening.screen(draft, one_a_row)
    every = list(draft.classes)
    summed, mismatches = screening.resolve_totals(draft, request.by)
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
        draft.note(
            "bands",
            "Bands and open groups are kept apart from single model years. Only the ratio likelihoods can "
            "use a band, and only with sales for all of its years.",
        )
    beside = {}
    for value in ("sales", "inflow"):
        if (frame := screening.column_beside(draft, value, every)) is not None:
            beside[value] = fit_to_table(frame, value, scope, draft.notes)
    frames = cells, groups, beside.get("sales"), beside.get("inflow")
    calendar = screening.calendar_of(draft, parts[0].by_age)
    notes, left_out = tuple(dict.fromkeys(draft.notes)), screening.left_out_frame(draft)
    return Contents(*frames, tuple(draft.classes), source, notes, left_out, mismatches, calendar), scope
