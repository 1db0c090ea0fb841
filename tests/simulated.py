"""Simulated customers, with exact purchase times, for comparing each model's answers with its own story."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.models.purchases.families.bayesian import BayesianModel

# Every registered model needs a line here; the contract tests then run on it.
TRUE_PARAMS = {
    "nbd": {"r": 0.7, "alpha": 8.0},
    "pareto_nbd": {"r": 0.9, "alpha": 6.0, "s": 0.7, "beta": 18.0},
    "bg_nbd": {"r": 0.6, "alpha": 4.0, "a": 0.8, "b": 3.0},
    "mbg_nbd": {"r": 0.9, "alpha": 5.0, "a": 0.7, "b": 2.5},
    "bg_cnbd": {"k": 3, "r": 0.8, "alpha": 1.6, "a": 0.7, "b": 3.5},
    "mbg_cnbd": {"k": 2, "r": 1.3, "alpha": 3.0, "a": 0.5, "b": 1.8},
    "gompertz_nbd": {"r": 1.2, "alpha": 4.0, "b": 0.12, "s": 0.25, "beta": 6.0},
    "pdo": {"tau": 6.000006, "r": 0.9, "alpha": 4.0, "a": 0.7, "b": 3.0},
    "pareto_nbd_extended": {"r": 1.1, "alpha": 6.0, "s": 0.8, "beta": 25.0},
    "pareto_nbd_hb": {"r": 1.1, "alpha": 6.0, "s": 0.8, "beta": 25.0},
    "abe": {
        "buying_mean": -2.0,
        "dropout_mean": -3.8,
        "buying_variance": 0.8,
        "dropout_variance": 1.5,
        "correlation": -0.5,
    },
    "pareto_ggg": {"t": 2.5, "gamma": 1.2, "r": 1.5, "alpha": 9.0, "s": 0.8, "beta": 25.0},
    "beta_binomial": {"alpha": 0.7, "beta": 6.0},
    "bg_bb": {"alpha": 1.1, "beta": 4.5, "gamma": 0.7, "delta": 14.0},
}


# Each customer costs these models an integral, so their worlds are smaller.
SIZES = {"abe": 4000, "pareto_ggg": 1200}
BAYESIAN = [name for name, model in clv.MODELS.items() if issubclass(model, BayesianModel)]


def true_fit(name):
    return clv.MODELS[name]().with_params(**TRUE_PARAMS[name])


@dataclass(frozen=True)
class World:
    """A history, and each later purchase: whose it was, and how long after the history's end."""

    history: clv.History
    customer: np.ndarray
    wait: np.ndarray

    def purchases(self, weeks, annual_rate=0.0):
        worth = (self.wait <= weeks) * (1 + annual_rate) ** (-self.wait * 7 / 365.25)
        return np.bincount(self.customer, weights=worth, minlength=len(self.history))


def simulate_world(fit, ages, weeks_after=0.0, seed=0):
    customer, time = fit.model.simulate(fit.params, ages + weeks_after, np.random.default_rng(seed))
    seen = time <= ages[customer]
    past = pd.Series(time[seen]).groupby(customer[seen])
    gaps = past.diff().fillna(pd.Series(time[seen]))
    summary = pd.DataFrame(
        {"frequency": past.size(), "recency": past.max(), "log_gaps": np.log(gaps).groupby(customer[seen]).sum()}
    )
    summary = summary.reindex(range(len(ages)), fill_value=0).assign(age=ages)
    return World(clv.History.from_summary(summary), customer[~seen], (time - ages[customer])[~seen])


@cache
def world_of(name, customers=None, weeks_after=52.0):
    customers = customers or SIZES.get(name, 20_000)
    ages = np.random.default_rng(1).integers(8, 105, customers).astype(float)
    return simulate_world(true_fit(name), ages, weeks_after, seed=2)


def summary_of(*rows):
    return clv.History.from_summary(pd.DataFrame(rows, columns=["frequency", "recency", "age"]).assign(log_gaps=0.0))


def assert_agrees_by_group(forecast, actual, history):
    """Within four standard errors, overall and in groups by frequency and by time since the last purchase."""
    frame = history.to_frame()
    error = pd.Series(np.asarray(actual) - np.asarray(forecast), index=frame.index)
    silence = pd.qcut((frame["age"] - frame["recency"]).rank(method="first"), 4)
    for groups in (np.zeros(len(frame)), np.digitize(frame["frequency"], [1, 2, 4, 8]), silence):
        by_group = error.groupby(groups, observed=True).agg(["mean", "sem"])
        assert (by_group["mean"].abs() <= 4 * by_group["sem"] + 1e-9).all(), by_group
