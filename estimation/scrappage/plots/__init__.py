"""Plots of any result, as `scrappage.plots`. Each draws on the axes given, or new ones, and returns them."""

from scrappage.plots.audit_plot import plot_audit as audit
from scrappage.plots.curve_plots import curves, families
from scrappage.plots.estimate_plots import backtest, census_factors, medians, residuals
from scrappage.plots.projection_plots import projection

__all__ = ["audit", "backtest", "census_factors", "curves", "families", "medians", "projection", "residuals"]


def __dir__() -> list[str]:
    return list(__all__)
