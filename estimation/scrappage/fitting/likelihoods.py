"""The three likelihoods. Each scores an observation against eta, the log of its expected share.

`terms` gives, for unit weight, the loss (minus the log-likelihood, up to scale), its derivative in eta,
and the expected information about eta.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import xlogy

from scrappage.curves.smooth import Array

NAMES = ("transition", "ratio", "log-ratio")
_SMALLEST_VARIANCE = 1e-14


@dataclass(frozen=True)
class Transition:
    """The observation is the share of a cohort that leaves between two censuses, and eta is ln S(t1)/S(t0).

    With r = exp(eta) the variance is (r + e)(1 + e - r): binomial when the allowance e for rises is zero,
    and bounded otherwise. It stays at its value for r = 1 if a model lets a cohort grow.
    """

    allowance: float = 0.0
    name: ClassVar[str] = "transition"

    def expected(self, eta: Array) -> Array:
        return -np.expm1(eta)

    def variance(self, eta: Array) -> Array:
        capped = np.minimum(eta, 0)
        return np.maximum(
            (np.exp(capped) + self.allowance) * (self.allowance - np.expm1(capped)), _SMALLEST_VARIANCE
        )

    def terms(self, eta: Array, observed: Array) -> tuple[Array, Array, Array]:
        e, leaving = self.allowance, -np.expm1(eta)
        if e == 0:
            # A binomial cannot grow by more than rounding. Where a step has no exits, growth is only charged
            # for, so that a search can slide along that edge.
            loss = (1 - observed) * np.abs(eta) - xlogy(observed, np.maximum(leaving, 1e-300) * (eta < 1e-12))
            floor = np.where(observed * leaving > 1e-200, leaving, np.abs(leaving) + _SMALLEST_VARIANCE)
            return loss, (observed - leaving) / floor, np.exp(eta) / floor
        staying, inside = np.exp(eta), np.maximum(leaving, 0)
        kept, growth = np.minimum(staying, 1) + e, leaving - inside
        loss = -((1 + e - observed) * np.log(kept) + (observed + e) * np.log(inside + e)) / (1 + 2 * e)
        loss += growth * (growth / 2 - observed) / (e * (1 + e))
        slope = staying / (kept * (inside + e))
        return loss, (observed - leaving) * slope, staying * slope

    def least_loss(self, observed: Array) -> Array:
        if self.allowance == 0:
            return -xlogy(observed, observed) - xlogy(1 - observed, 1 - observed)
        return self.terms(np.log(np.maximum(1 - observed, 1e-300)), observed)[0]

    def loglik(self, loss: float, weight: float, cells: int) -> float:
        return -loss * weight


@dataclass(frozen=True)
class Ratio:
    """The observation is count/sales, with a normal error of unknown variance."""

    name: ClassVar[str] = "ratio"

    def expected(self, eta: Array) -> Array:
        return np.exp(eta)

    def variance(self, eta: Array) -> Array:
        return np.ones_like(eta)

    def terms(self, eta: Array, observed: Array) -> tuple[Array, Array, Array]:
        expected = np.exp(eta)
        miss = expected - observed
        return miss * miss / 2, miss * expected, expected * expected

    def least_loss(self, observed: Array) -> Array:
        return np.zeros_like(observed)

    def loglik(self, loss: float, weight: float, cells: int) -> float:
        return float(-cells / 2 * (np.log(4 * np.pi * max(loss, 1e-300)) + 1))


@dataclass(frozen=True)
class LogRatio(Ratio):
    """The observation is ln(count/size), with a normal error of unknown variance."""

    name: ClassVar[str] = "log-ratio"

    def expected(self, eta: Array) -> Array:
        return eta

    def terms(self, eta: Array, observed: Array) -> tuple[Array, Array, Array]:
        miss = eta - observed
        return miss * miss / 2, miss, np.ones_like(miss)


Likelihood = Transition | Ratio
