"""Order logs drawn from a model."""

import numpy as np
import pandas as pd

from clvmodels.histories.frames import Date, day_of
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.purchases.fit import PurchaseFit
from clvmodels.spend.gamma_gamma import SpendFit


def simulate(
    purchases: PurchaseFit,
    spend: SpendFit | None = None,
    *,
    customers: int,
    start: Date,
    end: Date,
    acquired_until: Date | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulated orders, by date: `customer_id`, `date` and, with a spend model, `amount`.

    First purchases are spread evenly from `start` to `acquired_until`, which is `end` by default. A model that
    counts in periods places one order, on any day, in each calendar period with a purchase.
    """
    first_day, last_day = day_of(start), day_of(end)
    last_new = last_day if acquired_until is None else day_of(acquired_until)
    if not first_day <= last_new <= last_day:
        raise ValueError("The dates must be in the order start, acquired_until, end.")
    if customers < 1:
        raise ValueError(f"customers must be at least 1, not {customers}.")
    rng = np.random.default_rng(seed)
    joined = np.sort(rng.uniform(first_day, last_new + 1, customers))
    buyer, later = _repeat_purchases(purchases, joined, last_day, rng)
    customer = np.concatenate([np.arange(customers), buyer])
    moment = np.concatenate([joined, later])
    order = np.argsort(moment, kind="stable")
    ids = "C" + pd.Index(np.arange(1, customers + 1)).astype("str").str.zfill(len(str(customers)))
    days = np.minimum(np.floor(moment[order]), last_day).astype(np.int64).astype("datetime64[D]")
    orders = pd.DataFrame({"customer_id": ids.take(customer[order]), "date": days})
    if spend is not None:
        orders["amount"] = spend._simulate(customer[order], customers, rng).round(2)
    return orders


def _repeat_purchases(fit: PurchaseFit, joined: Floats, last_day: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Whose each is, and its moment in days."""
    calendar = fit.model._calendar
    if calendar is None:
        return fit.model._simulate_dated(fit.params, joined, last_day + 1, rng)
    acquired = calendar.number(np.floor(joined).astype(np.int64))
    buyer, weeks = fit.model._simulate(fit.params, (calendar.number(last_day) - acquired) * calendar.weeks, rng)
    period = acquired[buyer] + calendar.within(weeks).astype(np.int64)
    moment = rng.uniform(calendar.last_day(period - 1) + 1, calendar.last_day(period) + 1)
    return buyer[moment < last_day + 1], moment[moment < last_day + 1]
