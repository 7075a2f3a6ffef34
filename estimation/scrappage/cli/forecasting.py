"""What `export` and `project` do."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import scrappage as sc
from scrappage._errors import ScrappageError, unknown
from scrappage.cli import parsing
from scrappage.cli.estimating import supported_curves
from scrappage.cli.framework import note, working
from scrappage.cli.options import (
    Reading,
    Text,
    Texts,
    Whole,
    expanded,
    flags_given,
    needs,
    option,
    without_none,
)
from scrappage.cli.outputs import OUT, Guard, Outputs, print_blocks, print_json, wrote

X = "The format"


@dataclass
class Exporting:
    output: Annotated[Text, option(OUT, "--output", "FILE", "The export: .csv or .xlsx.", "-o")] = None
    max_age: Annotated[Whole, option(X, "--max-age", "AGE", "The last age listed. Default: 40.")] = None
    timing: Annotated[Text, option(X, "--timing", "WHEN", "census (default), mid-year or full-year.")] = None
    years: Annotated[Text, option(X, "--years", "YEARS", "For moves and odym: 2035, or 2020-2050.")] = None
    source_type: Annotated[
        Texts, option(X, "--source-type", "[CLASS=]ID", "For moves: 21 for cars, and so on. Repeatable.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        def numbers(texts: list[str]) -> list[int | str]:
            return [int(text) if text.isdecimal() else text for text in texts]

        given = parsing.one_or_by_class("--source-type", self.source_type)
        types = (
            {c: numbers(ids) for c, ids in given.items()}
            if isinstance(given, dict)
            else given and numbers(given)
        )
        years = parsing.years("--years", self.years)
        return without_none(max_age=self.max_age, timing=self.timing, years=years, source_type=types)


@dataclass
class CurveExporting:
    normalise: Annotated[bool, option(X, "--normalise", None, "Divide by S(0).")] = False
    tail: Annotated[Text, option(X, "--tail", "RULE", "keep (default) or cut what outlives --max-age.")] = (
        None
    )
    age_origin: Annotated[
        Whole, option(X, "--age-origin", "0|1", "For schedule: the first age's number.")
    ] = None
    model_years: Annotated[
        Text, option(X, "--model-years", "YEARS", "For a curve that differs by model year: 2020-2030.")
    ] = None
    market_classes: Annotated[
        Texts, option(X, "--market-classes", "[CLASS=]NAME", "For omega: its market classes. Repeatable.")
    ] = None
    sales_growth: Annotated[
        float | None, option(X, "--sales-growth", "RATE", "For moves: yearly growth, such as 0.02.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        markets: Any = parsing.one_or_by_class("--market-classes", self.market_classes)
        if isinstance(markets, dict):
            markets = {market: label for label, names in markets.items() for market in names}
        return without_none(
            normalise=self.normalise or None,
            tail=self.tail,
            age_origin=self.age_origin,
            model_years=parsing.years("--model-years", self.model_years),
            market_classes=markets,
            sales_growth=self.sales_growth,
        )


def _split(name: str) -> tuple[str | None, str]:
    """CLASS=CURVE, unless the whole is a file's name."""
    from scrappage.curves.lookup import curve_paths

    label, equals, rest = name.rpartition("=")
    return (label, rest) if equals and not curve_paths(name) else (None, name)


def _curve_files(names: list[str]) -> list[Path]:
    from scrappage.curves.lookup import curve_paths

    return [path for name in names for path in curve_paths(_split(name)[1])]


def _load(names: list[str]) -> dict[str | None, "sc.Curve"]:
    """By class; or one curve, under None, for every class."""
    from scrappage.curves.lookup import class_of, named_curves

    found = [
        (class_of(curve) if label is None else label, curve)
        for label, name in map(_split, names)
        for curve in named_curves(name).values()
    ]
    curves = dict(found)
    if len(found) > 1 and (None in curves or len(curves) < len(found)):
        raise ScrappageError(
            "Several curves need a class each, and no class may have two. Give them as CLASS=CURVE."
        )
    return curves


def _check_format(format: str, formats: Any, arguments: dict[str, Any]) -> None:
    """The library would say the same, but of its arguments and not of flags, and after the work."""
    if format not in formats:
        raise unknown("--format", format, formats)
    options = formats[format].options
    for name in {**arguments, **options}:
        flag = f"--{name.replace('_', '-')}"
        if name not in options:
            raise ScrappageError(f"The {format} format takes no {flag}. Leave it out.")
        if options[name] and name not in arguments:
            raise ScrappageError(f"The {format} format needs {flag}. Add it; --help shows its form.")


def _deliver(export: "sc.Export", output: str | None, told: tuple[str, ...] = ()) -> None:
    note(each for each in export.notes if each not in told)
    if output:
        export.save(path := Path(output).expanduser())
        wrote([path])


def export(names: list[str], format: str, shared: Exporting, own: CurveExporting, json: bool) -> None:
    from tempfile import TemporaryDirectory

    from scrappage.exports.export import CURVE_FORMATS

    arguments = shared.arguments() | own.arguments()
    _check_format(format, CURVE_FORMATS, arguments)
    Guard(_curve_files(names)).promise(shared.output, (".csv", ".xlsx"))
    curves: Any = _load(names)
    made = sc.export(
        curves if len(curves) > 1 or _split(names[0])[0] else next(iter(curves.values())), format, **arguments
    )
    if shared.output:
        _deliver(made, shared.output)
    else:
        with TemporaryDirectory() as folder:
            made.save(scratch := Path(folder) / "export.csv")
            note(made.notes)
            if not json:
                typer.echo(scratch.read_text(encoding="utf-8"), nl=False)
    if json:
        print_json({"kind": "export", "format": format, "rows": made._made.sheet, "notes": made.notes})


def _recommended(table: "sc.Table", min_age: int | None) -> dict[str | None, "sc.Curve"]:
    curves = {}
    with working("Fitting"):
        found = dict(supported_curves(sc.compare(table, min_age=min_age)))
    for label, curve in found.items():
        whose = "" if label is None else f" for {label}"
        if isinstance(curve, str):
            raise ScrappageError(
                f"There is no curve to project with{whose}. {curve} Or give one with --curve."
            )
        note([f"No --curve was given, so the recommended one is used{whose}: {curve.family}."])
        curves[label] = curve
    return curves


def _for_table(curves: dict[str | None, "sc.Curve"], table: "sc.Table", where: list[str]) -> Any:
    """--where takes a lone class's column away, so its curve is found by the value asked for."""
    chosen = [value.partition("=")[2].casefold() for value in where]
    matching = [curve for label, curve in curves.items() if label and label.casefold() in chosen]
    if not table.classes and len(matching) == 1:
        return matching[0]
    return (
        next(iter(curves.values())) if None in curves or (len(curves) == 1 and not table.classes) else curves
    )


def project(
    reading: Reading,
    names: list[str],
    to: int,
    drivers: dict[str, str | None],
    format: str | None,
    exporting: Exporting,
    outputs: Outputs,
) -> None:
    from scrappage.exports.export import PROJECTION_FORMATS
    from scrappage.reporting.content.overviews import projection_overview

    needs(flags_given(exporting) + ["--format"] * bool(format), exporting.output, "--output FILE")
    _check_format(format or "stock", PROJECTION_FORMATS, exporting.arguments())
    given = [file for name in drivers.values() if name for file in expanded(name)]
    guard = Guard([*reading.files(), *_curve_files(names), *given])
    outputs.check(guard)
    guard.promise(exporting.output, (".csv", ".xlsx"))
    curves = _load(names)
    table = reading.read()
    note(table.notes)
    if curves and reading.min_age is not None:
        note(["--min-age is for fitting. With --curve it has no effect: every cohort is projected."])
    curve = _for_table(curves or _recommended(table, reading.min_age), table, reading.where or [])
    result = sc.project(
        table, curve, to=to, **{name: parsing.number_or_file(v) for name, v in drivers.items()}
    )
    made = exporting.output and sc.export(result, format or "stock", **exporting.arguments())

    note(result.notes)
    if outputs.json:
        print_json(
            {
                "kind": "projection",
                "totals": result.totals(),
                "totals_by_class": result.totals(by_class=True) if result.classes else None,
                "age_distribution": result.age_distribution(by_class=True),
                "notes": result.notes,
                "data": table.to_dict(),
            }
        )
    else:
        print_blocks(projection_overview(result))
    if made:
        _deliver(made, exporting.output, result.notes)
    outputs.write(guard, result)
