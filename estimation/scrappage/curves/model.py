"""A Model: a family and the effects on it, as one differentiable function of one parameter vector."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scrappage._types import Array
from scrappage.curves import complex_step
from scrappage.curves.family import Family, Parameter, positive, real
from scrappage.curves.terms import Term

# Parameters (..., k) -> logs at each point (..., n). Call it with floating-point warnings off.
Evaluator = Callable[[Array], Array]

INFLOW = (real("inflow_size", -3, 6), real("inflow_age", -5, 25), positive("inflow_spread", 0.5, 12))
_YOUNGEST = 1e-200  # Stands in for age 0, so that families may take logs of age.
_OLDEST_WITH_OWN_YEAR = 200


class Points(NamedTuple):
    age: Array
    model_year: Array
    vehicle_class: Array  # Positions among the class term's levels.


@dataclass(frozen=True)
class Model:
    family: Family
    terms: tuple[Term, ...] = ()
    inflow: bool = False
    normalised: bool = False  # Divided by S(0)?

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The family's in their order, each replaced one in its place; then the effects; then the inflow."""
        found: list[Parameter] = []
        for parameter in self.family.parameters:
            split = [term for term in self.terms if term.replaces and term.target == parameter.name]
            found += [parameter._replace(name=name) for name in split[0].names] if split else [parameter]
        for term in self.terms:
            if not term.replaces:
                # No coefficient may move its target by more than a factor of about 150.
                largest = np.abs(term.matrix).max(axis=0) if term.rows else np.ones(len(term.names))
                reach = 5 / largest.clip(1e-300)
                found += [real(name, -limit, limit) for name, limit in zip(term.names, reach, strict=True)]
        return (*found, *(INFLOW if self.inflow else ()))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def along(self, axis: str) -> list[Term]:
        return [term for term in self.terms if term.axis == axis]

    def log_survival(self, at: Points) -> Evaluator:
        """ln S at fixed points. All that does not depend on the parameters is worked out once, here."""
        if self.normalised and not self.terms:
            with_origin = self._before_hazard_effects(at._replace(age=np.append(at.age, 0.0)))
            return lambda values: (both := with_origin(values))[..., :-1] - both[..., -1:]
        yearly = [term for term in self.terms if term.target == "hazard"]
        curve = self._with_hazard_effects(at, *yearly) if yearly else self._before_hazard_effects(at)
        if not self.normalised:
            return curve
        origin = self._before_hazard_effects(at._replace(age=np.zeros(len(at.age))))
        return lambda values: curve(values) - origin(values)

    def log_inflow(self, age: Array) -> Evaluator:
        """ln of the factor by which net used imports have grown a cohort by each age."""

        def evaluate(values: Array) -> Array:
            size, centre, spread = (values[..., i, None] for i in (-3, -2, -1))
            return size * (
                complex_step.normal_cdf((age - centre) / spread) - complex_step.normal_cdf(-centre / spread)
            )

        return evaluate

    def log_stock(self, at: Points) -> Evaluator:
        """ln of the registered count as a share of sales: survival, and any inflow."""
        survival = self.log_survival(at)
        if not self.inflow:
            return survival
        inflow = self.log_inflow(at.age)
        return lambda values: survival(values) + inflow(values)

    def _sum_of(self, terms: list[Term], at: Points) -> Evaluator:
        age = np.ceil(np.real(at.age))
        level = {"model_year": at.model_year, "year": at.model_year + age, "class": at.vehicle_class}
        columns = [self.names.index(name) for term in terms for name in term.names]
        design = np.hstack([term.design(level[term.axis]) for term in terms])
        return lambda values: complex_step.times(values[..., columns], design.T)

    def _before_hazard_effects(self, at: Points) -> Evaluator:
        formula = self.family.log_survival
        t = complex_step.at_least(at.age, _YOUNGEST)
        if not self.terms:
            count = len(self.family.parameters)
            return lambda values: formula(t, *[values[..., i, None] for i in range(count)])
        targets = {term.target for term in self.terms} - {"hazard"}
        shifts = {
            name: self._sum_of([term for term in self.terms if term.target == name], at) for name in targets
        }
        own = {name: i for i, name in enumerate(self.names)}

        def evaluate(values: Array) -> Array:
            moved = {name: shift(values) for name, shift in shifts.items()}
            arguments = [
                (values[..., own[p.name], None] if p.name in own else 0) + moved.get(p.name, 0)
                for p in self.family.parameters
            ]
            result = formula(t * np.exp(-moved["lifetime"]) if "lifetime" in moved else t, *arguments)
            return result * np.exp(-moved["durability"]) if "durability" in moved else result

        return evaluate

    def _at_distinct_points(self, at: Points) -> Evaluator:
        """`_before_hazard_effects`, worked out once for points that only those effects tell apart."""
        axes = {term.axis for term in self.terms if term.target != "hazard"}
        keys = np.column_stack(
            [
                at.age.real,
                at.age.imag,
                at.model_year * bool(axes - {"class"}),
                at.vehicle_class * ("class" in axes),
            ]
        )
        _, first, position = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        distinct = self._before_hazard_effects(Points(*(column[first] for column in at)))
        return lambda values: complex_step.at_least(distinct(values), -1e200).take(position.ravel(), axis=-1)

    def _with_hazard_effects(self, at: Points, term: Term) -> Evaluator:
        """Walk each cohort through the years that the term touches, and add the extra hazard of each."""
        cohorts, cohort = np.unique(
            np.column_stack([at.model_year, at.vehicle_class]), axis=0, return_inverse=True
        )
        cohort = cohort.ravel()
        whole = np.minimum(np.real(at.age), _OLDEST_WITH_OWN_YEAR).astype(int)
        oldest = np.zeros(len(cohorts), dtype=int)
        np.maximum.at(oldest, cohort, whole)
        ages = np.arange(oldest.max() + 1)
        rows = term.design(cohorts[:, :1] + ages + 1) * (ages + 1 >= term.from_age)[:, None]
        touched = rows.any(axis=2) & (ages < oldest[:, None])
        owner, age = np.nonzero(touched)
        # Of each touched year in its cohort's running sum, after a leading zero.
        slot = touched.cumsum(axis=1)
        width, before = slot.max() + 1, (slot - touched)[cohort, whole]

        # Steps are whole years, and then each point's part of a year.
        partial = np.flatnonzero(at.age != whole)
        steps = np.concatenate([owner, cohort[partial]])
        begin = np.concatenate([age, whole[partial]])
        factors, factor = np.unique(rows[steps, begin], axis=0, return_inverse=True)
        of = np.concatenate([cohort, steps, owner])
        level = self._at_distinct_points(
            Points(np.concatenate([at.age, begin, age + 1.0]), cohorts[of, 0], cohorts[of, 1].astype(int))
        )
        columns, count = [self.names.index(name) for name in term.names], len(cohort)
        ends = np.concatenate([count + len(steps) + np.arange(len(owner)), partial])
        places = owner * width + slot[owner, age]

        def evaluate(values: Array) -> Array:
            logs = level(values)
            extra = np.expm1(values[..., columns] @ factors.T).take(factor.ravel(), axis=-1)
            added = extra * (logs.take(ends, axis=-1) - logs[..., count : count + len(steps)])
            walked = np.zeros((*added.shape[:-1], len(cohorts) * width), dtype=added.dtype)
            walked[..., places] = added[..., : len(owner)]
            walked = walked.reshape(*added.shape[:-1], -1, width).cumsum(axis=-1)
            result = logs[..., :count] + walked[..., cohort, before]
            result[..., partial] += added[..., len(owner) :]
            return result

        return evaluate


def with_gradient(function: Evaluator, values: Array) -> tuple[Array, Array]:
    """A function of one parameter vector, (n,), and its exact derivatives, (n, k)."""
    step = complex_step.STEP * np.where(values == 0, 1.0, np.minimum(np.abs(values), 1.0))
    with np.errstate(all="ignore"):
        result = function(values + 1j * np.diag(step))
    return result[0].real, result.imag.T / step
