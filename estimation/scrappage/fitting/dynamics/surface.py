"""One fleet's net exit rates over age and year, by an iterated extended Kalman smoother.

    h(a, t) = 0.08 sinh z(a, t) * exp(sum of coefficient * regressor)

A step's share leaving has the mean 1 - exp(-h), and a binomial variance times a dispersion. Each round
linearises that about the fitted rates, so that thin cells with no exits are not biased. It then updates the
components' sizes towards the mode of marginal likelihood times prior, as in MacKay (1992).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from scrappage._types import Array
from scrappage.curves.outlook import hazard_slope, scaled, to_hazard, to_scale
from scrappage.fitting.dynamics.components import KINKS, Components, is_local, matern
from scrappage.fitting.dynamics.kalman import Kalman
from scrappage.fitting.dynamics.priors import Component, Priors
from scrappage.fitting.dynamics.regressors import Offsets, Regressor
from scrappage.tables.arrays import Columns

OPEN_AGE = 60  # Older vehicles share one rate, as in the last row of a life table.
_ROUNDS = 6  # A fixed number, so that the answer moves smoothly with the data.
_KINK_SIZE, _KINK_SPREAD = 0.05, 2.0  # Kinks differ far more between fleets than anything else does.
_FIRST_NOISE, _LEAST_NOISE = 0.03, 1e-4  # In z, for a typical vehicle's cell.
_COUNTING_ERRORS = (
    0.03  # Vehicles that lapse and return add to a cell's variance as this share leaving would.
)
_HAZARDS = np.array([-1.0, 4.0])  # The range within which the model is linearised,
_LONGEST_STEP = 3.0  # and the furthest that one round may go, in z.
_LEFT_OUT = 1e4  # A variance that leaves a cell no say.


class Linearised(NamedTuple):
    """By step."""

    values: Array  # In z.
    variance: Array  # Relative to that of a typical vehicle's cell.
    slopes: Array  # (steps, regressors)
    exits: Array  # The vehicles that would leave for one unit more of z.


class Parameters(NamedTuple):
    components: Components
    sizes: dict[Component, float]
    by_age: Array  # The log of the factor on the variance of the local patterns.
    dispersion: float


def _log_variance_mode(squares: float, freedom: float, spread: float) -> float:
    """Return the mode of ln(variance), given a sum of `squares` on so many degrees of `freedom`, under a
    normal prior about zero for ln(standard deviation)."""
    precision = 1 / (2 * spread**2)
    mode = np.log((squares + precision) / (freedom + precision))
    for _ in range(3):  # Newton's steps.
        scatter = squares * np.exp(-mode)
        mode += np.clip((scatter - freedom - precision * mode) / (scatter + precision), -1, 1)
    return float(mode)


@dataclass(frozen=True, eq=False)
class Surface:
    """`steps` are one class's columns, restated as single years."""

    steps: Columns
    priors: Priors
    regressors: Sequence[Regressor] = ()
    one_offs: tuple[int, ...] = ()  # The censuses whose steps are left out.

    def without(self, census: int) -> "Surface":
        return replace(self, one_offs=tuple(sorted((*self.one_offs, census))))

    @cached_property
    def years(self) -> Array:
        return np.arange((self.steps["model_year"] + self.steps["middle_age"]).min(), self.censuses[-1] + 1)

    @cached_property
    def censuses(self) -> Array:
        return np.unique(self.steps["year"])

    @cached_property
    def ages(self) -> Array:
        first = self.steps["middle_age"].min()
        last = max(min(self.steps["middle_age"].max(), OPEN_AGE), first + 1)  # A slope over age needs two.
        return np.arange(first, last + 1)

    @cached_property
    def year(self) -> Array:
        """Each step's position among the `years`."""
        return self.steps["model_year"] + self.steps["middle_age"] - self.years[0]

    @cached_property
    def age(self) -> Array:
        """Each step's position among the `ages`."""
        return self.steps["middle_age"].clip(max=self.ages[-1]) - self.ages[0]

    @cached_property
    def offsets(self) -> Offsets:
        steps = self.steps
        return Offsets(self.regressors, steps["year"], steps["age"], steps["age"] - steps["start_age"])

    @cached_property
    def _rows(self) -> list[Array]:
        """The steps of each year."""
        order = np.argsort(self.year, kind="stable")
        return np.split(order, np.searchsorted(self.year[order], np.arange(1, len(self.years))))

    @cached_property
    def _recency(self) -> Array:
        return self.priors.memory ** (self.years[-1] - self.years)

    @cached_property
    def _used(self) -> Array:
        return ~np.isin(self.steps["year"], self.one_offs)

    def _first_components(self) -> Components:
        weight = self.steps["weight"] * self._recency[self.year] * np.where(self._used, 1, 1 / _LEFT_OUT)
        seen = np.unique(self.age)
        rates = (
            np.bincount(self.age, weight * self.steps["yearly"])[seen] / np.bincount(self.age, weight)[seen]
        )
        leaving = np.interp(np.arange(len(self.ages)), seen, rates).clip(*-np.expm1(-_HAZARDS))
        return Components(self.ages, -np.log1p(-leaving), self.priors)

    def design(self, *parts: str) -> Array:
        """Return (ages, states): the sum of these parts of z. The coefficients are the last states."""
        return np.pad(self.components.design(*parts), [(0, 0), (0, len(self.regressors))])

    def _linearised(self, fitted: Array, coefficients: Array, components: Components) -> Linearised:
        factor, slopes = self.offsets.at(coefficients)
        hazard, weight = to_hazard(fitted), self.steps["weight"]
        leaving = -np.expm1(-scaled(hazard, factor).clip(max=_HAZARDS[1]))
        slope = (1 - leaving) * hazard_slope(fitted) * np.where(hazard > 0, factor, 1)
        variance = (np.abs(leaving) + _COUNTING_ERRORS) * (1 - leaving) / slope**2 / weight
        # The factor is exact, but its slope takes the pattern of a shock to all rates. Were it any nearer
        # the truth than that pattern is, a regressor would be credited with every such shock.
        slopes = slopes * components.level_pattern[self.age, None]
        step = ((self.steps["yearly"] - leaving) / slope).clip(-_LONGEST_STEP, _LONGEST_STEP)
        variance /= np.average(variance, weights=weight)
        return Linearised(fitted + step + slopes @ coefficients, variance, slopes, weight * slope)

    def _noise(self, cells: Linearised, parameters: Parameters) -> Array:
        return np.where(self._used, parameters.dispersion * cells.variance + _LEAST_NOISE**2, _LEFT_OUT)

    def covariances(self, parameters: Parameters) -> dict[Component, Array]:
        return parameters.components.covariances(parameters.sizes, np.exp(parameters.by_age / 2))

    def _filtered(self, cells: Linearised, parameters: Parameters) -> Kalman:
        initial, yearly, blips = parameters.components.assembled(self.covariances(parameters))
        centre, spread = np.reshape([each.prior for each in self.regressors], (-1, 2)).T
        mean = np.zeros(len(initial))
        mean[: len(self.ages)] = to_scale(parameters.components.rough_hazard).mean()
        design = np.hstack([parameters.components.design("level", "shock", "cohort")[self.age], cells.slopes])
        noise = self._noise(cells, parameters)
        return Kalman(
            block_diag(parameters.components.transition, np.eye(len(centre))),
            np.pad(yearly, (0, len(centre))),
            (np.append(mean, centre), block_diag(initial, np.diag(spread**2))),
            (
                (design[own], cells.values[own], blips[self.age[own]][:, self.age[own]] + np.diag(noise[own]))
                for own in self._rows
            ),
        )

    def _updated(self, kalman: Kalman, cells: Linearised, parameters: Parameters) -> tuple[Array, Parameters]:
        """Return the fitted z of each step, and the next parameters.

        The slope of ln(likelihood) in the log of a component's variance is half of its posterior sum of
        squares less its effective degrees of freedom. The arrays here hold those two, in that order.
        """
        states, ages = kalman.transition.shape, np.eye(len(self.ages))
        yearly, blips, by_cell = (
            np.zeros((2, *states)),
            np.zeros((2, *ages.shape)),
            np.zeros((2, len(self.age))),
        )
        level = np.zeros(len(ages))
        for each in kalman.smoothed():
            level += each.mean[: len(ages)] * self._recency[each.year] / self._recency.sum()
            own, weight, u = self._rows[each.year], self._recency[each.year], each.observation_score
            by_cell[:, own], at = (u, each.observation_information.diagonal()), ages[self.age[own]]
            blips[0] += np.outer(weight * u @ at, u @ at)
            blips[1] += weight * at.T @ each.observation_information @ at
            initial = np.array([np.outer(each.state_score, each.state_score), each.state_information])
            if each.year:
                yearly += weight * initial

        sizes, local = {}, np.zeros((2, len(ages)))
        for name, covariance in self.covariances(parameters).items():
            by_age = (parameters.components.share_of(name[0], initial, yearly, blips) * covariance).sum(
                axis=-1
            )
            local += by_age if is_local(name) else 0
            typical, spread = (
                (_KINK_SIZE, _KINK_SPREAD)
                if name == KINKS
                else (self.priors.sizes[name], self.priors.size_spread)
            )
            squares, freedom = by_age.sum(axis=1).clip(0)
            relative = (parameters.sizes[name] / typical) ** 2
            sizes[name] = typical * np.exp(_log_variance_mode(relative * squares, freedom, spread) / 2)

        # One step of Fisher scoring, under a Gaussian process prior over ages.
        prior = (2 * self.priors.age_spread) ** 2 * matern(self.ages, self.priors.nearby_years)
        information = local.max(axis=0).clip(1e-6) / 2
        working = parameters.by_age + (local[0] - local[1]) / 2 / information
        by_age = prior @ np.linalg.solve(prior + np.diag(1 / information), working)

        chance = cells.variance * self._used
        dispersion = parameters.dispersion * (chance @ by_cell[0] ** 2) / (chance @ by_cell[1])
        fitted = cells.values - self._noise(cells, parameters) * by_cell[0]
        return fitted, Parameters(
            Components(self.ages, to_hazard(level).clip(*_HAZARDS), self.priors),
            sizes,
            by_age,
            max(float(dispersion), _LEAST_NOISE**2),
        )

    @cached_property
    def fitted(self) -> tuple[Kalman, Linearised, Parameters]:
        parameters = Parameters(
            self._first_components(),
            {**self.priors.sizes, KINKS: _KINK_SIZE},
            np.zeros(len(self.ages)),
            _FIRST_NOISE**2,
        )
        z = to_scale(parameters.components.rough_hazard)[self.age]
        coefficients = np.array([each.prior[0] for each in self.regressors])
        for _ in range(_ROUNDS - 1):
            kalman = self._filtered(
                cells := self._linearised(z, coefficients, parameters.components), parameters
            )
            coefficients = kalman.years[-1].mean[len(parameters.components.transition) :]
            z, parameters = self._updated(kalman, cells, parameters)
            z = (z - cells.slopes @ coefficients).clip(*to_scale(_HAZARDS))
        return (
            self._filtered(cells := self._linearised(z, coefficients, parameters.components), parameters),
            cells,
            parameters,
        )

    @property
    def components(self) -> Components:
        return self.fitted[2].components

    @property
    def kalman(self) -> Kalman:
        return self.fitted[0]

    @cached_property
    def _smoothed(self) -> tuple[Array, dict[int, tuple[float, float]]]:
        kalman, cells, parameters = self.fitted
        withheld = self._noise(cells, parameters) - parameters.dispersion * cells.variance
        states, residuals = [], {}
        for each in kalman.smoothed():
            states.append(each.mean)
            if (exits := cells.exits[own := self._rows[each.year]]).any():
                # The year's residuals from all other years are D^-1 u, with covariance D^-1 (de Jong 1988).
                weights = np.linalg.solve(each.observation_information, exits)
                error = np.sqrt(abs(weights @ exits - exits**2 @ withheld[own]))
                residuals[int(self.steps["year"][own].max())] = float(weights @ each.observation_score), error
        return np.array(states[::-1]), residuals

    @property
    def states(self) -> Array:
        """By year, given all the steps."""
        return self._smoothed[0]

    @property
    def deletion_residuals(self) -> dict[int, tuple[float, float]]:
        """By census, the vehicles that left beyond those that the other years point to, and its error."""
        return self._smoothed[1]

    @property
    def excess(self) -> dict[int, float]:
        """Those over their errors, but for the years of events, which are already accounted for."""
        explained = {year for each in self.regressors if each.is_event for year in each.values}
        return {
            year: size / error
            for year, (size, error) in self.deletion_residuals.items()
            if year not in explained
        }

    @cached_property
    def residuals(self) -> dict[int, float]:
        """By year, the standardised error in the whole fleet's exits, as forecast from the year before."""
        exits, found = self.fitted[1].exits * self._used, {}
        for year, own, filtered in zip(self.years.tolist(), self._rows, self.kalman.years, strict=True):
            if exits[own].any():
                found[year] = (
                    exits[own] @ filtered.innovation / np.sqrt(exits[own] @ filtered.variance @ exits[own])
                )
        return dict(list(found.items())[1:])  # The first had nothing to be forecast from.

    @cached_property
    def scale(self) -> tuple[float, float]:
        """A factor on the posterior variances of today and the years ahead, and its degrees of freedom.

        This is the conjugate update by the `residuals`. It keeps bands true to how well the fleet was forecast.
        """
        weight = self._recency[np.array(list(self.residuals), dtype=int) - self.years[0]]
        freedom = (prior := self.priors.scale_freedom) + float(weight.sum())
        return float(prior + weight @ np.square(list(self.residuals.values()))) / freedom, freedom

    @cached_property
    def contrast_scale(self) -> tuple[float, float]:
        """The same for coefficients and one-offs, which set some years against the others.

        It is the overdispersion of the deletion residuals, in which every year counts alike. Neighbouring
        ones are correlated, so each is worth about half a degree of freedom.
        """
        z = [each for year, each in self.excess.items() if year not in self.one_offs]
        covariates = sum(not each.is_event for each in self.regressors)
        spare = max(len(z) - 1 - covariates, 1)
        return max(float(np.mean(np.square(z or [0]))), 1.0), (spare + self.priors.scale_freedom) / 2
