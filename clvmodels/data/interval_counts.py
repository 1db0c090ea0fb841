"""A history that knows each customer's purchases only as counts by interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from clvmodels.data.errors import DataError
from clvmodels.data.history import History
from clvmodels.data.patterns import Patterns

ONLY_PARETO = (
    "Counts by interval do not say when the last purchase was. Only ParetoNBD is fitted on them, and it gives "
    "forecasts but no posteriors. For anything else, use History.from_orders."
)


@dataclass(frozen=True, eq=False, repr=False)
class IntervalCounts(History):
    """A history of how often each customer bought in each interval, for `ParetoNBD`. Make one with `from_counts`.

    Its `recency` is the end of the last interval with a purchase.

    Examples
    --------
    >>> clv.IntervalCounts.from_counts(pd.DataFrame([[2, 1, 0], [0, 0, 0]]), weeks=13)
    History(2 customers)
    """

    @classmethod
    def from_counts(cls, counts: pd.DataFrame, weeks: float | Sequence[float]) -> Self:
        """Make a history from each customer's repeat purchases by interval.

        Parameters
        ----------
        counts : pandas.DataFrame
            A row for each customer, with their id as the index, and a column for each interval. Time runs from the
            customer's own first purchase, which is not counted. Intervals that have not ended yet are empty.
        weeks : float, or one for each column
            The length of the intervals.

        Returns
        -------
        IntervalCounts
            Without dates or amounts.

        Examples
        --------
        >>> quarters = clv.IntervalCounts.from_counts(pd.DataFrame([[2, 1, 0], [0, 1, 2]]), weeks=13)
        >>> cdnow = clv.ParetoNBD().with_params(r=0.553, alpha=10.578, s=0.606, beta=11.669)
        >>> cdnow.p_alive(quarters).round(2).tolist()
        [0.46, 0.93]
        """
        given = counts.apply(pd.to_numeric, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        seen, widths = counts.notna().to_numpy(), np.asarray(weeks, dtype=np.float64)
        if counts.empty or not counts.index.is_unique:
            raise DataError("Give a row for each customer, with their id as the index, and a column for each interval.")
        if widths.shape not in ((), given.shape[1:]) or not (np.isfinite(widths) & (widths > 0)).all():
            raise DataError(f"weeks must be one length above zero, or one for each of the {given.shape[1]} columns.")
        is_count = np.isfinite(given) & (given >= 0) & (given == np.floor(given))
        if (faulty := (seen & ~is_count).any(axis=1) | (seen[:, 1:] & ~seen[:, :-1]).any(axis=1)).any():
            raise DataError(
                f'Customer "{counts.index[faulty][0]}": counts are whole numbers from 0 on, and only the last may be '
                "empty. Write 0 for an interval without purchases."
            )
        x, widths = np.nan_to_num(given), np.broadcast_to(widths, given.shape[1:])
        edges, last = np.append(0.0, np.cumsum(widths)), ((x > 0) * np.arange(x.shape[1])).max(axis=1)
        last_count = x[np.arange(len(x)), last]
        columns = {
            "frequency": x.sum(axis=1),
            "recency": edges[last + 1] * (last_count > 0),
            "age": edges[seen.sum(axis=1)],
            "customers": np.ones(len(x)),
            "last_begins": edges[last],
            "last_count": last_count,
            "log_widths": x @ np.log(widths) - special.gammaln(x + 1).sum(axis=1),
        }
        return cls(counts.index.rename("customer_id"), columns)

    @cached_property
    def patterns(self) -> Patterns:
        raise DataError(ONLY_PARETO)
