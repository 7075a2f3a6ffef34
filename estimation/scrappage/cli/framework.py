"""Commands whose shared options are declared once, and which turn a user's mistake into one message."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand

from scrappage._caller import option, speaking_in
from scrappage._errors import ScrappageError
from scrappage._words import one_line


def flag(heading: str, value: str | None, text: str, *short: str, default: Any = None) -> Any:
    """The default of an argument that is a flag of the same name. With no `value` to show, it is a switch."""
    shown: dict[str, Any] = {"metavar": value, "help": text, "rich_help_panel": heading}
    return typer.Option(default if value else False, *short, show_default=False, **shown)


def _named(parameter: inspect.Parameter) -> inspect.Parameter:
    """Spell the flag as messages do, so that the two cannot differ."""
    if isinstance(declared := parameter.default, typer.models.OptionInfo):
        with speaking_in({}):
            spelt = option(parameter.name)
        declared.param_decls = list(dict.fromkeys([spelt, *(declared.param_decls or ())]))
    return parameter.replace(kind=parameter.KEYWORD_ONLY)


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

        run.__signature__ = inspect.Signature(list(map(_named, parameters)))  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return app.command(name, cls=_Command)(run)

    return register


def tell(message: str) -> None:
    typer.echo(one_line(message), err=True)
