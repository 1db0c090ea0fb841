"""Each customer's own margin, shrunk toward the shop's."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.data.order_columns import PROFIT_COLUMNS
from clvmodels.numerics.arrays import Floats

# The shop's margin counts for at least and at most so many mean orders.
_WEIGHTS = (0.1, 1000.0)
# Someone who returned all that they bought has a loss and no revenue, and so no margin of their own.
_LOWEST = -3.0


@dataclass(frozen=True)
class Margins:
    """The share of each customer's revenue that is profit: (their profit + weight × shop) / (their revenue + weight).

    Parameters
    ----------
    shop : float
        The margin of all orders together, such as 0.3 for 30%.
    weight : float
        The revenue at which a customer's own margin counts for as much as the shop's.

    Examples
    --------
    >>> costed = clv.History.from_orders(orders.assign(cost=[5, 10, 20, 60]), cost="cost")
    >>> clv.Margins(shop=0.2, weight=50).by_customer(costed).round(3).tolist()
    [0.375, 0.0]
    """

    shop: float
    weight: float

    @classmethod
    def of(cls, history: History) -> "Margins":
        """Estimate the shop's margin, and how far customers truly differ from it.

        A customer's profit departs from the shop's margin by luck, whose variance grows with their revenue, and by
        their own margin, whose variance grows with its square. The ratio of the two is the weight.

        Parameters
        ----------
        history : History
            A history from `History.from_orders` with `cost`.

        Returns
        -------
        Margins
            For a `Valuation`.

        Examples
        --------
        >>> round(clv.Margins.of(clv.History.from_orders(orders.assign(cost=[5, 10, 20, 25]), cost="cost")).shop, 2)
        0.5
        """
        profit, revenue = _sums(history.sample)
        if not revenue.sum() > 0:
            raise DataError("No order has both an amount above zero and a cost. Check the column of costs.")
        shop, revenue = float(profit.sum() / revenue.sum()), np.maximum(revenue, 0.0)
        order = float(revenue.sum() / (history.sample.columns["frequency"] + 1)[revenue > 0].sum())
        sizes, scale = revenue / order, (revenue / order + 1) ** 2
        squares = ((profit - shop * revenue) / order) ** 2 / scale
        luck, own = nnls(np.column_stack([sizes / scale, sizes**2 / scale]), squares)[0]
        return cls(shop, order * float(np.clip(luck / own if own > 0 else np.inf, *_WEIGHTS)))

    def by_customer(self, history: History) -> Floats:
        """Give each customer's margin, which is negative for one who loses money.

        Parameters
        ----------
        history : History
            A history from `History.from_orders` with `cost`.

        Returns
        -------
        numpy.ndarray
            In the order of the history's customers.

        Examples
        --------
        >>> costed = clv.History.from_orders(orders.assign(cost=[5, 10, 20, 80]), cost="cost")
        >>> clv.Margins(shop=0.2, weight=50).by_customer(costed).round(2).tolist()
        [0.38, -0.2]
        """
        profit, revenue = _sums(history)
        own = (profit + self.weight * self.shop) / (np.maximum(revenue, 0.0) + self.weight)
        return np.clip(own, min(_LOWEST, self.shop), max(1.0, self.shop))


def _sums(history: History) -> tuple[Floats, Floats]:
    profit, revenue = (history.columns.get(name) for name in PROFIT_COLUMNS)
    if profit is None or revenue is None:
        raise DataError(
            "Value rests on each customer's margin, and these orders have no costs. Name their column, with "
            "input.cost or History.from_orders(orders, cost=...)."
        )
    return profit, revenue
