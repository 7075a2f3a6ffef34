"""One fleet's scrappage rates over age and year, as a Gaussian process whose components' sizes are estimated.

The sizes maximise the marginal likelihood times their priors. Each round also relinearises the scale about
the fitted rates, so that thin cells with no exits are not biased, and lets an extreme year's shock have a
larger variance, so that it does not drag the rest.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.special import expit, logit

from scrappage._types import Array
from scrappage.curves.outlook import DRIFT, Outlook, hazard_slope, to_hazard, to_scale
from scrappage.fitting.dynamics.components import Priors, across_ages, across_years
from scrappage.tables.arrays import Columns

_PASSING = ("shock", "blip")
_UNDERLYING = ("fixed", "walk", "drift", "cohort")  # All but the shocks.
_LEAST_SHARE = 0.02  # Of its census's largest cohort. Smaller ones are stored classics, and go their own way.
_MOST_CELLS = 900
_ROUNDS = 15
_UNKNOWN = 4.0  # The variance of a coefficient about which nothing is assumed.
_NOISE, _WIDE_DOUBT = 0.03, 2.0  # The prior for cell noise. It and the fixed shape vary most between tables.
_SMALLEST_SIZE = 1e-4
_MOST_PERSISTENT = 0.6  # What lasts longer than this is a change of level, and is left to the walk.
_RECENCY = 0.8  # A year's weight in the rough rates, against the next year's.
_TAIL_FREEDOM = 4.0  # Of the Student's t distribution of a year's shock.
_FEWEST_TO_JUDGE = 4  # Years, for one of them to be called extreme.
_EXTREME = 6.0  # An extreme year's shock has this many times the usual variance.
# It is a one-off if it is also this many times the size of other years' shocks, and this large on the scale.
_STANDS_OUT, _FAR = 4.5, 0.1
_COUNTING_ERRORS = 0.005  # A cohort with no scrappage is as noisy as one that loses this share.
_MOST_PATTERNS, _PLACES = 30, 6  # Of what the curve file holds.


class Spots(NamedTuple):
    """Places on the surface, as positions in its years and ages."""

    year: Array
    age: Array


def mid_ages(steps: Columns) -> Array:
    """A step of several years stands for the year of life in its middle."""
    return (steps["start_age"] + steps["age"] + 1) // 2


def _sizeable(steps: Columns, span: int) -> Array:
    year, weight = steps["year"] - steps["year"].min(), steps["weight"]
    largest = np.zeros(year.max() + 1)
    np.maximum.at(largest, year, weight)
    share = weight / largest[year] * (year > year.max() - span)
    kept = np.argsort(-share, kind="stable")[:_MOST_CELLS]
    return np.sort(kept[share[kept] > _LEAST_SHARE])


class Surface:
    """`steps` are the transition likelihood's columns for one class; the last `span` years are used."""

    def __init__(self, steps: Columns, priors: Priors, span: int) -> None:
        self.priors, self.rows = priors, _sizeable(steps, span)
        year, age, weight = steps["year"][self.rows], mid_ages(steps)[self.rows], steps["weight"][self.rows]
        gap = (steps["age"] - steps["start_age"])[self.rows]
        self.years, self.ages = np.arange(year.min(), year.max() + 1), np.arange(age.min(), age.max() + 2)
        self.ages = self.ages[: max(len(self.ages) - 1, 2)]  # A slope over age needs two.
        self.cells = Spots(year - self.years[0], age - self.ages[0])
        self._weight = weight / weight.max()
        self._leaving = 1 - (1 - steps["observed"][self.rows]) ** (1 / gap)
        recent = self._weight * _RECENCY ** (year.max() - year)
        seen = np.unique(self.cells.age)
        rates = (
            np.bincount(self.cells.age, recent * self._leaving)[seen]
            / np.bincount(self.cells.age, recent)[seen]
        )
        rough = -np.log1p(-np.interp(np.arange(len(self.ages)), seen, rates).clip(0, 0.98))
        self._patterns = across_ages(self.ages, rough, priors)
        self._centre = float(to_scale(rough).mean())
        self.one_off_years: tuple[int, ...] = ()
        self._estimate(to_scale(rough)[self.cells.age])
        self.one_off_years = self._one_offs()
        if self.one_off_years:
            self._estimate(to_scale(rough)[self.cells.age])

    def _in_time(self, movement: str, rows: Spots, columns: Spots) -> Array:
        if movement == "cohort":
            apart = np.abs((rows.year - rows.age)[:, None] - (columns.year - columns.age))
            return (self.priors.likeness ** np.arange(apart.max() + 1))[apart]
        return self._movements[movement][rows.year][:, columns.year]

    def _in_age(self, movement: str) -> Array:
        """A movement's covariance between ages, at the sizes so far estimated."""
        total = np.zeros((len(self.ages),) * 2)
        for (its, pattern), size in self.sizes.items():
            total += size**2 * self._patterns[pattern] * (its == movement)
        if movement == "fixed":
            total += _UNKNOWN * (1 + self._patterns["level"] + self._patterns["stretch"])
        return total

    def _prior(self, movements: tuple[str, ...], rows: Spots, columns: Spots) -> Array:
        each = [
            self._in_time(m, rows, columns) * self._in_age(m)[rows.age][:, columns.age] for m in movements
        ]
        return np.sum(each, axis=0)

    def _estimate(self, fitted: Array) -> None:
        """Newton's method with the average information, on the logs of the sizes and the logit of
        persistence."""
        priors, cells = self.priors, self.cells
        names, count = list(priors.sizes), len(fitted)
        usual = np.append(
            np.log([*priors.sizes.values(), _NOISE]), logit(priors.persistence / _MOST_PERSISTENT)
        )
        doubt = np.array(
            [*(_WIDE_DOUBT if m == "fixed" else priors.doubt for m, _ in names), _WIDE_DOUBT, 1.0]
        )
        in_age = {name: pattern[cells.age][:, cells.age] for name, pattern in self._patterns.items()}
        apart = np.abs(cells.year[:, None] - cells.year)
        ignored = _UNKNOWN * np.isin(self.years[cells.year], self.one_off_years)
        x, self._wildness = usual.copy(), np.ones(len(self.years))
        for rounds_left in reversed(range(_ROUNDS)):
            self.sizes = dict(zip(names, np.exp(x[:-2]).tolist(), strict=True))
            self.persistence = _MOST_PERSISTENT * float(expit(x[-1]))
            self._movements = across_years(len(self.years) + 1, priors.damping, self.persistence)
            values, chance = self._linearised(fitted)
            self._chance = chance * np.exp(2 * x[-2])
            in_time = {movement: self._in_time(movement, cells, cells) for movement in dict(names)}
            lasting = in_time["shock"]
            for movement in _PASSING:
                in_time[movement] = in_time[movement] + (apart == 0) * (self._wildness[cells.year] - 1)
            parts = [size**2 * in_time[m] * in_age[pattern] for (m, pattern), size in self.sizes.items()]
            total = sum(parts) + _UNKNOWN * (1 + in_age["level"] + in_age["stretch"])
            total[np.diag_indices(count)] += self._chance + ignored + _SMALLEST_SIZE**2
            self._precision = cho_solve(
                cho_factor(total, check_finite=False), np.eye(count), check_finite=False
            )
            self._dual = self._precision @ (values - self._centre)
            # Half the change in the covariance for a unit change in each of x.
            shock = self._in_age("shock")[cells.age][:, cells.age]
            parts += [np.diag(self._chance), shock * lasting * apart * expit(-x[-1]) / 2]
            moved = np.array([part @ self._dual for part in parts])
            slope = moved @ self._dual - [np.vdot(part, self._precision) for part in parts]
            # Where a component is not wanted at all, the average information is nil, and the slope stands in.
            curvature = 2 * moved @ self._precision @ moved.T + np.diag(doubt**-2 + np.maximum(-slope, 0))
            step = np.linalg.solve(curvature, slope - (x - usual) / doubt**2).clip(-1, 1)
            step = np.maximum(x + step, np.log(_SMALLEST_SIZE)) - x
            wildness = self._reweighed()
            if (
                not rounds_left
                or max(np.abs(step).max(), np.abs(np.log(wildness / self._wildness)).max()) < 0.07
            ):
                break
            x, self._wildness = x + step, wildness
            fitted = (values - self._chance * self._dual).clip(*to_scale(np.array([-0.3, 4.0])))

    def _linearised(self, fitted: Array) -> tuple[Array, Array]:
        """The observations on the scale, to first order about `fitted`; and their relative variances."""
        expected = -np.expm1(-to_hazard(fitted))
        slope = (1 - expected) * hazard_slope(fitted)
        variance = (expected.clip(0) + _COUNTING_ERRORS) * (1 - expected) / slope**2 / self._weight
        values = fitted + ((self._leaving - expected) / slope).clip(-3, 3)
        return values, variance / np.average(variance, weights=self._weight)

    def _within_years(self) -> Array:
        """The covariance between the cells of each year that is due to its shock."""
        year, age = self.cells
        return np.sum([self._in_age(each) for each in _PASSING], axis=0)[age][:, age] * (
            year[:, None] == year
        )

    def _reweighed(self) -> Array:
        """Each year's shock variance, as a multiple of the usual one: MacKay's update under Student's t."""
        wildness, year, within_years = self._wildness, self.cells.year, self._within_years()
        if len(np.unique(year)) < _FEWEST_TO_JUDGE:
            return wildness
        squares = wildness**2 * np.bincount(year, self._dual * (within_years @ self._dual))
        directions = wildness * np.bincount(year, np.vecdot(within_years, self._precision))
        return ((_TAIL_FREEDOM + squares) / (_TAIL_FREEDOM + directions)).clip(1)

    def _one_offs(self) -> tuple[int, ...]:
        year = self.cells.year
        shock = self._wildness[year] * (self._within_years() @ self._dual)
        seen = np.unique(year)
        size = np.sqrt(
            np.bincount(year, self._weight * shock**2)[seen] / np.bincount(year, self._weight)[seen]
        )
        extreme = self._wildness[seen] > _EXTREME
        # The largest third at most can be set aside, or the rest would be called usual only for being small.
        usual = np.sort(size)[: len(size) - min(extreme.sum(), len(size) // 3)]
        odd = extreme & (size > max(_FAR, _STANDS_OUT * np.sqrt(np.mean(usual**2))))
        return tuple(self.years[seen[odd]].tolist())

    def in_year(self, position: int) -> Spots:
        return Spots(np.full(len(self.ages), position), np.arange(len(self.ages)))

    def underlying(self, spots: Spots) -> Array:
        """The rates on the scale, without the years' shocks."""
        return self._centre + self._prior(_UNDERLYING, spots, self.cells) @ self._dual

    def doubt(self, spots: Spots, weights: Array) -> Array:
        """The covariance of the sums `weights @ underlying(spots)`."""
        crossed = weights @ self._prior(_UNDERLYING, spots, self.cells)
        return (
            weights @ self._prior(_UNDERLYING, spots, spots) @ weights.T
            - crossed @ self._precision @ crossed.T
        )

    @cached_property
    def today(self) -> Array:
        """The underlying rates by age at the last census."""
        return self.underlying(self.in_year(len(self.years) - 1))

    def _against_today(self, used: Array | bool) -> Array:
        """Weights on today's ages and then on the cells: by age, today's hazard less the mean of those
        `used`."""
        shares = (self.cells.age == np.arange(len(self.ages))[:, None]) * self._weight * used
        seen = shares.sum(axis=1, keepdims=True)
        weights = np.hstack([np.diagflat(seen > 0), -shares / np.where(seen > 0, seen, 1)])
        return weights * hazard_slope(self.today)[:, None]

    def _sums(self, weights: Array) -> tuple[Array, Array]:
        spots = Spots(*map(np.concatenate, zip(self.in_year(len(self.years) - 1), self.cells, strict=True)))
        return weights @ self.underlying(spots), self.doubt(spots, weights)

    def change_since(self, used: Array) -> tuple[Array, Array]:
        """By age, today's hazard less the mean underlying one of the cells `used`; and its covariance."""
        return self._sums(self._against_today(used))

    def lifetime_changes(self) -> tuple[Array, Array]:
        """The share by which today's mean life, within the ages seen, exceeds that of all years together, and
        then that of each earlier year; and their errors."""
        left = np.exp(-to_hazard(self.today).clip(0).cumsum())
        effect = -left[::-1].cumsum()[::-1] / (self.ages[0] + left.sum())
        periods = [True, *(self.cells.year == year for year in np.unique(self.cells.year)[:-1])]
        change, covariance = self._sums(np.array([effect @ self._against_today(used) for used in periods]))
        return change, np.sqrt(np.abs(covariance.diagonal()))

    @cached_property
    def outlook(self) -> Outlook:
        priors, count = self.priors, len(self.ages)
        today, next_year = self.in_year(len(self.years) - 1), self.in_year(len(self.years))
        where = {"fixed": today, "drift": next_year, "shock": today, "cohort": today}
        crossed = np.vstack(
            [self._prior((movement,), spots, self.cells) for movement, spots in where.items()]
        )
        prior = block_diag(*(self._prior((movement,), spots, spots) for movement, spots in where.items()))
        state = (crossed @ self._dual).reshape(len(where), count)
        state[0] += self._centre
        wildness = self._wildness.clip(max=_EXTREME).mean()
        newest = np.zeros((count, count))
        newest[0, 0] = self._in_age("cohort")[0, 0]
        innovations = block_diag(
            self._in_age("walk"),
            self._in_age("drift") * (1 - priors.damping**2),
            self._in_age("shock") * wildness * (1 - self.persistence**2),
            newest * (1 - priors.likeness**2),
        )
        # A drift counts again every year, so it weighs more in the choice of the patterns to keep.
        worth = np.ones(state.shape)
        worth[DRIFT] = 1 / (1 - priors.damping)
        errors, innovations = (
            leading_patterns(covariance * worth.ravel() * worth.reshape(-1, 1)).reshape(-1, *state.shape)
            / worth
            for covariance in (prior - crossed @ self._precision @ crossed.T, innovations)
        )
        latest = np.argsort(self.cells.year, kind="stable")
        chance = np.full(count, np.median(self._chance))
        chance[self.cells.age[latest]] = self._chance[latest]
        return Outlook(
            int(self.years[-1]),
            int(self.ages[0]),
            state.round(_PLACES),
            errors.round(_PLACES),
            innovations.round(_PLACES),
            leading_patterns(self._in_age("blip") * wildness + np.diag(chance), count).round(_PLACES),
            priors.damping,
            round(self.persistence, _PLACES),
            priors.likeness,
            # The priors are worth about three years of data.
            degrees_of_freedom=len(np.unique(self.cells.year)) + 3.0,
        )


def leading_patterns(covariance: Array, most: int = _MOST_PATTERNS) -> Array:
    """Rows whose outer products add up to nearly all of a covariance."""
    variance, axes = np.linalg.eigh(covariance)
    kept = np.flatnonzero(variance > 1e-4 * abs(variance[-1]))[::-1][:most]
    return (axes[:, kept] * np.sqrt(variance[kept])).T
