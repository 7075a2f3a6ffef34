"""Sources through the stages of reading, to the contents of one Table with every vehicle accounted for."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import caution
from scrappage._words import amount, listed
from scrappage.reading.companions import Scope, fit_to_table, sales_in
from scrappage.reading.cube import Cube
from scrappage.reading.formats.large import read_snapshot
from scrappage.reading.formats.sources import contents_of
from scrappage.reading.layout.grid import Grid
from scrappage.reading.locate import search, several_tables
from scrappage.reading.meaning import screening
from scrappage.reading.meaning.axes import find_axes
from scrappage.reading.meaning.dates import refuse_serials
from scrappage.reading.meaning.entries import Part, to_entries
from scrappage.reading.meaning.joining import merge
from scrappage.reading.meaning.kinds import as_totals, by_kind, cube_beside, with_kinds_beside
from scrappage.reading.meaning.rates import rate_frame, recognise_rates
from scrappage.reading.meaning.record_columns import is_of_lives
from scrappage.reading.meaning.records import from_records
from scrappage.reading.meaning.selecting import in_labels, vehicles_counted, with_selection
from scrappage.reading.measures import with_measures
from scrappage.reading.readings import options_found, with_readings
from scrappage.reading.request import Request, column_option
from scrappage.reading.thresholds import ROWS_TRIED
from scrappage.reading.unsettled import NotATable, Unsettled
from scrappage.tables.contents import MEASURES, Contents
from scrappage.tables.selection import loose, match_name

Opener = Callable[[int, Request], Iterable[Grid | Cube]]  # From a source's position.


def read_sources(sources: list[Any], request: Request) -> tuple[Contents, Scope]:
    seen: dict[tuple[int, str | None], list[Grid | Cube]] = {}  # By source and sheet asked for.
    cut_short = []

    def whole(position: int, request: Request) -> Iterator[Grid | Cube]:
        opened: list[Grid | Cube] = []
        large = read_snapshot(sources[position], request, opened)
        if opened:
            seen[position, request.sheet] = opened
            cut_short.append(position)
        if large:
            yield large
            return
        opened = []
        for content in contents_of(sources[position], request):
            opened.append(content)
            yield content
        seen[position, request.sheet] = opened

    def first_rows(position: int, request: Request) -> Iterator[Grid | Cube]:
        opened = seen.get((position, request.sheet)) or seen.get((position, None))
        for content in opened or whole(position, request):
            sheet = (content.origin if isinstance(content, Cube) else content).sheet
            if request.sheet is None or not sheet or match_name(request.sheet, [sheet]):
                top = content.top(ROWS_TRIED) if isinstance(content, Grid) else content
                cut_short.extend([position] * (top is not content))
                yield top

    try:
        return _read(sources, request, whole)
    except Unsettled as error:
        raise with_readings(
            error, request, lambda each: _read(sources, each, first_rows)[0], lambda: not cut_short
        ) from None


class _Read(NamedTuple):
    """What one cube holds."""

    parts: list[Part]  # One for each kind of figure.
    sales: pd.DataFrame | None  # That stand beside totals.


def _read_cube(cube: Cube, request: Request, one_of_several: bool) -> _Read:
    refuse_serials(cube, request.year is not None)
    recognise_rates(cube)
    own, sales = in_labels(request, cube), None
    year, cube = request.year, with_kinds_beside(cube)
    if is_of_lives(cube, request):
        year, cube = None, from_records(cube, own)
    elif request.window:
        raise Unsettled(
            f"{option('window')} is for dated records, and {cube.origin.name} has no dates of exit. Name "
            f"them with {column_option('exited')}, or leave it out."
        )
    cube, totals = with_selection(cube, own), None
    try:
        axes = find_axes(cube, year is not None, one_of_several)
    except NotATable:
        if (totals := as_totals(cube, request)) is None:
            raise
        if "sales" in cube.beside and len((sold := cube_beside(cube, "sales")).values):
            sales = sales_in(sold, totals.notes)
        cube = totals
    if cube.holds == "vehicles":
        cube = vehicles_counted(cube, axes, own)
    parts = []
    for each in by_kind(cube, totals is not None):
        if each is not cube or totals or cube.holds == "vehicles":
            axes = find_axes(each, year is not None, one_of_several)
        parts.append(to_entries(each, axes, year, request.age_origin))
    if not (parts := [each for each in parts if each.cube.holds != "mean_age" or _has_whole_fleets(each)]):
        raise NotATable(
            f"{cube.origin.name} has no counts, and no mean age of a whole fleet. Check {option('columns')}."
        )
    return _Read(parts, sales)


def _has_whole_fleets(part: Part) -> bool:
    entries = part.entries
    return bool((np.isinf(entries["_low"]) & (entries["_high"] >= entries["_year"] - 1)).all())


def _read(sources: list[Any], request: Request, contents: Opener) -> tuple[Contents, Scope]:
    read = partial(_read_cube, request=request, one_of_several=len(sources) > 1)
    found = []
    for position in range(len(sources)):
        found += _laid_out_alike(search(contents(position, request), request, "count", read))
    parts = [part for each in found for part in each.parts]
    request = in_labels(request, parts[0].cube)
    names = ["a data frame" if isinstance(source, pd.DataFrame) else Path(source).name for source in sources]
    label = parts[0].cube.origin.name if len(found) == 1 else listed(dict.fromkeys(names), 2)
    kinds: dict[str, list[Part]] = {kind: [] for kind in ("count", *MEASURES)}
    for part in parts:
        kinds[part.cube.holds if part.cube.holds in MEASURES else "count"].append(part)
    _leave_out_exits_within_years(kinds, label)
    finished = {kind: _finish(own, label, request) for kind, own in kinds.items() if own}
    table = with_measures({kind: each for kind, (each, _) in finished.items()})
    _, scope = next(iter(finished.values()))
    if sold := [each.sales for each in found if each.sales is not None]:
        notes = list(table.notes)
        sales = fit_to_table(pd.concat(sold).drop_duplicates(), "sales", scope, notes)
        table = replace(table, sales=sales, notes=tuple(dict.fromkeys(notes)))
    return replace(table, options=options_found([each.parts[0] for each in found])), scope


def _leave_out_exits_within_years(kinds: dict[str, list[Part]], source: str) -> None:
    """One date a year is used, which would make a month's exits pass for the year's."""
    dates = [part.entries[["_year", "_date", *part.classes]] for part in kinds["scrapped"]]
    if dates and pd.concat(dates).drop_duplicates().drop(columns="_date").duplicated().any():
        fault = f"{source} has exits for several periods of a year"
        remedy = "Add them up over the year to each census."
        if not kinds["count"]:
            raise ScrappageError(f"{fault}. {remedy}")
        kinds["count"][0].notes.append(caution("exits-unused", f"{fault}, which are not used. {remedy}"))
        kinds["scrapped"] = []


def _check_accounts(table: Contents, dropped: float, held: float) -> None:
    frames = [frame for frame in (table.cells, table.groups, table.left_out) if frame is not None]
    told = dropped + sum(frame["count"].sum() for frame in frames)
    if not np.isclose(told, held, rtol=1e-9, atol=1e-9 * sum(frame["count"].abs().sum() for frame in frames)):
        raise ScrappageError(
            f"{table.source} holds {amount(held)}, but what was used and what was left out add up to "
            f"{amount(told)}. That is a fault in scrappage. Please report it, and meanwhile give the table "
            "as the columns model_year, year and count."
        )


def labels_in(frames: Collection[pd.DataFrame], columns: Sequence[str]) -> dict[str, list[str]]:
    return {name: sorted(set().union(*(each[name].unique().tolist() for each in frames))) for name in columns}


def _laid_out_alike(found: dict[Cube, _Read]) -> list[_Read]:
    """The tables of one file are read together only if they are laid out alike."""
    layouts, sheets = set(), set()
    for cube, read in found.items():
        sides = sorted((d.side, loose(d.name)) for d in cube.dimensions if d.role or not d.optional)
        layouts.add((cube.holds, *sides))
        sheets |= {(cube.origin.sheet, year) for year in read.parts[0].entries["_year"].dropna().unique()}
    if len(layouts) > 1 or len({year for _, year in sheets}) < len(sheets):
        raise several_tables(list(found))
    return list(found.values())


def _finish(parts: list[Part], source: str, request: Request) -> tuple[Contents, Scope]:
    draft, cube = merge(parts, request), parts[0].cube
    one_a_row = all(part.cube.holds == "vehicles" for part in parts)
    screening.select(draft, request.where)
    screening.screen(draft, cube, request)
    every = list(draft.classes)
    summed, mismatches = screening.resolve_totals(draft, request.by, cube.holds)
    if (counted := draft.counted).empty:
        raise screening.nothing_left(draft, source)
    scope = Scope(labels_in([counted], draft.classes), labels_in([counted], summed), draft.fixed)
    if cube.holds == "survival":
        cells, groups = rate_frame(draft, cube.is_percent, request), None
    else:
        cells, groups = screening.count_frames(draft)
        if cube.holds not in MEASURES and not cube.from_records:
            cells = screening.with_vanished_cohorts(cells, draft, one_a_row)
        screening.refuse_shares(draft, cube.is_percent, source)
    if groups is not None and (len(cells) or groups["first_model_year"].notna().any()):
        draft.note("bands", "Bands and open groups are kept apart from single model years.")
    beside = {}
    for value in ("sales", "inflow"):
        if (frame := screening.column_beside(draft, value, every)) is not None:
            beside[value] = fit_to_table(frame, value, scope, draft.notes)
    frames = cells, groups, beside.get("sales"), beside.get("inflow")
    calendar = screening.calendar_of(draft, by_age=not parts[0].axes.model_year)
    notes, left_out = tuple(dict.fromkeys(draft.notes)), screening.left_out_frame(draft)
    table = Contents(*frames, tuple(draft.classes), source, notes, left_out, mismatches, calendar)
    table = replace(table, from_records=cube.from_records)
    if not table.holds_rates:
        _check_accounts(table, draft.dropped, sum(np.nansum(part.cube.values) for part in parts))
    return table, scope
