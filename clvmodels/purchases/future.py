"""What a model must say about the customers who are still alive."""

from abc import ABC, abstractmethod

from clvmodels.numerics.arrays import Floats


class Future(ABC):
    """Answers have a row for each state (frequency, age) and a column for each phase that a customer may be in.

    Most models have one phase. A customer's own answer is the mean over the phases, weighted by the chance of being
    alive in each, so recency plays no part here.
    """

    @abstractmethod
    def purchases(self, horizon: float, discount: float) -> Floats:
        """Expected purchases, each weighted by exp(−discount · wait). With a discount, `horizon` may be infinite."""
