"""Lists, pairs, years and numbers as they are typed."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from scrappage._errors import ScrappageError


def listed(values: Iterable[str] | None) -> list[str] | None:
    """A flag may be repeated, or hold several values with commas between."""
    return [part.strip() for value in values for part in value.split(",") if part.strip()] if values else None


def pairs(flag: str, values: Iterable[str] | None, form: str) -> dict[str, list[str]]:
    """Split at the first "=", so that a value may hold more."""
    found: dict[str, list[str]] = {}
    for value in values or ():
        key, equals, rest = value.partition("=")
        if not (key and equals):
            raise ScrappageError(f"{flag} takes {form}; got {value!r}.")
        found.setdefault(key, []).append(rest)
    return found


def one_or_by_class(flag: str, values: list[str] | None, convert: Callable[[str], Any] = str) -> Any:
    """Plain values, or CLASS=VALUE for each. Split at the last "=", so that a class's name may hold more."""
    if not values:
        return None
    split = [value.rpartition("=") for value in values]
    if not any(equals for _, equals, _ in split):
        return [convert(each) for each in listed(values) or ()]
    if not all(equals for _, equals, _ in split):
        raise ScrappageError(f"Give every {flag} as CLASS=VALUE, or none of them.")
    found: dict[str, list[str]] = {}
    for label, _, value in split:
        found.setdefault(label, []).extend(map(convert, listed([value]) or ()))
    return found


def years(flag: str, text: str | None) -> list[int] | None:
    if text is None:
        return None
    found: list[int] = []
    for part in text.split(","):
        if not (isinstance(ends := period(part), tuple) and ends[0] <= ends[1]):
            raise ScrappageError(f"{flag} takes years such as 2035, 2030,2035 or 2020-2050; got {text!r}.")
        found += range(ends[0], ends[1] + 1)
    return found


def event(flag: str, text: str) -> tuple[str, list[int], int]:
    """Return its name, its years and its first age."""
    if not (match := re.fullmatch(r"(.+)=([\d\s,-]+?)(?::\s*(\d{1,3}))?\s*", text)):
        raise ScrappageError(
            f"{flag} takes NAME=YEARS or NAME=YEARS:AGE, such as scheme=2009-2010:10; got {text!r}."
        )
    return match[1], years(flag, match[2]) or [], int(match[3] or 0)


def priors(flag: str, values: list[str] | None) -> Any:
    """Return MEAN,SD as a pair, or LABEL=MEAN,SD as a mapping to pairs. The library judges the numbers."""
    if not values:
        return None
    split = {label: tuple(pair.split(",")) for label, _, pair in (value.rpartition("=") for value in values)}
    if len(split) < len(values) or ("" in split and len(split) > 1):
        raise ScrappageError(f"Give {flag} once as MEAN,SD, or once for each covariate as LABEL=MEAN,SD.")
    return split.get("", split)


def number_or_name(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def number_or_file(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def period(text: str | None) -> str | tuple[int, int] | None:
    """A year or a range of years as its two ends. The library judges any other text."""
    if match := re.fullmatch(r"\s*(\d{1,4})(?:-(\d{1,4}))?\s*", text or ""):
        return int(match[1]), int(match[2] or match[1])
    return text
