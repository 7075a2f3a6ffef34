"""The five papers' forecasting systems, regressions and tables, as `scrappage.papers`.

No module here has the name of a public function, since the one would hide the other.
"""

from scrappage.curves.published import paper_table as table
from scrappage.papers.forecast import Forecast
from scrappage.papers.golomb_bunch import FleetDistribution, faps
from scrappage.papers.greenspan_cohen_sales import (
    forecast_errors,
    greenspan_cohen,
    household_stock,
    regress_cyclical_scrappage,
    regress_vintages,
)
from scrappage.papers.kulash_demand import kulash, regress_old_scrappage, target_ownership
from scrappage.papers.regression import Regression, split_scrappage
from scrappage.papers.replication import replicate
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


def __dir__() -> list[str]:
    return list(__all__)
