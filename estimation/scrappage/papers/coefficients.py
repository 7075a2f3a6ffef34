"""A paper's coefficients, and the user's own in their place."""

from collections.abc import Mapping
from typing import Any

from scrappage._errors import ScrappageError, unknown
from scrappage.curves.published import paper_table
from scrappage.forecasting.inputs import is_number


def checked_numbers(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping) or not all(map(is_number, given.values())):
        raise ScrappageError("coefficients must map each name to a finite number.")
    return {str(name): float(value) for name, value in given.items()}


def coefficients_of(paper: str, own: Mapping[str, float] | None) -> dict[str, float]:
    """A paper's coefficients, with any of the user's in their place."""
    printed = paper_table(f"{paper}-coefficients").set_index("name")["value"].to_dict()
    given = checked_numbers({} if own is None else own)
    if strangers := [name for name in given if name not in printed]:
        raise unknown("coefficient", strangers[0], printed)
    return printed | given
