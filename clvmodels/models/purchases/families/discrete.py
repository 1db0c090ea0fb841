"""What the models that count in periods share: which histories and horizons they take, and the buying process."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from clvmodels.data.errors import DataError
from clvmodels.data.frames import check_opportunities
from clvmodels.data.history import History
from clvmodels.data.patterns import Patterns, States
from clvmodels.data.periods import Periods
from clvmodels.forecast.conditional import ConditionalForecast
from clvmodels.forecast.model import Needs, PurchaseFit
from clvmodels.inference.axes import SAME_BUYING_RATE, Axis, Limit
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.families.opportunities import OpportunityForecast, Shapes
from clvmodels.models.purchases.families.pattern_model import PatternModel
from clvmodels.models.purchases.families.rates import Rate
from clvmodels.numerics.arrays import Floats, Ints

BUYING_AXES = (
    Axis(
        "buying odds",
        {"alpha": 1, "beta": -1},
        Limit(1e-10, "hardly any buying"),
        Limit(1e9, "active customers buy in every period", idles=("buying shape",)),
    ),
    Axis("buying shape", {"beta": 1}, Limit(1e-8, "customers buy always or never"), Limit(1e8, SAME_BUYING_RATE)),
)


def purchase_probability(params: Params) -> Rate:
    return Rate("purchase_probability", "alpha", params["alpha"] / (params["alpha"] + params["beta"]))


def buying_start(patterns: Patterns, opportunities: Floats, size: float) -> dict[str, float]:
    """α and β that sum to `size`, if customers were active for so many opportunities."""
    share = float(np.clip(patterns.frequency @ patterns.weight / (opportunities @ patterns.weight), 1e-6, 0.95))
    return {"alpha": size * share, "beta": size * (1 - share)}


@dataclass(frozen=True)
class DiscreteModel(PatternModel):
    """`period` is how long an opportunity lasts. Without one, an opportunity stands for a week."""

    period: str | None = None

    discrete = True
    needs = Needs("customers")
    additions = frozenset()
    # With fewer opportunities than this, there are more parameters than the histories can tell apart.
    _fewest_periods: ClassVar[int]

    def __post_init__(self) -> None:
        if self.period is not None:
            Periods(self.period)

    @abstractmethod
    def _shapes(self, params: Params) -> Shapes: ...

    @property
    def periods(self) -> Periods:
        return Periods(self.period or "week")

    def view(self, history: History) -> History:
        if history.period is not None:
            if history.period != self.periods.period:
                raise DataError(
                    f"This history counts in {history.period}s, and this {self.name} in {self.periods.period}s. "
                    f'Use {type(self).__name__}(period="{history.period}"), or count the history in the same periods.'
                )
            return history
        if not history.has_purchases:
            check_opportunities(history.ids, history.columns)
            return history
        if self.period is None:
            raise DataError(
                f"{self.name} counts in periods, and these orders have none. Use history.in_periods(...) or "
                f'{type(self).__name__}(period=...), with "week", "month", "quarter" or "year".'
            )
        return history.in_periods(self.period)

    def checked_horizon(self, weeks: float) -> float:
        weeks, periods = super().checked_horizon(weeks), self.periods
        if weeks > 0 and periods.within(weeks) == 0:
            raise ValueError(
                f"{self.name} forecasts whole {periods.period}s, and {weeks:.3g} weeks is less than one. "
                f"Choose a horizon of a {periods.period} or more, or a shorter period."
            )
        return weeks

    def train(self, history: History) -> PurchaseFit:
        if self.period is None and history.period is not None:
            return replace(self, period=history.period).train(history)
        history = self.view(history)
        finished = history.finished
        oldest = finished.columns["age"][finished.weights > 0].max(initial=0)
        if oldest < self._fewest_periods:
            raise DataError(
                f"{self.name} needs {self._fewest_periods} finished {self.period or 'period'}s after a customer's "
                f"first, and the oldest customer has {oldest:.0f}. Give more history, or choose a shorter period."
            )
        return super().train(history)

    def given_alive(self, params: Params, states: States) -> ConditionalForecast:
        return OpportunityForecast(self._shapes(params), states, self.periods)

    def _last_purchase(self, params: Params, ages: Floats) -> Floats:
        """Living to see an m-th opportunity adds 1 − P(m misses in a row) to the expected recency."""
        alpha, beta, gamma, delta = self._shapes(params)
        n = np.arange(ages.max())
        staying = np.cumprod((delta + n) / (gamma + delta + n))
        bought = -np.expm1(-np.cumsum(np.log1p(alpha / (beta + n))))
        return np.append(0.0, np.cumsum(staying * bought))[ages.astype(np.int64)]

    def simulate(self, params: Params, ages: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        alpha, beta, gamma, delta = self._shapes(params)
        chance, lived = rng.beta(alpha, beta, len(ages)), self.periods.within(ages)
        if gamma > 0:
            lived = np.minimum(lived, rng.geometric(np.maximum(rng.beta(gamma, delta, len(ages)), 1e-15)) - 1)
        active, buyers = np.arange(len(ages)), [np.zeros(0, dtype=np.int64)]
        while len(active := active[lived[active] >= len(buyers)]):
            buyers.append(active[rng.random(len(active)) < chance[active]])
        customer = np.concatenate(buyers)
        opportunity = np.repeat(np.arange(len(buyers), dtype=np.float64), [len(some) for some in buyers])
        order = np.argsort(customer, kind="stable")
        return customer[order], opportunity[order] * self.periods.weeks
