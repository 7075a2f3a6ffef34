"""Residuals, backtests, and estimates with their intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scrappage._caller import option
from scrappage._errors import ScrappageError, unknown
from scrappage.comparison.backtest import BASELINE, RECENT, RECOMMENDED, WITHOUT_EFFECTS, Backtest
from scrappage.comparison.by_class import ClassComparisons
from scrappage.comparison.comparison import Comparison
from scrappage.comparison.groups import GroupFits
from scrappage.comparison.reported import best_of, cautions, ranking, varies_by
from scrappage.fitting.fit import Fit
from scrappage.plots import drift_plots, style

_AXES = {"age": "Age (years)", "model_year": "Model year", "year": "Census year"}
_MEDIAN = "Median life (years)"
_MOST_ROWS, _LEADING = 60, 10
_MOST_DOTS = 1500  # More are drawn as an image, which keeps a vector file small.


def residuals(result: Fit | Comparison, ax: Axes | None = None, *, by: str = "age") -> Axes:
    """Draw each cell's standardised residual, and their weighted mean.

    Args:
        result: A Fit, or a Comparison for its recommended fit.
        ax: Matplotlib axes to draw on. The default is new ones.
        by: "age", "model_year" or census "year".

    Returns:
        The axes.

    Examples:
        >>> import scrappage as sc
        >>> fit = sc.fit(sc.read_table("polk-1977"), "weibull")
        >>> sc.plots.residuals(fit, by="year").get_xlabel()
        'Census year'
    """
    cells = best_of(result).residuals
    if by not in _AXES or by not in cells:
        raise unknown("axis for residuals", by, [name for name in _AXES if name in cells])
    ax = style.axes_for(ax)
    ax.axhline(0, color=style.MUTED, linewidth=0.6)
    dots: dict[str, Any] = {"color": style.MUTED, "alpha": 0.5, "markersize": 3.2, "markeredgewidth": 0}
    ax.plot(cells[by], cells["residual"], "o", label="one cell", rasterized=len(cells) > _MOST_DOTS, **dots)
    if cells[by].duplicated().any():
        root = np.sqrt(cells["weight"])  # Which makes the mean zero where observed and fitted totals agree.
        mean = (cells["residual"] * root).groupby(cells[by]).sum() / root.groupby(cells[by]).sum()
        ax.plot(mean, color=style.RED, linewidth=1.6, label="weighted mean")
    style.label_axes(ax, _AXES[by], "Standardised residual")
    style.legend(ax)
    return ax


def _limits(values: pd.DataFrame) -> tuple[float, float]:
    """Room for every estimate, and for the intervals unless they would squash the rest."""
    estimates = values["estimate"][np.isfinite(values["estimate"])]
    if estimates.empty:
        return 0, 1
    low, high = estimates.min(), estimates.max()
    reach = max(high - low, 0.5 * abs(estimates.median()))
    low = max(np.nanmin([low, values["lower"].min()]), low - reach)
    high = min(np.nanmax([high, values["upper"].max()]), high + reach)
    margin = 0.06 * (high - low) + 1e-3
    return low - margin, high + margin


def _draw_estimates(ax: Axes, positions: Any, values: pd.DataFrame, across: bool) -> None:
    """Points with their intervals, hollow where `extrapolated`."""
    positions, limits = np.asarray(positions), _limits(values)
    lower, upper = (values[end].clip(*limits) for end in ("lower", "upper"))
    (ax.hlines if across else ax.vlines)(positions, lower, upper, color=style.BLUE, linewidth=1.2)
    (ax.set_xlim if across else ax.set_ylim)(*limits)
    beyond = np.asarray(values.get("extrapolated", np.zeros(len(values))), dtype=bool)
    for chosen, face, label in ((~beyond, style.BLUE, "within the data"), (beyond, "white", "extrapolated")):
        if chosen.any():
            points = positions[chosen], values["estimate"].to_numpy()[chosen]
            look = {"color": style.BLUE, "markerfacecolor": face, "markersize": 4.5, "label": label}
            ax.plot(*(points[::-1] if across else points), "o", **look)  # type: ignore[arg-type]
    if beyond.any():
        style.legend(ax)


def _medians(result: Any, by: str | None) -> pd.DataFrame:
    if isinstance(result, Fit | Comparison):
        fit = best_of(result)
        if not fit.reliable:
            raise ScrappageError(f"There is no median life to draw. {cautions(fit)[0].text}")
        effect = next((axis for axis in ("model_year", "class") if varies_by(fit, axis)), None)
        if isinstance(result, Fit) or (by or effect or "model") != "model":
            return fit.median_by(by or effect or "model_year")
        table = ranking(result)
    elif isinstance(result, ClassComparisons | GroupFits):
        table = result.table.dropna(subset="median")
        table = table.assign(extrapolated=table["median"] > table["last_age"])
    else:
        raise ScrappageError(f"Give the result of a fit or comparison, not {type(result).__name__}.")
    if table.empty:
        raise ScrappageError("The data support no curve, so there is no median life to draw.")
    names = {"median": "estimate", "median_lower": "lower", "median_upper": "upper"}
    return table.filter([*names, "extrapolated"]).rename(columns=names)


def medians(result: Any, ax: Axes | None = None, *, by: str | None = None) -> Axes:
    """Draw median lives with 95% intervals. More than 60 groups are drawn as a histogram.

    Args:
        result: A result by class or group; a fit with `Vintage` or `Classes`; or a Comparison.
        ax: Matplotlib axes to draw on. The default is new ones.
        by: "model_year", "class" or "model"; the default is the first by which the result varies. Or "year",
            for the history and outlook.

    Returns:
        The axes.

    Examples:
        >>> import scrappage as sc
        >>> result = sc.compare(sc.read_table("polk-1977"), ["exponential", "weibull"])
        >>> sc.plots.medians(result).get_xlabel()
        'Median life (years)'
    """
    values = _medians(result, by)
    if values.index.name == "year":
        return drift_plots.median_by_year(best_of(result), ax)
    if values.index.name == "model_year":
        ax = style.axes_for(ax)
        _draw_estimates(ax, values.index, values, across=False)
        style.label_axes(ax, _AXES["model_year"], _MEDIAN)
    elif len(values) > _MOST_ROWS:
        ax, lives = style.axes_for(ax), values["estimate"].to_numpy()
        top = np.quantile(lives[np.isfinite(lives)], 0.995) if np.isfinite(lives).any() else 1
        counts, edges = np.histogram(lives.clip(max=top), 40)
        ax.stairs(counts, edges, fill=True, color=style.BLUE)
        style.label_axes(ax, f"{_MEDIAN}; the last bar holds all above", "Groups", whole_x=False)
    else:
        values = values if values.index.name == "model" else values.sort_values("estimate", ascending=False)
        ax = style.axes_with_rows(ax, values.index)
        _draw_estimates(ax, range(len(values)), values, across=True)
        style.label_axes(ax, _MEDIAN, whole_x=False)
        ax.grid(axis="both", color=style.SHADE)
        ax.set_axisbelow(True)
    return ax


def census_factors(result: Fit | Comparison, ax: Axes | None = None) -> Axes:
    """Draw the factor on the hazard in each census year, with 95% intervals.

    Args:
        result: A Fit or Comparison with the effect `CensusFactors`.
        ax: Matplotlib axes to draw on. The default is new ones.

    Returns:
        The axes.

    Examples:
        >>> import scrappage as sc
        >>> fit = sc.fit(sc.read_table("polk-1977"), "weibull", effects=sc.CensusFactors())
        >>> sc.plots.census_factors(fit).get_xlabel()
        'Census year'
    """
    values = best_of(result).effects.query("effect == 'census'")
    if values.empty:
        raise ScrappageError(f"This fit has no census factors. Fit it with {option('census_factors')}.")
    ax = style.axes_for(ax)
    ax.axhline(1, color=style.MUTED, linewidth=0.6)
    _draw_estimates(ax, values["level"].astype(int), values, across=False)
    style.label_axes(ax, _AXES["year"], "Factor on the hazard (1 is normal)")
    return ax


_HIGHLIGHTS: dict[str, dict[str, Any]] = {
    RECOMMENDED: {"color": style.BLUE, "marker": "o", "linewidth": 2.1},
    WITHOUT_EFFECTS: {"color": style.GREEN, "marker": "^", "linestyle": "-."},
    BASELINE: {"color": style.RED, "marker": "s", "linestyle": "--"},
    RECENT: {"color": style.ORANGE, "marker": "D", "linestyle": ":"},
}


def backtest(result: Backtest | Comparison, ax: Axes | None = None, *, kind: str = "forecast") -> Axes:
    """Draw the errors of a backtest.

    Args:
        result: A Comparison, or the result of its `backtest`.
        ax: Matplotlib axes to draw on. The default is new ones.
        kind: "forecast", by years ahead; or "extrapolation" to the oldest ages, for the ten best families.

    Returns:
        The axes.

    Examples:
        >>> import scrappage as sc
        >>> result = sc.compare(sc.read_table("polk-1977"), ["exponential", "weibull"])
        >>> sc.plots.backtest(result).get_xlabel()
        'Years ahead'
    """
    if kind not in ("forecast", "extrapolation"):
        raise unknown("kind of backtest", kind, ("forecast", "extrapolation"))
    scores = result.backtest() if isinstance(result, Comparison) else result
    table = scores.table.drop(columns="mean") if kind == "forecast" else scores.extrapolation
    if table.empty:
        raise ScrappageError(f"There is no {kind} backtest to draw. {' '.join(scores.notes)}")
    # One wild family must not squash the rest.
    scale = 2 * np.nanmax([table.filter(_HIGHLIGHTS, axis=0).max().max(), table.median().max(), 1e-6])
    if kind == "extrapolation":
        leading = table.index.difference(list(_HIGHLIGHTS), sort=False)[:_LEADING]
        table = table[table.index.isin([*leading, *_HIGHLIGHTS])]
        ax = style.axes_with_rows(ax, table.index)
        colours = [_HIGHLIGHTS.get(name, {"color": style.GREY})["color"] for name in table.index]
        lengths = table["error"].clip(upper=1.5 * scale)
        ax.barh(range(len(table)), lengths, 0.7, color=colours)
        for row, (length, error) in enumerate(zip(lengths, table["error"], strict=True)):
            figure = f"{error:.1f}" if error < 100 else f"{error:,.0f}"
            text = f" … {figure}" if error > length else f" {figure}"
            ax.text(length, row, text, va="center_baseline", fontsize=7, color=style.MUTED)
        ax.set_xlim(0, 1.22 * lengths.max() + 1e-6)
        style.label_axes(ax, "Error at the hidden ages (%)", whole_x=False)
        return ax
    ax, years = style.axes_for(ax), [int(name.split("_")[0]) for name in table.columns]
    for name, look in _HIGHLIGHTS.items():
        if name in table.index:
            ax.plot(years, table.loc[name], markersize=4.5, zorder=3, label=name, **look)
    rest = table.drop(index=list(_HIGHLIGHTS), errors="ignore")
    if len(rest):
        lines = style.with_gaps((years, row) for row in rest.to_numpy())
        marker = "_" if len(years) == 1 else ""
        ax.plot(*lines, color=style.GREY, linewidth=0.6, marker=marker, label="each family")
    ax.set_ylim(0, min(scale, 1.25 * table.max().max() + 1e-6))
    style.label_axes(ax, "Years ahead", "Error (% of the stock)")
    style.legend(ax)
    return ax
