"""The result of running one of the papers' systems."""

from dataclasses import dataclass

import pandas as pd

from scrappage._words import amount
from scrappage.forecasting.projection import Projection, as_html


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """A run of one of the papers' systems: its own quantities by year, and the fleet behind them."""

    _title: str
    _frame: pd.DataFrame
    projection: Projection

    @property
    def notes(self) -> tuple[str, ...]:
        return self.projection.notes

    def to_frame(self) -> pd.DataFrame:
        return self._frame.copy()

    def __repr__(self) -> str:
        table = self._frame.to_string(float_format=amount, na_rep="")
        return "\n".join([self._title, table, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return as_html(self._title, self._frame, self.notes)
