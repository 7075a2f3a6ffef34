"""The Comparison: every family on one table, ranked and tested."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from scrappage._display import render
from scrappage._errors import ScrappageError
from scrappage._files import PathLike
from scrappage.comparison import significance
from scrappage.comparison.backtest import Backtest, run_backtest
from scrappage.comparison.chi_square import chi_square
from scrappage.comparison.ranking import Ranking
from scrappage.comparison.recommendation import Choice, Recommendation, average_weights, choose
from scrappage.comparison.significance import Test
from scrappage.curves.average import AverageCurve
from scrappage.curves.curve import Curve
from scrappage.fitting import cautions
from scrappage.fitting.diagnostics import misplaced_share
from scrappage.fitting.effect_estimates import effect_notes
from scrappage.fitting.register import Register
from scrappage.fitting.result import Fit
from scrappage.tables.table import Table

_ORIGINS = 5
_EFFECT_NULLS = {
    "Vintage": "no vintage effect",
    "CensusFactors": "no census-year effect",
    "Covariates": "no covariate effect",
    "Classes": "classes do not differ",
    "Inflow": "no inflow",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several families fitted to the same cells. Tests and backtests are worked out when first asked for."""

    _ranking: Ranking
    _table: Table

    @cached_property
    def _choice(self) -> Choice:
        return choose(self._ranking)

    @cached_property
    def best(self) -> Fit:
        """The recommended fit. Check `best.reliable`, or `recommendation.verdict`."""
        return self._choice.annotated()

    @cached_property
    def recommendation(self) -> Recommendation:
        choice, best = self._choice, self.best
        verdict = (
            "not supported"
            if not best.reliable
            else "recommended"
            if choice.smooth_fits
            else "no smooth family fits"
        )
        tied = tuple(fit.model for fit in choice.tied)
        return Recommendation(best.model, verdict, tied, choice.reasons, best.cautions)

    @cached_property
    def _fits(self) -> dict[str, Fit]:
        ranking = self._ranking
        ranked = sorted(
            ranking.fits.values(), key=lambda fit: round(np.nan_to_num(ranking.delta(fit), nan=1e300), 3)
        )
        return {self.best.model: self.best} | {
            fit.model: fit for fit in ranked if fit.model != self.best.model
        }

    @property
    def fits(self) -> Mapping[str, Fit]:
        """By model name, in the order of `table`."""
        return MappingProxyType(self._fits)

    @property
    def failures(self) -> Mapping[str, str]:
        """Why each model that is not in `fits` could not be fitted."""
        return MappingProxyType(self._ranking.failures)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = list(self.best.notes)
        for fit in self._fits.values():
            if fit.n_cells < self.best.n_cells:
                notes.append(
                    f"{fit.model} has no scrappage up to age "
                    f"{fit._solution.problem.model.family.first_age}, so it scores only {fit.n_cells} of "
                    f"the {self.best.n_cells} cells. It is ranked against "
                    f"{self._ranking.candidates[0].model} refitted to those same cells under the same "
                    "likelihood."
                )
        return tuple(notes)

    def _status(self, fit: Fit) -> str:
        if fit is self.best:
            return "recommended" if fit.reliable else "not supported"
        if not fit.converged:
            return "not converged"
        if fit.model in self.recommendation.tied:
            return "tied"
        return "" if fit in self._ranking.candidates else "for reference"

    @cached_property
    def _ranked(self) -> pd.DataFrame:
        ranking, weights = self._ranking, self._weights
        rows = {}
        for name, fit in self._fits.items():
            median, _, lower, upper = fit._median
            rows[name] = {
                "status": self._status(fit),
                "parameters": fit.n_parameters,
                "cells": fit.n_cells,
                "loglik": fit.loglik if fit.n_cells == self.best.n_cells else np.nan,
                "delta_qaic": ranking.delta(fit),
                "delta_qbic": ranking.delta(fit, np.log(fit.n_cells)),
                "weight": weights.get(name, 0.0),
                "misplaced": misplaced_share(fit._sandwich),
                "median": median,
                "median_lower": lower,
                "median_upper": upper,
                "mean": fit._mean[0],
                "converged": fit.converged,
                "flags": "; ".join(f"{parameter} {flag}" for parameter, flag in fit.flags.items()),
            }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
        table["delta_qbic"] -= table["delta_qbic"][[fit.model for fit in ranking.candidates]].min()
        if self.best._intervals not in ("robust", "textbook"):
            limits = self.best.lifetimes.loc["median", ["lower", "upper"]].tolist()
            table.loc[self.best.model, ["median_lower", "median_upper"]] = limits
        return table

    @property
    def table(self) -> pd.DataFrame:
        """By model: the recommended one first, then the others by quasi-AIC. Quasi-BIC's n is the cells."""
        return self._ranked.copy()

    @property
    def dispersion(self) -> float:
        """The one dispersion behind every quasi-AIC, in the unit of the counts."""
        return self._ranking.dispersion * self._ranking.solver.cells.total_weight

    @property
    def parameters(self) -> pd.DataFrame:
        """By model and parameter: estimate, se, t, lower, upper and any flag."""
        return pd.concat({name: fit.parameter_table() for name, fit in self._fits.items()}, names=["model"])

    @cached_property
    def _common_cells(self) -> pd.DataFrame:
        full = self._ranking
        ranking = (
            full
            if len(full.common.cells) == len(full.solver.cells)
            else Ranking(full.common, full.settings, list(self._fits), full.source)
        )
        rows = {
            name: (f.n_parameters, f.n_cells, f.loglik, ranking.criterion(f))
            for name, f in ranking.fits.items()
        }
        table = pd.DataFrame.from_dict(
            rows, orient="index", columns=["parameters", "cells", "loglik", "delta_qaic"]
        )
        table["delta_qaic"] -= table["delta_qaic"].min()
        return table.rename_axis("model").sort_values("delta_qaic", kind="stable")

    @property
    def common_cells(self) -> pd.DataFrame:
        """Every family refitted to the cells that all of them can score."""
        return self._common_cells.copy()

    def _effect_tests(self) -> Iterator[Test]:
        ranking, name = self._ranking, self.best.model
        with suppress(ScrappageError):
            solver = ranking.solver.unpooled()
            for effect in solver.effects:
                null, full = (
                    ranking.settings.fit(s, name, ranking.source) for s in (solver.without(effect), solver)
                )
                with suppress(ScrappageError):
                    yield significance.likelihood_ratio_test(null, full)._replace(
                        restriction=_EFFECT_NULLS[type(effect).__name__]
                    )

    @cached_property
    def _tests(self) -> pd.DataFrame:
        fits = [fit for fit in self._fits.values() if fit.n_cells == self.best.n_cells]
        tests = list(self._effect_tests())
        nests = {
            (a.model, b.model): (a, b, nest)
            for a, b in permutations(fits, 2)
            if (nest := significance.nest_between(a, b))
        }
        tests += [significance.nested_test(*pair) for pair in nests.values()]
        table = self._ranking.life_table
        if table is not None and table.n_cells == self.best.n_cells:
            smooth = [
                fit
                for fit in fits
                if fit.model != table.model and fit in (self.best, *self._ranking.candidates)
            ]
            tests += [significance.likelihood_ratio_test(fit, table) for fit in smooth]
        for fit in fits[1:]:
            pair = (fit.model, self.best.model)
            if pair not in nests and pair[::-1] not in nests and "life-table" not in pair:
                tests.append(significance.vuong_test(fit, self.best))
        return pd.DataFrame(tests, columns=list(Test._fields))

    @property
    def tests(self) -> pd.DataFrame:
        """One row for each test, of kind "effect", "nested", "lack of fit" or "non-nested"."""
        return self._tests.copy()

    def chi_square(self, unit: float | None = None) -> pd.DataFrame:
        """Observed against expected exits, by model.

        Its size depends on the unit of counting, so there is a p-value only for a chosen `unit`: with 1000,
        exits are counted in thousands, as Golomb and Bunch did.
        """
        if not self._ranking.solver.cells.transition:
            raise ScrappageError(
                "A chi-square of exits needs the transition likelihood. Use the lack-of-fit tests."
            )
        if unit is not None and not 0 < unit < np.inf:
            raise ScrappageError(f"The unit must be a positive number, such as 1000; got {unit}.")
        rows = {name: chi_square(fit, unit) for name, fit in self._fits.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    @cached_property
    def _weights(self) -> dict[str, float]:
        return average_weights(self._ranking, self._choice)

    @cached_property
    def average(self) -> Curve:
        """The families' curves averaged by `table["weight"]`; its band includes their disagreement."""
        curve = self.best.curve
        members = [self._fits[name]._curve for name in self._weights]
        notes = (
            *self.best._objections,
            *self._choice.cautions,
            *cautions.sampling(self.best),
            *effect_notes(curve._model, curve),
        )
        provenance = {key: value for key, value in curve.provenance.items() if key != "loglik"}
        return AverageCurve(
            members,
            list(self._weights.values()),
            _ages_fitted=curve.ages_fitted,
            _provenance=provenance,
            _notes=notes,
        )

    @cached_property
    def _backtests(self) -> dict[int, Backtest]:
        return {}

    def backtest(self, origins: int = _ORIGINS) -> Backtest:
        """Forecast from each of the last `origins` censuses but the newest, and with old ages hidden."""
        if origins not in self._backtests:
            self._backtests[origins] = run_backtest(self._ranking, Register.of(self._table), origins)
        return self._backtests[origins]

    def summary(self) -> str:
        return str(render("text", "comparison_summary", self))

    def plot(self, ax: Any = None, kind: str = "survival") -> Any:
        """Draw the families' "survival" or "scrappage" against the observed values, and return the axes."""
        return render("curve_plots", "plot_comparison", self, ax=ax, kind=kind)

    def report(self, path: PathLike, **options: Any) -> Path:
        """Write the report."""
        return Path(render("report", "write_report", self, path, **options))

    def __repr__(self) -> str:
        return f"<Comparison of {len(self._fits)} models: {self.best.model}, {self.recommendation.verdict}>"

    def _repr_html_(self) -> str:
        return str(render("notebook", "comparison_html", self))
