"""A slice of the simulation study in Reutterer, Platzer and Schröder (2021), section 4.

Each simulated world is a cohort of BG/CNBD-k customers, with 52 weeks to fit on and 52 to forecast. Is k recovered, and
how much lower is the MAE than BG/NBD's? `--worlds 405` is the size of the whole study.
"""

import argparse
import itertools

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.evaluation.metrics import forecast_errors

CUSTOMERS, WEEKS = 4000, 52
START = pd.Timestamp("2024-01-01")
# r, α · k, a and b
DESIGN = list(itertools.product((0.25, 0.5, 0.75), (5, 10, 15), (0.5, 0.75, 1.0), (2.5, 5, 10)))
PAPER = """The paper, of 1,620 worlds: k is recovered in all. The lift is zero at k = 1, grows with k, and is above
10% in about a third of all worlds.
BG/NBD's median bias is +9.4% at k = 2 and +10.6% at k = 4."""


def world(k: int, design: int, seed: int) -> dict[str, float]:
    r, alpha, a, b = DESIGN[design]
    truth = clv.BGCNBD().with_params(k=k, r=r, alpha=alpha / k, a=a, b=b)
    end = START + pd.Timedelta(weeks=2 * WEEKS)
    orders = clv.simulate(truth, customers=CUSTOMERS, start=START, end=end, acquired_until=START, seed=seed)
    split = clv.History.from_orders(orders, end=end).split(WEEKS)
    fits = [model.fit(split.calibration) for model in (clv.BGNBD(), clv.BGCNBD())]
    plain, regular = (
        forecast_errors(fit.expected_purchases(split.calibration, WEEKS).to_numpy(), split.purchases.to_numpy())
        for fit in fits
    )
    return {
        "k": k,
        "recovered": fits[1].params["k"] == k,
        "lift": 1 - regular["mae"] / plain["mae"],
        "bg_nbd_bias": plain["bias"],
        "bg_cnbd_bias": regular["bias"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=20, help="for each k, from the 81 designs in a seeded order")
    count = parser.parse_args().worlds
    if count < 1:
        parser.error("--worlds must be at least 1")
    designs = np.resize(np.random.default_rng(0).permutation(len(DESIGN)), count)
    cases = itertools.product((1, 2, 3, 4), designs)
    worlds = pd.DataFrame([world(k, design, seed) for seed, (k, design) in enumerate(cases)])
    summary = worlds.groupby("k").agg(
        k_recovered=("recovered", "mean"),
        mean_lift=("lift", "mean"),
        median_bias_bg_nbd=("bg_nbd_bias", "median"),
        median_bias_bg_cnbd=("bg_cnbd_bias", "median"),
    )
    print(summary.to_string(float_format="{:.1%}".format))
    print(f"\nHere, of {len(worlds):,} worlds: the lift is above 10% in {(worlds['lift'] > 0.1).mean():.0%}.\n{PAPER}")


if __name__ == "__main__":
    main()
