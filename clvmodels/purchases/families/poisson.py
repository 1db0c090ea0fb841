"""The future of Poisson buyers whose remaining life does not depend on their buying."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from clvmodels.fitting.estimate import Params
from clvmodels.histories.patterns import States
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.purchases.future import Future


class RemainingLife(Protocol):
    """What is left of the life of a customer who is alive at a given age."""

    def weeks_alive(self, ages: Floats, horizon: float, discount: float) -> Floats:
        """Expected weeks alive within the horizon, discounted."""


@dataclass(frozen=True, eq=False)
class PoissonFuture(Future):
    """A customer who is alive buys at a rate that is Gamma(r + x, α + T)."""

    r: float
    alpha: float
    states: States
    life: RemainingLife

    def purchases(self, horizon: float, discount: float) -> Floats:
        ages, of_state = np.unique(self.states.age, return_inverse=True)
        rate = (self.r + self.states.frequency) / (self.alpha + self.states.age)
        return (rate * self.life.weeks_alive(ages, horizon, discount)[of_state])[:, None]


def simulate_poisson(params: Params, active: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The purchases of customers who stay for `active` weeks."""
    counts = rng.poisson(rng.gamma(params["r"], 1 / params["alpha"], len(active)) * active)
    customer = np.repeat(np.arange(len(active)), counts)
    time = rng.random(len(customer)) * active[customer]
    return customer, time[np.lexsort((time, customer))]
