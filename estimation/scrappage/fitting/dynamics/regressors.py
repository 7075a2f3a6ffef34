"""Covariates and events: known causes that multiply the hazard by exp(coefficient times value)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scrappage._types import Array
from scrappage.tables.arrays import Columns

# Prior standard deviations of ln(hazard). A real fleet's years, from all causes, differ by about 0.2.
COVARIATE_SPREAD = 0.25  # For one standard deviation of a covariate.
EVENT_SPREAD = 1.5  # So vague that the counts alone fix an event.


class Regressor(NamedTuple):
    name: str
    values: Mapping[int, float]  # By year, less `normal`. They are nil in other years.
    from_age: int
    prior: tuple[float, float]  # The coefficient's mean and standard deviation.
    normal: float | None = None  # A covariate's mean over the years fitted; None for an event.

    @property
    def is_event(self) -> bool:
        return self.normal is None

    def at(self, years: Array, ages: Array) -> Array:
        distinct, slot = np.unique(years, return_inverse=True)
        values = np.array([self.values.get(year, 0.0) for year in distinct.tolist()])
        return values[slot.reshape(np.shape(years))] * (ages >= self.from_age)


class Offsets:
    """The regressors in each year of some steps, which may span several."""

    def __init__(self, regressors: Sequence[Regressor], steps: Columns, ages: Array) -> None:
        years = steps["age"] - steps["start_age"]
        back = np.arange(years.max() if regressors else 1)
        year, age = steps["year"][:, None] - back, steps["age"][:, None] - back
        self._within, self._age = back < years[:, None], age.clip(ages[0], ages[-1]) - ages[0]
        self._values = np.zeros((*age.shape, len(regressors)))
        for position, regressor in enumerate(regressors):
            self._values[..., position] = regressor.at(year, age)

    def at(self, coefficients: Array, hazard: Array) -> tuple[Array, Array]:
        """Return each step's factor on the hazard, and the slopes of its log in the coefficients.

        Its years count by their `hazard`, which is given for each of the ages.
        """
        weights = self._within * hazard.clip(1e-6)[self._age]
        parts = weights * np.exp((self._values @ coefficients).clip(-10, 10))
        total = parts.sum(axis=1)
        return total / weights.sum(axis=1), (parts[..., None] * self._values).sum(axis=1) / total[:, None]
