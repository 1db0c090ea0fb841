"""Whether earlier releases' ranges held."""

from collections.abc import Mapping, Sequence
from typing import Any

from clvmodels.valuation.ranges import Experience

_MEASURES = ("purchases", "revenue")
_MOST_KEPT = 100


def with_range(forecast: dict[str, Any], experience: Experience | None) -> dict[str, Any]:
    """A `verdict`, with the range that its release gives for the span that has passed, if it has ranges."""
    for measure in _MEASURES:
        if experience and (errors := forecast[measure]):
            low, high = experience.bounds(measure, errors["expected"], forecast["weeks"])
            forecast = forecast | {
                measure: errors | {"low": low, "high": high, "held": low <= errors["actual"] <= high}
            }
    return forecast


def tally(forecasts: Sequence[Mapping[str, Any]], before: Mapping[str, Any]) -> dict[str, Any]:
    """`before` is the live release's tally. Each date's forecast counts once, by the longest span judged so far."""
    latest = {
        forecast["as_of"]: {m: forecast[m]["held"] for m in _MEASURES if "held" in (forecast[m] or {})}
        for forecast in forecasts
    }
    by_date = dict(sorted((before.get("by_date", {}) | {day: own for day, own in latest.items() if own}).items()))
    by_date = dict(list(by_date.items())[-_MOST_KEPT:])
    verdicts = [held for own in by_date.values() for held in own.values()]
    return {"judged": len(verdicts), "held": sum(verdicts), "by_date": by_date}
