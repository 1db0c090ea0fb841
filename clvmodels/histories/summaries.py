"""Each customer's purchases as the few numbers that the models need."""

import numpy as np

from clvmodels.histories.ledger import Purchases
from clvmodels.numerics.arrays import Floats


def summarize(purchases: Purchases, end: int, unit: float) -> dict[str, Floats]:
    """The columns of `History.to_frame`, with times in units of so many days or periods."""
    starts = purchases.starts
    first, last = starts[:-1], starts[1:] - 1
    gaps = np.diff(purchases.day, prepend=0) / unit
    gaps[first] = 1.0
    columns = {
        "frequency": (last - first).astype(np.float64),
        "recency": (purchases.day[last] - purchases.day[first]) / unit,
        "age": (end - purchases.day[first]) / unit,
        "log_gaps": np.add.reduceat(np.log(gaps), first),
    }
    if purchases.amount is not None:
        repeat = purchases.amount.copy()
        repeat[first] = 0.0
        paid = np.add.reduceat(repeat > 0, first, dtype=np.float64)
        columns["paid_days"] = paid
        columns["order_value"] = np.add.reduceat(repeat, first) / np.where(paid > 0, paid, np.nan)
        logs = np.log(repeat, out=repeat, where=repeat > 0)
        columns["log_value"] = np.add.reduceat(logs, first) / np.where(paid > 0, paid, np.nan)
        columns["log_squares"] = np.maximum(np.add.reduceat(logs**2, first) - paid * columns["log_value"] ** 2, 0.0)
    return columns
