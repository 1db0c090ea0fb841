"""BG/BB (Fader, Hardie and Shang 2010): before each period a customer leaves with a Beta(γ, δ) chance, and one who
stays buys in it with a Beta(α, β) chance.

    L = B(α + x, β + tₓ − x) / B(α, β) · B(γ, δ + tₓ) / B(γ, δ) · R(tₓ)

That is the purchases up to tₓ, living to tₓ, and the chance R of nothing more up to n. It is their sum over the
periods in which the customer may have left, with the common factor taken out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clvmodels.data.patterns import Patterns
from clvmodels.inference.axes import beta_risk_axes
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.families.discrete import BUYING_AXES, DiscreteModel, buying_start, purchase_probability
from clvmodels.models.purchases.families.opportunities import Shapes, beta_bernoulli, opportunities_lived, silence
from clvmodels.models.purchases.families.pattern_model import Likelihood
from clvmodels.models.purchases.families.rates import Rate, dropout_probability
from clvmodels.models.purchases.families.starts import RoughRates
from clvmodels.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class BGBB(DiscreteModel):
    """The BG/BB model: in each period a customer buys or does not, and they may leave before any period.

    It suits set opportunities to buy, such as a yearly appeal for donations. Each customer's chance of buying comes
    from a beta distribution with the parameters `alpha` and `beta`, and their chance of leaving from one with `gamma`
    and `delta`.

    Parameters
    ----------
    period : {"week", "month", "quarter", "year"}, optional
        The length of a period. By default it is that of a history made by `History.in_periods`, or else a week. In a
        history from summaries, `recency` and `age` are read as counts of periods. Horizons are still given in weeks.

    References
    ----------
    Fader, Hardie and Shang (2010). Customer-base analysis in a discrete-time noncontractual setting.

    Examples
    --------
    >>> donors = clv.BGBB("year").with_params(alpha=1.204, beta=0.750, gamma=0.657, delta=2.783)
    >>> donors.new_customer_purchases(weeks=52).round(2).tolist()
    [0.5]
    """

    name = "bg_bb"
    smooth = ("alpha", "beta", "gamma", "delta")
    axes = (*beta_risk_axes("gamma", "delta"), *BUYING_AXES)
    _fewest_periods = 3

    def _shapes(self, params: Params) -> Shapes:
        return params["alpha"], params["beta"], params["gamma"], params["delta"]

    def starts(self, patterns: Patterns, fixed: Params) -> Sequence[Params]:
        active, odds = (patterns.recency + patterns.age) / 2, min(RoughRates.of(patterns).hazard, 3.0)
        return [
            {**buying_start(patterns, active, size), "gamma": gamma, "delta": gamma / (odds * risk)}
            for size, risk, gamma in ((3.0, 1.5, 0.7), (1.0, 0.2, 3.0), (10.0, 20.0, 0.1))
        ]

    def likelihood(self, params: Params, patterns: Patterns) -> Likelihood:
        shapes = alpha, beta, gamma, delta = self._shapes(params)
        x, recency, weight = patterns.frequency, patterns.recency, patterns.weight
        buying, by_buying = beta_bernoulli(alpha, beta, x, recency, weight)
        staying, by_staying = beta_bernoulli(gamma, delta, np.zeros(len(x)), recency, weight)
        silent, gradient, alive = silence(shapes, x, recency, patterns.age, weight)
        return Likelihood(buying + staying + silent, gradient + np.append(by_buying, by_staying), alive)

    def rates(self, params: Params) -> Sequence[Rate]:
        return purchase_probability(params), dropout_probability(params, "gamma", "delta")

    def _draw_rates(
        self, params: Params, patterns: Patterns, pattern: Ints, rng: np.random.Generator
    ) -> dict[str, Floats | Bools]:
        shapes = alpha, beta, gamma, delta = self._shapes(params)
        silent = np.exp(silence(shapes, patterns.frequency, patterns.recency, patterns.age, patterns.weight)[0])
        x, age = patterns.frequency[pattern], patterns.age[pattern]
        lived = opportunities_lived(shapes, x, patterns.recency[pattern], age, rng.random(len(x)) * silent[pattern])
        return {
            "purchase_probability": rng.beta(alpha + x, beta + (lived - x)),
            "dropout_probability": rng.beta(gamma + (lived < age), delta + lived),
            "alive": lived == age,
        }
