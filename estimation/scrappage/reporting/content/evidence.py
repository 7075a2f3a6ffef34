"""The sections of evidence on one fit or comparison."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from scrappage.comparison import reported as results
from scrappage.comparison.backtest import BASELINE, RECOMMENDED, WITHOUT_EFFECTS
from scrappage.comparison.comparison import Comparison
from scrappage.curves.curve import Curve
from scrappage.fitting.fit import Fit
from scrappage.plots import curve_plots, estimate_plots
from scrappage.reporting.content import answers, findings
from scrappage.reporting.content.changes import changes, changes_in_words
from scrappage.reporting.content.columns import fixed, per_cent, significant
from scrappage.reporting.content.elements import Block, Listing, Picture, Section, Text, bullets

_TESTS = {
    "effect": ("Tests of the effects", "Each effect is dropped in turn."),
    "nested": ("Likelihood-ratio tests of nested families", "A small p favours the larger family."),
    "lack of fit": (
        "Lack of fit",
        "Each family against the life table. A small p means that its shape is wrong.",
    ),
    "non-nested": (
        "Non-nested tests",
        "Each family against the best. A positive statistic favours the best.",
    ),
}
_CLASSICAL = "The classical statistic ignores clustering, and grows with the unit of counting."
_PER_CENT = "{:.2f}%".format


def curve_pictures(result: Fit | Comparison, brief: bool) -> list[Block]:
    fit = results.best_of(result)
    chained = " Observed survival chains the yearly rates, from the curve's level at the youngest age fitted."
    captions = {
        "survival": "Survival by age. Shaded ages are outside the data."
        + chained * (fit.likelihood == "transition"),
        "scrappage": "The share of each age scrapped within a year."
        + " Larger dots hold more vehicles." * (fit.likelihood == "transition"),
    }
    if brief and not fit.reliable:
        del captions["scrappage"]
    if results.has_inflow(fit):
        captions["inflow"] = (
            "Estimated used imports less exports in the year to each age, apart from survival."
        )
    return [
        Picture(kind, partial(curve_plots.curves, result, kind=kind), text) for kind, text in captions.items()
    ]


def choice(result: Comparison, brief: bool) -> list[Block]:
    if brief and not result.best.reliable:
        return []
    recommendation = result.recommendation
    failed = [f"{name}: {reason}" for name, reason in result.failures.items()]
    blocks: list[Block] = [
        Text(
            " ".join(recommendation.reasons) + " Even so, it should not be used." * (not result.best.reliable)
        ),
        replace(answers.ranking_table(result), most_rows=6 if brief else None),
        *bullets(failed, "Not fitted"),
    ]
    if brief:
        return blocks
    if result.best.reliable and len(result.fits) > 1:
        caption = "Each family's scrappage rate against the observed rate, in the order of the ranking."
        blocks.append(Picture("families", partial(curve_plots.families, result), caption, wide=True))
    if result.table["cells"].nunique() > 1:
        title = "Every family refitted to the cells that all can score"
        blocks.append(Listing("common-cells", result.common_cells.reset_index(), title, folded=True))
    return [*blocks, Text(f"The rule: {recommendation.rule}", "aside")]


def _schedule(name: str, table: pd.DataFrame, title: str, folded: bool) -> Listing:
    note = "Age is census year minus model year. Ages outside the data are extrapolated."
    marks = ["faint" if beyond else "" for beyond in table["extrapolated"]]
    alive = int(np.clip((table["survival"] >= 0.005).sum() + 1, 21, 61))
    return Listing(name, table.reset_index(), title, note, folded or alive > 36, most_rows=alive, marks=marks)


def curve(result: Fit | Comparison, brief: bool) -> list[Block]:
    fit = results.best_of(result)
    if not fit.reliable:
        return []
    divided = " What is reported is S(t)/S(0), which is all that the data identify." * (
        fit.likelihood == "transition"
    )
    blocks: list[Block] = [
        Text(f"The family {fit.model}, at age t: {results.formula(fit)}.{divided}"),
        answers.parameter_table(fit),
        answers.lifetime_table(fit.lifetimes, "lifetimes", "Lifetimes"),
        _schedule("schedule", results.schedule(fit), "Survival and scrappage by age", folded=brief),
    ]
    if isinstance(result, Comparison) and len(result.fits) > 1 and not brief:
        every = result.parameters.reset_index()
        blocks.append(Listing("all-parameters", every, "Parameters of every family", folded=True))
    return blocks


def effects(result: Fit | Comparison, brief: bool) -> list[Block]:
    fit = results.best_of(result)
    if not (fit.reliable and results.has_effects(fit)):
        return []
    table, blocks = fit.effects, list[Block]()
    if len(table):
        note = "A factor of 1, or a change or elasticity of 0, is no effect. Intervals are cluster-robust."
        blocks.append(Listing("effects", table, "Estimated effects", note, folded=len(table) > 20))
    if (table["effect"] == "census").any():
        caption = "How far each census's scrappage stood above or below normal, with 95% intervals."
        blocks.append(Picture("census-factors", partial(estimate_plots.census_factors, fit), caption))
    axes = {axis: axis.replace("_", " ") for axis in ("model_year", "class") if results.varies_by(fit, axis)}
    for axis, words in axes.items():
        name, draw = f"median-by-{axis.replace('_', '-')}", partial(estimate_plots.medians, fit, by=axis)
        medians, columns = fit.median_by(axis).reset_index(), {"estimate": ("Median life", fixed(2))}
        blocks.append(Picture(name, draw, f"Median life by {words}, with 95% intervals."))
        blocks.append(
            Listing(name, medians, f"Median life by {words}", folded=len(medians) > 12, columns=columns)
        )
    if isinstance(result, Comparison) and not brief:
        scored = findings.effects_in_backtests(result.backtest())
        blocks += bullets(scored, "Do they help a forecast?")
    return blocks


def residuals(result: Fit | Comparison) -> list[Block]:
    fit = results.best_of(result)
    cells = fit.residuals
    captions = {
        "age": "Residuals by age. A run on one side of zero means that the curve has the wrong shape.",
        "model_year": "Residuals by cohort. A drift means that durability changes with model year.",
        "year": "Residuals by census. A shift means that a whole year was unusual.",
    }
    one_census = "year" not in cells or cells["year"].nunique() == 1
    more = "were scrapped" if fit.likelihood == "transition" else "survive"
    return [
        Text(f"Each dot is one cell of the table. Above zero, more {more} than {fit.model} gives."),
        *(
            Picture(
                f"residuals-by-{by.replace('_', '-')}", partial(estimate_plots.residuals, fit, by=by), caption
            )
            for by, caption in captions.items()
            if by == "age" or not one_census
        ),
    ]


def tests(result: Comparison) -> list[Block]:
    blocks = bullets(findings.test_findings(result))
    for kind, (title, note) in _TESTS.items():
        rows = result.tests.query("kind == @kind").drop(columns="kind")
        hidden = {"effect": ["null", "alternative"], "nested": []}.get(kind, ["alternative", "restriction"])
        if len(rows):
            name = f"tests-{kind.replace(' ', '-')}"
            blocks.append(Listing(name, rows, title, f"{note} {_CLASSICAL}", len(rows) > 4, hidden))
    if result.best.likelihood == "transition":
        note = (
            "Observed against expected exits, with small cells pooled. The statistic is in the unit of the "
            "counts, so it has no p-value unless a unit is chosen, as Comparison.chi_square allows. "
            "Dispersion is the statistic over its degrees of freedom."
        )
        blocks.append(
            Listing("chi-square", result.chi_square().reset_index(), "Chi-square", note, folded=True)
        )
    return blocks


def backtests(result: Comparison) -> list[Block]:
    backtest = result.backtest()
    blocks: list[Block] = [*bullets(findings.backtest_findings(result)), Text(" ".join(backtest.notes))]
    note = (
        f'"{RECOMMENDED}" is whichever curve the rule chose from the training cells alone. '
        f'"{BASELINE}" is the usual practice: the mean of past survival ratios at each age.'
    )
    listings: list[Block] = []
    for kind, table, caption in (
        ("forecast", backtest.table, "Error in forecasting each cohort, as a share of the stock"),
        (
            "extrapolation",
            backtest.extrapolation,
            "Error in predicting the oldest ages from the younger ones",
        ),
    ):
        if len(table):
            blocks.append(
                Picture(
                    f"backtest-{kind}", partial(estimate_plots.backtest, backtest, kind=kind), f"{caption}."
                )
            )
            columns = {name: (name.replace("_", " yr ").capitalize(), _PER_CENT) for name in table}
            marks = ["strong" * (name in (RECOMMENDED, WITHOUT_EFFECTS, BASELINE)) for name in table.index]
            listings.append(
                Listing(
                    f"backtest-{kind}", table.reset_index(), caption, note, True, columns=columns, marks=marks
                )
            )
    return [*blocks, *listings]


def average(result: Comparison) -> list[Block]:
    if not result.best.reliable or len(weights := result.average.parameters) < 2:
        return []
    members = ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items())
    return [
        Text(
            "Families that agree inside the data disagree beyond it. The averaged curve weighs those that "
            f"fit best, and its band shows how little is known of the oldest ages. Weights: {members}."
        ),
        *(
            Picture(
                f"average-{kind}",
                partial(curve_plots.plot_average, result, kind),
                f"{what}, with its members in grey.",
            )
            for kind, what in (("survival", "The averaged curve"), ("scrappage", "Its scrappage rate"))
        ),
        answers.lifetime_table(
            result.average.lifetimes(), "average-lifetimes", "Lifetimes of the averaged curve"
        ),
        _schedule("average-schedule", result.average.schedule(), "The averaged curve by age", folded=True),
    ]


def overlays(result: Fit | Comparison, others: Mapping[str, Curve]) -> list[Block]:
    fit = results.best_of(result)
    if not others:
        return []
    if not fit.reliable:
        return [Text("There is no new curve to set beside the others, since the data support none.")]
    table = changes(fit, others)
    columns = {name: (f"S({name[9:]})", per_cent(1)) for name in table if name.startswith("survival_")}
    columns |= {"largest_gap_age": ("At age", significant)}
    note = "The gap is the new survival less the other's, over the ages fitted."
    return [
        *bullets(changes_in_words(fit, table)),
        *(
            Picture(f"overlay-{kind}", partial(curve_plots.curves, fit, kind=kind, overlay=others), caption)
            for kind, caption in (
                ("survival", "Survival: the new fit and the other curves."),
                ("scrappage", "Their scrappage rates."),
            )
        ),
        Listing("changes", table, "The new curve beside the others", note, columns=columns, marks=["strong"]),
    ]


def sections(result: Fit | Comparison, others: Mapping[str, Curve], brief: bool = False) -> list[Block]:
    """In the order in which a sceptical reader asks. A section with nothing to say is left out."""
    compared = result if isinstance(result, Comparison) else None
    in_full = None if brief else compared
    parts = {
        "The answer": [*answers.answer(result), *curve_pictures(result, brief)],
        "What changed": overlays(result, others),
        "Why this curve" if results.best_of(result).reliable else "What was tried": choice(compared, brief)
        if compared
        else [],
        "The curve": curve(result, brief),
        "Effects": effects(result, brief),
        "Residuals": [] if brief else residuals(result),
        "Tests": tests(in_full) if in_full else [],
        "Backtests": backtests(in_full) if in_full else [],
        "The averaged curve": average(in_full) if in_full else [],
    }
    return [Section(title, blocks) for title, blocks in parts.items() if blocks]
