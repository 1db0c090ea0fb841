"""Learning the season from the order dates, apart from any model of dropout.

Between their first and last purchases a customer is known to be active, so the purchases in between fall in proportion
to the shop's speed, whatever the customer's own rate. That gives a Poisson likelihood for the speed of each week.

Its logarithm is a Gaussian process: a broad and a sharp yearly pattern, a random walk, and each week's own noise. Their
sizes are chosen by marginal likelihood, so thin or unrepeated evidence is shrunk. Only the yearly part is kept.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.data.spans import DAYS_PER_YEAR
from clvmodels.data.sums import SEASON_WEEKS
from clvmodels.forecast.season import Season
from clvmodels.numerics.arrays import Floats, Ints

_WEEKS = 52
# The periodic kernels' length scales: about seven weeks, and about nine days.
_WIDTHS = (0.8, 0.15)
# Each part's variance has a log-normal prior, around a standard deviation of 10%.
_USUAL_VARIANCE, _VARIANCE_SPREAD = 0.01, 2.0
_STEPS, _TUNED_AT = 10, (2, 6)


def has_seasons(history: History) -> bool:
    """Whether any time of year has been seen twice."""
    return history.period is None and history.is_dated and (history.end - history.opening).days > DAYS_PER_YEAR


def season_of(history: History) -> Season:
    if not has_seasons(history):
        span = (history.end - history.opening).days
        raise DataError(f"A season is learned from more than a year of orders, and these span {span} days.")
    return history.derived("season", lambda: _estimate(_Spans.of(history)))


@dataclass(frozen=True, eq=False)
class _Spans:
    """Days count from `origin`, which is whole weeks before the end. A span covers `first` up to, not with, `last`."""

    origin: int
    counts: Floats
    first: Ints
    last: Ints
    purchases: Floats

    @classmethod
    def of(cls, history: History) -> "_Spans":
        inner, spans = history.purchase_times.inner, history.purchase_times.spans
        weeks = min((history.end - history.start).days // 7 + 1, SEASON_WEEKS)
        origin = history.end_day + 1 - 7 * weeks
        counts = np.bincount((inner.keys["day"] - origin) // 7, inner.sums["purchases"], weeks).astype(np.float64)
        first, last = (spans.keys[name].astype(np.int64) - origin for name in ("first", "last"))
        return cls(origin, counts, np.maximum(first + 1, 0), last, spans.sums["purchases"])

    def expected(self, logs: Floats) -> Floats:
        """Each week's purchases at these speeds, with every customer's total held to what it was."""
        daily = np.repeat(np.exp(logs), 7)
        elapsed, days = np.append(0.0, np.cumsum(daily)), len(daily) + 1
        rate = self.purchases / (elapsed[self.last] - elapsed[self.first])
        active = np.cumsum(np.bincount(self.first, rate, days) - np.bincount(self.last, rate, days))[:-1]
        expected: Floats = np.maximum((active * daily).reshape(-1, 7).sum(axis=1), 1e-6)
        return expected


def _yearly(years: Floats, others: Floats) -> Floats:
    apart = np.sin(math.pi * (years[:, None] - others)) ** 2
    return np.array([np.exp(-2 * apart / width**2) for width in _WIDTHS])


def _estimate(spans: _Spans) -> Season:
    weeks = len(spans.counts)
    years = (spans.origin + 7 * np.arange(weeks) + 3.5) / DAYS_PER_YEAR
    parts = np.array([*_yearly(years, years), np.minimum.outer(years, years) - years[0], np.eye(weeks)])
    logs, variances = np.zeros(weeks), np.full(len(parts), _USUAL_VARIANCE)
    for step in range(_STEPS):
        # Newton's method for the Poisson likelihood: each week is read as a normal observation of its logarithm.
        expected = spans.expected(logs)
        observed, noise = logs + spans.counts / expected - 1, np.diag(1 / expected)
        if step in _TUNED_AT:
            variances = _likeliest(parts, 1 + noise, observed, variances)
        prior = 1 + np.tensordot(variances, parts, 1)
        inverse = np.linalg.inv(prior + noise)
        logs = logs + np.clip(prior @ inverse @ observed - logs, -1.0, 1.0)
    kept = variances[: len(_WIDTHS)]
    pattern = np.tensordot(kept, _yearly((np.arange(_WEEKS) + 0.5) / _WEEKS, years), 1) @ inverse @ observed
    freedom = (np.tensordot(kept, parts[: len(_WIDTHS)], 1) * inverse).sum()
    speeds = np.exp(np.maximum(pattern - pattern.max(), -10.0))
    return Season(tuple((speeds / speeds.mean()).tolist()), max(round(freedom), 1))


def _likeliest(parts: Floats, rest: Floats, observed: Floats, start: Floats) -> Floats:
    def cost(logs: Floats) -> tuple[float, Floats]:
        factor = cho_factor(np.tensordot(np.exp(logs), parts, 1) + rest)
        weights, surprise = cho_solve(factor, observed), (logs - math.log(_USUAL_VARIANCE)) / _VARIANCE_SPREAD
        slack = cho_solve(factor, np.eye(len(observed))) - np.outer(weights, weights)
        value = (observed @ weights + surprise @ surprise) / 2 + np.log(factor[0].diagonal()).sum()
        return value, np.exp(logs) * np.tensordot(parts, slack, 2) / 2 + surprise / _VARIANCE_SPREAD

    best: Floats = minimize(cost, np.log(start), jac=True, method="L-BFGS-B", bounds=[(-16, 3)] * len(start)).x
    return np.exp(best)
