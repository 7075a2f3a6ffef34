"""What the user has said about a table, and the wording of advice to say more."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from scrappage._caller import either, option
from scrappage._errors import ScrappageError, unknown
from scrappage.tables.selection import as_list, loose

_ROLES = ("model_year", "year", "age", "count", "survival", "class")


@dataclass(frozen=True)
class Request:
    sheet: str | None = None
    cell_range: str | None = None
    roles: Mapping[str, Any] = field(default_factory=dict)
    decimal: str | None = None
    year: Any = None  # As `census_years` gives it.
    age_origin: int | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    by: list[str] | None = None

    def __post_init__(self) -> None:
        for role, name in self.roles.items():
            if role not in _ROLES:
                if isinstance(name, str) and name in _ROLES:
                    raise ScrappageError(f"The role comes first, as in {column_option(name, role)}")
                raise unknown("column role", role, _ROLES)
        if self.age_origin not in (None, 0, 1):
            meaning = "the age of the census year's own cohort"
            raise ScrappageError(f"{option('age_origin')} is {meaning}, 0 or 1, not {self.age_origin!r}.")
        if self.decimal not in (None, ".", ","):
            raise ScrappageError(f"{option('decimal')} is '.' or ',', not {self.decimal!r}.")

    def names(self, column: str) -> bool:
        """Whether the user asked for this column as a class, in which case it is never dropped."""
        asked = (*self.where, *(self.by or ()), *as_list(self.roles.get("class", ())))
        return loose(column) in map(loose, asked)


def pair_option(argument: str, key: str, value: object) -> str:
    """As the caller would type it: `where={'fuel': 'natural gas'}` or `--where "fuel=natural gas"`."""
    pair = f"{key}={value}"
    for_a_shell = pair if re.fullmatch(r"[\w=.,-]+", pair) else f'"{pair}"'
    return either(option(argument, {key: value}), option(argument, for_a_shell))


def column_option(role: str, heading: object = "NAME") -> str:
    return pair_option("columns", role, heading)
