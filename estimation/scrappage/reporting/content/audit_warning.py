"""The audit's findings that belong beside an answer: those that move it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from scrappage._caller import either
from scrappage._face import core
from scrappage._notes import Note, caution
from scrappage._words import plural
from scrappage.fitting.count_cautions import SOME_IMPORTS
from scrappage.fitting.fit import Fit
from scrappage.tables.findings import MOVES_THE_ANSWER, Finding, effect_of, in_words, ranked
from scrappage.tables.steps import Steps, cohort_and_year, steps_between
from scrappage.tables.table import Table

_MOST_NAMED = 3
_HANDLED_BY_THE_FIT = ("filling", "rise")


def _allows_for_imports(fit: Fit) -> bool:
    """Does it estimate them, speak of them itself, or start after them at the user's wish?"""
    spoken = any(note.kind in ("imports", SOME_IMPORTS) for note in core(fit.curve).notes)
    return spoken or core(fit).model.inflow or (core(fit).ages_chosen and not core(fit).hidden_by_imports)


def _weighed(whole: Table, fit: Fit) -> Iterator[Finding]:
    """Each with its effect on the steps that were fitted, so that cells left out count for nothing."""
    table = core(whole)
    cells, timeline, parts = core(fit).cells, core(fit).timeline, table.split() or {"": table}
    fitted = cohort_and_year(cells["model_year"], cells["year"])

    @cache
    def steps_fitted(label: str) -> Steps:
        steps = steps_between(parts[label].cells, table.calendar, parts[label].flows)
        return steps.only(np.isin(cohort_and_year(steps.cohort, steps.end), fitted))

    for label, finding in core(whole.audit()).found:
        # Where scrappage drifts, a hard or easy year is in the model, and the latest ones are the answer.
        is_a_shock = finding.note.kind == "disturbed census" and not finding.miscount
        if finding.note.kind in _HANDLED_BY_THE_FIT or (is_a_shock and timeline and timeline.drifts):
            continue
        if finding.note.kind == "imports" and _allows_for_imports(fit):
            continue
        if finding.note.kind == "band-labels" and cells.rebuilt:  # The fit objects already.
            continue
        if finding.effect is not None:
            finding = finding._replace(effect=effect_of(finding, steps_fitted(label)))
        if finding.effect is None or abs(finding.effect) >= MOVES_THE_ANSWER:
            text = f"{label}: {finding.note.text}" if label else finding.note.text
            yield finding._replace(note=replace(finding.note, text=text))


def audit_warning(table: Table, fit: Fit) -> tuple[Note, ...]:
    found = ranked(_weighed(table, fit))
    notes = [caution("audit-findings", in_words(each), each.note.option) for each in found[:_MOST_NAMED]]
    if rest := found[_MOST_NAMED:]:
        text = (
            f"The audit has {plural(len(rest), 'lesser finding')} as well; see the report, or "
            f"{either('table.audit()', 'scrappage inspect')}."
        )
        notes.append(caution("audit-findings", text, "exclude"))
    return tuple(notes)
