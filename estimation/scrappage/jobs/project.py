"""Project a table with the curves given, or with the recommended ones."""

from collections.abc import Iterable, Mapping
from typing import Any

import scrappage as sc
from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._face import core
from scrappage._notes import Note
from scrappage.forecasting.sales_alone import sales_by_class, with_fractions
from scrappage.jobs.estimate import supported_curves
from scrappage.reading.series import notes_on, yearly_sales


def read_sales(past: str | None, future: Any, to: int, **options: Any) -> tuple[Any, tuple[Note, ...]]:
    """For a fleet with no table. `future` takes over in its own years; as a number, after those of `past`.

    `options` are those of `yearly_sales`.
    """
    frames = [yearly_sales(name, **options) for name in (past, future) if isinstance(name, str)]
    if not frames:
        raise ScrappageError(
            f"Give a TABLE to start from; or {option('sales', 'FILE')}, by year, to build a fleet."
        )
    notes = [note for frame in frames for note in notes_on(frame, "sales")]
    frames = [one.set_axis(["sales"], axis=1) if one.shape[1] == 1 else one for one in frames]
    frames = list(with_fractions(*frames))
    columns = list(dict.fromkeys(name for frame in frames for name in frame))
    sales = frames[-1].combine_first(frames[0])[columns]
    if not isinstance(future, float):
        return sales, tuple(notes)
    sales, split = sales_by_class(sales)
    year, last = sales.index[-1], sales.iloc[-1].fillna(0)
    if len(last) > 1:
        if not last.any():
            raise ScrappageError(
                f"{past} has no sales in {year} by which to share out later ones. Drop that year."
            )
        split.append(Note("shared-among-classes", f"Later sales are shared among classes as in {year}."))
    later = range(year + 1, min(to, 9999) + 1)
    shares = (last / last.sum()).fillna(1)
    continued = {label: {**sales[label], **dict.fromkeys(later, future * shares[label])} for label in sales}
    return continued, (*notes, *split)


def _for_table(curves: Mapping[str | None, sc.Curve], classes: bool, selected: Iterable[str]) -> Any:
    """Selecting a lone class takes its column away, so its curve is found by the value that was asked for."""
    chosen = {value.casefold() for value in selected}
    matching = [curve for label, curve in curves.items() if label and label.casefold() in chosen]
    if not classes and len(matching) == 1:
        return matching[0]
    if None in curves or (len(curves) == 1 and not classes):
        return next(iter(curves.values()))
    return curves


def project(
    table: sc.Table | None,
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
    if table is None and not curves:
        raise ScrappageError(
            f"With no table there is nothing to fit a curve to. Give {option('curve')}: a saved file, a "
            "table of survival by age, or a name from scrappage list published."
        )
    if table is not None and not curves:
        for label, curve in supported_curves(sc.compare(table, min_age=min_age)).items():
            whose = "" if label is None else f" for {label}"
            if isinstance(curve, Note):
                raise ScrappageError(
                    f"There is no curve to project with{whose}. {curve.text} Options for fitting go to "
                    f"scrappage compare; save its curve, or any other, and give it with {option('curve')}."
                )
            text = f"No {option('curve')} was given, so the recommended one is used{whose}: {curve.family}."
            notes.append(Note("recommended-curve", text, "curve"))
            used[label] = curve
    elif min_age is not None:
        text = f"{option('min_age')} is for fitting. With {option('curve')} it has no effect"
        notes.append(Note("option-unused", f"{text}: every cohort is projected.", "min_age"))
    classes = sales_by_class(options["sales"])[0].shape[1] > 1 if table is None else bool(table.classes)
    result = sc.project(table, _for_table(used, classes, selected), **options)
    return result, (*notes, *core(result).notes)
