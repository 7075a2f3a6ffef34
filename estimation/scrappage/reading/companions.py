"""The files that go with a table: its sales, its used imports and exports, and each class's census year."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note, caution
from scrappage._words import amount, listed, plural, quoted
from scrappage.reading.cube import Cube
from scrappage.reading.formats.sources import contents_of, sources_in
from scrappage.reading.locate import search, several_tables
from scrappage.reading.meaning.axes import find_axes, holds_years
from scrappage.reading.meaning.entries import class_columns, is_season, read_axis, season_months, to_entries
from scrappage.reading.meaning.reasons import KEPT
from scrappage.reading.part_years import in_whole_years, rule_for
from scrappage.reading.request import Request
from scrappage.reading.text.periods import parse_label
from scrappage.reading.text.vocabulary import is_subset, is_total, plain, role_of
from scrappage.reading.unsettled import NotATable
from scrappage.tables.selection import class_label, loose, match_name

_DIRECTION = re.compile(r"(?P<export>export|outflow|ausfuhr)|import|inflow|einfuhr")
# As in "cars net of exports"; but a heading that begins "less exports" holds them.
_BY_THE_WAY = re.compile(
    rf"\bsource\b.*|((?<=\w)\W+(less|minus)|\b(net of|exclud\w*|without)) (used |re-)?({_DIRECTION.pattern})"
)
_PLAIN_FLOWS = ("imports", "exports", "net", "inflow")
_NET = re.compile(r"\b(net(?!herland)|balance|saldo)|ports? ?(-|minus|less) ?(im|ex)port")


class Scope(NamedTuple):
    """The classes of the table that a companion must fit."""

    kept: Mapping[str, list[str]]  # Each class column's labels.
    summed: Mapping[str, list[str]]  # Those of the columns that were added up.
    fixed: Mapping[str, str]


def _read(source: Any, want: str, argument: str, read: Callable[[Cube], pd.DataFrame]) -> pd.DataFrame:
    frames: list[pd.DataFrame] = []
    for one in sources_in(pd.Series(source) if isinstance(source, Mapping) else source):
        found = search(contents_of(one, Request(), f"the {argument} data frame"), Request(), want, read)
        if len(found) > 1:
            raise several_tables(list(found), f"Save the one for {option(argument)} as a file of its own.")
        frames += found.values()
    return pd.concat(frames, ignore_index=True)


def read_sales(source: Any, notes: list[Note]) -> pd.DataFrame:
    """model_year, sales and whatever class columns the source has. Months and quarters are added up."""
    return _read(source, "sales", "sales", lambda cube: sales_in(cube, notes))


def sales_in(cube: Cube, notes: list[Note]) -> pd.DataFrame:
    timed = filter(holds_years, cube.dimensions)
    years = min(timed, key=lambda d: (d.role != "model_year", d.role is None), default=None)
    if years is None or cube.holds != "count":
        advice = f"Give {option('sales')} the columns model_year and sales."
        raise NotATable(f"Found no years and sales in {cube.origin.name}. {advice}")
    axis = read_axis(years, cube, "model year", notes)
    used = (axis.reason == KEPT) & (axis.low == axis.high)
    cube.refuse(np.flatnonzero(used & cube.unreadable), "not a number")
    cube.refuse(np.flatnonzero(used & (cube.values < 0)), "negative")
    notes.extend(cube.notes)
    season = next((d for d in cube.dimensions if d is not years and is_season(d)), None)
    month = season_months(season)[season.codes] if season else axis.date // 100
    classes = class_columns([d for d in cube.dimensions if d not in (years, season)])
    frame = pd.DataFrame({"model_year": axis.low, "sales": cube.values, **classes})
    rule = rule_for(cube.measure, "" if season else years.name)
    frame = frame.assign(_month=month, _day=axis.date % 100)[used & np.isfinite(cube.values)]
    return in_whole_years(frame.astype({"model_year": np.int64}), rule, notes)


def read_flows(source: Any, notes: list[Note]) -> pd.DataFrame:
    """model_year, year, inflow and class columns, from columns of imports and exports or of their net."""
    return _read(source, "inflow", "flows", lambda cube: _flows_in(cube, notes))


def _directions(heading: str) -> list[str]:
    """Those of "import" and "export" that it says its figures are, in its own order."""
    named = _DIRECTION.finditer(_BY_THE_WAY.sub("", heading))
    return list(dict.fromkeys("export" if each["export"] else "import" for each in named))


def _flows_in(cube: Cube, notes: list[Note]) -> pd.DataFrame:
    axes, name = find_axes(cube, year_given=False), cube.origin.name
    if cube.holds != "count" or not (axes.year and (axes.model_year or axes.age)):
        needed = "model_year, year, and imports and exports or net"
        raise NotATable(f"Give {option('flows')} the columns {needed}; {name} lacks some.")
    part = to_entries(cube, axes, None, 0)
    entries, classes, value = part.entries, part.classes, part.entries["_value"]
    used = ((entries["_reason"] == KEPT) & (entries["_low"] == entries["_high"])).to_numpy()
    if banded := value[(entries["_reason"] == KEPT) & ~used].abs().sum():
        text = f"Flows of {amount(banded)} in bands are not used. Give them by single model year."
        notes.append(caution("flows-in-bands", text, "flows"))
    headings = [plain(text) for text in ([cube.measure] if cube.measure else cube.titles)]
    telling = sorted(filter(_directions, headings), key=lambda text: len(_directions(text)))
    kind = pd.Series(next(iter(telling), plain(cube.measure)), entries.index)
    for column in classes:
        if all(role_of(label) in ("inflow", "exports") for label in entries[column].cat.categories):
            kind = entries[column].astype(str).map(plain)
            classes = [other for other in classes if other != column]
            break
    named = {text: _directions(text) for text in kind.unique()}
    net = kind.map({text: bool(_NET.search(text)) for text in named})
    leaving = kind.map({text: named[text][:1] == ["export"] for text in named})
    if len(named) == 1 and kind.iloc[0] not in _PLAIN_FLOWS:
        taken = "exports" if leaving.any() else "imports"
        text = f"The figures in {name} are taken as {taken}. If they are not, head them as what they are."
        notes.append(Note("flows-direction", text, "flows"))
    is_part = kind.map({text: is_subset(text) for text in named})
    used = used & ~(is_part & leaving.isin(leaving[~is_part])).to_numpy()  # Or it would count twice.
    cube.refuse(np.flatnonzero(used & cube.unreadable), "not a number")
    if (value[leaving & ~net] < 0).any():
        raise ScrappageError(f"Some exports in {name} are negative. Give them as positive counts.")
    inflow = value.mask(leaving, -value)
    frame = entries[classes].assign(model_year=entries["_low"], year=entries["_year"], inflow=inflow)
    used = used & value.notna().to_numpy() & (net.to_numpy() | (not net.any()))
    keys = ["model_year", "year", *classes]
    _refuse_duplicates(frame.assign(_kind=kind)[used], [*keys, "_kind"], "flows")
    sums = frame[used].groupby(keys, observed=True, as_index=False).sum()
    return sums.astype({"model_year": np.int64, "year": np.int64})


def _refuse_duplicates(frame: pd.DataFrame, keys: list[str], argument: str) -> None:
    if (again := frame.duplicated(keys)).any():
        first = frame.loc[again, [key for key in keys if key != "_kind"]].iloc[0]
        cell = listed(f"{key} {value}".removesuffix(".0") for key, value in first.items())
        raise ScrappageError(f"{option(argument)} gives {cell} twice. Remove one of the rows.")


def _counterpart(column: str, labels: list[str], known: Mapping[str, list[str]]) -> str | None:
    """The table's class column with this name, or else with the most of these labels."""
    shared = {name: len(set(map(loose, labels)) & set(map(loose, others))) for name, others in known.items()}
    best = max(shared, key=shared.__getitem__, default=None)
    by_labels = best if best and shared[best] and not all(map(str.isdigit, labels)) else None
    return match_name(column, known) or by_labels


def _respelt(values: pd.Series, labels: list[str]) -> pd.Series:
    spelling = {loose(label): label for label in labels} | {label: label for label in labels}
    found = {text: spelling.get(text, spelling.get(loose(text))) for text in values.unique()}
    return values.map(found).astype(object)


def fit_to_table(frame: pd.DataFrame, value: str, scope: Scope, notes: list[Note]) -> pd.DataFrame | None:
    """Sales or flows with the table's class columns and labels, selected and added up as the table was."""
    argument, axes = ("sales", ["model_year"]) if value == "sales" else ("flows", ["model_year", "year"])
    known = {**scope.kept, **scope.summed, **{column: [label] for column, label in scope.fixed.items()}}
    matched: dict[str, pd.Series] = {}
    spare = []
    for column in [c for c in frame.columns if c not in (*axes, value)]:
        labels = [str(label) for label in frame[column].unique()]
        if name := _counterpart(column, labels, {c: v for c, v in known.items() if c not in matched}):
            matched[name] = _respelt(frame[column].astype(str), known[name])
            missing = sorted(set(known[name]) - set(matched[name].dropna()))
            if missing == sorted(known[name]) or (missing and name in scope.summed and value == "sales"):
                raise ScrappageError(
                    f"{option(argument)} has nothing for {name} {quoted(missing)}; it has {quoted(labels)}. "
                    f"Spell the classes alike in both files, or leave some out with {option('where')}."
                )
        elif len(labels) > 1 and (totals := list(filter(is_total, labels))):
            frame = frame[frame[column] == totals[-1]]
        elif len(labels) > 1:
            spare.append((column, labels))
    if matched or spare:
        frame = frame[[*axes, value]].assign(**matched).dropna(subset=list(matched))
    keys = [*matched, *axes]
    if spare and frame.duplicated(keys).any():
        raise ScrappageError(
            f"{option(argument)} is broken down by {spare[0][0]!r} ({quoted(spare[0][1])}), which the table "
            "is not. Give it the rows or the column for this table only."
        )
    _refuse_duplicates(frame, keys, argument)
    kept = [column for column in scope.kept if column in matched]
    if any(column in scope.summed for column in matched):
        parts = frame.groupby([*kept, *axes])[value]
        frame = parts.sum().where(parts.count() == parts.size()).reset_index()  # Unknown if any part is.
    frame = frame.dropna(subset=value)
    if value == "sales" and (empty := frame[value] == 0).any():
        years = listed(np.unique(frame["model_year"][empty]))
        notes.append(Note("zero-sales", f"Sales of 0 are taken as missing: model years {years}.", "sales"))
        frame = frame[~empty]
    if lacking := quoted(column for column in scope.kept if column not in kept):
        text = f"The {argument} are not broken down by {lacking}, so every class is given the same."
        notes.append(Note("same-for-all-classes", text, argument))
    for column in kept:
        if value == "sales" and (missing := sorted(set(scope.kept[column]) - set(frame[column]))):
            classes = f"{plural(len(missing), 'class', 'classes')}: {listed(missing, 20)}"
            notes.append(Note("classes-without-sales", f"There are no sales for {classes}.", "sales"))
    return frame[[*axes, value, *kept]].sort_values([*kept, *axes], ignore_index=True) if len(frame) else None


def census_years(year: Any) -> Any:
    """`year=` as None, a number, or a function from the class columns to each entry's census year."""
    if year is None:
        return None
    span = parse_label(year) if isinstance(year, str) else None
    if span or isinstance(year, int | float | np.number):
        span = span or parse_label(float(year))
        if not (span and span.low == span.high and span.low % 1 == 0 and span.is_year):
            advice = "Give four digits, or a file with each class's year."
            raise ScrappageError(f"{option('year', year)} is not a year. {advice}")
        return int(span.low)

    def read(cube: Cube) -> pd.DataFrame:
        if cube.holds == "vehicles" or not cube.dimensions or any(map(holds_years, cube.dimensions)):
            needed = "a column of classes and one of years"
            raise NotATable(f"Give {option('year')} {needed}, which {cube.origin.name} lacks.")
        return pd.DataFrame({"year": cube.values, **class_columns(cube.dimensions)})

    years = _read(year, "year", "year", read)

    def lookup(classes: Mapping[str, pd.Categorical], notes: list[Note]) -> NDArray[np.float64]:
        known = {name: list(values.categories) for name, values in classes.items()}
        matched = {}
        for column in years.columns[1:]:
            if name := _counterpart(column, list(map(str, years[column].unique())), known):
                matched[name] = _respelt(years[column].astype(str), known[name])
        if not matched:
            named = f"The classes that {option('year')} gives ({quoted(years.iloc[:, 1])})"
            raise ScrappageError(f"{named} are not the table's. Spell them alike.")
        given = years[["year"]].assign(**matched).dropna().drop_duplicates()
        _refuse_duplicates(given, list(matched), "year")
        wanted = pd.DataFrame({name: classes[name].astype(object) for name in matched}, dtype=object)
        found = wanted.merge(given, how="left")
        if len(missing := found.loc[found["year"].isna(), list(matched)].drop_duplicates()):
            labels = listed(map(class_label, missing.itertuples(index=False, name=None)), 20)
            text = f"Left out, as {option('year')} gives them no census year: {labels}."
            notes.append(Note("classes-without-year", text, "year"))
        return found["year"].to_numpy(float)

    return lookup
