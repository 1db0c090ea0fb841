"""Order logs drawn from a model."""

import numpy as np
import pandas as pd

from clvmodels.data.frames import Date, day_of
from clvmodels.forecast.abilities import HasSimulator
from clvmodels.forecast.model import PurchaseFit
from clvmodels.forecast.spend import SpendFit
from clvmodels.numerics.arrays import Floats, Ints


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
    """Draw an order log from a model, to try out an analysis on data whose truth is known.

    A model that counts in periods places one order, on any day, in each calendar period with a purchase.

    Parameters
    ----------
    purchases : PurchaseFit
        The model of when customers buy and leave.
    spend : SpendFit, optional
        The model of order values. Without one, the orders have no amounts.
    customers : int
        The number of customers.
    start, end : str or date
        The first and last day of the log.
    acquired_until : str or date, optional
        First purchases are spread evenly from `start` to this day, which is `end` by default.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    pandas.DataFrame
        The orders in order of date, with `customer_id`, `date` and, given a spend model, `amount`.

    Examples
    --------
    >>> clv.simulate(fit, customers=50, start="2024-01-01", end="2024-06-30")["customer_id"].nunique()
    50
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
        orders["amount"] = spend.simulate(customer[order], customers, rng).round(2)
    return orders


def _repeat_purchases(fit: PurchaseFit, joined: Floats, last_day: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Whose each is, and its moment in days."""
    periods = fit.model.periods
    if periods is None:
        return fit.able(HasSimulator).simulate_dated(fit.params, joined, last_day + 1, rng)
    acquired = periods.number(np.floor(joined).astype(np.int64))
    buyer, weeks = fit.able(HasSimulator).simulate(
        fit.params, (periods.number(last_day) - acquired) * periods.weeks, rng
    )
    period = acquired[buyer] + periods.within(weeks).astype(np.int64)
    moment = rng.uniform(periods.last_day(period - 1) + 1, periods.last_day(period) + 1)
    return buyer[moment < last_day + 1], moment[moment < last_day + 1]
