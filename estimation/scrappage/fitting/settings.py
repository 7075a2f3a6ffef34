"""What `fit` and `compare` are asked for, besides the table and the families."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from scrappage._caller import either, option
from scrappage._errors import ScrappageError, unknown
from scrappage._notes import Note
from scrappage._words import listed
from scrappage.fitting.borrowing import Reference
from scrappage.fitting.dynamics.timeline import Timeline, separates_age_from_year
from scrappage.fitting.effects import Classes, Effect, Inflow
from scrappage.fitting.estimate import Estimate
from scrappage.fitting.observations.cells import Cells
from scrappage.fitting.observations.prepare import LIKELIHOODS, adapted, prepare
from scrappage.fitting.observations.rebuilt_rates import Sums, has_enough_cells, rebuilt_cells
from scrappage.fitting.optimum.solver import Solver
from scrappage.fitting.single_years import with_single_years
from scrappage.fitting.uncertainty.bootstrap import Bootstrap
from scrappage.tables.arrays import Register

Period = str | int | tuple[int, int]
_LAST_YEAR = 9999
INTERVALS = ("robust", "independent", "profile", "bootstrap", "textbook")


def checked_intervals(intervals: str | Bootstrap) -> str | Bootstrap:
    if not isinstance(intervals, Bootstrap) and intervals not in INTERVALS:
        raise unknown("kind of interval", intervals, INTERVALS)
    return intervals


def _years_of(period: Any) -> tuple[int, int] | None:
    """The first and last years, if `period` names them."""
    if isinstance(period, str) and period in ("current", "all"):
        return None
    ends: Any = (period, period) if isinstance(period, Integral) else period
    whole = (
        isinstance(ends, tuple | list) and len(ends) == 2 and all(isinstance(end, Integral) for end in ends)
    )
    if not (whole and 0 < ends[0] <= ends[1] <= _LAST_YEAR):
        forms = either(
            '"current", "all", or a first and last year such as (2010, 2019)',
            "current, all, or years such as 2010-2019",
        )
        raise ScrappageError(f"{option('period')} takes {forms}; got {period!r:.60}.")
    return int(ends[0]), int(ends[1])


@dataclass(frozen=True)
class Settings:
    likelihood: str | None = None
    min_age: int | None = None
    max_age: int | None = None
    effects: tuple[Effect, ...] = ()
    intervals: str | Bootstrap = "robust"
    period: Period = "all"
    reference: Reference | None = None
    one_family: bool = False

    def __post_init__(self) -> None:
        checked_intervals(self.intervals)
        _years_of(self.period)
        if self.likelihood not in (None, *LIKELIHOODS, Sums.name):
            raise unknown("likelihood", self.likelihood, [*LIKELIHOODS, Sums.name])
        for name, age in (("min_age", self.min_age), ("max_age", self.max_age)):
            if age is not None and not (isinstance(age, Real) and float(age) >= 0 and age % 1 == 0):
                raise ScrappageError(
                    f"{option(name)} takes a whole number of years, zero or more; got {age!r}."
                )
        if self.reference and (self.effects or self.intervals != "robust"):
            raise ScrappageError(
                f"{option('reference')} goes only with the default intervals, and with no effects. Drop one "
                "or the other."
            )

    def has(self, kind: type) -> bool:
        return any(isinstance(effect, kind) for effect in self.effects)

    def prepared(self, register: Register) -> Cells | Timeline:
        """The cells to fit, or the timeline that will bring them to today."""
        if len(register.classes) > 1 and not self.has(Classes):
            raise ScrappageError(
                f"The table has {len(register.classes)} classes ({listed(register.classes, 5)}). Choose one "
                f"with {option('where')}, fit each with {either('fit_groups', '--groups')}, or fit them "
                f"together with {option('classes')}."
            )
        years = _years_of(self.period)
        if self._rebuilds(register):
            period = years or str(self.period)
            return rebuilt_cells(register, self.min_age, self.max_age, period, self.reference)
        cells = prepare(register, self.likelihood, self.min_age, self.max_age, self.has(Inflow), years)
        if self.reference and not self._borrows(cells):
            text = f"Nothing is borrowed: the reference's own data end at age {self.reference.last_age:g}."
            cells = replace(cells, notes=(*cells.notes, Note("nothing-borrowed", text, "reference")))
        # The other effects are the user's own account of how the counts move through time.
        free_to_drift = cells.conditional and all(isinstance(effect, Classes) for effect in self.effects)
        current = self.period == "current" and free_to_drift and separates_age_from_year(cells)
        return Timeline(with_single_years(cells)) if current else adapted(cells)

    def solver_of(self, prepared: Cells | Timeline, earlier: Solver | None = None) -> Solver:
        if isinstance(prepared, Timeline):
            return Solver(adapted(prepared.current_cells()), self.effects, earlier, prepared)
        return Solver(prepared, self.effects, None if prepared.rebuilt else earlier)

    def solver(self, register: Register, earlier: Solver | None = None) -> Solver:
        return self.solver_of(self.prepared(register), earlier)

    def estimate(self, solver: Solver, family: str, source: str) -> Estimate:
        solution, ages_chosen = solver.solve(family), self.min_age is not None
        reference = self.reference if self._borrows(solver.cells) else None
        return Estimate(solution, source, self.intervals, ages_chosen, solver.timeline, reference)

    def _rebuilds(self, register: Register) -> bool:
        """A named family supplies its own shape, so it keeps to observed cells if there are enough."""
        if self.likelihood != Sums.name and (self.likelihood or not Sums().suits(register)):
            return False
        needs_cells = bool(self.effects) or self.intervals != "robust"
        if not self.likelihood and (self.one_family or needs_cells) and has_enough_cells(register):
            return False
        if needs_cells:
            raise ScrappageError(
                f"Bands, totals and other sums take the default {option('intervals')}, and no effects. Drop "
                "those; or give counts by single model year, in two censuses or with sales."
            )
        return True

    def _borrows(self, cells: Cells) -> bool:
        """A rebuilt fleet has taken its shape from the reference already."""
        return self.reference is not None and not cells.rebuilt and self.reference.last_age > cells.ages[1]
