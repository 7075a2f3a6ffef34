"""The options that select a reading: those that settle a refusal, and those that repeat what was read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from os import PathLike
from typing import Any

from scrappage._errors import ScrappageError
from scrappage._words import amount, plural
from scrappage.reading.meaning.entries import Part
from scrappage.reading.request import ANY_YEAR, Request, as_typed
from scrappage.reading.text.vocabulary import AXES, role_of
from scrappage.reading.thresholds import MOST_TRIES
from scrappage.reading.unsettled import Choice, Unsettled
from scrappage.tables.contents import Contents

_MAPPINGS = {"columns": "roles", "where": "where"}  # These arguments, and their names in a Request.


def _joined(first: Choice, second: Choice) -> Choice:
    merged = {name: {**first.get(name, {}), **second.get(name, {})} for name in _MAPPINGS}
    return {**first, **second} | {name: pairs for name, pairs in merged.items() if pairs}


def _applied(request: Request, choice: Choice) -> Request | None:
    """None if it would ask again for what the user has said."""
    changes: dict[str, Any] = {}
    for argument, value in choice.items():
        said = getattr(request, name := _MAPPINGS.get(argument, argument))
        if set(value) & set(said) if argument in _MAPPINGS else said not in (None, value):
            return None
        changes[name] = {**said, **value} if argument in _MAPPINGS else value
    changed = replace(request, **changes)
    return None if changed == request else changed


def _working(
    choices: Sequence[Choice], request: Request, read: Callable[[Request], Contents]
) -> Iterator[tuple[Choice, Contents]]:
    """Each is tried, and so is any further choice that it leads to."""
    queue = list(choices)
    for choice in islice(queue, MOST_TRIES):  # It grows meanwhile.
        try:
            if changed := _applied(request, choice):
                yield choice, read(changed)
        except Unsettled as error:
            further = (_joined(choice, each) for each in error.choices)
            queue.extend(each for each in further if each not in queue)
        except ScrappageError:
            continue


def _in_words(choice: Choice, table: Contents, whole: bool) -> str:
    typed = as_typed(choice)
    if choice.get("year") == ANY_YEAR:
        typed = typed.replace(str(ANY_YEAR), "YEAR")
    frames = [frame for frame in (table.cells, table.groups) if frame is not None and len(frame)]
    if not whole or table.holds_rates or not frames:
        return f"[{typed}]"
    cells, vehicles = sum(map(len, frames)), sum(frame["count"].sum() for frame in frames)
    return f"[{typed}] gives {plural(cells, 'cell')} summing to {amount(vehicles)}"


def with_readings(
    error: Unsettled, request: Request, read: Callable[[Request], Contents], whole: Callable[[], bool]
) -> ScrappageError:
    """The refusal, with the readings that work. `whole` says whether `read` saw all of the source."""
    working = list(_working(error.choices, request, read))
    if not working:
        return ScrappageError(str(error))
    lead = "This reading works" if len(working) == 1 else "These readings work"
    return ScrappageError(f"{error} {lead}: {'; '.join(_in_words(*each, whole()) for each in working)}.")


def _roles_found(part: Part) -> dict[str, str]:
    cube = part.cube
    roles = {
        role: axis.shown if axis.side == "rows" else axis.side
        for role, axis in zip(AXES, part.axes[:3], strict=True)
        if axis and axis.side in ("rows", "columns", "sections")
    }
    if {"model_year", "year"} <= set(roles):
        roles.pop("age", None)
    # A heading that says "count" needs no naming, which would also add up any repeated rows.
    if cube.count_column and (cube.holds == "vehicles" or role_of(cube.measure) not in ("count", "survival")):
        roles["count" if cube.holds == "vehicles" else cube.holds] = cube.count_column
    return roles


def _agreed(first: Choice, *others: Choice) -> dict[str, Any]:
    return {key: own for key, own in first.items() if own and all(each.get(key) == own for each in others)}


def options_found(parts: Sequence[Part]) -> dict[str, Any]:
    """What was detected, as arguments of `read_table`, where all the parts agree."""
    roles, origins = _agreed(*map(_roles_found, parts)), [part.cube.origin for part in parts]
    # A census year from the title is found again, and would misdate next year's file if it were named.
    return _agreed(*({"sheet": each.sheet, "encoding": each.encoding, "columns": roles} for each in origins))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if type(value) in (int, float, str) else str(value)


def all_options(found: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """With those that the user gave, as plain values. A data frame among them cannot be recorded."""
    named = {name: value for name, value in given.items() if value is not None}
    for name in {"sales", "flows", "year"} & set(named):
        if not isinstance(named[name], str | PathLike | int):
            named[name] = "(given in Python)"
    said = {name: value for name, value in _plain(named).items() if name == "by" or value not in ({}, [])}
    return dict(_joined(found, said))
