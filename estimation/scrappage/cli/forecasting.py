"""`export` and `project`, from flags to text."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typer

import scrappage as sc
from scrappage._face import core
from scrappage.cli.options import Exporting, Outputs, Projecting, Reading, flags_given, needs
from scrappage.cli.outputs import Files, print_blocks, print_json, print_notes, working
from scrappage.cli.parsing import number_or_file
from scrappage.curves.lookup import curve_files, curves_by_class
from scrappage.exports.export import PROJECTION_FORMATS
from scrappage.jobs.export import check_format, export
from scrappage.jobs.project import project
from scrappage.jobs.read import expanded, read
from scrappage.reporting.content.overviews import projection_overview
from scrappage.reporting.json_records import noted, projection_record

_SUFFIXES = (".csv", ".xlsx")


def run_export(
    names: list[str], format: str, options: dict[str, Any], output: str | None, json: bool
) -> None:
    files = Files(curve_files(names))
    path = files.promise(output, _SUFFIXES)
    made, notes = export(names, format, **options)
    if path:
        print_notes(notes)
        files.save({path: made})
    else:
        with TemporaryDirectory() as folder:
            made.save(scratch := Path(folder) / "export.csv")
            print_notes(notes)
            if not json:
                typer.echo(scratch.read_text(encoding="utf-8"), nl=False)
    if json:
        print_json({"kind": "export", "format": format, "rows": core(made).sheet, **noted(notes)})


def run_project(reading: Reading, ahead: Projecting, exporting: Exporting, outputs: Outputs) -> None:
    names, format = ahead.curve or [], ahead.format or "stock"
    needs(flags_given(exporting) + flags_given(ahead, "format"), exporting.output, "--output FILE")
    check_format(format, PROJECTION_FORMATS, exporting.arguments())
    inputs = expanded(*reading.inputs(), ahead.future_sales, ahead.total_stock)
    files = Files([*inputs, *curve_files(names)], outputs)
    path, curves = files.promise(exporting.output, _SUFFIXES), curves_by_class(names)

    table, notes = read(reading.table, **reading.arguments())
    print_notes(notes)
    selected = [value for values in reading.arguments()["where"].values() for value in values]
    drivers = {"sales": number_or_file(ahead.future_sales), "total_stock": number_or_file(ahead.total_stock)}
    with working("Projecting"):
        result, notes = project(
            table,
            curves,
            min_age=reading.min_age,
            selected=selected,
            to=ahead.to,
            fixed=ahead.fixed,
            **drivers,
        )
    made = sc.export(result, format, **exporting.arguments()) if path else None

    print_notes(notes)
    if outputs.json:
        print_json(projection_record(result) | {"data": table.to_dict()})
    else:
        print_blocks(projection_overview(result))
    if path and made:
        print_notes(note for note in core(made).notes if note not in notes)
        files.save({path: made})
    files.write_report(result)
