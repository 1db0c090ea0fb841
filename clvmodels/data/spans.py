"""Time: the models count in weeks of seven days, and a year is 365.25 days."""

import math
import re
from collections.abc import Sequence

DAYS_PER_WEEK = 7.0
DAYS_PER_YEAR = 365.25
WEEKS_PER_YEAR = DAYS_PER_YEAR / DAYS_PER_WEEK

_UNIT_DAYS = {"d": 1.0, "w": DAYS_PER_WEEK, "m": DAYS_PER_YEAR / 12, "y": DAYS_PER_YEAR}


def weeks_in(span: str) -> float:
    """The length in weeks of a span written like 90d, 39w, 12m or 2y."""
    match = re.fullmatch(r"\s*([0-9]+(?:\.[0-9]+)?)\s*([dwmy])\s*", span.lower())
    if match is None or float(match[1]) == 0:
        raise ValueError(f'"{span}" is not a span of time. Write a number above zero and a unit: 90d, 39w, 12m or 2y.')
    return float(match[1]) * _UNIT_DAYS[match[2]] / DAYS_PER_WEEK


def distinct_spans(spans: Sequence[str]) -> tuple[str, ...]:
    """As they are written, less any spaces. Databases do not tell 12m from 12M."""
    written = ["".join(span.split()) for span in ([spans] if isinstance(spans, str) else spans)]
    return tuple({span.lower(): span for span in written if weeks_in(span)}.values())


def checked_weeks(weeks: float) -> float:
    if not 0 <= weeks < math.inf:
        raise ValueError(f"weeks must be a finite number, zero or more, not {weeks}.")
    return float(weeks)


def weekly_discount(annual_rate: float) -> float:
    """δ: money that arrives in u weeks is worth exp(−δu) of its face value."""
    if not 0 <= annual_rate < math.inf:
        raise ValueError(f"annual_rate must be zero or more, such as 0.10 for 10% a year, not {annual_rate}.")
    return math.log1p(annual_rate) / WEEKS_PER_YEAR


def whole_days(weeks: float) -> int:
    """The days that end within a span."""
    return math.floor(weeks * DAYS_PER_WEEK + 1e-9)
