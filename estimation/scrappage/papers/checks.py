"""A printed figure beside ours."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Check(NamedTuple):
    item: str
    printed: float
    ours: float
    tolerance: float
    circular: bool = False  # Ours was derived from the very figures that it is checked against.

    @property
    def verdict(self) -> str:
        claim = "consistent" if self.circular else "reproduced"
        return claim if abs(self.ours - self.printed) <= self.tolerance else f"not {claim}"


def worst(item: str, printed: pd.Series, ours: ArrayLike, tolerance: float, circular: bool = False) -> Check:
    """A whole table, judged by the cell that is furthest off. The index of `printed` names the cells."""
    theirs, mine = printed.to_numpy(dtype=float), np.asarray(ours, dtype=float)
    cell = int(np.argmax(np.abs(mine - theirs)))  # A NaN counts as the furthest.
    item = f"{item}; worst of {len(theirs)}: {printed.index[cell]}"
    return Check(item, theirs[cell], mine[cell], tolerance, circular)
