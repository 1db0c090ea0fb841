"""Revenue intervals, the interval of the total, and a new customer's value, against simulated shops."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from tests.simulated import true_fit

SPEND = clv.GammaGamma().with_params(p=5.0, q=4.0, gamma=25.0)
DATES = {"start": "2022-01-01", "acquired_until": "2022-12-31", "end": "2024-06-30"}


@pytest.mark.parametrize("name", ["pareto_nbd", "mbg_cnbd"])
def test_revenue_falls_outside_each_end_of_its_interval_a_tenth_of_the_time(name):
    split = clv.History.from_orders(clv.simulate(true_fit(name), SPEND, customers=20_000, **DATES)).split(52)
    table = clv.Valuation(purchases=true_fit(name), spend=SPEND).table(split.calibration)
    actual = split.revenue.to_numpy()
    # An end at zero cannot be passed so often, as many spend exactly nothing.
    for end, outside in (("revenue_low", np.less), ("revenue_high", np.greater)):
        open_ = table[end] > 0
        assert outside(actual, table[end])[open_].mean() == pytest.approx(0.1, abs=1.2 / np.sqrt(open_.sum()) + 0.005)
    assert (table["revenue_low"] <= actual)[actual <= table["revenue_high"]].sum() >= 0.8 * len(table)


def test_at_a_fixed_price_revenue_is_purchases_times_the_price():
    orders = clv.simulate(true_fit("pareto_nbd"), customers=500, **DATES).drop_duplicates().assign(amount=20.0)
    history = clv.History.from_orders(orders)
    table = clv.Valuation(purchases=true_fit("pareto_nbd"), spend=clv.GammaGamma().fit(history)).table(history)
    for end in ("low", "high"):
        assert table[f"revenue_{end}"].to_numpy() == pytest.approx(20.0 * table[f"purchases_{end}"], rel=0.01)


def test_the_total_s_interval_holds_the_true_total_about_four_times_in_five():
    fit, covered = true_fit("mbg_nbd"), []
    for seed in range(80):
        history = clv.History.from_orders(clv.simulate(fit, SPEND, customers=600, seed=seed, **DATES))
        truth = clv.Valuation(purchases=fit, spend=SPEND).totals(history)["estimate"]
        found = clv.Valuation(purchases=clv.MBGNBD().train(history), spend=clv.GammaGamma().train(history)).totals(
            history
        )
        covered.append(truth.between(found["low"], found["high"]))
    assert pd.DataFrame(covered).mean().between(0.66, 0.93).all()


def test_a_new_customer_is_worth_what_simulated_ones_bring_in():
    fit, dates = true_fit("pareto_nbd"), {"start": "2000-01-01", "acquired_until": "2000-01-01", "end": "2012-01-01"}
    orders = clv.simulate(fit, SPEND, customers=15_000, **dates)
    years = (orders["date"] - pd.Timestamp(dates["start"])).dt.days / 365.25
    worth = (0.4 * orders["amount"] * 2.0**-years).groupby(orders["customer_id"]).sum()
    valuation = clv.Valuation(purchases=fit, spend=SPEND, annual_rate=1.0, margin=0.4)
    assert abs(valuation.new_customer_value() - worth.mean()) < 4 * worth.sem()
    first_order = valuation.new_customer_value() - valuation.new_customer_value(with_first_order=False)
    assert first_order == pytest.approx(0.4 * 5 * 25 / 3)


def test_segments_are_terciles_of_repeat_buyers():
    summary = pd.DataFrame(
        {"frequency": [0, 1, 2, 3], "recency": [0, 9, 5, 1], "age": 10, "order_value": [np.nan, 20, 30, 10]}
    )
    history = clv.History.from_summary(summary)
    assert list(clv.Segments.of(history).labels(history)) == ["no repeat", "R3F1M2", "R2F2M3", "R1F3M1"]
