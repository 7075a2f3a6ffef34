"""The one exception that a user's mistake raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class ScrappageError(ValueError):
    """Bad input, or data that cannot support an answer. The message gives the cause and the remedy."""


def unknown(what: str, name: object, choices: Iterable[object]) -> ScrappageError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    names = [str(choice) for choice in choices]
    near = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    shown = ", ".join(names[:40]) + (f" and {len(names) - 40} more" if len(names) > 40 else "")
    return ScrappageError(f"Unknown {what} {name!r}.{hint} Choose from: {shown or '(none)'}.")
