"""The commands. Each imports its work only when it is run."""

# ruff: noqa: B008 (Typer reads each flag from an argument's default)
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
    effects: Effects,
) -> None:
    """Fit every family, and recommend a curve."""
    from scrappage.cli import estimating

    estimating.run(reading, fitting, effects, outputs, curves, parsing.listed(models))


@command(app, "fit")
def fit(
    reading: Reading,
    *,
    model: str = flag(FIT, "NAME", "The family; see scrappage list.", default=...),
    fitting: Fitting,
    outputs: Outputs,
    curves: Curves,
    effects: Effects,
) -> None:
    """Fit one family."""
    from scrappage.cli import estimating

    estimating.run(reading, fitting, effects, outputs, curves, model)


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
        metavar="CURVE", help="A saved file or published name; or CLASS=CURVE for each."
    ),
    format: str = flag(
        FORMAT, "NAME", "schedule (default), moves, omega, odym, gcam or vein.", default="schedule"
    ),
    shared: options.Exporting,
    own: options.CurveExporting,
    json: bool = JSON,
) -> None:
    """Put a curve in the form that another tool expects.

    Without --output, the CSV goes to standard output.
    """
    from scrappage.cli import forecasting

    forecasting.run_export(curve, format, shared.arguments() | own.arguments(), shared.output, json)


@command(app, "project")
def project(
    reading: Reading, ahead: options.Projecting, exporting: options.Exporting, outputs: Outputs
) -> None:
    """Carry the last census forward with a curve."""
    from scrappage.cli import forecasting

    forecasting.run_project(reading, ahead, exporting, outputs)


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
