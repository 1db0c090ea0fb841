"""The default choice against plain Pareto/NBD, on public logs cut at past dates.

    python benchmarks/forecasts.py FOLDER

FOLDER holds the logs, and baseline.csv with the cuts.
"""

import sys
from pathlib import Path

import pandas as pd

import clvmodels as clv
from clvmodels.selection.backtest import backtest
from clvmodels.selection.search_space import SearchSpace


def main(folder):
    for data, as_of, weeks in pd.read_csv(folder / "baseline.csv")[["data", "as_of", "weeks"]].itertuples(index=False):
        history = clv.History.from_orders(pd.read_csv(folder / f"{data}.csv", dtype={"customer_id": str}))
        print(data, backtest(history, [as_of], weeks, SearchSpace()).round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
