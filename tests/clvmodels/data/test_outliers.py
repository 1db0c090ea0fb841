"""A stray date or a giant customer is kept, and changes little for the others."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.models.registry import candidate_names
from clvmodels.selection.search_space import SearchSpace
from tests.candidates import model_of
from tests.simulated import true_fit

SPEND = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=15.0)


@cache
def shop(end):
    return clv.simulate(true_fit("pareto_nbd"), SPEND, customers=1500, start="2024-01-01", end=end, seed=3)


def with_stray(orders):
    stray = orders.iloc[:1].assign(date=pd.Timestamp("1970-01-01"))
    return pd.concat([orders, stray], ignore_index=True)


def with_giant(orders):
    days = pd.date_range(orders["date"].min(), orders["date"].max())
    giant = pd.DataFrame({"customer_id": "till", "date": np.resize(days, 100_000), "amount": 3.0})
    return pd.concat([orders, giant], ignore_index=True)


@pytest.mark.parametrize("end", ["2024-10-31", "2025-12-31"])
def test_a_date_from_1970_moves_neither_the_holdout_nor_the_lineup(end):
    clean, strayed = (clv.History.from_orders(orders) for orders in (shop(end), with_stray(shop(end))))
    assert strayed.start == pd.Timestamp("1970-01-01")
    assert strayed.split().weeks == clean.split().weeks
    assert strayed.in_periods("month").split().weeks == clean.in_periods("month").split().weeks
    assert model_of("nbd+season", strayed).cohort_period == "month"
    assert SearchSpace().additions(strayed) == SearchSpace().additions(clean)


def test_many_old_customers_are_not_strays():
    old = shop("2024-10-31").assign(date=lambda orders: orders["date"] - pd.Timedelta(days=3000))
    orders = pd.concat([shop("2024-10-31"), old.assign(customer_id="old" + old["customer_id"]).iloc[:600]])
    assert clv.History.from_orders(orders).split().weeks == 52


@pytest.mark.parametrize("name", candidate_names((), None))
def test_nobody_s_row_depends_on_who_else_is_scored(name):
    orders = shop("2025-12-31")
    clean, odd = (clv.History.from_orders(each) for each in (orders, with_stray(with_giant(orders))))
    valuation = clv.Valuation(purchases=true_fit(name), spend=SPEND, segments=clv.Segments.of(clean)).with_thresholds(
        clean
    )
    expected, found = (valuation.table(each).set_index("customer_id") for each in (clean, odd))
    outliers = [orders["customer_id"].iloc[0], "till"]
    assert np.isfinite(found.loc[outliers, ["p_alive", "expected_purchases", "clv"]]).all(axis=None)
    assert found.loc["till", "frequency"] == 730
    pd.testing.assert_frame_equal(
        found.drop(outliers), expected.drop(outliers[0]), rtol=1e-9, atol=1e-12, check_categorical=False
    )


@pytest.mark.parametrize("name", [*candidate_names((), None), "pareto_nbd+trend+season", "pareto_nbd+regimes"])
def test_every_candidate_fits_with_both(name):
    history = clv.History.from_orders(with_stray(with_giant(shop("2025-12-31"))))
    fit = model_of(name, history).fit(history)
    assert fit.status != "failed"
    assert fit.log_likelihood == pytest.approx(fit.log_likelihoods(history).sum())
