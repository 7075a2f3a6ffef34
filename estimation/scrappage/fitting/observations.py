"""From a register to the cells that are scored: which likelihood, which ages, and what is left out."""

from dataclasses import replace

import numpy as np

from scrappage._errors import ScrappageError, unknown
from scrappage.curves.smooth import Array
from scrappage.fitting import likelihoods
from scrappage.fitting.cells import Cells
from scrappage.fitting.parts import levels_with_parts, steps_with_flows
from scrappage.fitting.register import Columns, Register, cohort_key, take
from scrappage.tables.covariates import spans
from scrappage.tables.growth import LAST_FILLING_AGE, Growth, growth_against_sales, growth_between_censuses

_OTHER_UNIT = 50  # No flow of used vehicles takes counts this far from sales.
_LEAST_ALLOWANCE = 1e-4


def prepare(
    register: Register,
    likelihood: str | None = None,
    min_age: int | None = None,
    max_age: int | None = None,
    inflow: bool = False,
) -> Cells:
    if likelihood is not None and likelihood not in likelihoods.NAMES:
        raise unknown("likelihood", likelihood, likelihoods.NAMES)
    for name, age in (("min_age", min_age), ("max_age", max_age)):
        if age is not None and not (isinstance(age, int | float | np.number) and age >= 0 and age % 1 == 0):
            raise ScrappageError(f"{name} must be a whole number of years, zero or more; got {age!r}.")
    steps = None if register.holds_rates else _steps(register)
    if steps is not None and likelihood in (None, "transition"):
        parts = None
        if register.flows is not None:
            steps, parts = steps_with_flows(steps, register.flows)
        gap = steps["age"] - steps["start_age"]
        after = steps["weight"] * (1 - steps["observed"])
        growth = growth_between_censuses(steps["start_age"], gap, steps["weight"], after)
        cells = Cells(likelihoods.Transition(), steps, growth, register.classes, parts=parts)
    elif likelihood == "transition":
        raise ScrappageError(
            "The transition likelihood follows cohorts from one census to the next, and this table has "
            + ("survival rates" if register.holds_rates else "no cohort counted twice")
            + ". Add another census, or use --likelihood ratio."
        )
    else:
        cells = _levels(register, likelihood == "log-ratio", steps is not None)
    cells = _within_ages(cells, min_age, max_age, inflow, register.holds_rates)
    _require_scrappage(cells, inflow)
    return _allowing_rises(cells) if cells.transition else cells


def _steps(register: Register) -> Columns | None:
    """Each cohort's count at one census and the share of it gone by the next."""
    cells = register.cells
    cohort, count, age = cohort_key(cells), cells["count"], cells["age"]
    first = ((cohort[1:] == cohort[:-1]) & (count[:-1] > 0) & (age[:-1] >= 0)).nonzero()[0]
    if not first.size:
        return None
    steps = {name: cells[name][first + 1] for name in ("class", "model_year", "year", "age")}
    steps["start_age"] = age[first]
    before, after = count[first].astype(float), count[first + 1].astype(float)
    return steps | {"weight": before, "observed": 1 - after / before}


def _levels(register: Register, logged: bool, followed: bool) -> Cells:
    cells = dict(register.cells)
    notes: list[str] = []
    dated = "model_year" in cells
    if register.holds_rates:
        ratio = cells.pop("survival")
        cells.setdefault("model_year", 9000 - cells["age"])
        cells.setdefault("year", cells["model_year"] + cells["age"])
    else:
        if register.sales is not None:
            size = register.sales_of(cohort_key(cells))
        elif logged and followed:
            size = _peak_counts(cells, notes)
        else:
            raise ScrappageError(_why_sales_are_needed(followed, banded=not len(cells["age"])))
        unsized = np.isnan(size) & (cells["count"] > 0)
        if unsized.any() and register.sales is not None:
            years = np.unique(cells["model_year"][unsized])
            notes.append(f"Model years without sales were left out: {spans(years)}.")
        ratio = cells.pop("count") / size
    columns = {name: cells[name].astype(int) for name in ("class", "model_year", "year", "age")}
    columns = take(columns | {"observed": ratio}, ~np.isnan(ratio) & (cells["age"] >= 0))
    single = len(columns["age"])
    parts = None
    if register.sales is not None and (register.groups is not None or register.flows is not None):
        columns, parts = levels_with_parts(register, columns, notes)
    if not len(columns["age"]):
        raise ScrappageError(
            "No model year in the table has sales. Check that --sales covers the same years."
        )
    ratio = columns["observed"]
    net = ratio if parts is None else ratio / np.bincount(parts["cell"], parts["weight"]).clip(1e-9)
    if not register.holds_rates:
        _require_one_unit(columns["age"], net)
    growth = growth_against_sales(columns["age"][: single or None], net[: single or None])
    if not single:
        growth = growth._replace(first_usable_age=0, first_full_age=0)
    columns["weight"] = np.ones(len(ratio))
    result = Cells(likelihoods.Ratio(), columns, growth, register.classes, tuple(notes), parts, dated)
    if not logged:
        return result
    if (ratio <= 0).any():
        notes.append(
            f"{(ratio <= 0).sum()} cells with a count of zero have no logarithm and were left out, which "
            "biases old ages upward."
        )
    result = result.where(ratio > 0)
    columns = result.columns | {"observed": np.log(result["observed"])}
    return replace(result, likelihood=likelihoods.LogRatio(), columns=columns, notes=tuple(notes))


def _why_sales_are_needed(followed: bool, banded: bool) -> str:
    if banded:
        cause, other = (
            "The table has only bands of ages or model years, which cannot be fitted without",
            "use single years",
        )
    elif followed:
        cause, other = "The ratio likelihood needs", "use the transition likelihood"
    else:
        cause, other = "One census cannot show scrappage without", "add another census"
    remedy = f"Give --sales FILE, or {other}."
    return f"{cause} the size of each cohort, and there are no sales for these vehicles. {remedy}"


def _require_one_unit(age: Array, ratio: Array) -> None:
    young = ratio[age <= age.min() + 5]
    if np.median(young) > _OTHER_UNIT or (age.min() <= 5 and ratio.max() < 1 / _OTHER_UNIT):
        raise ScrappageError(
            f"The youngest cohorts stand at {np.median(young):.3g} times their sales. "
            "Put counts and sales in the same unit, and check that they cover the same vehicles."
        )


def _peak_counts(cells: Columns, notes: list[str]) -> Array:
    _, first, cohort = np.unique(cohort_key(cells), return_index=True, return_inverse=True)
    peak = np.maximum.reduceat(cells["count"], first)
    seen_young = cells["age"][first] <= max(LAST_FILLING_AGE, cells["age"].min())
    notes.append("There are no sales, so each cohort's peak count stands in for its size.")
    if not seen_young.all():
        notes.append(f"{(~seen_young).sum()} cohorts were first counted after their peak and were left out.")
    return np.where(seen_young & (peak > 0), peak, np.nan)[cohort]


def _within_ages(
    cells: Cells, min_age: int | None, max_age: int | None, inflow: bool, as_given: bool
) -> Cells:
    youngest = cells["start_age" if cells.transition else "age"]
    growth: Growth = cells.growth
    notes = cells.notes
    first = min_age
    if first is None:
        first = 0 if as_given else growth.first_full_age if inflow else growth.first_usable_age
        if first > youngest.min():
            cause = "still filling" if first == growth.first_full_age else "growing through used imports"
            notes += (
                f"The fit starts at age {first}, since younger cohorts are {cause}. --min-age overrides "
                "this.",
            )
    elif first < growth.first_full_age and not as_given:
        notes += (
            f"Cohorts are still filling until age {growth.first_full_age}, so starting at age {first} "
            "understates early scrappage.",
        )
    keep = (youngest >= first) & (cells["age"] <= (np.inf if max_age is None else max_age))
    if not keep.any():
        asked = f"from age {first}" + ("" if max_age is None else f" to {max_age}")
        raise ScrappageError(
            f"No cells are left {asked}: the table covers "
            f"ages {youngest.min()} to {cells['age'].max()}. Change --min-age or --max-age, or add censuses."
        )
    cells = cells if keep.all() else cells.where(keep)
    return cells if notes is cells.notes else replace(cells, notes=notes)


def _require_scrappage(cells: Cells, inflow: bool) -> None:
    observed = cells["observed"]
    if cells.transition:
        falls = observed.max() > 0 if inflow else cells["weight"] @ observed > 1e-12 * cells.total_weight
    else:
        whole = 0.0 if cells.likelihood.name == "log-ratio" else 1.0
        falls = observed.min() < whole - 1e-12 and (len(cells) == 1 or np.ptp(observed) > 0)
    if not falls:
        raise ScrappageError(
            f"There is no scrappage to fit: over ages {cells.ages[0]} to {cells.ages[1]} the cohorts do not "
            "shrink. Check that the table holds vehicles on the register and not sales, add later "
            "censuses, or, if used imports outweigh scrappage, give --flows or --inflow."
        )


def _allowing_rises(cells: Cells) -> Cells:
    rising = cells["observed"] < 0
    if not rising.any():
        return cells
    # The root mean square rise over all vehicles, so that a stray rise in a tiny cell changes little.
    typical = np.sqrt(np.average(np.minimum(cells["observed"], 0) ** 2, weights=cells["weight"]))
    allowance = max(float(typical), _LEAST_ALLOWANCE)
    note = (
        f"{rising.sum()} of {len(cells)} steps between censuses are rises. They were kept, since dropping "
        f"them overstates scrappage, in a quasi-likelihood with allowance e = {allowance:.2g}."
    )
    return replace(cells, likelihood=likelihoods.Transition(allowance), notes=(*cells.notes, note))
