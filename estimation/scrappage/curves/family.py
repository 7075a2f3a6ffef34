"""What a family of survival curves is: a short record that every other part of the package reads."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from scrappage._types import Array


class Parameter(NamedTuple):
    """`low` and `high` bound what is meaningful; the search stays within `floor` and `ceiling`."""

    name: str
    low: float
    high: float
    floor: float
    ceiling: float
    closed: bool = False  # May the value sit on `low` or `high`?
    logged: bool = False  # Is it optimised, and its interval formed, as the log of its size?

    def allows(self, value: float) -> bool:
        inside = self.low <= value <= self.high if self.closed else self.low < value < self.high
        return bool(inside and np.isfinite(value))


def positive(name: str, floor: float = 1e-6, ceiling: float = 1e4, logged: bool = True) -> Parameter:
    return Parameter(name, 0.0, np.inf, floor, ceiling, logged=logged)


def negative(name: str, floor: float = -1e4, ceiling: float = -1e-12) -> Parameter:
    return Parameter(name, -np.inf, 0.0, floor, ceiling, logged=True)


def real(name: str, floor: float = -500.0, ceiling: float = 500.0) -> Parameter:
    return Parameter(name, -np.inf, np.inf, floor, ceiling)


def non_negative(name: str, ceiling: float) -> Parameter:
    return Parameter(name, 0.0, np.inf, 0.0, ceiling, closed=True)


def share(name: str, ceiling: float = 1.0) -> Parameter:
    return Parameter(name, 0.0, 1.0, 0.0, ceiling, closed=True)


class Nest(NamedTuple):
    """A simpler family inside this one.

    `embed` maps the simpler family's parameters to ours, giving the same curve. If one of ours then has no
    effect, it returns one tuple for each of several values of that parameter.
    """

    family: str
    embed: Callable[..., Sequence[Sequence[float]]]
    restriction: str
    kind: Literal["interior", "bound", "vanishing", "start only"] = "interior"
    moves: str = ""  # For "vanishing": the parameter that leaves the null. On a bound it moves inward only.
    conditional: bool = False  # Nested only once both are divided by S(0).


class Chart(NamedTuple):
    """Coordinates in which a family is easier to search than in its own parameters, or its last few."""

    to_coordinates: Callable[..., Sequence[Array]]
    to_values: Callable[..., Sequence[Array]]
    limits: Sequence[tuple[float, float]]


class Support(NamedTuple):
    """What a family whose parameters follow the data needs to know of them."""

    first_age: float  # The youngest age from which scrappage is seen.
    ages: Array  # Ages at which something is observed, ascending.
    exits: Array  # Rough share of all observed scrappage at each of those ages.


@dataclass(frozen=True)
class Family:
    name: str
    formula: str
    parameters: tuple[Parameter, ...]
    # (t, *parameters), broadcasting; see `complex_step` for what it may call.
    log_survival: Callable[..., Array]
    starts: Callable[[float, float], Sequence[Sequence[float]]]  # From a rough median and standard deviation.
    source: str = ""
    nests: tuple[Nest, ...] = ()
    equivalents: Callable[..., Mapping[str, Array]] | None = None
    # Parameters that only set S(0), and the values at which they are held where that cannot be seen.
    level: Mapping[str, float] = field(default_factory=dict)
    slope: str = ""  # The parameter that Mitchell's form of a covariate shifts.
    vintage: str = ""  # The parameter that has one value for each model year.
    first_age: int = 0  # No scrappage before this age, so younger cells cannot be scored.
    as_fitted: Callable[..., Array] | None = None  # The formula as its authors fitted it, if that may rise.
    # Given the age before which losses are not seen, an age in mid-life, and the oldest seen.
    chart: Callable[[float, float, float], Chart | None] | None = None
    # For a family whose parameters follow the data: their names given the data, and the family given names.
    names_for: Callable[[Support], Sequence[str]] | None = None
    named: Callable[[Iterable[str]], "Family"] | None = None
    penalised: bool = False  # Are its parameters hazards at successive ages, to be smoothed?
    unseen: Callable[[int], Sequence[str]] | None = None  # Parameters that act only up to an age.

    @property
    def flexible(self) -> bool:
        return self.named is not None

    @property
    def anchored(self) -> bool:
        """Are its features tied to particular ages, so that effects scale its hazard and not its clock?"""
        return self.flexible or self.first_age > 0
