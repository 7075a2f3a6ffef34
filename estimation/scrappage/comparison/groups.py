"""Thousands of groups in one call: makes, regions, or the model years of one table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from scrappage._display import render
from scrappage._errors import ScrappageError, unknown
from scrappage._files import PathLike
from scrappage.comparison.classes import checked_models
from scrappage.comparison.ranking import Ranking, reason_for
from scrappage.comparison.recommendation import choose
from scrappage.curves import curve_file
from scrappage.curves.curve import Curve
from scrappage.fitting.effects import Classes, Effect, checked_effects
from scrappage.fitting.register import Register, class_keys
from scrappage.fitting.request import Settings
from scrappage.fitting.workers import Workers, run
from scrappage.tables.table import Table

_FITS_PER_TASK = 100

# A group's row of the table and its curve's record; or why it failed.
_Outcome = tuple[dict[str, Any], dict[str, Any]] | str


@dataclass(frozen=True, eq=False, repr=False)
class GroupFits:
    """One curve for each group."""

    _rows: pd.DataFrame
    _curves: dict[Any, dict[str, Any]]
    _failures: dict[Any, str]
    _table: Table

    @property
    def table(self) -> pd.DataFrame:
        """By group: model, lifetimes, parameters and cautions. Lifetimes are blank unless `reliable`."""
        return self._rows.copy()

    @property
    def failures(self) -> Mapping[Any, str]:
        """Why each group that is not in `table` could not be fitted."""
        return MappingProxyType(self._failures)

    def curve(self, group: Any) -> Curve:
        if group not in self._curves:
            raise (
                ScrappageError(self._failures[group])
                if group in self._failures
                else unknown("group", group, self._curves)
            )
        return curve_file.from_record(self._curves[group])

    def summary(self) -> str:
        return str(render("text", "groups_summary", self))

    def report(self, path: PathLike) -> Path:
        """Write a summary report, which stays small however many groups there are."""
        return Path(render("report", "write_report", self, path))

    def __repr__(self) -> str:
        return f"<GroupFits of {len(self._rows)} groups, {len(self._failures)} failed>"

    def _repr_html_(self) -> str:
        return str(self._rows._repr_html_())


def _fit_group(register: Register, settings: Settings, models: Sequence[str]) -> _Outcome:
    try:
        solver = settings.solver(register)
        if len(models) == 1:
            fit = settings.fit(solver, models[0], register.source)
        else:
            fit = choose(Ranking(solver, settings, models, register.source)).annotated()
        median, error, lower, upper = fit._median
        lifetimes = {
            "median": median,
            "median_se": error,
            "median_lower": lower,
            "median_upper": upper,
            "mean": fit._mean[0],
        }
        row = {
            "model": fit.model,
            "reliable": fit.reliable,
            **(lifetimes if fit.reliable else dict.fromkeys(lifetimes, np.nan)),
            "extrapolated": median > solver.cells.ages[1],
            "first_age": solver.cells.ages[0],
            "last_age": solver.cells.ages[1],
            "cells": fit.n_cells,
            "cautions": " ".join(fit.cautions),
        }
        family = fit._solution.problem.model.family
        if len(models) == 1 and not (family.flexible or family.vintage):
            row |= fit.curve.parameters
        return row, curve_file.to_record(fit.curve)
    except (ValueError, ArithmeticError) as error:  # One group's failure never stops the rest.
        return reason_for(error)


def _fit_task(task: tuple[list[Register], Settings, Sequence[str]]) -> list[_Outcome]:
    registers, settings, models = task
    return [_fit_group(register, settings, models) for register in registers]


def _fit_all(
    table: Table,
    groups: Iterable[Register],
    index: pd.Index,
    settings: Settings,
    models: Sequence[str],
    workers: Workers | None,
) -> GroupFits:
    if settings.has(Classes):
        raise ScrappageError(
            "Groups are fitted one by one, so they take no class effect. Use fit or compare for that."
        )
    size, remaining = max(1, _FITS_PER_TASK // (len(models) * 5 - 4)), iter(groups)
    tasks = [(batch, settings, models) for batch in iter(lambda: list(islice(remaining, size)), [])]
    outcomes = [
        outcome
        for batch in run(_fit_task, tasks, workers or Workers(), "Fitting groups")
        for outcome in batch
    ]
    failures = {
        label: outcome for label, outcome in zip(index, outcomes, strict=True) if isinstance(outcome, str)
    }
    done = {
        label: outcome for label, outcome in zip(index, outcomes, strict=True) if not isinstance(outcome, str)
    }
    if not done:
        raise ScrappageError(f"No group could be fitted. {index[0]}: {outcomes[0]}")
    rows = pd.DataFrame([row for row, _ in done.values()], index=pd.Index(list(done), name=index.name))
    return GroupFits(rows, {label: record for label, (_, record) in done.items()}, failures, table)


def compare_groups(
    table: Table,
    models: Sequence[str] | None = None,
    *,
    likelihood: str | None = None,
    min_age: int | None = None,
    max_age: int | None = None,
    effects: Effect | Sequence[Effect] = (),
    workers: Workers | None = None,
) -> GroupFits:
    """The recommended curve for each of the table's classes, in parallel. Arguments are as in `compare`."""
    settings = Settings(likelihood, min_age, max_age, checked_effects(effects))
    register = Register.of(table)
    if not register.classes:
        raise ScrappageError(
            "The table has no class column to group by. Name one with --by, or fit the table whole."
        )
    groups = (replace(part, source=f"{part.source}: {label}") for label, part in register.split())
    result = _fit_all(
        table, groups, pd.Index(register.classes, name="group"), settings, checked_models(models), workers
    )
    keys = class_keys(table).set_axis(register.classes).loc[result._rows.index]
    keys.columns = [f"class_{name}" if name in (*result._rows, "group") else name for name in keys]
    return replace(result, _rows=keys.join(result._rows).rename_axis("group"))


def fit_groups(table: Table, model: str, **options: Any) -> GroupFits:
    """One family for each of the table's classes, in parallel. Options are those of `compare_groups`."""
    return compare_groups(table, [model], **options)


def fit_vintages(
    table: Table,
    model: str,
    *,
    likelihood: str | None = None,
    min_age: int | None = None,
    max_age: int | None = None,
) -> GroupFits:
    """A separate fit for each model year, as in Golomb and Bunch's Tables 4 and 5."""
    register, settings = Register.of(table), Settings(likelihood, min_age, max_age)
    cells = settings.solver(register).cells
    if not cells.dated:
        raise ScrappageError("Rates by age alone have no model years to fit apart. Add a model_year column.")
    whole = (
        cells.growth.import_factor is None
    )  # Otherwise each cohort must see its own growth, and object to it.
    settings = Settings(cells.likelihood.name, cells.ages[0] if whole else min_age, max_age)
    years = np.unique(register.cells["model_year"])
    cohorts = (register.where(register.cells["model_year"] == y) for y in years)
    return _fit_all(
        table,
        cohorts,
        pd.Index(years.tolist(), name="model_year"),
        settings,
        checked_models(model),
        Workers(1),
    )
