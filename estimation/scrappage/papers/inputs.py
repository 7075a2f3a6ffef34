"""What the papers' models take from the user: coefficients in place of the printed ones, and yearly
series."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from scrappage._errors import ScrappageError, unknown
from scrappage._words import listed
from scrappage.curves.published import paper_table
from scrappage.forecasting.inputs import is_number
from scrappage.reading.series import read_series


def checked_numbers(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping) or not all(map(is_number, given.values())):
        raise ScrappageError("coefficients must map each name to a finite number.")
    return {str(name): float(value) for name, value in given.items()}


def coefficients_of(paper: str, own: Mapping[str, float] | None) -> dict[str, float]:
    """A paper's coefficients, with any of the user's in their place."""
    printed = paper_table(f"{paper}-coefficients").set_index("name")["value"].to_dict()
    given = checked_numbers({} if own is None else own)
    if strangers := [name for name in given if name not in printed]:
        raise unknown("coefficient", strangers[0], printed)
    return printed | given


def one_series(source: Any, name: str) -> pd.Series:
    frame = read_series(source)
    if frame.shape[1] != 1:
        raise ScrappageError(f"{name} must be one series by year. Give one of: {listed(frame.columns)}.")
    return frame.iloc[:, 0]
