"""What to beware of in a fit, in plain words."""

from typing import TYPE_CHECKING

import numpy as np

from scrappage.curves.curve import Curve
from scrappage.fitting.register import cohort_key
from scrappage.tables.covariates import spans
from scrappage.tables.growth import LAST_FILLING_AGE

if TYPE_CHECKING:
    from scrappage.fitting.result import Fit

_FEW_CENSUSES = 5
_OPEN_INTERVAL = 10
_EARLY_LOSS = 0.8
_INFLOW_REACH = 1.64  # Standard deviations past its centre by which 95% of the inflow has arrived.


def starts_above_one(fit: "Fit") -> bool:
    """A level parameter can follow imports to well above one, where the curve is cut off."""
    curve = fit._bare_curve
    with np.errstate(all="ignore"):
        return bool(curve._model.family.level) and curve._evaluator(np.zeros(1))(curve._values)[0] > np.log(
            1.02
        )


def objections(fit: "Fit", curve: Curve) -> list[str]:
    """Reasons why the curve should not be used at all."""
    cells, model = fit._solution.problem.cells, fit._solution.problem.model
    found = []
    if not fit.converged:
        found.append(
            f"The search for {fit.model} did not settle: the likelihood was still creeping up along a "
            "ridge, which means that these data do not fix all its parameters. Prefer a simpler family."
        )
    growth = cells.growth
    if model.inflow:
        found += _inseparable(fit, curve)
    elif growth.import_factor is not None and not (
        fit._ages_chosen and cells.transition and cells.ages[0] >= growth.peak_age
    ):
        extent = "grow" if cells.transition else "stand at"
        found.append(
            f"Cohorts {extent} {growth.import_factor:.2f} times their "
            f"{'size' if cells.transition else 'new sales'} by age {growth.peak_age}, so used imports (or "
            "understated sales) mask scrappage, and these data cannot give a survival curve as they are. "
            "Give the imports with --flows, or estimate them with --inflow."
        )
    median, _, lower, upper = fit._median
    if median == 0:
        found.append(
            "The curve starts below one half: the youngest cohorts are far smaller than their sales. Check "
            "that counts and sales are in the same unit and cover the same vehicles."
        )
    elif upper > _OPEN_INTERVAL * lower and not model.inflow:
        found.append(
            f"These data do not fix a lifetime under {fit.model}: the interval for its median spans more "
            f"than a factor of {_OPEN_INTERVAL}. Add censuses or older ages, merge classes, or choose a "
            "simpler family."
        )
    return found


def _inseparable(fit: "Fit", curve: Curve) -> list[str]:
    size, centre, spread = curve._values[-3:]
    end = max(centre + _INFLOW_REACH * spread, 0)
    median, _, lower, upper = fit._median
    if abs(size) > 0.1 and end > median:
        reason = f"the inflow runs to about age {end:.0f}, by when most vehicles would be gone"
    elif abs(size) > 0.02 and any(name.startswith("inflow_") for name in fit.flags):
        reason = "the size or timing of the inflow is not fixed by the data"
    elif not upper < 1.5 * lower:
        reason = "the two trade off against each other, leaving the median life open"
    else:
        return []
    return [
        f"Survival and inflow cannot be separated in these data: {reason}. Only their net effect is "
        "measured. Give known imports and exports with --flows."
    ]


def cautions(fit: "Fit", curve: Curve) -> list[str]:
    return [*_counts(fit), *sampling(fit), *_extrapolation(fit, curve), *_parameters(fit)]


def sampling(fit: "Fit") -> list[str]:
    cells, found = fit._solution.problem.cells, []
    if fit._uncertainty is None:
        return [
            "There are as many parameters as cells, so the fit is exact and its errors cannot be estimated."
        ]
    if fit._intervals == "textbook":
        return [
            "Textbook intervals ignore that a whole census moves together, and are usually far too narrow."
        ]
    censuses = len(cells.clusters("census")) + cells.transition
    if cells.transition and censuses == 2:
        found.append(
            "Two censuses show only one period's scrappage, so errors fall back to differences between "
            "cohorts. The intervals leave out year-to-year swings, and are far too narrow for any other "
            "period."
        )
    elif cells.transition and censuses <= _FEW_CENSUSES:
        found.append(
            f"With only {censuses} censuses the intervals rest on few degrees of freedom: they are wide and "
            "rough."
        )
    elif censuses == 1 or not cells.dated:
        found.append(
            "With one census, ages are different cohorts: a change in durability between model years would "
            "be taken for ageing. The intervals also leave out year-to-year swings in scrappage, so they are "
            "often far too narrow."
        )
    elif not cells.transition:
        found.append(
            "Under this likelihood a year's swing in scrappage lingers in later censuses, which the errors "
            "miss: intervals are often far too narrow, and tests reject too readily. Prefer the transition "
            "likelihood."
        )
    elif (persistence := fit._sandwich.persistence) > 1.28 / np.sqrt(censuses - 1):
        found.append(
            f"Scrappage runs high or low for several censuses together (correlation {persistence:.1f}), and "
            "the intervals treat censuses as independent. For long-run conditions they should be about "
            f"{np.sqrt((1 + persistence) / (1 - persistence)):.1f} times as wide."
        )
    if fit._solution.problem.model.inflow:
        found.append(
            "While vehicles are still arriving, scrappage is not observed but inferred from the family's "
            "shape. Another family may split survival from inflow quite differently, which only a "
            "comparison shows."
        )
    return found


def _extrapolation(fit: "Fit", curve: Curve) -> list[str]:
    cells = fit._solution.problem.cells
    (youngest, oldest), median = cells.ages, fit._median[0]
    at_birth, at_five, at_youngest, at_oldest = curve.survival([0, 5, youngest, oldest])
    found = []
    if median == np.inf:
        found.append("This curve never falls to one half, so it has no median life.")
    elif median > oldest:
        found.append(
            f"The median life, {median:.1f} years, is beyond the oldest age seen, {oldest}: it is an "
            "extrapolation that depends on the family, by more than its interval shows."
        )
    mean, _, lower, upper = fit._mean
    if mean == np.inf and median < np.inf:
        level = curve.never_scrapped
        tail = f"levels off with {level:.2%} never scrapped" if level >= 5e-5 else "never quite reaches zero"
        found.append(
            f"The curve {tail}, so its mean life is infinite. Use the median, the restricted mean, or the "
            "mean of those that are scrapped."
        )
    elif at_oldest > 0.1:
        found.append(
            f"{at_oldest:.0%} survive the oldest age seen, {oldest}, so the mean life leans on an "
            "extrapolated tail."
        )
    elif upper > 2 * lower and fit._median[3] < 2 * fit._median[2]:
        found.append(
            "The mean life depends on a tail that the data hardly fix. Use the median or the restricted mean."
        )
    if 2 * fit._median[2] < fit._median[3] <= _OPEN_INTERVAL * fit._median[2]:
        found.append("The data hardly fix the median life: its interval spans more than a factor of two.")
    if at_five < _EARLY_LOSS and fit.model != "exponential" and youngest <= 5:
        found.append(
            f"{1 - at_five:.0%} are gone by age 5, which points to used exports or overstated sales. A "
            "register cannot tell an export from a scrapping, so this is time in the country; --flows "
            "takes known exports out."
        )
    if cells.transition and (youngest > 5 or at_youngest < 0.9):
        found.append(
            f"No scrappage is seen before age {youngest}. The curve assumes that {1 - at_youngest:.0%} are "
            f"gone by then, and lifetimes depend on that; scrappage rates from age {youngest + 1} on do not."
        )
    if starts_above_one(fit):
        found.append(
            "The fitted formula starts above one, and the curve is cut off there. Prefer another family."
        )
    if at_birth < 0.99:
        found.append(f"The curve starts at S(0) = {at_birth:.3f}. Its `normalised()` form starts at one.")
    return found


def _counts(fit: "Fit") -> list[str]:
    cells = fit._solution.problem.cells
    found: list[str] = []
    if not cells.transition:
        return found
    age, observed, cohort = cells["age"], cells["observed"], cohort_key(cells.columns)
    if not fit._solution.problem.model.inflow and cells.growth.import_factor is None and observed.min() < 0:
        steps, rising = np.bincount(age), np.bincount(age, observed < -0.002)
        recurring = np.flatnonzero((steps >= 5) & (rising > 0.85 * steps))
        if (recurring := recurring[recurring > LAST_FILLING_AGE]).size:
            found.append(
                f"Nearly every cohort grows at age {spans(recurring)}, which points to used imports. The "
                "curve is net of them, so it overstates life. Give them with --flows, or estimate them "
                "with --inflow."
            )
    last = np.append(cohort[1:] != cohort[:-1], True)
    vanished = last & (observed < 1) & (cells["year"] < cells["year"].max()) & (age < age.max() - 2)
    if vanished.sum() > 2:
        found.append(
            f"{vanished.sum()} cohorts leave the table early without reaching zero. If rows with a count of "
            "zero were omitted, add them: otherwise the last exits are missed, and life is overstated."
        )
    return found


def _parameters(fit: "Fit") -> list[str]:
    family = fit._solution.problem.model.family
    found = []
    for flag in dict.fromkeys(fit.flags.values()):
        names = [name for name, its in fit.flags.items() if its == flag]
        if not (family.flexible and flag == "on a bound"):  # An age with no scrappage is routine there.
            listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
            found.append(f"{listed} {'is' if len(names) == 1 else 'are'} {flag}.")
    return found
