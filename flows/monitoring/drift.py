"""A small profile of the inputs, which each release keeps, and how far the next run's inputs are from it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import clvmodels as clv
from clvmodels.data.frames import day_of
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.numerics.arrays import Floats, Ints

# The customary line for a large shift in credit scoring.
LARGE_PSI = 0.25
LARGE_RATIO = 2.0
_STANDARD_ERRORS = 4.0
_RECENT_DAYS = 28
# Whole weeks, so that the days of the week agree.
_YEAR = 364
_WORDS = {
    "frequency": "repeat purchases",
    "days_since_purchase": "days since the last purchase",
    "order_value": "mean order values",
    "purchases": "purchases",
    "new_customers": "new customers",
}


def profile(history: clv.History, sample: clv.History) -> dict[str, Any]:
    """The sample's customers counted between each input's deciles, and the counts of the last weeks."""
    distributions = {}
    for name, values in _inputs(sample).items():
        edges = np.unique(np.quantile(values, np.arange(1, 10) / 10))
        distributions[name] = {"edges": edges.tolist(), "customers": _counts(values, edges).tolist()}
    # Giving by the year has a season, which a shorter window would take for a change.
    days = max(_RECENT_DAYS, round(history.periods.weeks * DAYS_PER_WEEK) if history.periods else 0)
    return {"distributions": distributions, "recent_days": days, "recent": _recent(history, days)}


def drift(before: dict[str, Any], history: clv.History, sample: clv.History) -> dict[str, Any]:
    """`history` against an earlier `profile`, in that profile's own bins and span."""
    distributions = {}
    for name, values in _inputs(sample).items():
        if earlier := before["distributions"].get(name):
            counts = _counts(values, np.array(earlier["edges"]))
            distributions[name] = {
                "psi": stability_index(np.array(earlier["customers"]), counts),
                "edges": earlier["edges"],
                "before": earlier["customers"],
                "now": counts.tolist(),
            }
    recent = {
        name: {"before": (was := before["recent"][name]), "now": count, "change": count / was - 1 if was else None}
        for name, count in _recent(history, before["recent_days"]).items()
    }
    return {"distributions": distributions, "recent_days": before["recent_days"], "recent": recent}


def drift_a_year_before(sample: clv.History, since: int, days: int) -> dict[str, Any] | None:
    """From day `since` to the sample's end, both a year earlier. None if the log lacks `days` before that."""
    if since >= sample.end_day or since - _YEAR - days + 1 < day_of(sample.start):
        return None
    then, now = (sample.until(day - _YEAR) for day in (since, sample.end_day))
    return drift(profile(then, then) | {"recent_days": days, "recent": _recent(then, days)}, now, now)


def stability_index(before: Ints, now: Ints) -> float:
    """The population stability index of two sets of counts. Half a customer in each bin keeps it finite."""
    used = (before + now) > 0
    p, q = ((counts[used] + 0.5) / (counts[used] + 0.5).sum() for counts in (before, now))
    return float((q - p) @ np.log(q / p))


def large_shifts(found: dict[str, Any]) -> Iterator[str]:
    """A sentence for each large change in a `drift`, unless it is near that of its `year_before`."""
    usual = found.get("year_before") or {"distributions": {}, "recent": {}}
    for name, shift in found["distributions"].items():
        # The index is about the square of a distance, so it is the roots that add up.
        seasonal = usual["distributions"].get(name, {}).get("psi", 0.0)
        if math.sqrt(shift["psi"]) > math.sqrt(LARGE_PSI) + math.sqrt(seasonal):
            yield f"Customers' {_WORDS[name]} have shifted since the live release (PSI {shift['psi']:.2f})."
    for name, counts in found["recent"].items():
        then = usual["recent"].get(name)
        season = (then["now"] + 0.5) / (then["before"] + 0.5) if then else 1.0
        if all(_differ(counts["before"] * factor, counts["now"]) for factor in (1.0, season)):
            yield (
                f"The last {found['recent_days']} days have {counts['now']:,} {_WORDS[name]}, "
                f"against {counts['before']:,} at the live release."
            )


def _differ(expected: float, count: float) -> bool:
    low, high = sorted((expected, count))
    # The difference of two Poisson counts has their sum as its variance; a small shop's luck is no drift.
    return high > LARGE_RATIO * low and high - low > _STANDARD_ERRORS * math.sqrt(high + low)


def _inputs(history: clv.History) -> dict[str, Floats]:
    """In days, whatever the model counts in, so that a change of period is no drift."""
    purchases = history.dated.purchases
    starts = purchases.starts
    inputs = {
        "frequency": np.diff(starts) - 1.0,
        "days_since_purchase": (history.dated.end - purchases.day[starts[1:] - 1]).astype(np.float64),
    }
    if purchases.amount is not None and (known := purchases.known_days()).any():
        means = np.add.reduceat(purchases.amount, starts[:-1])[known > 0] / known[known > 0]
        # The mean of equal prices must equal that price, however many there are.
        inputs["order_value"] = means.round(6)
    return inputs


def _counts(values: Floats, edges: Floats) -> Ints:
    """A bin includes its upper edge."""
    return np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)


def _recent(history: clv.History, days: int) -> dict[str, int]:
    if not history.has_purchases:
        gaps, since = history.purchase_times.gaps, history.end_day - days
        new = int(history.weights @ (history.first_days > since))
        return {"purchases": new + int(gaps.sums["purchases"] @ (gaps.keys["to"] > since)), "new_customers": new}
    purchases = history.dated.purchases
    recent = purchases.day > history.dated.end - days
    return {"purchases": int(recent.sum()), "new_customers": int(recent[purchases.starts[:-1]].sum())}
