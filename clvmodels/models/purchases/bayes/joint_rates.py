"""Customers under Abe's model, in groups that share a normal distribution of ln λ and ln μ."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from clvmodels.data.features import Design
from clvmodels.data.groups import Groups, distinct_rows, grouped_patterns
from clvmodels.data.history import History
from clvmodels.data.patterns import Patterns, States
from clvmodels.forecast.pattern_forecast import PatternForecast
from clvmodels.inference.estimate import Params
from clvmodels.models.purchases.bayes.lognormal import (
    ALIVE,
    FINE,
    WITH_BUYING,
    WITH_DROPOUT,
    log_integrals,
    weighted_nodes,
)
from clvmodels.models.purchases.bayes.lognormal_forecast import LogNormalForecast
from clvmodels.numerics.arrays import Bools, Floats, Ints

_DRAWING_STEP = 0.25
# Orders at one fixed price would otherwise have an infinite likelihood.
_ROUNDING_VARIANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Population:
    """By group: `traits`, the number of `paid` orders, their mean logarithm, and the `customers`' sum of `squares`."""

    design: Design
    with_spend: bool
    group: Ints
    patterns: Patterns
    traits: Floats
    paid: Floats
    log_value: Floats
    customers: Floats
    squares: float

    @classmethod
    def of(cls, history: History, design: Design, with_spend: bool) -> "Population":
        def build() -> "Population":
            groups, names = Groups.of(design.features, history), ("paid_days", "log_value", "log_squares")
            paid, logs, squares = (
                np.nan_to_num(history.columns[n]) if with_spend else np.zeros(len(history)) for n in names
            )
            group, one = distinct_rows(groups.of_customer, paid, logs)
            own = groups.matrix[groups.of_customer[one]], paid[one], logs[one]
            sizes = np.bincount(group, history.weights).astype(np.float64)
            total = float((squares + _ROUNDING_VARIANCE * np.maximum(paid - 1, 0)) @ history.weights)
            return cls(design, with_spend, group, grouped_patterns(history, group), *own, sizes, total)

        return history.derived(("population", design, with_spend), build)

    def priors(self, params: Params) -> tuple[Floats, Floats, Floats, float]:
        """By group, given its orders' amounts: the prior of (ln λ, ln μ); w's mean and variance; and how e^w would
        shift that prior. Last, the log-likelihood of the amounts.
        """
        processes = ("buying", "dropout", "spend")[: 2 + self.with_spend]
        mean = np.column_stack(
            [params[f"{p}_mean"] + self.traits @ self.design.coefficients(params, p) for p in processes]
        )
        correlation = np.eye(len(processes))
        for name, (i, j) in zip(
            ("", "buying_spend_", "dropout_spend_"), zip(*np.triu_indices(len(processes), 1), strict=True), strict=False
        ):
            correlation[i, j] = correlation[j, i] = params[f"{name}correlation"]
        sd = np.sqrt([params[f"{process}_variance"] for process in processes])
        covariance, of_spend = np.tile(correlation * np.outer(sd, sd), (len(mean), 1, 1)), 0.0
        if self.with_spend:
            noise, link = params["order_variance"], covariance[0, 2].copy()
            precision, surprise = self.paid / (noise + self.paid * link[2]), self.log_value - mean[:, 2]
            mean, covariance = (
                mean + np.outer(precision * surprise, link),
                covariance - precision[:, None, None] * np.outer(link, link),
            )
            own = precision * surprise**2 + np.log1p(self.paid * link[2] / noise) + self.paid * math.log(noise)
            of_spend = -float(own @ self.customers + self.squares / noise) / 2
        uu, uv, vv = covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]
        priors = np.column_stack([mean[:, :2], np.column_stack([vv, -uv, uu]) / (uu * vv - uv**2)[:, None]])
        shifts = np.pad(covariance[:, -1, :2], ((0, 0), (0, 3)))
        return priors, np.column_stack([mean[:, -1], covariance[:, -1, -1]]), shifts, of_spend

    def log_likelihoods(self, priors: Floats, lattice: tuple[float, float]) -> Floats:
        """By pattern."""
        return np.logaddexp(*self._terms(priors, lattice))

    def forecast(self, priors: Floats) -> tuple[PatternForecast, Floats]:
        """With the patterns' log-likelihoods."""
        patterns, values = self.patterns, self.log_likelihoods(priors, FINE)
        states = patterns.states
        living = log_integrals(ALIVE, states.frequency, states.age, priors[states.group], FINE)[patterns.state]
        alive = np.where(patterns.recency < patterns.age, np.exp(np.minimum(living - values, 0.0)), 1.0)

        def given_alive(some: States) -> LogNormalForecast:
            return LogNormalForecast(some.frequency, some.age, priors[some.group])

        return PatternForecast(given_alive, patterns, alive[:, None]), values

    def draws(self, priors: Floats, draws: int, rng: np.random.Generator) -> dict[str, Floats | Bools]:
        """A fine lattice's nodes, each spread over its cell."""
        patterns, rates = self.patterns, np.empty((len(self.group), draws, 2))
        shares = special.expit(np.subtract(*self._terms(priors, FINE)))
        for customer, pattern in enumerate(patterns.of_customer):
            first, prior = rng.random(draws) < shares[pattern], priors[self.group[customer]]
            for kind, times, own in ((WITH_DROPOUT, patterns.recency, first), (WITH_BUYING, patterns.age, ~first)):
                nodes, *steps = weighted_nodes(
                    kind, patterns.frequency[pattern], times[pattern], prior, _DRAWING_STEP, 0.0
                )
                chosen = nodes[rng.choice(len(nodes), own.sum(), p=nodes[:, 2]), :2]
                rates[customer, own] = chosen * np.exp((rng.random(chosen.shape) - 0.5) * steps)
        rate, risk = rates.reshape(-1, 2).T
        silent = np.exp(-(rate + risk) * np.repeat((patterns.age - patterns.recency)[patterns.of_customer], draws))
        alive = rng.random(len(rate)) * (risk + rate * silent) < (rate + risk) * silent
        return {"purchase_rate": rate, "dropout_rate": risk, "alive": alive}

    def _terms(self, priors: Floats, lattice: tuple[float, float]) -> tuple[Floats, Floats]:
        """The likelihood's two terms. Each depends on one cell of the layout, which patterns share."""
        layout, terms = self.patterns.layout, []
        for kind, (cells, rows, of_pattern) in zip((WITH_DROPOUT, WITH_BUYING), self._cells, strict=True):
            own = layout.row_frequency[rows], layout.cell_time[cells], priors[layout.row_group[rows]]
            terms.append(log_integrals(kind, *own, lattice)[of_pattern])
        return terms[0], terms[1]

    @cached_property
    def _cells(self) -> list[tuple[Ints, Ints, Ints]]:
        layout = self.patterns.layout
        found = (
            np.unique(cell, return_index=True, return_inverse=True) for cell in (layout.recency_cell, layout.age_cell)
        )
        return [(cells, self.patterns.row[first], of_pattern) for cells, first, of_pattern in found]
