"""Ranges that are learned from a log's own misses."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import clvmodels as clv
from clvmodels.valuation.headline import headline
from clvmodels.valuation.ranges import Experience, Origin
from tests.simulated import true_fit

FIT, SPEND = true_fit("pareto_nbd"), clv.GammaGamma().with_params(p=6, q=8, gamma=50)


@pytest.fixture(scope="module")
def orders():
    return clv.simulate(FIT, SPEND, customers=3000, start="2022-01-01", end="2023-12-31")


def learned(orders, *candidates):
    history = clv.History.from_orders(orders)
    valuation = clv.Valuation(purchases=clv.ParetoNBD().fit(history), spend=clv.GammaGamma().fit(history))
    return clv.learn_ranges(valuation, history, candidates), history


def widths(valuation, history):
    totals = valuation.totals(history)
    return np.log(totals.high / totals.low)


def test_the_prior_and_a_miss_follow_the_manuals_formula():
    t = stats.t(4).ppf(0.9) * math.sqrt(0.8)
    assert Experience().bounds("purchases", 100, 13) == pytest.approx(100 * np.exp([-0.16 * t, 0.16 * t]))
    missed = Experience((Origin("2024-01-01", 30, {"purchases": [20] * 3}, {"purchases": [10] * 3}),))
    variance = (0.16**2 + math.log(2) ** 2 / (1 + (90 / 7 - 13) / 104) / 2) / 2 * (1 + 39 / 104)
    assert missed.bounds("purchases", 100, 52)[1] == pytest.approx(100 * math.exp(t * math.sqrt(variance)))


def test_ranges_widen_with_the_horizon_with_past_misses_and_with_disagreement(orders):
    valuation, history = learned(orders)
    usual = widths(valuation, history)
    assert len(valuation.experience.origins) == 4
    assert widths(replace(valuation, experience=None), history).expected_purchases < usual.expected_purchases / 2
    assert usual.clv > usual.horizon_value > widths(replace(valuation, horizon_weeks=13), history).horizon_value
    shaken = orders[(orders.date.dt.quarter % 2 == 0) | (orders.index % 3 == 0)]
    assert widths(*learned(shaken)).expected_purchases > 1.5 * usual.expected_purchases
    assert widths(*learned(orders, clv.NBD().fit(history))).clv > 1.5 * usual.clv


def test_an_earlier_origin_knows_nothing_of_later_orders(orders):
    origin = learned(orders)[0].experience.origins[1]
    later = orders.date > origin.as_of
    doubled = learned(orders.assign(amount=orders.amount * (1 + later)))[0].experience.origins[1]
    assert doubled.expected == origin.expected
    assert sum(origin.actual["shop"]) == pytest.approx(orders.amount[later].sum(), rel=1e-5)


def test_a_short_log_gets_the_prior(orders):
    valuation, history = learned(orders[orders.date < "2022-03-15"])
    assert valuation.experience.origins == ()
    assert widths(valuation, history).expected_purchases > 2 * 0.16 * math.sqrt(0.8) * stats.t(4).ppf(0.9)


def test_ranges_are_saved_with_the_model_and_a_damaged_record_is_refused(orders):
    valuation, history = learned(orders)
    pd.testing.assert_frame_equal(
        clv.Valuation.from_json(valuation.to_json()).totals(history), valuation.totals(history)
    )
    record = json.loads(valuation.to_json())
    record["experience"]["origins"][0]["actual"] = {}
    with pytest.raises(ValueError, match="damaged"):
        clv.Valuation.from_json(json.dumps(record))


def test_the_headline_has_a_new_customers_first_years_and_the_share_beyond_the_log(orders):
    history = clv.History.from_orders(orders)
    fit, spend = clv.NBD().with_params(r=1, alpha=10), clv.GammaGamma().with_params(p=2, q=3, gamma=20)
    valuation = clv.Valuation(purchases=fit, spend=spend, margin=0.5, experience=Experience())
    table = valuation.expected(history)
    totals = headline(valuation, table.sum().to_numpy(), len(history), history, table)
    # Without dropout, 0.1 purchases a week of 20 each go on for ever, and only the discount ends their value.
    for years in (1, 2):
        name, weeks = f"new_customer_value_{12 * years}m", (1 - 1.1**-years) / math.log(1.1) * 365.25 / 7
        assert totals[name] == pytest.approx(0.5 * 20 * (1 + 0.1 * weeks))
        assert totals[f"{name}_low"] < totals[name] < totals[f"{name}_high"]
    assert totals["clv_share_beyond_log"] == pytest.approx(1.1 ** (-729 / 365.25), rel=1e-3)
