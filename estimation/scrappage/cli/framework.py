"""Commands whose shared options are declared once, and which turn a user's mistake into one message."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass
from typing import Any, NamedTuple, get_args, get_origin

import click

from scrappage._caller import option, speaking_in
from scrappage._errors import ScrappageError
from scrappage._words import one_line

_ARGUMENTS = "Arguments"
_INTERRUPTED = 130  # As a shell reports Ctrl-C.


class _Declared(NamedTuple):
    heading: str
    value: str | None
    text: str
    short: tuple[str, ...]
    default: Any  # An ellipsis if it is required.


def flag(heading: str, value: str | None, text: str, *short: str, default: Any = None) -> Any:
    """The default of an argument that is a flag of the same name. With no `value` to show, it is a switch."""
    return _Declared(heading, value, text, short, default)


def argument(value: str, text: str, default: Any = ...) -> Any:
    """The same, for one that is given by position."""
    return flag(_ARGUMENTS, value, text, default=default)


def _whole_number(text: str) -> int:
    with suppress(ValueError):
        return int(text.removesuffix(".0"))  # As a script may print a year.
    raise click.BadParameter(f"{text!r} is not a whole number.")


def _for_click(name: str, annotation: Any, declared: _Declared) -> click.Parameter:
    kind = annotation if get_origin(annotation) in (None, list) else get_args(annotation)[0]
    many, required = get_origin(kind) is list, declared.default is ...
    settings: dict[str, Any] = {"required": required}
    if not required:
        settings["default"] = declared.default
    if many:
        (kind,) = get_args(kind)
        settings["callback"] = lambda _, __, values: list(values) or None  # Click gives a tuple.
    if declared.heading == _ARGUMENTS:
        return click.Argument([name], nargs=-1 if many else 1, **settings)
    with speaking_in({}):  # Spelt as messages spell it, so that the two cannot differ.
        names = [name, *declared.short, option(name)]
    if declared.value is None:
        return click.Option(names, is_flag=True, help=declared.text)
    settings |= {"type": _whole_number if kind is int else kind, "multiple": many}
    return click.Option(names, metavar=declared.value, help=declared.text, **settings)


class _Command(click.Command):
    """Its help has the options under headings."""

    declared: dict[str | None, _Declared]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            own = self.declared.get(parameter.name) or flag("Options", None, "")
            record = None if own.heading == _ARGUMENTS else parameter.get_help_record(ctx)
            groups.setdefault(own.heading, []).append(record or (str(own.value), own.text))
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)


def command(app: click.Group, name: str) -> Callable[[Callable[..., None]], None]:
    """Register a function. An argument annotated with a dataclass stands for all of that class's options."""

    def register(function: Callable[..., None]) -> None:
        parameters, groups = list[inspect.Parameter](), {}
        for key, parameter in inspect.signature(function).parameters.items():
            if is_dataclass(group := parameter.annotation) and isinstance(group, type):
                groups[key] = group, inspect.signature(group).parameters
                parameters += groups[key][1].values()
            else:
                parameters.append(parameter)

        def run(**given: Any) -> None:
            try:
                with speaking_in({}):
                    for key, (group, fields) in groups.items():
                        given[key] = group(**{field: given.pop(field) for field in fields})
                    function(**given)
            except ScrappageError as error:
                tell(f"Error: {error}")
                raise click.exceptions.Exit(2) from None
            except KeyboardInterrupt:
                raise click.exceptions.Exit(_INTERRUPTED) from None

        params = [_for_click(each.name, each.annotation, each.default) for each in parameters]
        made = _Command(name, callback=run, params=params, help=function.__doc__)
        made.declared = {each.name: each.default for each in parameters}
        app.add_command(made)

    return register


def tell(message: str) -> None:
    click.echo(one_line(message), err=True)
