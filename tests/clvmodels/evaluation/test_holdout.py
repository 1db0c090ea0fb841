import numpy as np
import pandas as pd
import pytest
from scipy import stats

import clvmodels as clv
from clvmodels.evaluation.baselines import baselines
from clvmodels.evaluation.holdout import evaluate
from clvmodels.evaluation.tracking import actual_by_step, tracking

R, ALPHA = 0.8, 9.0
NBD = clv.NBD().with_params(r=R, alpha=ALPHA)
PARETO = clv.ParetoNBD().with_params(r=0.8, alpha=7.0, s=0.6, beta=25.0)
SPEND = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=20.0)


def history_of(days, end):
    start = pd.Timestamp("2024-01-01")
    rows = [(name, start + pd.Timedelta(days=day), 10.0) for name, own in days.items() for day in own]
    orders = pd.DataFrame(rows, columns=["customer_id", "date", "amount"])
    return clv.History.from_orders(orders, end=start + pd.Timedelta(days=end))


@pytest.fixture(scope="module")
def large():
    orders = clv.simulate(PARETO, SPEND, customers=16_000, start="2023-01-01", end="2024-12-31", seed=1)
    return clv.History.from_orders(orders).split(26)


def test_cdnow_has_korkmazs_errors(cdnow):
    """Korkmaz, Kuik and Fok (2013), tables 10 and 13."""
    metrics = evaluate(clv.ParetoNBD().fit(cdnow.calibration), cdnow)
    assert metrics["wait_mae"] == pytest.approx(7.37, abs=0.005)
    assert metrics["wait_mse"] == pytest.approx(125.5, abs=0.1)
    assert metrics["correlation"] == pytest.approx(0.6304, abs=5e-4)
    assert metrics["over_prediction"] == pytest.approx(0.429, abs=0.001)
    assert metrics["under_prediction"] == pytest.approx(1.866, abs=0.02)


def test_the_nbd_is_scored_as_a_negative_binomial(cdnow):
    frame, actual = cdnow.calibration.to_frame(), cdnow.purchases
    future = stats.nbinom(R + frame["frequency"], (ALPHA + frame["age"]) / (ALPHA + frame["age"] + 39))
    metrics = evaluate(NBD, cdnow)
    assert metrics["log_score"] == pytest.approx(-np.maximum(future.logpmf(actual), np.log(1e-12)).mean(), rel=1e-5)
    assert metrics["brier"] == pytest.approx(((future.sf(0) - (actual > 0)) ** 2).mean())
    assert metrics["coverage"] == pytest.approx(actual.between(future.ppf(0.1), future.ppf(0.9)).mean())


def test_a_sampled_base_scores_like_the_whole(large):
    history, actual = large.calibration, large.purchases.to_numpy().astype(int)
    chances = PARETO.purchase_distribution(history, 26, up_to=60).to_numpy()[np.arange(len(actual)), actual]
    table = clv.Valuation(purchases=PARETO, spend=SPEND, horizon_weeks=26).table(history).set_index("customer_id")
    metrics = evaluate(PARETO, large, SPEND)
    assert len(history) > 10_000
    assert metrics["log_score"] == pytest.approx(-np.log(chances).mean(), abs=0.015)
    covered = large.revenue.between(table["revenue_low"], table["revenue_high"]).mean()
    assert 0.8 <= metrics["revenue_coverage"] == pytest.approx(covered, abs=0.005)


def test_sampled_tracking_follows_the_sum_over_all_customers(large):
    assert len(large.calibration.patterns.states) > 1000
    so_far = [PARETO.expected_purchases(large.calibration, week).sum() for week in range(27)]
    assert tracking(PARETO, large)["expected"].to_numpy() == pytest.approx(np.diff(so_far), rel=0.005)


def test_tracking_counts_whole_weeks_and_a_short_last_one():
    split = history_of({"a": [0, 35, 77, 78, 87]}, end=87).split(17 / 7)
    expected = (R + 1) / (ALPHA + 10) * np.array([1, 1, 3 / 7])
    steps = tracking(NBD, split)
    assert steps["actual"].tolist() == [1, 1, 1]
    assert steps["expected"].to_numpy() == pytest.approx(expected)
    assert evaluate(NBD, split)["tracking_error"] == pytest.approx(1 - expected.mean())


def test_a_history_in_periods_is_tracked_and_carried_forward_by_period():
    # January, March, October twice and December. The holdout is the last quarter.
    split = history_of({"a": [0, 70, 280, 285, 350]}, end=365).in_periods("month").split(13)
    assert actual_by_step(split).tolist() == [1, 0, 1]
    assert baselines(split)[1].metrics["mae"] == pytest.approx(2 - 3 / 8)


def test_the_past_rate_is_carried_forward_but_not_from_a_single_day():
    split = history_of({"old": [0, 7, 70, 150], "young": [139, 140], "once": [3]}, end=210).split(10)
    zero, past_rate, _ = baselines(split)
    assert zero.squared_errors.sum() == 1
    assert zero.metrics["wait_mae"] == pytest.approx(60 / 7 / 3)
    assert sorted(past_rate.squared_errors) == pytest.approx([0, 0, 4**2])
    assert past_rate.metrics["revenue_mae"] == pytest.approx(40 / 3)


def test_a_history_in_place_of_a_split_is_refused(cdnow):
    with pytest.raises(TypeError, match=r"history\.split"):
        evaluate(NBD, cdnow.calibration)
