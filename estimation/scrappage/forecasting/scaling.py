"""Scrappage scaled by one factor a year, so that both the sales and the total stock given are met."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._types import Array
from scrappage._words import amount, spans
from scrappage.curves.outlook import Stream
from scrappage.forecasting.accounting import Ledger, Rates, Year, roll, scrappage_factor, stacked
from scrappage.forecasting.fleet import Fleet, together
from scrappage.forecasting.inputs import Yearly, amounts_in, years_given
from scrappage.forecasting.projection import Part

_ROUNDING = 1e-9


@dataclass(eq=False)
class Scaled:
    """Classes that share one target. Arrays end in (class, year, age), after any axis of draws."""

    source: Yearly
    fleets: list[Fleet]
    entries: list[Array]
    streams: list[Stream]

    @cached_property
    def _target(self) -> pd.Series:
        """For the years that have one."""
        future = self.fleets[0].years[1:]
        years = [year for year in years_given(self.source, future) if year in future]
        if future and not years:
            raise ScrappageError(f"total_stock has none of the years {spans(future)}. Add some.")
        return pd.Series(amounts_in(self.source, "total_stock", years), years, dtype=float)

    def parts(self) -> list[Part]:
        factor = np.full(len(self.fleets[0].years), np.nan)
        ledger = self._roll(together(self.fleets)[1], factor)
        uncertain = all(fleet.uncertain for fleet in self.fleets)
        return [
            Part(fleet, fleet.with_first_year(own), partial(self._draws_of, i) if uncertain else None, factor)
            for i, (fleet, own) in enumerate(zip(self.fleets, map(Ledger, *ledger), strict=True))
        ]

    @cached_property
    def _draws(self) -> Ledger:
        return self._roll(stacked(map(Fleet.drawn_rates, self.fleets, self.streams)))

    def _draws_of(self, position: int, jointly: bool) -> Ledger:
        """The target ties the classes together, so they are drawn `jointly` in any case."""
        return self.fleets[position].with_first_year(Ledger._make(each[:, position] for each in self._draws))

    def _roll(self, rates: Rates, factors: Array | None = None) -> Ledger:
        return roll(together(self.fleets)[0], rates, partial(self._decide, factors))

    def _decide(self, factors: Array | None, year: Year) -> tuple[Array, Array]:
        """A drawn curve may miss the target; the estimate, whose `factors` are recorded, may not."""
        entries = np.stack([own[year.position] for own in self.entries])
        date = self.fleets[0].years[year.position]
        if date not in self._target:
            return year.expected, entries
        # Each vehicle weighs as much as it would add to the stock. Growth in a curve's table is not scaled.
        scaled, weight = year.expected.clip(0), 1 + year.rates.inflow
        growth = year.expected - scaled
        most = (year.left_after(growth) + year.added_by(entries)).sum(axis=-1)
        stock, expected = ((each * weight).reshape(*most.shape, -1) for each in (year.stock, scaled))
        factor = scrappage_factor(stock, expected, most - self._target[date])
        if factors is not None:
            self._check(date, most - stock[expected > 0].sum(), most)
            factors[year.position] = factor if expected.any() else 1.0
        return np.minimum(factor[..., None, None] * scaled, year.stock) + growth, entries

    def _check(self, year: int, least: float, most: float) -> None:
        if not least * (1 - _ROUNDING) <= self._target[year] <= most * (1 + _ROUNDING):
            whose = self.fleets[0].of_label if len(self.fleets) == 1 else ""
            raise ScrappageError(
                f"The total stock{whose} for {year} is {amount(self._target[year])}, but with these sales it "
                f"must lie between {amount(least)} and the {amount(most)} left if nothing is scrapped. Check "
                "the units, add used imports and earlier years to the sales, or leave that year's stock out."
            )
