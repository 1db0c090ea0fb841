"""A simulated shop with two channels, whose customers' values follow from Pareto/NBD's closed form."""

import numpy as np
import pandas as pd
from scipy.integrate import quad

import clvmodels as clv

# r, alpha, s, beta; the mean order; and the margin.
CHANNELS = {"ads": ((0.9, 14.0, 0.7, 14.0), 30.0, 0.3), "friends": ((0.9, 7.0, 0.7, 35.0), 48.0, 0.4)}
COSTS = {"ads": 17.0, "friends": 70.0}


def channel_orders(customers):
    """Later orders come by another way, so only the first says which channel won a customer."""
    frames = []
    for seed, (name, (params, order, margin)) in enumerate(CHANNELS.items()):
        fit = clv.ParetoNBD().with_params(**dict(zip(("r", "alpha", "s", "beta"), params, strict=True)))
        spend = clv.GammaGamma().with_params(p=6, q=7, gamma=order)
        own = clv.simulate(fit, spend, customers=customers, start="2022-01-01", end="2023-12-31", seed=seed)
        cost = own.amount * (1 - margin + np.random.default_rng(seed).normal(0, 0.05, len(own)))
        channel = np.where(own.customer_id.duplicated(), "direct", name)
        frames.append(own.assign(customer_id=own.customer_id + name[0], channel=channel, cost=cost.round(2)))
    return pd.concat(frames, ignore_index=True)


def channel_costs(orders):
    firsts = orders.drop_duplicates("customer_id")
    won = firsts.groupby([firsts.date.dt.strftime("%Y-%m").rename("month"), "channel"]).size().reset_index(name="cost")
    return won.assign(cost=won.cost * won.channel.map(COSTS))


def true_value(channel, months):
    (r, alpha, s, beta), order, margin = CHANNELS[channel]
    weekly = np.log(1.1) * 7 / 365.25
    repeats = quad(lambda t: r / alpha * (beta / (beta + t)) ** s * np.exp(-weekly * t), 0, months * 365.25 / 84)[0]
    return margin * order * (1 + repeats)
