"""RFM segments by terciles, with non-repeaters apart, as in Fader and Hardie's course."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from clvmodels.data.history import History
from clvmodels.numerics.arrays import Floats

NO_REPEAT = "no repeat"


@dataclass(frozen=True)
class Segments:
    """The cuts that sort repeat buyers into thirds by recency, frequency and monetary value (RFM).

    A label such as R3F1M2 ranks how recently a customer bought, how often, and their mean order; 3 is the best third.
    Customers with equal values share a rank, so the thirds can be uneven. Keeping the cuts lets a customer be labelled
    apart from the rest. `Segments.of` finds them from a history.

    Parameters
    ----------
    weeks_since_purchase : (float, float)
        The lower and upper cut in weeks since the last purchase, or in periods for a history in periods.
    frequency : (float, float)
        The cuts in the number of repeat purchases.
    order_value : (float, float), optional
        The cuts in the mean amount of a repeat purchase. Without them, labels have no M.

    Examples
    --------
    >>> clv.Segments(weeks_since_purchase=(5, 20), frequency=(1, 3)).labels(history).to_dict()
    {'Ann': 'R3F2', 'Bob': 'no repeat'}
    """

    weeks_since_purchase: tuple[float, float]
    frequency: tuple[float, float]
    order_value: tuple[float, float] | None = None

    @classmethod
    def of(cls, history: History) -> "Segments":
        """Find the cuts that divide a history's repeat buyers into thirds.

        Parameters
        ----------
        history : History
            The customers to divide.

        Returns
        -------
        Segments
            The cuts, with none for order value if the history has no amounts.

        Examples
        --------
        >>> clv.Segments.of(history).frequency  # Ann is the only repeat buyer.
        (2.0, 2.0)
        """
        weights = history.weights * (history.columns["frequency"] > 0)
        silence, frequency, value = _measures(history)
        spend = None if value is None else _terciles(value, weights * ~np.isnan(value))
        return cls(_terciles(silence, weights), _terciles(frequency, weights), spend)

    def labels(self, history: History) -> pd.Series:
        """Name each customer's segment.

        Parameters
        ----------
        history : History
            The customers to label. They need not be those that the cuts came from.

        Returns
        -------
        pandas.Series
            By customer, a label such as "R3F1M2", or "no repeat". Without amounts it has no M. A repeat buyer none of
            whose repeat amounts is known has M2.

        Examples
        --------
        >>> clv.Segments((5, 20), (1, 3), (10, 25)).labels(history).to_dict()
        {'Ann': 'R3F2M3', 'Bob': 'no repeat'}
        """
        silence, frequency, value = _measures(history)
        code = 3 * (2 - np.searchsorted(self.weeks_since_purchase, silence)) + np.searchsorted(
            self.frequency, frequency
        )
        names = [f"R{r}F{f}" for r, f in product("123", repeat=2)]
        if value is not None and self.order_value is not None:
            code = 3 * code + np.where(np.isnan(value), 1, np.searchsorted(self.order_value, value))
            names = [f"{name}M{m}" for name, m in product(names, "123")]
        labels = pd.Index([*names, NO_REPEAT], dtype="str").take(np.where(frequency > 0, code, len(names)))
        return pd.Series(labels, index=history.ids, name="segment")


def ranked_order_values(history: History) -> Floats:
    """Those of the repeat buyers, whose terciles are the cuts. Empty without amounts."""
    _, frequency, value = _measures(history)
    return np.zeros(0) if value is None else value[(frequency > 0) & ~np.isnan(value)]


def _measures(history: History) -> tuple[Floats, Floats, Floats | None]:
    """Rounded, so that values which differ only by arithmetic fall on the same side of a cut."""
    columns = history.columns
    value = np.nan_to_num(columns["order_value"]).round(6) if history.has_amounts else None
    if value is not None and "unknown_days" in columns:
        value[(columns["frequency"] > 0) & (history.known_repeats == 0)] = np.nan
    return (columns["age"] - columns["recency"]).round(6), columns["frequency"], value


def _terciles(values: Floats, weights: Floats) -> tuple[float, float]:
    if not weights.any():
        return 0.0, 0.0
    used = weights > 0
    low, high = np.quantile(values[used], [1 / 3, 2 / 3], weights=weights[used], method="inverted_cdf")
    return float(low), float(high)
