"""Subscribers' survival as it was seen, and what constant churn would claim of them."""

import numpy as np
import pandas as pd

from clvmodels.data.spans import DAYS_PER_YEAR
from clvmodels.data.subscriptions.billing import BILLING, DAYS
from clvmodels.data.subscriptions.history import Subscriptions
from clvmodels.models.subscriptions.constant_churn import ConstantChurn
from clvmodels.models.subscriptions.fit import SubscriptionFit
from clvmodels.numerics.arrays import Bools

_FEWEST_AT_RISK = 5


def kaplan_meier(history: Subscriptions, billing: str, among: Bools | None = None) -> pd.Series:
    """The share who made each renewal, from 0 on, of the spells `among`. A spell is at risk only after its entry."""
    spells, exposure = history.spells, history.spells.by_renewal
    rows = exposure.counted & (spells.interval == BILLING.index(billing)) & (True if among is None else among)
    weights, left = (history.weights[spells.customer] * spells.weight)[rows], exposure.left[rows]
    entry, lasted = exposure.entry[rows].astype(np.int64), exposure.lasted[rows].astype(np.int64)
    size = int(lasted.max(initial=0)) + 2
    at_risk = np.cumsum(np.bincount(entry, weights, size) - np.bincount(lasted + left, weights, size))
    seen = int(np.argmax(np.append(at_risk < min(_FEWEST_AT_RISK, at_risk[0]) + 1e-9 * (at_risk[0] < 1e-9), True)))
    staying = 1 - np.bincount(lasted, weights * left, size)[:seen] / at_risk[:seen]
    return pd.Series(np.append(1.0, np.cumprod(staying)), name="survival").rename_axis("renewals")


def against_constant_churn(fit: SubscriptionFit, history: Subscriptions, annual_rate: float) -> pd.DataFrame:
    """By interval: the pooled `churn`, the payments that 1 / churn `claims` of a new subscriber, and their discounted
    payments if churn is `flat` and by the `model`.
    """
    flat, rows = ConstantChurn().train(history), {}
    for billing in history.billing_intervals:
        rate = (1 + annual_rate) ** (DAYS[BILLING.index(billing)] / DAYS_PER_YEAR) - 1
        churn = 1 - float(np.asarray(flat.retention(1, billing)))
        rows[billing] = {"churn": churn, "claims": 1 / churn}
        rows[billing] |= {
            name: own.discounted_lifetime(rate, billing=billing) if rate else np.nan
            for name, own in (("flat", flat), ("model", fit))
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("billing")
