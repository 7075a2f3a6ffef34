"""Formats that are Python objects: a flodym lifetime model and a SciPy distribution."""

from typing import Any, ClassVar

import numpy as np

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._types import Array
from scrappage._words import quoted
from scrappage.exports.conventions import Made, Reading
from scrappage.forecasting.cohorts import NO_CLASS, of_cohort

_INFLOW_AT = {"census": "end", "mid-year": "middle", "full-year": "start"}


def flodym(reading: Reading) -> Made:
    """A subclass of flodym's LifetimeModel, to pass as `lifetime_model`."""
    try:
        from flodym import LifetimeModel
    except ImportError as error:
        raise ScrappageError("This format needs flodym 1.1: pip install 'flodym>=1.1,<2'.") from error
    curves = reading.curves
    end = reading.max_age + reading.offset if reading.tail == "cut" else np.inf

    def labels_on(dims: Any) -> Array:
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

    class CurveLifetime(LifetimeModel):
        """The items of the time dimension are model years. `stretch` multiplies every lifetime."""

        inflow_at: Any = _INFLOW_AT[reading.timing]
        stretch: Any = 1.0
        _prm_names: ClassVar[list[str]] = ["stretch"]
        _prm_names_to_scale: ClassVar[list[str]] = ["stretch"]

        def _survival_by_cohort(self, ages: Array, i_c: int | slice) -> Array:
            clock = np.maximum(ages / self._scaled_prms["stretch"][i_c, ...], 0.0)
            years = np.array(self.dims[self.time_letter].items)[i_c]
            cohort = np.broadcast_to(np.reshape(years, [-1] + [1] * (len(self.shape) - 1)), clock.shape)
            label, left = labels_on(self.dims), np.zeros(clock.shape)
            for name in np.unique(label):
                for year in np.unique(years):
                    here = (label == name) & (cohort == year)
                    left[here] = of_cohort(curves[name], year).survival(clock[here])
            return left * (clock <= end)

    return Made(None, reading.notes(by_cohort=True), CurveLifetime)


def scipy(reading: Reading) -> Made:
    """A frozen SciPy distribution of lifetimes, for sampling."""
    from scrappage.exports.distribution import Lifetime  # scipy.stats is slow to load.

    curve = reading.only_curve("A distribution")
    end = float(reading.max_age) if reading.tail == "cut" else np.inf
    if end == np.inf and curve.never_scrapped > 0:
        raise ScrappageError(
            f"The curve never scraps {curve.never_scrapped:.1%} of a cohort, so its lifetimes are not a "
            f"distribution. Give {option('tail', 'cut')} to scrap those at age {reading.max_age}."
        )
    if (curve.scrappage_rate(np.arange(201.0)) < -1e-12).any():
        raise ScrappageError("Survival rises in this scenario, so it is no distribution. Drop the scenario.")
    return Made(None, reading.notes(), Lifetime(curve, a=0.0, b=end, name="lifetime")())
