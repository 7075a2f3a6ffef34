"""Cohorts that grow: how much scrappage their used imports may hide, and when those have ended."""

import numpy as np

from scrappage.fitting.observations.cells import Cells
from scrappage.fitting.observations.transition import yearly_rates

_GROSS_IMPORTS = 2  # Growth is net of scrappage, so imports may be this many times the growth seen.
_LATEST_IMPORTS = 1.5  # Times the age at which growth ends, when imports are only just outweighed.


def end_of_imports(cells: Cells) -> int | None:
    """Return the age by which used imports have probably ended, if the steps show any."""
    if cells.conditional and not cells.rebuilt and cells.growth.shows_imports:
        return int(np.ceil(_LATEST_IMPORTS * cells.growth.peak_age))
    return None


def hidden_hazard(cells: Cells) -> float:
    """Return the cumulative hazard that imports may mask.

    Where they arrive at ages at which vehicles are scrapped too, the growth is small however many there are.
    So the true hazard may also have risen in a straight line, from nothing to its rate when they end.
    """
    hidden = _GROSS_IMPORTS * float(np.log(cells.growth.factor))
    if (end := end_of_imports(cells)) is None:
        return hidden
    ages, rates = yearly_rates(cells.columns, cells["observed"])
    hazard = -np.log1p(-rates[ages <= max(end, ages[0])].clip(0, 0.98))
    return max(hidden, float(end * hazard[-1] / 2 - hazard.sum()))
