"""A listing's values as entries: model years, census year and class, or the reason they have none."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage._errors import ScrappageError
from scrappage._words import listed
from scrappage.reading.layout.grid import as_text
from scrappage.reading.listing import Dimension, Listing
from scrappage.reading.meaning.axes import Axes, spans_of, titled_census
from scrappage.reading.meaning.dates import on_new_year
from scrappage.reading.text import vocabulary as words
from scrappage.reading.text.periods import Span, month_of, settle
from scrappage.reading.text.vocabulary import mentions, without_footnote
from scrappage.tables.selection import categorical

# Why an entry is not a cell. The columns of entries that are no classes begin with an underscore.
KEPT, TOTAL, NOT_STATED, OTHER_LABEL, IMPOSSIBLE, UNDATED, SUPPRESSED = range(7)
UNBUILT, NEXT_YEAR, OTHER_DATE, SHARE, SUBTOTAL, EMPTY_CENSUS, BLANK, OLDER, SUBSET = range(7, 16)
REASONS = {
    TOTAL: "total",
    NOT_STATED: "not stated",
    OTHER_LABEL: "not a model year or age",
    IMPOSSIBLE: "impossible year",
    UNDATED: "no census year",
    SUPPRESSED: "suppressed or not given",
    UNBUILT: "not yet built",
    NEXT_YEAR: "next year's models",
    OTHER_DATE: "another date in the same year",
    SHARE: "share or average",
    SUBTOTAL: "total",
    EMPTY_CENSUS: "empty census",
    BLANK: "blank",
    OLDER: "not a model year or age",
    SUBSET: "part of another class",
}
RESERVED = ("model_year", "year", "age", "count", "survival", "sales", "inflow", "reason", "label")
_NEW_YEAR = (
    "The census is dated 1 January. Age is census year minus model year, so every age, and the median life, "
    "is a year higher than for the same count dated 31 December. --age-origin 1 dates it 31 December of the "
    "year before."
)
_NEW_YEAR_MOVED = (
    "A census of 1 January is dated 31 December of the year before. Use that earlier year in --where, "
    "--exclude, flows and covariates."
)


@dataclass(eq=False)
class Part:
    """The entries of one block.

    `_low` and `_high` are model years; for ready-made rates `_age` is added, and the years may be NaN.
    """

    listing: Listing
    entries: pd.DataFrame
    classes: list[str]
    optional: set[str]
    notes: list[str]
    titled: tuple[int, str] | None  # The census year and where it stood, if not in the table.


def class_names(dimensions: list[Dimension]) -> list[str]:
    """A name for each class dimension: its own if it has one, and none twice."""
    spare = iter(["class", "subclass", *(f"class_{n}" for n in range(3, len(dimensions) + 9))])
    names: list[str] = []
    for dimension in dimensions:
        name = without_footnote(dimension.name).lstrip("_")
        name = f"{name} (class)" if name in RESERVED else name
        while not name or name in names or (not dimension.name and name in [d.name for d in dimensions]):
            name = next(spare)
        names.append(name)
    return names


def class_values(dimension: Dimension) -> pd.Categorical:
    texts = [without_footnote(as_text(label)) or "(blank)" for label in dimension.labels]
    slots, labels = pd.factorize(np.array(texts, object))
    return categorical(slots[dimension.codes], labels)


def read_axis(dimension: Dimension, listing: Listing, kind: str, notes: list[str]) -> dict[str, NDArray[Any]]:
    """The ends, date within the year, and any reason for leaving out, of each value's label."""
    spans, remark = settle(spans_of(dimension), census=kind == "census year")
    notes += [remark] if remark else []
    counted = np.bincount(dimension.codes, np.isfinite(listing.values), len(spans)) > 0
    reasons = np.zeros(len(spans), np.int8)
    for code, (label, span) in enumerate(zip(dimension.labels, spans, strict=True)):
        text = words.plain(as_text(label))
        whole = span and (
            listing.holds == "survival" or all(np.isinf(end) or end % 1 == 0 for end in span[:2])
        )
        if span and whole and (span.low == span.high or kind != "census year"):
            reasons[code] = KEPT if (span.is_age if kind == "age" else span.is_year) else IMPOSSIBLE
        elif words.TOTAL.search(text):
            reasons[code] = TOTAL
        elif not text or words.NOT_STATED.search(text) or not re.search(r"[a-z\d]{2}|\d", text):
            reasons[code] = NOT_STATED
        elif words.OLDER.fullmatch(text):
            reasons[code] = OLDER
        elif words.is_derived(text):
            reasons[code] = SHARE
        elif not re.search(r"\d", text) or not counted[code]:
            reasons[code] = OTHER_LABEL
        elif listing.holds == "vehicles":
            reasons[code] = IMPOSSIBLE
        else:
            first = np.flatnonzero((dimension.codes == code) & np.isfinite(listing.values))[0]
            raise ScrappageError(
                f"Cannot read {as_text(label)[:60]!r} as {'an' if kind == 'age' else 'a'} {kind}, for "
                f"{listing.grid.place(listing.rows[first], listing.columns[first])}. Correct it, or leave it "
                "out with --range; --column ROLE=NAME chooses another column."
            )
    table = np.array(
        [
            span[:4] if span and not why else (np.nan, np.nan, 0, 0)
            for span, why in zip(spans, reasons, strict=True)
        ]
    )
    low, high, month, day = table.reshape(-1, 4).T
    columns = {"low": low, "high": high, "date": (100 * month + day).astype(np.int16), "reason": reasons}
    return {name: values[dimension.codes] for name, values in columns.items()}


def to_entries(listing: Listing, axes: Axes, year: Any, age_origin: int | None) -> Part:
    """`year` is None, one census year, or a function from the class columns to each entry's."""
    notes: list[str] = []
    size, rates = len(listing.values), listing.holds == "survival"
    names = class_names(axes.classes)
    classes = {name: class_values(dimension) for name, dimension in zip(names, axes.classes, strict=True)}
    vintage = axes.model_year or axes.age
    assert vintage is not None
    read = read_axis(vintage, listing, "model year" if axes.model_year else "age", notes)
    low, high, reason = read["low"], read["high"], read["reason"]
    ages = None
    if axes.age and (not axes.model_year or not axes.year or rates):
        ages = read_axis(axes.age, listing, "age", notes) if axes.model_year else read
        origin = _age_origin(ages["low"], age_origin, listing, notes)
        ages = ages | {
            "low": np.maximum(ages["low"] - origin, np.where(np.isinf(ages["low"]), 0, -1)),
            "high": ages["high"] - origin,
        }
        reason = np.where(reason == KEPT, ages["reason"], reason)

    date, titled = np.zeros(size, np.int16), None
    if axes.year:
        census = read_axis(axes.year, listing, "census year", notes)
        years, date = census["low"], _dates(census["date"], axes.season)
        reason = np.where(
            census["reason"] == KEPT, reason, np.where(census["reason"] == IMPOSSIBLE, IMPOSSIBLE, UNDATED)
        )
        if year is not None and (callable(year) or (years[np.isfinite(years)] != year).any()):
            raise ScrappageError(
                f"{listing.grid.name} gives its own census years, in {axes.year.worded}. Leave out --year; "
                "--where year=YEAR picks one."
            )
    elif ages is not None and axes.model_year:
        years = low + ages["low"]
        reason = np.where((reason == KEPT) & ((low != high) | (ages["low"] != ages["high"])), UNDATED, reason)
    elif year is not None:
        years = year(classes, notes) if callable(year) else np.full(size, float(year))
        reason = np.where(np.isnan(years), UNDATED, reason)
    elif rates and ages is not None:
        years = np.full(size, np.nan)
    else:
        ends = np.where(np.isfinite(high), high, low)
        span, place = titled_census(listing, _newest(ends, listing) if axes.model_year else None)
        years, titled = np.full(size, float(span.low)), (int(span.low), place)
        date[:] = 100 * span.month

    if not axes.model_year:
        assert ages is not None
        low, high = years - ages["high"], years - ages["low"]
    elif axes.age and axes.year and listing.holds == "count":
        _check_ages(axes.age, years - low, (reason == KEPT) & (low == high), listing)
    if ages is None and year is None and on_new_year(listing, years, date):
        notes.append(_NEW_YEAR_MOVED if age_origin else _NEW_YEAR)
        if age_origin:
            years, date = years - 1, np.full(size, 1231, np.int16)
    texts = pd.factorize(np.array([as_text(label) for label in vintage.labels], object))
    entries = pd.DataFrame(
        {
            "_low": low,
            "_high": high,
            "_year": years,
            "_date": date,
            "_value": listing.values,
            "_reason": reason.astype(np.int8),
            "_marked": listing.marked,
            "_unreadable": listing.unreadable,
            "_label": categorical(texts[0][vintage.codes], texts[1]),
            "_piece": _pieces(read["date"], axes.summed, notes),
            "_row": listing.rows,
            "_column": listing.columns,
            **{f"_{name}": values for name, values in listing.beside.items()},
            **classes,
        }
    )
    if rates:
        entries["_age"] = (
            years - low if ages is None else np.where(ages["low"] == ages["high"], ages["low"], np.nan)
        )
    for dimension in axes.summed:  # Their totals would count everything twice.
        is_total = np.array(
            [words.TOTAL.search(words.plain(as_text(label))) is not None for label in dimension.labels]
        )
        entries.loc[is_total[dimension.codes], "_reason"] = SUBTOTAL
    optional = {name for name, dimension in zip(names, axes.classes, strict=True) if dimension.optional}
    return Part(listing, entries, names, optional, notes, titled)


def _newest(model_years: NDArray[np.float64], listing: Listing) -> float | None:
    """The newest model year, passing over the few impossible ones that a register of vehicles has."""
    rows = np.flatnonzero(np.isfinite(model_years) & (listing.values > 0))
    rows = rows[np.argsort(-model_years[rows])]
    running = np.cumsum(listing.values[rows])
    few = 0.01 if listing.holds == "vehicles" else 0.0
    return float(model_years[rows[np.searchsorted(running, few * running[-1])]]) if len(rows) else None


def _pieces(date: NDArray[np.int16], summed: list[Dimension], notes: list[str]) -> NDArray[np.int64]:
    """What tells apart entries that are to be added into one cell, such as the months of a model year."""
    pieces = date.astype(np.int64)
    for dimension in summed:
        pieces = pieces * len(dimension.labels) + dimension.codes
    if summed:
        notes.append(f"Counts are added up over {listed(d.worded for d in summed)}.")
    return pieces


def _dates(date: NDArray[np.int16], season: Dimension | None) -> NDArray[np.int16]:
    if season is None:
        return date
    return np.where(date > 0, date, 100 * season_months(season)[season.codes]).astype(np.int16)


def season_months(season: Dimension) -> NDArray[np.int64]:
    """The month of each label of a column of months or quarters."""
    texts = [words.plain(as_text(label)) for label in season.labels]
    step = 3 if mentions(re.compile(r"qu|qtr|kvartal|trim"), season.name) else 1
    numbers = [re.fullmatch(r"m?(\d\d?)", text) for text in texts]
    return np.array(
        [month_of(t) or (step * int(n[1]) if n else 0) for t, n in zip(texts, numbers, strict=True)]
    )


def _age_origin(ages: NDArray[np.float64], given: int | None, listing: Listing, notes: list[str]) -> int:
    youngest = ages[~np.isnan(ages)].min(initial=np.inf)
    if given is not None:
        if 0 <= youngest < given and listing.values[ages == youngest].any():
            raise ScrappageError(
                f"--age-origin {given} does not fit {listing.grid.name}, whose ages start at 0."
            )
        notes += (
            [f"Age {given} in the source is the census year's own cohort, and becomes age 0."]
            if given
            else []
        )
        return given
    if youngest == 1 and listing.holds == "survival":
        notes.append(
            "The rates start at age 1, and their ages are kept as given. If age 1 is the census year's own "
            "cohort, --age-origin 1 makes it age 0, which shortens lifetimes by about a year."
        )
    if youngest <= 0 or listing.holds == "survival":
        return 0
    small = (listing.values <= 1.05).mean() > 0.5
    rates = " If the values are survival rates, use --column survival=NAME." if small else ""
    raise ScrappageError(
        f"The ages in {listing.grid.name} start at {youngest:g}. If age 1 is the census year's own cohort, "
        "give --age-origin 1; if age is census year minus model year, give --age-origin 0." + rates
    )


def _check_ages(
    age: Dimension, implied: NDArray[np.float64], single: NDArray[np.bool_], listing: Listing
) -> None:
    """An age column beside both years must agree with them, on whatever origin."""
    given = np.array([s.low if isinstance(s, Span) and s.low == s.high else np.nan for s in spans_of(age)])
    offset = np.where(single, given[age.codes] - implied, np.nan)
    known = np.flatnonzero(np.isfinite(offset))
    if len(known) and (wrong := known[np.abs(offset[known] - np.median(offset[known])) >= 1]).size:
        row = wrong[0]
        raise ScrappageError(
            f"The age for {listing.grid.place(listing.rows[row], listing.columns[row])} is "
            f"{given[age.codes[row]]:g}, but its census year less its model year is {implied[row]:g}. "
            "Correct the row, or remove the age column."
        )
