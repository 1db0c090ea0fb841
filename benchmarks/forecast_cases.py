"""The public logs, the dates at which they are cut, and how a forecast from a cut is measured."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.evaluation.metrics import auc

# The new models were designed on the first group of logs, with the second left unseen.
DESIGN = ("cdnow", "online_retail_two_years", "charity", "consumer", "small_grocer", "supermarket", "tickets")
UNSEEN = ("grocery", "startup", "charging", "invoices")
# These follow one cohort, so they say nothing of a forecast of new customers.
STOP_ACQUIRING = ("cdnow", "charity")
# Weeks before the log's end, weeks to forecast, and the weeks of past that must be left.
CUTS = ((39, 13, 25), (26, 13, 25), (13, 13, 25), (26, 26, 38), (52, 52, 51))
FAR = (("charity", "2003-08-31", 156), ("charity", "2004-08-31", 104), ("startup", "2017-03-31", 104))


@dataclass(frozen=True)
class Case:
    folder: Path
    log: str
    as_of: pd.Timestamp
    weeks: int

    def later(self):
        return clv.History.from_orders(read_log(self.folder, self.log), end=self.as_of + pd.Timedelta(weeks=self.weeks))

    def split(self):
        """Neither side knows of any order after the horizon, and the past knows of none after the cut."""
        return self.later().split(self.weeks)

    def last_span(self):
        """The revenue in as many weeks before the cut."""
        orders = read_log(self.folder, self.log)
        back = (self.as_of - orders["date"].dt.normalize()).dt.days
        return orders["amount"][back.between(0, 7 * self.weeks - 1)].sum()

    def past(self):
        orders = read_log(self.folder, self.log)
        return clv.History.from_orders(orders[orders["date"] <= self.as_of], end=self.as_of)


@cache
def read_log(folder, log):
    path = folder / f"{log}.csv"
    path = path if path.exists() else folder / "shops" / f"{log}.csv.gz"
    return pd.read_csv(path, dtype={"customer_id": str}, parse_dates=["date"])


def near_cases(folder, logs):
    for log in logs:
        dates = read_log(folder, log)["date"]
        for back, weeks, past in CUTS:
            if (as_of := dates.max().normalize() - pd.Timedelta(weeks=back)) - dates.min() >= pd.Timedelta(weeks=past):
                yield Case(folder, log, as_of, weeks)


def far_cases(folder, logs):
    return [Case(folder, log, pd.Timestamp(as_of), weeks) for log, as_of, weeks in FAR if log in logs]


def measures(split, purchases, order_value=None, p_alive=None):
    """Of one forecast for each of the split's customers."""
    actual, floored = split.purchases.to_numpy(), np.maximum(purchases, 1e-4)
    bought = actual > 0
    found = {
        "rmse": np.sqrt(np.mean((purchases - actual) ** 2)),
        "deviance": 2 * np.mean(actual * np.log(np.where(bought, actual, 1) / floored) - actual + floored),
        "total": abs(np.log(purchases.sum() / actual.sum())),
    }
    if p_alive is not None:
        found["p_alive_auc"] = auc(p_alive, bought)
    if order_value is not None:
        revenue = split.revenue.to_numpy()
        found["order_value"] = np.abs(order_value * actual - revenue).sum() / actual.sum()
        top = np.argsort(-purchases * order_value, kind="stable")[: round(len(actual) / 10)]
        found["top_tenth"] = revenue[top].sum() / revenue.sum()
    return found
