"""A weighted average of curves, whose uncertainty includes their disagreement."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scrappage.curves.curve import Curve
from scrappage.curves.measures import Measure, Move
from scrappage.curves.smooth import Array

_GRID = 1000


class AverageCurve(Curve):
    """S(t) is the weighted mean of the members' S(t). Its parameters are the weights, by family."""

    _members: tuple[Curve, ...]
    _weights: Array

    def __init__(self, members: Sequence[Curve], weights: ArrayLike, **fields: Any) -> None:
        shares = np.asarray(weights, dtype=float)
        # The members share their effects, so the first one's model describes those of the average.
        vars(self).update(
            fields, _members=tuple(members), _weights=shares / shares.sum(), _model=members[0]._model
        )
        vars(self).update(_conditions=members[0]._conditions, _uncertainty=members[0]._uncertainty)

    @property
    def family(self) -> str:
        return "average"

    @property
    def parameters(self) -> dict[str, float]:
        return {member.family: float(w) for member, w in zip(self._members, self._weights, strict=True)}

    @property
    def covariance(self) -> pd.DataFrame | None:
        return None

    def given(self, **conditions: Any) -> Self:  # type: ignore[override]
        members = tuple(member.given(**conditions) for member in self._members)
        return self._with(_members=members, _conditions=members[0]._conditions)

    def normalised(self) -> Self:
        weights = self._weights * [member.survival(0) for member in self._members]
        members = tuple(member.normalised() for member in self._members)
        return self._with(_members=members, _weights=weights / weights.sum(), _model=members[0]._model)

    def _log_survival(self, ages: Array) -> Array:
        logs = np.array([member._log_survival(ages) for member in self._members])
        top = logs.real.max(axis=0).clip(-1e300)
        with np.errstate(all="ignore"):
            mixed = top + np.log(self._weights @ np.exp(logs - top))
        return mixed - np.maximum(mixed.real, 0)

    def _log_survival_gradient(self, ages: Array) -> tuple[Array, Array]:
        return self._log_survival(ages), np.zeros((len(ages), 0))

    def net_inflow(self, ages: ArrayLike) -> Any:
        return sum(
            w * member.net_inflow(ages) for member, w in zip(self._members, self._weights, strict=True)
        )

    def _quantiles(self, measure: Measure, move: Move, chances: Array) -> tuple[Array, Array, Array]:
        """Those of the members' distributions pooled. The error adds their scatter to their own variances."""
        grid = (np.arange(_GRID) + 0.5) / _GRID
        values, errors, spread = map(
            np.array, zip(*(m._quantiles(measure, move, grid) for m in self._members), strict=True)
        )
        with np.errstate(all="ignore"):
            value = measure(self).value
            error = np.sqrt(self._weights @ (errors**2 + (values - value) ** 2))
            pooled = np.where(np.isnan(spread), values[:, None], spread).reshape(-1, len(value))
            limits = np.quantile(
                pooled, chances, axis=0, weights=np.repeat(self._weights, _GRID), method="inverted_cdf"
            )
        # A member with no finite value leaves the error unbounded, but the quantiles stand.
        error = np.where(np.isinf(values).any(axis=0) & np.isfinite(value), np.inf, error)
        return value, error, np.array([np.minimum(limits[0], value), np.maximum(limits[1], value)])

    def _sample_log_survival(self, ages: Array, draws: int, seed: int) -> Array:
        member = np.searchsorted(np.cumsum(self._weights)[:-1], (np.arange(draws) + 0.5) / draws)
        samples = np.array([curve._sample_log_survival(ages, draws, seed) for curve in self._members])
        return samples[member, np.arange(draws)]
