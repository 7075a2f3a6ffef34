"""What `fit` and `compare` are asked for, besides the table and the families."""

from dataclasses import dataclass

from scrappage._caller import either, option
from scrappage._errors import ScrappageError, unknown
from scrappage._words import listed
from scrappage.fitting.effects import Classes, Effect, Inflow
from scrappage.fitting.estimate import Estimate
from scrappage.fitting.observations.prepare import prepare
from scrappage.fitting.optimum.solver import Solver
from scrappage.fitting.uncertainty.bootstrap import Bootstrap
from scrappage.tables.arrays import Register

INTERVALS = ("robust", "profile", "bootstrap", "textbook")


def checked_intervals(intervals: str | Bootstrap) -> str | Bootstrap:
    if not isinstance(intervals, Bootstrap) and intervals not in INTERVALS:
        raise unknown("kind of interval", intervals, INTERVALS)
    return intervals


@dataclass(frozen=True)
class Settings:
    likelihood: str | None = None
    min_age: int | None = None
    max_age: int | None = None
    effects: tuple[Effect, ...] = ()
    intervals: str | Bootstrap = "robust"

    def __post_init__(self) -> None:
        checked_intervals(self.intervals)

    def has(self, kind: type) -> bool:
        return any(isinstance(effect, kind) for effect in self.effects)

    def solver(self, register: Register, earlier: Solver | None = None) -> Solver:
        if len(register.classes) > 1 and not self.has(Classes):
            raise ScrappageError(
                f"The table has {len(register.classes)} classes ({listed(register.classes, 5)}). Choose one "
                f"with {option('where')}, fit each with {either('fit_groups', '--groups')}, or fit them "
                f"together with {option('classes')}."
            )
        cells = prepare(register, self.likelihood, self.min_age, self.max_age, self.has(Inflow))
        return Solver(cells, self.effects, earlier)

    def estimate(self, solver: Solver, family: str, source: str) -> Estimate:
        return Estimate(solver.solve(family), source, self.intervals, self.min_age is not None)
