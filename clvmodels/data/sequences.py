"""Each row's purchases in order, for the models that read more than a summary."""

from dataclasses import dataclass

import numpy as np

from clvmodels.data.history import History
from clvmodels.data.kinds import CustomerPath
from clvmodels.data.spans import DAYS_PER_WEEK
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.sampling import random_order


@dataclass(frozen=True, eq=False)
class Sequences:
    """A row's purchases run from its entry of `starts` to the next, and it is watched until its entry of `ends`.

    Days count from 1970 if they are `dated`. Unless they are `exact`, the purchases between a row's first and last are
    not known, and are spaced evenly.
    """

    starts: Ints
    day: Ints
    amount: Floats | None
    ends: Ints
    dated: bool = True
    exact: bool = True

    @classmethod
    def of(cls, history: History) -> "Sequences":
        return history.derived("sequences", lambda: cls._build(history))

    @classmethod
    def _build(cls, history: History) -> "Sequences":
        source = history.source
        if history.has_purchases:
            purchases = history.dated.purchases
            return cls(purchases.starts, purchases.day, purchases.amount, history.end_days)
        counts = np.rint(history.columns["frequency"]).astype(np.int64) + 1
        starts = np.append(0, np.cumsum(counts))
        row = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(starts[-1]) - starts[row]
        if isinstance(source, CustomerPath):
            own = source.customer.purchases
            return cls(starts, own.day[place], None if own.amount is None else own.amount[place], source.days)
        recency, age = (history.columns[name] * DAYS_PER_WEEK for name in ("recency", "age"))
        ends = history.end_days if history.is_dated else np.zeros(len(counts), dtype=np.int64)
        day = ends[row] + np.rint(place * (recency / np.maximum(counts - 1, 1))[row] - age[row]).astype(np.int64)
        return cls(starts, day, None, ends, history.is_dated, exact=False)

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def first_days(self) -> Ints:
        return self.day[self.starts[:-1]]

    @property
    def last_days(self) -> Ints:
        return self.day[self.starts[1:] - 1]


def thinned(history: History, purchases: int) -> History:
    """A seeded choice of the sample's customers, who together made about so many purchases at most."""
    sample = history.sample
    counts = np.diff(sample.dated.purchases.starts)
    if counts.sum() <= purchases:
        return sample
    order = random_order(len(sample))
    return sample.take(np.sort(order[: np.searchsorted(np.cumsum(counts[order]), purchases) + 1]))
