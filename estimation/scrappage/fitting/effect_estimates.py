"""A fit's effects in the terms that a reader wants: factors, per cent changes and elasticities."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from scrappage._notes import Note
from scrappage._types import Array
from scrappage.curves import complex_step, measures
from scrappage.curves.conditions import Conditions
from scrappage.curves.model import Model, with_gradient
from scrappage.curves.shape import FamilyShape, Shape, critical_value
from scrappage.curves.terms import Term
from scrappage.fitting.uncertainty.sandwich import Sandwich

_COLUMNS = ["effect", "level", "measure", "estimate", "se", "lower", "upper", "p_value"]


class _Row(NamedTuple):
    effect: str
    level: str
    measure: str
    value: float  # Zero for no effect.
    gradient: Array
    logged: bool = True  # Shown as exp(value)?
    tested: bool = True


def _what(term: Term) -> str:
    return {"lifetime": "lifetime factor", "durability": "inverse hazard factor"}.get(
        term.target, "hazard factor"
    )


def _term_rows(term: Term, model: Model, curve: FamilyShape) -> Iterator[_Row]:
    values = curve.values
    pick = np.eye(len(values))[[model.names.index(name) for name in term.names]]
    if term.normal:
        for name, normal, weights in zip(term.names, term.normal, pick, strict=True):
            if term.target == "hazard":
                yield _Row("covariate", name, "hazard factor for one unit more", weights @ values, weights)
                yield _Row(
                    "covariate",
                    name,
                    "elasticity of the hazard",
                    normal * weights @ values,
                    normal * weights,
                    False,
                )
                continue
            yield _Row(
                "covariate",
                name,
                f"change in {term.target} for one unit more",
                weights @ values,
                weights,
                False,
            )
            age = np.array([min(measures.age_at(curve, 0.5), 100.0)])
            slope = curve.log_survival_gradient(age)[0]
            moved = curve.under(Conditions(scenario={name: normal + 1e-4})).log_survival_gradient(age)
            change, gradient = (
                (moved[0] - slope)[0] * normal / 1e-4,
                moved[1][0] @ weights * normal / 1e-4 * weights,
            )
            yield _Row(
                "covariate", name, "elasticity of survival at the median life", change, gradient, False
            )
    elif term.axis == "model_year" and term.names[0].endswith("_per_decade"):
        yield _Row("vintage", "per decade", _what(term), pick[0] @ values, pick[0])
    elif not term.replaces:
        effect = {"year": "census", "model_year": "vintage", "class": "class"}[term.axis]
        # Years between two censuses share a row; the later census names it.
        rows = {
            row if term.axis == "year" else level: (level, row)
            for level, row in zip(term.levels, term.rows, strict=True)
        }
        for level, row in rows.values():
            yield _Row(effect, str(level), _what(term), np.array(row) @ pick @ values, np.array(row) @ pick)


def _inflow_rows(model: Model, curve: FamilyShape) -> Iterator[_Row]:
    total, gradient = with_gradient(model.log_inflow(np.array([1 / complex_step.STEP])), curve.values)
    yield _Row("inflow", "all ages", "stock factor", total[0], gradient[0])
    for name, measure in (("inflow_age", "age at the peak"), ("inflow_spread", "spread in years")):
        weights = np.eye(len(model.names))[model.names.index(name)]
        yield _Row("inflow", "timing", measure, weights @ curve.values, weights, False, False)


def effect_estimates(sandwich: Sandwich, curve: FamilyShape) -> pd.DataFrame:
    model = curve.model
    rows = [row for term in model.terms for row in _term_rows(term, model, curve)]
    rows += _inflow_rows(model, curve) if model.inflow else []
    records = []
    for row in rows:
        error, freedom = np.nan, np.inf
        if curve.uncertainty is not None:
            error = np.sqrt(abs(row.gradient @ curve.uncertainty.covariance @ row.gradient))
            freedom = sandwich.freedom_of(row.gradient[None])[0]
        limits = row.value + critical_value(freedom, 0.95) * error * np.array([-1, 1])
        with np.errstate(all="ignore"):
            lower, upper = np.exp(limits) if row.logged else limits
            p_value = 2 * stdtr(freedom, -abs(row.value / error)) if row.tested else np.nan
            estimate = np.exp(row.value) if row.logged else row.value
        records.append((*row[:3], estimate, error * (estimate if row.logged else 1), lower, upper, p_value))
    return pd.DataFrame(records, columns=_COLUMNS)


def effect_notes(shape: Shape) -> Iterator[Note]:
    """Which model year, conditions and class a curve with effects stands for."""
    for term in shape.model.terms:
        if term.axis == "model_year":
            yield Note(
                "by-model-year",
                f"The curve differs by model year. Unless one is named it is that of {term.levels[-1] + 1}, "
                f"taken as {term.future_in_words()}.",
            )
        elif term.axis == "year" and term.normal:
            conditions = ", ".join(
                f"{name} = {value:.4g}" for name, value in zip(term.names, term.normal, strict=True)
            )
            yield Note(
                "normal-conditions",
                "Without a scenario the curve is for normal conditions, the mean of "
                f"{term.levels[0]}-{term.levels[-1]}: {conditions}.",
            )
        elif term.axis == "year":
            yield Note(
                "normal-conditions",
                "Without a scenario the curve is for normal conditions: the census factors have a "
                "geometric mean of one.",
            )
            if shape.model.along("model_year"):
                yield Note(
                    "age-period-cohort",
                    "Trends in age, model year and census year cannot all be identified. The census "
                    "factors are held to no trend, so any steady drift is put down to vintage.",
                )
    if shape.classes:
        yield Note(
            "by-class",
            "The curve differs by class. Unless one is named it is that of the largest, "
            f"{shape.vehicle_class}.",
        )
