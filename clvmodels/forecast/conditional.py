"""What a model must say about the customers who are still alive."""

from abc import ABC, abstractmethod

from clvmodels.numerics.arrays import Floats


class ConditionalForecast(ABC):
    """Answers have a row for each state (frequency, age) and a column for each phase that a customer may be in.

    Most models have one phase. A customer's own answer is the mean over the phases, weighted by the chance of being
    alive in each, so recency plays no part here. States are sorted, and may repeat. Horizons are weeks, above zero.
    """

    @abstractmethod
    def purchases(self, horizon: float, discount: float) -> Floats:
        """Expected purchases, each weighted by exp(−discount · wait). With a discount, `horizon` may be infinite."""

    @abstractmethod
    def arrival(self, horizons: Floats) -> Floats:
        """The chance of a purchase within each state's own horizon."""

    @abstractmethod
    def wait(self, horizon: float) -> Floats:
        """The mean of min(weeks to the next purchase, horizon)."""

    @abstractmethod
    def most_purchases(self, horizon: float) -> float:
        """A count that no state exceeds with a chance above about 1e-12."""

    @abstractmethod
    def at_least(self, horizon: float, counts: Floats) -> Floats:
        """P(purchases ≥ count), by state, phase and count. `counts` is the `count_grid` up to `most_purchases`."""
