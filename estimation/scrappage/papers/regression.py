"""The papers' regressions on a user's own series, and the split of scrappage that they explain."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._face import core
from scrappage._words import spans
from scrappage.forecasting.cohorts import NO_CLASS, Curves, by_class, log_survival
from scrappage.forecasting.filling import entry_pattern
from scrappage.forecasting.inputs import as_frame, as_yearly, columns_in, whole_number
from scrappage.forecasting.projection import as_html
from scrappage.papers.greenspan_cohen_sales import LAG, with_lags
from scrappage.reading.read import read_table
from scrappage.tables.steps import steps_between
from scrappage.tables.yearly import by_year, checked_covariates, values_in


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """Ordinary least squares on yearly values, with textbook errors as in the papers."""

    _subject: str
    _params: pd.DataFrame
    _residuals: pd.Series
    r_squared: float
    adjusted_r_squared: float
    durbin_watson: float
    residual_error: float
    notes: tuple[str, ...] = ()
    _settings: Mapping[str, float] = field(default_factory=dict)

    @property
    def params(self) -> pd.DataFrame:
        """By variable: estimate, se, t, p, and the 95% interval."""
        return self._params.copy()

    @property
    def residuals(self) -> pd.Series:
        return self._residuals.copy()

    @property
    def coefficients(self) -> dict[str, float]:
        """The estimates, as the paper's forecasting system takes them."""
        return {**self._settings, **self._params["estimate"].to_dict()}

    def _headline(self) -> str:
        return (
            f"{self._subject}, {spans(self._residuals.index)}: "
            f"adjusted R-squared {self.adjusted_r_squared:.3f}, "
            f"residual error {self.residual_error:.4g}, Durbin-Watson {self.durbin_watson:.2f}"
        )

    def summary(self) -> str:
        table = self._params.to_string(float_format="{:.4g}".format)
        return "\n".join([self._headline(), table, *(f"Note: {note}" for note in self.notes)])

    __repr__ = summary

    def _repr_html_(self) -> str:
        return as_html(self._headline(), self._params, self.notes)


def _outcome(source: Any, name: str) -> pd.Series:
    given = as_yearly(source, name)
    if isinstance(given, float):
        raise ScrappageError(f"{name} must be a series by year, not one number.")
    return values_in(given, sorted(set(given.dropna().index)))[name]


def _regress(subject: str, outcome: pd.Series, variables: pd.DataFrame) -> Regression:
    from statsmodels.regression.linear_model import OLS

    if "constant" in variables:
        raise ScrappageError("A constant is always included. Drop or rename the column named constant.")
    if len(outcome) < variables.shape[1] + 2:
        raise ScrappageError(
            f"{len(outcome)} years are too few for a constant and {', '.join(variables.columns)}. "
            f"Give at least {variables.shape[1] + 2}, or fewer variables."
        )
    if np.ptp(outcome) == 0:
        raise ScrappageError(f"{subject} is the same in every year, so there is nothing to explain.")
    design = checked_covariates(variables, outcome.index)
    design.insert(0, "constant", 1.0)
    scale = design.abs().max().to_numpy()  # Variables in very different units would cost digits.
    with np.errstate(all="ignore"):
        fit = OLS(outcome.to_numpy(), design.to_numpy() / scale).fit()
        lower, upper = fit.conf_int().T / scale
        columns = {"estimate": fit.params / scale, "se": fit.bse / scale, "t": fit.tvalues, "p": fit.pvalues}
        adjacent = np.diff(outcome.index) == np.diff(outcome.index).min()
        steps = np.diff(fit.resid)[adjacent]
        durbin_watson = float(np.mean(steps**2) * (len(outcome) - 1) / fit.ssr)
    notes = [] if adjacent.all() else ["The years have gaps; Durbin-Watson uses only the nearest pairs."]
    if durbin_watson < 1.2:
        notes.append("The residuals are serially correlated, so these t statistics overstate the evidence.")
    return Regression(
        subject,
        pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=design.columns),
        pd.Series(fit.resid, index=outcome.index, name="residual"),
        float(fit.rsquared),
        float(fit.rsquared_adj),
        durbin_watson,
        float(np.sqrt(fit.scale)),
        tuple(notes),
    )


def regress_vintages(coefficients: Any, variables: Any = None, *, trend: bool = True) -> Regression:
    """Greenspan and Cohen's second stage: one coefficient for each model year, on variables by model year.

    `trend` adds the years since the first model year, as in the paper.
    """
    outcome = _outcome(coefficients, "estimate")
    design = pd.DataFrame(index=outcome.index)
    if variables is not None:
        design = values_in(as_frame(variables, "variable"), outcome.index)
    if trend:
        design = design.assign(trend=outcome.index - outcome.index.min())
    return _regress("The vintage coefficient", outcome, design)


def regress_cyclical_scrappage(cyclical: Any, economy: Any) -> Regression:
    """Greenspan and Cohen's equation: cyclical scrappage on every column of `economy`.

    A column named unemployment enters with its lag too, so it must start a year earlier.
    """
    outcome, frame = _outcome(cyclical, "cyclical"), by_year(as_frame(economy, "unemployment"))
    lagged = ["unemployment" + LAG] if "unemployment" in frame else []
    names = list(dict.fromkeys([*frame.columns, *lagged]))
    return _regress("Cyclical scrappage", outcome, with_lags(frame, names, list(outcome.index)))


def regress_old_scrappage(rate: Any, economy: Any) -> Regression:
    """Kulash's equation 10: the scrappage rate of old vehicles on unemployment and, if given, price_index."""
    outcome, frame = _outcome(rate, "rate"), by_year(as_frame(economy, "unemployment"))
    names = ["price_index", "unemployment"] if "price_index" in frame else ["unemployment"]
    fit = _regress("The scrappage rate", outcome, columns_in(frame, names, outcome.index))
    settings = {"scrappage_mean": float(outcome.mean()), "scrappage_price_index": 0.0}
    return replace(fit, _params=fit._params.add_prefix("scrappage_", axis=0), _settings=settings)


def split_scrappage(table: Any, curve: Curves, *, min_age: int | None = None) -> pd.DataFrame:
    """Scrappage in the year to each census: what the curve expects (engineering), and the rest (cyclical).

    It covers the cohorts counted at both ends, from `min_age` at the earlier one; by default, those that have
    finished filling. `at_risk` is their count and `rate` the total over it. Across a longer gap between
    censuses, flows are yearly means. Known flows of used vehicles, or else the curve's, are taken out.
    """
    table = read_table(table)
    if table.holds_rates or core(table).cells["year"].nunique() < 2:
        raise ScrappageError("Scrappage is seen between censuses. Give counts from at least two.")
    tables, frames = table.split() or {NO_CLASS: table}, []
    curves = by_class(curve, list(tables))
    for (label, part), key in zip(
        tables.items(), core(table).keys() if table.class_columns else [()], strict=True
    ):
        steps, own = steps_between(core(part).cells, core(part).flows), curves[label]
        ages = int(core(part).cells["age"].to_numpy().max(initial=0)) + 6
        if min_age is None:
            first = int(
                (entry_pattern(core(part), own, max(core(part).years("year")), ages).filled < 1).sum()
            )
        else:
            first = whole_number("min_age", min_age, 0, 200)
        steps = steps.only(steps.age >= first)
        older = steps.end - steps.cohort
        staying = np.exp(log_survival(own, steps.cohort, older) - log_survival(own, steps.cohort, steps.age))
        imported = np.cumprod(1 + own.net_inflow(np.arange(ages)) * (core(part).flows is None))
        lost = steps.before - steps.after * imported[steps.age] / imported[older]
        flows = {"total": lost / steps.gap, "engineering": steps.before * (1 - staying) / steps.gap}
        frame = pd.DataFrame({"at_risk": steps.before} | flows).groupby(steps.end).sum().rename_axis("year")
        frame = frame.assign(
            cyclical=frame["total"] - frame["engineering"], rate=frame["total"] / frame["at_risk"]
        )
        frames.append(frame.assign(**dict(zip(table.class_columns, key, strict=True))))
    if (result := pd.concat(frames)).empty:
        raise ScrappageError("No cohort of that age is counted at two censuses. Lower min_age.")
    return result
