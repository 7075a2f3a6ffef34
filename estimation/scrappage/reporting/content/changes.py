"""A new fit beside published or saved curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scrappage.comparison.reported import ages_fitted
from scrappage.curves.curve import Curve
from scrappage.fitting.fit import Fit

_AGES = (5, 10, 15, 20)


def changes(fit: Fit, others: Mapping[str, Curve]) -> pd.DataFrame:
    """One row for the new curve, then one for each other."""
    youngest, oldest = ages_fitted(fit)
    ages, rows = np.arange(youngest, oldest + 1), list[dict[str, Any]]()
    for name, curve in (("this fit", fit.curve), *others.items()):
        row = {"curve": name, "family": curve.family, "median": curve.median_life}
        row |= {f"survival_{age}": curve.survival(age) for age in _AGES}
        if rows:
            gaps = fit.curve.survival(ages) - curve.survival(ages)
            widest = np.abs(gaps).argmax()
            row["median_change"] = fit.curve.median_life - curve.median_life
            row |= {"largest_gap": gaps[widest], "largest_gap_age": ages[widest]}
        rows.append(row)
    return pd.DataFrame(rows)


def changes_in_words(fit: Fit, table: pd.DataFrame) -> list[str]:
    median, found = fit.lifetimes.loc["median"], []
    for row in table.iloc[1:].itertuples():
        change, gap = row.median_change, 100 * row.largest_gap
        life = "one of the two has no median life"
        if np.isfinite(change):
            size = f"{abs(change):.1f} years {'longer' if change > 0 else 'shorter'}"
            size = size if abs(change) >= 0.05 else "the same"
            life = f"median life is {size} ({median['estimate']:.1f} against {row.median:.1f})"
            if abs(change) >= 0.05 and median[["lower", "upper"]].notna().all():
                inside = median["lower"] <= row.median <= median["upper"]
                life += f", a gap {'within' if inside else 'beyond'} the new fit's 95% interval"
        survival = (
            f"Survival differs most at age {row.largest_gap_age:g}, where it is now {abs(gap):.1f} points "
            f"{'higher' if gap > 0 else 'lower'}."
            if abs(gap) >= 0.05
            else "Survival is the same at every age fitted."
        )
        found.append(f"Against {row.curve}, {life}. {survival}")
    return found
