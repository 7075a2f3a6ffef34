"""Tests between two fits to the same cells, with reference distributions that allow for clustering."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr

from scrappage._errors import ScrappageError
from scrappage.curves.family import Nest
from scrappage.curves.smooth import Array
from scrappage.fitting.result import Fit
from scrappage.fitting.search import embedded

_SIGN_FLIPS = 1999
_FEWEST_TO_FLIP = 7


class Test(NamedTuple):
    kind: str
    null: str
    alternative: str
    restriction: str
    df: float
    classical: float  # Twice the gain in log-likelihood, which depends on the unit of the counts.
    statistic: float
    p_value: float
    reference: str


def nest_between(null: Fit, alternative: Fit) -> Nest | None:
    """The declaration by which `null` is a testable special case of `alternative`."""
    small, large = null._solution.problem, alternative._solution.problem
    if large.size <= small.size or large.model.family.flexible:
        return None
    if [term.target for term in small.model.terms] != [term.target for term in large.model.terms]:
        return None
    for nest in large.model.family.nests:
        if (
            nest.family == null.model
            and nest.kind != "start only"
            and (large.cells.transition or not nest.conditional)
        ):
            return nest
    return None


def ratio_test(null: Fit, alternative: Fit, kind: str, restriction: str, on_bound: bool = False) -> Test:
    """Rao and Scott's likelihood-ratio test: the gain is divided by its expectation under clustering."""
    small, large = null._sandwich, alternative._sandwich
    df = alternative.n_parameters - null.n_parameters
    gain = max(2 * (null._solution.kernel - alternative._solution.kernel), 0.0)
    named = (
        kind,
        null.model,
        alternative.model,
        restriction,
        df,
        max(2 * (alternative.loglik - null.loglik), 0.0),
    )
    if df < 1 or alternative.n_cells <= alternative.n_parameters:
        return Test(*named, np.nan, np.nan, "not testable: no cells are left over")
    # The directions tested are those in which the larger model can move and the smaller cannot.
    shared = large.basis.T @ (small.slopes @ small.to_working * large.root_information[:, None])
    count = int(np.clip(large.basis.shape[1] - small.basis.shape[1], 1, df))
    tested = np.linalg.svd(shared / (np.linalg.norm(shared, axis=0) + 1e-300))[0][:, -count:]
    spread = np.linalg.eigvalsh(tested.T @ large.meat @ tested).clip(1e-300)
    effective = 1 / np.square(spread / spread.sum()).sum()
    freedom = effective * large.degrees_of_freedom(tested).mean()
    statistic = gain / spread.sum() if gain > 1e-14 else 0.0
    p_value = float(fdtrc(effective, freedom, statistic))
    reference = f"F({effective:.3g}, {freedom:.3g})"
    if on_bound:
        return Test(*named, statistic, p_value / 2 if statistic else 1.0, f"half zero, half {reference}")
    return Test(*named, statistic, p_value, reference)


def _vanishing_test(null: Fit, alternative: Fit, nest: Nest) -> Test:
    """The largest score over values of the parameter that vanishes, against flips of the clusters' signs."""
    plain = ratio_test(null, alternative, "nested", nest.restriction)
    sandwich, problem = null._sandwich, alternative._solution.problem
    members = sandwich.cells.clusters(sandwich.clustering[0])
    if len(members) < _FEWEST_TO_FLIP or nest.moves not in problem.model.names:
        return plain._replace(reference=f"approximate: {plain.reference}, though a parameter vanishes")
    moves = problem.model.names.index(nest.moves)
    with np.errstate(all="ignore"):
        slopes = problem.eta_and_slopes(embedded(nest, null._solution, problem))[1][
            :, moves, problem.pools.of_cell
        ].T
    own = sandwich.slopes @ sandwich.to_working
    slopes = slopes - own @ (sandwich.basis.T @ (slopes * sandwich.root_information[:, None]))
    scores = np.vstack([slopes * sandwich.score[:, None], np.zeros(slopes.shape[1])])[members].sum(axis=1)
    scores = np.nan_to_num(scores / (np.linalg.norm(scores, axis=0) + 1e-300))
    signs = np.random.default_rng(0).choice([-1, 1], (_SIGN_FLIPS + 1, len(members)))
    signs[0] = 1
    # From its upper bound a share can only fall, which helps where the loss rises with it.
    largest = (signs @ scores if problem.model.parameters[moves].closed else np.abs(signs @ scores)).max(
        axis=1
    )
    return plain._replace(
        statistic=float(largest[0]),
        p_value=float(np.mean(largest >= largest[0] - 1e-12)),
        reference=f"largest score, wild bootstrap by {sandwich.clustering[0]}",
    )


def nested_test(null: Fit, alternative: Fit, nest: Nest) -> Test:
    if nest.kind == "vanishing":
        return _vanishing_test(null, alternative, nest)
    return ratio_test(null, alternative, "nested", nest.restriction, on_bound=nest.kind == "bound")


def _cell_losses(fit: Fit) -> Array:
    cells = fit._sandwich.cells
    with np.errstate(all="ignore"):
        return (
            cells.likelihood.terms(fit._sandwich.eta, cells["observed"])[0]
            * cells["weight"]
            / cells.total_weight
        )


def vuong_test(other: Fit, favoured: Fit) -> Test:
    """Do the two fit equally well? Positive if `favoured` fits better, cluster by cluster."""
    cells = favoured._sandwich.cells
    members = cells.clusters(favoured._sandwich.clustering[0])
    gains = np.append(_cell_losses(other) - _cell_losses(favoured), 0)[members].sum(axis=1)
    shares = np.append(cells["weight"], 0)[members].sum(axis=1) / cells.total_weight
    freedom = max(1 / (shares @ shares) - 1, 1)
    error = np.sqrt(np.square(gains - shares * gains.sum()).sum() * (1 + 1 / freedom))
    statistic = float(gains.sum() / (error + 1e-300)) if abs(gains.sum()) > 1e-12 else 0.0
    p_value = float(2 * stdtr(freedom, -abs(statistic))) if len(members) > 1 else np.nan
    classical = 2 * (favoured.loglik - other.loglik)
    return Test(
        "non-nested",
        other.model,
        favoured.model,
        "equal fit",
        np.nan,
        classical,
        statistic,
        p_value,
        f"Vuong, t({freedom:.3g})",
    )


def likelihood_ratio_test(null: Fit, alternative: Fit) -> Test:
    """Test a fit against one that contains it: a larger family, the life table, or the same with more effects.

    The result has the adjusted `statistic`, its `p_value` and `reference`, and the `classical` statistic.
    """
    small, large = null._solution.problem, alternative._solution.problem
    if not small.cells.same_as(large.cells):
        raise ScrappageError(
            "The two fits are not to the same cells under the same likelihood, so their likelihoods cannot be "
            "compared. Fit both to one table with the same min_age."
        )
    if nest := nest_between(null, alternative):
        return nested_test(null, alternative, nest)
    if alternative.model == "life-table" != null.model:
        return ratio_test(null, alternative, "lack of fit", "the family's shape")
    axes = [{term.axis for term in problem.model.terms} for problem in (small, large)]
    if (
        null.model == alternative.model
        and large.size > small.size
        and axes[0] <= axes[1]
        and small.model.inflow <= large.model.inflow
    ):
        test = ratio_test(null, alternative, "effect", "no further effect")
        if large.model.inflow and not small.model.inflow:
            return test._replace(reference=f"approximate: {test.reference}, though two parameters vanish")
        return test
    raise ScrappageError(
        f"{null.model} is not a special case of {alternative.model}, so a likelihood-ratio test does not apply. "
        "Give the simpler fit first, or use compare for a non-nested test."
    )
