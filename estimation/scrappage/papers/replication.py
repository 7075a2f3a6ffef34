"""The papers' printed figures beside ours. Every one of ours is computed here and now."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scrappage._face import core
from scrappage.curves.curve import Curve
from scrappage.curves.published import paper_table, published
from scrappage.papers.coefficients import coefficients_of
from scrappage.papers.greenspan_cohen_sales import forecast_errors, household_stock
from scrappage.papers.scenario_tree import read_tree
from scrappage.papers.ward_thompson_fuel import printed_census, ward_thompson
from scrappage.reading.read import read_table
from scrappage.tables.steps import steps_between


class Check(NamedTuple):
    item: str
    printed: float
    ours: float
    tolerance: float


def worst(
    item: str, labels: Iterable[object], printed: ArrayLike, ours: ArrayLike, tolerance: float
) -> Check:
    """A whole table, judged by the cell that is furthest off."""
    theirs, mine = np.asarray(printed, dtype=float), np.asarray(ours, dtype=float)
    cell = int(np.argmax(np.abs(mine - theirs)))  # A NaN counts as the furthest.
    return Check(f"{item}; worst of {len(theirs)}: {list(labels)[cell]}", theirs[cell], mine[cell], tolerance)


def _golomb_bunch() -> Iterator[Check]:
    for name, printed, tolerance in (
        ("cadillac", 10.64, 0.005),
        ("miscellaneous", 9.2, 0.05),
        ("mid-size", 9.5, 0.05),
        ("full-size", 9.5, 0.05),
    ):
        mean = published(f"golomb-bunch/{name}-1960").lifetimes().loc["failing_mean", "estimate"]
        yield Check(f"Mean life of 1960 {name} cars that fail, years", printed, mean, tolerance)
    for name, printed in (("cadillac", 0.0020), ("miscellaneous", 0.0032)):
        hazard = published(f"golomb-bunch/{name}-1960").hazard(2)
        yield Check(f"Hazard of 1960 {name} cars at age 2", printed, hazard, 0.00005)
    tree = read_tree("golomb-bunch")
    # The printout's solutions, each known by its income in 1977 and 1978.
    paths = tree.to_frame().query("year >= 1977").groupby("path")["income"].agg(tuple)
    ours = dict(zip(paths, tree.probabilities[paths.index], strict=True))
    for number, incomes, printed in ((1, (1520, 1650), 0.3), (2, (1520, 1700), 0.2), (3, (1600, 1650), 0.5)):
        swapped = " (the printout exchanges 1 and 2)" * (number < 3)
        yield Check(f"Appendix A, probability of solution {number}{swapped}", printed, ours[incomes], 1e-9)
    printout = [0.2, 0.3, 0.5]
    yield worst("Appendix A, probabilities in order of size", printout, printout, sorted(ours.values()), 1e-9)


def _mitchell() -> Iterator[Check]:
    table, fitted = paper_table("mitchell-table-3"), paper_table("mitchell-table-2").set_index("class")
    ages, labels = table["age"].to_numpy(), [f"age {age}" for age in table["age"]]
    for name, half_gone in (("lcv", 18), ("rigid", 22), ("articulated", 17)):
        curve, survival = published(f"mitchell/{name}"), table[f"{name}_survival"]
        item = f"Table 3, {name} survival, per cent"
        yield worst(
            f"{item}, from parameters recovered from it", labels, survival, 100 * curve.survival(ages), 0.02
        )
        rates = table[f"{name}_scrappage_rate"][1:], 100 * curve.scrappage_rate(ages[1:])
        yield worst(f"Table 3, {name} scrappage rate, per cent", labels[1:], *rates, 0.02)
        yield Check(f"First age with under half of {name} left", half_gone, np.ceil(curve.median_life), 0)
        a, b, kappa, g = fitted.loc[name, ["a", "b", "kappa", "g"]]
        slope = b / 10 if name == "lcv" else b  # Its decimal point is misplaced.
        literal = Curve("ipt", a=a, b=slope + 3.5 * g, kappa=kappa).survival(ages)
        yield worst(f"{item}, from Table 2 at 3.5% growth", labels, survival, 100 * literal, 0.02)


def _greenspan_cohen() -> Iterator[Check]:
    stock = household_stock({1995: 100.6}).loc[1995]
    for name, printed in (("cars", 124.9), ("trucks", 46.1)):
        yield Check(f"Household {name} in 1995, millions", printed, stock[name], 0.4)
    table = paper_table("greenspan-cohen-table-4").set_index("year")
    sales = table[["stock_change", "engineering", "cyclical"]].sum(axis=1)
    # Four figures rounded to 0.1 may differ by 0.2.
    yield worst("Table 4, sales from their parts", table.index, table["predicted_sales"], sales, 0.2)
    errors = forecast_errors(table["actual_sales"], sales.loc[:1995]).iloc[0]
    for name, label, printed in (("mean", "mean error", 0.05), ("rmse", "RMSE", 0.29), ("t", "t", 0.30)):
        yield Check(f"Table 5, {label}", printed, errors[name], 0.005)
    yield Check(
        "Mean error, 1992-96",
        0.10,
        forecast_errors(table["actual_sales"], table["predicted_sales"])["mean"].iloc[0],
        0.005,
    )
    for first, last, printed in ((1960, 1963, 10), (1964, 1971, 11), (1972, 1976, 12), (1977, 1979, 13)):
        lives = [published(f"greenspan-cohen/{year}").median_life for year in range(first, last + 1)]
        yield Check(
            f"Median life of {first}-{last} models, in whole years in the text",
            printed,
            float(np.mean(lives)),
            0.5,
        )


def _ward_thompson() -> Iterator[Check]:
    ratios = paper_table("ward-thompson-table-2").set_index("age")["ratio"]
    steps = steps_between(core(read_table("polk-1977-as-printed")).cells)
    means = pd.Series(steps.after / steps.before).groupby(steps.age + 1).mean()
    for item, ages in (("filling", means.index[:2]), ("survival", means.index[2:])):
        labels = [f"age {age}" for age in ages]
        yield worst(
            f"Table 2, {item} ratios from Table 1 as printed", labels, ratios[ages], means[ages], 0.001
        )

    run = ward_thompson()
    totals = paper_table("ward-thompson-table-3").query("predicted").set_index("year")["total_stock"]
    yield worst("Table 3, stock, millions", totals.index, totals, run.to_frame()["stock"][totals.index], 0.05)

    stock = run.projection.to_frame()
    ours = stock.groupby([np.maximum(stock["model_year"], stock["year"] - 16), "year"])["count"].sum()
    printed = (
        paper_table("ward-thompson-table-4").query("year > 1977").set_index(["model_year", "year"])["count"]
    )
    yield Check("Table 4, model year 1977 in 1980 (a misprint)", printed[1977, 1980], ours[1977, 1980], 0.2)
    printed = printed.drop((1977, 1980))
    labels = [f"{model_year} in {year}" for model_year, year in printed.index]
    yield worst("Table 4, other cells, millions", labels, printed, ours[printed.index], 0.2)

    fuel, economy = (paper_table(f"ward-thompson-table-{number}") for number in (8, 7))
    for cycle in ("city", "composite"):
        mpg = economy.set_index("model_year")[cycle]
        runs = [ward_thompson(printed_census(y), to=y, total_stock=0, fuel_economy=mpg) for y in (1975, 1976)]
        used = pd.concat([each.to_frame()["fuel"] for each in (*runs, ward_thompson(fuel_economy=mpg))])
        yield worst(f"Table 8, {cycle} cycle, billion gallons", fuel["year"], fuel[cycle], used, 0.3)


def _kulash() -> Iterator[Check]:
    k, groups = coefficients_of("kulash", None), paper_table("kulash-table-2").dropna()
    middle = (groups["income_from"] + groups["income_to"]) / 2
    exponent = np.polyfit(np.log(middle), np.log(groups["cars_1970"]), 1)[0]
    item = "Equation 1, income exponent, from the midpoints of Table 2 (its incomes are not printed)"
    yield Check(item, k["ownership_income"], exponent, 0.005)
    item = "One-year price elasticity of sales, from equation 4 alone (the paper's fleet is not printed)"
    yield Check(item, -1.23, k["sales_price"], 0.005)


def forecasting_checks() -> dict[str, list[Check]]:
    """By paper. Checks that need a fitter are added by the caller."""
    return {
        "golomb-bunch": list(_golomb_bunch()),
        "greenspan-cohen": list(_greenspan_cohen()),
        "kulash": list(_kulash()),
        "mitchell": list(_mitchell()),
        "ward-thompson": list(_ward_thompson()),
    }


def tabulate(checks: dict[str, list[Check]]) -> pd.DataFrame:
    frame = pd.DataFrame(
        [{"paper": paper, **check._asdict()} for paper, own in checks.items() for check in own]
    )
    frame.insert(4, "difference", frame["ours"] - frame["printed"])
    agrees = frame["difference"].abs() <= frame["tolerance"]
    return frame.assign(verdict=np.where(agrees, "reproduced", "not reproduced"))
