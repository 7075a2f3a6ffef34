"""The checks that any yearly explanatory variables must pass before a model is fitted to them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._words import plural, spans

_COLLINEAR = 1e-7  # A singular value of the standardised columns below this share of the largest is nil.


def by_year(frame: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """`frame` indexed by whole years, taken from its `year` or `model_year` column, or else its index."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        kind = type(frame).__name__
        raise ScrappageError(f"Give the variables as a DataFrame or Series indexed by year, not as {kind}.")
    frame = frame.rename(columns=str)
    if frame.columns.has_duplicates:
        repeated = ", ".join(frame.columns[frame.columns.duplicated()].unique())
        raise ScrappageError(f"More than one column is named {repeated}. Rename or drop the extra ones.")
    key = next((name for name in ("year", "model_year") if name in frame), None)
    frame = frame.set_index(key) if key else frame
    dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    labels = pd.Series(list(frame.index.year if dated else frame.index), dtype=object)
    years = pd.to_numeric(labels, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    whole = np.isfinite(years) & (years == np.round(years))
    if not whole.all():
        label = labels[~whole].iloc[0]
        raise ScrappageError(f"{label!r} is not a year. Index the variables by year, or add a `year` column.")
    return frame.set_axis(pd.Index(years.astype(np.int64), name=key or "year"))


def values_in(frame: pd.DataFrame | pd.Series, years: Iterable[int]) -> pd.DataFrame:
    """One finite number in each column for each of `years`. Other years may be repeated or blank."""
    frame, needed = by_year(frame), [int(year) for year in years]
    if frame.columns.empty:
        raise ScrappageError("There are years but no variables. Add a column of values.")
    frame = frame[frame.index.isin(needed)]
    if frame.index.has_duplicates:
        raise ScrappageError(
            f"There is more than one row of {', '.join(frame.columns)} for "
            f"{spans(frame.index[frame.index.duplicated()])}. Keep one row for each year."
        )
    numbers = {
        name: pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        for name, column in frame.reindex(needed).items()
    }
    checked = pd.DataFrame(numbers, index=pd.Index(needed, name=frame.index.name))
    lacking = {name: checked.index[~np.isfinite(values)] for name, values in numbers.items()}
    if gaps := [f"{name} has no number for {spans(gap)}" for name, gap in lacking.items() if len(gap)]:
        raise ScrappageError(f"{'; '.join(gaps)}. Give a value for each of {spans(needed)}.")
    return checked


def checked_covariates(frame: pd.DataFrame | pd.Series, years: Iterable[int]) -> pd.DataFrame:
    """Floats indexed by exactly `years`, whose effects can be told from a constant and from each other."""
    checked = values_in(frame, years)
    values, period = checked.to_numpy(), spans(checked.index)
    count = checked.index.nunique()
    if count <= values.shape[1]:
        raise ScrappageError(
            f"Estimating a constant and the effects of {', '.join(checked.columns)} takes more than "
            f"{plural(count, 'year')}. Use more years or fewer variables."
        )
    constant = np.ptp(values, axis=0) <= 1e-12 * np.abs(values).max(axis=0)
    if constant.any():
        raise ScrappageError(
            f"There is no variation in {', '.join(checked.columns[constant])} over {period}, "
            "so no effect can be estimated. Leave that out, or use more years."
        )
    standardised = ((checked - checked.mean()) / checked.std()).to_numpy()
    _, sizes, directions = np.linalg.svd(standardised, full_matrices=False)
    involved = (np.abs(directions[sizes < _COLLINEAR * sizes[0]]) > 1e-5).any(axis=0)
    if involved.any():
        raise ScrappageError(
            f"{', '.join(checked.columns[involved])} are collinear over {period}: one follows from the rest, "
            "so their effects cannot be told apart. Leave one out."
        )
    return checked
