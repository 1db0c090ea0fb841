"""The equivalents in docs/library.md, by running both libraries on the example shop."""

import lifetimes
import numpy as np
import pandas as pd
import pytest
from lifetimes.utils import calibration_and_holdout_data, summary_data_from_transaction_data
from numpy.testing import assert_allclose

import clvmodels as clv
from tests.public_data import ROOT

pytestmark = pytest.mark.slow

ORDERS = pd.read_csv(ROOT / "examples" / "orders.csv", parse_dates=["date"]).query("customer_id <= 'C0400'")


@pytest.fixture(scope="module")
def history():
    return clv.History.from_orders(ORDERS)


@pytest.fixture(scope="module")
def old():
    return summary_data_from_transaction_data(ORDERS, "customer_id", "date", monetary_value_col="amount")


def test_summaries_and_holdouts_differ_only_in_their_unit(history, old):
    ours = history.to_frame().fillna(0)[["frequency", "recency", "age", "order_value"]]
    assert_allclose(ours * [1, 7, 7, 1], old[["frequency", "recency", "T", "monetary_value"]])
    split = history.split(weeks=26)
    theirs = calibration_and_holdout_data(
        ORDERS, "customer_id", "date", split.calibration.end, history.end, monetary_value_col="amount"
    )
    assert_allclose(split.purchases, theirs["frequency_holdout"])


@pytest.mark.parametrize(
    ("model", "fitter"),
    [
        (clv.ParetoNBD, lifetimes.ParetoNBDFitter),
        (clv.BGNBD, lifetimes.BetaGeoFitter),
        (clv.MBGNBD, lifetimes.ModifiedBetaGeoFitter),
    ],
)
def test_purchase_models_agree(history, old, model, fitter):
    columns = old["frequency"], old["recency"], old["T"]
    start = {"initial_params": np.ones(4)} if model is clv.ParetoNBD else {}
    fit, theirs = model().fit(history), fitter().fit(*columns, **start)
    in_days = {name: value * (7 if name in ("alpha", "beta") else 1) for name, value in fit.params.items()}
    assert in_days == pytest.approx(dict(theirs.params_), rel=2e-3)
    assert_allclose(fit.p_alive(history), theirs.conditional_probability_alive(*columns), atol=1e-3)
    assert_allclose(fit.expected_purchases(history, weeks=90 / 7), theirs.predict(90, *columns), atol=1e-3)
    assert_allclose(fit.new_customer_purchases(90 / 7), theirs.expected_number_of_purchases_up_to_time(90), rtol=1e-3)
    if model is clv.BGNBD:
        chance = theirs.probability_of_n_purchases_up_to_time(90, 2)
        assert fit.new_customer_distribution(90 / 7)[2] == pytest.approx(chance, rel=1e-3)


def test_order_values_agree_and_our_value_is_half_a_percent_higher(history, old):
    repeat = old[old["frequency"] > 0]
    spend = clv.GammaGamma().fit(history)
    theirs = lifetimes.GammaGammaFitter().fit(repeat["frequency"], repeat["monetary_value"])
    assert_allclose([spend.params[name] for name in ("p", "q", "gamma")], theirs.params_[["p", "q", "v"]], rtol=1e-3)
    order_value = theirs.conditional_expected_average_profit(old["frequency"], old["monetary_value"])
    assert_allclose(spend.expected_order_value(history), order_value, rtol=1e-3)

    columns = old["frequency"], old["recency"], old["T"]
    buying = lifetimes.ModifiedBetaGeoFitter().fit(*columns)
    value = theirs.customer_lifetime_value(buying, *columns, old["monetary_value"], time=12, discount_rate=0.01)
    valuation = clv.Valuation(
        purchases=clv.MBGNBD().fit(history), spend=spend, horizon_weeks=360 / 7, annual_rate=0.129
    )
    assert_allclose(valuation.table(history)["horizon_value"] / value.to_numpy(), 1.005, atol=1e-3)
