"""A calibration history, and what followed it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clvmodels.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from clvmodels.histories.history import History


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """A calibration history, and what its customers did in the `weeks` that followed. Made by `History.split`."""

    calibration: "History"
    weeks: float
    _customer: Ints
    _time: Floats
    _amount: Floats | None

    def __repr__(self) -> str:
        return f"Split({self.calibration}, then {self._counts.sum():,.0f} purchases in {self.weeks:g} weeks)"

    @property
    def purchases(self) -> pd.Series:
        """Each calibration customer's purchases in the holdout."""
        counts = np.bincount(self._customer, minlength=len(self.calibration))
        return self.calibration._series(counts.astype(np.float64), "purchases")

    @property
    def revenue(self) -> pd.Series:
        """What each of them spent in the holdout; NaN for a log without amounts."""
        count = len(self.calibration)
        if self._amount is None:
            return self.calibration._series(np.full(count, np.nan), "revenue")
        spent = np.bincount(self._customer, weights=self._amount, minlength=count)
        return self.calibration._series(spent.astype(np.float64), "revenue")

    @property
    def _counts(self) -> Floats:
        """The purchases at each `_time`."""
        return np.ones(len(self._time))

    @property
    def _sample(self) -> "Split":
        """For what needs customers one by one."""
        return self


@dataclass(frozen=True, eq=False, repr=False)
class MergedSplit(Split):
    """A row stands for the customers with one history and one count in the holdout. Its revenue is their mean."""

    _at_time: Floats
    _purchases: Floats
    _revenue: Floats | None
    _some: Split

    @property
    def purchases(self) -> pd.Series:
        return self.calibration._series(self._purchases, "purchases")

    @property
    def revenue(self) -> pd.Series:
        return super().revenue if self._revenue is None else self.calibration._series(self._revenue, "revenue")

    @property
    def _counts(self) -> Floats:
        return self._at_time

    @property
    def _sample(self) -> Split:
        return self._some
