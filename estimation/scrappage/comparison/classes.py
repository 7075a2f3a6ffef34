"""`compare`, and its result for a table with several classes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd

from scrappage._display import render
from scrappage._errors import ScrappageError, unknown
from scrappage._files import PathLike
from scrappage.comparison.ranking import Ranking
from scrappage.comparison.result import Comparison
from scrappage.curves.families import FAMILIES, family_named
from scrappage.fitting.bootstrap import Bootstrap
from scrappage.fitting.effects import Classes, Effect, checked_effects
from scrappage.fitting.register import Register
from scrappage.fitting.request import Settings
from scrappage.tables.table import Table

MOST_CLASSES = 60


@dataclass(frozen=True, eq=False, repr=False)
class ClassComparisons(Mapping[str, Comparison]):
    """One Comparison for each class, by its label."""

    _comparisons: dict[str, Comparison]
    _failures: dict[str, str]
    _table: Table

    def __getitem__(self, label: str) -> Comparison:
        return self._comparisons[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._comparisons)

    def __len__(self) -> int:
        return len(self._comparisons)

    @property
    def failures(self) -> Mapping[str, str]:
        """Why each class that was skipped could not be fitted."""
        return MappingProxyType(self._failures)

    @property
    def table(self) -> pd.DataFrame:
        """The classes side by side. Lifetimes are blank where the data do not support a curve."""
        rows = {}
        for label, result in self.items():
            best = result.best
            lifetimes = best.lifetimes.where(pd.Series(best.reliable, best.lifetimes.index), axis=0)
            rows[label] = {
                "model": best.model,
                "verdict": result.recommendation.verdict,
                "median": lifetimes.loc["median", "estimate"],
                "median_lower": lifetimes.loc["median", "lower"],
                "median_upper": lifetimes.loc["median", "upper"],
                "mean": lifetimes.loc["mean", "estimate"],
                "first_age": best._sandwich.cells.ages[0],
                "last_age": best._sandwich.cells.ages[1],
                "cells": best.n_cells,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("class")

    def summary(self) -> str:
        return str(render("text", "classes_summary", self))

    def report(self, path: PathLike, **options: Any) -> Path:
        """Write one report: the classes side by side, then each in full."""
        return Path(render("report", "write_report", self, path, **options))

    def __repr__(self) -> str:
        return f"<ClassComparisons of {len(self)} classes, {len(self._failures)} skipped>"

    def _repr_html_(self) -> str:
        return str(self.table.round(2)._repr_html_())


def checked_models(models: str | Sequence[str] | None) -> list[str]:
    """In the catalogue's order, which has each family after those nested in it."""
    if models is None:
        return list(FAMILIES)
    wanted = {family_named(name).name for name in ([models] if isinstance(models, str) else models)}
    if not wanted:
        raise unknown("model", "", FAMILIES)
    return [name for name in FAMILIES if name in wanted]


def compare(
    table: Table,
    models: Sequence[str] | None = None,
    *,
    likelihood: str | None = None,
    min_age: int | None = None,
    max_age: int | None = None,
    effects: Effect | Sequence[Effect] = (),
    intervals: str | Bootstrap = "robust",
) -> Any:
    """Fit every family, or `models`, and recommend one. The other arguments are those of `fit`.

    Returns a Comparison; or, for a table with several classes and no `Classes` effect, a ClassComparisons.

    >>> import scrappage as sc
    >>> sc.compare(sc.read_table("polk-1977"), ["exponential", "weibull"]).best.model
    'weibull'
    """
    names = checked_models(models)
    settings = Settings(likelihood, min_age, max_age, checked_effects(effects), intervals)
    register = Register.of(table)
    if len(register.classes) <= 1 or settings.has(Classes):
        return Comparison(Ranking(settings.solver(register), settings, names, table.source), table)
    if len(register.classes) > MOST_CLASSES:
        raise ScrappageError(
            f"The table has {len(register.classes)} classes, too many for a full comparison of each "
            f"(the limit is {MOST_CLASSES}). Use compare_groups, or narrow the table with --where or --by."
        )
    comparisons, failures = {}, {}
    for label, part in table.split().items():
        try:
            ranking = Ranking(settings.solver(Register.of(part)), settings, names, part.source)
            comparisons[label] = Comparison(ranking, part)
        except ScrappageError as error:
            failures[label] = str(error)
    if not comparisons:
        raise ScrappageError(
            f"No class could be fitted. {next(iter(failures))}: {next(iter(failures.values()))}"
        )
    return ClassComparisons(comparisons, failures, table)
