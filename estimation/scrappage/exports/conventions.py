"""How a curve is read for another tool: which point in the year, from what start, and with what tail."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError, unknown
from scrappage._notes import texts
from scrappage._types import Array
from scrappage.curves.curve import Curve
from scrappage.forecasting.cohorts import NO_CLASS, Curves, by_class, curve_notes, of_cohort, varies
from scrappage.forecasting.inputs import whole_number

# Years past the whole age at which the curve is read.
TIMINGS = {"census": 0.0, "mid-year": 0.5, "full-year": 1.0}
TAILS = ("keep", "cut")
_ANY_MODEL_YEAR = 2000


def years_listed(name: str, years: int | Iterable[int], low: int = 1, high: int = 9999) -> list[int]:
    given = list(years) if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    if not 0 < len(given) <= 1000:
        raise ScrappageError(f"{name} must hold from 1 to 1000 years; got {len(given)}.")
    return sorted({whole_number(name, year, low, high) for year in given})


@dataclass(frozen=True)
class Reading:
    source: Curves
    max_age: int = 40
    timing: str = "census"
    normalise: bool = False
    tail: str = "keep"

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_age", whole_number("max_age", self.max_age, 2, 200))
        for name, value, choices in (("timing", self.timing, tuple(TIMINGS)), ("tail", self.tail, TAILS)):
            if value not in choices:
                raise unknown(name, value, choices)

    @property
    def curves(self) -> dict[str, Curve]:
        return {label: c.normalised() if self.normalise else c for label, c in by_class(self.source).items()}

    @property
    def offset(self) -> float:
        return TIMINGS[self.timing]

    @property
    def convention(self) -> str:
        later = f" + {self.offset:g}" if self.offset else ""
        return f"S(a{later}), where a is calendar year minus model year"

    def survival(self, curve: Curve, ages: Array) -> Array:
        """At whole ages."""
        kept = (self.tail == "keep") | (ages <= self.max_age)
        return curve.survival(ages + self.offset) * kept

    def each(self, model_years: int | Iterable[int] | None) -> Iterator[tuple[dict[str, Any], Curve]]:
        """The curve of each class and model year, with the columns that name it."""
        for label, curve in self.curves.items():
            key = {} if label == NO_CLASS else {"vehicle_class": label}
            if model_years is None:
                yield key, curve
            for year in [] if model_years is None else years_listed("model_years", model_years):
                yield key | {"model_year": year}, of_cohort(curve, year)

    def notes(self, *, cohorts_named: bool, carries_inflow: bool = False) -> list[str]:
        """What the reader of any format should know."""
        notes = [f"Survival is cumulative: {self.convention}."]
        for label, curve in self.curves.items():
            whose = "The curve" if label == NO_CLASS else f"The curve of {label}"
            if varies(curve) and not cohorts_named:
                notes.append(
                    f"{whose} differs by model year; this is the first model year after those fitted. "
                    "Choose with model_years or curve.given(model_year=...)."
                )
            if (start := of_cohort(curve, _ANY_MODEL_YEAR).survival(0)) < 0.9995:
                notes.append(f"{whose} starts at {start:.4f}, and is not rescaled; see normalise.")
            if curve.ages_fitted and curve.ages_fitted[1] < self.max_age:
                notes.append(f"{whose} is an extrapolation beyond age {curve.ages_fitted[1]:g}.")
            if not carries_inflow and curve.net_inflow(np.arange(self.max_age + 1)).any():
                notes.append(
                    f"{whose} has an estimated net inflow of used vehicles, which this format cannot hold. "
                    "Only survival is exported, so sales times survival will not give the registered stock."
                )
            notes += texts(curve_notes(curve, label))
        return list(dict.fromkeys(notes))


@dataclass(frozen=True)
class Made:
    """What a format returns."""

    value: Any
    notes: list[str]
    sheet: pd.DataFrame | None = None  # What a file holds; None for a Python object.
    first_line: str = ""  # Goes before the header of a CSV file.
