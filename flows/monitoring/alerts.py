"""What is worth an alert in a release that passes its gates: forecasts that missed, and figures that jumped."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flows.publishing.files import RunRecord

_STANDARD_ERRORS = 3.0
# One promotion or holiday can decide a shorter span.
_FEWEST_WEEKS = 4
_PER_CUSTOMER = {
    "p_alive": "The share of customers still active",
    "expected_purchases": "The forecast of purchases per customer",
    "horizon_value": "Horizon value per customer",
    "clv": "Lifetime value per customer",
}


def forecast_misses(forecasts: Sequence[Mapping[str, Any]], limit: float) -> Iterator[str]:
    """`forecasts` are those of `watch.json`."""
    for forecast in forecasts:
        if forecast["weeks"] < _FEWEST_WEEKS and not forecast["complete"]:
            continue
        for measure, words in (("purchases", "{:,.0f} purchases"), ("revenue", "revenue of {:,.0f}")):
            if (errors := forecast[measure]) and (miss := _miss(errors, forecast["customers"], limit)):
                yield (
                    f"The release of {forecast['as_of']} expected {words.format(errors['expected'])} in "
                    f"{forecast['weeks']:.3g} weeks, against an actual {errors['actual']:,.0f}{miss}. "
                    "If the export is whole, today's totals may be off as well (watch.max_miss)."
                )
                break


def holdout_miss(winner: Mapping[Any, Any], actual: float, customers: float, limit: float) -> Iterator[str]:
    """`winner` is its row of the leaderboard, and `actual` the holdout's purchases."""
    errors = {"expected": (1 + winner["bias"]) * actual, "actual": actual, "rmse": winner["rmse"]}
    if miss := _miss(errors, customers, limit):
        yield (
            f"On the holdout, {winner['model']} expected {errors['expected']:,.0f} purchases, against an actual "
            f"{actual:,.0f}{miss}. Treat its totals with care, and see `clv backtest` (watch.max_miss)."
        )


def jumps(totals: Mapping[str, float], customers: int, live: RunRecord, limit: float) -> Iterator[str]:
    for name, words in (*_PER_CUSTOMER.items(), ("new_customer_value", "A new customer's value")):
        if name not in totals or name not in live.totals:
            continue
        new, old = totals[name], live.totals[name]
        if name in _PER_CUSTOMER:
            new, old = new / customers, old / live.orders["customers"]
        if abs(new - old) > limit * min(abs(new), abs(old)):
            yield f"{words} went from {old:,.2f} to {new:,.2f} since the live release (watch.max_jump)."


def _miss(errors: Mapping[str, Any], customers: float, limit: float) -> str:
    """The end of a sentence, if the total is off by more than the limit, and by more than luck explains."""
    expected, actual = errors["expected"], errors["actual"]
    if not abs(expected - actual) > max(limit * abs(actual), _STANDARD_ERRORS * errors["rmse"] * math.sqrt(customers)):
        return ""
    if not actual:
        return ", which is too high"
    return f", which is {abs(expected / actual - 1):.0%} too {'high' if expected > actual else 'low'}"
