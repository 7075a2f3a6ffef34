"""The papers' printed figures beside ours, which are computed afresh each time."""

import pandas as pd

from scrappage.papers import golomb_bunch, greenspan_cohen_sales, kulash_demand, mitchell, ward_thompson_fuel

_CHECKS = {
    "golomb-bunch": golomb_bunch.checks,
    "greenspan-cohen": greenspan_cohen_sales.checks,
    "kulash": kulash_demand.checks,
    "mitchell": mitchell.checks,
    "ward-thompson": ward_thompson_fuel.checks,
}


def replicate() -> pd.DataFrame:
    """Set the five papers' printed figures beside ours.

    Where ours comes from the paper's own inputs, the verdict is "reproduced" or "not reproduced". Where it
    was derived from the very figures that it is checked against, the verdict is "consistent" or
    "not consistent": such a check is no evidence for the paper's result.

    Returns:
        One row for each check: paper, item, printed, ours, difference, tolerance and verdict.

    Examples:
        >>> import scrappage as sc
        >>> sc.papers.replicate()["verdict"].value_counts().sort_index().to_dict()
        {'consistent': 13, 'not reproduced': 13, 'reproduced': 20}
    """
    rows = [
        (paper, c.item, c.printed, c.ours, c.ours - c.printed, c.tolerance, c.verdict)
        for paper, checks in _CHECKS.items()
        for c in checks()
    ]
    columns = ["paper", "item", "printed", "ours", "difference", "tolerance", "verdict"]
    return pd.DataFrame(rows, columns=columns)
