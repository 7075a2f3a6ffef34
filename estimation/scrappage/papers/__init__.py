"""The five papers' forecasting systems, regressions and tables, as `scrappage.papers`."""

import pandas as pd

from scrappage.curves.published import paper_table as table
from scrappage.papers.forecast import Forecast
from scrappage.papers.golomb_bunch import FleetDistribution, faps
from scrappage.papers.greenspan_cohen_sales import forecast_errors, greenspan_cohen, household_stock
from scrappage.papers.kulash_demand import kulash, target_ownership
from scrappage.papers.regression import (
    Regression,
    regress_cyclical_scrappage,
    regress_old_scrappage,
    regress_vintages,
    split_scrappage,
)
from scrappage.papers.replication import forecasting_checks, tabulate
from scrappage.papers.scenario_tree import ScenarioTree, read_tree
from scrappage.papers.ward_thompson_fuel import ward_thompson

__all__ = [
    "FleetDistribution",
    "Forecast",
    "Regression",
    "ScenarioTree",
    "faps",
    "forecast_errors",
    "greenspan_cohen",
    "household_stock",
    "kulash",
    "read_tree",
    "regress_cyclical_scrappage",
    "regress_old_scrappage",
    "regress_vintages",
    "replicate",
    "split_scrappage",
    "table",
    "target_ownership",
    "ward_thompson",
]


def replicate() -> pd.DataFrame:
    """The papers' figures beside ours: paper, item, printed, ours, difference, tolerance and verdict."""
    from scrappage.papers import refits as _refits

    checks = forecasting_checks()
    checks["greenspan-cohen"] += _refits.greenspan_cohen_checks()
    checks["mitchell"] += _refits.mitchell_checks()
    return tabulate(checks)


def __dir__() -> list[str]:
    return list(__all__)
