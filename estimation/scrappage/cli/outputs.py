"""Where results go. Paths are checked before the work, and no input is ever overwritten."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scrappage._errors import ScrappageError
from scrappage.cli.framework import tell, working
from scrappage.cli.options import Text, flags_given, needs, option

if TYPE_CHECKING:
    from scrappage.curves.curve import Curve
    from scrappage.tables.table import Table

OUT = "Output"
Json = Annotated[bool, option(OUT, "--json", None, "Strict JSON on standard output.")]


class Guard:
    """Knows a command's inputs, and the outputs that it has promised."""

    def __init__(self, inputs: Iterable[str | Path | None]) -> None:
        paths = (Path(name).expanduser() for name in inputs if name)
        self._inputs = [path for path in paths if os.path.isfile(path)]  # noqa: PTH113 (Path.is_file can raise)
        self._promised: set[Path] = set()

    def promise(self, name: str | None, suffixes: Iterable[str] | None) -> None:
        from scrappage.reporting.save import checked_path

        if name is None:
            return
        path = checked_path(name, suffixes)
        self.spare_inputs([path])
        if not os.access(path if path.is_dir() else path.parent, os.W_OK):
            raise ScrappageError(f"Cannot write {name}: its folder is not writable. Choose another.")
        if path.suffix and path.resolve() in self._promised:
            raise ScrappageError(f"Two outputs are both called {name}. Give each its own name.")
        self._promised.add(path.resolve())

    def spare_inputs(self, paths: Iterable[Path]) -> None:
        for path in paths:
            if os.path.isfile(path) and any(path.samefile(each) for each in self._inputs):  # noqa: PTH113
                raise ScrappageError(
                    f"{path} is one of the inputs, and would be overwritten. Give another name."
                )


def wrote(paths: list[Path]) -> None:
    if paths:
        tell(f"Wrote {paths[-1]}" + f" and {len(paths) - 1:,} more" * (len(paths) > 1))


def print_json(record: Any) -> None:
    from scrappage.reporting.json_records import as_json

    typer.echo(as_json(record))


def print_blocks(blocks: Iterable[Any]) -> None:
    from scrappage.reporting.writers.terminal import as_text

    typer.echo(as_text(blocks))


@dataclass
class Outputs:
    report: Annotated[
        Text, option(OUT, "--report", "FILE", "The report: .html, or .md with its figures.")
    ] = None
    tables: Annotated[
        Text,
        option(
            OUT, "--tables", "PATH", "All tables: .xlsx, .md, .tex or a folder of CSV. The main one: .csv."
        ),
    ] = None
    figures: Annotated[Text, option(OUT, "--figures", "FOLDER", "Every figure, as a file of its own.")] = None
    figure_format: Annotated[Text, option(OUT, "--figure-format", "NAME", "png (default), svg or pdf.")] = (
        None
    )
    json: Json = False

    def check(self, guard: Guard) -> None:
        from scrappage.reporting import save as report

        needs(flags_given(self, "figure_format"), self.figures, "--figures FOLDER")
        report.checked_format(self.figure_format or "png")
        guard.promise(self.report, report.REPORT_SUFFIXES)
        guard.promise(self.tables, report.TABLE_SUFFIXES)
        guard.promise(self.figures, None)

    def write(
        self,
        guard: Guard,
        result: Any,
        overlay: "Mapping[str, Curve] | None" = None,
        table: "Table | None" = None,
    ) -> None:
        if not (self.report or self.tables or self.figures):
            return
        from scrappage.reporting import save as report
        from scrappage.reporting.content.documents import document_of
        from scrappage.reporting.writers.table_files import table_files

        batches = []
        with working("Writing"):
            document = document_of(result, overlay, table)
            if self.report:
                batches.append(report.report_files(document, Path(self.report).expanduser()))
            if self.tables:
                batches.append(table_files(document, Path(self.tables).expanduser()))
            if self.figures:
                batches.append(
                    report.figure_files(
                        document, Path(self.figures).expanduser(), self.figure_format or "png"
                    )
                )
        guard.spare_inputs(path for files in batches for path in files)
        for files in batches:
            wrote(report.write_all(files))
