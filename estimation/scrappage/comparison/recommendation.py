"""The rule that picks a curve, and the weights of the averaged curve."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scrappage._caller import option
from scrappage._notes import Note, caution, objection
from scrappage.comparison.ranking import LIFE_TABLE, Ranking
from scrappage.comparison.significance import ratio_test, vuong_test
from scrappage.curves import measures
from scrappage.fitting.diagnostics import misplaced_share
from scrappage.fitting.effects import Inflow
from scrappage.fitting.estimate import Estimate

RULE = (
    "Take the smooth curve with the lowest quasi-AIC. Others fit about as well if they are within 2, "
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
    """Which curve to use, and why. It is a Comparison's `recommendation`.

    Attributes:
        model: The family chosen.
        verdict: "recommended", "no smooth family fits", or "not supported" (use no curve at all).
        tied: The families that fit about as well.
        reasons: Why this one was chosen.
        cautions: What to beware of, gravest first.
        rule: The rule that was applied.

    Examples:
        >>> import scrappage as sc
        >>> sc.compare(sc.read_table("polk-1977"), ["weibull", "logistic-hazard"]).recommendation.model
        'logistic-hazard'
    """

    model: str
    verdict: str
    tied: tuple[str, ...]
    reasons: tuple[str, ...]
    cautions: tuple[str, ...]
    rule: str = RULE


@dataclass(frozen=True)
class Choice:
    fit: Estimate
    smooth_fits: bool
    tied: tuple[Estimate, ...]
    reasons: tuple[str, ...]
    raised: tuple[Note, ...] = ()

    def annotated(self) -> Estimate:
        """The chosen fit, carrying what the comparison found against it."""
        return replace(self.fit, raised=self.raised)


def _tied_with(leader: Estimate, others: list[Estimate], ranking: Ranking) -> list[Estimate]:
    def tied(fit: Estimate) -> bool:
        delta = ranking.criterion(fit) - ranking.criterion(leader)
        if not _SURELY_TIED < delta <= _SURELY_WORSE:
            return delta <= _SURELY_TIED
        test = vuong_test(fit, leader)
        return not (test.statistic > 0 and test.p_value < _SIGNIFICANT)

    return [fit for fit in others if fit.n_cells == leader.n_cells and tied(fit)]


def _without_smooth_curve(ranking: Ranking, leader: Estimate) -> Choice | None:
    """The choice if even `leader`, the best smooth curve, does not fit."""
    table, misplaced = ranking.life_table, misplaced_share(leader.sandwich)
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
        f"No smooth family fits: the best tried, {leader.name}, puts {misplaced:.0%} of scrappage at the "
        f"wrong age (lack of fit p = {p_value:.1g})."
    )
    if LIFE_TABLE not in ranking.fits:
        return Choice(
            leader,
            False,
            (),
            (finding,),
            (caution("no-family-fits", f"{finding} Compare more models, or life-table.", "models"),),
        )
    return Choice(table, False, (), (finding, "The life table follows the observed rate at each age."))


def _disagreement(fits: list[Estimate]) -> str:
    medians = [measures.age_at(fit.bare_shape, 0.5) for fit in fits]
    if max(medians) <= _DISAGREEMENT * min(medians):
        return ""
    span = f"from {min(medians):.1f} to {max(medians):.1f} years"
    return f"curves that fit about equally well give median lives {span}"


def choose(ranking: Ranking) -> Choice:
    smooth = [fit for fit in ranking.candidates if fit.name != LIFE_TABLE] or ranking.candidates
    leader = smooth[0]
    if choice := _without_smooth_curve(ranking, leader):
        return choice
    tied = _tied_with(leader, smooth, ranking)
    reasons = [
        f"{leader.name} has the lowest quasi-AIC of the {len(smooth)} smooth curves that could be ranked."
        if len(smooth) > 1
        else f"{leader.name} is the only curve that could be ranked."
    ]
    oldest = ranking.solver.cells.ages[1]
    left = float(leader.bare_shape.survival(np.array([float(oldest)]))[0])
    spline = next((fit for fit in tied if fit.name == "spline"), leader)
    if _UNSEEN_TAIL < left <= 0.5 and spline is not leader:
        reasons.append(
            f"But {left:.0%} of a cohort outlives the oldest age seen, {oldest}, and the data cannot check "
            "any family's tail. The spline fits about as well, and only holds the last hazard seen."
        )
        leader = spline
    others = tuple(fit for fit in tied if fit is not leader)
    return Choice(leader, True, others, tuple(reasons), tuple(_doubts(ranking, leader, tied)))


def _doubts(ranking: Ranking, leader: Estimate, tied: list[Estimate]) -> Iterator[Note]:
    if (misplaced := misplaced_share(leader.sandwich)) > _GROSS_MISFIT and leader.name != LIFE_TABLE:
        yield caution(
            "misfit",
            f"The curve puts {misplaced:.0%} of scrappage at the wrong age. Look at the residuals before "
            "using it.",
        )
    if spread := _disagreement(tied):
        yield caution(
            "families-disagree",
            f"The choice of family matters: {spread}. The averaged curve's band shows this.",
        )
    elif (means := [measures.mean(fit.bare_shape).value[0] for fit in tied]) and max(
        means
    ) > _DISAGREEMENT * min(means):
        longest = f"{max(means):.1f} years" if max(means) < np.inf else "no limit"
        yield caution(
            "tails-disagree",
            "Curves that fit about equally well agree on the median but not on the tail: their mean lives "
            f"run from {min(means):.1f} years to {longest}.",
        )
    closest = [fit for fit in tied if ranking.criterion(fit) - ranking.criterion(leader) <= _SURELY_TIED]
    if ranking.settings.has(Inflow) and (spread := _disagreement(closest)):
        yield objection(
            "inflow-inseparable",
            f"Survival and inflow cannot be separated in these data: {spread}. Give known imports with "
            f"{option('flows')}.",
            "flows",
        )


def average_weights(ranking: Ranking, choice: Choice) -> dict[str, float]:
    """Akaike weights, flattened where needed so that the third-best smooth family still counts.

    With millions of vehicles one family takes all the weight, and the band would hide that the others, which
    fit almost as closely, disagree beyond the data.
    """
    if not choice.smooth_fits:
        return {choice.fit.name: 1.0}
    fits = [fit for fit in ranking.candidates if fit.name != LIFE_TABLE] or [choice.fit]
    deltas = np.array([ranking.criterion(fit) - ranking.criterion(fits[0]) for fit in fits])
    weights = np.exp(-deltas / 2 / (max(1.0, deltas[2] / 4) if len(fits) > 5 else 1.0))
    weights[weights < 0.005 * weights.sum()] = 0
    return {fit.name: float(w / weights.sum()) for fit, w in zip(fits, weights, strict=True) if w}
