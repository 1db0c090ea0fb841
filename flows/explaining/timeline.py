"""A customer's purchases, with their chance of being active along the way."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import clvmodels as clv
from flows.erasure.register import erased_in
from flows.histories import covariates_of, history_of, log_of
from flows.settings import Settings
from flows.sources import resolve_sources
from validation.errors import BadData
from validation.wording import quoted


def timeline(
    customer: str, orders: Sequence[str], settings: Settings, valuation: clv.Valuation, as_of: pd.Timestamp
) -> list[dict[str, Any]]:
    """Each purchase, with `p_alive` on the day before it and on its own day; and last the day `as_of`."""
    run = settings.run.model_copy(update={"as_of": as_of.date()})
    settings = settings.for_champion(valuation).model_copy(update={"run": run})
    sources, erased = resolve_sources(orders), erased_in(settings.run.workspace)
    with TemporaryDirectory(prefix="clv-") as scratch:
        log = log_of(sources, settings, Path(scratch), erased)
        own = (frame := log.frame())[frame["customer_id"] == customer]
        if own.empty:
            raise BadData(f"These orders have none of customer {quoted(customer)}. Give those that the release had.")
        history = history_of(log, covariates_of(log, settings, Path(scratch)), settings, own, valuation)
    alive, purchases = valuation.purchases.p_alive_over_time(history, customer), history.dated.purchases
    amounts = [None] * len(purchases.day) if purchases.amount is None else purchases.amount.round(2).tolist()
    days = [*zip(pd.to_datetime(purchases.day, unit="D"), amounts, strict=True)]

    def on(day: pd.Timestamp) -> float | None:
        return None if (so_far := alive[alive.index <= day]).empty else float(so_far.iloc[-1])

    rows = [
        {
            "date": f"{day:%Y-%m-%d}",
            "amount": amount,
            "p_alive_before": on(day - pd.Timedelta(days=1)),
            "p_alive": on(day),
        }
        for day, amount in days
    ]
    last = {"date": f"{as_of:%Y-%m-%d}", "amount": None, "p_alive_before": None, "p_alive": float(alive.iloc[-1])}
    return rows if days[-1][0] == as_of else [*rows, last]
