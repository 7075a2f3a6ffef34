"""Formats that are tables of survival by age: the plain schedule, OMEGA and ODYM."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError, unknown
from scrappage._words import quoted
from scrappage.curves.curve import Curve
from scrappage.exports.conventions import Made, Reading, years_listed
from scrappage.forecasting.cohorts import NO_CLASS, of_cohort, varies
from scrappage.forecasting.inputs import whole_number

_OMEGA_TEMPLATE = "input_template_name:,consumer.reregistration_fixed_by_age,input_template_version:,0.2"
_OMEGA_CLASSES = [
    f"{body}.{drive}" for body in ("sedan_wagon", "cuv_suv_van", "pickup") for drive in ("ICE", "BEV", "PHEV")
]
_OMEGA_MODEL_YEARS = range(1940, 2071)


def schedule(reading: Reading, *, age_origin: int = 0, model_years: Iterable[int] | None = None) -> Made:
    """Cumulative and one-year survival by age, with intervals."""
    origin = whole_number("age_origin", age_origin, 0, 1)
    frames = [_rows(reading, curve, origin).assign(**key) for key, curve in reading.each(model_years)]
    frame = pd.concat(frames, ignore_index=True)
    frame = frame.drop(columns=[name for name in frame if frame[name].isna().all()])
    if not frame["net_inflow"].any():
        frame = frame.drop(columns="net_inflow")
    convention = (
        f"age = calendar year - model year{' + 1' * origin}; survival = {reading.convention}; "
        "one-year columns run from the row before to this one"
    )
    frame = frame.assign(age_convention=convention)
    return Made(frame, reading.notes(cohorts_named=model_years is not None, carries_inflow=True), frame)


def _rows(reading: Reading, curve: Curve, origin: int) -> pd.DataFrame:
    ages = np.arange(reading.max_age + 1)
    table = curve.schedule(ages + reading.offset).reset_index(drop=True)
    inflow = curve.net_inflow(ages + reading.offset)
    # The first row's loss is from sales, so that the one-year column multiplies up to the cumulative one.
    for rate, left in (("", ""), ("_lower", "_upper"), ("_upper", "_lower")):
        table.loc[0, f"scrappage_rate{rate}"] = 1 - table.loc[0, f"survival{left}"]
    if reading.tail == "cut":
        end = table.iloc[[-1]].assign(extrapolated=True)
        for name in table.columns.drop("extrapolated"):
            end[name] = end[name] * 0 + name.startswith("scrappage")
        table, inflow = pd.concat([table, end], ignore_index=True), np.append(inflow, 0.0)
    table = table.assign(
        age=table.index + origin, one_year_survival=1 - table["scrappage_rate"], net_inflow=inflow
    )
    first = ["age", "survival", "one_year_survival", "scrappage_rate", "net_inflow"]
    return table[[*first, *table.columns.drop(first)]]


def omega(
    reading: Reading,
    *,
    market_classes: str | Iterable[str] | Mapping[str, str] | None = None,
    model_years: Iterable[int] = _OMEGA_MODEL_YEARS,
) -> Made:
    """EPA OMEGA's vehicle re-registration file."""
    curves, ages = reading.curves, np.arange(reading.max_age + 1)
    years, notes = years_listed("model_years", model_years), reading.notes(cohorts_named=True)
    if isinstance(market_classes, Mapping):
        classes = dict(market_classes)
    elif len(curves) > 1 and market_classes is not None:
        raise ScrappageError(f"Map each of the market_classes to one of the curve's: {quoted(curves)}.")
    elif market_classes is None and NO_CLASS not in curves:
        classes = {label: label for label in curves}
        notes.append(
            "The class names must be market class ids of the OMEGA run; map them with market_classes."
        )
    else:
        names = [market_classes] if isinstance(market_classes, str) else market_classes or _OMEGA_CLASSES
        classes = dict.fromkeys(names, next(iter(curves)))
        if not market_classes:
            notes.append("The one curve serves all nine market classes of OMEGA's sample run.")

    blocks, lost = [], 0.0
    for market_class, label in classes.items():
        if label not in curves:
            raise unknown("class", label, curves)
        previous = None
        for year in years if varies(curves[label]) else years[:1]:
            left = reading.survival(of_cohort(curves[label], year), ages)
            if previous is None or not np.array_equal(left, previous):
                columns = {"start_model_year": year, "age": ages, "market_class_id": market_class}
                blocks.append(pd.DataFrame(columns | {"reregistered_proportion": left}))
            previous, lost = left, max(lost, left[-1])
    if lost > 0.001:
        notes.append(f"OMEGA scraps everything after age {reading.max_age}, where up to {lost:.1%} is left.")
    frame = pd.concat(blocks, ignore_index=True)
    return Made(frame, notes, frame, _OMEGA_TEMPLATE)


def odym(reading: Reading, *, years: Iterable[int]) -> Made:
    """The matrix sf[year, cohort] of ODYM's DynamicStockModel."""
    curve, times = only_curve(reading, "An ODYM matrix"), np.array(years_listed("years", years))
    matrix = np.zeros((len(times), len(times)))
    for column, cohort in enumerate(times):
        matrix[column:, column] = reading.survival(of_cohort(curve, cohort), times[column:] - cohort)
    usage = 'Pass it as DynamicStockModel(t=years, i=sales, sf=matrix, lt={"Type": "Custom"}).'
    sheet = pd.DataFrame(matrix, index=pd.Index(times, name="year"), columns=times).reset_index()
    return Made(matrix, [*reading.notes(cohorts_named=True), usage], sheet)


def only_curve(reading: Reading, what: str) -> Curve:
    curve, *others = (curves := reading.curves).values()
    if others:
        raise ScrappageError(
            f"{what} holds one class. Choose among {quoted(curves)} with curve.given(vehicle_class=...)."
        )
    return curve
