"""The simulated shop that the benchmarks share: three years, staggered first purchases, about five orders each."""

import pandas as pd

import clvmodels as clv


def simulated_orders(customers: int, seed: int = 0) -> pd.DataFrame:
    purchases = clv.ParetoNBD().with_params(r=0.8, alpha=7.0, s=0.6, beta=25.0)
    spend = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=20.0)
    return clv.simulate(purchases, spend, customers=customers, start="2023-01-01", end="2025-12-31", seed=seed)
