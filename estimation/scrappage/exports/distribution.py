"""A curve as a SciPy distribution of lifetimes."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.stats import rv_continuous

from scrappage._types import Array
from scrappage.curves.curve import Curve

_FAR = 1e9  # An age that stands for infinity.
_YEARS_APART = 61  # Ages below this are integrated one by one.


class Lifetime(rv_continuous):
    def __init__(self, curve: Curve, **options: Any) -> None:
        super().__init__(**options)
        self.curve = curve

    def _updated_ctor_param(self) -> dict[str, Any]:
        # SciPy copies a distribution from these when it freezes it.
        return {**super()._updated_ctor_param(), "curve": self.curve}

    def _sf(self, age: Array) -> Array:
        return self.curve.survival(age)

    def _cdf(self, age: Array) -> Array:
        return 1 - self.curve.survival(age)

    def _pdf(self, age: Array | float) -> Array:
        left = self.curve.survival(age)
        return np.where(left > 0, np.nan_to_num(self.curve.hazard(age)), 0.0) * left

    def _ppf(self, share: Array) -> Array:
        # Bisection in ln(1 + age), for all shares at once; 48 halvings leave an error below 1e-13.
        low, high = np.zeros(np.shape(share)), np.full(np.shape(share), np.log1p(min(self.b, _FAR)))
        for _ in range(48):
            middle = (low + high) / 2
            reached = self._cdf(np.expm1(middle)) >= share
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(self._cdf(np.array(self.b)) < share, self.b, np.expm1(low))

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        args: tuple[Any, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: Any,
    ) -> Any:
        """SciPy integrates the density, which lacks the shares scrapped at age 0 and at a cut."""
        low = -np.inf if lb is None else (lb - loc) / scale
        high = np.inf if ub is None else (ub - loc) / scale
        start, end = max(low, self.a), min(high, self.b)
        masses = [
            (0.0, 1 - self.curve.survival(0)),
            (self.b, self.curve.survival(self.b) * (self.b < np.inf)),
        ]
        masses = [(age, mass) for age, mass in masses if mass and low <= age <= high]

        def value(age: float) -> float:
            return loc + scale * age if func is None else func(loc + scale * age)

        total, chance = sum(value(age) * mass for age, mass in masses), sum(mass for _, mass in masses)
        if start < end:
            # A year at a time, since a table's hazard jumps at each age.
            edges = [start, *(age for age in range(1, _YEARS_APART) if start < age < end), end]
            total += sum(
                quad(lambda age: value(age) * self._pdf(age), *span, **options)[0] for span in pairwise(edges)
            )
            chance += self.curve.survival(start) - self.curve.survival(end)
        return total / chance if conditional else total

    def _munp(self, order: int) -> float:
        # From S itself, so that the masses at age 0 and at a cut count too.
        if self.b == np.inf and order * np.log(_FAR) + np.log(self.curve.survival(_FAR) + 1e-300) > -3:
            return np.inf  # age^order S(age) has not died away, so the integral diverges.
        ages = np.expm1(np.linspace(0, np.log1p(min(self.b, _FAR)), 40_001))
        return float(np.trapezoid(order * ages ** (order - 1) * self.curve.survival(ages), ages))
