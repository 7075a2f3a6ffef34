"""Formats that are tables of survival by age: the plain schedule, OMEGA and ODYM."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from scrappage._caller import option
from scrappage._errors import ScrappageError, unknown
from scrappage._notes import Note, caution
from scrappage._words import quoted
from scrappage.curves.curve import Curve
from scrappage.exports.conventions import Made, Reading, one_or_many, years_listed
from scrappage.forecasting.cohorts import NO_CLASS, of_cohort, varies
from scrappage.forecasting.inputs import whole_number

_OMEGA_TEMPLATE = "input_template_name:,consumer.reregistration_fixed_by_age,input_template_version:,0.2\n"
_OMEGA_CLASSES = [
    f"{body}.{drive}" for body in ("sedan_wagon", "cuv_suv_van", "pickup") for drive in ("ICE", "BEV", "PHEV")
]
_OMEGA_MODEL_YEARS = range(1940, 2071)
_WORTH_A_NOTE = 0.001  # The share of a cohort that OMEGA scraps at the last age.


def schedule(reading: Reading, *, age_origin: int = 0) -> Made:
    """Cumulative and one-year survival by age, with intervals."""
    origin = whole_number(option("age_origin"), age_origin, 0, 1)
    frames = [_rows(reading, curve, origin).assign(**key) for key, curve in reading.each()]
    frame = pd.concat(frames, ignore_index=True).dropna(axis="columns", how="all")
    if not frame["net_inflow"].any():
        frame = frame.drop(columns="net_inflow")
    age = "calendar year - model year + 1" if origin else "calendar year - model year"
    convention = (
        f"age = {age}; survival = {reading.convention}; one-year columns run from the row before to this one"
    )
    frame, notes = frame.assign(age_convention=convention), reading.notes(carries_inflow=True)
    if held := [note.text for note in notes if note.kind == "curve-held-fixed"]:
        frame["conditions"] = " ".join(held)  # A CSV file has no other place to say so.
    return Made(frame, notes)


def _rows(reading: Reading, curve: Curve, origin: int) -> pd.DataFrame:
    ages = np.arange(reading.max_age + 1)
    table = curve.schedule(ages + reading.offset).reset_index(drop=True)
    inflow = curve.net_inflow(ages + reading.offset)
    # The first row's loss is from sales, so that the one-year column multiplies up to the cumulative one.
    for rate, left in (("", ""), ("_lower", "_upper"), ("_upper", "_lower")):
        table.loc[0, f"scrappage_rate{rate}"] = 1 - table.loc[0, f"survival{left}"]
    if reading.tail == "cut":
        end = table.iloc[[-1]].assign(extrapolated=True)
        for name in table.select_dtypes(float):
            end.loc[end[name].notna(), name] = 1.0 if name.startswith("scrappage") else 0.0
        table, inflow = pd.concat([table, end], ignore_index=True), np.append(inflow, 0.0)
    table = table.assign(age=table.index + origin, net_inflow=inflow)
    table["one_year_survival"] = 1 - table["scrappage_rate"]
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
    years, notes = years_listed(option("model_years"), model_years), reading.notes(by_cohort=True)
    if isinstance(market_classes, Mapping):
        classes = dict(market_classes)
    elif len(curves) > 1 and market_classes is not None:
        raise ScrappageError(f"Map each market class to one of the curve's classes: {quoted(curves)}.")
    elif market_classes is None and NO_CLASS not in curves:
        classes = {label: label for label in curves}
        text = f"The classes must be market classes of the OMEGA run; {option('market_classes')} maps them."
        notes.append(Note("market-classes", text, "market_classes"))
    else:
        classes = dict.fromkeys(one_or_many(market_classes or _OMEGA_CLASSES), next(iter(curves)))
        if not market_classes:
            text = "The one curve serves all nine market classes of OMEGA's sample run."
            notes.append(Note("market-classes", text, "market_classes"))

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
    if lost > _WORTH_A_NOTE:
        text = f"OMEGA scraps everything after age {reading.max_age}, where up to {lost:.1%} is left."
        notes.append(caution("tail-cut", text, "max_age"))
    return Made(pd.concat(blocks, ignore_index=True), notes, first_line=_OMEGA_TEMPLATE)


def odym(reading: Reading, *, years: Iterable[int]) -> Made:
    """The matrix sf[year, cohort] of ODYM's DynamicStockModel."""
    curve, times = reading.only_curve("An ODYM matrix"), np.array(years_listed(option("years"), years))
    matrix = np.zeros((len(times), len(times)))
    for column, cohort in enumerate(times):
        matrix[column:, column] = reading.survival(of_cohort(curve, cohort), times[column:] - cohort)
    usage = 'Pass it as DynamicStockModel(t=years, i=sales, sf=matrix, lt={"Type": "Custom"}).'
    sheet = pd.DataFrame(matrix, index=pd.Index(times, name="year"), columns=times).reset_index()
    return Made(sheet, [*reading.notes(by_cohort=True), Note("how-to-use", usage)], matrix)
