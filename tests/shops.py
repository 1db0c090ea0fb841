"""Shops with covariates, simulated day by day with no help from the models under test."""

import numpy as np
import pandas as pd

START = np.datetime64("2021-01-04")


def orders_of(buying, dropout, joined, rng, r=1.5, alpha=12.0, s=1.0, beta=70.0):
    """Pareto/NBD customers whose rates are multiplied by `buying` and `dropout`, which are by customer and day."""
    count, days = buying.shape
    active = np.arange(days) >= joined[:, None]
    risk = np.cumsum(active * dropout * rng.gamma(s, 1 / beta, (count, 1)) / 7, axis=1)
    active &= risk < rng.exponential(size=(count, 1))
    bought = rng.poisson(active * buying * rng.gamma(r, 1 / alpha, (count, 1)) / 7)
    bought[np.arange(count), joined] = 1
    customer, day = np.nonzero(bought)
    return pd.DataFrame({"customer_id": customer, "date": START + day})


def weekly(values, name):
    """A calendar from one value a week, or activity from a row of them for each customer."""
    values = np.asarray(values)
    frame = pd.DataFrame(
        {"date": np.resize(START + 7 * np.arange(values.shape[-1]), values.size), name: values.ravel()}
    )
    return frame if values.ndim == 1 else frame.assign(customer_id=np.repeat(np.arange(len(values)), values.shape[1]))


def by_day(values):
    return np.repeat(values, 7, axis=-1)
