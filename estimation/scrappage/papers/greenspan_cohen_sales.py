"""Greenspan and Cohen's forecast: sales = change in stock + engineering scrappage + cyclical scrappage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr

from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage._types import Array
from scrappage.curves.published import paper_table, published
from scrappage.forecasting.accounting import Year, roll, scaled_exits
from scrappage.forecasting.cohorts import Curves
from scrappage.forecasting.drivers import gap_to_target
from scrappage.forecasting.fleet import fleets_of
from scrappage.forecasting.inputs import amounts_in, as_frame, as_yearly, columns_in
from scrappage.forecasting.projection import Part, assemble
from scrappage.papers.coefficients import checked_numbers, coefficients_of
from scrappage.papers.forecast import Forecast
from scrappage.tables.yearly import by_year, values_in

LAG = "_lag"
_SHARES = ("own_car", "own_truck", "two_cars", "three_or_more_cars", "two_or_more_trucks")


def household_stock(
    households: Any, ownership: Any = None, *, most_cars: float = 3.1, most_trucks: float = 2.1
) -> pd.DataFrame:
    """Cars, trucks and their total by year: households times the share owning times vehicles per owner.

    `ownership` has the columns of the paper's Table 2, which is the default. `most_cars` and `most_trucks`
    are the mean holdings of households with three or more cars, and with two or more trucks.
    """
    table = by_year(
        paper_table("greenspan-cohen-table-2").dropna()
        if ownership is None
        else as_frame(ownership, "ownership")
    )
    given = as_yearly(households, "households")
    years = sorted(set((table if isinstance(given, float) else given).index))
    count, share = amounts_in(given, "households", years), columns_in(table, _SHARES, years)
    if not ((share >= 0) & (share <= 1)).all(axis=None):
        raise ScrappageError("Ownership shares must lie between 0 and 1. Divide percentages by 100.")
    cars = count * share["own_car"] * (1 + share["two_cars"] + (most_cars - 1) * share["three_or_more_cars"])
    trucks = count * share["own_truck"] * (1 + (most_trucks - 1) * share["two_or_more_trucks"])
    return pd.DataFrame({"cars": cars, "trucks": trucks, "total_stock": cars + trucks})


def with_lags(economy: pd.DataFrame, names: list[str], years: list[int]) -> pd.DataFrame:
    """The columns `names` for `years`. One that ends in _lag is last year's value of another."""
    columns = {}
    for name in names:
        lagged = name.endswith(LAG) and name not in economy
        source = name.removesuffix(LAG) if lagged else name
        columns[name] = columns_in(economy, [source], [year - lagged for year in years])[source].to_numpy()
    return pd.DataFrame(columns, index=pd.Index(years, name="year"))


def greenspan_cohen(
    table: Any,
    curve: Curves | None = None,
    *,
    to: int,
    total_stock: Any,
    economy: Any = None,
    coefficients: Mapping[str, float] | None = None,
) -> Forecast:
    """Sales by year, and the three parts that they are made of.

    Only the changes in `total_stock` are used, so it must start at the last census and may cover households
    alone. `economy` has a column for each variable of the cyclical equation; without it there is no cyclical
    scrappage. `coefficients` replaces that whole equation; the paper's is in millions of US vehicles.
    """
    fleet, *others = fleets_of(table, published("greenspan-cohen/all") if curve is None else curve, to)
    if others:
        raise ScrappageError("Greenspan and Cohen's model has one class. Choose one with table.where(...).")
    level = amounts_in(as_yearly(total_stock, "total_stock"), "total_stock", fleet.years)
    target, cyclical = fleet.opening.sum() + level - level[0], np.zeros(len(fleet.years))
    notes = ["No economy was given, so cyclical scrappage is nil."]
    if economy is not None:
        slopes = (
            coefficients_of("greenspan-cohen", None)
            if coefficients is None
            else checked_numbers(coefficients)
        )
        constant = slopes.pop("constant", 0.0)
        variables = with_lags(as_frame(economy, "unemployment"), list(slopes), list(fleet.years[1:]))
        cyclical[1:] = constant + variables.to_numpy(float) @ list(slopes.values())
        notes = ["The paper's cyclical equation is in millions of US vehicles."] * (coefficients is None)

    def decide(year: Year) -> tuple[Array, Array]:
        total = year.expected.sum() + cyclical[year.position]
        exits = scaled_exits(year.stock, year.expected, total, fleet.years[year.position])
        gap = gap_to_target(fleet, target[year.position], year, year.left_after(exits))
        return exits, gap / year.added_by(fleet.registering) * fleet.registering

    ledger = roll(fleet.opening, fleet.rates, decide)
    parts = {
        "stock_change": np.diff(target, prepend=np.nan),
        "engineering": ledger.scrappage - cyclical,
        "cyclical": cyclical,
        "net_inflow": ledger.net_inflow,
        "sales": ledger.sales,
    }
    frame = pd.DataFrame(parts, index=pd.Index(fleet.years, name="year")).iloc[1:]
    return Forecast(
        "Greenspan and Cohen's sales identity",
        frame,
        assemble([Part(fleet, ledger)], [Note("paper", text) for text in notes]),
    )


def forecast_errors(actual: Any, forecasts: Any) -> pd.DataFrame:
    """The paper's Table 5: the mean of actual less forecast, its t, and the RMSE, for each forecast.

    `f` is each forecast's mean squared error over the first one's, and `f_p` its two-sided p-value if the
    errors are normal and independent.
    """
    predicted = by_year(as_frame(forecasts, "forecast"))
    years = sorted(set(predicted.index))
    if len(years) < 2:
        raise ScrappageError("Forecast errors need at least two years. Give more.")
    happened = amounts_in(as_yearly(actual, "actual"), "actual", years)
    errors, count = values_in(predicted, years).rsub(happened, axis=0), len(years)
    squared, t = (errors**2).mean(), errors.mean() / errors.sem()
    f = (squared / squared.iloc[0]).where(np.arange(len(squared)) > 0)
    columns = {
        "mean": errors.mean(),
        "rmse": squared**0.5,
        "t": t,
        "p": 2 * stdtr(count - 1, -t.abs()),
        "f": f,
    }
    return pd.DataFrame(columns | {"f_p": 2 * fdtrc(count, count, np.maximum(f, 1 / f))}).rename_axis(
        "forecast"
    )
