"""The library jobs, with clvmodels."""

import sys
from pathlib import Path

import pandas as pd
from timing import MONTH_DAYS, MONTHLY_RATE, MONTHS, leave, read_summary, timed

import clvmodels as clv

WEEKS = MONTHS * MONTH_DAYS / 7
ANNUAL_RATE = (1 + MONTHLY_RATE) ** (365.25 / MONTH_DAYS) - 1


def fit(summary: pd.DataFrame) -> tuple[clv.PurchaseFit, pd.DataFrame]:
    history = clv.History.from_summary(summary[["frequency", "recency", "T"]].rename(columns={"T": "age"}))
    fitted = clv.MODELS[sys.argv[1]]().fit(history)
    return fitted, fitted.summary()


def models(path: Path) -> tuple[clv.History, clv.PurchaseFit, clv.SpendFit]:
    history = clv.History.from_orders(pd.read_csv(path))
    return history, clv.BGNBD().fit(history), clv.GammaGamma().fit(history)


def table(path: Path) -> pd.DataFrame:
    history, purchases, spend = models(path)
    order_value = spend.expected_order_value(history)
    columns = {
        "frequency": history.to_frame()["frequency"],
        "p_alive": purchases.p_alive(history),
        "expected_purchases": purchases.expected_purchases(history, WEEKS),
        "expected_order_value": order_value,
        "horizon_value": order_value * purchases.discounted_purchases(history, ANNUAL_RATE, WEEKS),
    }
    return pd.DataFrame(columns).reset_index()


def full_table(path: Path) -> pd.DataFrame:
    history, purchases, spend = models(path)
    return clv.Valuation(purchases=purchases, spend=spend, horizon_weeks=WEEKS, annual_rate=ANNUAL_RATE).table(history)


def fit_subscribers(rows: pd.DataFrame) -> tuple[clv.PurchaseFit, pd.DataFrame]:
    if "start" in rows:
        history = clv.Subscriptions.from_table(rows, end="2025-01-15")
    else:
        history = clv.Subscriptions.from_survivors(rows["recency"].value_counts().sort_index()[::-1].cumsum()[::-1])
    fitted = clv.ShiftedBG().fit(history)
    return fitted, fitted.summary()


def read_dated(path: Path) -> pd.DataFrame:
    rows, months = pd.read_csv(path), pd.date_range("2024-01-01", periods=14, freq="MS")
    return rows.assign(start=months[0], end=months[rows["recency"]].where(rows["recency"] < rows["T"]))


FITS = {"subscribers": (fit_subscribers, pd.read_csv), "subscribers_dated": (fit_subscribers, read_dated)}
FITS |= dict.fromkeys(clv.MODELS, (fit, read_summary))

if __name__ == "__main__":
    if sys.argv[1] in FITS:
        (fitted, estimates), cost = timed(*FITS[sys.argv[1]], warm_up=True)
        found = {"params": dict(fitted.params), "standard_errors": estimates["standard_error"].to_dict()}
        leave({**cost, **found, "log_likelihood": fitted.log_likelihood})
    else:
        customers, cost = timed({"table": table, "full_table": full_table}[sys.argv[1]], Path, warm_up=True)
        leave(cost, customers)
