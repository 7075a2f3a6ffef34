"""The Table: a registration census in tidy form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from scrappage._errors import ScrappageError, unknown

_FRAMES = ("_cells", "_groups", "_sales", "_flows")


@dataclass(frozen=True, eq=False)
class Table:
    """Counts by model year and census year, or survival rates by age. Made by `read_table`."""

    # model_year, year, age (integers), count (float), then class columns (text);
    # sorted by class columns, model_year, year. For rates: age, survival, and the years if given.
    _cells: pd.DataFrame
    # Bands and open groups: first_model_year (NaN if open), last_model_year, year, count, class columns.
    _groups: pd.DataFrame | None = None
    # model_year, sales, and those class columns that the sales are broken down by.
    _sales: pd.DataFrame | None = None
    # model_year, year, inflow (used imports less exports in the year up to that census), class columns.
    _flows: pd.DataFrame | None = None
    class_columns: tuple[str, ...] = ()
    source: str = "a data frame"
    notes: tuple[str, ...] = field(default=())

    @property
    def holds_rates(self) -> bool:
        """True for ready-made survival rates, False for counts."""
        return "survival" in self._cells.columns

    def to_frame(self) -> pd.DataFrame:
        return self._cells.copy()

    @property
    def classes(self) -> tuple[str, ...]:
        """One label for each class, its columns joined by " / "; empty without class columns."""
        return tuple(self.split()) if self.class_columns else ()

    def where(self, conditions: Mapping[str, str]) -> "Table":
        """The rows of one class or set of classes."""
        frames = {name: getattr(self, name) for name in _FRAMES}
        for column, value in conditions.items():
            if column not in self.class_columns:
                raise unknown("class column", column, self.class_columns)
            for name, frame in frames.items():
                if frame is not None and column in frame:
                    frames[name] = frame[frame[column] == value].drop(columns=column).reset_index(drop=True)
        if frames["_cells"].empty:
            raise ScrappageError(f"No rows have {dict(conditions)}.")
        return replace(self, class_columns=tuple(c for c in self.class_columns if c not in conditions), **frames)

    def split(self) -> dict[str, "Table"]:
        """One Table without class columns for each class, by label."""
        keys = self._cells[list(self.class_columns)].drop_duplicates().to_dict("records")
        return {" / ".join(key.values()): self.where(key) for key in keys}
