"""Small tables of figures by age alone, such as a survival schedule or yearly mileage."""

import re
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage._words import quoted
from scrappage.reading.formats.sources import contents_of
from scrappage.reading.layout.grid import Grid
from scrappage.reading.request import Request
from scrappage.reading.text.cells import EMPTY, NUMBER, TEXT, YEAR
from scrappage.reading.text.periods import Span, parse_label, settle
from scrappage.reading.text.vocabulary import AGE, ANNOTATION, TIME_ROLES, is_total, mentions, role_of
from scrappage.tables.selection import class_label

_ROWS_SEARCHED = 60  # For the heading of the ages.
_CLASS_COLUMNS = ("vehicle_class", "market_class_id")  # These name a class even if they hold only one.
_CODE = re.compile(r"\b(id|code|class|type)$")  # The heading of numbers that label rows.


class ByAge(NamedTuple):
    """One sheet's table. Its frames have a row for each row of the source."""

    name: str
    sheet: str
    title: str
    ages: pd.DataFrame  # `first` and `last`, which differ for a band, and the open last age.
    numbers: pd.DataFrame  # By heading. Those written with a per cent sign are divided by 100.
    words: pd.DataFrame
    years: pd.Series | None  # The first model year that each row serves.
    notes: tuple[Note, ...]

    def headings(self, pattern: re.Pattern[str]) -> list[str]:
        return [heading for heading in self.numbers if mentions(pattern, heading)]

    def classes(self) -> pd.Series:
        """Each row's label, from the columns of words that tell rows of one age apart."""
        keys = pd.concat([self.ages["first"], self.years], axis=1)
        named = [heading for heading in self.words if heading in _CLASS_COLUMNS]
        for heading in self.words.nunique().drop(named).sort_values(kind="stable").index:
            repeats = pd.concat([keys, self.words[named]], axis=1).duplicated().sum()
            if pd.concat([keys, self.words[[*named, heading]]], axis=1).duplicated().sum() < repeats:
                named.append(heading)
        labels = self.words[[heading for heading in self.words if heading in named]]
        return pd.Series(list(map(class_label, labels.to_numpy())), self.ages.index, dtype=object)


def tables_by_age(source: Any, wanted: re.Pattern[str], what: str, sheet: str | None = None) -> list[ByAge]:
    """Of a file, DataFrame, Series or mapping. Sheets whose headings mention what is `wanted` come first."""
    if isinstance(source, Mapping):
        nested = any(isinstance(each, Mapping | pd.Series) for each in source.values())
        source = pd.DataFrame(dict(source)).rename_axis("age") if nested else pd.Series(dict(source))
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name if isinstance(source.name, str) else what)
    if isinstance(source, pd.DataFrame) and not any(mentions(AGE, str(heading)) for heading in source):
        numbers_rows = source.shape[1] > 1 and source.index.equals(pd.RangeIndex(len(source)))
        source = source if numbers_rows or source.index.nlevels > 1 else source.rename_axis("age")
    found, faults, name = [], [], "The source"
    for grid in contents_of(source, Request(sheet)):
        if isinstance(grid, Grid):
            name = grid.file
            try:
                found += [table] if (table := next(_tables(grid), None)) else []
            except ScrappageError as error:
                if any(isinstance(cell, str) and mentions(wanted, cell) for cell in grid.cells):
                    raise  # Or a class would go missing.
                faults.append(error)
    headed = [table for table in found if table.headings(wanted) or mentions(wanted, table.title)]
    if faults and not headed:
        raise faults[0]
    if not found:
        raise ScrappageError(
            f"{name} is no table of {what} by age. Give a column headed age, with the {what} beside it."
        )
    return headed or found


def _age(grid: Grid, code: int) -> Span | None:
    span = parse_label(grid.cells[code]) if code else None
    return span if span and span.is_age else None


def _tables(grid: Grid) -> Iterator[ByAge]:
    """Wherever ages follow their heading: down a column, or else along a row."""
    fault = None
    for codes, kinds, turned in ((grid.codes, grid.kinds, False), (grid.codes.T, grid.kinds.T, True)):
        fewest = 1 if grid.frame_depth and not turned else 2  # On a sheet, one number proves nothing.
        for top, column in np.argwhere(kinds[:_ROWS_SEARCHED] == TEXT).tolist():
            heading = str(grid.cells[codes[top, column]])
            if role_of(heading) != "age" and heading.casefold() not in ("year", "years", "t"):
                continue
            below = (np.flatnonzero(codes[top + 1 :, column]) + top + 1).tolist()
            body = [row for row in below if _age(grid, codes[row, column])]
            between = [row for row in below if body and row < body[0]]  # Units, or else the true headings.
            in_units = (
                role_of(str(grid.cells[codes[r, column]])) != "age" and NUMBER not in kinds[r]
                for r in between
            )
            if len(body) >= fewest and len(between) <= 1 and all(in_units):
                yield _table(grid, codes, kinds, top, column, body, turned)
            elif len(body) > len(between) == 1 and not (turned or fault) and role_of(heading) == "age":
                label, place = grid.text(between[0], column), grid.place(between[0], column)
                fault = ScrappageError(f"{label[:40]!r} is not an age: {place}. Correct or delete it.")
    if fault:
        raise fault


def _table(
    grid: Grid, codes: np.ndarray, kinds: np.ndarray, top: int, age: int, body: list[int], turned: bool
) -> ByAge:
    def place(row: int, column: int) -> str:
        return grid.place(column, row) if turned else grid.place(row, column)

    def text(row: int, column: int) -> str:
        return grid.text(column, row) if turned else grid.text(row, column)

    def beside(columns: range) -> list[int]:
        return list(takewhile(lambda column: codes[top : body[-1] + 1, column].any(), columns))

    columns = [*beside(range(age - 1, -1, -1))[::-1], *beside(range(age + 1, codes.shape[1]))]
    for row in sorted(set(range(body[0], min(body[-1] + 2, len(codes)))) - set(body)):
        label = text(row, age)
        if label and (row < body[-1] or (label[0].isdigit() and (kinds[row, columns] == NUMBER).any())):
            if is_total(label):
                continue
            raise ScrappageError(
                f"{label[:40]!r} is not an age: {place(row, age)}. Correct it, and keep one table to a sheet."
            )
    spans, notes = settle([_age(grid, code) for code in codes[body, age]], census=False)
    ages = pd.DataFrame([(max(s.low, 0), s.high) for s in spans if s], columns=["first", "last"])

    words, years, figures = {}, None, dict[str, int]()
    for column in (column for column in columns if codes[body, column].any()):
        heading = " ".join(filter(None, (text(row, column) for row in range(top, body[0]))))
        own = kinds[body, column]
        if mentions(ANNOTATION, heading) or (column < age and not heading):  # The latter numbers the rows.
            continue
        if heading in figures or heading in words:
            raise ScrappageError(f"Two columns of {grid.name} are headed {quoted([heading])}. Rename one.")
        cells = pd.Series([text(row, column) or None for row in body], dtype=object)
        dated = role_of(heading) if np.isin(own, (EMPTY, YEAR)).all() else None
        if dated == "model_year":
            if ages.groupby(cells.ffill())["first"].nunique().max() > 1:  # Or it only restates the age.
                years = cells.ffill().str[:4].astype(float).fillna(0).astype(int)
        elif (
            dated in TIME_ROLES
            or mentions(_CODE, heading)
            or np.isin(own, (NUMBER, YEAR)).sum() <= (own == TEXT).sum()
        ):
            words[heading] = cells.ffill().fillna("")
        else:
            figures[heading] = column
    if not figures:
        raise ScrappageError(f"{grid.name} has ages, but no numbers beside them. Add a column of them.")
    read = grid.amounts(codes[np.ix_(body, list(figures.values()))], None)
    values = np.where(read.percent, read.values / 100, read.values).reshape(len(body), len(figures))
    if len(faulty := np.flatnonzero(read.unreadable)):
        row, column = body[faulty[0] // len(figures)], list(figures.values())[faulty[0] % len(figures)]
        raise ScrappageError(
            f"{text(row, column)[:40]!r} is not a number: {place(row, column)}. Correct or delete it."
        )
    above = grid.codes[: age if turned else top]
    title = " ".join(cell for code in above[above > 0] if isinstance(cell := grid.cells[code], str))
    frames = pd.DataFrame(values, columns=list(figures)), pd.DataFrame(words, ages.index)
    return ByAge(grid.name, grid.sheet, title, ages, *frames, years, (*grid.notes, *notes, *read.notes))


def labelled(tables: list[ByAge], headings: list[list[str]]) -> Iterator[tuple[str, ByAge, str, pd.Index]]:
    """Each class's label, table, heading and rows. Classes differ by sheet, by row label or by heading."""
    for table, own in zip(tables, headings, strict=True):
        for label, rows in table.ages.groupby(table.classes(), sort=False).groups.items():
            for heading in own:
                parts = [table.sheet * (len(tables) > 1), str(label), heading * (len(own) > 1)]
                if len(filled := rows[table.numbers.loc[rows, heading].notna()]):
                    yield class_label(filter(None, parts)), table, heading, filled
