"""What each customer's future purchases are worth, from the spend model or from a purchase model that has its own."""

from dataclasses import dataclass

import numpy as np

from clvmodels.data.history import History
from clvmodels.forecast.distribution import CountDistribution
from clvmodels.forecast.forecast import Forecast
from clvmodels.forecast.joint_spend import JointSpend
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.questions import interval_tails
from clvmodels.forecast.revenue import RevenueQuantiles
from clvmodels.forecast.spend import SpendFit
from clvmodels.numerics.arrays import Floats, Ints

INTERVAL = interval_tails(0.8)


@dataclass(frozen=True, eq=False)
class OrderValues:
    spend: SpendFit | None
    joint: JointSpend | None
    history: History

    @classmethod
    def of(cls, purchases: PurchaseFit, spend: SpendFit | None, history: History) -> "OrderValues":
        joint = purchases.model.joint_spend(purchases.params, history)
        return cls(spend if history.has_amounts and joint is None else None, joint, history)

    def means(self, purchases: Floats, horizon: float, discount: float = 0.0) -> Floats:
        """The mean amount of the `purchases` expected in this span; NaN where there are no amounts."""
        if self.joint is not None:
            leaning = self.joint.forecast.purchases(horizon, discount)
            return self.joint.value * np.divide(leaning, purchases, out=np.ones(len(leaning)), where=purchases > 1e-300)
        if self.spend is None:
            return np.full(len(self.history), np.nan)
        return self.spend.expected_order_value(self.history).to_numpy()

    def quantiles(self, order_values: Floats, levels: tuple[float, ...]) -> RevenueQuantiles | None:
        if self.joint is not None:
            return RevenueQuantiles(*self.joint.as_gamma(order_values), levels)
        return RevenueQuantiles(*self.spend.order_distribution(self.history), levels) if self.spend else None


def intervals(
    forecast: Forecast, horizon: float, revenue: RevenueQuantiles | None, actual: Floats | None = None
) -> Floats:
    """Low and high purchases, then low and high revenue. With `actual` purchases, a last column has their chances."""

    def read(block: CountDistribution, customers: Ints, rows: Ints) -> Floats:
        money = np.zeros((len(rows), 2)) if revenue is None else revenue(block, customers, rows)
        chances = [] if actual is None else [block.chance_of(rows, actual[customers])]
        return np.column_stack([block.interval(INTERVAL, horizon)[rows], money, *chances])

    # Someone who is well short of the chance to reach the high quantile has zeros for all four.
    found = forecast.from_distribution(horizon, read, 4 + (actual is not None), INTERVAL[0] * 0.9 * (actual is None))
    if revenue is None:
        found[:, 2:4] = np.nan
    return found
