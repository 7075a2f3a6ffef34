"""A fleet's past in the terms that a reader wants: median life by year, and rates by period."""

import numpy as np
import pandas as pd

from scrappage._types import Array
from scrappage._words import spans
from scrappage.curves.shape import ESTIMATE_COLUMNS, Shape
from scrappage.curves.simulated_lives import AGES, DRAWS, medians, spliced_medians, with_limits
from scrappage.fitting.dynamics.ahead import leading_patterns
from scrappage.fitting.dynamics.surface import Surface
from scrappage.fitting.dynamics.timeline import Course
from scrappage.tables.arrays import take

_YEARS_AHEAD = 15
_YEARS_IN_A_PERIOD = 5


def _rates_in(course: Course, years: Array) -> pd.Series:
    steps = take(course.steps, np.isin(course.steps["year"], years))
    ages, slot = np.unique(steps["middle_age"], return_inverse=True)
    return pd.Series(
        np.bincount(slot, steps["weight"] * steps["yearly"]) / np.bincount(slot, steps["weight"]), ages
    )


def rates_by_period(course: Course) -> pd.DataFrame:
    """By age, the scrappage rates counted in the first, middle and last few years."""
    years = np.unique(course.steps["year"])
    length = int(np.clip(len(years) // 3, 1, _YEARS_IN_A_PERIOD))
    spare = len(years) - length
    periods = [years[start : start + length] for start in dict.fromkeys((0, spare // 2, spare))]
    rates = pd.DataFrame({spans(range(each[0], each[-1] + 1)): _rates_in(course, each) for each in periods})
    oldest = max(course.surface.ages[-1], rates.index[0])  # Older cohorts are too small to compare.
    return rates.loc[:oldest]


def _surface_for(course: Course, year: int) -> Surface:
    """The latest years are told as the curve and its outlook see them."""
    return course.surface if year >= course.surface.years[0] else course.whole_surface


def _underlying_rates(course: Course, shape: Shape) -> dict[int, Array]:
    rates, pull = {}, course.pull_of(shape)
    for year in np.unique(course.whole_surface.censuses).tolist():
        told = _surface_for(course, year)
        rates[year] = told.underlying(told.in_year(year - told.years[0])) + (
            pull if told is course.surface else 0
        )
    return rates


def _oldest_in(course: Course, year: int) -> int:
    return int(course.steps["middle_age"][course.steps["year"] == year].max(initial=0))


def medians_seen(course: Course, shape: Shape) -> pd.Series:
    """The estimates of `median_by_year` that are not extrapolated, without the draws for their intervals."""
    curve = shape.yearly_hazards(AGES)[0]
    lives = {
        year: float(spliced_medians(rates, int(_surface_for(course, year).ages[0]), curve))
        for year, rates in _underlying_rates(course, shape).items()
    }
    return pd.Series(
        {year: life for year, life in lives.items() if life <= _oldest_in(course, year)}, dtype=float
    )


def median_by_year(course: Course, shape: Shape) -> pd.DataFrame:
    """At each year's underlying rates, and at its own. The curve stands in at the ages that were not seen."""
    curve, outlook = shape.yearly_hazards(AGES)[0], course.outlook_for(shape)
    random, rows, alone = np.random.default_rng(0), {}, {}
    for year, rates in _underlying_rates(course, shape).items():
        told = _surface_for(course, year)
        patterns = leading_patterns(told.doubt(told.in_year(year - told.years[0]), np.eye(len(rates))))
        drawn = rates + random.standard_normal((DRAWS, len(patterns))) @ patterns
        central, drawn = (spliced_medians(each, int(told.ages[0]), curve) for each in (rates, drawn))
        rows[year] = with_limits(central, drawn)
        own, hazards = _rates_in(course, np.array([year])).loc[: AGES - 1], curve.copy()
        hazards[own.index] = -np.log1p(-own.clip(upper=1 - 1e-12))
        alone[year] = (
            life if own.index.min() <= (life := float(medians(hazards))) <= own.index.max() else np.nan
        )
    central, drawn = (
        spliced_medians(outlook.paths(_YEARS_AHEAD, draws, shocks=False), outlook.first_age, curve)
        for draws in (0, DRAWS)
    )
    for ahead in range(1, _YEARS_AHEAD + 1):
        rows[outlook.year + ahead] = with_limits(central[:, ahead], drawn[:, ahead])
    frame = pd.DataFrame(list(rows.values()), index=pd.Index(rows, name="year"), columns=ESTIMATE_COLUMNS)
    beyond = frame["estimate"] > [_oldest_in(course, year) for year in rows]
    return frame.assign(extrapolated=beyond, observed=pd.Series(alone))
