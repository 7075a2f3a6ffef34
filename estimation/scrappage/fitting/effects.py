"""Effects that a user can ask for, and the terms that each adds to any family."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scrappage._caller import option
from scrappage._errors import ScrappageError, unknown
from scrappage._types import Array
from scrappage.curves.family import Family
from scrappage.curves.terms import FUTURE_RULES, Term
from scrappage.fitting.observations.cells import Cells
from scrappage.tables.selection import as_list
from scrappage.tables.yearly import checked_covariates


def _check_choice(what: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise unknown(what, value, choices)


@dataclass(frozen=True)
class Vintage:
    """An effect: lifetimes that differ by model year.

    Args:
        form: A steady "trend", or "fixed" effects, one for each model year.
        future: The rule for later model years: as the "last" one, the "mean" of the latest, or on the
            "trend". The default is "last" for a trend, and "mean" for fixed effects.
        last: How many model years the rule "mean" averages.

    Examples:
        >>> import scrappage as sc
        >>> table = sc.read_table("polk-1977")
        >>> sc.fit(table, "weibull", effects=sc.Vintage()).effects["level"].tolist()
        ['per decade']
    """

    form: str = "trend"
    future: str | None = None
    last: int = 10

    def __post_init__(self) -> None:
        _check_choice("vintage form", self.form, ("trend", "fixed"))
        _check_choice("rule for future model years", self.future or "last", FUTURE_RULES)
        if self.last < 1:
            raise ScrappageError("The mean of the last n model years needs n of at least 1.")


@dataclass(frozen=True)
class CensusFactors:
    """An effect: a free factor on the hazard for each census. The factors' logs average zero.

    Args:
        from_age: The factors act at this age and over.

    Examples:
        >>> import scrappage as sc
        >>> table = sc.read_table("polk-1977")
        >>> sc.fit(table, "weibull", effects=sc.CensusFactors()).effects["level"].iloc[-1]
        '1977'
    """

    from_age: int = 0


@dataclass(frozen=True, eq=False)
class Covariates:
    """An effect: variables by calendar year, such as unemployment. Normal conditions are their means.

    Args:
        series: A frame indexed by year, or with a `year` column; see `read_series`.
        form: With "hazard", each year's values scale that year's hazard. With "slope" (Mitchell), the census
            year's values move the whole curve, so that stored vehicles can return.
        from_age: In the form "hazard", the effect acts at this age and over.

    Examples:
        >>> import scrappage as sc
        >>> table = sc.read_table("polk-1977")
        >>> import pandas as pd
        >>> oil_crisis = pd.Series({year: float(year == 1975) for year in range(1960, 1978)}, name="crisis")
        >>> fit = sc.fit(table, "weibull", effects=sc.Covariates(oil_crisis))
        >>> bool(fit.curve.parameters["crisis"] < 0)
        True
    """

    series: pd.DataFrame | pd.Series
    form: str = "hazard"
    from_age: int = 0

    def __post_init__(self) -> None:
        _check_choice("covariate form", self.form, ("hazard", "slope"))
        if self.form == "slope" and self.from_age:
            raise ScrappageError(
                "The slope form moves the whole curve, so it takes no starting age. Drop one of the two."
            )


@dataclass(frozen=True)
class Classes:
    """An effect: one fit to all of a table's classes.

    Args:
        separate: What differs between them: "lifetime" (one shape, stretched), "all" parameters, or a list of
            parameter names.
        pooled: Shrink the lifetimes towards their mean, most for the rarest classes.

    Examples:
        >>> import pandas as pd
        >>> import scrappage as sc
        >>> cars = sc.read_table("polk-1977").to_frame()
        >>> table = sc.read_table(pd.concat([cars.assign(fuel="diesel"), cars.assign(fuel="petrol")]))
        >>> sc.fit(table, "weibull", effects=sc.Classes()).curve.classes
        ('diesel', 'petrol')
    """

    separate: str | Sequence[str] = "lifetime"
    pooled: bool = False

    def __post_init__(self) -> None:
        if self.pooled and self.separate != "lifetime":
            raise ScrappageError(
                'Partial pooling shares one shape between classes: use it with separate="lifetime".'
            )


@dataclass(frozen=True)
class Inflow:
    """An effect: an estimated net inflow of used vehicles, at a rate that is a Gaussian bump in age.

    Examples:
        >>> import scrappage as sc
        >>> table = sc.read_table("polk-1977")
        >>> list(sc.fit(table, "weibull", effects=sc.Inflow()).params.index)
        ['a', 'b', 'inflow_size', 'inflow_age', 'inflow_spread']
    """


Effect = Vintage | CensusFactors | Covariates | Classes | Inflow


def checked_effects(effects: Effect | Sequence[Effect]) -> tuple[Effect, ...]:
    listed = tuple(effects) if isinstance(effects, list | tuple) else (effects,)
    kinds = [type(effect) for effect in listed if isinstance(effect, Effect)]
    if len(set(kinds)) < len(listed):
        raise ScrappageError(
            "Give effects as at most one each of Vintage, CensusFactors, Covariates, Classes and Inflow."
        )
    if CensusFactors in kinds and Covariates in kinds:
        raise ScrappageError(
            "Free census factors already absorb anything that varies by year, and leave nothing for "
            "covariates to explain. Use one or the other."
        )
    return listed  # type: ignore[return-value]


def _term(
    target: str, axis: Any, names: Sequence[str], levels: Sequence[Any], rows: Array, **rest: Any
) -> Term:
    return Term(target, axis, tuple(names), tuple(levels), tuple(map(tuple, rows.tolist())), **rest)


def _lifetime(family: Family) -> str:
    return "durability" if family.anchored else "lifetime"


def _vintage(effect: Vintage, family: Family, cells: Cells) -> Term:
    years, position = np.unique(cells["model_year"], return_inverse=True)
    target, trend = _lifetime(family), effect.form == "trend"
    rule: dict[str, Any] = {"future": effect.future or ("last" if trend else "mean"), "last": effect.last}
    if trend:
        decades = (years[:, None] - round(years.mean())) / 10
        return _term(target, "model_year", [f"{target}_per_decade"], years.tolist(), decades, **rule)
    own = np.ones(len(years), dtype=bool)
    if family.vintage:
        target, rule["replaces"] = family.vintage, True
    else:  # The reference is the model year with the most scrappage seen.
        own[np.bincount(position, cells.likelihood.evidence(cells.columns)).argmax()] = False
    names = [f"{target}_{year}" for year in years[own]]
    return _term(target, "model_year", names, years.tolist(), np.eye(len(years))[:, own], **rule)


def _years_seen(cells: Cells, from_age: int = 0) -> tuple[Array, Array]:
    """The calendar years whose scrappage enters the fit, and the census at which each is first counted."""
    cells = cells.where(cells["age"] >= from_age)
    if not len(cells):
        raise ScrappageError(
            f"No vehicles in the table are aged {from_age} or over. Start the effect at a lower age."
        )
    first = cells["model_year"] + cells.start_ages
    if cells.parts and cells.has_bands:
        first = cells.parts["model_year"]
    years = np.arange(first.min() + 1, cells["year"].max() + 1)
    censuses = np.unique(cells["year"])
    return years, censuses[np.searchsorted(censuses, years)]


def _census_factors(effect: CensusFactors, cells: Cells, detrend: bool) -> Term:
    years, census = _years_seen(cells, effect.from_age)
    if not cells.conditional:
        years, census = years[census > census[0]], census[census > census[0]]
    censuses, position = np.unique(census, return_inverse=True)
    tied = 1 + detrend
    if len(censuses) <= tied:
        raise ScrappageError(
            f"Census factors need at least {tied + 2} censuses here. Add censuses, or drop the effect."
        )
    # The last factors follow from the others, so that their logs have no mean (and no trend).
    constraints = np.vander(censuses - censuses.mean(), tied).T
    coding = np.vstack(
        [np.eye(len(censuses) - tied), -np.linalg.solve(constraints[:, -tied:], constraints[:, :-tied])]
    )
    names = [f"log_factor_{year}" for year in censuses[:-tied]]
    return _term("hazard", "year", names, years.tolist(), coding[position], from_age=effect.from_age)


def _covariates(effect: Covariates, family: Family, cells: Cells, detrend: bool) -> Term:
    years = _years_seen(cells, effect.from_age)[0]
    if effect.form == "slope":
        years = cells.censuses
    frame = checked_covariates(effect.series, years.tolist())
    names, values = [str(name) for name in frame.columns], frame.to_numpy()
    needed = len(names) + 2 + cells.conditional
    if len(np.unique(cells["year"])) + cells.conditional < needed:
        raise ScrappageError(
            f"{len(names)} covariate(s) need at least {needed} censuses. Add censuses, or drop covariates."
        )
    centred, time = values - values.mean(axis=0), years - years.mean()
    left = time - centred @ np.linalg.lstsq(centred, time)[0]
    if detrend and left @ left < 0.01 * (time @ time):
        raise ScrappageError(
            f"{', '.join(names)} follow a straight line in time. Census year is model year plus age, so "
            "such a trend cannot be separated from vintage and age effects. Drop the vintage effect, or "
            "detrend the covariate."
        )
    if clash := {parameter.name for parameter in family.parameters}.intersection(names):
        raise ScrappageError(
            f"The covariate {clash.pop()!r} has the name of a parameter of {family.name}. Rename it."
        )
    target = "hazard" if effect.form == "hazard" else family.slope or _lifetime(family)
    normal = tuple(values.mean(axis=0).tolist())
    return _term(target, "year", names, years.tolist(), centred, from_age=effect.from_age, normal=normal)


def _classes(effect: Classes, family: Family, cells: Cells, taken: Sequence[str]) -> list[Term]:
    if len(cells.classes) < 2:
        raise ScrappageError(
            f"A class effect needs a table with two or more classes. Drop it, or drop {option('where')}."
        )
    exposure = np.bincount(cells["class"], cells["weight"], len(cells.classes))
    every, largest = np.arange(len(cells.classes)), int(exposure.argmax())
    if not effect.pooled and not exposure.all():
        raise ScrappageError(
            f"The class {cells.classes[int(exposure.argmin())]!r} has no cells to fit. Leave it out, or "
            "pool the classes."
        )

    def term(target: str, own: Array, replaces: bool) -> Term:
        names = [f"{target}[{cells.classes[position]}]" for position in own]
        rows = np.eye(len(cells.classes))[:, own]
        return _term(target, "class", names, cells.classes, rows, replaces=replaces, usual=largest)

    if effect.separate == "lifetime":
        return [term(_lifetime(family), every if effect.pooled else every[every != largest], replaces=False)]
    available = [parameter.name for parameter in family.parameters if parameter.name not in taken]
    chosen = available if effect.separate == "all" else as_list(effect.separate)
    for name in chosen:
        _check_choice(f"parameter of {family.name} to separate", name, available)
    return [term(name, every, replaces=True) for name in chosen]


def build_terms(effects: Sequence[Effect], family: Family, cells: Cells) -> tuple[Term, ...]:
    by_kind: dict[type, Any] = {type(effect): effect for effect in effects}
    if not cells.dated and by_kind.keys() & {Vintage, CensusFactors, Covariates}:
        raise ScrappageError(
            "Rates by age alone have no model years or census years for an effect. Add a model_year column."
        )
    terms = []
    # In one census a model year is just an age.
    cohorts_apart = len(np.unique(cells["year"])) > 1 and len(np.unique(cells["model_year"])) > 1
    if Vintage in by_kind and not cohorts_apart:
        raise ScrappageError(
            "A vintage effect needs several model years, each seen at several ages; otherwise it cannot be "
            "separated from age. Add censuses, or drop the effect."
        )
    if Vintage in by_kind or (family.vintage and cohorts_apart and cells.dated and not cells.has_bands):
        terms.append(_vintage(by_kind.get(Vintage, Vintage("fixed")), family, cells))
    detrend = bool(terms)
    if Classes in by_kind:
        terms += _classes(by_kind[Classes], family, cells, [term.target for term in terms])
    if CensusFactors in by_kind:
        terms.append(_census_factors(by_kind[CensusFactors], cells, detrend))
    if Covariates in by_kind:
        terms.append(_covariates(by_kind[Covariates], family, cells, detrend))
    return tuple(terms)
