"""The likeliest fleet behind some figures, and the doubt about it, by Laplace's approximation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from scrappage._types import Array
from scrappage.fitting.dynamics.sizes import log_variance_mode
from scrappage.fitting.rebuilding.fleet import Fleet, Parts, hazards_of

_NUDGE = 1e-6
_MOST_STEPS = 40
_SETTLED, _UNSETTLED = 0.05, 1.0  # Gains of one step, in twice the log posterior.
_STEP_SIZES = np.append(0, 0.5 ** np.arange(10))
_FEW = 3  # The least noise counts as so many spare figures, since a handful cannot show their own.
_FIRST_NOISE = 0.3  # The search starts as if the figures were this rough, which keeps its steps short.


class Posterior(NamedTuple):
    fleet: Fleet
    draws: Array  # The likeliest.
    doubts: Array  # (patterns, draws): times independent normal draws, they have the posterior's covariance.
    noise: float  # The error of one figure, as a log.
    surprise: float  # Minus twice the log of the figures' chance under these priors.
    settled: bool
    spreads: Array  # Each draw's prior standard deviation. That of the years' components is estimated.

    @property
    def parts(self) -> Parts:
        return self.fleet.parts(self.draws[None])

    def of(self, function: Callable[[Parts], Array]) -> tuple[Array, Array]:
        """A function's values, and its patterns of doubt, (patterns, values)."""
        value, slopes = _with_slopes(lambda draws: function(self.fleet.parts(draws)), self.draws)
        return value, self.doubts @ slopes


def _with_slopes(function: Callable[[Array], Array], draws: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        values = function(np.vstack([draws, draws + _NUDGE * np.eye(len(draws))]))
        return values[0], np.nan_to_num((values[1:] - values[0]) / _NUDGE, posinf=0, neginf=0)


def _spreads(fleet: Fleet, draws: Array, taken: Array) -> Array:
    """Return the draws' prior spreads, with the sizes of drift, shocks and wear updated as for any table."""
    spreads = np.ones(len(draws))
    for part in ("drift", "shocks", "wear"):
        own = fleet.draws_of(part)
        mode = log_variance_mode(
            np.square(draws[own]).sum(), taken[own].sum(), fleet.priors.years.size_spread
        )
        spreads[own] = np.exp(mode / 2)
    return spreads


def posterior_of(fleet: Fleet, start: Posterior | None = None) -> Posterior:
    """Gauss-Newton steps. The noise is that which the misses show, given the freedom that the fit took."""

    def misses_at(draws: Array) -> Array:
        parts = fleet.parts(draws)
        return fleet.misses(fleet.made(parts, hazards_of(parts)))

    draws, unit, noise, spreads = np.zeros(fleet.size), np.eye(fleet.size), _FIRST_NOISE, np.ones(fleet.size)
    if start and (len(start.draws) == fleet.size or start.fleet.one_offs != fleet.one_offs):
        draws[: len(start.draws)], noise = start.draws, start.noise
        spreads[: len(start.draws)] = start.spreads
    for steps in range(_MOST_STEPS):
        misses, slopes = _with_slopes(misses_at, draws)
        root = np.linalg.qr(np.vstack([slopes.T / noise, unit / spreads]), "r")
        doubts = solve_triangular(root, unit).T
        tries = draws - _STEP_SIZES[:, None] * (
            doubts.T @ (doubts @ (slopes @ misses / noise**2 + draws / spreads**2))
        )
        with np.errstate(all="ignore"):
            squares = np.square(misses_at(tries)).sum(axis=1)
            loss = squares / noise**2 + np.square(tries / spreads).sum(axis=1)
        best = int(np.nanargmin(loss))
        surprise = loss[best] + 2 * np.log(np.abs(np.diag(root))).sum() + 2 * len(misses) * np.log(noise)
        surprise += 2 * np.log(spreads).sum()
        taken = 1 - np.vecdot(doubts.T, doubts.T) / spreads**2  # The degrees of freedom of each draw.
        spare = len(misses) - taken.sum()
        least = fleet.priors.noise
        shown = max(np.sqrt((squares[best] + _FEW * least**2) / (spare + _FEW)), noise / 3, least)
        gain, steady = loss[0] - loss[best], abs(np.log(shown / noise)) < 0.05
        draws, noise = tries[best], shown
        if gain < _SETTLED and steady and (steps or not fleet.own_sizes):
            break
        spreads = _spreads(fleet, draws, taken) if fleet.own_sizes else spreads
    return Posterior(fleet, draws, doubts, float(noise), float(surprise), bool(gain < _UNSETTLED), spreads)
