"""The part of the papers' replication that needs the fitter, which the forecasting layer may not import."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scrappage.curves.published import paper_table
from scrappage.fitting.fit import Fit, fit
from scrappage.papers.replication import Check, worst
from scrappage.reading.read import read_table

_RESIDUAL_ERROR = 0.03738


def greenspan_cohen_refit() -> Fit:
    """Their Table 3's coefficients on their design, with simulated residuals of their size.

    The Polk counts are not printed, but least-squares errors depend only on the design and that size.
    """
    printed = paper_table("greenspan-cohen-table-3")
    a, c = printed["estimate"].iloc[[0, -1]]
    vintages = printed[printed["parameter"] == "b"]
    rows = [
        (int(v.model_year), u, v.estimate) for v in vintages.itertuples() for u in range(1, int(v.last_u) + 1)
    ]
    year, u, b = map(np.array, zip(*rows, strict=True))
    design = np.column_stack([np.ones(len(u)), (year[:, None] == np.unique(year)) * u[:, None] ** 2, u**3])
    noise = np.random.default_rng(0).standard_normal(len(u))
    noise -= design @ np.linalg.lstsq(design, noise)[0]
    noise *= _RESIDUAL_ERROR * np.sqrt(len(u) - design.shape[1]) / np.linalg.norm(noise)
    rates = pd.DataFrame(
        {"model_year": year, "age": u + 3, "survival": np.exp(a + b * u**2 + c * u**3 + noise)}
    )
    return fit(read_table(rates), "greenspan-cohen", likelihood="log-ratio", intervals="textbook")


def greenspan_cohen_checks() -> Iterator[Check]:
    printed, ours = paper_table("greenspan-cohen-table-3"), greenspan_cohen_refit().params
    share = 100 * ours["se"].to_numpy() / printed["se"].to_numpy()
    yield worst(
        "Table 3 standard errors refitted, as % of printed", ours.index, np.full(len(share), 100), share, 0.1
    )


def mitchell_checks() -> Iterator[Check]:
    printed = paper_table("mitchell-table-3")
    for name in ("lcv", "rigid", "articulated"):
        survival = printed[f"{name}_survival"]
        curve = fit(
            read_table(pd.DataFrame({"age": printed["age"], "survival": survival / 100})), "ipt"
        ).curve
        labels = [f"age {age}" for age in printed["age"]]
        yield worst(
            f"Table 3 {name} survival from an ipt refit, %",
            labels,
            survival,
            100 * curve.survival(printed["age"]),
            0.02,
        )
