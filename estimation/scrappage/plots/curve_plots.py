"""Curves by age: against the observed values, against each other, and class by class."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scrappage._caller import option
from scrappage._errors import ScrappageError, unknown
from scrappage._face import Face, core
from scrappage._types import Array
from scrappage.comparison.comparison import Comparison
from scrappage.comparison.ranking import LIFE_TABLE
from scrappage.comparison.reported import ages_fitted, best_of, has_effects, has_inflow, last_age, whose
from scrappage.curves.curve import Curve, curve_from
from scrappage.curves.lookup import named_curves
from scrappage.fitting.estimate import LEVEL
from scrappage.fitting.fit import Fit
from scrappage.plots import style
from scrappage.plots.evidence_plot import plot_evidence

_KINDS = {
    "survival": ("survival", "Survival (share of the cohort left)"),
    "scrappage": ("scrappage_rate", "Scrappage rate in the year"),
    "inflow": ("net_inflow", "Net inflow in the year (share of stock)"),
}
_RIVALS = 3
_MOST_NAMED = 7


def _checked(kind: str) -> str:
    if kind not in _KINDS:
        raise unknown("kind of plot", kind, _KINDS)
    return _KINDS[kind][0]


def _line_of(fit: Fit) -> Curve:
    """Its curve without the cautions, which cost more than drawing it does."""
    return curve_from(core(fit).shape)


def _ages(kind: str, last: int) -> Array:
    return np.linspace(0, last, 2 * last + 1) if kind == "survival" else np.arange(1.0, last + 1)


def _finish(ax: Axes, kind: str, last: int, low: float, high: float) -> None:
    top = 1.04 * max(high, 1)
    if kind != "survival":
        top = min(high + 0.3 * (high - low) + 1e-6, top)
    ax.set(xlim=(0, last), ylim=(low - 0.04 * (high - low) if low < 0 else low, top))
    if low < 0:
        ax.axhline(0, color=style.MUTED, linewidth=0.6, zorder=1)
    style.label_axes(ax, "Age (years)", _KINDS[kind][1], per_cent=True)
    style.legend(ax)


def _solid_rates(seen: pd.DataFrame) -> Array:
    """The observed rates that may set the scale: not those of a handful of vehicles."""
    solid = (seen["weight"] > 0.002 * seen["weight"].max()) & (seen["observed_survival"].cummin() > 0.04)
    return np.append(0.0, seen.loc[solid, "observed_scrappage_rate"].dropna())


def _draw_observed(ax: Axes, fit: Fit, column: str, last: int) -> Array:
    """Returns the values that the axes must show."""
    seen = fit.observed.loc[:last]
    net = has_inflow(fit) or not fit.reliable
    weight = seen["weight"].to_numpy() / max(seen["weight"].max(), 1e-300)
    size = np.full(len(seen), 12.0) if column == "survival" else 4 + 14 * np.sqrt(weight)
    label = "observed, with any inflow" if net else "observed"
    if not core(fit).cells.rebuilt:  # Dots would pass for data.
        ax.scatter(
            seen.index, seen[f"observed_{column}"], size, style.INK, linewidths=0, zorder=6, label=label
        )
    elif fit.model != LIFE_TABLE:
        ax.plot(seen[f"observed_{column}"], ":", color=style.INK, zorder=6, label="rebuilt from the figures")
    if has_effects(fit):
        label = "fitted, with the inflow" if has_inflow(fit) else "fitted to the same cells"
        ax.plot(seen[f"fitted_{column}"], color=style.INK, linewidth=0.9, zorder=5, label=label)
    return seen["observed_survival"].to_numpy() if column == "survival" else _solid_rates(seen)


def _draw_greys(ax: Axes, curves: Sequence[Curve], column: str, ages: Array, label: str) -> None:
    if curves:
        lines = style.with_gaps((ages, getattr(curve, column)(ages)) for curve in curves)
        ax.plot(*lines, color=style.GREY, linewidth=0.6, zorder=2, label=label)


def _draw_main(ax: Axes, source: Fit | Curve, column: str, ages: Array, label: str) -> Array:
    values = getattr(source.curve if isinstance(source, Fit) else source, column)(ages)
    ax.plot(ages, values, color=style.BLUE, linewidth=2.1, zorder=4, label=label)
    if column != "net_inflow":
        whole_ages = ages[::2] if column == "survival" else ages
        lower, upper = core(cast(Face[Any], source)).band(column, whole_ages, LEVEL)
        if not np.isnan(lower).all():
            band = {"color": style.BLUE, "alpha": 0.2, "linewidth": 0, "zorder": 2.5}
            ax.fill_between(whole_ages, lower, upper, label="95% band", **band)  # type: ignore[arg-type]
    return np.asarray(values)


def _draw(
    ax: Axes | None,
    kind: str,
    fit: Fit,
    named: Mapping[str, Curve],
    rest: Sequence[Curve] = (),
    instead: Curve | None = None,
) -> Axes:
    column = _checked(kind)
    if kind == "inflow" and not has_inflow(fit):
        raise ScrappageError(f"This fit has no inflow to plot. Fit it with {option('inflow')}.")
    ax, last = style.axes_for(ax), last_age(fit)
    ages = _ages(kind, last)
    shown = [] if kind == "inflow" else [_draw_observed(ax, fit, column, last)]
    if fit.reliable:
        label = ", ".join(filter(None, ["average" if instead else fit.model, whose(fit)]))
        if has_inflow(fit):
            label = "net inflow" if kind == "inflow" else f"{label}, without inflow"
        shown.append(_draw_main(ax, instead or fit, column, ages, label))
    else:
        rest = [fit.curve, *rest]
        shown += [curve.net_inflow(ages) for curve in rest if kind == "inflow"]
        ax.set_title("Not supported", loc="left", fontsize=9, color=style.RED, fontweight="bold", pad=4)
    for (name, curve), stroke in zip(named.items(), style.strokes(), strict=False):
        ax.plot(ages, getattr(curve, column)(ages), zorder=3, label=name, **stroke)
    others = "other families" if fit.reliable else "curves tried, not to be used"
    _draw_greys(ax, rest, column, ages, "its members" if instead else others)
    values = np.concatenate([[0.0], *shown])
    _finish(ax, kind, last, max(np.nanmin(values), -1.0), np.nanmax(values))
    style.mark_data(ax, *ages_fitted(fit), "rebuilt up to" if core(fit).cells.rebuilt else "data end at")
    return ax


def _draw_comparison(result: Comparison, ax: Axes | None, kind: str) -> Axes:
    # The life table would only join up the observed values.
    left_out = result.best.model, LIFE_TABLE
    others = {name: _line_of(fit) for name, fit in result.fits.items() if name not in left_out}
    if not result.best.reliable:
        tied = [curve for name, curve in others.items() if name in result.recommendation.tied]
        return _draw(ax, kind, result.best, {}, tied)
    ranked = [fit.name for fit in core(result).ranking.candidates]
    named = _RIVALS if result.recommendation.verdict == "recommended" else 1
    rivals = {name: others.pop(name) for name in [name for name in others if name in ranked][:named]}
    return _draw(ax, kind, result.best, rivals, list(others.values()))


def plot_average(result: Comparison, kind: str) -> Axes:
    members = [_line_of(result.fits[name]) for name in result.average.parameters]
    return _draw(None, kind, result.best, {}, members, result.average)


def _last_age_for(median_life: float) -> int:
    """Without data to go by: far enough for nearly all of a cohort to be gone."""
    return int(np.clip(2.4 * median_life, 25, 60))


def _draw_several(ax: Axes | None, kind: str, curves: Mapping[str, Curve]) -> Axes:
    """Each curve is faint beyond its own data. Among many, the extremes and the middle one are named."""
    column, ax = _checked(kind), style.axes_for(ax)
    lives = {name: curve.median_life for name, curve in curves.items()}
    last = _last_age_for(max((life for life in lives.values() if life < np.inf), default=0))
    ages, named = _ages(kind, last), list(curves)
    if len(named) > _MOST_NAMED:
        order = sorted(named, key=lives.__getitem__)
        named = [order[-1], order[len(order) // 2], order[0]]
        _draw_greys(ax, [c for name, c in curves.items() if name not in named], column, ages, "others")
    high = 0.0
    for name, stroke in zip(named, style.strokes(lead=True), strict=False):
        values = getattr(curves[name], column)(ages)
        youngest, oldest = curves[name].ages_fitted or (0, last)
        inside = (ages >= youngest) & (ages <= oldest)
        ax.plot(ages, values, alpha=0.3, zorder=3, **stroke)
        ax.plot(ages[inside], values[inside], label=name, zorder=3, **stroke)
        if oldest < last:
            ax.plot(oldest, getattr(curves[name], column)(oldest), "|", color=stroke["color"], markersize=9)
        high = max(high, values[inside].max(initial=0))
    _finish(ax, kind, last, 0, high)
    return ax


def curves(source: Any, ax: Axes | None = None, *, kind: str = "survival", overlay: Any = None) -> Axes:
    """Draw curves by age.

    Args:
        source: A Fit or Comparison, which is drawn against the observed values with a 95% band; the result
            of `compare` for several classes; or curves, as for `overlay`.
        ax: Matplotlib axes to draw on. The default is new ones.
        kind: "survival", the "scrappage" rate, or net "inflow"; or a fit's "evidence", as it was given.
        overlay: Curves to add: Curves, published names or saved files. Give one, a list, or a mapping from
            labels.

    Returns:
        The axes.

    Examples:
        >>> import scrappage as sc
        >>> sc.plots.curves(["mitchell/lcv", "mitchell/rigid"], kind="scrappage").get_ylabel()
        'Scrappage rate in the year'
    """
    extra = named_curves(overlay)
    if kind == "evidence" and isinstance(source, Fit | Comparison):
        if core(best_of(source)).cells.conditional:
            return plot_evidence(best_of(source), ax)
        kind = "survival"  # Which is what counts against sales are.
    if isinstance(source, Comparison) and not extra:
        return _draw_comparison(source, ax, kind)
    if isinstance(source, Fit | Comparison):
        return _draw(ax, kind, best_of(source), extra)
    if isinstance(source, Mapping) and all(isinstance(each, Fit | Comparison) for each in source.values()):
        source = {label: best_of(each).curve for label, each in source.items() if best_of(each).reliable}
    if not (chosen := named_curves(source) | extra):
        raise ScrappageError("There is no curve that the data support, so none to draw.")
    if isinstance(source, Curve) and not extra:
        ax, last = style.axes_for(ax), _last_age_for(source.median_life)
        values = _draw_main(ax, source, _checked(kind), _ages(kind, last), next(iter(chosen)))
        _finish(ax, kind, last, min(values.min(), 0), values.max())
        if source.ages_fitted:
            style.mark_data(ax, *source.ages_fitted)
        return ax
    return _draw_several(ax, kind, chosen)


def families(result: Comparison, ax: Axes | None = None) -> Axes:
    """Draw one small panel for each family, in rank order: its scrappage rate against the observed rate.

    Args:
        result: A Comparison.
        ax: Matplotlib axes to draw on. The default is new ones.

    Returns:
        The axes.

    Examples:
        >>> import scrappage as sc
        >>> result = sc.compare(sc.read_table("polk-1977"), ["exponential", "weibull"])
        >>> [text.get_text() for text in sc.plots.families(result).texts[:2]]
        ['weibull', 'exponential']
    """
    fits, last = result.fits, last_age(result.best)
    across = min(5, len(fits))
    down = math.ceil(len(fits) / across)
    ax = style.axes_for(ax, (2 * style.WIDTH, 0.3 + 1.25 * down), (0.05,) * 4)
    seen, ages = result.best.observed["observed_scrappage_rate"].loc[:last].dropna(), _ages("scrappage", last)
    solid, oldest = _solid_rates(result.best.observed.loc[:last]), min(ages_fitted(result.best)[1], last)
    low, top = 1.1 * solid.min(), float(np.clip(1.6 * solid.max(), 1e-3, 1))

    # The panels share one pair of axes, so the whole grid goes wherever a single plot can.
    def place(position: int, x: Any, y: Any) -> tuple[Array, Array]:
        share = (np.asarray(y, dtype=float) - low) / (top - low)
        share = np.where((share > -1e-6) & (share <= 1), share, np.nan)
        return position % across + 0.92 * np.asarray(x) / last, 0.76 * share - position // across

    def in_each(x: Any, y: Any) -> Array:
        return style.with_gaps(place(position, x, y) for position in range(len(fits)))

    ax.fill(*in_each([oldest, last, last, oldest], [low, low, top, top]), color=style.SHADE, linewidth=0)
    ax.plot(*in_each([0, 0, last], [top, 0, 0]), color=style.GREY, linewidth=0.7)
    for position, (name, fit) in enumerate(fits.items()):
        colour = style.BLUE if fit is result.best and fit.reliable else style.RED
        rates = pd.Series(_line_of(fit).scrappage_rate(ages), ages)
        if has_effects(fit):  # Its curve is for one model year or state, and the observed rates mix them all.
            rates = fit.observed["fitted_scrappage_rate"].loc[:last]
        ax.plot(*place(position, rates.index, rates), color=colour, linewidth=1.4)
        ax.text(position % across, 0.8 - position // across, name, fontsize=style.SMALL)
    ax.plot(*in_each(seen.index, seen), ".", color=style.INK, markersize=3.5, markeredgewidth=0)
    scale = f"Each panel: age 0 to {last} across, scrappage rate {low:z.0%} to {top:.0%} up."
    if oldest < last:
        scale += f" Shaded: beyond the data, which end at age {oldest:g}."
    ax.text(0, 0.8 - down, scale, fontsize=style.SMALL, color=style.MUTED)
    ax.set(xlim=(-0.02, max(across, 3)), ylim=(0.75 - down, 0.95))
    ax.set_axis_off()
    return ax
