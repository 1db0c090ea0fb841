"""The length of a customer's life, as users see it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from clvmodels.data.spans import checked_weeks


@dataclass(frozen=True)
class Lifetime:
    """The distribution, over all customers, of the weeks from the first purchase to leaving. From `fit.lifetime()`.

    `mode` is the likeliest age at which to leave. Means are infinite when the tail is heavy enough.
    """

    mode: float
    _mean_residual: Callable[[float], float] = field(repr=False)

    @property
    def mean(self) -> float:
        return self._mean_residual(0.0)

    def mean_residual(self, age: float) -> float:
        """The mean weeks left to a customer who is alive at this age."""
        return self._mean_residual(checked_weeks(age))
