"""Each customer's purchases as the few numbers that the models need."""

import math

import numpy as np

from clvmodels.data.orders import Purchases
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel


def summarize(purchases: Purchases, end: int, unit: float) -> dict[str, Floats]:
    """The columns of `History.to_frame`, with times in units of so many days or periods."""
    starts = purchases.starts
    first, last = purchases.day[starts[:-1]], purchases.day[starts[1:] - 1]
    longest = int((last - first).max(initial=0))
    columns = {
        "frequency": np.diff(starts) - 1.0,
        "recency": (last - first) / unit,
        "age": (end - first) / unit,
        "log_gaps": _summed_over_gaps(np.log(np.arange(1, longest + 1) / unit), purchases.day, starts),
    }
    if purchases.amount is not None:
        names = ("paid_days", "order_value", "log_value", "log_squares")
        columns |= zip(names, _paid_repeats(purchases.amount, starts), strict=True)
    if purchases.unknown is not None:
        unknown = np.add.reduceat(purchases.unknown, starts[:-1], dtype=np.float64) - purchases.unknown[starts[:-1]]
        columns |= {"unknown_days": unknown} if unknown.any() else {}
    return columns


@kernel
def _summed_over_gaps(by_length: Floats, day: Ints, starts: Ints) -> Floats:
    """`by_length` begins with a gap of one day."""
    sums = np.empty(len(starts) - 1)
    for customer in range(len(sums)):
        total = 0.0
        for entry in range(starts[customer] + 1, starts[customer + 1]):
            total += by_length[day[entry] - day[entry - 1] - 1]
        sums[customer] = total
    return sums


@kernel
def _paid_repeats(amount: Floats, starts: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    count = len(starts) - 1
    paid, mean, mean_log, squares = np.zeros(count), np.empty(count), np.empty(count), np.empty(count)
    for customer in range(count):
        days = total = logs = log_squares = 0.0
        for entry in range(starts[customer] + 1, starts[customer + 1]):
            if amount[entry] > 0:
                log = math.log(amount[entry])
                days, total, logs, log_squares = days + 1, total + amount[entry], logs + log, log_squares + log * log
        if days:
            paid[customer], mean[customer], mean_log[customer] = days, total / days, logs / days
            squares[customer] = max(log_squares - days * mean_log[customer] ** 2, 0.0)
        else:
            mean[customer] = mean_log[customer] = squares[customer] = math.nan
    return paid, mean, mean_log, squares
