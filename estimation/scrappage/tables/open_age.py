"""An oldest age that is not labelled as open, but holds all older vehicles too."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scrappage._notes import Note
from scrappage._types import Array
from scrappage.tables.contents import Contents
from scrappage.tables.usual_losses import resolution

_AGES_BEFORE = 3  # The oldest age is set against the highest of so many before it.
_STEP_TOO_HIGH, _LEVEL_TOO_HIGH = 1.2, 1.5  # Sales are mismeasured more often than a cohort's last count.
_BEYOND_CHANCE = 4.0  # Standard deviations.


def _bases(table: Contents, counts: Array, years: Array, ages: Array) -> tuple[Array, float]:
    """What each count is a share of: its cohort's count at the census before, or else its sales."""
    if len(years) > 1 and (np.diff(years) == 1).any():
        before = np.pad(counts, [(1, 0), (1, 0)])[:-1, :-1]
        return before * (np.diff(years, prepend=0) == 1)[:, None], _STEP_TOO_HIGH
    sales = (
        pd.Series(dtype=float) if table.sales is None else table.sales.groupby("model_year")["sales"].sum()
    )
    sold = sales.reindex((years[:, None] - ages).ravel(), fill_value=0).to_numpy()
    return sold.reshape(counts.shape), _LEVEL_TOO_HIGH


def _excess(table: Contents, oldest: int) -> float | None:
    """How many times too large the counts at the `oldest` age are, if they all are."""
    age, year, count = (table.cells[name].to_numpy() for name in ("age", "year", "count"))
    ages = np.arange(oldest - _AGES_BEFORE - 1, oldest + 1)
    old = age >= ages[0]
    years, row = np.unique(year[old], return_inverse=True)
    counts = np.zeros((len(years), len(ages)))
    np.add.at(counts, (row, age[old] - ages[0]), count[old])
    bases, too_high = _bases(table, counts, years, ages)
    whole = (bases[:, 1:] > 0).all(axis=1) & (counts[:, -1] > 0)
    # In a table by model year, only the latest census reaches the oldest age.
    if not whole.any() or (counts[:, -1] > 0).mean() <= 0.5:
        return None
    counts, bases = counts[whole, 1:], bases[whole, 1:]
    expected = bases[:, -1] * (counts[:, :-1] / bases[:, :-1]).max(axis=1)
    if not (expected.all() and (counts[:, -1] > too_high * expected).all()):
        return None
    chance = np.sqrt(max(resolution(count), 1e-9) * expected.sum())
    beyond_chance = counts[:, -1].sum() - expected.sum() > _BEYOND_CHANCE * chance
    return float(counts[:, -1].sum() / expected.sum()) if beyond_chance else None


def with_open_age(table: Contents) -> Contents:
    """The table, with its oldest age as an open group if the counts show that it is one."""
    if table.holds_rates or table.groups is not None or table.cells.empty:
        return table
    age = table.cells["age"].to_numpy()
    if (excess := _excess(table, oldest := int(age.max()))) is None:
        return table
    last = table.cells[age == oldest].drop(columns="age").rename(columns={"model_year": "last_model_year"})
    last.insert(0, "first_model_year", np.nan)
    note = Note(
        "open-last-age",
        f"The oldest age, {oldest}, looks open: it holds {excess:.1f} times as many vehicles as one cohort "
        f"could. It is read as {oldest} and over, and kept apart from the single ages.",
    )
    cells = table.cells[age < oldest].reset_index(drop=True)
    return replace(table, cells=cells, groups=last.reset_index(drop=True), notes=(*table.notes, note))
