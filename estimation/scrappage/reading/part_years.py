"""Sales by month or quarter, added up to whole years."""

import numpy as np
import pandas as pd

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage._words import listed


def in_whole_years(rows: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """`rows` have `model_year`, `sales`, any classes, and a `_month` and `_day` that are 0 if not given."""
    keys = [name for name in rows if name not in ("sales", "_month", "_day")]
    dated = rows[rows["_month"] > 0]
    most = dated.groupby(keys, observed=True)["_month"].nunique().max()
    if not most > 1:  # Then a date stands for its year; but "2020 Q1" among plain years does not.
        dated = dated[(dated["_day"] == 0) & (len(dated) < len(rows))]
    if dated.empty:
        return rows[[*keys, "sales"]]
    rows_a_month = dated.groupby([*keys, "_month"], observed=True).size()
    if rows_a_month.median() == 1 < rows_a_month.max():
        year, *_, month = rows_a_month.idxmax()
        raise ScrappageError(
            f"{option('sales')} gives month {month} of {year:.0f} twice. Remove one of the rows."
        )

    groups = dated.groupby(keys, observed=True)
    months, sums = groups["_month"].agg(["nunique", np.ptp]), groups[["sales"]].sum()
    whole = (months["nunique"] == most) & (months["ptp"] == 12 - 12 / most) & (most > 1)
    yearly = rows.drop(dated.index).join(sums["sales"].mask(whole, -1).rename("_parts"), on=keys)
    # A year's own figure serves unless its periods do, or it is only the sum of those so far.
    yearly = yearly[(yearly["_parts"] != -1) & ~np.isclose(yearly["_parts"], yearly["sales"])]
    found = pd.concat([sums[whole].reset_index(), yearly[[*keys, "sales"]]], ignore_index=True)
    lost = rows[keys].merge(found, "left").query("sales.isna()")["model_year"].astype(int)
    left_out = f" Incomplete years are left out: {listed(np.unique(lost))}." if len(lost) else ""
    notes.append(Note("sales-added-up", f"Sales are added up to calendar years.{left_out}"))
    return found
