"""The rule that picks a curve, and the weights of the averaged curve."""

from dataclasses import dataclass, replace

import numpy as np

from scrappage.comparison.ranking import LIFE_TABLE, Ranking
from scrappage.comparison.significance import ratio_test, vuong_test
from scrappage.fitting.diagnostics import misplaced_share
from scrappage.fitting.effects import Inflow
from scrappage.fitting.result import Fit

RULE = (
    "Take the smooth curve with the lowest quasi-AIC. Others cannot be told from it if they are within 2, "
    "or within 10 and not significantly worse by a clustered Vuong test. If between a fifth and a half of "
    "a cohort outlives the oldest age seen, take the spline from among those, since it assumes least about "
    "the tail. If the life table scores better by over 10, lack of fit is significant (or p < 0.25 for a "
    "gross misfit) and over 5% of scrappage is at the wrong age, no smooth family fits: take the life "
    "table."
)
_SURELY_TIED, _SURELY_WORSE = 2.0, 10.0
_SIGNIFICANT, _SUGGESTIVE = 0.05, 0.25
_UNSEEN_TAIL = 0.2
_MATERIAL_MISFIT = 0.05
_GROSS_MISFIT = 0.12
_DISAGREEMENT = 1.2


@dataclass(frozen=True)
class Recommendation:
    """`verdict` is "recommended", "no smooth family fits", or "not supported" (use no curve at all)."""

    model: str
    verdict: str
    tied: tuple[str, ...]  # The models that cannot be told from it.
    reasons: tuple[str, ...]
    cautions: tuple[str, ...]
    rule: str = RULE


@dataclass(frozen=True)
class Choice:
    fit: Fit
    smooth_fits: bool
    tied: tuple[Fit, ...]
    reasons: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    objections: tuple[str, ...] = ()

    def annotated(self) -> Fit:
        """The chosen fit, carrying what the comparison found against it."""
        return replace(self.fit, _objections_raised=self.objections, _cautions_raised=self.cautions)


def _tied_with(leader: Fit, others: list[Fit], ranking: Ranking) -> list[Fit]:
    def tied(fit: Fit) -> bool:
        delta = ranking.criterion(fit) - ranking.criterion(leader)
        if not _SURELY_TIED < delta <= _SURELY_WORSE:
            return delta <= _SURELY_TIED
        test = vuong_test(fit, leader)
        return not (test.statistic > 0 and test.p_value < _SIGNIFICANT)

    return [fit for fit in others if fit.n_cells == leader.n_cells and tied(fit)]


def _without_smooth_curve(ranking: Ranking, leader: Fit) -> Choice | None:
    """The choice if even `leader`, the best smooth curve, does not fit."""
    table, misplaced = ranking.life_table, misplaced_share(leader._sandwich)
    if (
        table is None
        or table.n_cells != leader.n_cells
        or ranking.settings.has(Inflow)
        or misplaced <= _MATERIAL_MISFIT
    ):
        return None
    p_value = ratio_test(leader, table, "lack of fit", "").p_value
    outscored = ranking.criterion(leader) - ranking.criterion(table) > _SURELY_WORSE
    if not (outscored and p_value < (_SUGGESTIVE if misplaced > _GROSS_MISFIT else _SIGNIFICANT)):
        return None
    finding = (
        f"No smooth family fits: the best tried, {leader.model}, puts {misplaced:.0%} of scrappage at the "
        f"wrong age (lack of fit p = {p_value:.1g})."
    )
    if LIFE_TABLE not in ranking.fits:
        return Choice(leader, False, (), (finding,), (f"{finding} Compare more models, or life-table.",))
    return Choice(table, False, (), (finding, "The life table follows the observed rate at each age."))


def _disagreement(fits: list[Fit]) -> str:
    medians = [fit._bare_curve.median_life for fit in fits]
    if max(medians) <= _DISAGREEMENT * min(medians):
        return ""
    span = f"from {min(medians):.1f} to {max(medians):.1f} years"
    return f"curves that fit about equally well give median lives {span}"


def choose(ranking: Ranking) -> Choice:
    smooth = [fit for fit in ranking.candidates if fit.model != LIFE_TABLE] or ranking.candidates
    leader = smooth[0]
    if choice := _without_smooth_curve(ranking, leader):
        return choice
    tied = _tied_with(leader, smooth, ranking)
    reasons = [
        f"{leader.model} has the lowest quasi-AIC of the {len(smooth)} smooth curves that could be ranked."
        if len(smooth) > 1
        else f"{leader.model} is the only curve that could be ranked."
    ]
    oldest = ranking.solver.cells.ages[1]
    left = float(leader._bare_curve.survival(oldest))
    spline = next((fit for fit in tied if fit.model == "spline"), leader)
    if _UNSEEN_TAIL < left <= 0.5 and spline is not leader:
        reasons.append(
            f"But {left:.0%} of a cohort outlives the oldest age seen, {oldest}, and the data cannot check "
            "any family's tail. The spline cannot be told from it, and only holds the last hazard seen."
        )
        leader = spline
    cautions, objections, misplaced = [], [], misplaced_share(leader._sandwich)
    if misplaced > _GROSS_MISFIT and leader.model != LIFE_TABLE:
        cautions.append(
            f"The curve misses the data by {misplaced:.0%} of a cohort's scrappage. Look at the residuals "
            "before using it."
        )
    if spread := _disagreement(tied):
        cautions.append(f"The choice of family matters: {spread}. The averaged curve's band shows this.")
    elif (means := [fit._bare_curve.mean_life for fit in tied]) and max(means) > _DISAGREEMENT * min(means):
        longest = f"{max(means):.1f} years" if max(means) < np.inf else "no limit"
        cautions.append(
            "Curves that fit about equally well agree on the median but not on the tail: their mean lives "
            f"run from {min(means):.1f} years to {longest}."
        )
    closest = [fit for fit in tied if ranking.criterion(fit) - ranking.criterion(leader) <= _SURELY_TIED]
    if ranking.settings.has(Inflow) and (spread := _disagreement(closest)):
        objections.append(
            f"Survival and inflow cannot be separated in these data: {spread}. Give known imports with "
            "--flows."
        )
    others = tuple(fit for fit in tied if fit is not leader)
    return Choice(leader, True, others, tuple(reasons), tuple(cautions), tuple(objections))


def average_weights(ranking: Ranking, choice: Choice) -> dict[str, float]:
    """Akaike weights, flattened where needed so that the third-best smooth family still counts.

    With millions of vehicles one family takes all the weight, and the band would hide that the others, which
    fit almost as closely, disagree beyond the data.
    """
    if not choice.smooth_fits:
        return {choice.fit.model: 1.0}
    fits = [fit for fit in ranking.candidates if fit.model != LIFE_TABLE] or [choice.fit]
    deltas = np.array([ranking.criterion(fit) - ranking.criterion(fits[0]) for fit in fits])
    weights = np.exp(-deltas / 2 / (max(1.0, deltas[2] / 4) if len(fits) > 5 else 1.0))
    weights[weights < 0.005 * weights.sum()] = 0
    return {fit.model: float(w / weights.sum()) for fit, w in zip(fits, weights, strict=True) if w}
