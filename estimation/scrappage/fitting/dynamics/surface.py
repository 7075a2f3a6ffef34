"""One fleet's scrappage rates over age and year, as a Gaussian process whose components' sizes are estimated.

The sizes maximise the marginal likelihood times their priors. Each round also relinearises the scale about
the fitted rates, so that thin cells with no exits are not biased, and lets an extreme year's shock have a
larger variance, so that it does not drag the rest.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logit

from scrappage._types import Array
from scrappage.curves.outlook import hazard_slope, to_hazard, to_scale
from scrappage.fitting.dynamics.components import Priors, across_ages, across_years
from scrappage.fitting.dynamics.products import Grid, Spots, inverse, sum_of_products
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
_LEAST_LATE_HAZARD = 0.1  # Real fleets reach this, though a young one may not have yet.
_MAY_LAST = 0.2  # The chance that an extreme last year is the start of a lasting change.


def _sizeable(steps: Columns, span: int) -> Array:
    year, weight = steps["year"] - steps["year"].min(), steps["weight"]
    largest = np.zeros(year.max() + 1)
    np.maximum.at(largest, year, weight)
    share = weight / largest[year] * (year > year.max() - span)
    kept = np.argsort(-share, kind="stable")[:_MOST_CELLS]
    return np.sort(kept[share[kept] > _LEAST_SHARE])


class Surface:
    """`steps` are one class's columns, restated as single years; the last `span` years are used."""

    def __init__(self, steps: Columns, priors: Priors, span: int) -> None:
        self.priors, self.rows = priors, _sizeable(steps, span)
        age, weight = steps["middle_age"][self.rows], steps["weight"][self.rows]
        year, self.censuses = steps["model_year"][self.rows] + age, steps["year"][self.rows]
        self.years = np.arange(year.min(), self.censuses.max() + 1)
        self.ages = np.arange(age.min(), max(age.max(), age.min() + 1) + 1)  # A slope over age needs two.
        self.cells = Spots(year - self.years[0], age - self.ages[0])
        self._weight = weight / weight.max()
        self._leaving = steps["yearly"][self.rows]
        recent = self._weight * _RECENCY ** (year.max() - year)
        seen = np.unique(self.cells.age)
        rates = (
            np.bincount(self.cells.age, recent * self._leaving)[seen]
            / np.bincount(self.cells.age, recent)[seen]
        )
        rough = -np.log1p(-np.interp(np.arange(len(self.ages)), seen, rates).clip(0, 0.98))
        self._patterns = across_ages(self.ages, rough, priors)
        self._unknown = _UNKNOWN * (1 + self._patterns["level"] + self._patterns["stretch"])
        self._centre = float(to_scale(rough).mean())
        self.one_off_years: tuple[int, ...] = ()
        self._estimate(to_scale(rough)[self.cells.age])
        self.one_off_years = self._one_offs()
        # By age, the standard deviation that today's rates owe to a last year that may not be a one-off.
        self.possible_step = np.zeros(len(self.ages))
        if self.one_off_years:  # Afresh: the sizes that they gave can lead to another, worse optimum.
            self._estimate(to_scale(rough)[self.cells.age])
        if self.years[-1] in self.one_off_years:
            self.possible_step = np.sqrt(_MAY_LAST) * self._last_departure()

    def _likeness(self, rows: Spots, columns: Spots) -> Array:
        """Of the cohorts. It is the same at every age."""
        cohorts, own = np.unique(rows.year - rows.age, return_inverse=True)
        others, other = np.unique(columns.year - columns.age, return_inverse=True)
        return (self.priors.likeness ** np.abs(cohorts[:, None] - others))[:, other][own]

    def in_age(self, movement: str) -> Array:
        """A movement's covariance between ages, at the sizes so far estimated."""
        own = [
            size**2 * self._patterns[pattern]
            for (its, pattern), size in self.sizes.items()
            if its == movement
        ]
        return sum(own, self._unknown if movement == "fixed" else 0 * self._unknown)

    def _sum_of(self, in_time: Mapping[str, Array], rows: Spots, columns: Spots) -> Array:
        in_age = np.array([self.in_age(movement) for movement in in_time])
        return sum_of_products(np.array([*in_time.values()]), in_age, rows, columns)

    def _prior(self, movements: tuple[str, ...], rows: Spots, columns: Spots) -> Array:
        in_time = {each: self._movements[each] for each in movements if each != "cohort"}
        total = (
            self._sum_of(in_time, rows, columns) if in_time else np.zeros((len(rows.age), len(columns.age)))
        )
        if "cohort" in movements:
            total += self.in_age("cohort")[0, 0] * self._likeness(rows, columns)
        return total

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
        grid, likeness = Grid(cells, len(self.years) + 1, len(self.ages)), self._likeness(cells, cells)
        ignored = _UNKNOWN * np.isin(self.censuses, self.one_off_years)
        x, self._wildness = usual.copy(), np.ones(len(self.years))
        for rounds_left in reversed(range(_ROUNDS)):
            self.sizes = dict(zip(names, np.exp(x[:-2]).tolist(), strict=True))
            self.persistence = _MOST_PERSISTENT * float(expit(x[-1]))
            self._movements = across_years(len(self.years) + 1, priors.damping, self.persistence)
            values, chance = self._linearised(fitted)
            self.chance = chance * np.exp(2 * x[-2])
            wild = np.diag(np.append(self._wildness - 1, 0))
            movements = {m: each + wild * (m in _PASSING) for m, each in self._movements.items()}
            total = self._sum_of(movements, cells, cells) + (wear := self.in_age("cohort")[0, 0] * likeness)
            total[np.diag_indices(count)] += self.chance + ignored + _SMALLEST_SIZE**2
            self._covariance, self._precision = total, inverse(total)
            self._dual = self._precision @ (values - self._centre)
            moved, slope = self._slopes(grid, movements, wear, float(expit(-x[-1])))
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
            fitted = (values - self.chance * self._dual).clip(*to_scale(np.array([-0.3, 4.0])))

    def _slopes(
        self, grid: Grid, movements: dict[str, Array], wear: Array, fading: float
    ) -> tuple[Array, Array]:
        """Half the change in the covariance for a unit change in each of x, times the dual; and the slope of
        the likelihood. The cohorts' `wear` and the cells' noise are no products, so are put in afterwards."""
        years = np.arange(len(self.years) + 1)
        apart = np.abs(years[:, None] - years)
        parts = [
            (movements.get(m, 0 * apart), size**2 * self._patterns[p]) for (m, p), size in self.sizes.items()
        ]
        parts += [(0 * apart, self._unknown), (movements["shock"] * apart * fading / 2, self.in_age("shock"))]
        in_time, in_age = map(np.array, zip(*parts, strict=True))
        moved, traces = grid.times(in_time, in_age, self._dual), grid.traces(in_time, in_age, self._precision)
        cohort = list(self.sizes).index(("cohort", "all"))
        moved[cohort], traces[cohort] = wear @ self._dual, np.vdot(wear, self._precision)
        moved[-2], traces[-2] = self.chance * self._dual, self.chance @ self._precision.diagonal()
        return moved, moved @ self._dual - traces

    def _linearised(self, fitted: Array) -> tuple[Array, Array]:
        """The observations on the scale, to first order about `fitted`; and their relative variances."""
        expected = -np.expm1(-to_hazard(fitted))
        slope = (1 - expected) * hazard_slope(fitted)
        variance = (expected.clip(0) + _COUNTING_ERRORS) * (1 - expected) / slope**2 / self._weight
        values = fitted + ((self._leaving - expected) / slope).clip(-3, 3)
        return values, variance / np.average(variance, weights=self._weight)

    @cached_property
    def _pairs_in_a_year(self) -> tuple[Array, ...]:
        return np.nonzero(self.cells.year[:, None] == self.cells.year)

    def _through_shocks(self, by_pair: Array) -> Array:
        """For each cell, the sum over its year's cells of a value times their shocks' covariance."""
        own, other = self._pairs_in_a_year
        shared = np.sum([self.in_age(each) for each in _PASSING], axis=0)
        return np.bincount(own, shared[self.cells.age[own], self.cells.age[other]] * by_pair)

    @property
    def _shocks(self) -> Array:
        """At each cell, for a year of the usual variance."""
        return self._through_shocks(self._dual[self._pairs_in_a_year[1]])

    def _reweighed(self) -> Array:
        """Each year's shock variance, as a multiple of the usual one: MacKay's update under Student's t."""
        wildness, year = self._wildness, self.cells.year
        if len(np.unique(year)) < _FEWEST_TO_JUDGE:
            return wildness
        squares = wildness**2 * np.bincount(year, self._dual * self._shocks, len(wildness))
        directions = wildness * np.bincount(
            year, self._through_shocks(self._precision[self._pairs_in_a_year]), len(wildness)
        )
        return ((_TAIL_FREEDOM + squares) / (_TAIL_FREEDOM + directions)).clip(1)

    def _one_offs(self) -> tuple[int, ...]:
        year = self.cells.year
        shock = self._wildness[year] * self._shocks
        seen = np.unique(year)
        size = np.sqrt(
            np.bincount(year, self._weight * shock**2)[seen] / np.bincount(year, self._weight)[seen]
        )
        extreme = self._wildness[seen] > _EXTREME
        # The largest third at most can be set aside, or the rest would be called usual only for being small.
        usual = np.sort(size)[: len(size) - min(extreme.sum(), len(size) // 3)]
        odd = extreme & (size > max(_FAR, _STANDS_OUT * np.sqrt(np.mean(usual**2))))
        return tuple(np.unique(self.censuses[np.isin(year, seen[odd])]).tolist())

    def _last_departure(self) -> Array:
        """By age, how far the last census's rates lay from the underlying ones, smoothed."""
        last = self.censuses == self.years[-1]
        age, rates = self.cells.age[last], to_scale(-np.log1p(-self._leaving[last].clip(max=0.98)))
        nearness = self._patterns["local"][:, age] ** 4 * self._weight[last] + 1e-300
        return nearness @ (rates - self.today[age]) / nearness.sum(axis=1)

    @property
    def mean_wildness(self) -> float:
        """The variance of shocks to come, as a multiple of a usual year's."""
        return float(self._wildness.clip(max=_EXTREME).mean())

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

    def separately(self, where: Mapping[str, Spots]) -> tuple[Array, Array]:
        """Each movement's part of the rates at its own spots, (movements, spots); and their covariance."""
        crossed = np.vstack([self._prior((name,), spots, self.cells) for name, spots in where.items()])
        prior = block_diag(*(self._prior((name,), spots, spots) for name, spots in where.items()))
        parts = (crossed @ self._dual).reshape(len(where), -1)
        parts[[name == "fixed" for name in where]] += self._centre
        return parts, prior - crossed @ self._precision @ crossed.T

    @cached_property
    def chance_in_today(self) -> Array:
        """By age, how much less the variance of today's rates would be with no chance in single cells."""
        crossed = self._prior(_UNDERLYING, self.in_year(len(self.years) - 1), self.cells)
        exact = np.linalg.solve(self._covariance - np.diag(self.chance), crossed.T).T
        return np.vecdot(exact - crossed @ self._precision, crossed).clip(0)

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
        """The share by which today's mean life exceeds that of all years together, and then that of each
        earlier year; and their errors. The life is that within the ages seen, if most vehicles go then.
        Otherwise the last rate seen stands in for all older ages."""
        hazard = to_hazard(self.today).clip(0)
        left = np.exp(-hazard.cumsum())
        years_beyond = (left[-1] > 0.5) / max(hazard[-1], _LEAST_LATE_HAZARD)
        ahead = left[::-1].cumsum()[::-1] + left[-1] * years_beyond
        effect = -ahead / (self.ages[0] + ahead[0])
        effect[-1] -= left[-1] * years_beyond**2 / (self.ages[0] + ahead[0])
        periods = [True, *(self.cells.year == year for year in np.unique(self.cells.year)[:-1])]
        change, covariance = self._sums(np.array([effect @ self._against_today(used) for used in periods]))
        return change, np.sqrt(np.abs(covariance.diagonal()))
