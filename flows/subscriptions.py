"""From rows that were read with `--subscriptions` to a history of subscribers."""

from dataclasses import replace

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.data.subscriptions.billing import BILLING, DAYS, intervals_of
from clvmodels.models.subscriptions.model import SubscriptionModel
from flows.settings import Settings
from validation.orders import OrderLog


def subscriptions_of(
    log: OrderLog, rows: pd.DataFrame, settings: Settings, champion: clv.Valuation | None = None, is_whole: bool = True
) -> clv.Subscriptions:
    """Where the rows do not say how they are billed, the champion does. It reads a part of the log on its own."""
    given, end = settings.subscriptions, settings.run.as_of
    model = champion.purchases.model if champion and isinstance(champion.purchases.model, SubscriptionModel) else None
    billing = given.billing
    if "billing" in rows:
        # A refund that was split off a row is of that row's plan.
        is_refund = rows["amount"] < 0 if "amount" in rows else pd.Series(False, rows.index)
        rows, billing = rows.assign(billing=rows["billing"].mask(is_refund, rows["billing"].ffill().bfill())), "billing"
    remarks = []
    if log.rows_are == "subscriptions":
        billing = billing or (model.only_billing if model else None)
        if billing is None and log.price_per:
            billing = log.price_per
            remarks.append(
                f"The price is for a {billing}, and is taken to be billed so. If not, set subscriptions.billing."
            )
        rows = rows.rename(columns={"date": "start", "ended": "end", "amount": "price"})
        if log.price_per and billing and "price" in rows:
            rows = rows.assign(
                price=rows["price"] * DAYS[intervals_of(rows, billing)] / DAYS[BILLING.index(log.price_per)]
            )
    if model and not is_whole:
        assert end is not None
        return model.history_of(rows.assign(billing=billing) if billing in BILLING else rows, end)
    if log.rows_are == "payments":
        return clv.Subscriptions.of_payments(rows, end, billing, given.grace_days)
    notices = False if log.summary.rows_after_as_of else None
    found = clv.Subscriptions.of_table(rows, end, billing, given.records_from, notices)
    return replace(found, remarks=(*remarks, *found.remarks))


def describe(history: clv.Subscriptions) -> str:
    spells = history.spells
    running = np.bincount(spells.interval, spells.weight * spells.running, len(BILLING))
    plans = " and ".join(f"{running[BILLING.index(name)]:,.0f} by the {name}" for name in history.billing_intervals)
    ends = "They end on any day." if spells.by_day else "They end at renewals."
    return f"Subscriptions running on {history.end:%Y-%m-%d}: {plans}. {ends}"
