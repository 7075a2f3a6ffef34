"""Observed against fitted, by cell and by age."""

import numpy as np
import pandas as pd

from scrappage.curves.curve import Curve
from scrappage.curves.smooth import Array
from scrappage.fitting.cells import Cells
from scrappage.fitting.sandwich import Sandwich


def residuals(sandwich: Sandwich) -> pd.DataFrame:
    cells, likelihood = sandwich.cells, sandwich.cells.likelihood
    expected = likelihood.expected(sandwich.eta)
    variance = likelihood.variance(sandwich.eta) * cells.total_weight / cells["weight"]
    with np.errstate(all="ignore"):
        standardised = (cells["observed"] - expected) / np.sqrt(variance * sandwich.dispersion)
    labels = {name: cells[name] for name in ("model_year", "year") if cells.dated}
    if cells.classes:
        labels["class"] = np.array(cells.classes, dtype=object)[cells["class"]]
    values = {
        "weight": cells["weight"],
        "observed": cells["observed"],
        "fitted": expected,
        "residual": standardised,
    }
    return pd.DataFrame(labels | {"age": cells["age"]} | values)


def yearly_rates(cells: Cells, leaving: Array) -> tuple[Array, Array]:
    """Ages, and the share that leaves in the year to each; a longer step counts evenly in all its years."""
    gap = cells["age"] - cells["start_age"]
    cell = np.repeat(np.arange(len(cells)), gap)
    age = cells["age"][cell] - (np.arange(len(cell)) - (np.cumsum(gap) - gap)[cell])
    weight = cells["weight"][cell]
    exposure = np.bincount(age, weight)
    ages = exposure.nonzero()[0]
    return ages, np.bincount(age, weight * (1 - (1 - leaving) ** (1 / gap))[cell])[ages] / exposure[ages]


def by_age(sandwich: Sandwich, curve: Curve) -> pd.DataFrame:
    cells = sandwich.cells
    columns: dict[str, Array] = {}
    for name, values in (
        ("observed", cells["observed"]),
        ("fitted", cells.likelihood.expected(sandwich.eta)),
    ):
        if cells.transition:
            # Steps say nothing of the level, so the chain starts from the curve at the youngest age.
            ages, rate = yearly_rates(cells, values)
            first = ages[0] - 1
            level = curve.survival(first) * np.prod(1 + curve.net_inflow(np.arange(first + 1)))
            ages, rate, survival = (
                np.append(first, ages),
                np.append(np.nan, rate),
                level * np.append(1, np.cumprod(1 - rate)),
            )
        else:
            ages, position = np.unique(cells["age"], return_inverse=True)
            shares = np.exp(values) if cells.likelihood.name == "log-ratio" else values
            survival = np.bincount(position, shares) / np.bincount(position)
            with np.errstate(all="ignore"):
                rate = np.append(np.nan, 1 - (survival[1:] / survival[:-1]) ** (1 / np.diff(ages)))
        columns |= {
            f"{name}_survival": survival,
            f"{name}_scrappage_rate": np.where(np.isfinite(rate), rate, np.nan),
        }
    columns["weight"] = np.bincount(cells["age"], cells["weight"], ages[-1] + 1)[ages] / cells.total_weight
    return pd.DataFrame(columns, index=pd.Index(ages, name="age"))


def misplaced_share(sandwich: Sandwich) -> float:
    """The share of all scrappage that the curve puts at the wrong age."""
    cells = sandwich.cells
    observed, expected = cells["observed"], cells.likelihood.expected(sandwich.eta)
    if cells.transition:
        seen, fitted = (
            np.bincount(cells["age"], cells["weight"] * values) for values in (observed, expected)
        )
        return float(np.abs(seen - fitted).sum() / (np.abs(seen).sum() + np.abs(fitted).sum()))
    # Differences of noisy ratios would exaggerate; the widest gap in survival measures the same thing.
    if cells.likelihood.name == "log-ratio":
        observed, expected = np.exp(observed), np.exp(expected)
    return float(
        np.abs(np.bincount(cells["age"], observed - expected) / np.bincount(cells["age"]).clip(1)).max()
    )
