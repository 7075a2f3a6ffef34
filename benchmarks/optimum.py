"""Does the fitter reach the global optimum? Each family against a slow search.

    python benchmarks/optimum.py [--only simulated,real] [--registers 200] [--data FOLDER]

The tables are varied simulated registers; and the real fleets in FOLDER (default ../shared/data), whole and
up to two earlier censuses.

The slow search is SciPy's differential evolution, finished by Nelder-Mead, and 60 long descents from random
starts. A shortfall is the log-likelihood lost, divided by the fit's dispersion: 0.5 is one standard error.
"""

import argparse
from collections.abc import Iterable, Iterator
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from drift import real_fleets
from joblib import Parallel, delayed
from scipy.optimize import differential_evolution, minimize

import scrappage as sc
from scrappage._face import core
from scrappage.curves.families import FAMILIES
from scrappage.fitting.optimum import search
from scrappage.fitting.optimum.descent import descend

MEASURABLE = 0.05


def register(seed: int) -> tuple[sc.Table, dict[str, Any]]:
    random = np.random.default_rng(seed)
    family = FAMILIES[
        random.choice([name for name, f in FAMILIES.items() if not f.flexible and name != "exponential"])
    ]
    median = random.uniform(8, 35)
    starts = family.starts(median, median * random.uniform(0.22, 0.5))
    curve = sc.Curve(
        family.name,
        **dict(zip([p.name for p in family.parameters], starts[random.integers(len(starts))], strict=True)),
    )
    curve = curve if curve.survival(0) > 0.05 else curve.normalised()
    years = 2020 - np.cumsum(
        random.choice([1, 1, 1, 2, 3] if random.random() < 0.5 else [1], random.integers(3, 17))
    )
    table = sc.simulate(
        curve,
        model_years=range(years.max() - int(median * random.uniform(1.1, 2.2)), years.max()),
        years=years,
        cohort_size=10 ** random.uniform(3, 6),
        shock=random.choice([0, 0.1]),
        perturbation=random.choice([0, 0, 0.005]),
        sales_error=0.03,
        seed=seed,
    )
    return table, {
        "likelihood": random.choice(["transition", "transition", "ratio", "log-ratio"]),
        "min_age": int(random.integers(4)),
    }


def slow_search(fit: sc.Fit, random: np.random.Generator) -> float:
    problem = core(fit).solution.problem
    searched = search._searched(problem)
    multiples = np.exp(random.normal([0, -0.3], [0.6, 0.9], (60, 2)))
    starts = search._family_starts(problem, multiples.tolist())
    starts = search._moved(
        starts[np.arange(60), random.integers(starts.shape[1], size=60)], problem, searched
    )
    starts = np.clip(
        starts
        + 0.3 * starts.std(axis=0) * random.standard_normal(starts.shape) * (random.random((60, 1)) < 0.5),
        searched.lower,
        searched.upper,
    )
    for i, name in enumerate(problem.model.names):
        if name in "pc" and problem.closed[i]:
            starts[:, i] = random.beta(1.5, 0.5, 60) if name == "p" else np.exp(random.uniform(-6, 1, 60))
    few = starts[: 60 if problem.size < 12 else 3]
    best = descend(searched.objective, few, searched, 150).loss.min()
    if problem.size >= 12:
        return float(best)
    width = np.ptp(starts, axis=0) + 0.1
    box = np.clip(
        [starts.min(axis=0) - width / 2, starts.max(axis=0) + width / 2], searched.lower, searched.upper
    ).T

    def loss(x: np.ndarray) -> np.ndarray:
        return searched.loss(np.atleast_2d(x.T)).clip(max=1e10)

    evolved = differential_evolution(
        loss,
        box,
        popsize=12,
        maxiter=80,
        tol=1e-4,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=random,
    )
    limits = np.column_stack([searched.lower, searched.upper])
    finished = minimize(
        lambda x: loss(x)[0],
        evolved.x,
        method="Nelder-Mead",
        bounds=limits,
        options={"maxfev": 300, "fatol": 0},
    )
    return float(min(best, finished.fun))


def shortfalls(label: object, table: sc.Table, options: dict[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for name in FAMILIES:
        try:
            fit = sc.fit(table, name, **options)  # Alone, without the starts that a comparison would share.
        except sc.ScrappageError:
            continue
        solution = core(fit).solution
        with np.errstate(all="ignore"):
            lost = solution.loss - slow_search(fit, np.random.default_rng(0))
            dispersion = search.deviance_per_cell(solution.problem, solution.loss)
        rows.append(
            {"table": label, "model": name, "shortfall": lost / dispersion, "converged": fit.converged}
        )
    return rows


def real_tables(data: Path) -> Iterator[tuple[str, sc.Table, dict[str, Any]]]:
    for name, (counts, first) in real_fleets(data).items():
        years = sorted(set(counts["year"]))
        for last in (years[-1], years[2 * len(years) // 3], years[len(years) // 3]):
            yield f"{name} to {last}", sc.read_table(counts[counts["year"] <= last]), {"min_age": first}


def report(what: str, tables: Iterable[tuple[object, sc.Table, dict[str, Any]]]) -> None:
    runs = pd.DataFrame([row for rows in Parallel(-1)(starmap(delayed(shortfalls), tables)) for row in rows])
    short = runs[runs["shortfall"] > MEASURABLE]
    print(
        f"{len(runs)} fits on {runs['table'].nunique()} {what} tables; {(~runs['converged']).sum()} said "
        "that they had not converged"
    )
    print(
        f"{len(short)} fell short by more than {MEASURABLE}; the largest shortfall was "
        f"{runs['shortfall'].max():.3g}"
    )
    if len(short):
        print(short.to_string(index=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default="simulated,real")
    parser.add_argument("--registers", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=5000)  # The search was tuned on lower seeds.
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    options = parser.parse_args()
    if "real" in options.only:
        report("real", real_tables(options.data))
    if "simulated" in options.only:
        seeds = range(options.first_seed, options.first_seed + options.registers)
        report("simulated", ((seed, *register(seed)) for seed in seeds))


if __name__ == "__main__":
    main()
