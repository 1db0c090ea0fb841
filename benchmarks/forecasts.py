"""The pipeline's default choice against plain Pareto/NBD, on public logs cut at past dates.

    python benchmarks/forecasts.py FOLDER

FOLDER holds the logs, and baseline.csv with the first set of cuts. Two ideas that the pipeline leaves out are scored
beside it: the mean of its three best families, and rescaling by the bias on the last holdout.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.evaluation.lineup import Lineup
from clvmodels.evaluation.metrics import forecast_errors
from clvmodels.evaluation.selection import select

RETAIL = "online_retail_two_years"
OTHER_CUTS = [
    ("cdnow", "1998-01-31", 20),
    ("grocery", "2007-03-31", 26),
    ("grocery", "2007-06-30", 26),
    ("apparel", "2006-09-30", 13),
    ("apparel", "2007-06-30", 26),
    ("apparel", "2009-12-31", 26),
    (RETAIL, "2011-01-15", 13),
    (RETAIL, "2011-05-01", 26),
    (RETAIL, "2011-07-30", 13),
]


def scores(orders, as_of, weeks):
    future = clv.History.from_orders(orders, end=pd.Timestamp(as_of) + pd.Timedelta(weeks=weeks)).split(weeks)
    history, lineup = future.calibration, Lineup()
    split = history.split()
    candidates = lineup.compete(split, lambda names: [lineup.attempt(name, split) for name in names])
    selection = select(candidates)
    fit, _ = lineup.finish(selection, split, history)

    def forecast(model):
        return model._fit(history).expected_purchases(history, weeks).to_numpy()

    additions, chosen = fit.name.split("+")[1:], fit.expected_purchases(history, weeks).to_numpy()
    families = [lineup.model("+".join([name, *additions]), history) for name in ("pareto_nbd", "bg_cnbd", "mbg_cnbd")]
    forecasts = {
        "pareto_nbd": forecast(clv.ParetoNBD()),
        "pipeline": chosen,
        "blend": np.mean([forecast(model) for model in families], axis=0),
        "rescaled": chosen / (1 + selection.winner.metrics["bias"]),
    }
    errors = {name: forecast_errors(values, future.purchases.to_numpy()) for name, values in forecasts.items()}
    return [
        {"forecast": name, "model": fit.name, "ratio": own["rmse"] / errors["pareto_nbd"]["rmse"], "bias": own["bias"]}
        for name, own in errors.items()
    ]


def main(folder):
    listed = pd.read_csv(folder / "baseline.csv")[["data", "as_of", "weeks"]].itertuples(index=False)
    rows = [
        {"cuts": cuts, "data": data, "as_of": as_of, **row}
        for cuts, cases in (("baseline", listed), ("other", OTHER_CUTS))
        for data, as_of, weeks in cases
        for row in scores(pd.read_csv(folder / f"{data}.csv", dtype={"customer_id": str}), as_of, weeks)
    ]
    table = pd.DataFrame(rows).assign(miss=lambda frame: frame["bias"].abs())
    print(table.query("forecast == 'pipeline'").drop(columns=["forecast", "miss"]).round(3).to_string(index=False))
    summary = table.groupby(["cuts", "forecast"]).agg(
        mean=("ratio", "mean"), worst=("ratio", "max"), miss=("miss", "mean")
    )
    print(summary.round(4))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
