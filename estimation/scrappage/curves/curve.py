"""The Curve: a survival curve that a forecast can use."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from scrappage._errors import ScrappageError, unknown
from scrappage._files import PathLike
from scrappage.curves import measures, smooth
from scrappage.curves.families import family_named
from scrappage.curves.measures import Measure, Move
from scrappage.curves.model import Evaluator, Model, Points, with_gradient
from scrappage.curves.smooth import Array
from scrappage.curves.terms import Scenario

ESTIMATE_COLUMNS = pd.Index(["estimate", "se", "lower", "upper"])
_DEFAULT_HORIZON = 30.0
_AROUND_THE_MEDIAN = np.exp(np.sinh(np.linspace(-7.5, 7.5, 601)) / 300)  # Finest close by.


class Uncertainty(NamedTuple):
    covariance: Array  # Of the model's parameters, on the scale on which they are reported.
    degrees_of_freedom: float
    method: str


class Conditions(NamedTuple):
    model_year: int | None = None
    vehicle_class: str | None = None
    scenario: Scenario | str | None = None


def tails(level: float) -> Array:
    if not 0 < level < 1:
        raise ScrappageError(f"The level must be between 0 and 1, such as 0.95; got {level}.")
    return np.array([1 - level, 1 + level]) / 2


def critical_value(degrees_of_freedom: Array | float, level: float) -> Any:
    return stdtrit(degrees_of_freedom, tails(level)[1])


def as_ages(ages: ArrayLike) -> Array:
    try:
        values = np.asarray(ages, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not (values >= 0).all():
        raise ScrappageError("Ages must be numbers, zero or more: census year minus model year.")
    return np.minimum(values, 1e12)


class Curve:
    """The share S(t) of a cohort that survives to age t, where age is census year minus model year.

    >>> round(Curve("modified-weibull", a=0.00034, b=4.0, p=0.95).median_life, 2)
    9.68
    """

    _model: Model
    _values: Array
    _uncertainty: Uncertainty | None = None
    _conditions = Conditions()
    _ages_fitted: tuple[float, float] | None = None
    _provenance: Mapping[str, Any] = {}
    _notes: tuple[str, ...] = ()

    def __init__(self, family: str, /, **parameters: float) -> None:
        chosen = family_named(family)
        model = Model(chosen.named(parameters) if chosen.named else chosen)
        vars(self).update(_model=model, _values=checked_values(model, parameters))

    @classmethod
    def _of(cls, model: Model, values: Array, **fields: Any) -> Self:
        return cls.__new__(cls)._with(_model=model, _values=values, **fields)

    def _with(self, **fields: Any) -> Self:
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **fields)
        return changed

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Curve cannot be changed; make a new one.")

    def __reduce__(self) -> tuple[Any, ...]:
        from scrappage.curves import curve_file

        return curve_file.from_record, (curve_file.to_record(self),)

    @property
    def family(self) -> str:
        return self._model.family.name

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self._model.names, self._values.tolist(), strict=True))

    @property
    def covariance(self) -> pd.DataFrame | None:
        """Of the parameters; None for a curve that was not fitted."""
        if self._uncertainty is None:
            return None
        names = list(self._model.names)
        return pd.DataFrame(self._uncertainty.covariance, index=names, columns=names, copy=True)

    @property
    def ages_fitted(self) -> tuple[float, float] | None:
        """The youngest and oldest ages in the data. Outside them the curve is an extrapolation."""
        return self._ages_fitted

    @property
    def provenance(self) -> dict[str, Any]:
        return deepcopy(dict(self._provenance))

    @property
    def notes(self) -> tuple[str, ...]:
        """What to beware of. Notes are saved with the curve."""
        return self._notes

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes that `given(vehicle_class=...)` accepts; empty if the curve has none."""
        return next((term.levels for term in self._model.along("class")), ())

    def _class(self) -> str:
        """The class that a curve with classes stands for: the one named, or else the largest."""
        named = self._conditions.vehicle_class
        return self.classes[self._model.along("class")[0].usual] if named is None else named

    def _covariates(self) -> list[str]:
        return [name for term in self._model.along("year") if term.normal for name in term.names]

    def _varies_by_model_year(self) -> bool:
        return bool(
            self._model.along("model_year") or (self._model.along("year") and self._conditions.scenario)
        )

    def given(
        self,
        *,
        model_year: int | None = None,
        vehicle_class: str | None = None,
        scenario: Scenario | pd.DataFrame | str | None = None,
    ) -> Self:
        """The curve of one model year, class or scenario. What is not named stays as it was.

        A scenario maps each covariate to one value or to values by year, or is "observed" for the years as
        fitted. Years and covariates that it leaves out are at normal conditions. Without a model year, a
        curve with vintage effects is that of the first model year after those fitted; without a class, it is
        that of the largest.
        """
        if vehicle_class is not None and vehicle_class not in self.classes:
            raise unknown("class", vehicle_class, self.classes)
        named = Conditions(
            None if model_year is None else int(model_year),
            vehicle_class,
            None if scenario is None else _checked_scenario(scenario, self._covariates()),
        )
        changes = {name: value for name, value in named._asdict().items() if value is not None}
        return self._with(_conditions=self._conditions._replace(**changes))

    def normalised(self) -> Self:
        """This curve divided by S(0), so that it starts at one."""
        return self._with(_model=replace(self._model, normalised=True))

    def _evaluator(self, ages: Array) -> Evaluator:
        model, (model_year, _, scenario) = self._model, self._conditions
        if not model.terms:
            return model.log_survival(Points(ages, ages, ages))
        if scenario != "observed":
            given = scenario if isinstance(scenario, Mapping) else {}
            model = replace(
                model, terms=tuple(t.under(given) if t.axis == "year" else t for t in model.terms)
            )
        if model_year is None:
            if any(term.levels for term in model.along("year")):
                raise ScrappageError(
                    "A scenario by year needs a cohort to follow: add given(model_year=...)."
                )
            model_year = max((term.levels[-1] + 1 for term in model.along("model_year")), default=0)
        position = self.classes.index(self._class()) if self.classes else 0
        return model.log_survival(Points(ages, np.full(len(ages), model_year), np.full(len(ages), position)))

    def _log_survival(self, ages: Array) -> Array:
        with np.errstate(all="ignore"):
            return smooth.at_most(self._evaluator(ages)(self._values), 0.0)

    def _log_survival_gradient(self, ages: Array) -> tuple[Array, Array]:
        value, gradient = with_gradient(self._evaluator(ages), self._values)
        return np.minimum(value, 0.0), gradient

    def survival(self, ages: ArrayLike) -> Any:
        """S(t), the share of the original cohort left at each age."""
        t = as_ages(ages)
        return np.exp(self._log_survival(t.ravel())).reshape(t.shape)[()]

    def scrappage_rate(self, ages: ArrayLike) -> Any:
        """1 - S(k)/S(k - 1), the share of those aged k - 1 that are gone a year later. Zero at age 0."""
        t = as_ages(ages)
        before, after = self._log_survival(np.maximum(t.ravel() - 1, 0)), self._log_survival(t.ravel())
        with np.errstate(all="ignore"):
            rate = np.where(after > -1e100, 0.0 - np.expm1(after - before), 1.0)
        return rate.reshape(t.shape)[()]

    def hazard(self, ages: ArrayLike) -> Any:
        """-d ln S / dt, the instantaneous rate."""
        t = np.maximum(as_ages(ages), 1e-12)
        moved = self._log_survival(t.ravel() * (1 + 1j * smooth.STEP))
        return (0.0 - np.imag(moved).reshape(t.shape) / (t * smooth.STEP))[()]

    def net_inflow(self, ages: ArrayLike) -> Any:
        """Estimated used imports less exports in the year to each age, as a share of the cohort's stock."""
        t = as_ages(ages)
        if not self._model.inflow:
            return np.zeros(t.shape)[()]
        before, after = (self._model.log_inflow(a.ravel())(self._values) for a in (np.maximum(t - 1, 0), t))
        return np.expm1(after - before).reshape(t.shape)[()]

    @property
    def median_life(self) -> float:
        """The age at which half the cohort is gone; infinite if that never happens."""
        return measures.age_at(self, 0.5)

    @property
    def mean_life(self) -> float:
        """The area under S; infinite for a curve that never reaches zero."""
        return float(measures.mean(self).value[0])

    @property
    def never_scrapped(self) -> float:
        """The level at which S settles."""
        return measures.never_scrapped(self)

    def restricted_mean(self, age: float) -> float:
        """Mean years on the road up to `age`."""
        return float(measures.restricted_mean(float(as_ages(age)))(self).value[0])

    def _with_error(self, measure: Measure) -> tuple[Array, Array, float]:
        """A measure's values, their standard errors by the delta method, and the degrees of freedom."""
        with np.errstate(all="ignore"):
            value, gradient = measure(self)
            if self._uncertainty is None or np.isinf(value).all():
                return value, np.full(len(value), np.nan), np.inf
            variance = ((gradient @ self._uncertainty.covariance) * gradient).sum(axis=1)
            return value, np.sqrt(np.abs(variance)), self._uncertainty.degrees_of_freedom

    def _lifetime_measures(self) -> dict[str, Measure]:
        horizon = self._ages_fitted[1] if self._ages_fitted else _DEFAULT_HORIZON
        return {
            "median": measures.median,
            "mean": measures.mean,
            "restricted_mean": measures.restricted_mean(horizon),
            "failing_mean": measures.failing_mean,
        }

    def _quantiles(self, measure: Measure, move: Move, chances: Array) -> tuple[Array, Array, Array]:
        """A measure's values, their errors, and its quantiles, (chances, values)."""
        value, error, freedom = self._with_error(measure)
        with np.errstate(all="ignore"):
            return value, error, move(value, stdtrit(freedom, chances)[:, None] * error)

    def _limits(self, measure: Measure, move: Move, level: float) -> Array:
        """Rows of estimate, error, lower and upper."""
        value, error, limits = self._quantiles(measure, move, tails(level))
        return np.array([value, error, *np.where(np.isnan(error), np.nan, limits)]).T

    def _lifetime(self, measure: Measure, level: float = 0.95) -> list[float]:
        row = self._limits(measure, measures.scaled, level)[0]
        if measure is measures.median and self._model.family.flexible and 0 < row[0] < np.inf and row[1] > 0:
            # The hazard may jump near the median, so the limits are read off the survival band.
            ages = row[0] * _AROUND_THE_MEDIAN
            least, most = self._limits(measures.cumulative_hazard(ages), measures.shifted, level)[:, 2:].T
            inside = np.flatnonzero((least <= np.log(2)) & (most >= np.log(2)))
            if inside.size > 4:
                row[2:] = np.concatenate([[0], ages[1:-1], [np.inf]])[inside[[0, -1]]]
        return list(row.tolist())

    def lifetimes(self, level: float = 0.95) -> pd.DataFrame:
        """Median, mean, mean up to the oldest age fitted (or 30), and mean of those ever scrapped."""
        rows = {name: self._lifetime(measure, level) for name, measure in self._lifetime_measures().items()}
        return pd.DataFrame(
            list(rows.values()), index=pd.Index(rows, name="lifetime"), columns=ESTIMATE_COLUMNS
        )

    def schedule(self, ages: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Survival and scrappage rates by age, with intervals, and whether each age is outside the data."""
        youngest, oldest = self._ages_fitted or (0, np.inf)
        default = np.arange(41 if oldest == np.inf else max(41, int(oldest) + 1))
        t = as_ages(default if ages is None else ages).ravel()
        columns: dict[str, Any] = {}
        for name, measure in (
            ("survival", measures.cumulative_hazard),
            ("scrappage_rate", measures.yearly_hazard),
        ):
            least, most = self._limits(measure(t), measures.shifted, level)[:, 2:].T
            lower, upper = np.exp([-most, -least]) if name == "survival" else 0.0 - np.expm1([-least, -most])
            columns |= {name: getattr(self, name)(t), f"{name}_lower": lower, f"{name}_upper": upper}
        index = pd.Index(t.astype(int) if (t % 1 == 0).all() else t, name="age")
        return pd.DataFrame(columns | {"extrapolated": (t < youngest) | (t > oldest)}, index=index)

    def _sample_log_survival(self, ages: Array, draws: int, seed: int) -> Array:
        """Plausible curves at ascending ages, (draws, ages). A seed gives matching draws for all cohorts."""
        value, gradient = self._log_survival_gradient(ages)
        if self._uncertainty is None:
            return np.tile(value, (draws, 1))
        covariance, freedom, _ = self._uncertainty
        scale = np.sqrt(np.diag(covariance)).clip(1e-300)
        spread, axes = np.linalg.eigh(covariance / scale / scale[:, None])
        random = np.random.default_rng(seed)
        changes = (random.standard_normal((draws, len(scale))) * np.sqrt(spread.clip(0))) @ axes.T * scale
        changes *= np.sqrt(freedom / random.chisquare(freedom, (draws, 1)))
        # Each step's hazard moves, and not the parameters, so that every draw is a valid curve.
        with np.errstate(all="ignore"):
            steps = -np.diff(np.maximum(value, -1e100), prepend=0.0)
            moves = np.nan_to_num(-np.diff(changes @ gradient.T, prepend=0.0))
        return -measures.shifted(steps, moves).cumsum(axis=1)

    def save(self, path: PathLike) -> None:
        """Write the curve file, which `load_curve` reads."""
        from scrappage.curves import curve_file

        curve_file.save(self, path)

    def __repr__(self) -> str:
        shown = [f"{name}={value:.6g}" for name, value in self.parameters.items()]
        if len(shown) > 8:
            shown = [*shown[:6], f"... {len(shown) - 6} more"]
        given = [
            f"{name}={value!r}" for name, value in self._conditions._asdict().items() if value is not None
        ]
        text = f"Curve({', '.join([repr(self.family), *shown])})"
        return text + ".normalised()" * self._model.normalised + f".given({', '.join(given)})" * bool(given)


def checked_values(model: Model, given: Mapping[str, Any]) -> Array:
    name = model.family.name
    if set(given) != set(model.names):
        raise ScrappageError(
            f"{name} takes the parameters {', '.join(model.names)}; got {', '.join(given) or 'none'}. "
            f"Its formula: {model.family.formula}."
        )
    for parameter in model.parameters:
        value = given[parameter.name]
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float | np.number)
            or not parameter.allows(float(value))
        ):
            raise ScrappageError(
                f"{name}: {parameter.name} = {value!r} is not allowed. "
                f"Give a finite number between {parameter.low:g} and {parameter.high:g}."
            )
    return np.array([given[key] for key in model.names], dtype=float)


def _checked_scenario(scenario: Any, covariates: Iterable[str]) -> Scenario | str:
    if isinstance(scenario, str):
        if scenario != "observed":
            raise unknown("scenario", scenario, ["observed"])
        return scenario
    if isinstance(scenario, pd.DataFrame) and "year" in scenario:
        scenario = scenario.set_index("year")
    checked: dict[str, float | Mapping[int, float]] = {}
    for name, values in scenario.items():
        if name not in covariates:
            raise unknown("covariate", name, covariates)
        try:
            by_year = {int(y): float(v) for y, v in values.items()} if hasattr(values, "items") else None
            checked[name] = float(values) if by_year is None else by_year
            valid = bool(np.isfinite(values if by_year is None else list(by_year.values())).all())
        except (TypeError, ValueError):
            valid = False
        if not valid or (by_year is not None and len(by_year) != len(values)):
            raise ScrappageError(
                f"The scenario for {name!r} must be one number, or one number for each year."
            )
    return checked
