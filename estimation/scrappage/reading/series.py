"""`read_series`: yearly covariates, sales and targets, from files as their publishers write them."""

import calendar
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage._errors import ScrappageError, unknown
from scrappage._words import listed
from scrappage.reading.layout.grid import TEXT
from scrappage.reading.layout.regions import NotATable
from scrappage.reading.listing import Dimension, Listing
from scrappage.reading.locate import Pointer, grids_in, search, several_tables, sources_in
from scrappage.reading.meaning.axes import holds_years
from scrappage.reading.meaning.entries import KEPT, class_values, read_axis, season_months
from scrappage.reading.text import vocabulary as words
from scrappage.tables.selection import as_list, class_label, find_name, find_values, key_codes, loose


class _Series(NamedTuple):
    name: str
    aliases: set[str]  # Loose forms of all that it may be asked for by.
    entries: NDArray[np.intp]


class _Sheet(NamedTuple):
    year: NDArray[np.float64]
    month: NDArray[np.int64]
    series: list[_Series]


def read_series(
    source: Any,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    *,
    sheet: str | None = None,
    cell_range: str | None = None,
    where: Mapping[str, Any] | None = None,
    years: Iterable[int] | None = None,
    year_end: int = 12,
    growth: bool = False,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read time series into a DataFrame indexed by year. Remarks are in its `attrs["notes"]`.

    `columns` names series by heading or series ID; a mapping `{"gdp": "A2304402X"}` renames them too.
    Quarters and months are averaged over the twelve months up to `year_end`; incomplete years are dropped.
    `growth` gives the percent change on the year before. `years` are the years needed: only they are
    checked and returned, and each must be there.
    """
    if year_end not in range(1, 13):
        raise ScrappageError(f"year_end is a month from 1 to 12, not {year_end!r}.")
    sources = sources_in(pd.Series(source) if isinstance(source, Mapping) else source)
    if len(sources) > 1:
        raise ScrappageError("read_series takes one file. Read each, and join the frames.")
    asked = (
        dict(columns)
        if isinstance(columns, Mapping)
        else {str(c): c for c in as_list([] if columns is None else columns)}
    )
    pointer = Pointer(sheet, cell_range, {}, decimal)
    found = search(
        grids_in(sources[0], sheet), pointer, "series", lambda listing: _find_series(listing, where or {})
    )
    having = [
        one
        for one in found
        if all(any(loose(c) in s.aliases for s in one.reading.series) for c in asked.values())
    ]
    if len(having) > 1:
        raise several_tables(having)
    listing, table = (having or [max(found, key=lambda one: len(one.listing.values))])[0]
    chosen = {name: _choose(wanted, table.series) for name, wanted in asked.items()} or {
        s.name: s for s in table.series
    }

    needed = None if years is None else sorted({int(year) for year in years})
    notes = [*listing.grid.notes, *listing.notes]
    frame = {}
    for name, series in chosen.items():
        yearly = _by_year(
            listing,
            table,
            series,
            needed and sorted({*needed, *(y - growth for y in needed)}),
            year_end,
            notes,
        )
        if growth:
            if (yearly <= 0).any():
                raise ScrappageError(
                    f"{series.name!r} is not always positive, so it has no percent growth. Is it a rate "
                    "already?"
                )
            yearly = (100 * (yearly / yearly.set_axis(yearly.index + 1) - 1)).dropna()
        frame[name] = yearly
    result = pd.DataFrame(frame).sort_index().rename_axis("year")
    result = result if needed is None else result.reindex(pd.Index(needed, name="year"))
    result.attrs["notes"] = tuple(
        dict.fromkeys(notes + (["Values are percent changes on the year before."] if growth else []))
    )
    return result


def _find_series(listing: Listing, where: Mapping[str, Any]) -> _Sheet:
    timed = sorted(filter(holds_years, listing.dimensions), key=lambda d: (d.role is None, -len(d.labels)))
    if not timed or listing.holds == "vehicles":
        raise NotATable(
            f"Found no years with numbers beside them in {listing.grid.name}. Give a column of years or "
            "dates."
        )
    time = read_axis(timed[0], listing, "census year", listing.notes)
    others = [d for d in listing.dimensions if d is not timed[0]]
    season = next((d for d in others if _is_season(d)), None)
    month = season_months(season)[season.codes] if season and not time["date"].any() else time["date"] // 100
    used = time["reason"] == KEPT
    others = [d for d in others if d is not season]
    for given, wanted in where.items():
        dimension = {d.shown: d for d in others}[
            find_name("--where column", given, [d.shown for d in others])
        ]
        values = class_values(dimension)
        used &= values.isin(find_values(dimension.shown, wanted, list(values.categories)))

    rows = np.flatnonzero(used)
    labels = pd.DataFrame({str(i): class_values(d)[rows] for i, d in enumerate(others)}, index=rows)
    labels["when"] = (time["low"] * 10_000 + month * 100 + time["date"] % 100)[rows]
    naming = [
        str(i)
        for i, d in enumerate(others)
        if labels[str(i)].nunique() > 1 and not words.mentions(words.ANNOTATION, d.name)
    ]
    for column in sorted(naming, key=lambda c: (others[int(c)].side == "columns", -labels[c].nunique())):
        rest = [c for c in naming if c != column]
        divides = key_codes(labels, ["when", *naming]).max() > key_codes(labels, ["when", *rest]).max()
        by_date = key_codes(labels, [column, *rest]).max() > len(rows) / 2 > 2
        if others[int(column)].side != "columns" and (not divides or by_date):
            naming = rest
    series = []
    grid, top = listing.grid, listing.block.body[0]
    for _, group in labels.groupby(key_codes(labels, naming), sort=False):
        entries = group.index.to_numpy()
        name = class_label(group[column].iloc[0] for column in naming) or listing.measure or "value"
        steady = [str(group[c].iloc[0]) for c in labels.columns[:-1] if group[c].nunique() == 1]
        column = listing.columns[entries[0]]
        above = [
            grid.text(row, column) for row in range(max(top - 15, 0), top) if grid.kinds[row, column] == TEXT
        ]
        series.append(
            _Series(
                name, {loose(text).strip(" ;") for text in (name, listing.measure, *steady, *above)}, entries
            )
        )
    return _Sheet(time["low"], month, series)


def _is_season(dimension: Dimension) -> bool:
    months = season_months(dimension)
    if dimension.role in ("season", "time"):
        return bool(months.any())
    worded = all(isinstance(label, str) and not label.isdigit() for label in dimension.labels)
    return worded and len(set(months) - {0}) in (4, 12) and (months == 0).sum() <= 3


def _choose(wanted: str, series: list[_Series]) -> _Series:
    matches = [s for s in series if s.name == wanted] or [
        s for s in series if loose(wanted).strip(" ;") in s.aliases
    ]
    if not matches:
        raise unknown("series", wanted, [s.name for s in series])
    if len(matches) > 1:
        common = set.intersection(*(s.aliases for s in matches))
        told = (
            f"{s.name} ({listed(sorted(s.aliases - common - {loose(s.name)}), 3)})".removesuffix(" ()")
            for s in matches
        )
        raise ScrappageError(
            f"{wanted!r} fits {len(matches)} series: {listed(told, 6, '; ')}. Name one of them, or use "
            "--where."
        )
    return matches[0]


def _by_year(
    listing: Listing,
    table: _Sheet,
    series: _Series,
    needed: list[int] | None,
    year_end: int,
    notes: list[str],
) -> pd.Series:
    entries, name = series.entries, f"{series.name!r} in {listing.grid.name}"
    month = table.month[entries]
    rows = pd.DataFrame(
        {"year": table.year[entries].astype(np.int64), "month": month, "value": listing.values[entries]},
        index=entries,
    )
    periods = (
        len(np.unique(month[month > 0]))
        if rows[month > 0].drop_duplicates(["year", "month"])["year"].duplicated().any()
        else 1
    )
    if periods > 1:
        rows = rows[month > 0]
        rows = rows.assign(year=rows["year"] + (rows["month"] > year_end))
    else:
        rows = rows.assign(month=0)
    rows = rows if needed is None else rows[rows["year"].isin(needed)]
    if (faulty := rows.index[listing.unreadable[rows.index]]).size:
        row, column = listing.rows[faulty[0]], listing.columns[faulty[0]]
        raise ScrappageError(
            f"{listing.grid.text(row, column)[:40]!r} is not a number: {listing.grid.place(row, column)}. "
            "Correct it."
        )
    rows = rows.dropna()
    if repeated := sorted(set(rows["year"][rows.duplicated(["year", "month"])])):
        advice = "Remove the extra rows" + (", or ask only for the years needed." if needed is None else ".")
        raise ScrappageError(f"{name} has duplicate years: {listed(repeated, 12)}. {advice}")
    groups = rows.groupby("year")["value"]
    yearly, whole = groups.mean(), groups.size() == periods
    if periods > 1:
        kind = {2: "Half-years", 4: "Quarters", 12: "Months"}.get(periods, "Dates")
        notes.append(f"{kind} are averaged over years that end in {calendar.month_name[year_end]}.")
        notes += [] if whole.all() else [f"Incomplete years are dropped: {listed(yearly.index[~whole])}."]
    yearly = yearly[whole]
    if missing := [year for year in needed or [] if year not in yearly.index]:
        raise ScrappageError(
            f"{name} is missing the years {listed(missing, 12)}. Add them, or use fewer censuses or years."
        )
    return yearly
