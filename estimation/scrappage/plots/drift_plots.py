"""How scrappage has moved: median life by year, and the rates of early, middle and late years."""

import numpy as np
from matplotlib.axes import Axes

from scrappage._face import core
from scrappage.fitting.current.history import rates_by_period
from scrappage.fitting.fit import Fit
from scrappage.plots import style


def median_by_year(fit: Fit, ax: Axes | None = None) -> Axes:
    lives, course, ax = fit.median_by("year"), core(fit).course, style.axes_for(ax)
    assert course is not None
    today = course.year
    finite = lives["estimate"][np.isfinite(lives["estimate"])]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    reach = max(high - low, 0.5 * high)  # Bands that go further are cut off, so as not to squash the line.
    limits = lives[["lower", "upper"]].clip(max(low - reach, 0), high + reach)
    ax.fill_between(
        lives.index, *limits.T.to_numpy(), color=style.BLUE, alpha=0.2, linewidth=0, label="95% band"
    )
    ax.plot(lives.loc[:today, "estimate"], color=style.BLUE, linewidth=2.1, label="underlying")
    ax.plot(lives.loc[today:, "estimate"], color=style.BLUE, linewidth=1.6, linestyle="--", label="outlook")
    if len(own := lives["observed"].dropna()):
        ax.plot(own, "o", color=style.INK, markersize=3.2, label="each year alone")
    ax.axvline(today, color=style.MUTED, linewidth=0.6)
    ax.set_xlim(lives.index[0] - 0.5, lives.index[-1])
    style.label_axes(ax, "Year", "Median life at that year's rates (years)")
    style.legend(ax)
    return ax


def rates_over_time(fit: Fit, ax: Axes | None = None) -> Axes:
    course, ax = core(fit).course, style.axes_for(ax)
    assert course is not None
    rates = rates_by_period(course)
    for period, stroke in zip(rates.columns[::-1], style.strokes(lead=True), strict=False):
        ax.plot(rates[period], label=period, **stroke)
    low, high = ax.get_ylim()
    # A relicensing can be vast.
    ax.set(xlim=(0, rates.index[-1] + 1), ylim=(max(low, -0.2 * abs(high)), high))
    style.label_axes(ax, "Age (years)", "Scrappage rate in the year", per_cent=True)
    style.legend(ax)
    return ax
