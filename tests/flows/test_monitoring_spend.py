"""A champion that prices orders itself is judged on the revenue that it published."""

from datetime import date

import pandas as pd
import pytest

import clvmodels as clv
from flows.monitoring.forecasts import compare, verdict
from tests.flows.command import write_small_shop
from tests.simulated import TRUE_PARAMS


def test_abe_with_spend_is_not_priced_by_gamma_gamma(tmp_path):
    orders = pd.read_csv(write_small_shop(tmp_path / "orders.csv", 30), parse_dates=["date"])
    then = clv.History.from_orders(orders, end="2022-12-31")
    spend = {"spend_mean": 3.5, "spend_variance": 0.3, "order_variance": 0.25}
    correlations = {"buying_spend_correlation": 0.5, "dropout_spend_correlation": -0.2}
    valuation = clv.Valuation(
        purchases=clv.Abe(spend=True).with_params(**TRUE_PARAMS["abe"], **spend, **correlations),
        spend=clv.GammaGamma().with_params(p=1.0, q=40.0, gamma=15.0),
        horizon_weeks=13,
    )
    found = compare(valuation, then.to_frame().reset_index(), date(2022, 12, 31), clv.History.from_orders(orders))

    table = valuation.table(then)
    by_gamma_gamma = table["expected_purchases"].to_numpy() @ valuation.spend.expected_order_value(then).to_numpy()
    assert table["expected_revenue"].sum() > 2 * by_gamma_gamma
    assert verdict([found], len(then))["revenue"]["expected"] == pytest.approx(table["expected_revenue"].sum())
