"""Whether those marked slipping go on to buy less than active customers of the same frequency, on the real logs.

    python benchmarks/stages.py FOLDER

Each log is cut 13 weeks before its end. The ratio is of their purchases to those of as many active customers, matched
on repeat purchases so far.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_cases import DESIGN, UNSEEN, near_cases

import clvmodels as clv

BANDS = [0, 1, 2, 3, 4, 6, 10, 20, 50]


def judged(case, purchases):
    table = clv.Valuation(purchases=purchases).table(case.past())
    table = table.assign(later=case.split().purchases.to_numpy(), band=np.digitize(table["frequency"], BANDS))
    usual = table[table["stage"] == "active"].groupby("band")["later"].mean()
    slipping = table[(table["stage"] == "slipping") & table["band"].isin(usual.index)]
    ratio = slipping["later"].sum() / slipping["band"].map(usual).sum()
    return {"log": case.log, **table["stage"].value_counts(normalize=True), "ratio": ratio}


def last_cases(folder):
    return {case.log: case for case in near_cases(folder, DESIGN + UNSEEN) if case.weeks == 13}.values()


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        rows = [judged(case, clv.select_model(case.past()).purchases) for case in last_cases(Path(sys.argv[1]))]
    print(pd.DataFrame(rows).round(2).to_string(index=False))
