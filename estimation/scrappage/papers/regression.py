"""What the papers' regressions share: least squares by year, and the split of scrappage that they explain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._face import core
from scrappage._notes import Note, caution, texts
from scrappage._words import spans
from scrappage.curves.curve import Curve
from scrappage.forecasting.cohorts import NO_CLASS, Curves, by_class, log_survival
from scrappage.forecasting.filling import entry_pattern
from scrappage.forecasting.inputs import as_yearly, whole_number
from scrappage.forecasting.projection import as_html
from scrappage.reading.read import read_table
from scrappage.tables.contents import Contents
from scrappage.tables.steps import steps_between
from scrappage.tables.yearly import checked_covariates, values_in

_LOW_DURBIN_WATSON = 1.2  # About the 5% bound for twenty years and one variable.


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """Ordinary least squares on yearly values, with textbook errors as in the papers.

    Attributes:
        r_squared: The share of the variance that is explained.
        adjusted_r_squared: The same, allowing for the number of variables.
        durbin_watson: Near 2 if the residuals of neighbouring years are uncorrelated.
        residual_error: The residuals' estimated standard deviation.

    Examples:
        >>> import scrappage as sc
        >>> fit = sc.papers.regress_vintages({1970: 1.0, 1971: 2.1, 1972: 2.9, 1973: 4.0})
        >>> round(fit.coefficients["trend"], 2)
        0.98
    """

    _subject: str
    _params: pd.DataFrame
    _residuals: pd.Series
    r_squared: float
    adjusted_r_squared: float
    durbin_watson: float
    residual_error: float
    _notes: Sequence[Note]
    _settings: Mapping[str, float]  # Coefficients that the system needs, besides those estimated.

    @property
    def notes(self) -> tuple[str, ...]:
        """What to beware of."""
        return texts(self._notes)

    @property
    def params(self) -> pd.DataFrame:
        """By variable: estimate, se, t, p, and the 95% interval."""
        return self._params.copy()

    @property
    def residuals(self) -> pd.Series:
        """By year: observed less fitted."""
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
        """The regression as text.

        Returns:
            A headline, `params` and the notes.
        """
        table = self._params.to_string(float_format="{:.4g}".format)
        return "\n".join([self._headline(), table, *(f"Note: {note}" for note in self.notes)])

    __repr__ = summary

    def _repr_html_(self) -> str:
        return as_html(self._headline(), self._params, self.notes)


def outcome_of(source: Any, name: str) -> pd.Series:
    given = as_yearly(source, name)
    if isinstance(given, float):
        raise ScrappageError(f"{name} must be a series by year, not one number.")
    return values_in(given, sorted(set(given.dropna().index)))[name]


def regress(
    subject: str, outcome: pd.Series, variables: pd.DataFrame, prefix: str = "", **settings: float
) -> Regression:
    """`prefix` and `settings` put the coefficients in the form that a forecasting system takes."""
    from statsmodels.regression.linear_model import OLS  # Slow to load.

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
    notes = []
    if not adjacent.all():
        notes.append(Note("years-missing", "The years have gaps; Durbin-Watson uses only the nearest pairs."))
    if durbin_watson < _LOW_DURBIN_WATSON:
        text = "The residuals are serially correlated, so these t statistics overstate the evidence."
        notes.append(caution("serial-correlation", text))
    params = pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=prefix + design.columns)
    residuals = pd.Series(fit.resid, index=outcome.index, name="residual")
    r_squared, adjusted, error = float(fit.rsquared), float(fit.rsquared_adj), float(np.sqrt(fit.scale))
    return Regression(subject, params, residuals, r_squared, adjusted, durbin_watson, error, notes, settings)


def split_scrappage(table: Any, curve: Curves, *, min_age: int | None = None) -> pd.DataFrame:
    """Split scrappage into what the curve expects (engineering) and the rest (cyclical).

    It covers the cohorts counted at both of two neighbouring censuses. Across a gap of several years, flows
    are yearly means. Known flows of used vehicles, or else the curve's, are taken out.

    Args:
        table: Counts from two or more censuses: a Table, or anything that `read_table` takes.
        curve: One curve, or a mapping from class to curve.
        min_age: The least age at the earlier census. By default, the first at which cohorts have stopped
            filling.

    Returns:
        By the later census's year: at_risk, total, engineering, cyclical, rate (total over at_risk), and any
        class columns.

    Examples:
        >>> import scrappage as sc
        >>> list(sc.papers.split_scrappage("polk-1977", sc.published("ward-thompson/cars")))
        ['at_risk', 'total', 'engineering', 'cyclical', 'rate']
    """
    table = core(read_table(table))
    if table.holds_rates or table.cells["year"].nunique() < 2:
        raise ScrappageError("Scrappage is seen between censuses. Give counts from at least two.")
    parts = table.split() or {NO_CLASS: table}
    curves, keys = by_class(curve, list(parts)), table.keys() or [()]
    result = pd.concat(
        _split(part, curves[label], min_age).assign(**dict(zip(table.class_columns, key, strict=True)))
        for (label, part), key in zip(parts.items(), keys, strict=True)
    )
    if result.empty:
        raise ScrappageError("No cohort of that age is counted at two censuses. Lower min_age.")
    return result


def _split(table: Contents, curve: Curve, min_age: int | None) -> pd.DataFrame:
    ages = int(table.cells["age"].to_numpy().max(initial=0)) + 6  # Room for the ages at which cohorts fill.
    if min_age is None:
        min_age = int((entry_pattern(table, curve, max(table.years("year")), ages).filled < 1).sum())
    steps = steps_between(table.cells, table.calendar, table.flows)
    steps = steps.only(steps.age >= whole_number("min_age", min_age, 0, 200))
    older = steps.end - steps.cohort
    staying = np.exp(log_survival(curve, steps.cohort, older) - log_survival(curve, steps.cohort, steps.age))
    imported = np.cumprod(1 + curve.net_inflow(np.arange(ages))) if table.flows is None else np.ones(ages)
    lost = steps.before - steps.after * imported[steps.age] / imported[older]
    flows = {"total": lost / steps.gap, "engineering": steps.before * (1 - staying) / steps.gap}
    frame = pd.DataFrame({"at_risk": steps.before} | flows).groupby(steps.end).sum().rename_axis("year")
    return frame.assign(cyclical=frame.total - frame.engineering, rate=frame.total / frame.at_risk)
