"""The columns to act on: what each customer has spent, their stage and their tier."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_WEEK, WEEKS_PER_YEAR
from clvmodels.numerics.arrays import Floats

STAGES = ("new", "active", "slipping", "lapsed")
TIERS = ("top", "high", "middle", "low")
NEW_DAYS, SLIPPING_GAPS, LAPSED_CHANCE, LAPSED_WEEKS = 90, 2, 0.1, 52.0
# A week's holiday is no news, even of a daily buyer.
SHORTEST_SLIP_DAYS = 14

_TIER_SHARES = (0.4, 0.7, 0.9)


@dataclass(frozen=True)
class Thresholds:
    """Fixed, so that a customer's stage and tier do not depend on who else is valued.

    `tiers` are the values above which the three best tiers begin, under the three assumptions that follow.
    """

    usual_gap_weeks: float
    tiers: tuple[float, ...]
    horizon_weeks: float
    annual_rate: float
    margin: float

    @classmethod
    def of(cls, history: History, values: Floats, *assumptions: float) -> "Thresholds":
        frequency, recency = history.columns["frequency"], history.columns["recency"] * _weeks_a_step(history)
        gaps = recency[frequency > 0] / frequency[frequency > 0]
        tiers = np.quantile(_rounded(values), _TIER_SHARES, method="inverted_cdf").tolist()
        return cls(float(np.median(gaps)) if len(gaps) else WEEKS_PER_YEAR, tuple(tiers), *assumptions)

    @property
    def assumptions(self) -> dict[str, Any]:
        return {"horizon_weeks": self.horizon_weeks, "annual_rate": self.annual_rate, "margin": self.margin}

    def tier(self, values: Floats) -> pd.Index:
        return pd.Index(TIERS[::-1], dtype="str").take(np.searchsorted(self.tiers, _rounded(values)))

    def usual_gap(self, frequency: Floats, recency_weeks: Floats) -> Floats:
        """The mean of a customer's gaps, with the shop's typical gap counted as one more."""
        return (recency_weeks + self.usual_gap_weeks) / (frequency + 1)

    def stage(self, history: History, p_within_a_year: Floats) -> pd.Index:
        frequency = history.columns["frequency"]
        recency, age = (history.columns[name] * _weeks_a_step(history) for name in ("recency", "age"))
        limit = np.maximum(SLIPPING_GAPS * self.usual_gap(frequency, recency), SHORTEST_SLIP_DAYS / DAYS_PER_WEEK)
        is_slipping = age - recency > limit + 1e-9
        is_new = (age < NEW_DAYS / DAYS_PER_WEEK - 1e-9) & ~(is_slipping & (frequency > 0))
        return pd.Index(STAGES, dtype="str").take(
            np.select([is_new, p_within_a_year < LAPSED_CHANCE, is_slipping], [0, 3, 2], 1)
        )


def subscriber_stage(history: History, p_alive: Floats, p_purchase: Floats) -> pd.Index:
    """`p_purchase` is of paying again at all. One who has given notice, or is probably gone, is slipping."""
    is_slipping, is_new = (p_alive < 0.5) | (p_purchase == 0), history.columns["age"] < NEW_DAYS / DAYS_PER_WEEK - 1e-9
    return pd.Index(STAGES, dtype="str").take(np.select([p_alive < LAPSED_CHANCE, is_slipping, is_new], [3, 2, 0], 1))


def past_revenue(history: History) -> Floats:
    if not history.has_purchases or (amounts := history.dated.purchases.amount) is None:
        return np.full(len(history), np.nan)
    return np.add.reduceat(amounts, history.dated.purchases.starts[:-1]).round(6)


def ranked_by(table: pd.DataFrame | dict[str, Floats]) -> Floats:
    """`horizon_value`, or `expected_purchases` without amounts."""
    value = np.asarray(table["horizon_value"])
    return np.asarray(table["expected_purchases"]) if np.isnan(value).all() else value


def _weeks_a_step(history: History) -> float:
    return history.periods.weeks if history.periods else 1.0


def _rounded(values: Floats) -> Floats:
    """So that a value which differs from a cut only by arithmetic falls on its side."""
    return values.astype(np.float32).astype(np.float64)
