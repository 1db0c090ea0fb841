"""Subscribers' amounts need no model: each goes on paying their latest price."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from clvmodels.data.history import History
from clvmodels.data.subscriptions.billing import BILLING
from clvmodels.data.subscriptions.history import Subscriptions
from clvmodels.data.subscriptions.spells import Spells
from clvmodels.forecast.spend import OrderDistribution, SpendFit
from clvmodels.inference.estimate import Estimate
from clvmodels.numerics.arrays import Floats, Ints

NAME = "price"
NO_VARIANCE = 1e-12
_RECENT_DAYS = 365


@dataclass(frozen=True, repr=False)
class Prices(SpendFit):
    """Its parameter is the mean price of recent new subscriptions."""

    @classmethod
    def of(cls, history: Subscriptions) -> Self:
        price = sum(share * (own or 0.0) for _, share, own in recent_starts(history))
        return cls(Estimate({"new_price": price}, n_params=0), first_order_value=price)

    @property
    def name(self) -> str:
        return NAME

    def expected_order_value(self, history: History) -> pd.Series:
        prices = np.full(len(history), self.params["new_price"])
        if isinstance(history, Subscriptions):
            prices = current_prices(history.spells, len(history))
        return history.series(prices, "expected_order_value")

    def order_distribution(self, history: History) -> OrderDistribution:
        certain = 1 / NO_VARIANCE
        return OrderDistribution(
            certain, 1.0, np.full(len(history), certain), self.expected_order_value(history).to_numpy()
        )

    def prior_distribution(self, history: History) -> OrderDistribution:
        return self.order_distribution(history)

    def for_new_customer(self) -> Self:
        return self

    def simulate(self, customer: Ints, count: int, rng: np.random.Generator) -> Floats:
        return np.full(len(customer), self.params["new_price"])


def current_prices(spells: Spells, customers: int) -> Floats:
    """The mean of each customer's running spells, or else their last. An unknown price is the mean of the known."""
    prices = np.nan_to_num(spells.price, nan=pd.Series(spells.price).mean())
    last = np.zeros(customers)
    last[spells.customer] = prices
    weights = np.bincount(spells.customer, spells.weight * spells.running, customers)
    sums = np.bincount(spells.customer, spells.weight * spells.running * prices, customers)
    return np.divide(sums, weights, out=last, where=weights > 0)


def recent_starts(history: Subscriptions) -> tuple[tuple[str, float, float | None], ...]:
    """Each interval's share of the last year's new subscriptions, and their mean price."""
    spells = history.spells
    recent = (
        np.ones(len(spells), dtype=bool) if spells.start is None else spells.start > spells.start.max() - _RECENT_DAYS
    )
    weights, known = history.weights[spells.customer] * spells.weight * recent, ~np.isnan(spells.price)
    sizes, priced, sums = (
        np.bincount(spells.interval, weights * each) for each in (1.0, known, np.nan_to_num(spells.price))
    )
    return tuple(
        (
            BILLING[place],
            float(sizes[place] / sizes.sum()),
            float(sums[place] / priced[place]) if priced[place] else None,
        )
        for place in np.flatnonzero(sizes)
    )
