"""The Bayesian models: how fast they mix, and whether their credible intervals cover.

python benchmarks/bayes.py speed FOLDER    FOLDER holds cdnow.csv and grocery.csv
python benchmarks/bayes.py coverage [SHOPS]
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import clvmodels as clv

TRUTHS = {
    "pareto_nbd_hb": {"r": 1.1, "alpha": 12.0, "s": 0.8, "beta": 25.0},
    "abe": {
        "buying_mean": -2.5,
        "dropout_mean": -3.8,
        "buying_variance": 0.8,
        "dropout_variance": 1.5,
        "correlation": -0.5,
    },
    "pareto_ggg": {"t": 2.5, "gamma": 1.2, "r": 1.5, "alpha": 18.0, "s": 0.8, "beta": 25.0},
}
CUSTOMERS, WEEKS = 300, 78.0


def speed(folder):
    for name, data, weeks in (("abe", "cdnow", 39), ("pareto_ggg", "grocery", 52), ("pareto_nbd_hb", "cdnow", 39)):
        history = clv.History.from_orders(pd.read_csv(folder / f"{data}.csv")).split(weeks).calibration
        model = clv.MODELS[name]()
        # Compiles the kernels.
        model.fit(simulated(name, 0, customers=30))
        started = time.process_time()
        summary = model.fit(history).summary()
        seconds, fewest = time.process_time() - started, summary["effective_draws"].min()
        print(
            f"{name} on {data}: {seconds:.1f} CPU seconds, worst R-hat {summary['r_hat'].max():.3f}, "
            f"{fewest:.0f} effective draws of the worst parameter, {fewest / seconds:.1f} a second"
        )


def simulated(name, seed, customers=CUSTOMERS):
    """Exact times, since merging a day's purchases would be a small change of model."""
    model = clv.MODELS[name]()
    buyer, weeks = model.simulate(TRUTHS[name], np.full(customers, WEEKS), np.random.default_rng(seed))
    times = pd.Series(weeks).groupby(buyer)
    gaps = np.log(times.diff().fillna(pd.Series(weeks))).groupby(buyer).sum()
    summary = pd.DataFrame({"frequency": times.size(), "recency": times.max(), "log_gaps": gaps})
    return clv.History.from_summary(summary.reindex(range(customers), fill_value=0).assign(age=WEEKS))


def coverage(shops):
    for name, truth in TRUTHS.items():
        fits = [clv.MODELS[name](seed=seed).fit(simulated(name, seed)) for seed in range(shops)]
        held = pd.DataFrame([pd.Series(truth).between(fit.summary()["low"], fit.summary()["high"]) for fit in fits])
        converged = sum(fit.status == "converged" for fit in fits)
        print(f"{name}: {converged} of {shops} converged; 95% intervals cover {held.mean(axis=None):.1%}")
        print(f"  {held.mean().round(2).to_dict()}", flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "speed":
        speed(Path(sys.argv[2]))
    else:
        coverage(int(sys.argv[2]) if len(sys.argv) > 2 else 20)
