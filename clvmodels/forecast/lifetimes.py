"""The length of a customer's life, as users see it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from clvmodels.data.spans import checked_weeks


@dataclass(frozen=True)
class Lifetime:
    """How long customers stay: the distribution of the weeks from the first purchase to leaving.

    It comes from `PurchaseFit.lifetime`, and describes all customers together.

    Attributes
    ----------
    mode : float
        The likeliest age at which to leave, in weeks.
    mean : float
        The mean lifetime, in weeks. It is infinite when enough customers stay very long.

    Examples
    --------
    >>> life = clv.ParetoNBD().with_params(r=1, alpha=8, s=3, beta=100).lifetime()
    >>> life.mode, life.mean
    (0.0, 50.0)
    """

    mode: float
    _mean_residual: Callable[[float], float] = field(repr=False)

    @property
    def mean(self) -> float:
        """The mean lifetime in weeks, which may be infinite."""
        return self._mean_residual(0.0)

    def mean_residual(self, age: float) -> float:
        """Give the mean time left to a customer who has stayed until a certain age.

        Parameters
        ----------
        age : float
            The weeks since the first purchase.

        Returns
        -------
        float
            The mean number of further weeks, which may be infinite.

        Examples
        --------
        >>> clv.ParetoNBD().with_params(r=1, alpha=8, s=3, beta=100).lifetime().mean_residual(age=20)
        60.0
        """
        return self._mean_residual(checked_weeks(age))
