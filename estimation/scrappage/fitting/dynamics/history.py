"""A fleet's past in the terms that a reader wants: median life by year, and rates by period."""

import numpy as np
import pandas as pd

from scrappage._words import spans
from scrappage.curves.shape import ESTIMATE_COLUMNS, Shape
from scrappage.curves.simulated_lives import AGES, DRAWS, medians, spliced_medians, with_limits
from scrappage.fitting.dynamics.ahead import leading_patterns
from scrappage.fitting.dynamics.timeline import Course
from scrappage.tables.arrays import take

_YEARS_AHEAD = 15
_YEARS_IN_A_PERIOD = 5


def _rates_in(course: Course, years: np.ndarray) -> pd.Series:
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


def median_by_year(course: Course, shape: Shape) -> pd.DataFrame:
    """At each year's underlying rates, and at its own. The curve stands in at the ages that were not seen."""
    surface, outlook = course.whole_surface, course.outlook_for(shape)
    curve, pull = shape.yearly_hazards(AGES)[0], course.pull_of(shape)
    random, rows, alone, oldest = np.random.default_rng(0), {}, {}, {}
    for year in np.unique(surface.censuses).tolist():
        # The latest years are told as the curve and its outlook see them.
        told = course.surface if year >= course.surface.years[0] else surface
        spots, first_age = told.in_year(year - told.years[0]), int(told.ages[0])
        rates, patterns = told.underlying(spots), leading_patterns(told.doubt(spots, np.eye(len(spots.age))))
        if told is course.surface:
            rates = rates + pull
        drawn = rates + random.standard_normal((DRAWS, len(patterns))) @ patterns
        central, drawn = (spliced_medians(each, first_age, curve) for each in (rates, drawn))
        rows[year] = with_limits(central, drawn)
        own = _rates_in(course, np.array([year])).loc[: AGES - 1]
        hazards, oldest[year] = curve.copy(), own.index.max()
        hazards[own.index] = -np.log1p(-own.clip(upper=1 - 1e-12))
        alone[year] = life if own.index.min() <= (life := float(medians(hazards))) <= oldest[year] else np.nan
    central, drawn = (
        spliced_medians(outlook.paths(_YEARS_AHEAD, draws, shocks=False), outlook.first_age, curve)
        for draws in (0, DRAWS)
    )
    for ahead in range(1, _YEARS_AHEAD + 1):
        rows[outlook.year + ahead] = with_limits(central[:, ahead], drawn[:, ahead])
    frame = pd.DataFrame(list(rows.values()), index=pd.Index(rows, name="year"), columns=ESTIMATE_COLUMNS)
    beyond = frame["estimate"] > [oldest.get(year, 0) for year in rows]
    return frame.assign(extrapolated=beyond, observed=pd.Series(alone))
