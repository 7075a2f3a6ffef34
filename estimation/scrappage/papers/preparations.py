"""The papers' preparations of a registration table and its sales."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._face import core
from scrappage._words import amount, listed
from scrappage.reading.series import read_series
from scrappage.tables.table import Table

_FIRST_YEAR_SURVIVAL = 0.99  # Greenspan and Cohen's allowance for scrappage before the first July.


def _yearly(source: Any, name: str) -> pd.Series:
    frame = read_series(source)
    if frame.shape[1] != 1:
        raise ScrappageError(
            f"{name} must be one series by year, but has {listed(frame.columns)}. Give one column."
        )
    return frame.iloc[:, 0]


def _registered(table: Table, years_back: int) -> pd.Series:
    """At each census, the registrations of model years at least `years_back` before it: open groups too."""
    if table.holds_rates or table.class_columns:
        raise ScrappageError(
            "This needs the counts of one class. Choose one with table.where(...), or read with by=[]."
        )
    cells, groups = core(table).cells, core(table).groups
    stock = cells["count"].where(cells["age"] >= years_back, 0.0).groupby(cells["year"]).sum()
    if groups is None:
        return stock
    newest = groups["year"] - years_back
    cut = (groups["last_model_year"] > newest) & ~(groups["first_model_year"] > newest)
    older = groups["count"].where(groups["last_model_year"] <= newest, 0.0).groupby(groups["year"]).sum()
    return stock.add(older, fill_value=0.0).drop(groups["year"][cut].unique())


def _a_year_earlier(series: pd.Series) -> pd.Series:
    return series.set_axis(series.index - 1)


def _not_empty(series: Any, needs: str) -> Any:
    if series.empty:
        raise ScrappageError(
            f"No year can be worked out. This needs {needs}, and the newest model years in no band."
        )
    return series.rename_axis("year")


def on_road_stock(table: Table, early_sales: Any) -> pd.Series:
    """The stock really on the road at each census (Greenspan and Cohen, equation 2).

    A scrapped vehicle stays registered until its renewal is due, so the next census is the better witness:
    `V(t-1) = R(t) - M(t,t) - M(t-1,t) + 0.99 F(t-1)`. `early_sales` is `F`: by model year, the new
    registrations up to the census date of that year. The table must cover all ages; open groups count.
    """
    stock = _a_year_earlier(_registered(table, 2)) + _FIRST_YEAR_SURVIVAL * _yearly(
        early_sales, "early_sales"
    )
    return _not_empty(stock.dropna().rename("on_road"), "early_sales for the year before a census")


def scrappage_totals(table: Table, new_registrations: Any = None, early_sales: Any = None) -> pd.DataFrame:
    """Vehicles scrapped in the year up to each census, by both methods of Greenspan and Cohen's appendix 1.

    `by_cohort` (their method 2) adds up each model year's fall, and needs only the table. `by_stock`
    (method 1) is `new_registrations` in the twelve months to the census less the change in `on_road_stock`.
    """
    if (new_registrations is None) != (early_sales is None):
        raise ScrappageError(
            "The stock method needs both new_registrations and early_sales. Give both or neither."
        )
    methods = {"by_cohort": _registered(table, 2) - _a_year_earlier(_registered(table, 3))}
    if early_sales is not None:
        stock = on_road_stock(table, early_sales)
        change = stock - stock.set_axis(stock.index + 1)
        methods = {"by_stock": _yearly(new_registrations, "new_registrations") - change, **methods}
    return _not_empty(pd.DataFrame(methods).dropna(how="all"), "censuses one year apart")


def reclassify_sales(
    sales: pd.DataFrame,
    moved: float | Mapping[int, float] | pd.Series,
    *,
    source: str,
    target: str,
    before: int,
) -> pd.DataFrame:
    """Restate the sales of model years before a reclassification on the new classes, as Mitchell did.

    `sales` has model_year, sales and one class column. `moved` is the share of `source`'s sales that the new
    rules call `target`, or by model year the number of such vehicles. Use the result with censuses taken
    under the new rules.
    """
    classes = [column for column in sales.columns if column not in ("model_year", "sales")]
    if len(classes) != 1 or len(sales.columns) != 3 or sales.duplicated(["model_year", *classes]).any():
        raise ScrappageError("Give sales the columns model_year, sales and one class column, each cell once.")
    wide = sales.pivot(index="model_year", columns=classes[0], values="sales").astype(float)
    if source == target or not {source, target} <= set(wide.columns):
        raise ScrappageError(f"source and target must be two of the classes: {listed(wide.columns, 20)}.")
    old = wide.loc[wide.index < before, source].dropna()
    shifted = old * moved if isinstance(moved, int | float) else _yearly(moved, "moved").reindex(old.index)
    if missing := old.index[shifted.isna() | wide.loc[old.index, target].isna()].tolist():
        raise ScrappageError(
            f"moved, or the sales of {target!r}, lack model years {listed(missing)}. Add them."
        )
    if (wrong := old.index[(shifted < 0) | (shifted > old)]).size:
        raise ScrappageError(
            f"Cannot move {amount(shifted[wrong[0]])} of the {amount(old[wrong[0]])} sales of {source!r} in "
            f"{wrong[0]}. Give a share from 0 to 1, or counts in the unit of the sales."
        )
    wide.loc[old.index, source] -= shifted
    wide.loc[old.index, target] += shifted
    return wide.melt(ignore_index=False, value_name="sales").dropna().reset_index()[list(sales.columns)]
