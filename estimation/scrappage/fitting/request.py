"""What a user asks for, and `fit`, which answers it for one family."""

from collections.abc import Sequence
from dataclasses import dataclass

from scrappage._errors import ScrappageError
from scrappage.curves.families import family_named
from scrappage.fitting.bootstrap import Bootstrap
from scrappage.fitting.effects import Classes, Effect, Inflow, checked_effects
from scrappage.fitting.observations import prepare
from scrappage.fitting.register import Register
from scrappage.fitting.result import Fit, checked_intervals
from scrappage.fitting.solver import Solver
from scrappage.tables.table import Table


@dataclass(frozen=True)
class Settings:
    """What `fit` and `compare` are asked for, besides the table and the models."""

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
            shown = ", ".join(register.classes[:5]) + ", ..." * (len(register.classes) > 5)
            raise ScrappageError(
                f"The table has {len(register.classes)} classes ({shown}). Choose one with --where, fit "
                "each with fit_groups, or fit them together with the effect Classes()."
            )
        cells = prepare(register, self.likelihood, self.min_age, self.max_age, self.has(Inflow))
        return Solver(cells, self.effects, earlier)

    def fit(self, solver: Solver, model: str, source: str) -> Fit:
        return Fit(solver.solve(model), source, self.intervals, self.min_age is not None)


def fit(
    table: Table,
    model: str,
    *,
    likelihood: str | None = None,
    min_age: int | None = None,
    max_age: int | None = None,
    effects: Effect | Sequence[Effect] = (),
    intervals: str | Bootstrap = "robust",
) -> Fit:
    """Fit one family by maximum likelihood, with no starting values needed.

    `likelihood` is "transition" (the default with two or more censuses), "ratio" or "log-ratio".
    `min_age` is the first age used; by default the first at which cohorts have stopped filling.

    >>> import scrappage as sc
    >>> round(sc.fit(sc.read_table("polk-1977"), "weibull", min_age=2).curve.median_life, 1)
    10.4
    """
    family_named(model)
    settings = Settings(likelihood, min_age, max_age, checked_effects(effects), intervals)
    return settings.fit(settings.solver(Register.of(table)), model, table.source)
