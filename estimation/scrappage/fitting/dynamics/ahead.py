"""From a fitted Surface to the Outlook that a curve carries."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from scrappage._types import Array
from scrappage.curves.outlook import DRIFT, LEVEL, Outlook, to_scale
from scrappage.fitting.dynamics.surface import Surface

_MOST_PATTERNS, _PLACES = 30, 6  # Of what the curve file holds.
_LEAST_MISFIT = 0.08  # How far, on the scale, a fitted curve is taken to lie from the real rates.


def leading_patterns(covariance: Array, most: int = _MOST_PATTERNS) -> Array:
    """Rows whose outer products add up to nearly all of a covariance."""
    variance, axes = np.linalg.eigh(covariance)
    kept = np.flatnonzero(variance > 1e-4 * abs(variance[-1]))[::-1][:most]
    return (axes[:, kept] * np.sqrt(variance[kept])).T


def outlook_of(surface: Surface) -> Outlook:
    priors, count, wildness = surface.priors, len(surface.ages), surface.mean_wildness
    today, next_year = surface.in_year(len(surface.years) - 1), surface.in_year(len(surface.years))
    state, doubt = surface.separately({"fixed": today, "drift": next_year, "shock": today, "cohort": today})
    doubt[:count, :count] += np.outer(surface.possible_step, surface.possible_step)
    newest = np.zeros((count, count))
    newest[0, 0] = surface.in_age("cohort")[0, 0]
    innovations = block_diag(
        surface.in_age("walk"),
        surface.in_age("drift") * (1 - priors.damping**2),
        surface.in_age("shock") * wildness * (1 - surface.persistence**2),
        newest * (1 - priors.likeness**2),
    )
    # A drift counts again every year, so it weighs more in the choice of the patterns to keep.
    worth = np.ones(state.shape)
    worth[DRIFT] = 1 / (1 - priors.damping)
    errors, innovations = (
        leading_patterns(covariance * worth.ravel() * worth.reshape(-1, 1)).reshape(-1, *state.shape) / worth
        for covariance in (doubt, innovations)
    )
    latest = np.argsort(surface.cells.year, kind="stable")
    chance = np.full(count, np.median(surface.chance))
    chance[surface.cells.age[latest]] = surface.chance[latest]
    return Outlook(
        int(surface.years[-1]),
        int(surface.ages[0]),
        state.round(_PLACES),
        errors.round(_PLACES),
        innovations.round(_PLACES),
        leading_patterns(surface.in_age("blip") * wildness + np.diag(chance), count).round(_PLACES),
        priors.damping,
        round(surface.persistence, _PLACES),
        priors.likeness,
        # The priors are worth about three years of data.
        degrees_of_freedom=len(np.unique(surface.cells.year)) + 3.0,
    )


def towards_curve(surface: Surface, hazard: Array) -> Array:
    """How far today's rates move towards a curve's yearly `hazard`, weighing chance against its misfit.

    A thin table's own rates are noisy, and its curve knows better. A large table's are not, and stay.
    """
    gap = to_scale(hazard[surface.ages]) - surface.today
    chance = surface.chance_in_today
    misfit = max(_LEAST_MISFIT**2, float(np.median(gap**2 - chance)))
    return gap * chance / (chance + misfit)


def moved(outlook: Outlook, change: Array) -> Outlook:
    state = outlook.state.copy()
    state[LEVEL] += change
    return replace(outlook, state=state.round(_PLACES))
