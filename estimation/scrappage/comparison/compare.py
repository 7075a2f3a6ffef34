"""`compare`: every family on one table, or on each of its classes."""

from collections.abc import Sequence
from typing import Any

from scrappage._caller import either, option
from scrappage._errors import ScrappageError, note_of
from scrappage.comparison.by_class import ByClass, ClassComparisons
from scrappage.comparison.comparison import Comparison
from scrappage.comparison.outcome import Outcome
from scrappage.comparison.ranking import Ranking, checked_models
from scrappage.fitting.effects import Classes, Effect, checked_effects
from scrappage.fitting.settings import Period, Settings
from scrappage.fitting.uncertainty.bootstrap import Bootstrap
from scrappage.tables.arrays import Register
from scrappage.tables.table import Table

MOST_CLASSES = 60


def compare(
    table: Table,
    models: Sequence[str] | None = None,
    *,
    likelihood: str | None = None,
    min_age: int | None = None,
    max_age: int | None = None,
    effects: Effect | Sequence[Effect] = (),
    intervals: str | Bootstrap = "robust",
    period: Period = "current",
) -> Any:
    """Fit every family, and recommend one.

    Args:
        table: The result of `read_table`.
        models: The families to compare. The default is all.
        likelihood: "transition" (the default with two or more censuses), "ratio" or "log-ratio".
        min_age: The first age used. The default is the first at which cohorts have stopped filling.
        max_age: The last age used. The default is the oldest in the table.
        effects: At most one each of `Vintage`, `CensusFactors`, `Covariates`, `Classes` and `Inflow`.
        intervals: "robust", "independent", "profile", "bootstrap" (or a `Bootstrap`), or "textbook".
        period: "current" for today's conditions, with an outlook; "all" to pool every year as it stands; or a
            first and last year, as in (2010, 2019), for the scrappage up to each of those censuses.

    Returns:
        A `Comparison`; or, for a table with several classes and no `Classes` effect, a `ClassComparisons`.

    Examples:
        >>> import scrappage as sc
        >>> sc.compare(sc.read_table("polk-1977"), ["exponential", "weibull"]).best.model
        'weibull'
    """
    names = checked_models(models)
    settings = Settings(likelihood, min_age, max_age, checked_effects(effects), intervals, period)
    register = Register.of(table)
    if len(register.classes) <= 1 or settings.has(Classes):
        return Comparison(Outcome(Ranking(settings.solver(register), settings, names, table.source), table))
    if len(register.classes) > MOST_CLASSES:
        raise ScrappageError(
            f"The table has {len(register.classes)} classes, too many for a full comparison of each "
            f"(the limit is {MOST_CLASSES}). Use {either('compare_groups', '--groups')}, or narrow the "
            f"table with {option('where')} or {option('by')}."
        )
    comparisons, failures = {}, {}
    for label, part in table.split().items():
        try:
            ranking = Ranking(settings.solver(Register.of(part)), settings, names, part.source)
            comparisons[label] = Comparison(Outcome(ranking, part))
        except ScrappageError as error:
            failures[label] = note_of(error)
    if not comparisons:
        label, why = next(iter(failures.items()))
        raise ScrappageError(f"No class could be fitted. {label}: {why.text}")
    return ClassComparisons(ByClass(comparisons, failures, table))
