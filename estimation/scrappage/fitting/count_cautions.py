"""What imports, and other patterns in the counts, do to a fit."""

from collections.abc import Iterator

from scrappage._caller import option
from scrappage._notes import Note, objection
from scrappage.curves import measures
from scrappage.curves.model import INFLOW
from scrappage.fitting.estimate import Estimate

_INFLOW_REACH = 1.64  # Standard deviations past its centre by which 95% of the inflow has arrived.


def masked_by_imports(fit: Estimate) -> Iterator[Note]:
    cells, growth = fit.cells, fit.cells.growth
    past_the_imports = fit.ages_chosen and cells.conditional and cells.ages[0] >= growth.peak_age
    if growth.import_factor is not None and not fit.model.inflow and not past_the_imports:
        extent = (
            "grow to {:.2f} times their size"
            if cells.conditional
            else "stand at {:.2f} times their new sales"
        )
        yield objection(
            "imports",
            f"Cohorts {extent.format(growth.import_factor)} by age {growth.peak_age}, so used imports (or "
            "understated sales) mask scrappage, and these data cannot give a survival curve as they are. "
            f"Give the imports with {option('flows')}, or estimate them with {option('inflow')}.",
            "flows",
        )


def inseparable(fit: Estimate) -> Iterator[Note]:
    if not fit.model.inflow:
        return
    size, centre, spread = fit.solution.values[-len(INFLOW) :]  # The size is a change in ln(stock).
    end = max(centre + _INFLOW_REACH * spread, 0)
    median, _, lower, upper = fit.family_shape.lifetime(measures.median)
    if abs(size) > 0.1 and end > median:
        reason = f"the inflow runs to about age {end:.0f}, by when most vehicles would be gone"
    elif abs(size) > 0.02 and any(parameter.name in fit.flags for parameter in INFLOW):
        reason = "the size or timing of the inflow is not fixed by the data"
    elif not upper < 1.5 * lower:
        reason = "the two trade off against each other, leaving the median life open"
    else:
        return
    yield objection(
        "inflow-inseparable",
        f"Survival and inflow cannot be separated in these data: {reason}. Only their net effect is "
        f"measured. Give known imports and exports with {option('flows')}.",
        "flows",
    )


def patterns_in_counts(fit: Estimate) -> Iterator[Note]:
    allowed_for = fit.model.inflow or fit.cells.growth.import_factor is not None
    return fit.cells.likelihood.count_cautions(fit.cells.columns, allowed_for)
