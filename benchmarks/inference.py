"""Do 95% intervals cover 95% of the time, and do 5% tests reject 5% of the time? All on simulated registers.

    python benchmarks/inference.py [--runs 1000] [--only
    coverage,methods,tests,effects,pooling,drift,drift-all-families,causes]

Run r of every case uses seed r. By default a register has 30 cohorts of a million vehicles.
"""

import argparse
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import signal, special

import scrappage as sc
from scrappage._face import core

WEIBULL = sc.Curve("weibull", a=3.5 / 14**3.5, b=3.5)
MODIFIED = sc.Curve("modified-weibull", **WEIBULL.parameters, p=0.93)
SHORT_LIVED = sc.Curve("weibull", a=3 / 10**3, b=3)  # Its cohorts die out well inside the ages seen.
LOGISTIC = sc.Curve("logistic", a=5.0, b=-0.38)

Run = Callable[[int], Mapping[str, float]]


def register(curve: Any, seed: int, censuses: int = 16, **noise: Any) -> sc.Table:
    return sc.simulate(curve, years=range(2020 - censuses, 2020), seed=seed, **noise)


def covers(row: pd.Series, truth: float, lower: str = "lower", upper: str = "upper") -> float:
    return 100.0 * (row[lower] <= truth <= row[upper])


def coverage(
    seed: int, likelihood: str | None = None, intervals: Any = "robust", **design: Any
) -> dict[str, float]:
    table = register(MODIFIED, seed, **design)
    fit = sc.fit(table, "modified-weibull", likelihood=likelihood, intervals=intervals)
    median = fit.lifetimes.loc["median"]
    counts = table.to_frame().groupby("model_year")["count"].diff().dropna()
    return {
        "median covered %": covers(median, MODIFIED.median_life),
        "S(15) covered %": covers(
            fit.schedule([15]).iloc[0], MODIFIED.survival(15), "survival_lower", "survival_upper"
        ),
        "median bias %": 100 * (median["estimate"] / MODIFIED.median_life - 1),
        "half-width %": 50 * min(median["upper"] - median["lower"], 99) / MODIFIED.median_life,
        "steps rising %": 100 * (counts > 0).mean() if len(counts) else 0.0,
    }


def coverage_cases() -> Iterator[tuple[str, Run]]:
    yield "binomial, 16 censuses", coverage
    yield "binomial, 9 censuses", partial(coverage, censuses=9)
    yield "binomial, cohorts of 500", partial(coverage, cohort_size=500)
    for censuses in (16, 9, 5, 4, 3, 2):
        yield f"10% shock, {censuses} censuses", partial(coverage, shock=0.1, censuses=censuses)
    for size in (0.002, 0.02):
        yield f"cells perturbed {size:.1%}, 9 censuses", partial(coverage, perturbation=size, censuses=9)
    yield "cells perturbed 2%, 16 censuses", partial(coverage, perturbation=0.02)
    yield "perturbed 1% and shock, 9 censuses", partial(coverage, perturbation=0.01, shock=0.1, censuses=9)
    for censuses in (16, 1):
        yield (
            f"ratio, sales off 5%, {censuses} censuses",
            partial(coverage, likelihood="ratio", sales_error=0.05, censuses=censuses),
        )
    yield "ratio, sales off 5% and shock", partial(coverage, likelihood="ratio", sales_error=0.05, shock=0.1)
    yield "ratio, shock, 1 census", partial(coverage, likelihood="ratio", shock=0.1, censuses=1)


def through_time(
    seed: int, models: Any, correlation: float = 0, drift: float = 0, stretch: float = 0, scheme: bool = False
) -> dict[str, float]:
    """Nine censuses with shocks of 10%. Each year the hazard changes by `drift`, and the lifetime by
    `stretch`.

    The truth is the last year's median without its shock. A `scheme` doubles one year's scrappage.
    """
    noise = np.random.default_rng([seed, 2]).standard_normal(100)
    shocks = 0.1 * signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)

    def hazard(age: Any, model_year: Any) -> Any:
        year = model_year + age
        clock, level = np.exp(-stretch * (year - 2019)), np.exp(drift * (year - 2019))
        usual = np.log(MODIFIED.survival(clock * np.maximum(age - 1, 0)) / MODIFIED.survival(clock * age))
        return usual * level * (1 + shocks[year - 1950]) * np.where(scheme & (year == 2016), 2, 1)

    table = sc.read_table(walked(seed, hazard, shock=0).drop(columns="inflow").query("year > 2010"))
    best, pooled = sc.compare(table, models).best, sc.fit(table, "modified-weibull")
    now, default = best.lifetimes.loc["median"], pooled.lifetimes.loc["median"]
    independent = pooled.with_intervals("independent").lifetimes.loc["median"]
    return {
        "compare covered %": covers(now, MODIFIED.median_life),
        "its width": now["upper"] - now["lower"],
        "its bias %": 100 * (now["estimate"] / MODIFIED.median_life - 1),
        "drifting %": 100.0 * best.curve.provenance["drifting"],
        "one-off %": 100.0 * bool(core(best).timeline.one_off_years),
        "fit covered %": covers(default, MODIFIED.median_life),
        "fit's width": default["upper"] - default["lower"],
        "independent covered %": covers(independent, MODIFIED.median_life),
        "independent's width": independent["upper"] - independent["lower"],
    }


def drift_cases(models: Any = ("modified-weibull",)) -> Iterator[tuple[str, Run]]:
    yield "steady", partial(through_time, models=models)
    yield "steady, shocks correlated 0.5", partial(through_time, models=models, correlation=0.5)
    yield "hazard falls 3% a year", partial(through_time, models=models, drift=-0.03)
    yield "lifetime grows 2% a year", partial(through_time, models=models, stretch=0.02)
    if models:
        yield "steady, one year doubled", partial(through_time, models=models, scheme=True)


def causes(seed: int, stretch: float = 0, shock: float = 0.1, correlation: float = 0) -> dict[str, float]:
    """Sixteen censuses. A covariate that lasts lowers the hazard by 0.1 for each standard deviation, a
    scheme raises it by 60% from age 10 in 2012, and a slump lowers it by a third at all ages in 2016."""
    noise = np.random.default_rng([seed, 3]).standard_normal((2, 100))
    economy = pd.Series(signal.lfilter([0.8], [1, -0.6], noise[0]), range(1950, 2050), name="economy")
    shocks = shock * signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise[1])

    def hazard(age: Any, model_year: Any) -> Any:
        year = model_year + age
        events = np.where((year == 2012) & (age >= 10), 1.6, 1) * np.where(year == 2016, 2 / 3, 1)
        logs = shocks[year - 1950] - 0.1 * economy[year].to_numpy()
        return weibull_hazard(age, 14 * np.exp(stretch * (year - 2019))) * np.exp(logs) * events

    table = sc.read_table(walked(seed, hazard, shock=0).drop(columns="inflow"))
    effects = [sc.Covariates(economy), sc.Event("scheme", 2012, from_age=10), sc.Event("slump", 2016)]
    found = sc.fit(table, "weibull", effects=effects, period="current").effects.drop_duplicates("level")
    results = {}
    for name, truth in (("economy", np.exp(-0.1)), ("scheme", 1.6), ("slump", 2 / 3)):
        row = found.set_index("level").loc[name]
        results |= {
            f"{name} covered %": covers(row, truth),
            f"{name} bias %": 100 * (row["estimate"] / truth - 1),
        }
    return results


def cause_cases() -> Iterator[tuple[str, Run]]:
    yield "steady", causes
    yield "lifetime grows 2% a year", partial(causes, stretch=0.02)
    yield "the same, shocks of 3%", partial(causes, stretch=0.02, shock=0.03)
    yield "the same, shocks of 20%", partial(causes, stretch=0.02, shock=0.2)
    yield "the same, shocks correlated 0.5", partial(causes, stretch=0.02, correlation=0.5)


def method_cases() -> Iterator[tuple[str, Run]]:
    bootstrap = sc.Bootstrap(draws=200, workers=sc.Workers(1, progress=False))
    for name, intervals in (("textbook", "textbook"), ("profile", "profile"), ("bootstrap", bootstrap)):
        yield f"{name}, 10% shock, 9 censuses", partial(coverage, intervals=intervals, shock=0.1, censuses=9)


def rejections(
    seed: int, null: str, alternative: str, true: sc.Curve, false: sc.Curve, **design: Any
) -> dict[str, float]:
    found = {}
    for label, curve in (("size %", true), ("power %", false)):
        table = register(curve, seed, **design)
        test = sc.likelihood_ratio_test(sc.fit(table, null), sc.fit(table, alternative))
        found[label] = 100.0 * (test.p_value < 0.05)
    return found


def test_cases() -> Iterator[tuple[str, Run]]:
    # Each false null is close to the true one, so that power is not trivially complete.
    bent = sc.Curve("ipt", a=5.4, b=-0.49, kappa=1.1)
    lasting = sc.Curve("modified-weibull", **WEIBULL.parameters, p=0.999)
    mixed = sc.Curve("weibull-exponential", **WEIBULL.parameters, c=0.05, p=0.998)
    for null, alternative, true, false in (
        ("logistic", "ipt", LOGISTIC, bent),
        ("weibull", "modified-weibull", WEIBULL, lasting),
        (
            "weibull",
            "modified-weibull",
            SHORT_LIVED,
            sc.Curve("modified-weibull", **SHORT_LIVED.parameters, p=0.999),
        ),
        ("weibull", "weibull-exponential", WEIBULL, mixed),
        ("logistic", "life-table", LOGISTIC, bent),
    ):
        for shock, censuses in ((0, 16), (0.1, 16), (0.1, 9)):
            case = partial(
                rejections,
                null=null,
                alternative=alternative,
                true=true,
                false=false,
                shock=shock,
                censuses=censuses,
            )
            yield (
                f"{null} (median {true.median_life:.0f}) in {alternative}, shock {shock:.0%}, {censuses} "
                "censuses",
                case,
            )


def walked(
    seed: int,
    hazard: Callable[..., np.ndarray],
    size: float = 1e5,
    inflow: Any = None,
    shock: float = 0.05,
    midyear: bool = False,
) -> pd.DataFrame:
    """A register walked year by year from a hazard by age and model year, without our effects."""
    random, cohorts, rows = np.random.default_rng(seed), np.arange(1985, 2020), []
    alive = np.full(len(cohorts), int(size))
    for year in range(1985, 2020):
        age = year - cohorts
        rate = -np.expm1(-hazard(age.clip(1), cohorts)) * (1 + shock * random.standard_normal())
        alive = alive - random.binomial(alive, np.where(age > 0, rate.clip(0, 1), 0))
        arrivals = random.poisson(alive * inflow(age)) * (age > 0) if inflow else 0 * alive
        alive = alive + (random.binomial(arrivals, np.sqrt(1 - rate.clip(0, 1))) if midyear else arrivals)
        rows.append(
            pd.DataFrame({"model_year": cohorts, "year": year, "count": alive, "inflow": arrivals})[age >= 0]
        )
    return pd.concat(rows).query("year >= 2004")


def weibull_hazard(age: np.ndarray, scale: Any = 14.0) -> np.ndarray:
    return (age / scale) ** 3.5 - ((age - 1) / scale) ** 3.5


def effect(seed: int, kind: str) -> dict[str, float]:
    def bump(age: np.ndarray) -> np.ndarray:
        return np.expm1(0.8 * (special.ndtr((age - 6) / 2) - special.ndtr((age - 7) / 2)))

    flows, effects, row = None, (), 0
    if kind.startswith("vintage trend"):
        truth, effects = 1.08, [sc.Vintage(), sc.CensusFactors()][: 1 + ("factors" in kind)]
        frame = walked(seed, lambda age, m: weibull_hazard(age, 14 * 1.08 ** ((m - 2000) / 10)))
    elif kind == "covariate":
        x = pd.Series(
            np.random.default_rng([seed, 1]).normal(6, 1.5, 80), range(1980, 2060), name="unemployment"
        )
        truth, effects = 0.94, sc.Covariates(x)
        frame = walked(seed, lambda age, m: weibull_hazard(age) * 0.94 ** (x[m + age].to_numpy() - 6))
    elif kind == "class difference":
        truth, effects = 1.2, sc.Classes()
        parts = {"car": (14, 1e5), "van": (14 * 1.2, 1e4)}
        frame = pd.concat(
            walked(2 * seed + (n == "van"), lambda a, _, s=s: weibull_hazard(a, s), size).assign(kind=n)
            for n, (s, size) in parts.items()
        )
        row = 1
    else:
        frame, truth = (
            walked(seed, lambda age, _: weibull_hazard(age), inflow=bump, midyear=kind == "known imports"),
            WEIBULL.median_life,
        )
        if kind == "known imports":
            flows = frame[["model_year", "year", "inflow"]]
        else:
            effects = sc.Inflow()
    fit = sc.fit(
        sc.read_table(frame.drop(columns="inflow"), flows=flows), "weibull", effects=effects, min_age=0
    )
    found = fit.lifetimes.loc["median"] if "imports" in kind else fit.effects.iloc[row]
    if kind == "estimated imports, size":
        found, truth = fit.effects.iloc[0], np.exp(0.8 * special.ndtr(3))
    return {"covered %": covers(found, truth), "bias %": 100 * (found["estimate"] / truth - 1)}


def effect_cases() -> Iterator[tuple[str, Run]]:
    for kind in (
        "vintage trend",
        "vintage trend, with census factors",
        "covariate",
        "class difference",
        "known imports",
        "estimated imports",
        "estimated imports, size",
    ):
        yield kind, partial(effect, kind=kind)


def pooling(seed: int) -> dict[str, float]:
    """Twelve makes whose lifetimes differ by 8%; eight sell only three vehicles a year."""
    random = np.random.default_rng(seed)
    scales, sizes = 14 * np.exp(0.08 * random.standard_normal(12)), [2000] * 4 + [3] * 8
    frames = [
        walked(12 * seed + i, lambda age, _, s=scale: weibull_hazard(age, s), size, shock=0)
        .query("year >= 2014")
        .assign(make=f"make {i:02}")
        for i, (scale, size) in enumerate(zip(scales, sizes, strict=True))
    ]
    table, truth = (
        sc.read_table(pd.concat(frames).drop(columns="inflow")),
        scales[4:] * np.log(2) ** (1 / 3.5),
    )
    pooled = sc.fit(table, "weibull", effects=sc.Classes(pooled=True)).median_by("class").iloc[4:]
    apart = (
        sc.fit_groups(table, "weibull", workers=sc.Workers(1, progress=False))
        .table["median"]
        .reindex(pooled.index)
    )
    return {
        "pooled error %": 100 * np.abs(pooled["estimate"] / truth - 1).mean(),
        "separate error %": 100 * np.abs(apart / truth - 1).mean(),
        "pooled covered %": 100 * ((pooled["lower"] <= truth) & (truth <= pooled["upper"])).mean(),
    }


STUDIES: dict[str, Callable[[], Iterator[tuple[str, Run]]]] = {
    "coverage": coverage_cases,
    "methods": method_cases,
    "drift": drift_cases,
    "drift-all-families": partial(drift_cases, None),
    "causes": cause_cases,
    "tests": test_cases,
    "effects": effect_cases,
    "pooling": lambda: iter([("rare makes", pooling)]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default=",".join(STUDIES))
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with Parallel(-1) as parallel:
        for study in options.only.split(","):
            means = {
                name: pd.DataFrame(parallel(map(delayed(run), seeds))).mean()
                for name, run in STUDIES[study]()
            }
            print(
                f"\n{study}, {options.runs} runs a case\n{pd.DataFrame(means).T.round(2).to_string()}",
                flush=True,
            )


if __name__ == "__main__":
    main()
