"""Reading: against pandas and a bare DuckDB GROUP BY, tables at two sizes, and the audit's false alarms.

    python benchmarks/reading.py [--rows 20000000]

All data are simulated. Each snapshot is read in a fresh process, so that its peak memory is its own.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from scrappage import Curve, ScrappageError, read_table, simulate
from scrappage.reading.text.periods import _parse_text
from scrappage.reading.text.vocabulary import _heading, plain, role_of

VEHICLES = """
    SELECT 'SIM' || i AS vin, 'make ' || hash(i, 1) % 60 AS make,
           ['petrol', 'diesel', 'electric'][1 + i % 3] AS fuel,
           CAST(900 + hash(i, 2) % 2000 AS INTEGER) AS weight,
           CAST(1985 + hash(i, 3) % 35 AS INTEGER) AS model_year,
           CAST(2020 + hash(i, 4) % 4 AS INTEGER) AS year
    FROM range($rows) AS vehicles(i)
"""


def best_time(action: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def count_vehicles(way: str, path: str) -> float:
    if way == "scrappage":
        return float(read_table(path, by="make").to_frame()["count"].sum())
    reader = "read_parquet" if path.endswith("parquet") else "read_csv"
    query = f"SELECT make, model_year, year, count(*) AS n FROM {reader}(?) GROUP BY ALL"
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        return float(connection.execute(query, [path]).df()["n"].sum())


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would include the parent's peak.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def snapshots(rows: int, folder: Path) -> None:
    for path in (folder / "vehicles.csv", folder / "vehicles.parquet"):
        with duckdb.connect() as connection:
            connection.execute("SET enable_progress_bar = false")
            connection.execute(f"COPY ({VEHICLES}) TO $path", {"rows": rows, "path": str(path)})
        ours, bare = (
            json.loads(subprocess.check_output([sys.executable, __file__, "--measure", way, str(path)]))
            for way in ("scrappage", "duckdb")
        )
        if not ours["vehicles"] == bare["vehicles"] == rows:
            raise SystemExit(f"The counts differ: {ours} and {bare}")
        print(
            f"{rows:,} vehicles, {path.suffix[1:]} of {path.stat().st_size / 1e6:,.0f} MB: "
            f"{ours['seconds']:.2f} s and {ours['megabytes']:.0f} MB; bare GROUP BY {bare['seconds']:.2f} "
            f"s and {bare['megabytes']:.0f} MB; time ratio {ours['seconds'] / bare['seconds']:.2f}"
        )
        path.unlink()


def register(classes: int) -> pd.DataFrame:
    """500 cells for each class."""
    make, cohort, year = (axis.ravel() for axis in np.mgrid[:classes, 1975:2000, 2000:2020])
    count = np.random.default_rng(0).binomial(5000, 0.93 ** (year - cohort))
    frame = pd.DataFrame({"model_year": cohort, "year": year, "count": count})
    return frame.assign(make=pd.Series(make).map("make {}".format)) if classes > 1 else frame


def readers(classes: int, folder: Path) -> dict[str, Callable[[], object]]:
    frame, long, wide = register(classes), folder / f"long-{classes}.csv", folder / f"wide-{classes}.xlsx"
    frame.to_csv(long, index=False)
    frame.pivot(index=["make", "model_year"], columns="year", values="count").to_excel(
        wide, engine="xlsxwriter"
    )
    return {
        "tidy DataFrame": partial(read_table, frame),
        "long CSV": partial(read_table, long),
        "wide workbook": partial(read_table, wide),
        "split into classes": read_table(frame).split,
    }


def scaling(classes: int, folder: Path) -> None:
    print(f"Tidy DataFrame of 500 cells: {1000 * best_time(partial(read_table, register(1)), 50):.2f} ms")
    small, large = readers(classes // 10, folder), readers(classes, folder)
    for name in small:
        few, many = best_time(small[name]), best_time(large[name])
        print(
            f"{name}: {50 * classes:,} cells {few:.3f} s, {500 * classes:,} cells {many:.3f} s; ratio "
            f"{many / few:.1f}"
        )


def long_files(folder: Path, rows: int) -> dict[str, tuple[Path, dict]]:
    random = np.random.default_rng(0)

    def words(count: int, name: str) -> np.ndarray:
        return np.char.add(f"{name} ", random.integers(0, count, rows).astype(str))

    def days(first: str, count: int) -> np.ndarray:
        return (np.datetime64(first) + random.integers(0, count, rows)).astype(str)

    texts = {f"field {chr(97 + i)}": words(4 * 2**i if i < 14 else 50, "kind") for i in range(18)}
    letters = np.array(list("ABCDEFGHJK0123456789"))[random.integers(0, 20, (rows, 12))]
    vehicles = {"vin": letters.view("U12").ravel(), "make": words(60, "make"), **texts}
    vehicles |= {
        "first_registration": days("1990-01-01", 12_000),
        "last_inspection": days("2020-01-01", 1400),
    }
    pd.DataFrame(vehicles).to_csv(folder / "register.csv", index=False)
    model, cohort, year = (axis.ravel() for axis in np.mgrid[: rows * 3 // 100, 2000:2005, 2015:2020])
    names = pd.Series(model).map("Model {} GL".format)
    grouped = {
        "model": names,
        "model_year": cohort,
        "year": year,
        "count": random.integers(0, 5000, len(year)),
    }
    pd.DataFrame(grouped).to_csv(folder / "grouped.csv", index=False)
    return {
        "register, read": (folder / "register.csv", {"year": 2023, "by": "make"}),
        "register, refused": (folder / "register.csv", {}),
        "grouped, read": (folder / "grouped.csv", {}),
        "grouped, added up": (folder / "grouped.csv", {"by": []}),
    }


def against_pandas(folder: Path, rows: int) -> None:
    """A register of twenty text columns and two dates; and three quarters as many rows, 25 to a class."""

    def attempt(path: Path, options: dict) -> str:
        # Or every run but the first would be flattered.
        for cached in (_parse_text, _heading, plain, role_of):
            cached.cache_clear()
        try:
            return repr(read_table(path, **options))
        except ScrappageError as error:
            return str(error)

    for name, (path, options) in long_files(folder, rows).items():
        # In turns, so that a busy moment slows both alike.
        pairs = [
            [best_time(partial(*each), 1) for each in ((attempt, path, options), (pd.read_csv, path))]
            for _ in range(9)
        ]
        ours, bare = np.min(pairs, axis=0)
        print(f"{name}: {ours:.2f} s, {ours / bare:.1f} times pandas.read_csv. {attempt(path, options)[:70]}")


def false_alarms(shock: float, registers: int = 400) -> None:
    """How often the audit speaks on clean registers of varied life, size and census years."""
    random, alarms = np.random.default_rng(1), 0
    for seed in range(registers):
        scale, shape, share = random.uniform((9, 1.5, 0.85), (38, 5, 1))
        uneven = random.choice(np.arange(1995, 2020), 7, replace=False).tolist()
        table = simulate(
            Curve("modified-weibull", a=shape / scale**shape, b=shape, p=share if seed % 2 else 1.0),
            model_years=range(random.choice([1960, 1990]), 2020),
            years=(range(2000, 2020), range(2011, 2020), range(2017, 2020), uneven)[seed // 2 % 4],
            cohort_size=10 ** random.uniform(2, 6.5),
            shock=shock,
            seed=seed,
        )
        alarms += bool(table.audit().messages)
    print(f"Audit, yearly shock {shock:.0%}: findings on {alarms} of {registers} clean registers")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000, help="vehicles in the snapshot")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        action = partial(count_vehicles, *options.measure)
        print(json.dumps({"vehicles": action(), "seconds": best_time(action), "megabytes": peak_megabytes()}))
        return
    with tempfile.TemporaryDirectory() as folder:
        for rows in (100_000, 10_000):
            print(f"{rows:,} vehicles")
            against_pandas(Path(folder), rows)
        snapshots(options.rows, Path(folder))
        scaling(max(options.rows // 25_000, 20), Path(folder))
    for shock in (0.0, 0.1, 0.2):
        false_alarms(shock)


if __name__ == "__main__":
    main()
