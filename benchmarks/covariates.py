"""What covariates that vary over time cost, in CPU seconds, with standard errors.

python benchmarks/covariates.py FOLDER [CUSTOMERS]    FOLDER holds the three apparel files
"""

import sys
import time
from pathlib import Path

import pandas as pd
from shop import simulated_orders

import clvmodels as clv


def seconds(model, history):
    """On a copy, so that nothing is left over from an earlier fit."""
    started = time.process_time()
    model.train(history.with_covariates())
    return time.process_time() - started


def main(folder, customers):
    frames = {kind: pd.read_csv(folder / f"apparel_{kind}.csv") for kind in ("customers", "calendar")}
    apparel = clv.History.from_orders(pd.read_csv(folder / "apparel.csv"), end="2006-12-31").with_covariates(**frames)
    first, again = (seconds(clv.ParetoNBDExtended(), apparel) for _ in range(2))
    print(f"Apparel, three covariates on both processes: {again:.2f} s ({first:.1f} s the first time)")

    weeks = pd.date_range("2023-01-01", "2026-12-31", freq="7D")
    calendar = pd.DataFrame({"date": weeks, "high_season": weeks.month.isin([6, 11, 12]).astype(int)})
    history = clv.History.from_orders(simulated_orders(customers)).with_covariates(calendar=calendar)
    plain, extended = (seconds(model, history) for model in (clv.ParetoNBD(), clv.ParetoNBDExtended()))
    print(
        f"{customers:,} customers: plain {plain:.2f} s, with a calendar {extended:.2f} s, {extended / plain:.1f} times"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 1_000_000)
