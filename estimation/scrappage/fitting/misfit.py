"""Whether a curve misses the data by far, and by more than chance."""

from collections.abc import Iterator
from contextlib import suppress

from scrappage._errors import ScrappageError
from scrappage._notes import Note, caution
from scrappage.curves.flexible import LIFE_TABLE
from scrappage.fitting.estimate import Estimate
from scrappage.fitting.optimum.solution import Solution, misplaced_share, pearson
from scrappage.fitting.optimum.solver import Solver

TIED = 7.0  # In quasi-AIC. Further behind, a curve has about 3% of the leader's likelihood, or less.
GROSS_MISFIT = 0.12  # A share of scrappage put at the wrong age.
NO_FAMILY_FITS = "no-family-fits"


def _by_chance(solution: Solution) -> bool:
    """A few vehicles stray far from any curve. A life table shows it, if ages are seen repeatedly."""
    if solution.problem.model.terms:  # It would lose by lacking the effects, whatever the curve's shape.
        return False
    with suppress(ScrappageError):
        table = Solver(solution.problem.cells).solve(LIFE_TABLE.name)
        gain, spent = solution.kernel - table.kernel, table.problem.spent - solution.problem.spent
        return bool(2 * gain <= (TIED + 2 * spent) * pearson(table))
    return False


def misfit(fit: Estimate) -> Iterator[Note]:
    if fit.name == LIFE_TABLE.name or any(note.kind == NO_FAMILY_FITS for note in fit.raised):
        return
    if (misplaced := misplaced_share(fit.solution)) > GROSS_MISFIT and not _by_chance(fit.solution):
        yield caution(
            "misfit",
            f"The curve puts {misplaced:.0%} of scrappage at the wrong age. Look at the residuals before "
            "using it.",
        )
