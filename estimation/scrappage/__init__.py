"""Vehicle survival curves from registration censuses.

The public interface is `__all__`. Names load on first use, so the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scrappage import papers as papers
    from scrappage import plots as plots
    from scrappage._errors import ScrappageError as ScrappageError
    from scrappage.comparison.classes import ClassComparisons as ClassComparisons
    from scrappage.comparison.classes import compare as compare
    from scrappage.comparison.groups import GroupFits as GroupFits
    from scrappage.comparison.groups import compare_groups as compare_groups
    from scrappage.comparison.groups import fit_groups as fit_groups
    from scrappage.comparison.groups import fit_vintages as fit_vintages
    from scrappage.comparison.result import Comparison as Comparison
    from scrappage.comparison.significance import likelihood_ratio_test as likelihood_ratio_test
    from scrappage.curves.curve import Curve as Curve
    from scrappage.curves.curve_file import load_curve as load_curve
    from scrappage.curves.published import published as published
    from scrappage.curves.published import published_curves as published_curves
    from scrappage.curves.simulation import simulate as simulate
    from scrappage.fitting.bootstrap import Bootstrap as Bootstrap
    from scrappage.fitting.effects import CensusFactors as CensusFactors
    from scrappage.fitting.effects import Classes as Classes
    from scrappage.fitting.effects import Covariates as Covariates
    from scrappage.fitting.effects import Inflow as Inflow
    from scrappage.fitting.effects import Vintage as Vintage
    from scrappage.fitting.request import fit as fit
    from scrappage.fitting.result import Fit as Fit
    from scrappage.fitting.workers import Workers as Workers
    from scrappage.forecasting.exports import Export as Export
    from scrappage.forecasting.exports import export as export
    from scrappage.forecasting.project import project as project
    from scrappage.forecasting.projection import Projection as Projection
    from scrappage.reporting.report import save_figures as save_figures
    from scrappage.reporting.report import save_report as save_report
    from scrappage.reporting.report import save_tables as save_tables
    from scrappage.tables.audit import Audit as Audit
    from scrappage.tables.files import datasets as datasets
    from scrappage.tables.preparations import on_road_stock as on_road_stock
    from scrappage.tables.preparations import reclassify_sales as reclassify_sales
    from scrappage.tables.preparations import scrappage_totals as scrappage_totals
    from scrappage.tables.read import read_table as read_table
    from scrappage.tables.series import read_series as read_series
    from scrappage.tables.table import Table as Table

_HOMES = {
    "Audit": "tables.audit",
    "Bootstrap": "fitting.bootstrap",
    "CensusFactors": "fitting.effects",
    "ClassComparisons": "comparison.classes",
    "Classes": "fitting.effects",
    "Comparison": "comparison.result",
    "Covariates": "fitting.effects",
    "Curve": "curves.curve",
    "Export": "forecasting.exports",
    "Fit": "fitting.result",
    "GroupFits": "comparison.groups",
    "Inflow": "fitting.effects",
    "Projection": "forecasting.projection",
    "ScrappageError": "_errors",
    "Table": "tables.table",
    "Vintage": "fitting.effects",
    "Workers": "fitting.workers",
    "compare": "comparison.classes",
    "compare_groups": "comparison.groups",
    "export": "forecasting.exports",
    "fit": "fitting.request",
    "fit_groups": "comparison.groups",
    "fit_vintages": "comparison.groups",
    "likelihood_ratio_test": "comparison.significance",
    "load_curve": "curves.curve_file",
    "papers": "papers",
    "plots": "plots",
    "project": "forecasting.project",
    "published": "curves.published",
    "published_curves": "curves.published",
    "datasets": "tables.files",
    "on_road_stock": "tables.preparations",
    "read_series": "tables.series",
    "read_table": "tables.read",
    "reclassify_sales": "tables.preparations",
    "save_figures": "reporting.report",
    "save_report": "reporting.report",
    "save_tables": "reporting.report",
    "scrappage_totals": "tables.preparations",
    "simulate": "curves.simulation",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        globals()[name] = version = import_module("importlib.metadata").version("scrappage")
        return version
    if name not in _HOMES:
        raise AttributeError(f"module 'scrappage' has no attribute {name!r}")
    home = import_module(f"scrappage.{_HOMES[name]}")
    globals()[name] = value = home if _HOMES[name] == name else getattr(home, name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
