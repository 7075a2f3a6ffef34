"""Kulash's model of long-run demand: target ownership, generalised prices, sales, class shares, scrappage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage._types import Array
from scrappage._words import amount, quoted
from scrappage.forecasting.accounting import Year, roll
from scrappage.forecasting.cohorts import Curves
from scrappage.forecasting.fleet import Fleet, fleets_of, recent_shares, together
from scrappage.forecasting.inputs import as_frame, columns_in, is_number
from scrappage.forecasting.projection import assemble_joint
from scrappage.papers.coefficients import coefficients_of
from scrappage.papers.forecast import Forecast
from scrappage.tables.yearly import by_year, values_in

SIZES = ("small", "medium", "large")


def target_ownership(households: Any, coefficients: Mapping[str, float] | None = None) -> pd.Series:
    """Cars wanted in each year, from households by year (rows) and income in 1967 dollars (columns)."""
    k, frame = coefficients_of("kulash", coefficients), by_year(as_frame(households, "households"))
    incomes = pd.to_numeric(frame.columns, errors="coerce").to_numpy(float)
    if not (incomes >= 0).all():
        raise ScrappageError(f"Head each column of households with its income. Got: {quoted(frame.columns)}.")
    wanted = k["ownership_scale"] * incomes ** k["ownership_income"]
    return (values_in(frame, sorted(set(frame.index))) @ wanted).rename("target_ownership")


def class_shares(relative_price: Array, previous: Array, k: Mapping[str, float]) -> Array:
    """Equation 6 for small, medium and large cars, scaled to sum to one."""
    slopes = np.array([[k[f"share_{own}_{other}"] for other in SIZES] for own in SIZES])
    share = expit(k["share_constant"] + slopes @ relative_price + k["share_lag"] * previous)
    return share / share.sum()


def _in_size_order(fleets: list[Fleet]) -> list[Fleet]:
    named = {fleet.label.lower(): fleet for fleet in fleets}
    if len(fleets) > 1 and sorted(fleet.label.lower() for fleet in fleets) != sorted(SIZES):
        raise ScrappageError(
            f"Kulash's share equations are for the classes small, medium and large; the table has "
            f"{quoted(named)}. Rename them, or give a table of one class."
        )
    return fleets if len(fleets) == 1 else [named[size] for size in SIZES]


def kulash(
    table: Any,
    curve: Curves,
    *,
    to: int,
    market: Any,
    unit: float = 1.0,
    base_year: int = 1967,
    coefficients: Mapping[str, float] | None = None,
) -> Forecast:
    """Sales, class shares and scrappage by year, for one class or for small, medium and large cars.

    `market` has, by year: target_ownership (in the table's unit), unemployment (per cent), gasoline_price,
    and price and fuel_economy (as price_small and so on, with classes). Its row for `base_year` sets the
    price indexes. `unit` is the vehicles in one of the table's counts, such as 1e6.
    """
    if not (is_number(unit) and unit > 0):
        raise ScrappageError(f"unit is the vehicles in one count, such as 1e6 for millions; got {unit!r}.")
    k, fleets = coefficients_of("kulash", coefficients), _in_size_order(fleets_of(table, curve, to))
    opening, rates, registering = together(fleets)
    years, market = fleets[0].years, as_frame(market, "market")
    suffixes = [f"_{size}" for size in SIZES] if len(fleets) > 1 else [""]
    # The base year takes the opening year's place, so that positions line up with the ledger's.
    price, economy, gasoline = (
        columns_in(market, names, [base_year, *years[1:]]).to_numpy()
        for names in (
            [f"price{s}" for s in suffixes],
            [f"fuel_economy{s}" for s in suffixes],
            ["gasoline_price"],
        )
    )
    if not ((price > 0).all() and (economy > 0).all() and (gasoline >= 0).all()):
        raise ScrappageError("Prices and fuel economies in market must be above zero.")
    demand = columns_in(market, ["target_ownership", "unemployment"], years[1:])
    generalised = price + k["lifetime_distance"] * gasoline / economy

    old = np.arange(opening.shape[-1]) >= k["scrappage_from_age"]
    mean_rate, notes = k["scrappage_mean"], []
    if np.isnan(mean_rate) and len(years) > 1:
        at_risk = np.roll(opening, 1, axis=-1) * old
        mean_rate = (at_risk * rates.scrapped[:, 1]).sum() / max(at_risk.sum(), 1e-300)
        notes.append(
            f"The paper lacks the mean scrappage rate of old cars; the curve's {mean_rate:.3f} for the "
            f"{years[0]} fleet is used. Set scrappage_mean to change it."
        )
    if mean_rate <= 0:
        raise ScrappageError(
            "The mean scrappage rate of old cars is zero. Give scrappage_mean in coefficients."
        )
    mix, rows = [recent_shares(fleets)], []

    def decide(year: Year) -> tuple[Array, Array]:
        now, (wanted, unemployment) = year.position, demand.iloc[year.position - 1]
        old_rate = (
            k["scrappage_constant"]
            + k["scrappage_price_index"] * price[now] / price[0]
            + k["scrappage_unemployment"] * unemployment
        )
        if (old_rate < 0).any():
            raise ScrappageError(
                f"In {years[now]} the scrappage equation gives a negative rate. "
                "Check that prices are in constant dollars and unemployment in per cent."
            )
        exits = np.minimum(year.expected * np.where(old, old_rate[:, None] / mean_rate, 1.0), year.stock)
        gap = wanted - year.left_after(exits).sum()
        if gap <= 0:
            raise ScrappageError(
                f"In {years[now]} target_ownership is {amount(wanted)}, but {amount(wanted - gap)} survive, "
                "and the sales equation needs a gap to fill. Raise the target, or check its unit."
            )
        # Last year's mix weights the prices, since this year's depends on them.
        average = generalised[now] @ mix[-1]
        index = average / (generalised[0] @ mix[0])
        sales = k["sales_scale"] * (gap * unit) ** k["sales_gap"] * index ** k["sales_price"] / unit
        if sales > wanted:
            raise ScrappageError(
                f"In {years[now]} the sales equation gives {amount(sales)}, more than the whole fleet. "
                "It is for the US market, in vehicles: give unit (1e6 for millions), or your own sales_scale."
            )
        mix.append(class_shares(generalised[now] / average, mix[-1], k) if len(fleets) > 1 else mix[0])
        rows.append(
            {"target_ownership": wanted, "gap": gap, "price_index": index}
            | {f"share{s}": share for s, share in zip(suffixes, mix[-1], strict=True) if s}
            | {f"scrappage_factor{s}": rate / mean_rate for s, rate in zip(suffixes, old_rate, strict=True)}
        )
        return exits, sales * mix[-1][:, None] * registering

    projection = assemble_joint(fleets, roll(opening, rates, decide), [Note("paper", text) for text in notes])
    frame = projection.totals()[["stock", "sales", "scrappage"]].iloc[1:]
    return Forecast("Kulash's demand model", frame.join(pd.DataFrame(rows, index=frame.index)), projection)
