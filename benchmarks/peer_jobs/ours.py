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


if __name__ == "__main__":
    if sys.argv[1] in clv.MODELS:
        (fitted, estimates), cost = timed(fit, read_summary, warm_up=True)
        found = {"params": dict(fitted.params), "standard_errors": estimates["standard_error"].to_dict()}
        leave({**cost, **found, "log_likelihood": fitted.log_likelihood})
    else:
        customers, cost = timed({"table": table, "full_table": full_table}[sys.argv[1]], Path, warm_up=True)
        leave(cost, customers)
