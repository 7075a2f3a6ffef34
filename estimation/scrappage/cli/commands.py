"""The commands. Each imports its work only when it is run."""

# ruff: noqa: B008, RUF009 (Typer reads each flag from a default)
from dataclasses import dataclass

import typer
from typer import Argument, Option

import scrappage as sc
from scrappage.cli import options, parsing
from scrappage.cli.framework import command, flag
from scrappage.cli.options import FIT, FORMAT, JSON, OUT, Curves, Effects, Fitting, Outputs, Reading

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

MILEAGE = flag(OUT, "FILE", "A year's distance by age: add the lifetime distance.")


@dataclass
class ReadingOrSales(Reading):
    table: list[str] = Argument(
        None, metavar="[TABLE]", help="The census. Without one, the fleet is built from --sales and --curve."
    )

    def __post_init__(self) -> None:
        self.table = self.table or []


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"scrappage {sc.__version__}")
        raise typer.Exit


@app.callback()
def _scrappage(
    version: bool = Option(False, "--version", callback=_version, is_eager=True, help="Show the version."),
) -> None:
    """Estimate how long vehicles stay on the road, from a registration census.

    \b
    Try: scrappage compare polk-1977 --report polk.html
    """


@command(app, "compare")
def compare(
    reading: Reading,
    *,
    models: list[str] | None = flag(FIT, "A,B", "The families to compare. Default: all."),
    fitting: Fitting,
    outputs: Outputs,
    curves: options.ComparedCurves,
    mileage: str | None = MILEAGE,
    effects: Effects,
) -> None:
    """Fit every family, and recommend a curve."""
    from scrappage.cli import estimating

    estimating.run(reading, fitting, effects, outputs, curves, parsing.listed(models), mileage)


@command(app, "fit")
def fit(
    reading: Reading,
    *,
    model: str = flag(FIT, "NAME", "The family; see scrappage list.", default=...),
    fitting: Fitting,
    outputs: Outputs,
    curves: Curves,
    mileage: str | None = MILEAGE,
    effects: Effects,
) -> None:
    """Fit one family."""
    from scrappage.cli import estimating

    estimating.run(reading, fitting, effects, outputs, curves, model, mileage)


@command(app, "inspect")
def inspect(
    reading: Reading,
    *,
    tidy: str | None = flag(OUT, "FILE.csv", "What was read, as a tidy table."),
    outputs: Outputs,
) -> None:
    """Show what was read and left out, and what looks wrong."""
    from scrappage.cli import showing

    showing.inspect(reading, tidy, outputs)


@command(app, "export")
def export(
    *,
    curve: list[str] = Argument(
        metavar="CURVE", help="A saved file, table by age or published name; or CLASS=CURVE for each."
    ),
    format: str = flag(
        FORMAT,
        "NAME",
        "schedule (default), workbook, moves, omega, omega-vmt, leap, odym, gcam or vein.",
        default="schedule",
    ),
    shared: options.Exporting,
    own: options.CurveExporting,
    rates: str | None = flag(
        FORMAT, "KIND", "A table's rates are cumulative or one-year. Default: detected."
    ),
    mileage: str | None = flag(FORMAT, "FILE", "For workbook and omega-vmt: a year's distance by age."),
    json: bool = JSON,
) -> None:
    """Put a curve in the form that another tool expects.

    Without --output, the CSV goes to standard output.
    """
    from scrappage.cli import forecasting

    distances = options.without_none(mileage=parsing.number_or_file(mileage))
    given = shared.arguments() | own.arguments() | distances
    forecasting.run_export(curve, format, given, rates, shared.output, json)


@command(app, "project")
def project(
    reading: ReadingOrSales,
    ahead: options.Projecting,
    *,
    mileage: str | None = flag(options.AHEAD, "FILE", "A year's distance by age: add the fleet's distance."),
    exporting: options.Exporting,
    outputs: Outputs,
) -> None:
    """Carry the last census forward with a curve, or build a fleet from sales."""
    from scrappage.cli import forecasting

    forecasting.run_project(reading, ahead, mileage, exporting, outputs)


@command(app, "list")
def list_all(
    what: str | None = Argument(None, metavar="WHAT", help="Only models, datasets, published or formats."),
    json: bool = JSON,
) -> None:
    """List models, datasets, published curves and formats."""
    from scrappage.cli import showing

    showing.list_all(what, json)


@command(app, "replicate")
def replicate(outputs: Outputs) -> None:
    """Set the five papers' printed figures beside ours."""
    from scrappage.cli import showing

    showing.replicate(outputs)
