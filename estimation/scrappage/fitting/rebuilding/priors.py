"""What real fleets are like, for all that sums cannot show. docs/evidence.md gives the sources."""

from dataclasses import dataclass, replace

import numpy as np

from scrappage._types import Array
from scrappage.curves import measures
from scrappage.curves.shape import Shape
from scrappage.fitting.dynamics import priors as dynamics

# A shape is ln(hazard times median life) at these multiples of the median life.
KNOTS = np.array([0, 0.15, 0.3, 0.5, 0.75, 1, 1.25, 1.5, 2, 3])
_LEAST_HAZARD, _GREATEST_HAZARD = 0.02, 20.0  # Times the median life.
_NAMED_SHAPE = 0.5  # A curve that the user names leaves this share of the doubt about the shape.
_STATED_GROWTH = 0.003  # A stated rate is as good as known.


@dataclass(frozen=True)
class Priors:
    """Each is a standard deviation of a log, unless it says otherwise."""

    # The median and the spread of eleven real fleets' shapes, which benchmarks/evidence.py measures.
    shape: tuple[float, ...] = (-3.51, -2.46, -1.5, -0.58, 0.07, 0.81, 0.96, 1.06, 0.89, 0.89)
    shape_spread: tuple[float, ...] = (0.73, 1.25, 0.7, 0.29, 0.15, 0.33, 0.45, 0.26, 0.37, 0.56)
    shape_reach: float = 2.0  # The knots over which a departure from that shape lasts.
    roughness: float = 0.15  # Of the hazard from one age to the next.
    median: float = 16.0  # In years,
    median_spread: float = 0.7  # and so vague that the figures alone must fix it.
    growth: float = 0.02  # Of sales, a year.
    growth_spread: float = 0.025
    swing: float = 0.18  # Of one year's sales about their trend.
    years: dynamics.Priors = dynamics.PRIORS  # Of drift, shocks and cohorts, as for any table.
    trends_last: float = 15.0  # Years, for the growth of sales,
    swings_last: float = 2.0  # and for their swings and the roughness.
    imports: float = 0.0  # Of the factor by which unknown imports grow a cohort.
    noise: float = 0.01  # The least error of a figure.
    coverage: float = 0.03  # By which sales, or exits, may cover other vehicles than the stock does.

    def with_shape(self, curve: Shape) -> "Priors":
        spread = _NAMED_SHAPE * np.array(self.shape_spread)
        return replace(self, shape=tuple(shape_of(curve)), shape_spread=tuple(spread))

    def with_imports(self) -> "Priors":
        return replace(self, imports=0.5)

    def with_cliffs(self) -> "Priors":
        """For a fleet that leaves all at once at some age, as where a permit ends."""
        return replace(self, roughness=1.0)

    def with_booms(self) -> "Priors":
        growth = self.growth_spread if self.growth_spread == _STATED_GROWTH else 4 * self.growth_spread
        return replace(self, swing=2.5 * self.swing, growth_spread=growth)

    def with_growth(self, rate: float) -> "Priors":
        return replace(self, growth=float(np.log1p(rate)), growth_spread=_STATED_GROWTH)


PRIORS = Priors()


def shape_of(curve: Shape) -> Array:
    median = measures.age_at(curve, 0.5)
    begins, width = (KNOTS - 0.05).clip(0) * median, 0.1 * median
    with np.errstate(invalid="ignore"):
        hazard = (curve.log_survival(begins) - curve.log_survival(begins + width)) / width
    return np.log(np.fmin(hazard * median, _GREATEST_HAZARD).clip(_LEAST_HAZARD))


def lasting(size: int, years: float) -> Array:
    """The correlations of a series whose values fade by a factor of e in so many `years`."""
    return np.exp(-np.abs(np.subtract.outer(np.arange(size), np.arange(size))) / years)


def patterns(covariance: Array, least: float = 1e-5) -> Array:
    """(patterns, values): times independent normal draws, they have this covariance."""
    size, axes = np.linalg.eigh(covariance)
    return (axes[:, size > least] * np.sqrt(size[size > least])).T


def trend(size: int, spread: float, years: float) -> Array:
    """(patterns, values) of a level whose yearly change has this spread, and lasts for so many `years`."""
    return patterns(spread**2 * lasting(size, years)).cumsum(axis=1)
