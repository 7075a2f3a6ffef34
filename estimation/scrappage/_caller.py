"""Options as the caller would type them: `sales=` in Python, and `--sales` on the command line.

Call these while a message is being made, and never at import, when the caller is not yet known.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

# The flags that are not just their argument's name with hyphens; None in Python.
Flags = Mapping[str, str] | None
_flags: ContextVar[Flags] = ContextVar("flags", default=None)

_EFFECTS = {
    "inflow": "Inflow()",
    "classes": "Classes()",
    "vintage": "Vintage()",
    "census_factors": "CensusFactors()",
}
_IRREGULAR = {"cell_range": "--range", "columns": "--column", "breaks": "--break"}


def current_flags() -> Flags:
    return _flags.get()


@contextmanager
def speaking_in(flags: Flags) -> Iterator[None]:
    """Word messages for the command line, with any `flags` that a command spells in its own way."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


def either(python: str, command_line: str) -> str:
    """For advice that differs by more than an option's spelling."""
    return python if _flags.get() is None else command_line


def option(name: str, value: object = None) -> str:
    """A Python argument, with a value if one is given: `min_age=3` or `--min-age 3`."""
    flags = _flags.get()
    if flags is None:
        if name in _EFFECTS:
            return f"effects={_EFFECTS[name]}"
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = {**_IRREGULAR, **flags}.get(name, f"--{name.replace('_', '-')}")
    return flag if value is None or value is True else f"{flag} {value}"
