"""Pareto/NBD from each customer's counts by interval, in the setting of Fader and Hardie's note on such data.

With K(w) = (α / (α + w))^(r + x) S(w), and xₘ purchases in the last interval (a, b] that has any:

    L = Γ(r + x) / Γ(r) · Π (Δᵢ / α)^xᵢ / xᵢ! · [K(T) + D]
    D = ∫ from a to T of min(1, (w − a) / (b − a))^xₘ K(w) s / (β + w) dw

P(alive) is K(T) over the bracket. Given that, the rates are distributed as with exact dates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clvmodels.data.interval_counts import IntervalCounts
from clvmodels.data.patterns import Patterns
from clvmodels.models.coarse.integrals import LOG_WEIGHTS, SHARES, Numbers, log_leaving, log_power, log_rising, log_sum
from clvmodels.numerics.arrays import Floats

_KEY = ("frequency", "age", "recency", "last_begins", "last_count")
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class CountPatterns:
    """`columns` are by pattern. The patterns' own recencies only tell them apart."""

    patterns: Patterns
    columns: Sequence[Floats]

    @classmethod
    def of(cls, history: IntervalCounts) -> "CountPatterns":
        def merged() -> CountPatterns:
            rows, row = np.unique(
                np.column_stack([history.columns[name] for name in _KEY]), axis=0, return_inverse=True
            )
            x, age = rows[row, :2].T
            return cls(Patterns.merge(x, age * (row + 1) / (len(rows) + 1), age, history.weights), list(rows.T))

        return history.derived("count patterns", merged)

    def likelihood(self, params: Numbers) -> tuple[Numbers, Numbers]:
        """The logarithms of the likelihood, without its product of widths, and of P(alive)."""
        (r, alpha, s, beta), (x, age, ends, begins, last) = params, (each[:, None] for each in self.columns)

        def gone(low: Floats, high: Floats) -> Numbers:
            w = low + (high - low) * SHARES
            weights = LOG_WEIGHTS + np.log(np.maximum(high - low, _TINY))
            return np.asarray(weights + log_power(r + x, alpha, w) + log_leaving(s, beta, w))

        alive = log_power(r + x, alpha, age) + log_power(s, beta, age)
        bracket = log_sum(np.hstack([alive, gone(begins, ends) + last * np.log(SHARES), gone(ends, age)]))
        return log_rising(r, alpha, int(x.max()))[x[:, 0].astype(np.int64)] + bracket, alive[:, 0] - bracket
