"""Current curves, outlooks and prediction bands, on eleven real fleets.

    python benchmarks/drift.py [--only forecasts,decade,medians,filling,priors] [--data FOLDER]

FOLDER holds the publishers' files (default ../shared/data). From each of a fleet's last ten censuses that has
four before it, its cohorts are forecast through `compare` and `project`, with no option but the first age.
An error is the cohorts' summed absolute miss over their real stock, averaged over origins and then over
horizons. The score is the geometric mean, over fleets, of that error over the error of the last three years'
mean ratios.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import scrappage as sc
from scrappage._face import core
from scrappage.curves.curve import curve_from
from scrappage.fitting.dynamics.components import PRIORS, Priors

OLDEST, ORIGINS, CANDIDATES = 45, 10, 60
Fleets = dict[str, tuple[pd.DataFrame, int]]  # Counts, and the first age.


def real_fleets(data: Path) -> Fleets:
    trucks = sc.read_table(sorted(data.glob("abs/tablebuilder/*.csv"))).split().values()
    tables = {"Polk": (sc.read_table("polk-1977"), 2)}
    for name, table in zip(("buses", "heavy rigid", "light rigid", "prime movers"), trucks, strict=True):
        tables[f"Australia, {name}"] = table, 3
    tables["New Zealand"] = sc.read_table(next(data.glob("new-zealand/*.xlsx")), sheet="2.11"), 11
    for name, path in zip(("cars", "buses"), sorted(data.glob("singapore/*.csv")), strict=True):
        tables[f"Singapore, {name}"] = sc.read_table(path), 1
    for name in ("petrol-cars", "diesel-cars", "heavy-goods"):
        tables[f"UK, {name}"] = sc.read_table(data / "uk" / f"{name}.csv"), 3
    return {name: (table.to_frame(), first) for name, (table, first) in tables.items()}


def yearly_ratios(counts: pd.DataFrame) -> pd.DataFrame:
    """By the age reached and the census, each cohort's count over its count a year before."""
    by_age = counts.pivot(index="age", columns="year", values="count")
    return (by_age / by_age.shift(axis=0).shift(axis=1)).replace(np.inf, np.nan)


def errors_from(counts: pd.DataFrame, first: int, origin: int, curve: sc.Curve, years: int) -> list[dict]:
    wide = counts.pivot(index="model_year", columns="year", values="count")
    opening = counts[(counts["year"] == origin) & counts["age"].between(first, OLDEST)]
    recent = yearly_ratios(counts[counts["year"] <= origin]).iloc[:, -3:].mean(axis=1)
    recent = recent.reindex(range(OLDEST + years + 1)).ffill()
    rows = []
    for ahead in range(1, min(years, wide.columns[-1] - origin) + 1):
        # A cohort that has passed into an open group has no later count to be judged by.
        start = opening[opening["model_year"].isin(wide[origin + ahead].dropna().index)]
        real = wide.loc[start["model_year"], origin + ahead]
        ours, fixed = (
            sc.project(start, curve, to=origin + ahead, sales=0, fixed=hold) for hold in (False, True)
        )
        forecasts = {
            name: each.to_frame()
            .query(f"year == {origin + ahead}")
            .set_index("model_year")["count"][real.index]
            for name, each in (("ours", ours), ("held fixed", fixed))
        }
        kept = [recent.loc[age + 1 : age + ahead].prod() for age in start["age"]]
        forecasts["last three years"] = start["count"].to_numpy() * kept
        row = {name: 100 * np.abs(real - each).sum() / real.sum() for name, each in forecasts.items()}
        low, high = 100 * ours.totals().iloc[-1][["stock_lower", "stock_upper"]] / real.sum()
        # Gneiting and Raftery's interval score: the width, plus 2/0.05 times any miss.
        band = {"held, %": 100.0 * (low <= 100 <= high), "width": high - low}
        rows.append(
            row | band | {"interval score": high - low + 40 * max(low - 100, 100 - high, 0), "ahead": ahead}
        )
    return rows


def origins_of(counts: pd.DataFrame, years_after: int = 1) -> list[int]:
    return sorted(set(counts["year"]))[4:-years_after][-ORIGINS:]


def best_at(counts: pd.DataFrame, first: int, origin: int) -> sc.Fit:
    return sc.compare(sc.read_table(counts[counts["year"] <= origin]), min_age=first).best


def one_origin(name: str, counts: pd.DataFrame, first: int, origin: int, years: int) -> list[dict]:
    best = best_at(counts, first, origin)
    about = {"fleet": name, "refused": not best.reliable}
    return [row | about for row in errors_from(counts, first, origin, best.curve, years)]


def gathered(tasks: list) -> pd.DataFrame:
    return pd.DataFrame([row for rows in Parallel(n_jobs=-1)(tasks) for row in rows])


def geometric_mean(values: pd.Series | pd.DataFrame) -> pd.Series | float:
    return np.exp(np.log(values).mean())


def forecasts(fleets: Fleets) -> None:
    rows = gathered(
        [
            delayed(one_origin)(name, *fleet, origin, 5)
            for name, fleet in fleets.items()
            for origin in origins_of(fleet[0])
        ]
    )
    table = rows.groupby(["fleet", "ahead"], sort=False).mean().groupby("fleet", sort=False).mean()
    table["held, %"] = rows.groupby("fleet")["held, %"].mean()
    table.insert(3, "ratio", table["ours"] / table["last three years"])
    print(f"One to five years ahead\n{table.round(2).to_string()}")
    print(f"Score {geometric_mean(table['ratio']):.3f}; held fixed, ", end="")
    print(f"{geometric_mean(table['held fixed'] / table['last three years']):.3f}")
    print(f"The bands held {rows['held, %'].mean():.1f}% of {len(rows)} stocks. Geometric means:")
    print(geometric_mean(table[["width", "interval score"]]).round(1).to_string(), end="\n\n")


def decade(fleets: Fleets) -> None:
    british = {name: fleet for name, fleet in fleets.items() if name.startswith("UK")}
    rows = gathered(
        [
            delayed(one_origin)(name, *fleet, origin, 10)
            for name, fleet in british.items()
            for origin in origins_of(fleet[0], 10)
        ]
    )
    table = rows[rows["ahead"] == 10].drop(columns="ahead").groupby("fleet", sort=False).mean()
    print(f"Ten years ahead, from the last ten censuses that allow it\n{table.round(1).to_string()}\n")


def medians(fleets: Fleets) -> None:
    print("Today's median life, and those of the last five years' own life tables from age 1")
    for name, (counts, _) in fleets.items():
        if name.startswith("UK"):
            left = yearly_ratios(counts).loc[2:OLDEST].iloc[:, -5:].cumprod().cummin()
            yearly = [float(np.interp(-0.5, -left[year], left.index).round(1)) for year in left]
            best = sc.compare(sc.read_table(counts)).best
            life = best.lifetimes.loc["median"]
            print(f"{name}: {life['estimate']:.1f} ({life['lower']:.1f} to {life['upper']:.1f}); {yearly}")
    print()


def filling(fleets: Fleets) -> None:
    print("\nThe three youngest cohorts three years ahead: error in their stock, %")
    rows = {}
    for name, (counts, _) in fleets.items():
        for origin in sorted(set(counts["year"]))[-6:-3] if name.startswith(("Polk", "Australia")) else ():
            seen = sc.read_table(counts[counts["year"] <= origin])
            curve, young = sc.fit(seen, "ipt").curve, f"{origin - 2} <= model_year <= {origin}"
            start = counts.query(f"{young} and year == {origin}")
            ours, real = (
                frame.query(f"{young} and year == {origin + 3}")["count"].sum()
                for frame in (sc.project(seen, curve, to=origin + 3).to_frame(), counts)
            )
            alone = start["count"] @ (curve.survival(start["age"] + 3) / curve.survival(start["age"]))
            rows[name, origin] = {"ours": ours / real, "the curve alone": alone / real}
    print((100 * pd.DataFrame(rows).T - 100).round(1).to_string())


def drawn_priors(random: np.random.Generator) -> Priors:
    """From wide ranges that owe nothing to our choice: every moving component has the same one."""
    sizes = {
        name: size if name[0] == "fixed" else 0.025 * 5 ** random.uniform(-1, 1)
        for name, size in PRIORS.sizes.items()
    }
    return Priors(
        sizes,
        doubt=random.uniform(0.4, 1.6),
        persistence=random.uniform(0.05, 0.55),
        damping=random.uniform(0.75, 0.97),
        likeness=random.uniform(0, 0.95),
        local_years=random.uniform(3, 15),
        broad_years=random.uniform(15, 60),
        smoothing_years=random.uniform(1, 4),
        span=int(random.integers(10, 26)),
    )


def under_each(
    name: str, counts: pd.DataFrame, first: int, origin: int, candidates: list[Priors]
) -> list[dict]:
    """The outlook under each set of priors. The curve, which only fills in unseen ages, is fitted once."""
    best = best_at(counts, first, origin)
    real = counts.pivot(index="model_year", columns="year", values="count").loc[:, origin : origin + 5]
    start, rows = counts[(counts["year"] == origin) & counts["age"].between(first, OLDEST)], []
    baseline = [row["last three years"] for row in errors_from(counts, first, origin, best.curve, 5)]
    for number, priors in enumerate(candidates):
        outlook = replace(core(best).course, priors=priors).outlook_for(core(best.curve))
        curve = curve_from(replace(core(best.curve), outlooks={"": outlook}))
        stock = sc.project(start, curve, to=real.columns[-1], sales=0).to_frame()
        missed = (stock.pivot(index="model_year", columns="year", values="count") - real).loc[
            start["model_year"]
        ]
        errors = (100 * missed.abs().sum() / real.loc[start["model_year"]].sum()).iloc[1:]
        for ahead, (error, base) in enumerate(zip(errors, baseline, strict=True)):
            rows.append({"fleet": name, "priors": number, "ahead": ahead, "error": error, "baseline": base})
    return rows


def ratios_under(fleets: Fleets, candidates: dict[str, list[Priors]]) -> pd.DataFrame:
    """By fleet and by each of its candidates, the error over the baseline's."""
    rows = gathered(
        [
            delayed(under_each)(name, *fleet, origin, candidates[name])
            for name, fleet in fleets.items()
            for origin in origins_of(fleet[0])
        ]
    )
    by_horizon = rows.groupby(["fleet", "priors", "ahead"], sort=False).mean()
    means = by_horizon.groupby(["fleet", "priors"], sort=False).mean()
    return (means["error"] / means["baseline"]).unstack()


def averaged(several: list[Priors]) -> Priors:
    settings = pd.DataFrame(map(vars, several))
    sizes = geometric_mean(pd.DataFrame(list(settings.pop("sizes")))).to_dict()
    return Priors(sizes, **settings.mean().to_dict() | {"span": round(settings["span"].mean())})


def priors(fleets: Fleets) -> None:
    """Each fleet is scored under the average of the fifth of the candidates that do best on the other ten."""
    random = np.random.default_rng(0)
    candidates = [drawn_priors(random) for _ in range(CANDIDATES)]
    ratios = ratios_under(fleets, dict.fromkeys(fleets, candidates))
    quartiles = geometric_mean(ratios).quantile([0, 0.25, 0.5, 0.75, 1]).round(3).tolist()
    print(f"{CANDIDATES} random priors score, by quartile, {quartiles}", flush=True)
    without_cohorts = replace(PRIORS, sizes={**PRIORS.sizes, ("cohort", "all"): 1e-4})
    chosen = {}
    for name in fleets:
        best = geometric_mean(ratios.drop(name)).nsmallest(CANDIDATES // 5).index
        chosen[name] = [averaged([candidates[number] for number in best]), without_cohorts]
    final = ratios_under(fleets, chosen).set_axis(["left out", "ours without the cohort term"], axis=1)
    print(f"{final.round(2).to_string()}\nScores\n{geometric_mean(final).round(3).to_string()}")


def main() -> None:
    studies = {study.__name__: study for study in (forecasts, decade, medians, filling, priors)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default=",".join(studies))
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    arguments = parser.parse_args()
    fleets = real_fleets(arguments.data)
    for name in arguments.only.split(","):
        studies[name](fleets)


if __name__ == "__main__":
    main()
