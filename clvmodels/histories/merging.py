"""A base too large to hold, as a history in which a row stands for all the customers who did the same.

Each part of the base gives a `Digest`, and digests add up. Counts are whole numbers, so the fits of the purchase models
do not depend at all on how the base was cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clvmodels.histories.history import History
from clvmodels.histories.splits import MergedSplit, Split
from clvmodels.histories.sums import Sums
from clvmodels.histories.tally import Tally
from clvmodels.numerics.arrays import Floats
from clvmodels.spans import DAYS_PER_WEEK


@dataclass(frozen=True, eq=False)
class Digest:
    """That of a split also tells customers apart by their purchases in the holdout, and counts those by day."""

    rows: Tally
    sums: Sums
    later: Tally | None = None

    @classmethod
    def of(cls, source: History | Split) -> "Digest":
        history = source.calibration if isinstance(source, Split) else source
        columns, amounts = history._columns, history.has_amounts
        keys = {"frequency": columns["frequency"], **{name: _days(columns[name]) for name in ("age", "recency")}}
        values, later = {"customers": history._weights}, None
        if amounts:
            keys["unpaid"] = columns["frequency"] - columns["paid_days"]
            values["order_value"] = np.nan_to_num(columns["order_value"])
        if isinstance(source, Split):
            keys["later"] = source.purchases.to_numpy()
            values |= {"revenue": source.revenue.to_numpy()} if amounts else {}
            later = Tally.of({"day": _days(source._time)}, {"purchases": np.ones(len(source._time))})
        first_orders = (history._first_order_value or 0.0) * len(history)
        sums = Sums(history._end_day, history._rhythm, history._order_values if amounts else None, first_orders)
        return cls(Tally.of(keys, values), sums, later)

    @classmethod
    def joined(cls, parts: Sequence["Digest"]) -> "Digest":
        later = [part.later for part in parts if part.later is not None]
        rows, sums = Tally.joined([part.rows for part in parts]), Sums.joined([part.sums for part in parts])
        return cls(rows, sums, Tally.joined(later) if later else None)

    def history(self) -> History:
        """To fit on, and to sum over. A row's `order_value` is its customers' mean, and `log_gaps` is right in sum."""
        keys, customers = self.rows.keys, self.rows.sums["customers"]
        x, oldest = keys["frequency"].astype(np.float64), int(keys["age"].max())
        log_gaps = self.sums.rhythm.log_gaps(np.arange(oldest + 1) / DAYS_PER_WEEK, self.sums.end - oldest)
        columns = {
            "frequency": x,
            "recency": keys["recency"] / DAYS_PER_WEEK,
            "age": keys["age"] / DAYS_PER_WEEK,
            "customers": customers,
            "log_gaps": x * (log_gaps / max(float(x @ customers), 1.0)),
        }
        if "unpaid" in keys:
            columns["paid_days"] = paid = x - keys["unpaid"]
            columns["order_value"] = np.where(paid > 0, self.rows.sums["order_value"] / customers, np.nan)
        return History(pd.RangeIndex(len(x), name="customer_id"), columns, _sums=self.sums)

    def split(self, sample: Split) -> MergedSplit:
        """`sample` is the same split of some of the customers."""
        assert self.later is not None
        sums = self.rows.sums
        return MergedSplit(
            self.history(),
            sample.weeks,
            _customer=np.zeros(0, dtype=np.int64),
            _time=self.later.keys["day"] / DAYS_PER_WEEK,
            _amount=None,
            _at_time=self.later.sums["purchases"],
            _purchases=self.rows.keys["later"].astype(np.float64),
            _revenue=sums["revenue"] / sums["customers"] if "revenue" in sums else None,
            _some=sample,
        )


def _days(weeks: Floats) -> Floats:
    return np.rint(weeks * DAYS_PER_WEEK)
