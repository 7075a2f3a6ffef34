"""The result of running one of the papers' systems."""

from dataclasses import dataclass

import pandas as pd

from scrappage._words import amount
from scrappage.forecasting.projection import Projection, as_html


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """A run of one of the papers' systems. Made by `ward_thompson`, `greenspan_cohen` and `kulash`.

    Attributes:
        projection: The fleet behind the forecast, which can be plotted or exported.

    Examples:
        >>> import scrappage as sc
        >>> sc.papers.ward_thompson().projection.years
        range(1977, 1986)
    """

    _title: str
    _frame: pd.DataFrame
    projection: Projection

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and what to beware of."""
        return self.projection.notes

    def to_frame(self) -> pd.DataFrame:
        """The forecast.

        Returns:
            The system's own quantities, by year.
        """
        return self._frame.copy()

    def __repr__(self) -> str:
        table = self._frame.to_string(float_format=amount, na_rep="")
        return "\n".join([self._title, table, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return as_html(self._title, self._frame, self.notes)
