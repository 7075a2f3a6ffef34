"""Commands whose shared options are declared once, and which turn a user's mistake into one message."""

import inspect
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand

from scrappage._caller import speaking_in
from scrappage._errors import ScrappageError

_ARGUMENT = re.compile(r"""\b(timing|tail)=["']([a-z-]+)["']""")  # As the library's messages spell a flag.


class _Command(TyperCommand):
    """Plain help under headings. Rich's panels are slow to load, and cut long flags short."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                plain = "Options"
                if parameter.param_type_name == "argument":
                    plain, record = "Arguments", (str(parameter.metavar), record[1])
                groups.setdefault(getattr(parameter, "rich_help_panel", None) or plain, []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)


def command(app: typer.Typer, name: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Register a function. An argument annotated with a dataclass stands for all of that class's options."""

    def register(function: Callable[..., None]) -> Callable[..., None]:
        parameters, groups = list[inspect.Parameter](), {}
        for key, parameter in inspect.signature(function).parameters.items():
            if is_dataclass(group := parameter.annotation) and isinstance(group, type):
                groups[key] = group, inspect.signature(group).parameters
                parameters += groups[key][1].values()
            else:
                parameters.append(parameter)

        @wraps(function)
        def run(**given: Any) -> None:
            try:
                with speaking_in({}):
                    for key, (group, fields) in groups.items():
                        given[key] = group(**{field: given.pop(field) for field in fields})
                    function(**given)
            except ScrappageError as error:
                tell(f"Error: {error}")
                raise typer.Exit(2) from None

        flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
        run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
        app.command(name, cls=_Command)(run)
        return function

    return register


def tell(message: str) -> None:
    from scrappage._words import one_line

    typer.echo(_ARGUMENT.sub(r"--\1 \2", one_line(message)), err=True)


def note(notes: Iterable[str], most: int = 20) -> None:
    distinct = list(dict.fromkeys(notes))
    for each in distinct[:most]:
        tell(f"Note: {each}")
    if len(distinct) > most:
        tell(f"Note: there are {len(distinct) - most:,} more notes; a report has them all.")


def working(what: str) -> AbstractContextManager[Any]:
    """A spinner on standard error, in a terminal."""
    from rich.console import Console

    console = Console(stderr=True)
    return console.status(what) if console.is_terminal else nullcontext()
