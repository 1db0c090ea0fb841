"""What a model must say about a history's customers, and the answers that follow from it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from clvmodels.data.spans import DAYS_PER_WEEK, whole_days
from clvmodels.forecast.distribution import CountDistribution
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.counts import count_grid

# The distribution of some customers' purchases, those customers, and the row of it that each has.
Block = tuple[CountDistribution, Ints, Ints]

_CUSTOMERS_IN_A_BLOCK = 2048


class Forecast(ABC):
    """Answers are arrays by customer, and horizons are weeks from the end of the history.

    A model must give `p_alive` and `purchases`. Unless it says more, a customer who is alive buys as a Poisson process.
    """

    @abstractmethod
    def p_alive(self) -> Floats:
        """The chance of not having left."""

    @abstractmethod
    def purchases(self, horizon: float, discount: float = 0.0) -> Floats:
        """Expected purchases, each weighted by exp(−discount · wait). With a discount, `horizon` may be infinite."""

    def p_purchase(self, horizon: float) -> Floats:
        """The chance of at least one purchase."""
        return self.p_alive() * -np.expm1(-self._purchases_if_alive(horizon))

    def arrival(self, customers: Ints, days: Floats) -> Floats:
        """`p_purchase` for some customers, each within their own number of days."""
        chances = np.empty(len(customers))
        for day in np.unique(days):
            chances[days == day] = self.p_purchase(day / DAYS_PER_WEEK)[customers[days == day]]
        return chances

    def arrival_by(self, horizon: float) -> Floats:
        """As `p_purchase`, or a cheaper answer that is close enough to sum over."""
        return self.p_purchase(horizon)

    def wait(self, horizon: float) -> Floats:
        """The mean of min(weeks to the next purchase, horizon). Someone who has left waits out the horizon."""
        nodes, weights = np.polynomial.legendre.leggauss(24)
        # In the square root of time, so that the nodes crowd where frequent buyers return.
        roots = (nodes + 1) / 2
        waits = (
            root * weight * (1 - self.arrival_by(horizon * root**2))
            for root, weight in zip(roots, weights, strict=True)
        )
        wait: Floats = np.minimum(horizon * sum(waits), horizon)
        return wait

    def median_wait_days(self, horizon: float) -> Floats:
        """The first day by whose end a purchase is at least as likely as not; NaN if that is beyond the horizon."""
        return median_day(self.p_purchase(whole_days(horizon) / DAYS_PER_WEEK), self.arrival, whole_days(horizon))

    def distributions(self, horizon: float) -> Iterator[Block]:
        """The predictive distribution of purchases, a block of customers at a time so that memory stays small."""
        alive, means = self.p_alive(), self._purchases_if_alive(horizon)
        for customers in np.array_split(np.argsort(means), math.ceil(len(means) / _CUSTOMERS_IN_A_BLOCK)):
            most, rows = means[customers].max(), np.arange(len(customers))
            counts = count_grid(most + 7 * math.sqrt(most) + 12)
            tails = np.insert(special.gammainc(counts[1:], means[customers, None]), 0, 1.0, axis=1)
            yield CountDistribution(rows, alive[customers, None], counts, tails[:, None, :]), customers, rows

    def likely_distributions(self, horizon: float, least: float) -> Iterator[Block]:
        """The same, but customers whose chance of a purchase is below `least` may be left out."""
        return self.distributions(horizon)

    def from_distribution(self, horizon: float, read: Callable[..., Floats], columns: int, least: float = 0) -> Floats:
        """Gather what `read` says of each block's customers, a row for each. Anyone left out gets zeros."""
        result = np.zeros((len(self.p_alive()), columns))
        for distribution, customers, rows in self.likely_distributions(horizon, least):
            result[customers] = read(distribution, customers, rows).reshape(len(customers), columns)
        return result

    def _purchases_if_alive(self, horizon: float) -> Floats:
        return self.purchases(horizon) / np.maximum(self.p_alive(), 1e-300)


class DailyForecast(Forecast):
    """A forecast in which each customer has a distribution of their own, with a purchase a day at most."""

    @abstractmethod
    def at_least(self, horizon: float, customers: Ints) -> Floats:
        """By customer and count from 0, the chance of at least so many purchases. The last count is out of reach."""

    def distributions(self, horizon: float) -> Iterator[Block]:
        for customers in in_blocks(len(self.p_alive())):
            yield CountDistribution.of(self.at_least(horizon, customers)), customers, np.arange(len(customers))


def in_blocks(count: int) -> list[Ints]:
    """The numbers below `count`, few enough at a time for each to have a distribution of its own."""
    return np.array_split(np.arange(count), max(math.ceil(count / _CUSTOMERS_IN_A_BLOCK), 1))


def median_day(p_purchase: Floats, arrival: Callable[[Ints, Floats], Floats], last_day: int) -> Floats:
    """By bisection, for the rows whose `p_purchase` by the last day is at least a half. NaN for the others."""
    before, by = np.zeros(len(p_purchase)), np.where(p_purchase >= 0.5, last_day, np.nan)
    while len(open_ := np.flatnonzero(by - before > 1)):
        day = (before[open_] + by[open_]) // 2
        reached = arrival(open_, day) >= 0.5
        by[open_[reached]], before[open_[~reached]] = day[reached], day[~reached]
    return by
