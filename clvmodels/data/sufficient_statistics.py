"""A base too large to hold, as a history in which a row stands for all the customers who did the same.

The sufficient statistics of the parts of a base add up. Counts are whole numbers, so the fits of the purchase models
do not depend at all on how the base was cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clvmodels.data.grouped_sums import GroupedSums
from clvmodels.data.groups import by_customer
from clvmodels.data.history import History, Split
from clvmodels.data.holdout import Holdout
from clvmodels.data.kinds import MergedSums
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class SufficientStatistics:
    """Those of a split also tell customers apart by their purchases in the holdout, and count those by day."""

    rows: GroupedSums
    sums: MergedSums
    later: GroupedSums | None = None
    groups: Sequence[str] = ()

    @classmethod
    def of(cls, source: History | Split, groups: Sequence[str] = ()) -> "SufficientStatistics":
        """`groups` are those of the whole base, if its customers have any."""
        history = source.calibration if isinstance(source, Split) else source
        columns, amounts = history.columns, history.has_amounts
        keys = {"frequency": columns["frequency"], **{name: _days(columns[name]) for name in ("age", "recency")}}
        values, later = {"customers": history.weights}, None
        if by := history.covariates.group:
            keys["group"] = (
                pd.Index(groups).get_indexer(pd.Index(by_customer(history, "customers", by))).astype(np.float64)
            )
        if amounts:
            keys["unpaid"] = columns["frequency"] - columns["paid_days"]
            keys["unknown"] = columns["frequency"] - history.known_repeats
            values["order_value"] = np.nan_to_num(columns["order_value"])
        if isinstance(source, Split):
            keys["later"] = source.purchases.to_numpy()
            values |= {"revenue": source.revenue.to_numpy()} if amounts else {}
            later = GroupedSums.of({"day": _days(source.holdout.time)}, {"purchases": source.holdout.counts})
        purchases = history.dated.purchases
        unknown_firsts = 0 if purchases.unknown is None else int(purchases.unknown[purchases.starts[:-1]].sum())
        first_orders = (history.first_order_value or 0.0) * (len(history) - unknown_firsts)
        order_values = history.order_value_moments if amounts else None
        sums = MergedSums(history.end_day, history.purchase_times, order_values, first_orders, unknown_firsts)
        return cls(GroupedSums.of(keys, values), sums, later, groups)

    @classmethod
    def joined(cls, parts: Sequence["SufficientStatistics"]) -> "SufficientStatistics":
        later = [part.later for part in parts if part.later is not None]
        rows, sums = GroupedSums.joined([part.rows for part in parts]), MergedSums.joined([part.sums for part in parts])
        return cls(rows, sums, GroupedSums.joined(later) if later else None, parts[0].groups)

    def history(self, sample: History | None = None) -> History:
        """To fit on, and to sum over. A row's `order_value` is its customers' mean, and `log_gaps` is right in sum.

        `sample` has some of the same customers, with their purchases.
        """
        keys, customers = self.rows.keys, self.rows.sums["customers"]
        x, oldest = keys["frequency"].astype(np.float64), int(keys["age"].max())
        reading = np.arange(oldest + 1) / DAYS_PER_WEEK
        columns = {
            "frequency": x,
            "recency": keys["recency"] / DAYS_PER_WEEK,
            "age": keys["age"] / DAYS_PER_WEEK,
            "customers": customers,
            "log_gaps": self.sums.log_gaps(reading, self.sums.end - oldest, x, customers),
        }
        if "unpaid" in keys:
            columns["paid_days"] = paid = x - keys["unpaid"]
            columns["order_value"] = np.where(paid > 0, self.rows.sums["order_value"] / customers, np.nan)
            if keys["unknown"].any():
                columns["unknown_days"] = keys["unknown"].astype(np.float64)
        history = History(pd.RangeIndex(len(x), name="customer_id"), columns, self.sums, _sample=sample)
        if "group" not in keys or sample is None:
            return history
        return history.grouped(
            pd.Series(np.array(self.groups)[keys["group"]], name=sample.covariates.group, dtype="str")
        )

    def split(self, sample: Split) -> Split:
        """`sample` is the same split of some of the customers."""
        assert self.later is not None
        sums = self.rows.sums
        revenue = sums.get("revenue", np.nan) / sums["customers"]
        times = self.later.keys["day"] / DAYS_PER_WEEK, self.later.sums["purchases"]
        holdout = Holdout(self.rows.keys["later"].astype(np.float64), revenue, *times)
        return Split(self.history(sample.calibration), sample.weeks, holdout, sample)


def _days(weeks: Floats) -> Floats:
    return np.rint(weeks * DAYS_PER_WEEK)
