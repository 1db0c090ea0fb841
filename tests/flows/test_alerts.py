"""Misses and jumps that pass the gates, and still deserve an alert."""

import json
from types import SimpleNamespace

import pandas as pd
import pytest

from flows.monitoring.alerts import forecast_misses, holdout_miss, jumps
from tests.flows.command import clv, write_small_shop
from tests.flows.webhook import webhook


def judged(expected, actual, weeks=13, customers=1000):
    purchases = {"expected": expected, "actual": actual, "rmse": 1.0}
    facts = {"as_of": "2025-01-31", "weeks": weeks, "complete": False, "customers": customers}
    return list(forecast_misses([facts | {"purchases": purchases, "revenue": None}], 0.25))


def test_a_forecast_that_ran_far_over_or_under_is_named():
    assert "1,400 purchases in 13 weeks, against an actual 1,000, which is 40% too high" in judged(1400, 1000)[0]
    assert "30% too low" in judged(700, 1000)[0]
    assert "an actual 0" in judged(700, 0)[0]


def test_a_small_miss_a_small_shops_luck_and_a_single_week_are_quiet():
    assert judged(1200, 1000) == judged(28, 20, customers=30) == judged(1400, 1000, weeks=1) == []


def test_a_winner_that_missed_the_holdout_is_named():
    (alert,) = holdout_miss({"model": "nbd", "bias": 0.5, "rmse": 2.0}, 1000, 500, 0.25)
    assert "nbd expected 1,500 purchases, against an actual 1,000, which is 50% too high" in alert
    assert not any(holdout_miss({"model": "nbd", "bias": float("nan"), "rmse": 2.0}, 0, 500, 0.25))


def test_a_jump_is_judged_per_customer():
    live = SimpleNamespace(totals={"clv": 1000, "p_alive": 50, "new_customer_value": 20}, orders={"customers": 100})
    assert list(jumps({"clv": 2000, "p_alive": 100, "new_customer_value": 24}, 200, live, 0.25)) == []
    active, new = jumps({"clv": 1000, "p_alive": 39, "new_customer_value": 26}, 100, live, 0.25)
    assert ("from 0.50 to 0.39" in active, "from 20.00 to 26.00" in new) == (True, True)


@pytest.mark.slow
def test_a_shop_whose_sales_fall_is_published_with_warnings_and_an_alert(tmp_path):
    orders = pd.read_csv(write_small_shop(tmp_path / "orders.csv", 900), dtype=str)
    orders[(orders.date <= "2023-03-31") | (orders.index % 3 == 0)].to_csv(tmp_path / "orders.csv", index=False)
    with webhook() as hook:
        run = ["run", "orders.csv", "--models", "pareto_nbd", "--set", f"notify.webhook={hook.url}"]
        run += ["--set", "gates.max_value_change=9", "--set", "gates.beat_baseline=false"]
        clv(*run, "--as-of", "2023-03-31", folder=tmp_path)
        assert hook.calls == []
        shown = clv(*run, "--as-of", "2023-09-30", folder=tmp_path).stderr
    (call,) = hook.calls
    assert (call.body["status"], call.body["flow"]) == ("warning", "retrain")
    reasons = call.body["reasons"]
    for words in ("The release of 2023-03-31 expected", "On the holdout", "watch.max_jump"):
        assert words in " ".join(reasons)
        assert words in " ".join(shown.split())
    record = json.loads((tmp_path / "clv-workspace" / "current" / "run.json").read_text())
    assert (record["as_of"], set(reasons) <= set(record["warnings"])) == ("2023-09-30", True)
