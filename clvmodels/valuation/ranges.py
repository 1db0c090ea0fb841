"""Ranges for totals that allow for the model being wrong.

The logarithm of a total is taken to miss by a Student t. Its squared scale adds up a prior, the log's own misses at
earlier origins, the candidates' disagreement, and luck. docs/benchmarks.md says how often they held.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy import special

from clvmodels.data.spans import DAYS_PER_WEEK, WEEKS_PER_YEAR
from clvmodels.forecast.questions import interval_tails
from clvmodels.numerics.arrays import Floats

# The horizons, in weeks, at which the candidates are compared.
COMPARED_WEEKS = (13.0, 52.0, 156.0)

_FREEDOM = 4
# The scale of a quarter's miss in a shop of which nothing is known. It counts as this many origins.
_PRIORS = {"purchases": 0.16, "revenue": 0.19, "shop": 0.2, "new": 0.45, "guests": 0.45, "month": 0.15}
_PRIOR_ORIGINS = 1.0
# Earlier misses already hold some of the luck and of the disagreement, so only this share of the sum counts.
_OVERLAP = 0.8
# The measures in which known customers have no part.
_STRANGERS = ("new", "guests")
# Each origin counts for this share of the next newer one.
_FADING = 0.7
# The variance of a miss doubles between a quarter and this many weeks more.
_DOUBLING_WEEKS = 104.0
_LARGEST_MISS = 1.5


@dataclass(frozen=True)
class Origin:
    """A forecast from an earlier day, and what then happened, by measure and in steps of so many days.

    The measures are known customers' `purchases` and `revenue`, and the revenue from `new` customers, from `guests` and
    from the whole `shop`. Without amounts, the last three count purchases.
    """

    as_of: str
    step_days: int
    expected: Mapping[str, list[float]]
    actual: Mapping[str, list[float]]

    def miss(self, measure: str, weeks: float) -> tuple[float, float]:
        """The squared log error over the span that is nearest to so many weeks, and that span."""
        steps = int(np.clip(round(weeks * DAYS_PER_WEEK / self.step_days), 3, len(self.actual[measure])))
        error = _log_errors(*(np.array([sum(side[measure][:steps])]) for side in (self.expected, self.actual)))
        return float(error[0] ** 2), steps * self.step_days / DAYS_PER_WEEK

    def wobble(self, measure: str) -> float:
        """The variance of a step's log error about the origin's own."""
        return float(np.var(_log_errors(np.array(self.expected[measure]), np.array(self.actual[measure])), ddof=1))


@dataclass(frozen=True)
class Experience:
    """What a log says of how far its forecasts miss. An empty one gives the prior.

    `origins` are newest first. `disagreement` is the variance of the candidates' log totals: of `purchases` and a
    `new_customer`'s at each of COMPARED_WEEKS and then for life, and of the number `alive`. By `luck`, a total t of a
    measure has the relative variance a / t + b.
    """

    origins: tuple[Origin, ...] = ()
    disagreement: Mapping[str, list[float]] = field(default_factory=dict)
    luck: Mapping[str, list[float]] = field(default_factory=dict)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Experience":
        found = cls(tuple(Origin(**each) for each in record["origins"]), record["disagreement"], record["luck"])
        if not all(found.variance(measure, 1.0, 52.0) > 0 for measure in ("purchases", "revenue", "shop")):
            raise TypeError("its past misses are not numbers")
        return found

    def to_record(self) -> dict[str, Any]:
        return asdict(self)

    def bounds(self, measure: str, total: float, weeks: float, level: float = 0.8) -> tuple[float, float]:
        return bounds(total, self.variance(measure, total, weeks), level)

    def variance(self, measure: str, total: float, weeks: float) -> float:
        """Of a total over so many weeks ahead."""
        rivals = self.rivals("purchases", weeks) if measure not in _STRANGERS else 0.0
        return _OVERLAP * (self.missed(measure, weeks) + rivals + self._luck(measure, total))

    def of_totals(self, totals: Floats, weeks: float, of_parameters: Floats) -> Floats:
        """The variances of the table's TOTALS. Within the horizon, earlier misses hold the parameters' error."""
        _, purchases, revenue, within, for_life = np.nan_to_num(totals).tolist()
        money = self.variance("revenue", revenue, weeks)
        far = self.missed("revenue", lifetime_weeks(for_life, within, weeks)) + self._luck("revenue", revenue)
        alive = self.missed("purchases", weeks) / 2 + self.rivals("alive", math.inf) + of_parameters[0]
        far += self.rivals("purchases", math.inf) + of_parameters[-1]
        return np.array([alive, self.variance("purchases", purchases, weeks), money, money, max(far, money)])

    def month_variance(self, measure: str, total: float, weeks: float) -> float:
        """Of one month's total, so many weeks ahead. It is as unsure as the total of a span with it in the middle."""
        wobble = self._pooled("month", [origin.wobble(measure) for origin in self._knowing(measure)])
        return self.variance(measure, total, 2 * weeks) + wobble

    def missed(self, measure: str, weeks: float) -> float:
        misses = [origin.miss(measure, weeks) for origin in self._knowing(measure)]
        return self._pooled(measure, [square / _growth(span) for square, span in misses]) * _growth(weeks)

    def rivals(self, what: str, weeks: float) -> float:
        """`weeks` is infinite for a lifetime."""
        if not (variances := self.disagreement.get(what)):
            return 0.0
        return variances[-1] if math.isinf(weeks) else float(np.interp(weeks, COMPARED_WEEKS, variances[:-1]))

    def _knowing(self, measure: str) -> list[Origin]:
        return [origin for origin in self.origins if any(origin.expected.get(measure, ()))]

    def _pooled(self, prior: str, squares: list[float]) -> float:
        weights = _FADING ** np.arange(len(squares))
        # The mean square of this t is twice its squared scale.
        evidence = _PRIOR_ORIGINS * _PRIORS[prior] ** 2 + float(weights @ np.array(squares)) / 2
        return evidence / (_PRIOR_ORIGINS + float(weights.sum()))

    def _luck(self, measure: str, total: float) -> float:
        per_total, constant = self.luck.get("purchases" if measure == "purchases" else "revenue", (0.0, 0.0))
        return min(per_total / total, 1.0) + constant * (measure not in _STRANGERS) if total > 0 else 0.0


def bounds(total: float, variance: float, level: float = 0.8) -> tuple[float, float]:
    factor = math.exp(min(t_quantile(level) * math.sqrt(variance), 50.0))
    low, high = sorted((total / factor, total * factor))
    return low, high


def t_quantile(level: float) -> float:
    return float(special.stdtrit(_FREEDOM, interval_tails(level)[1]))


def lifetime_weeks(for_life: float, within: float, weeks: float) -> float:
    """The horizon whose total is as unsure as a lifetime's: how long that would take at the pace of these weeks."""
    return max(min(weeks * abs(for_life / within) if within else math.inf, 10 * WEEKS_PER_YEAR), weeks)


def _growth(weeks: float) -> float:
    return 1 + (weeks - COMPARED_WEEKS[0]) / _DOUBLING_WEEKS


def _log_errors(expected: Floats, actual: Floats) -> Floats:
    """A span in which nothing happened is a large miss, but not an infinite one."""
    floor = 1e-9 + math.exp(-_LARGEST_MISS) * np.maximum(expected, actual)
    return np.log(np.maximum(expected, floor) / np.maximum(actual, floor))
