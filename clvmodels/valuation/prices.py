"""What each customer's future purchases are worth, from the spend model or from a purchase model that has its own."""

from dataclasses import dataclass

import numpy as np

from clvmodels.histories.history import History
from clvmodels.numerics.arrays import Floats
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.spend.gamma_gamma import SpendFit
from clvmodels.spend.joint import JointSpend
from clvmodels.valuation.revenue import RevenueQuantiles


@dataclass(frozen=True, eq=False)
class Prices:
    spend: SpendFit | None
    joint: JointSpend | None
    history: History

    @classmethod
    def of(cls, purchases: PurchaseFit, spend: SpendFit | None, history: History) -> "Prices":
        joint = purchases.model._joint_spend(purchases.params, history)
        return cls(spend if history.has_amounts and joint is None else None, joint, history)

    def order_values(self, purchases: Floats, horizon: float, discount: float = 0.0) -> Floats:
        """The mean amount of the `purchases` expected in this span; NaN where there are no amounts."""
        if self.joint is not None:
            leaning = self.joint.outlook.purchases(horizon, discount)
            return self.joint.value * np.divide(leaning, purchases, out=np.ones(len(leaning)), where=purchases > 1e-300)
        if self.spend is None:
            return np.full(len(self.history), np.nan)
        return self.spend.expected_order_value(self.history).to_numpy()

    def quantiles(self, order_values: Floats, levels: tuple[float, ...]) -> RevenueQuantiles | None:
        if self.joint is not None:
            return RevenueQuantiles(*self.joint.as_gamma(order_values), levels)
        if self.spend is None:
            return None
        return RevenueQuantiles(
            self.spend.params["p"], self.spend.paid_share, *self.spend._posterior(self.history), levels
        )
