"""What future purchases are worth under a purchase model that has spend within it."""

from dataclasses import dataclass

import numpy as np

from clvmodels.forecast.forecast import Forecast
from clvmodels.forecast.spend import OrderDistribution
from clvmodels.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class JointSpend:
    """Revenue is `value` times the purchases of `forecast`, which leans as spend and the rates are correlated.

    The variances are of a logarithm: an order's around the customer's mean, and that mean's, by customer.
    """

    forecast: Forecast
    value: Floats
    order_variance: float
    own_variance: Floats
    paid_share: float

    def as_gamma(self, order_value: Floats) -> OrderDistribution:
        """Gamma-Gamma orders with these means and variances."""
        p, shape = float(1 / np.expm1(self.order_variance)), 2 + 1 / np.expm1(self.own_variance)
        return OrderDistribution(p, self.paid_share, shape, order_value * (shape - 1) / (p * self.paid_share))
