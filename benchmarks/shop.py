"""The simulated shop that the benchmarks share: three years, staggered first purchases, about five orders each."""

import pandas as pd

from flows.cli.simulate import Shop


def simulated_orders(customers: int, seed: int = 0) -> pd.DataFrame:
    return Shop(None, customers, "2023-01-01", "2025-12-31", None, seed).orders()
