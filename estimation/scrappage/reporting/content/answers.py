"""The answer in plain words: what opens a report, and all that a terminal or a notebook shows."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from scrappage._face import core
from scrappage._words import listed, plural
from scrappage.comparison import reported as results
from scrappage.comparison.by_class import ClassComparisons
from scrappage.comparison.compare import MOST_CLASSES
from scrappage.comparison.comparison import Comparison
from scrappage.comparison.groups import GroupFits
from scrappage.fitting.fit import Fit
from scrappage.reporting.content.columns import fixed, span, written
from scrappage.reporting.content.elements import Block, Fact, Facts, Listing, Text, bullets
from scrappage.reporting.content.findings import effect_findings
from scrappage.tables.table import Table

_SHORT_RANKING = 8
_FEW_GROUPS = 40
_NOTABLY = 1.05  # A rival's median this far outside the interval goes in the headline.
_LIFETIME_NAMES = {
    "median": "median",
    "mean": "mean",
    "restricted_mean": "mean up to the oldest age fitted",
    "failing_mean": "mean of those ever scrapped",
}
_YEARS = fixed(1)
_SIDE_BY_SIDE = {
    "median": ("Median life", _YEARS),
    "mean": ("Mean life", _YEARS),
    "last_age": ("Data to age", fixed(0)),
}


def _interval(row: pd.Series) -> str:
    limits = span(row["lower"], row["upper"], _YEARS)
    return f"95% interval {limits}" if limits else "no interval can be given"


def _tied_medians(result: Comparison) -> tuple[float, float]:
    medians = result.table.loc[[result.best.model, *result.recommendation.tied], "median"]
    return medians.min(), medians.max()


def _headline(result: Fit | Comparison) -> str:
    fit = results.best_of(result)
    median, oldest = fit.lifetimes.loc["median"], results.ages_fitted(fit)[1]
    if isinstance(result, Fit) or len(result.fits) == 1:
        curve = f"The {fit.model} curve was fitted."
    elif result.recommendation.verdict == "recommended":
        curve = f"The recommended curve is {fit.model}."
    elif fit.model == "life-table":
        curve = "No smooth family fits these data, so use the life table, which has one rate for each age."
    else:
        curve = f"None of the families tried fits these data; the nearest is {fit.model}."
    if not np.isfinite(median["estimate"]):
        return f"{curve} It never falls to one half, so gives no median life; the data end at age {oldest}."
    beyond = f" That is an extrapolation: the data end at age {oldest}." * bool(median["estimate"] > oldest)
    if isinstance(result, Comparison):
        low, high = _tied_medians(result)
        if low < median["lower"] / _NOTABLY or high > median["upper"] * _NOTABLY:
            beyond += f" But curves that fit about as well give {span(low, high, _YEARS)}."
    who = f" for {results.whose(fit)}" * bool(results.whose(fit))
    return f"{curve} Median life{who} is {median['estimate']:.1f} years ({_interval(median)}).{beyond}"


def _facts(fit: Fit) -> Facts:
    lifetimes, (youngest, oldest) = fit.lifetimes, results.ages_fitted(fit)
    shown = {"median": "Median life", "mean": "Mean life"}
    if not np.isfinite(lifetimes.loc["mean", "estimate"]):
        shown = {"median": "Median life", "restricted_mean": f"Mean life up to age {oldest}"}
    facts = [
        Fact(label, f"{lifetimes.loc[name, 'estimate']:.1f} years", _interval(lifetimes.loc[name]))
        for name, label in shown.items()
        if np.isfinite(lifetimes.loc[name, "estimate"])
    ]
    cells = f"{plural(fit.n_cells, 'cell')}, {fit.likelihood} likelihood"
    return Facts([*facts, Fact("Ages fitted", f"{youngest} to {oldest}", cells)])


def _rivals(result: Fit | Comparison) -> list[Block]:
    if isinstance(result, Fit) or not (tied := result.recommendation.tied):
        return []
    low, high = (written(value, _YEARS) for value in _tied_medians(result))
    agreement = f"all give {low}" if low == high else f"give median lives from {low} to {high}"
    return [Text(f"The data cannot tell it from {listed(tied)}. These curves {agreement} years.")]


def audit_warning(table: Table, first_age: float = 0) -> tuple[str, ...]:
    """For faults that a fit does not allow for, as it does for filling cohorts and rises."""
    findings = table.audit().findings
    too_young = (findings["year"] - findings["model_year"]).astype(float) < first_age
    found = findings[~too_young].drop_duplicates(["class", "message"])["kind"]
    counts = found[~found.isin(["filling", "rise", "imports"])].value_counts(sort=False)
    kinds = ", ".join(f"{kind} ({count})" for kind, count in counts.items())
    return (
        f"The audit has findings to check: {kinds}. Those cells were fitted as they are; "
        "the audit, in the report or from scrappage inspect, says how to exclude them.",
    ) * bool(kinds)


def _cautions(result: Fit | Comparison) -> tuple[str, ...]:
    first_age = core(results.best_of(result)).cells.ages[0]
    audited = audit_warning(core(result).table, first_age) if isinstance(result, Comparison) else ()
    return (*results.cautions(results.best_of(result)), *audited)


def answer(result: Fit | Comparison) -> list[Block]:
    """Which curve, what median life, how sure, and what to beware of; or why there is no answer."""
    fit = results.best_of(result)
    if not fit.reliable:
        what = f"a {fit.model}" if isinstance(result, Fit) else "any"
        refusal = f"These data do not support {what} survival curve, so no lifetime is given."
        return [Text(refusal, "refusal"), *bullets(results.objections(fit), "Why", "warning")]
    which = [note for note in fit.curve.notes if note not in fit.cautions]
    return [
        Text(_headline(result), "answer"),
        *([Text(" ".join(which))] if which else []),
        _facts(fit),
        *_rivals(result),
        *bullets(effect_findings(result), "What the effects show"),
        *bullets(_cautions(result), "Beware", "warning"),
    ]


def _marks(strong: object) -> list[str]:
    return ["strong" if each else "" for each in np.asarray(strong)]


def ranking_table(result: Comparison) -> Listing:
    table = results.ranking(result).reset_index()
    note = (
        "ΔQAIC and ΔQBIC: lower is better; both use one dispersion for all families, and QBIC's n is the "
        "number of cells. Misplaced: the share of scrappage that the curve puts at the wrong age."
    )
    if result.best.reliable:
        note += " Weight: its share in the averaged curve. Tied: cannot be told from the recommended curve."
    marks = _marks(table["status"] == "recommended")
    hidden = ["cells", "converged", "flags", "loglik"]
    columns = {"parameters": ("Params", fixed(0))}
    return Listing("ranking", table, "Ranking", note, hidden=hidden, columns=columns, marks=marks)


def parameter_table(fit: Fit) -> Listing:
    note = f"Errors and intervals: {fit.interval_method}. t is the estimate over its standard error."
    if len(fit.equivalents):
        note += f" Derived from the others: {', '.join(fit.equivalents.index)}."
    table = fit.parameter_table().reset_index()
    return Listing("parameters", table, f"Parameters of {fit.model}", note, folded=len(table) > 16)


def lifetime_table(lifetimes: pd.DataFrame, name: str, title: str) -> Listing:
    table = lifetimes.rename(index=_LIFETIME_NAMES).reset_index()
    return Listing(
        name, table, title, columns={"estimate": ("Years", fixed(2)), "se": ("Std. error", fixed(2))}
    )


def fit_overview(fit: Fit) -> list[Block]:
    return [*answer(fit), *([replace(parameter_table(fit), folded=False)] if fit.reliable else [])]


def comparison_overview(result: Comparison) -> list[Block]:
    full = ranking_table(result)
    hidden = [*full.hidden, "delta_qbic", "weight", "misplaced", "mean"]
    failed = [f"{name}: {reason}" for name, reason in result.failures.items()]
    short = replace(full, hidden=hidden, most_rows=_SHORT_RANKING, note="")
    return [*answer(result), *[short] * result.best.reliable, *bullets(failed, "Not fitted", most=4)]


def _extremes(table: pd.DataFrame) -> str:
    """Of the medians that were seen: an extrapolation should not make the headline."""
    medians = table["median"].dropna()
    if len(medians) > MOST_CLASSES:  # Among so many, the extremes are small groups' chance.
        low, middle, high = (
            written(q, _YEARS) for q in np.quantile(medians, [0.25, 0.5, 0.75], method="nearest")
        )
        return f" The middle one has a median life of {middle} years, and half lie between {low} and {high}."
    finite = medians[medians <= table["last_age"][medians.index]]
    lead = "Median life" if len(finite) == len(medians) else "Where it is within the data, median life"
    if len(finite) < 2:
        return "".join(f" {lead} is {life:.1f} years for {label}." for label, life in finite.items())
    low, high = finite.idxmin(), finite.idxmax()
    if round(finite[low], 1) == round(finite[high], 1):
        return f" {lead} is {finite[low]:.1f} years for each."
    return f" {lead} runs from {finite[low]:.1f} years ({low}) to {finite[high]:.1f} ({high})."


def _tally(table: pd.DataFrame, skipped: int, one: str, many: str) -> Text:
    supported, total = int(table["median"].notna().sum()), len(table) + skipped
    if not supported:
        return Text(f"The data support no survival curve for any {one}, so no lifetime is given.", "refusal")
    count = f"each of the {total:,}" if supported == total > 1 else f"{supported:,} of the {total:,}"
    return Text(
        f"The data support a curve for {count} {many if total > 1 else one}.{_extremes(table)}", "answer"
    )


def without_figures(message: str) -> str:
    return re.sub(r"\d[\d,]*(\.\d+)?(e-\d+)?", "#", message)


def _by_message(
    messages: dict[str, tuple[str, ...]], key: Callable[[str], str] = without_figures
) -> list[str]:
    """Each message once, led by the classes that share it. Where only figures differ, one stands for all."""
    kinds: dict[str, dict[str, str]] = {}
    for label, own in messages.items():
        for message in own:
            kinds.setdefault(key(message), {})[label] = message
    lines = []
    for holders in kinds.values():
        label, message = next(iter(holders.items()))
        who = listed(holders, 20 if len(holders) <= MOST_CLASSES else 4, "; ")
        who = "All" if len(holders) == len(messages) > 4 else who
        lines.append(f"{who}{f' (figures for {label})' * (len(set(holders.values())) > 1)}: {message}")
    return lines


def class_notes(result: ClassComparisons) -> list[str]:
    return _by_message({label: each.best.notes for label, each in result.items()})


def classes_overview(result: ClassComparisons) -> list[Block]:
    table = result.table
    refused = {label: results.objections(each.best) for label, each in result.items()}
    table["model"] = table["model"].where([not reasons for reasons in refused.values()], "")
    if all(len(each.fits) == 1 for each in result.values()):
        table["verdict"] = table["verdict"].replace("recommended", "fitted")  # Nothing was compared.
    blocks: list[Block] = [
        _tally(table, len(result.failures), "class", "classes"),
        Listing(
            "classes",
            table[[*table.columns.drop(["verdict", "model"]), "verdict", "model"]].reset_index(),
            "The classes side by side",
            hidden=["cells", "first_age", "mean"],
            columns=_SIDE_BY_SIDE,
            marks=["faint" if reasons else "" for reasons in refused.values()],
        ),
        *bullets([f"{label}: {why}" for label, why in result.failures.items()], "Skipped", "warning", 60),
    ]
    if len(result) <= results.MOST_IN_FULL:
        found = [
            f"{label}: {' '.join(own)}" for label, each in result.items() if (own := effect_findings(each))
        ]
        cautions = _by_message({label: _cautions(each) for label, each in result.items()}, key=str)
        return [*blocks, *bullets(found, "What the effects show"), *bullets(cautions, "Beware", "warning")]
    first = {label: _cautions(each)[:1] for label, each in result.items()}
    return [*blocks, *bullets(_by_message(first), "Beware (the gravest caution for each)", "warning", 10)]


def groups_table(result: GroupFits) -> Listing:
    table = result.table
    columns = list(table.columns)
    hidden = [*columns[: columns.index("model")], "median_se", "cautions", "cells", "first_age"]
    own = _SIDE_BY_SIDE | {n: (n, written) for n in columns[columns.index("cautions") :]}
    marks = ["" if reliable else "faint" for reliable in table["reliable"].head(_FEW_GROUPS)]
    title = "By model year" if table.index.name == "model_year" else "By group"
    return Listing(
        "groups", table.reset_index(), title, "", False, hidden, _FEW_GROUPS, columns=own, marks=marks
    )


def groups_overview(result: GroupFits) -> list[Block]:
    table = result.table
    noun = "model year" if table.index.name == "model_year" else "group"
    counts = {
        "The median is beyond the oldest age seen, and so an extrapolation": table["extrapolated"]
        & table["reliable"],
        "The data do not support the curve, so its lifetimes are blank": ~table["reliable"],
    }
    cautions = [
        f"{text}, for {plural(int(which.sum()), noun)}: {listed(table.index[which], 4, '; ')}."
        for text, which in counts.items()
        if which.any()
    ]
    failed = _by_message({str(label): (why,) for label, why in result.failures.items()})
    shown = groups_table(result)
    return [
        _tally(table, len(result.failures), noun, f"{noun}s"),
        replace(shown, most_rows=10) if len(table) > _FEW_GROUPS else shown,
        *bullets(cautions, "Beware", "warning"),
        *bullets(failed, f"Not fitted: {plural(len(result.failures), noun)}", "warning", 5),
    ]


def overview(result: Fit | Comparison | ClassComparisons | GroupFits) -> list[Block]:
    if isinstance(result, Fit):
        return fit_overview(result)
    if isinstance(result, Comparison):
        return comparison_overview(result)
    return classes_overview(result) if isinstance(result, ClassComparisons) else groups_overview(result)


def notes_of(result: Fit | Comparison | ClassComparisons | GroupFits) -> list[Block]:
    return bullets(results.best_of(result).notes, "Notes") if isinstance(result, Fit | Comparison) else []
