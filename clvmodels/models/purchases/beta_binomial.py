"""Beta-binomial: a customer buys in each period with a Beta(α, β) chance of their own, and nobody ever leaves.

L = B(α + x, β + n − x) / B(α, β)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clvmodels.data.patterns import Patterns
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.families.discrete import BUYING_AXES, DiscreteModel, buying_start, purchase_probability
from clvmodels.models.purchases.families.opportunities import Shapes, beta_bernoulli
from clvmodels.models.purchases.families.pattern_model import Likelihood
from clvmodels.models.purchases.families.rates import Rate
from clvmodels.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class BetaBinomial(DiscreteModel):
    """The beta-binomial model: in each period a customer buys or does not, and nobody ever leaves.

    Each customer's chance of buying in a period comes from a beta distribution with the parameters `alpha` and `beta`,
    whose mean is alpha / (alpha + beta). It is the baseline for `BGBB`.

    Parameters
    ----------
    period : {"week", "month", "quarter", "year"}, optional
        The length of a period. By default it is that of a history made by `History.in_periods`, or else a week. In a
        history from summaries, `recency` and `age` are read as counts of periods. Horizons are still given in weeks.

    References
    ----------
    Fader and Hardie (2024). Probability models for customer lifetime value analysis (course notes).

    Examples
    --------
    >>> clv.BetaBinomial("week").with_params(alpha=1, beta=3).new_customer_purchases(8).round(2).tolist()
    [2.0]
    """

    name = "beta_binomial"
    one_timers_leave = False
    smooth = ("alpha", "beta")
    axes = BUYING_AXES
    _fewest_periods = 2

    def _shapes(self, params: Params) -> Shapes:
        return params["alpha"], params["beta"], 0.0, 1.0

    def starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        return [buying_start(patterns, patterns.age, size) for size in (2.0, 0.2, 50.0)]

    def likelihood(self, params: Params, patterns: Patterns) -> Likelihood:
        alpha, beta = self._vector(params)
        values, gradient = beta_bernoulli(alpha, beta, patterns.frequency, patterns.age, patterns.weight)
        return Likelihood(values, gradient, np.ones((len(values), 1)))

    def rates(self, params: Params) -> Sequence[Rate]:
        return [purchase_probability(params)]

    def _draw_rates(
        self, params: Params, patterns: Patterns, pattern: Ints, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        x, n = patterns.frequency[pattern], patterns.age[pattern]
        chance = rng.beta(params["alpha"] + x, params["beta"] + (n - x))
        return {"purchase_probability": chance, "alive": np.ones(len(pattern), dtype=bool)}
