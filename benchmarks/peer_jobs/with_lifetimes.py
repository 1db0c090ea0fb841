"""The library jobs, with lifetimes at its default settings."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from lifetimes import BetaGeoFitter, GammaGammaFitter, ParetoNBDFitter
from lifetimes.utils import summary_data_from_transaction_data
from timing import MONTH_DAYS, MONTHLY_RATE, MONTHS, leave, read_summary, timed

FITTERS = {"pareto_nbd": ParetoNBDFitter, "bg_nbd": BetaGeoFitter}


def fit(summary: pd.DataFrame) -> Any:
    # The Pareto/NBD fitter draws its starting values from numpy's global generator.
    np.random.seed(0)  # noqa: NPY002
    return FITTERS[sys.argv[1]]().fit(summary["frequency"], summary["recency"], summary["T"])


def log_likelihood(fitter: Any) -> float:
    """By its own formulas. The value that it stores is for rescaled times."""
    params, columns = (
        fitter.params_.to_numpy(),
        [fitter.data[name].to_numpy() for name in ("frequency", "recency", "T")],
    )
    if isinstance(fitter, ParetoNBDFitter):
        return float(fitter._conditional_log_likelihood(params, *columns).sum())
    weights = np.ones(len(fitter.data))
    return float(-fitter._negative_log_likelihood(np.log(params), *columns, weights, 0.0) * len(weights))


def table(path: Path) -> pd.DataFrame:
    summary = summary_data_from_transaction_data(pd.read_csv(path), "customer_id", "date", monetary_value_col="amount")
    history, amounts = [summary[name] for name in ("frequency", "recency", "T")], summary["monetary_value"]
    purchases = BetaGeoFitter().fit(*history)
    returning = summary[summary["frequency"] > 0]
    spend = GammaGammaFitter().fit(returning["frequency"], returning["monetary_value"])
    columns = {
        "frequency": summary["frequency"],
        "p_alive": purchases.conditional_probability_alive(*history),
        "expected_purchases": purchases.predict(MONTHS * MONTH_DAYS, *history),
        "expected_order_value": spend.conditional_expected_average_profit(summary["frequency"], amounts),
        "horizon_value": spend.customer_lifetime_value(purchases, *history, amounts, MONTHS, MONTHLY_RATE),
    }
    return pd.DataFrame(columns).reset_index()


if __name__ == "__main__":
    if sys.argv[1] in FITTERS:
        fitter, cost = timed(fit, read_summary, warm_up=False)
        leave({**cost, "params": fitter.params_.to_dict(), "log_likelihood": log_likelihood(fitter)})
    else:
        customers, cost = timed(table, Path, warm_up=False)
        leave(cost, customers)
