"""Ward and Thompson's model of fuel use: a trend in the stock, mileage by age, economy by model year."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._face import core
from scrappage._notes import Note
from scrappage._types import Array
from scrappage._words import spans
from scrappage.curves.published import paper_table, published
from scrappage.forecasting.accounting import Year, roll
from scrappage.forecasting.cohorts import Curves
from scrappage.forecasting.drivers import gap_to_target, project
from scrappage.forecasting.fleet import Fleet, fleets_of
from scrappage.forecasting.inputs import amounts_in, as_yearly, is_number
from scrappage.forecasting.projection import Part, Projection, assemble
from scrappage.papers.forecast import Forecast
from scrappage.reading.read import read_table
from scrappage.tables.contents import Contents
from scrappage.tables.table import Table


def printed_census(year: int = 1977) -> Table:
    """One of the counted columns of the report's Table 4."""
    rows = paper_table("ward-thompson-table-4").query("year == @year")
    cells, oldest = (
        rows[rows["and_earlier"] == flag].iloc[::-1, :3].reset_index(drop=True) for flag in (False, True)
    )
    cells.insert(2, "age", year - cells["model_year"])
    group = oldest.rename(columns={"model_year": "last_model_year"}).assign(first_model_year=np.nan)
    return Table(Contents(cells, group, source="Ward and Thompson, Table 4"))


def ward_thompson(
    table: Any = None,
    curve: Curves | None = None,
    *,
    to: int = 1985,
    total_stock: Any = None,
    mileage: Any = None,
    fuel_economy: Any = None,
    growth: Sequence[float] | None = None,
) -> Forecast:
    """Stock, sales, distance and fuel use by year. With no arguments, the report's own forecast.

    `total_stock` is by year, and its linear trend serves for years that it lacks. `mileage` is by age and
    `fuel_economy` (distance per unit of fuel) by model year; their end values hold beyond them, and age 0
    drives half a year. `growth` gives each young cohort's count over its count a year earlier; by default
    that is the report's for its own table, and estimated for any other.
    """
    if table is None:
        table = printed_census()
        if growth is None:
            growth = paper_table("ward-thompson-table-2").query("ratio > 1")["ratio"].tolist()
        if total_stock is None:
            total_stock = paper_table("ward-thompson-table-3").query("not predicted")
    elif total_stock is None:
        raise ScrappageError(
            "Give total_stock: past totals by year, to which a trend is fitted, or future ones."
        )
    table, curve = read_table(table), published("ward-thompson/cars") if curve is None else curve
    fleet, *others = fleets_of(table, curve, to)
    if others:
        raise ScrappageError("Ward and Thompson's model has one class. Choose one with table.where(...).")

    target, remarks = _trended(total_stock, fleet.years[1:])
    notes = [Note("stock-trend", text) for text in remarks]
    if growth is None:
        projection = project(table, curve, to=to, total_stock=target)
        projection = Projection(replace(core(projection), notes=(*notes, *core(projection).notes)))
    else:
        if not all(is_number(ratio) and ratio > 0 for ratio in growth) or len(growth) > 5:
            raise ScrappageError("growth must be up to five positive ratios, such as (1.386, 1.022).")
        ledger = roll(fleet.opening, fleet.rates, partial(_by_ratios, fleet, target.to_numpy(), list(growth)))
        projection = assemble([Part(replace(fleet, entry_notes=()), ledger)], notes)

    if mileage is None:
        mileage = paper_table("ward-thompson-table-6").set_index("age")["mileage"]
    if fuel_economy is None:
        fuel_economy = paper_table("ward-thompson-table-7").set_index("model_year")["city"]
    stock = projection.to_frame()
    economy = _held(fuel_economy, "fuel_economy", stock["model_year"])
    if not economy.all():
        raise ScrappageError("fuel_economy must be above zero in every model year.")
    distance = stock["count"] * _held(mileage, "mileage", stock["age"]) * np.where(stock["age"] == 0, 0.5, 1)
    travel = pd.DataFrame({"distance": distance, "fuel": distance / economy}).groupby(stock["year"]).sum()
    frame = projection.totals()[["stock", "sales", "scrappage"]].join(travel)
    return Forecast("Ward and Thompson's fuel model", frame, projection)


def _trended(total_stock: Any, years: range) -> tuple[pd.Series, list[str]]:
    given = as_yearly(total_stock, "total_stock")
    known = list(years) if isinstance(given, float) else sorted(set(given.dropna().index))
    values = pd.Series(amounts_in(given, "total_stock", known), index=known)
    target = values.reindex(years)
    if not (missing := target.index[target.isna()]).size:
        return target, []
    if len(known) < 2:
        raise ScrappageError("A trend in total_stock needs at least two years. Give more.")
    slope, level = np.polyfit(known, values, 1)
    target[missing] = level + slope * missing
    return target, [
        f"The stock for {spans(missing)} follows the trend of {spans(known)}, {slope:+.4g} a year."
    ]


def _by_ratios(fleet: Fleet, target: Array, growth: list[float], year: Year) -> tuple[Array, Array]:
    """Young cohorts grow by fixed ratios, and the newest makes up the total."""
    young = slice(1, len(growth) + 1)
    exits, entries = year.expected, np.zeros(year.stock.shape)
    change = (
        year.stock[young] * np.array(growth) / (1 + year.rates.inflow[young]) - (year.stock - exits)[young]
    )
    exits[young] -= np.minimum(change, 0)
    entries[young] = np.maximum(change, 0) * (1 + year.rates.inflow[young]) / year.rates.registered[young]
    counted = year.left_after(exits) + year.added_by(entries)
    entries[0] = gap_to_target(fleet, target[year.position - 1], year, counted) / year.rates.registered[0]
    return exits, entries


def _held(source: Any, name: str, at: pd.Series) -> Array:
    """Values by age or model year, with the first and last held beyond their range."""
    if isinstance(source, pd.DataFrame) and "age" in source:
        source = source.set_index("age")
    given = as_yearly(source, name)
    first, last = (0, 0) if isinstance(given, float) else (given.index.min(), given.index.max())
    return amounts_in(given, name, range(first, last + 1))[np.clip(at.to_numpy(), first, last) - first]
