"""Golomb and Bunch's Future Automobile Population Stochastic model: a fleet run down each path of a tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError, unknown
from scrappage._notes import Note
from scrappage._types import Array
from scrappage._words import amount, plural
from scrappage.curves.published import paper_table, published
from scrappage.curves.shape import critical_value
from scrappage.forecasting.accounting import Ledger, Year, mean_age, roll, scaled_exits, shares, weighted_sum
from scrappage.forecasting.cohorts import Curves
from scrappage.forecasting.fleet import Fleet, fleets_of, recent_shares, together
from scrappage.forecasting.projection import Projection, as_html, assemble_joint, tidy, yearly_totals
from scrappage.papers import wharton
from scrappage.papers.coefficients import coefficients_of
from scrappage.papers.scenario_tree import Future, read_tree
from scrappage.reading.read import read_table

_NEUTRAL = {"income_ratio": 1.0, "price_ratio": 1.0, "travel_ratio": 1.0, "strike": 0.0}
_MAY_BE_ZERO = ("strike", "sales", "scrappage", "scrappage_factor")
_VARIABLES = (
    "desired_stock",
    "unemployment",
    "used_to_scrap_price",
    *dict.fromkeys((*_NEUTRAL, *_MAY_BE_ZERO)),
)


@dataclass(frozen=True, eq=False, repr=False)
class FleetDistribution:
    """The fleet on every path of a scenario tree. Made by `faps`."""

    _fleets: Sequence[Fleet]
    _paths: Sequence[tuple[Future, Ledger]]
    expected: Projection  # The probability-weighted mean.

    @property
    def notes(self) -> tuple[str, ...]:
        return self.expected.notes

    def to_frame(self) -> pd.DataFrame:
        """path, probability, model_year, year, age, count and any class columns."""
        frames = (
            tidy(fleet, stock).assign(path=future.name, probability=future.probability)
            for future, ledger in self._paths
            for fleet, stock in zip(self._fleets, ledger.stock, strict=True)
        )
        return pd.concat(frames, ignore_index=True)

    def totals(self) -> pd.DataFrame:
        """By path and year: probability, stock, sales, scrappage, net_inflow and mean_age."""
        frames = {
            future.name: pd.DataFrame(
                {"probability": future.probability}
                | yearly_totals(Ledger._make(a.sum(axis=0) for a in ledger)),
                index=self.expected.years,
            )
            for future, ledger in self._paths
        }
        return pd.concat(frames, names=["path", "year"])

    def distribution(
        self, *, by_age: bool = False, by_class: bool = False, level: float = 0.9
    ) -> pd.DataFrame:
        """The stock over paths: mean, sd, median, and the central range that has probability `level`."""
        critical_value(np.inf, level)
        weights = np.array([future.probability for future, _ in self._paths])
        split = {"vehicle_class": by_class, "year": True, "age": by_age}
        summed = tuple(axis for axis, kept in enumerate(split.values()) if not kept)
        stocks = np.array([ledger.stock.sum(axis=summed).ravel() for _, ledger in self._paths])
        # Measured from one path, so that years in which all agree have no spread at all.
        mean = stocks[0] + np.average(stocks - stocks[0], axis=0, weights=weights)
        columns = {"mean": mean, "sd": np.sqrt(np.average((stocks - mean) ** 2, axis=0, weights=weights))}
        for name, share in (("lower", (1 - level) / 2), ("median", 0.5), ("upper", (1 + level) / 2)):
            columns[name] = np.quantile(stocks, share, axis=0, weights=weights, method="inverted_cdf")
        levels = [
            [fleet.label for fleet in self._fleets],
            self.expected.years,
            range(len(self._fleets[0].opening)),
        ]
        index = pd.MultiIndex.from_product(levels, names=list(split)).droplevel(list(summed)).unique()
        return pd.DataFrame(columns, index=index)

    def _headline(self) -> str:
        return f"The stock over {plural(len(self._paths), 'path')}, with its 90% range"

    def __repr__(self) -> str:
        table = self.distribution().to_string(float_format=amount)
        return "\n".join([self._headline(), table, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return as_html(self._headline(), self.distribution(), self.notes)


def faps(
    table: Any,
    curve: Curves | None = None,
    *,
    tree: Any,
    to: int | None = None,
    coefficients: Mapping[str, float] | None = None,
) -> FleetDistribution:
    """Run the last census down every path of `tree`, to its last year or `to`.

    Sales and total scrappage come from the Wharton equations, unless the tree gives `sales`, `scrappage` or a
    `scrappage_factor`. The curve shares that total among ages and classes. By default it is the report's
    Table 6, for classes named as they are there.
    """
    table, tree, k = read_table(table), read_tree(tree), coefficients_of("golomb-bunch", coefficients)
    if curve is None:
        sizes = paper_table("golomb-bunch-curves").query("table == 6")["name"].tolist()
        if not table.classes or not {label.lower() for label in table.classes} <= set(sizes):
            raise ScrappageError(f"Give a curve: the report's own are for the classes {', '.join(sizes)}.")
        curve = {label: published(f"golomb-bunch/{label.lower()}") for label in table.classes}
    fleets = fleets_of(table, curve, tree.years[-1] if to is None else to)
    opening, rates, registering = together(fleets)
    paths = []
    for future in tree._futures:
        try:
            inputs = _inputs(future, fleets)
            paths.append((future, roll(opening, rates, partial(_decide, fleets, registering, inputs, k))))
        except ScrappageError as error:
            raise ScrappageError(f"On the path {future.name}: {error}") from error
    notes = [f"As in the report, cars are scrapped once older than {k['oldest_age']:g}; see oldest_age."]
    mean = weighted_sum((future.probability, ledger) for future, ledger in paths)
    return FleetDistribution(
        fleets, paths, assemble_joint(fleets, mean, [Note("paper", text) for text in notes])
    )


class _Inputs(dict[str, float]):
    """One year's variables. One that an equation needs and the tree lacks is asked for by name."""

    def __missing__(self, name: str) -> float:
        raise ScrappageError(
            f"There is no {name} for {self['year']:.0f}. Set it in a node of that year or earlier."
        )


def _inputs(future: Future, fleets: list[Fleet]) -> list[_Inputs]:
    years = fleets[0].years
    known = [*_VARIABLES, *(f"desired_share.{fleet.label}" for fleet in fleets if fleet.label)]
    values = future.values(range(years[0] - 1, years.stop))
    for name, series in values.items():
        if name not in known:
            raise unknown("variable", name, known)
        if (series < 0).any() or (name not in _MAY_BE_ZERO and (series == 0).any()):
            raise ScrappageError(f"{name} must be above zero. Mend its value.")
    for name, neutral in _NEUTRAL.items():
        values[name] = np.nan_to_num(values.get(name, np.full(len(years) + 1, np.nan)), nan=neutral)
    values |= {f"travel_ratio_lag{lag}": np.roll(values["travel_ratio"], lag) for lag in (1, 2)}
    return [
        _Inputs(
            {name: series[row] for name, series in values.items() if not np.isnan(series[row])}, year=year
        )
        for row, year in enumerate(years, 1)
    ]


def _decide(
    fleets: list[Fleet], registering: Array, inputs: list[_Inputs], k: Mapping[str, float], year: Year
) -> tuple[Array, Array]:
    x, stock = inputs[year.position], year.stock.sum()
    too_old = year.stock * (np.arange(year.stock.shape[-1]) > k["oldest_age"])
    expected, given = np.where(too_old > 0, 0.0, year.expected), too_old.sum()
    last_census = np.roll(year.stock.sum(axis=0), -1)
    age = float(mean_age(last_census[: int(k["oldest_age"]) + 1]))

    def sales_given(scrapped: float) -> float:
        return x["sales"] if "sales" in x else wharton.sales(stock - scrapped, x, k)

    def scrappage_given(sold: float) -> float:
        if "scrappage" in x:
            return x["scrappage"]
        if "scrappage_factor" in x:
            return given + x["scrappage_factor"] * expected.sum()
        return given + wharton.scrappage(stock + sold, age, x, k)

    if (solution := wharton.solve(sales_given, scrappage_given, stock)) is None:
        raise ScrappageError(
            f"In {x['year']:.0f} the sales and scrappage equations have no solution within the stock of "
            f"{amount(stock)}, whose mean age is {age:.1f}. Check the tree's units. The default "
            "coefficients suit US cars of the 1970s, with a mean age near 6; an older fleet needs its own."
        )
    sold, scrapped = solution
    exits = too_old + scaled_exits(year.stock - too_old, expected, scrapped - given, int(x["year"]))
    mix = recent_shares(fleets)
    if len(fleets) > 1 and any(name.startswith("desired_share.") for name in x):
        desired = np.array([x[f"desired_share.{fleet.label}"] for fleet in fleets])
        if abs(desired.sum() - 1) > 1e-3:
            raise ScrappageError(f"The desired shares for {x['year']:.0f} sum to {desired.sum():.4g}, not 1.")
        mix = wharton.shares(desired, shares((year.stock - exits).sum(axis=-1)), k)
    return exits, sold * mix[:, None] * registering
