"""The Fit: one optimum, with its intervals, diagnostics and cautions."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import scrappage
from scrappage._display import render
from scrappage._errors import ScrappageError, unknown
from scrappage._files import PathLike
from scrappage.curves import measures
from scrappage.curves.curve import ESTIMATE_COLUMNS, Curve, Uncertainty, critical_value
from scrappage.curves.measures import Measure, Measured
from scrappage.curves.model import with_gradient
from scrappage.curves.smooth import Array
from scrappage.fitting import cautions, diagnostics
from scrappage.fitting.bootstrap import Bootstrap, Resampled
from scrappage.fitting.effect_estimates import effect_estimates, effect_notes
from scrappage.fitting.profile import Profiled
from scrappage.fitting.sandwich import Sandwich
from scrappage.fitting.search import Solution

INTERVALS = ("robust", "profile", "bootstrap", "textbook")
_LEVEL = 0.95
_NORMAL = 1e9  # Degrees of freedom at which Student's t is the normal; JSON has no infinity.


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One family fitted to one table. Intervals are at 95%."""

    _solution: Solution
    _source: str
    _intervals: str | Bootstrap = "robust"
    _ages_chosen: bool = False  # Did the user set the first age?
    _objections_raised: tuple[str, ...] = ()  # By a comparison, which sees more than one fit can.
    _cautions_raised: tuple[str, ...] = ()

    @property
    def model(self) -> str:
        return self._solution.problem.model.family.name

    @property
    def likelihood(self) -> str:
        return self._solution.problem.cells.likelihood.name

    @property
    def loglik(self) -> float:
        """Comparable only between fits of one likelihood to the same cells."""
        cells = self._solution.problem.cells
        return cells.likelihood.loglik(self._solution.kernel, cells.total_weight, len(cells))

    @property
    def converged(self) -> bool:
        return self._solution.converged

    @property
    def n_cells(self) -> int:
        return len(self._solution.problem.cells)

    @property
    def n_parameters(self) -> int:
        return self._solution.problem.size

    @property
    def dispersion(self) -> float:
        """Pearson's, in the unit of the counts; for the ratio likelihoods, the residual variance."""
        cells = self._solution.problem.cells
        return self._sandwich.dispersion * cells.total_weight

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._solution)

    @cached_property
    def _uncertainty(self) -> Uncertainty | None:
        sandwich, textbook = self._sandwich, self._intervals == "textbook"
        spare = self.n_cells - self.n_parameters
        if spare < 1 and not (textbook and sandwich.cells.transition):
            return None
        slope = self._solution.problem.slope(self._solution.x)
        covariance = sandwich.covariance(textbook) * slope * slope[:, None]
        if not np.isfinite(covariance).all():
            return None
        if textbook:
            return Uncertainty(covariance, _NORMAL if sandwich.cells.transition else spare, "textbook")
        return Uncertainty(covariance, sandwich.curve_freedom, sandwich.method())

    def _curve_at(self, x: Array) -> Curve:
        return self._bare_curve._with(_values=self._solution.problem.values(x))

    @cached_property
    def _bare_curve(self) -> Curve:
        model, cells = self._solution.problem.model, self._solution.problem.cells
        return Curve._of(
            replace(model, normalised=cells.transition),
            self._solution.values,
            _ages_fitted=cells.ages,
        )

    @cached_property
    def _curve(self) -> Curve:
        return self._bare_curve._with(_uncertainty=self._uncertainty)

    @cached_property
    def _median(self) -> list[float]:
        return self._curve._lifetime(measures.median)

    @cached_property
    def _mean(self) -> list[float]:
        return self._curve._lifetime(measures.mean)

    @cached_property
    def curve(self) -> Curve:
        """Under the transition likelihood this is S(t)/S(0), which is all that the data identify."""
        cells = self._solution.problem.cells
        provenance = {
            "source": self._source,
            "likelihood": self.likelihood,
            "loglik": self.loglik,
            "cells": self.n_cells,
            "censuses": np.unique(cells["year"]).tolist() if cells.dated else [],
            "reliable": self.reliable,
            "software": f"scrappage {scrappage.__version__}",
        }
        if cells.transition:
            provenance["censuses"] = np.union1d(
                cells["year"], cells["model_year"] + cells["start_age"]
            ).tolist()
        notes = (*self.cautions, *effect_notes(self._curve._model, self._curve))
        return self._curve._with(_provenance=provenance, _notes=notes)

    @property
    def flags(self) -> dict[str, str]:
        """Parameters that are "on a bound", "not identified", or "at the limit of the search"."""
        problem, x = self._solution.problem, self._solution.x
        flat = (np.abs(self._sandwich.flat) > 1e-3).any(axis=1)
        found = {}
        for i in np.flatnonzero(problem.free & (flat | (x <= problem.lower) | (x >= problem.upper))):
            parameter = problem.model.parameters[i]
            on_bound = parameter.closed and min(x[i] - parameter.low, parameter.high - x[i]) < 1e-8
            found[parameter.name] = (
                "on a bound" if on_bound else "not identified" if flat[i] else "at the limit of the search"
            )
        return found

    @cached_property
    def _objections(self) -> tuple[str, ...]:
        return tuple(cautions.objections(self, self._curve)) or self._objections_raised

    @property
    def reliable(self) -> bool:
        """False if the data do not support this curve; the first of `cautions` then says why."""
        return not self._objections

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        """What to beware of, gravest first."""
        return (*self._objections, *self._cautions_raised, *cautions.cautions(self, self._curve))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, and which curve is reported."""
        return (*self._solution.problem.cells.notes, *effect_notes(self._curve._model, self._curve))

    @cached_property
    def _refined(self) -> Profiled | Resampled | None:
        if self._intervals in ("robust", "textbook") or self._uncertainty is None:
            return None
        if self._intervals == "profile":
            return Profiled(self._sandwich, self._curve_at)
        options = self._intervals if isinstance(self._intervals, Bootstrap) else Bootstrap()
        return Resampled(self._sandwich, self._curve_at, options)

    @property
    def interval_method(self) -> str:
        if self._refined is not None:
            return self._refined.method
        return self._uncertainty.method if self._uncertainty else "none"

    def with_intervals(self, intervals: str | Bootstrap) -> "Fit":
        """The same fit with "robust", "profile", "bootstrap" (or a `Bootstrap`), or "textbook" intervals."""
        return replace(self, _intervals=checked_intervals(intervals))

    def _refine(self, rows: Array, measure: Measure) -> Array:
        """Rows of estimate, error and limits, with the limits replaced by this fit's own kind."""
        if self._refined is None:
            return rows
        return np.column_stack([rows[:, :2], *self._refined.limits(measure, _LEVEL)])

    @cached_property
    def _params(self) -> Array:
        problem, values, errors = self._solution.problem, self._solution.values, self._uncertainty
        error = np.sqrt(errors.covariance.diagonal()) if errors else np.full(len(values), np.nan)
        textbook = errors is not None and errors.method == "textbook"
        freedom = errors.degrees_of_freedom if errors and textbook else self._sandwich.parameter_freedom
        error[
            [problem.model.names.index(name) for name, flag in self.flags.items() if flag != "on a bound"]
        ] = np.inf
        with np.errstate(all="ignore"):
            reach = np.array([[-1], [1]]) * critical_value(freedom, _LEVEL) * error
            limits = np.where(problem.scale.signed, values * np.exp(reach / values), values + reach)
        rows = np.array([values, error, *limits]).T
        rows = np.where(np.isinf(error)[:, None], rows, self._refine(rows, _parameter_values))
        rows[:, 2:] = np.minimum(np.maximum(rows[:, 2:].T, problem.scale.low), problem.scale.high).T
        return rows

    @property
    def params(self) -> pd.DataFrame:
        """By parameter: estimate, se, lower, upper. A level that the likelihood cannot see has se 0."""
        return _by_parameter(self._params, self._solution.problem.model.names)

    def parameter_table(self) -> pd.DataFrame:
        """`params` and `equivalents` as a paper prints them, with t = estimate/se and any flag."""
        table = pd.concat([self.params, self._equivalents])
        table.insert(2, "t", table["estimate"] / table["se"].where(table["se"] > 0))
        problem = self._solution.problem
        held = dict.fromkeys(np.array(problem.model.names)[~problem.free], "held fixed")
        return table.assign(flag=[(self.flags | held).get(name, "") for name in table.index])

    @cached_property
    def _equivalents(self) -> pd.DataFrame:
        model = self._curve._model
        formula = model.family.equivalents
        if formula is None or any(term.replaces for term in model.terms):
            return _by_parameter(np.empty((0, 4)), ())
        count = len(model.family.parameters)

        def measure(curve: Any) -> Measured:
            stacked = lambda v: np.stack(list(formula(*v.T[:count]).values()), axis=-1)  # noqa: E731
            return Measured(*with_gradient(stacked, curve._values))

        with np.errstate(all="ignore"):
            names = tuple(formula(*self._solution.values[:count]))
            value, error, freedom = self._curve._with_error(measure)
            if self._intervals != "textbook":
                freedom = self._sandwich.freedom_of(measure(self._curve).gradient)  # type: ignore[assignment]
            limits = measures.scaled(value, np.array([[-1], [1]]) * critical_value(freedom, _LEVEL) * error)
        return _by_parameter(self._refine(np.array([value, error, *limits]).T, measure).clip(0), names)

    @property
    def equivalents(self) -> pd.DataFrame:
        """Familiar forms of the parameters, such as a Weibull's scale and shape; empty for other families."""
        return self._equivalents.copy()

    @cached_property
    def _lifetimes(self) -> pd.DataFrame:
        frame = self._curve.lifetimes()
        if self._refined is not None:
            for name, measure in self._curve._lifetime_measures().items():
                frame.loc[name, ["lower", "upper"]] = np.ravel(self._refined.limits(measure, _LEVEL)).clip(0)
        return frame

    @property
    def lifetimes(self) -> pd.DataFrame:
        """Median, mean, restricted_mean (to the oldest age fitted) and failing_mean (of those scrapped)."""
        return self._lifetimes.copy()

    def schedule(self, ages: ArrayLike | None = None, level: float = _LEVEL) -> pd.DataFrame:
        """`Curve.schedule`, with this fit's kind of interval."""
        frame = self._curve.schedule(ages, level)
        if self._refined is not None:
            t = frame.index.to_numpy(dtype=float)
            least, most = np.clip(self._refined.limits(measures.cumulative_hazard(t), level), 0, None)
            frame["survival_lower"], frame["survival_upper"] = np.exp(-most), np.exp(-least)
            least, most = np.clip(self._refined.limits(measures.yearly_hazard(t), level), 0, None)
            frame["scrappage_rate_lower"], frame["scrappage_rate_upper"] = -np.expm1(-least), -np.expm1(-most)
        return frame

    @property
    def effects(self) -> pd.DataFrame:
        """Each effect as a factor or elasticity, with its robust interval and p-value."""
        return effect_estimates(self._sandwich, self._curve)

    def median_by(self, axis: str) -> pd.DataFrame:
        """Median life by "model_year" or "class", for a fit with that effect."""
        if axis not in ("model_year", "class"):
            raise unknown("axis", axis, ("model_year", "class"))
        terms, cells = self._curve._model.along(axis), self._sandwich.cells
        if not terms:
            raise ScrappageError(
                f"This fit is the same for every {axis}. Add the effect Vintage() or Classes()."
            )
        key = "model_year" if axis == "model_year" else "vehicle_class"
        levels = terms[0].levels
        rows = [self._curve.given(**{key: level})._lifetime(measures.median) for level in levels]
        frame = pd.DataFrame(rows, index=pd.Index(levels, name=axis), columns=ESTIMATE_COLUMNS)
        codes = levels if axis == "model_year" else range(len(levels))
        return frame.assign(
            extrapolated=frame["estimate"] > [cells["age"][cells[axis] == c].max(initial=0) for c in codes]
        )

    @property
    def observed(self) -> pd.DataFrame:
        """By age: observed and fitted survival and scrappage rates (with effects and inflow), and weight."""
        return diagnostics.by_age(self._sandwich, self._curve)

    @property
    def residuals(self) -> pd.DataFrame:
        """By cell: the observed and fitted share leaving (or ratio, or log), and the scaled residual."""
        return diagnostics.residuals(self._sandwich)

    def summary(self) -> str:
        return str(render("text", "fit_summary", self))

    def plot(self, ax: Any = None, kind: str = "survival") -> Any:
        """Draw "survival" or "scrappage" against the observed values, and return the axes."""
        return render("curve_plots", "plot_fit", self, ax=ax, kind=kind)

    def report(self, path: PathLike, *, overlay: Any = None) -> Path:
        """Write this fit's report, with `overlay` (curves by name) drawn beside it."""
        return Path(render("report", "write_report", self, path, overlay=overlay))

    def __repr__(self) -> str:
        life = f"median life {self._median[0]:.2f}" if self.reliable else "not reliable"
        return f"<Fit {self.model}: {life}>"

    def _repr_html_(self) -> str:
        return str(render("notebook", "fit_html", self))


@lru_cache(maxsize=256)
def _parameter_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names, name="parameter", dtype=object)


def _by_parameter(rows: Array, names: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(rows.copy(), _parameter_index(names).view(), ESTIMATE_COLUMNS.view(), copy=False)


def _parameter_values(curve: Any) -> Measured:
    return Measured(curve._values, np.eye(len(curve._values)))


def checked_intervals(intervals: str | Bootstrap) -> str | Bootstrap:
    if not isinstance(intervals, Bootstrap) and intervals not in INTERVALS:
        raise unknown("kind of interval", intervals, INTERVALS)
    return intervals
