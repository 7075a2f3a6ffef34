"""Dates that need the rest of the table to be understood: two-digit years, serials and 1 January."""

import re

import numpy as np
from numpy.typing import NDArray

from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage.reading.cube import Cube, Dimension
from scrappage.reading.request import column_option
from scrappage.reading.text.cells import Cell, as_text
from scrappage.reading.text.periods import EMBEDDED_YEAR, parse_label
from scrappage.reading.text.vocabulary import IDENTIFIER, RECORD_ROLES, mentions, plain
from scrappage.reading.thresholds import LABELS_SAMPLED, LONGEST_WAIT

NOT_THE_CENSUS = re.compile(
    r"releas|publish|copyright|©|\(c\)|updat|extract|download|access|retriev|generat|creat|export|print|"
    r"revis|licen[cs]e\b"
)
_SHORT_DATE = re.compile(r"((?:\d\d?[-/. ]+)?[a-z]{3,9}|q[1-4])[-/. '’]+(\d\d)")
_SERIAL = re.compile(r"[1-5]\d{4}(\.\d+)?")  # From 1927 to 2064, with any time of day.
_FIRST_OF_JANUARY = re.compile(
    r"(?<!since )(?<!from )(?<!after )(?<!before )(?<!seit )(?<!\d)"
    r"(?:0?1(?:st|er)?[-. ]*(?:of |de )?(?:jan|enero|gennaio)|jan[a-z]*\.? 0?1(?:st)?\b|"
    r"0?1[./]0?1[./](?=\d{4}|\s|$)|\d{4}-01-01)"
)


def _short_date(label: str | float) -> tuple[str, int] | None:
    """The day and month, and the year within its century, of a label such as Dec-21."""
    match = _SHORT_DATE.fullmatch(as_text(label).casefold())
    span = match and parse_label(f"{match[1]} 2000")
    return (match[1].replace("-", " ").title(), int(match[2])) if match and span and span.month else None


def spell_out_years(cube: Cube, dated: list[Dimension]) -> None:
    """Give censuses written like Dec-21 their century. `dated` are the dimensions that hold full years."""
    roles = ("year",) if cube.holds == "vehicles" else (None, "year", "time", "season")
    dated = [d for d in dated if not (d.role in roles and any(map(_short_date, d.sample)))]
    if len(dated) > 1 or any(dimension.role == "year" for dimension in dated):
        return
    spans = [span for dimension in dated for span in map(parse_label, dimension.labels) if span]

    model_years = [end for span in spans if span.is_year for end in (span.low, span.high) if np.isfinite(end)]
    for dimension in cube.dimensions:
        if dimension.role not in roles or (dimension.role is None and dimension.name and not dated):
            continue
        if not any(map(_short_date, dimension.sample)):
            continue
        short = {label: date for label in dimension.labels if (date := _short_date(label))}
        if 2 * len(short) <= len(dimension.labels):
            continue
        newest = int(max(model_years, default=0))
        earliest = newest + LONGEST_WAIT - 99
        years = {label: earliest + (year - earliest) % 100 for label, (_, year) in short.items()}
        example, (month, year) = next(iter(short.items()))
        if not model_years or max(years.values()) < newest - 1 or min(years.values()) < min(model_years):
            hint = "" if model_years else f" Name any model years with {column_option('model_year')}."
            raise ScrappageError(
                f"In {cube.origin.name}, cannot tell the year of {example!r}. Write the census dates with "
                f"four-digit years, such as '{month} {year + (2000 if year < 50 else 1900)}'.{hint}"
            )
        full = {label: f"{short[label][0]} {year}" for label, year in years.items()}
        dimension.labels, dimension.role = [full.get(label, label) for label in dimension.labels], "year"
        text = f"{example!r} is read as the census of {full[example]}, and the other dates likewise"
        cube.notes.append(Note("two-digit-years", f"{text}; the model years give the century."))
        return


def _refuse_if_serials(cube: Cube, name: str, columns: list[list[Cell]]) -> None:
    texts = [[as_text(cell) for cell in column if cell != ""] for column in columns]
    serials = [list(filter(_SERIAL.fullmatch, each)) for each in texts]
    if all(2 * len(own) > len(each) for own, each in zip(serials, texts, strict=True)):
        raise ScrappageError(
            f"In {cube.origin.name}, {name} holds numbers such as {serials[0][0]}, which look like a "
            "spreadsheet's serial numbers of days. Format them as dates, and save again."
        )


def refuse_serials(cube: Cube, year_given: bool) -> None:
    """A spreadsheet counts days from 1900, and a date that has lost its format shows that count."""
    for role in ("model_year", *RECORD_ROLES):
        if dates := [d for d in cube.dimensions if d.role == role]:
            _refuse_if_serials(cube, dates[0].worded, [d.sample for d in dates])
    # Ages or a given year may stand in for these. Without them, the censuses would pass for classes.
    if cube.holds == "count" and not year_given and not any(d.role == "age" for d in cube.dimensions):
        for each in cube.dimensions:
            if each.role in ("year", "time") and len(each.labels) > 1:
                _refuse_if_serials(cube, each.worded, [each.sample])
    # Beside each vehicle's identifier, they would be added up as numbers of exits.
    if cube.holds == "scrapped" and any(mentions(IDENTIFIER, d.name) for d in cube.dimensions):
        exits = cube.values[cube.values > 0][:LABELS_SAMPLED]
        _refuse_if_serials(cube, repr(cube.measure), [exits.tolist()])


def on_new_year(cube: Cube, years: NDArray[np.float64], date: NDArray[np.int16]) -> bool:
    """Whether a table's censuses are all of 1 January, by their own labels or else by its headings."""
    dates = set(np.unique(date[np.isfinite(years)]).tolist())
    if not dates <= {0, 100}:  # Dates are 100 * month + day, with 0 for either if it is not given.
        return dates == {101}
    headings = [*cube.titles, cube.measure, cube.origin.sheet, *(d.name for d in cube.dimensions)]
    return any(
        _FIRST_OF_JANUARY.search(text)
        and not NOT_THE_CENSUS.search(text)
        and (not (named := EMBEDDED_YEAR.findall(text)) or np.isin(list(map(int, named)), years).any())
        for heading in headings
        for text in re.split(r"[;(]", plain(heading))
    )
