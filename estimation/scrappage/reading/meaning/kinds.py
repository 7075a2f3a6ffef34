"""Stocks, exits, mean ages and sales that share a table; and figures that are of a whole fleet."""

from dataclasses import replace

import numpy as np

from scrappage._notes import Note
from scrappage.reading.cube import Cube, Dimension
from scrappage.reading.meaning.axes import holds_years
from scrappage.reading.request import Request
from scrappage.reading.text.vocabulary import AXES, role_of
from scrappage.reading.thresholds import LEAST_OF_A_TOTAL, OTHER_UNIT, STOCK_TO_SALES
from scrappage.tables.contents import MEASURES
from scrappage.tables.tidy_csv import FROM_RECORDS

_KINDS = ("count", *MEASURES, "sales")


def with_kinds_beside(cube: Cube) -> Cube:
    """If one dimension says what each value is, such as stock or sales, set those beside each other."""
    titled = not cube.count_column and role_of("".join(cube.titles[-1:])) == "scrapped"
    if cube.holds == "count" and titled and role_of(cube.measure) != "count":
        return replace(cube, holds="scrapped")
    for dimension in (each for each in cube.dimensions if 1 < len(each.labels) <= len(_KINDS)):
        roles = list(map(role_of, dimension.texts))
        if cube.holds == "count" and len(set(roles) & set(_KINDS)) == len(roles):
            narrow, cell = cube.by_group([each for each in cube.dimensions if each is not dimension])
            if len(np.unique(cell * len(roles) + dimension.codes)) < len(cell):
                continue  # The repeats are named later.
            cube.refuse(np.flatnonzero(cube.unreadable), "not a number")
            values = np.full((len(roles), cell.max() + 1), np.nan)
            values[dimension.codes, cell] = cube.values
            beside = dict(zip(map(str, roles), values, strict=True))
            holds = next(kind for kind in _KINDS if kind in beside)
            own = beside.pop(holds)
            return narrow.holding(holds, own, beside=narrow.beside | beside)
    return cube


def _looks_like_totals(cube: Cube, request: Request) -> bool:
    """One cohort's count would be below its sales, and the oldest cohorts' far below the newest."""
    if cube.holds == "mean_age" or "mean_age" in cube.beside:
        return True
    if cube.holds not in ("count", "scrapped"):
        return False
    if "sales" in cube.beside and cube.holds == "count":
        ratio = cube.values / np.where(cube.beside["sales"] > 0, cube.beside["sales"], np.nan)
        ratio = ratio[np.isfinite(ratio)]
        return not len(ratio) or bool(np.median(ratio) > STOCK_TO_SALES or ratio.max() < OTHER_UNIT)
    values = cube.values[cube.values > 0]
    steady = "scrapped" in cube.beside and len(values) and values.min() > LEAST_OF_A_TOTAL * values.max()
    return request.has_sales or "sales" in cube.beside or bool(steady)


def as_totals(cube: Cube, request: Request) -> Cube | None:
    """For a cube with no ages or model years: the same, with each figure as one of all ages."""
    years = [each for each in cube.dimensions if holds_years(each)]
    named = any(each.role in AXES and each not in years for each in cube.dimensions)
    if len(years) > 1 or named or not _looks_like_totals(cube, request):
        return None
    dimensions = [
        replace(each, role="year", chosen=True) if each in years else each for each in cube.dimensions
    ]
    dimensions.append(Dimension("", ["0+"], np.zeros(len(cube.values), np.intp), "age", "all", chosen=True))
    text = "There are no ages or model years, so each figure is read as that of a whole fleet."
    return replace(cube, dimensions=dimensions, notes=[*cube.notes, Note("totals", text)])


def cube_beside(cube: Cube, kind: str) -> Cube:
    """The figures of one kind that stand beside the values."""
    values, holds = cube.beside[kind], "count" if kind == "sales" else kind
    beside = {name: each for name, each in cube.beside.items() if name == FROM_RECORDS}
    own = cube.holding(holds, values, beside=beside, notes=[], count_column="")
    return own.of_rows(np.flatnonzero(np.isfinite(values)))


def by_kind(cube: Cube, is_total: bool) -> list[Cube]:
    """The cube without the rows that only another kind fills, and then a cube for each of `MEASURES`."""
    apart = [kind for kind in cube.beside if kind in MEASURES or (is_total and kind == "sales")]
    if not apart:
        return [cube]
    filled = np.isfinite([cube.beside[kind] for kind in apart]).any(axis=0)
    own = replace(cube, beside={kind: values for kind, values in cube.beside.items() if kind not in apart})
    own = own.of_rows(np.flatnonzero(np.isfinite(cube.values) | cube.unreadable | ~filled))
    cubes = [own, *(cube_beside(cube, kind) for kind in apart if kind in MEASURES)]
    return [each for each in cubes if len(each.values)]
