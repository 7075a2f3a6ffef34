"""Mitchell's restatement of sales after a change of vehicle classes, and the checks of his tables."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._words import amount, listed
from scrappage.curves.curve import Curve
from scrappage.curves.published import paper_table, published
from scrappage.fitting.fit import fit
from scrappage.papers.checks import Check, worst
from scrappage.papers.inputs import one_series
from scrappage.reading.read import read_table

_HALF_GONE = {"lcv": 18, "rigid": 22, "articulated": 17}  # The first age with under half left, in the text.
_GROWTH = 3.5  # Per cent a year: the value of Table 2's economic variable at which Table 3 is checked.


def reclassify_sales(
    sales: pd.DataFrame,
    moved: float | Mapping[int, float] | pd.Series,
    *,
    source: str,
    target: str,
    before: int,
) -> pd.DataFrame:
    """Restate the sales of model years before a reclassification on the new classes, as Mitchell did.

    Args:
        sales: The columns model_year and sales, and one class column.
        moved: The share of `source`'s sales that the new rules call `target`, or their number by model year.
        source: The class that loses vehicles.
        target: The class that gains them.
        before: The first model year sold under the new rules.

    Returns:
        `sales` on the new classes, for use with censuses taken under the new rules.

    Examples:
        >>> import scrappage as sc
        >>> import pandas as pd
        >>> sales = pd.DataFrame({"model_year": 1990, "class": ["lcv", "rigid"], "sales": [100, 40]})
        >>> sc.reclassify_sales(sales, 0.25, source="rigid", target="lcv", before=1991)["sales"].tolist()
        [110.0, 30.0]
    """
    classes = [column for column in sales.columns if column not in ("model_year", "sales")]
    if len(classes) != 1 or len(sales.columns) != 3 or sales.duplicated(["model_year", *classes]).any():
        raise ScrappageError("Give sales the columns model_year, sales and one class column, each cell once.")
    wide = sales.pivot(index="model_year", columns=classes[0], values="sales").astype(float)
    if source == target or not {source, target} <= set(wide.columns):
        raise ScrappageError(f"source and target must be two of the classes: {listed(wide.columns, 20)}.")
    old = wide.loc[wide.index < before, source].dropna()
    shifted = old * moved if isinstance(moved, int | float) else one_series(moved, "moved").reindex(old.index)
    if missing := old.index[shifted.isna() | wide.loc[old.index, target].isna()].tolist():
        raise ScrappageError(f"Model years {listed(missing)} need both moved and sales of {target!r}.")
    if (wrong := old.index[(shifted < 0) | (shifted > old)]).size:
        raise ScrappageError(
            f"Cannot move {amount(shifted[wrong[0]])} of the {amount(old[wrong[0]])} sales of {source!r} in "
            f"{wrong[0]}. Give a share from 0 to 1, or counts in the unit of the sales."
        )
    wide.loc[old.index, source] -= shifted
    wide.loc[old.index, target] += shifted
    return wide.melt(ignore_index=False, value_name="sales").dropna().reset_index()[list(sales.columns)]


def checks() -> Iterator[Check]:
    """Our published curves were fitted to Table 3, so only the checks that start from Table 2 test the
    paper."""
    table, printed = paper_table("mitchell-table-3"), paper_table("mitchell-table-2").set_index("class")
    ages, table = table["age"].to_numpy(), table.set_index("age").rename(index="age {}".format)
    for name, half_gone in _HALF_GONE.items():
        curve, survival = published(f"mitchell/{name}"), table[f"{name}_survival"]
        item, ours = f"Table 3, {name} survival, per cent", 100 * curve.survival(ages)
        yield worst(f"{item}, from parameters recovered from it", survival, ours, 0.02, circular=True)
        rates = table[f"{name}_scrappage_rate"].iloc[1:], 100 * curve.scrappage_rate(ages[1:])
        yield worst(f"Table 3, {name} scrappage rate, per cent", *rates, 0.02, circular=True)
        age = np.ceil(curve.median_life)
        yield Check(f"First age with under half of {name} left", half_gone, age, 0, circular=True)
        a, b, kappa, g = printed.loc[name, ["a", "b", "kappa", "g"]]
        slope = b / 10 if name == "lcv" else b  # Its decimal point is misplaced.
        literal = Curve("ipt", a=a, b=slope + _GROWTH * g, kappa=kappa).survival(ages)
        yield worst(f"{item}, from Table 2 at {_GROWTH}% growth", survival, 100 * literal, 0.02)
    for name in _HALF_GONE:
        survival = table[f"{name}_survival"]
        refit = fit(read_table(pd.DataFrame({"age": ages, "survival": survival.to_numpy() / 100})), "ipt")
        ours = 100 * refit.curve.survival(ages)
        yield worst(f"Table 3 {name} survival from an ipt refit, %", survival, ours, 0.02, circular=True)
