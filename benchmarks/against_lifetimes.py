"""Fit the same simulated customers with clvmodels and with lifetimes, and compare time and likelihood.

python benchmarks/against_lifetimes.py [--customers 100000]
"""

import argparse
import statistics
import time
from collections.abc import Callable
from typing import Any

import lifetimes
import numpy as np
import pandas as pd
from shop import simulated_orders
from threadpoolctl import threadpool_limits

import clvmodels as clv

PAIRS = [(clv.ParetoNBD(), lifetimes.ParetoNBDFitter), (clv.BGNBD(), lifetimes.BetaGeoFitter)]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def compare(model: Any, peer: Any, summary: pd.DataFrame) -> dict[str, Any]:
    """Both sides start from the summary frame. Ours includes merging the histories, and standard errors."""
    first, _ = timed(lambda: model.fit(clv.History.from_summary(summary)))
    runs = [timed(lambda: model.fit(clv.History.from_summary(summary))) for _ in range(5)]
    ours, fit = statistics.median(seconds for seconds, _ in runs), runs[0][1]
    # lifetimes draws its starting values from numpy's global generator.
    np.random.seed(0)  # noqa: NPY002
    theirs, peer_fit = timed(lambda: peer().fit(summary["frequency"], summary["recency"], summary["age"]))
    at_theirs = model.with_params(**peer_fit.params_).log_likelihoods(clv.History.from_summary(summary)).sum()
    if fit.log_likelihood < at_theirs - 1e-6:
        raise SystemExit(f"{model.name}: lifetimes found a higher likelihood, {at_theirs} over {fit.log_likelihood}.")
    return {
        "model": model.name,
        "first call, s": round(first, 2),
        "clvmodels, s": round(ours, 3),
        "lifetimes, s": round(theirs, 2),
        "times faster": round(theirs / ours),
        "log-likelihood": f"{fit.log_likelihood:.3f}",
        "at lifetimes' parameters": f"{at_theirs:.3f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--customers", type=int, default=100_000)
    orders = simulated_orders(parser.parse_args().customers)
    summary = clv.History.from_orders(orders).to_frame()[["frequency", "recency", "age"]].reset_index(drop=True)
    print(f"{len(summary):,} simulated customers, {len(orders):,} orders")
    with threadpool_limits(1):
        print(pd.DataFrame([compare(model, peer, summary) for model, peer in PAIRS]).to_string(index=False))


if __name__ == "__main__":
    main()
