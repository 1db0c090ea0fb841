"""The totals that a release leads with, each with its range."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK, WEEKS_PER_YEAR, weekly_discount
from clvmodels.forecast.order_values import OrderValues
from clvmodels.numerics.arrays import Floats
from clvmodels.valuation.ranges import Experience, bounds, lifetime_weeks
from clvmodels.valuation.uncertainty import weighted_sample
from clvmodels.valuation.valuation import Valuation

# The first order's mean is known far better than what follows it, but it moves with the mix of customers.
_LEAST_UNSURE_SHARE = 0.5


def headline(
    valuation: Valuation, sums: Floats, customers: int, sample: History, table: pd.DataFrame
) -> dict[str, float]:
    """`sums` are of the whole table's TOTALS, and `table` is the sample's. A figure that does not apply is left out."""
    totals = {
        f"{column}{suffix}": float(row[end])
        for column, row in valuation.with_intervals(sums, customers, sample, table).iterrows()
        for end, suffix in (("estimate", ""), ("low", "_low"), ("high", "_high"))
        if math.isfinite(row[end])
    }
    if "clv" in totals:
        totals["clv_share_beyond_log"] = _share_beyond_the_log(valuation, sample, table)
    if valuation.spend is not None:
        totals |= dict(_new_customer(valuation))
    return totals


def new_customer_variance(valuation: Valuation, weeks: float | None) -> float:
    """Of their value within so many weeks, or else for life."""
    experience = valuation.experience or Experience()
    value, repeat = (valuation.new_customer_value(weeks=weeks, with_first_order=first) for first in (True, False))
    span = weeks or lifetime_weeks(
        repeat, valuation.new_customer_value(weeks=WEEKS_PER_YEAR, with_first_order=False), WEEKS_PER_YEAR
    )
    share = float(np.clip(abs(repeat / value), _LEAST_UNSURE_SHARE, 1.0)) if value else 1.0
    return share**2 * experience.missed("revenue", span) + experience.rivals("new_customer", weeks or math.inf)


def _new_customer(valuation: Valuation) -> Iterator[tuple[str, float]]:
    spans = {"_12m": WEEKS_PER_YEAR, "_24m": 2 * WEEKS_PER_YEAR} | ({"": None} if valuation.annual_rate else {})
    for span, weeks in spans.items():
        names = (f"new_customer_value{span}{end}" for end in ("", "_low", "_high"))
        value = valuation.new_customer_value(weeks=weeks)
        yield from zip(names, (value, *bounds(value, new_customer_variance(valuation, weeks))), strict=True)
    if valuation.annual_rate:
        yield "new_customer_repeat_value", valuation.new_customer_value(with_first_order=False)


def _share_beyond_the_log(valuation: Valuation, sample: History, table: pd.DataFrame) -> float:
    some = weighted_sample(sample, table["clv"].abs().to_numpy())
    fit, discount = valuation.purchases, weekly_discount(valuation.annual_rate)
    forecast, prices = fit.forecast(some), OrderValues.of(fit, valuation.spend, some)

    def value(weeks: float) -> float:
        purchases = forecast.purchases(weeks, discount)
        return float(purchases * prices.means(purchases, weeks, discount) @ some.weights)

    near, whole = value((sample.end - sample.opening).days / DAYS_PER_WEEK), value(math.inf)
    return float(np.clip(1 - near / whole, 0.0, 1.0)) if whole > 0 else 0.0
