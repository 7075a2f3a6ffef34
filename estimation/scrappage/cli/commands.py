"""The commands."""

from pathlib import Path
from typing import Annotated

import typer

import scrappage as sc
from scrappage._errors import unknown
from scrappage.cli import estimating, forecasting, parsing
from scrappage.cli.estimating import Curves
from scrappage.cli.forecasting import CurveExporting, Exporting, X
from scrappage.cli.framework import command
from scrappage.cli.options import Effects, F, Fitting, Reading, Text, Texts, option
from scrappage.cli.outputs import OUT, Guard, Json, Outputs, print_blocks, print_json, wrote

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
P = "The projection"


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"scrappage {sc.__version__}")
        raise typer.Exit


@app.callback()
def _scrappage(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Estimate how long vehicles stay on the road, from a registration census.

    \b
    Try: scrappage compare polk-1977 --report polk.html
    """


@command(app, "compare")
def compare(
    reading: Reading,
    *,
    models: Annotated[Texts, option(F, "--models", "A,B", "The families to compare. Default: all.")] = None,
    fitting: Fitting,
    outputs: Outputs,
    curves: Curves,
    save_average: Annotated[
        Text, option(OUT, "--save-average", "FILE.json", "The averaged curve, likewise.")
    ] = None,
    effects: Effects,
) -> None:
    """Fit every family, and recommend a curve."""
    estimating.estimate(
        reading, fitting, effects, outputs, curves, parsing.listed(models), save_average=save_average
    )


@command(app, "fit")
def fit(
    reading: Reading,
    model: Annotated[str, option(F, "--model", "NAME", "The family; see scrappage list.")],
    fitting: Fitting,
    outputs: Outputs,
    curves: Curves,
    effects: Effects,
) -> None:
    """Fit one family."""
    estimating.estimate(reading, fitting, effects, outputs, curves, [model], alone=True)


@command(app, "inspect")
def inspect(
    reading: Reading,
    *,
    tidy: Annotated[Text, option(OUT, "--tidy", "FILE.csv", "What was read, as a tidy table.")] = None,
    outputs: Outputs,
) -> None:
    """Show what was read and left out, and what looks wrong."""
    from scrappage.reporting.content.overviews import table_overview

    guard = Guard(reading.files())
    outputs.check(guard)
    guard.promise(tidy, [".csv"])
    table = reading.read()
    if reading.min_age and (table.to_frame()["age"] < reading.min_age).any():
        table = table.exclude(f"age=0-{reading.min_age - 1}")
    if outputs.json:
        print_json({"kind": "table"} | table.to_dict() | table.audit().to_dict())
    else:
        print_blocks(table_overview(table))
    if tidy:
        table.save(path := Path(tidy).expanduser())
        wrote([path])
    outputs.write(guard, table)


@command(app, "export")
def export(
    curve: Annotated[
        list[str],
        typer.Argument(metavar="CURVE", help="A saved file or published name; or CLASS=CURVE for each."),
    ],
    *,
    format: Annotated[
        str, option(X, "--format", "NAME", "schedule (default), moves, omega, odym, gcam or vein.")
    ] = "schedule",
    shared: Exporting,
    own: CurveExporting,
    json: Json = False,
) -> None:
    """Put a curve in the form that another tool expects.

    Without --output, the CSV goes to standard output.
    """
    forecasting.export(curve, format, shared, own, json)


@command(app, "project")
def project(
    reading: Reading,
    to: Annotated[int, option(P, "--to", "YEAR", "The last year.")],
    *,
    curve: Annotated[
        Texts,
        option(
            P, "--curve", "[CLASS=]CURVE", "A saved file or published name. Default: the recommended curve."
        ),
    ] = None,
    future_sales: Annotated[
        Text,
        option(
            P, "--future-sales", "N|FILE", "Sales by model year. Default: --sales, then recent cohorts' mean."
        ),
    ] = None,
    total_stock: Annotated[Text, option(P, "--total-stock", "N|FILE", "Or a target stock by year.")] = None,
    format: Annotated[
        Text, option(X, "--format", "NAME", "For --output: stock (default), totals or moves.")
    ] = None,
    exporting: Exporting,
    outputs: Outputs,
) -> None:
    """Carry the last census forward with a curve."""
    drivers = {"sales": future_sales, "total_stock": total_stock}
    forecasting.project(reading, curve or [], to, drivers, format, exporting, outputs)


@command(app, "list")
def list_all(
    what: Annotated[
        Text, typer.Argument(metavar="WHAT", help="Only models, datasets, published or formats.")
    ] = None,
    json: Json = False,
) -> None:
    """List models, datasets, published curves and formats."""
    from scrappage.reporting.content.elements import Section
    from scrappage.reporting.content.overviews import catalogue

    sections = {listing.name: listing for listing in catalogue()}
    if what is not None and what not in sections:
        raise unknown("list", what, sections)
    chosen = [sections[name] for name in ([what] if what else sections)]
    if json:
        print_json({"kind": "list"} | {listing.name: listing.frame for listing in chosen})
    else:
        print_blocks(Section(listing.title, [listing]) for listing in chosen)


@command(app, "replicate")
def replicate(outputs: Outputs) -> None:
    """Set the five papers' printed figures beside ours."""
    from scrappage.reporting.content.overviews import replication_report

    outputs.check(guard := Guard([]))
    checks = sc.papers.replicate()
    if outputs.json:
        print_json({"kind": "replication", "checks": checks})
    else:
        print_blocks(replication_report(checks).blocks)
    outputs.write(guard, checks)
