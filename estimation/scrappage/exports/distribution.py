"""A curve as a SciPy distribution of lifetimes."""

from typing import Any

import numpy as np
from scipy.stats import rv_continuous

from scrappage._types import Array
from scrappage.curves.curve import Curve

_FAR = 1e9  # An age that stands for infinity.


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

    def _pdf(self, age: Array) -> Array:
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

    def _munp(self, order: int) -> float:
        # From S itself, so that the masses at age 0 and at a cut count too.
        if self.b == np.inf and order * np.log(_FAR) + np.log(self.curve.survival(_FAR) + 1e-300) > -3:
            return np.inf  # age^order S(age) has not died away, so the integral diverges.
        ages = np.expm1(np.linspace(0, np.log1p(min(self.b, _FAR)), 40_001))
        return float(np.trapezoid(order * ages ** (order - 1) * self.curve.survival(ages), ages))
