"""The audit's findings that belong beside an answer."""

from scrappage._caller import either
from scrappage._notes import Note, caution
from scrappage.comparison import reported
from scrappage.fitting.fit import Fit
from scrappage.tables.table import Table


def audit_warning(table: Table, fit: Fit) -> tuple[Note, ...]:
    """A caution if the cells fitted have faults. Filling cohorts, rises and imports are handled by the
    fit."""
    findings, first_age = table.audit().findings, reported.ages_fitted(fit)[0]
    too_young = (findings["year"] - findings["model_year"]).astype(float) < first_age
    found = findings[~too_young].drop_duplicates(["class", "message"])["kind"]
    counts = found[~found.isin(["filling", "rise", "imports"])].value_counts(sort=False)
    kinds = ", ".join(f"{kind} ({count})" for kind, count in counts.items())
    text = (
        f"The audit has findings to check: {kinds}. Those cells were fitted as they are; the audit, in the "
        f"report or from {either('table.audit()', 'scrappage inspect')}, says how to exclude them."
    )
    return (caution("audit-findings", text, "exclude"),) if kinds else ()
