"""Do a vintage trend or the economy improve a pooled curve's forecasts of real censuses?

    python benchmarks/backtests.py [DATA]

DATA is the folder of publishers' files (default ../shared/data). An error is the cohorts' summed absolute
miss, as a per cent of their stock.
"""

import sys
from pathlib import Path

import pandas as pd

import scrappage as sc


def main() -> None:
    data = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "data")
    polk, trucks = (
        sc.read_table("polk-1977"),
        sc.read_table(sorted(data.glob("abs/tablebuilder/*.csv"))).split(),
    )
    unemployment = sc.read_series(
        data / "economy" / "aat1.csv", "unemployed_percent", years=range(1960, 1978)
    )
    growth = sc.read_series(next(data.glob("economy/5206001*")), "A2304402X", growth=True)
    economy = {"Polk": unemployment} | dict.fromkeys(trucks, growth)
    rows: dict[str, dict[str, float]] = {}
    for name, table in {"Polk": polk, **trucks}.items():
        for label, effect in (("vintage trend", sc.Vintage()), ("economy", sc.Covariates(economy[name]))):
            # An effect may need more censuses, so each is set beside the plain curve at its own origins.
            errors = sc.compare(table, effects=effect).backtest().table["mean"]
            rows.setdefault(name, {})[label] = errors["recommended"]
            rows[name][f"without {label}"] = errors["recommended without effects"]
    print(f"One to five years ahead, from the last five origins\n{pd.DataFrame(rows).T.round(2).to_string()}")


if __name__ == "__main__":
    main()
