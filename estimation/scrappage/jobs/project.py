"""Project a table with the curves given, or with the recommended ones."""

from collections.abc import Iterable, Mapping
from typing import Any

import scrappage as sc
from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._face import core
from scrappage._notes import Note
from scrappage.jobs.estimate import supported_curves


def _for_table(curves: Mapping[str | None, sc.Curve], table: sc.Table, selected: Iterable[str]) -> Any:
    """Selecting a lone class takes its column away, so its curve is found by the value that was asked for."""
    chosen = {value.casefold() for value in selected}
    matching = [curve for label, curve in curves.items() if label and label.casefold() in chosen]
    if not table.classes and len(matching) == 1:
        return matching[0]
    if None in curves or (len(curves) == 1 and not table.classes):
        return next(iter(curves.values()))
    return curves


def project(
    table: sc.Table,
    curves: Mapping[str | None, sc.Curve],
    *,
    min_age: int | None = None,
    selected: Iterable[str] = (),
    **options: Any,
) -> tuple[sc.Projection, tuple[Note, ...]]:
    """With no `curves`, the recommended ones are used, fitted from `min_age`.

    `selected` are the class values that the table was narrowed to. `options` are those of
    `scrappage.project`.
    """
    notes, used = [], dict(curves)
    if not curves:
        for label, curve in supported_curves(sc.compare(table, min_age=min_age)).items():
            whose = "" if label is None else f" for {label}"
            if isinstance(curve, Note):
                raise ScrappageError(
                    f"There is no curve to project with{whose}. {curve.text} Or give one with "
                    f"{option('curve')}."
                )
            text = f"No {option('curve')} was given, so the recommended one is used{whose}: {curve.family}."
            notes.append(Note("recommended-curve", text, "curve"))
            used[label] = curve
    elif min_age is not None:
        text = f"{option('min_age')} is for fitting. With {option('curve')} it has no effect"
        notes.append(Note("option-unused", f"{text}: every cohort is projected.", "min_age"))
    result = sc.project(table, _for_table(used, table, selected), **options)
    return result, (*notes, *core(result).notes)
