"""Does the recommended curve, chosen from the early censuses alone, forecast better than average ratios?

    python benchmarks/backtests.py [DATA]

DATA is the folder of publishers' files (default ../shared/data). An error is the cohorts' summed absolute
miss, as a per cent of their stock.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import scrappage as sc


def four_years_ahead(table: sc.Table, origin: int, youngest: int, oldest: int) -> dict[str, object]:
    """Worked apart from the package's own backtest, as a check on it."""
    counts = table.to_frame()
    early = counts[counts["year"] <= origin]
    curve = sc.compare(sc.read_table(early)).best.curve
    by_age = early.pivot(index="model_year", columns="age", values="count")
    ratios = (by_age / by_age.shift(axis=1)).replace(np.inf, np.nan).mean().reindex(range(200)).ffill()
    wide = counts.pivot(index="model_year", columns="year", values="count")
    wide = wide.loc[origin - oldest : origin - youngest, [origin, origin + 4]].dropna()
    ages = origin - wide.index
    shares = {
        "recommended": curve.survival(ages + 4) / curve.survival(ages),
        "average ratios": [ratios.loc[age + 1 : age + 4].prod() for age in ages],
    }
    actual = wide[origin + 4]
    return {"chosen": curve.family} | {
        name: 100 * (wide[origin] * share - actual).abs().sum() / actual.sum()
        for name, share in shares.items()
    }


def main() -> None:
    data = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "data")
    polk, trucks = (
        sc.read_table("polk-1977"),
        sc.read_table(sorted(data.glob("abs/tablebuilder/*.csv"))).split(),
    )
    rows = {"Polk": four_years_ahead(polk, 1973, 2, 11)} | {
        name: four_years_ahead(table, 2017, 3, 99) for name, table in trucks.items()
    }
    fixed = pd.DataFrame.from_dict(rows, orient="index")
    fixed.loc["mean"] = fixed.drop(columns="chosen").mean()
    print(f"Four years ahead\n{fixed.round(2).to_string()}\n")

    singapore = {path.stem: sc.read_table(path) for path in sorted(data.glob("singapore/*.csv"))}
    zealand = sc.read_table(next(data.glob("new-zealand/*.xlsx")), sheet="2.11")
    unemployment = sc.read_series(
        data / "economy" / "aat1.csv", "unemployed_percent", years=range(1960, 1978)
    )
    growth = sc.read_series(next(data.glob("economy/5206001*")), "A2304402X", growth=True)
    economy = {"Polk": unemployment} | dict.fromkeys(trucks, growth)
    rolling = {}
    for name, table in {"Polk": polk, **trucks, **singapore, "New Zealand": zealand}.items():
        row = sc.compare(table).backtest().table["mean"][["average ratios", "recommended"]]
        if name in economy:
            for label, effect in (
                ("with vintage trend", sc.Vintage()),
                ("with the economy", sc.Covariates(economy[name])),
            ):
                # An effect may need more censuses, so each is set beside the plain curve at its own origins.
                errors = sc.compare(table, effects=effect).backtest().table["mean"]
                row[label], row[f"{label}: plain"] = (
                    errors["recommended"],
                    errors["recommended without effects"],
                )
        rolling[name] = row
    print(
        f"One to five years ahead, from the last five origins\n{pd.DataFrame(rolling).T.round(2).to_string()}"
    )


if __name__ == "__main__":
    main()
