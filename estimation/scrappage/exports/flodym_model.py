"""Curves as a flodym lifetime model. flodym wants a class, so each export makes one, which can be pickled."""

import copyreg
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from flodym import LifetimeModel

from scrappage._errors import ScrappageError
from scrappage._types import Array
from scrappage._words import quoted
from scrappage.curves.curve import Curve, of_cohort
from scrappage.forecasting.cohorts import NO_CLASS


class _Rebuilt(type(LifetimeModel)):  # type: ignore[misc]
    """Pickle finds a class by its name, unless the class's own type has a rule."""


def _labels_on(dims: Any, curves: Mapping[str, Curve]) -> Array:
    """The class of each place on the axes after time."""
    if NO_CLASS in curves:
        return np.array(NO_CLASS)
    others = list(dims)[1:]
    for axis, dim in enumerate(others):
        if set(map(str, dim.items)) <= set(curves):
            return np.array(list(map(str, dim.items))).reshape([-1] + [1] * (len(others) - axis - 1))
    raise ScrappageError(
        f"No flodym dimension has the curve's classes as its items: {quoted(curves)}. "
        "Add one, or export curve.given(vehicle_class=...)."
    )


def lifetime_class(curves: Mapping[str, Curve], timing: str, end: float) -> Any:
    """Pickles call this by name, so it must not move."""

    class CurveLifetime(LifetimeModel, metaclass=_Rebuilt):
        """The items of the time dimension are model years. `stretch` multiplies every lifetime."""

        inflow_at: Any = timing
        stretch: Any = 1.0
        made_from: ClassVar[tuple[Any, ...]] = (curves, timing, end)
        _prm_names: ClassVar[list[str]] = ["stretch"]
        _prm_names_to_scale: ClassVar[list[str]] = ["stretch"]

        def _survival_by_cohort(self, ages: Array, i_c: int | slice) -> Array:
            clock = np.maximum(ages / self._scaled_prms["stretch"][i_c, ...], 0.0)
            years = np.array(self.dims[self.time_letter].items)[i_c]
            cohort = np.broadcast_to(np.reshape(years, [-1] + [1] * (len(self.shape) - 1)), clock.shape)
            label, left = _labels_on(self.dims, curves), np.zeros(clock.shape)
            for name in np.unique(label):
                for year in np.unique(years):
                    here = (label == name) & (cohort == year)
                    left[here] = of_cohort(curves[name], year).survival(clock[here])
            return left * (clock <= end)

    return CurveLifetime


copyreg.pickle(_Rebuilt, lambda made: (lifetime_class, made.made_from))
