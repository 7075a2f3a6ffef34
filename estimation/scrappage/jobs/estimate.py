"""Fit a table in the way that suits it: whole, class by class, or in groups."""

from collections.abc import Sequence
from typing import Any

import scrappage as sc
from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._face import core
from scrappage._notes import Note
from scrappage.comparison.compare import MOST_CLASSES
from scrappage.comparison.reported import Result, best_of, cautions
from scrappage.fitting.effects import Effect
from scrappage.reporting.content.answers import class_notes
from scrappage.reporting.content.audit_warning import audit_warning


def _classes_apart(table: sc.Table, effects: Sequence[Effect]) -> int:
    return 0 if any(isinstance(effect, sc.Classes) for effect in effects) else len(table.classes)


def needs_groups(
    table: sc.Table, effects: Sequence[Effect], intervals: str | sc.Bootstrap, workers: sc.Workers
) -> bool:
    """With too many classes to compare in full, or with a cluster that no bootstrap will use."""
    classes = _classes_apart(table, effects)
    idle_cluster = workers.scheduler is not None and not isinstance(intervals, sc.Bootstrap)
    return classes > MOST_CLASSES or (classes > 1 and idle_cluster)


def estimate(
    table: sc.Table,
    models: str | Sequence[str] | None = None,
    *,
    groups: bool = False,
    effects: Sequence[Effect] = (),
    intervals: str | sc.Bootstrap = "robust",
    workers: sc.Workers | None = None,
    **options: Any,
) -> tuple[Result, tuple[Note, ...]]:
    """Fit one family, or compare a list of them. The notes are those that the result's answer leaves out.

    `options` are `likelihood`, `min_age`, `max_age`, `period` and `reference`.
    """
    names, workers = [models] if isinstance(models, str) else models, workers or sc.Workers()
    options.setdefault("period", "all" if isinstance(models, str) else "current")
    if groups or needs_groups(table, effects, intervals, workers):
        if intervals != "robust":
            raise ScrappageError(
                f"Groups get robust intervals only. Drop {option('intervals')}, or choose a class with "
                f"{option('where')}."
            )
        return sc.compare_groups(table, names, effects=effects, workers=workers, **options), ()
    if isinstance(models, str) and _classes_apart(table, effects) <= 1:
        fitted = sc.fit(table, models, effects=effects, intervals=intervals, **options)
        return fitted, (*core(fitted).cells.notes, *audit_warning(table, fitted))
    result = sc.compare(table, names, effects=effects, intervals=intervals, **options)
    by_class = isinstance(result, sc.ClassComparisons)
    return result, class_notes(result) if by_class else core(result.best).cells.notes


def _supported(result: Any, averaged: bool) -> sc.Curve | Note:
    if not (best := best_of(result)).reliable:
        return cautions(best)[0]
    return result.average if averaged else best.curve


def supported_curves(result: Any, averaged: bool = False) -> dict[str | None, sc.Curve | Note]:
    """By class, or under None for the only one: its curve, or why it has none."""
    if isinstance(result, sc.GroupFits):
        usable, groups = result.table["reliable"], core(result)
        own = {name: result.curve(name) if ok else groups.cautions[name][0] for name, ok in usable.items()}
        return {str(name): each for name, each in (own | groups.failures).items()}
    if isinstance(result, sc.ClassComparisons):
        own = {name: _supported(one, averaged) for name, one in result.items()}
        return own | core(result).failures
    return {None: _supported(result, averaged)}
