"""Joins the chance of being alive with the future of those who are, to answer for each customer."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from clvmodels.fitting.estimate import Params
from clvmodels.histories.patterns import Patterns
from clvmodels.numerics.arrays import Floats

if TYPE_CHECKING:
    from clvmodels.purchases.model import PurchaseModel


@dataclass(frozen=True, eq=False)
class Outlook:
    model: "PurchaseModel"
    params: Params
    patterns: Patterns
    alive: Floats

    @classmethod
    def of(cls, model: "PurchaseModel", params: Params, patterns: Patterns) -> "Outlook":
        return cls(model, params, patterns, model._likelihood(params, patterns).alive)

    def p_alive(self) -> Floats:
        by_pattern: Floats = np.minimum(self.alive.sum(axis=1), 1.0)
        return by_pattern[self.patterns.of_customer]

    def purchases(self, horizon: float, discount: float = 0.0) -> Floats:
        if horizon == 0:
            return np.zeros(len(self.patterns.of_customer))
        return self._mixed(self.model._future(self.params, self.patterns.states).purchases(horizon, discount))

    def _mixed(self, by_state: Floats) -> Floats:
        by_pattern: Floats = (self.alive * by_state[self.patterns.state]).sum(axis=1)
        return by_pattern[self.patterns.of_customer]
