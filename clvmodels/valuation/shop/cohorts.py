"""Known customers by cohort: their months ahead, and each cohort's life by age."""

import numpy as np
import pandas as pd

from clvmodels.data.history import History
from clvmodels.data.spans import WEEKS_PER_YEAR
from clvmodels.forecast.order_values import OrderValues
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.sampling import random_rows
from clvmodels.valuation.dates import cohort_labels, purchase_dates
from clvmodels.valuation.shop.sales import MONTHS, Sales, cohort_cells
from clvmodels.valuation.shop.sources import purchases_by
from clvmodels.valuation.valuation import Valuation

_MOST_CUSTOMERS, _MOST_IF_SLOW = 20_000, 500


def known_by_month(valuation: Valuation, sample: History, sales: Sales, edges: Floats) -> Floats:
    """Purchases, revenue and further buyers, for each row of `sales.expected` and each span up to `edges` days ahead.

    The rows' totals are the table's, and a sample says how they are spread.
    """
    fit = valuation.purchases
    most = _MOST_IF_SLOW if fit.model.needs.slow else _MOST_CUSTOMERS
    some = sample.take(random_rows(len(sample), most)) if len(sample) > most else sample
    so_far = purchases_by(fit, some, edges)
    purchases = np.maximum(np.diff(so_far, axis=0, prepend=0.0), 0.0)
    values = np.nan_to_num(OrderValues.of(fit, valuation.spend, some).means(so_far[-1], valuation.horizon_weeks))
    cell, cells = cohort_cells(some, cohort_labels(some, purchase_dates(some)[0], valuation.cohorts))
    row = sales.expected.index.get_indexer(cells)[cell]

    def summed(by_customer: Floats) -> Floats:
        """A row of which the sample has nobody is like the whole."""
        sums = np.column_stack([np.bincount(row, month, len(sales.expected)) for month in by_customer])
        return np.asarray(sums + 1e-9 * sums.mean(axis=0) + 1e-300)

    shapes = {"purchases": summed(purchases), "revenue": summed(purchases * values)}
    totals = [sales.expected[[name]].to_numpy() * own / own.sum(axis=1, keepdims=True) for name, own in shapes.items()]
    return np.array([*totals, totals[0] * summed(_buyers(valuation, some, purchases)) / shapes["purchases"]])


def by_age(sales: Sales, known: Floats, months: Ints, last_actual: int, last: int, money: bool) -> pd.DataFrame:
    """Age is in calendar months from a customer's first. A cohort has the ages that all of it reaches by `last`."""
    cells = sales.expected.index.to_frame(index=False)
    ahead = cells.loc[cells.index.repeat(len(months))].assign(
        month=np.tile(months, len(cells)), revenue=known[1].ravel(), buyers=known[2].ravel()
    )
    past = sales.monthly.reset_index()
    rows = pd.concat([past, ahead]).assign(age_months=lambda frame: frame["month"] - frame["joined"])
    sums = rows.groupby(["cohort", "age_months"])[["buyers", "revenue"]].sum()
    cohorts = past[past["month"] == past["joined"]].groupby("cohort").agg(size=("buyers", "sum"), new=("joined", "max"))
    table = cohorts.loc[cohorts.index.repeat(np.maximum(last - cohorts["new"] + 1, 0))].reset_index()
    table["age_months"] = table.groupby("cohort").cumcount()
    table = table.join(sums, on=["cohort", "age_months"]).fillna(0.0)
    return table[["cohort", "age_months"]].assign(
        customers=table["size"],
        buying_share=np.minimum(table["buyers"] / table["size"], 1.0),
        revenue_per_customer=table.groupby("cohort")["revenue"].cumsum() / table["size"] if money else np.nan,
        actual=table["new"] + table["age_months"] <= last_actual,
    )


def _buyers(valuation: Valuation, history: History, purchases: Floats) -> Floats:
    """A customer who buys in a later month is taken to buy as often in it as they would in the next."""
    forecast, periods = valuation.purchases.forecast(history), valuation.purchases.model.periods
    month = max(WEEKS_PER_YEAR / 12, periods.weeks if periods else 0.0)
    # A subscriber may have nothing due in the next month, and pays in any month that has.
    once = (
        1.0
        if valuation.purchases.model.needs.subscriptions
        else forecast.arrival_by(month) / np.maximum(forecast.purchases(month), 1e-300)
    )
    buyers: Floats = np.minimum(purchases * once, 1)
    bought = history.dated.purchases
    buyers[0, bought.day[bought.starts[1:] - 1] > MONTHS.last_day(MONTHS.last_finished(history.end_day))] = 0.0
    return buyers
