"""What `compare` and `fit` do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import scrappage as sc
from scrappage._errors import ScrappageError
from scrappage.cli.framework import note, working
from scrappage.cli.options import Effects, Fitting, Reading, Text, Texts, expanded, flags_given, needs, option
from scrappage.cli.outputs import OUT, Guard, Outputs, print_blocks, print_json, wrote


@dataclass
class Curves:
    overlay: Annotated[
        Texts,
        option(OUT, "--overlay", "CURVE", "Say what changed from a published or saved curve. Repeatable."),
    ] = None
    save_curve: Annotated[
        Text, option(OUT, "--save-curve", "FILE.json", "The curve; for several classes, FILE-<class>.json.")
    ] = None


def _in_groups(table: "sc.Table", fitting: Fitting, effects: Effects) -> bool:
    from scrappage.comparison.compare import MOST_CLASSES

    classes = 0 if effects.classes else len(table.classes)
    on_cluster = classes > 1 and fitting.scheduler is not None and fitting.intervals != "bootstrap"
    return fitting.groups or classes > MOST_CLASSES or on_cluster or effects.vintage == "separate"


def _estimate(
    table: "sc.Table",
    models: list[str] | None,
    alone: bool,
    min_age: int | None,
    fitting: Fitting,
    effects: Effects,
) -> Any:
    shared: dict[str, Any] = {
        "likelihood": fitting.likelihood,
        "min_age": min_age,
        "max_age": fitting.max_age,
    }
    if effects.vintage == "separate":
        if not (alone and models):
            raise ScrappageError(
                "--vintage separate fits one family to each model year. Use scrappage fit --model."
            )
        if others := flags_given(effects)[1:] + flags_given(fitting, "intervals", "groups", "scheduler"):
            raise ScrappageError(f"--vintage separate does not go with {others[0]}. Drop one of the two.")
        return sc.fit_vintages(table, models[0], **shared)
    shared["effects"], workers = effects.chosen(table), fitting.workers()
    if _in_groups(table, fitting, effects):
        if fitting.intervals not in (None, "robust"):
            raise ScrappageError(
                "Groups get robust intervals only. Drop --intervals, or choose a class with --where."
            )
        return sc.compare_groups(table, models, workers=workers, **shared)
    needs(
        flags_given(fitting, "scheduler"), fitting.intervals == "bootstrap", "groups or --intervals bootstrap"
    )
    with working("Fitting"):
        if alone and models and (effects.classes or len(table.classes) <= 1):
            return sc.fit(table, models[0], intervals=fitting.chosen_intervals(), **shared)
        return sc.compare(table, models, intervals=fitting.chosen_intervals(), **shared)


def supported_curves(result: Any, averaged: bool = False) -> Iterator[tuple[str | None, "sc.Curve | str"]]:
    """Each class's label, or None for the only one; with its curve, or why it has none."""
    from scrappage.comparison.reported import best_of, objections

    if isinstance(result, sc.GroupFits):
        for label, reliable in result.table["reliable"].items():
            yield str(label), result.curve(label) if reliable else result.curve(label).notes[0]
    else:
        for label, one in result.items() if isinstance(result, sc.ClassComparisons) else [(None, result)]:
            fit = best_of(one)
            yield label, objections(fit)[0] if not fit.reliable else one.average if averaged else fit.curve
    if isinstance(result, sc.GroupFits | sc.ClassComparisons):
        yield from ((str(label), reason) for label, reason in result.failures.items())


def _save_curves(result: Any, name: str, averaged: bool, guard: Guard) -> None:
    from scrappage.curves.lookup import class_paths, of_class

    found, base = dict(supported_curves(result, averaged)), Path(name).expanduser()
    paths: dict[str | None, Path] = {None: base}
    paths.update(class_paths(base, [label for label in found if label is not None]).items())
    curves = {
        paths[label]: curve if label is None else of_class(curve, label)
        for label, curve in found.items()
        if not isinstance(curve, str)
    }
    if not curves:
        raise ScrappageError(
            f"{name} was not written, since the data support no curve. {next(iter(found.values()))}"
        )
    guard.spare_inputs(curves)
    for path, curve in curves.items():
        curve.save(path)
    wrote(list(curves))
    skipped = {label: reason for label, reason in found.items() if isinstance(reason, str)}
    note(f"No curve was saved for {label}. {reason}" for label, reason in skipped.items())
    stale = [
        paths[label] for label in (*skipped, None) if paths[label] not in curves and paths[label].exists()
    ]
    note(f"{path} is from an earlier run. Delete it, or it may be taken for this one's." for path in stale)


def _show(result: Any, overlay: dict[str, "sc.Curve"]) -> None:
    from scrappage.comparison.reported import best_of
    from scrappage.curves.lookup import curves_for
    from scrappage.reporting.content import answers
    from scrappage.reporting.content.changes import changes, changes_in_words
    from scrappage.reporting.content.elements import Section, bullets

    overviews: dict[type, Any] = {
        sc.Fit: answers.fit_overview,
        sc.Comparison: answers.comparison_overview,
        sc.ClassComparisons: answers.classes_overview,
        sc.GroupFits: answers.groups_overview,
    }
    blocks, changed = overviews[type(result)](result), []
    each = result.items() if isinstance(result, sc.ClassComparisons) else [("", result)] * bool(overlay)
    for label, one in each:
        fit, others = best_of(one), curves_for(label, overlay) if label else overlay
        if fit.reliable and others:
            changed += [
                f"{label}: " * bool(label) + line for line in changes_in_words(fit, changes(fit, others))
            ]
        if fit.reliable and label and len(one.fits) == 1:
            blocks.append(Section(label, [replace(answers.parameter_table(fit), note="")]))
    print_blocks([*blocks, *bullets(changed, "What changed")])


def estimate(
    reading: Reading,
    fitting: Fitting,
    effects: Effects,
    outputs: Outputs,
    curves: Curves,
    models: list[str] | None,
    *,
    alone: bool = False,
    save_average: str | None = None,
) -> None:
    from scrappage.comparison.ranking import checked_models
    from scrappage.comparison.reported import best_of
    from scrappage.curves.lookup import curve_paths, named_curves
    from scrappage.reporting.content.answers import audit_warning, class_notes
    from scrappage.reporting.json_records import record_of

    checked_models(models)
    overlaid = [path for name in curves.overlay or () for path in curve_paths(name)]
    guard = Guard([*reading.files(), *expanded(effects.covariates or ""), *overlaid])
    outputs.check(guard)
    for name in (curves.save_curve, save_average):
        guard.promise(name, [".json"])
    overlay = named_curves(curves.overlay)

    with working("Reading"):
        table = reading.read()
    note(table.notes)
    if _in_groups(table, fitting, effects) and (overlay or save_average):
        flag = "--overlay" if overlay else "--save-average"
        raise ScrappageError(
            f"{flag} does not apply to groups. Leave it out, or choose a class with --where."
        )
    result = _estimate(table, models, alone, reading.min_age, fitting, effects)
    if isinstance(result, sc.ClassComparisons):
        note(class_notes(result), most=6)
    elif not isinstance(result, sc.GroupFits):
        fit = best_of(result)
        note(each for each in fit.notes if each not in fit.curve.notes)  # The answer has the rest.
        note(audit_warning(table, min(fit.curve.ages_fitted or [0])) if fit is result else ())

    if outputs.json:
        print_json(record_of(result, overlay) | {"data": table.to_dict()})
    else:
        _show(result, overlay)
    outputs.write(guard, result, overlay, table)
    for name, averaged in ((curves.save_curve, False), (save_average, True)):
        if name:
            _save_curves(result, name, averaged, guard)
