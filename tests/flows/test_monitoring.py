import json
import math
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from flows.monitoring.drift import drift, drift_a_year_before, large_shifts, profile, stability_index
from flows.monitoring.forecasts import compare, spread_over_time, verdict
from tests.flows.command import write_small_shop

NBD = clv.MODELS["nbd"]().with_params(r=2.0, alpha=10.0)


def history_of(end=None, **days):
    rows = [(name, pd.Timestamp(day)) for name, dates in days.items() for day in dates.split()]
    return clv.History.from_orders(pd.DataFrame(rows, columns=["customer_id", "date"]), end=end)


def judge(valuation, published, as_of, history):
    found = compare(valuation, published, as_of, history)
    return found and verdict([found], len(published))


def published(**frequencies):
    return pd.DataFrame({"customer_id": list(frequencies), "frequency": list(frequencies.values())})


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    path = write_small_shop(tmp_path_factory.mktemp("shop") / "orders.csv")
    return pd.read_csv(path, dtype={"customer_id": str}, parse_dates=["date"])


@pytest.mark.parametrize(("horizon", "weeks", "actual"), [(52, 4, 3), (2, 2, 2)])
def test_a_forecast_is_judged_on_its_own_customers_over_the_elapsed_horizon(horizon, weeks, actual):
    history = history_of(
        a="2025-03-20 2025-03-21",
        b="2025-01-01 2025-03-12 2025-03-13 2025-03-26 2025-03-27",
        c="2025-01-01",
        late="2025-02-01 2025-03-15",
        end="2025-04-09",
    )
    valuation = clv.Valuation(purchases=NBD, horizon_weeks=horizon)
    found = judge(valuation, published(c=0, gone=3, b=0), date(2025, 3, 12), history)

    # The NBD expects (r + x) / (alpha + T) purchases a week, and both customers are ten weeks old.
    b, c = weeks * 3 / 20, weeks * 2 / 20
    assert found["purchases"] == pytest.approx(
        {
            "expected": b + c,
            "actual": actual,
            "bias": (b + c) / actual - 1,
            "mae": (actual - b + c) / 2,
            "rmse": math.sqrt(((actual - b) ** 2 + c**2) / 2),
        }
    )
    assert (found["weeks"], found["complete"], found["revenue"]) == (weeks, horizon == 2, None)
    assert [found[f"customers{kind}"] for kind in ("", "_missing", "_restated")] == [2, 1, 1]
    assert [group["actual"] for group in found["deciles"]] == [actual, 0]


def test_in_periods_only_whole_periods_after_each_customers_own_start_count():
    days = {"a": "2025-01-05 2025-03-02 2025-03-20 2025-04-01 2025-04-02", "b": "2025-01-05 2025-03-25 2025-04-09"}
    fit = clv.BGBB("month").with_params(alpha=1.2, beta=0.75, gamma=0.66, delta=2.8)
    arguments = clv.Valuation(purchases=fit), published(a=1, b=0), date(2025, 3, 10)

    assert judge(*arguments, history_of(**days, end="2025-04-29").in_periods("month")) is None
    found = judge(*arguments, history_of(**days, end="2025-04-30").in_periods("month"))
    # April for a, who had bought in March already, and March for b.
    assert (found["purchases"]["actual"], found["customers_restated"]) == (2, 0)
    assert found["weeks"] == pytest.approx(365.25 / 12 / 7)


def test_after_the_whole_horizon_the_forecast_is_the_published_one(orders):
    then = clv.History.from_orders(orders, end="2022-12-31")
    valuation = clv.Valuation(purchases=NBD, spend=clv.GammaGamma().fit(then), horizon_weeks=13)
    found = judge(valuation, then.to_frame().reset_index(), date(2022, 12, 31), clv.History.from_orders(orders))
    later = orders[orders.date.between("2023-01-01", "2023-04-01")]
    assert found["revenue"]["actual"] == pytest.approx(later.amount.sum())
    assert found["revenue"]["expected"] == pytest.approx(valuation.table(then).expected_revenue.sum())
    assert found["purchases"]["actual"] == len(later.drop_duplicates(["customer_id", "date"]))
    json.dumps(found, allow_nan=False)


def test_two_years_of_daily_releases_are_thinned_to_five():
    today = date(2025, 6, 1)
    releases = {str(age): today - timedelta(age) for age in range(730, -3, -1)}
    assert spread_over_time(releases, today) == {1: "7", 4: "28", 13: "91", 26: "182", 52: "364"}
    assert spread_over_time({"today": today}, today) == {}


def test_the_stability_index_follows_its_formula():
    expected = (0.25 - 0.5) * math.log(0.25 / 0.5) + (0.75 - 0.5) * math.log(0.75 / 0.5)
    assert stability_index(np.array([5e6, 0, 5e6]), np.array([1e6, 0, 3e6])) == pytest.approx(expected, rel=1e-5)


def test_an_ordinary_week_is_quiet_and_a_changed_export_is_not(orders):
    then = clv.History.from_orders(orders, end="2022-06-30")
    before = json.loads(json.dumps(profile(then, then)))

    def shifts(orders, end):
        now = clv.History.from_orders(orders, end=end)
        found = drift(before, now, now)
        return list(large_shifts(json.loads(json.dumps(found, allow_nan=False))))

    assert shifts(orders, "2022-07-07") == []
    (in_cents,) = shifts(orders.assign(amount=orders.amount * 100), "2022-07-07")
    assert "mean order values" in in_cents
    stalled = " ".join(shifts(orders[orders.date <= "2022-06-30"], "2022-08-15"))
    assert all(words in stalled for words in ("days since", "have 0 purchases", "have 0 new customers"))


def test_a_season_that_the_log_has_seen_before_is_no_drift():
    rng, days = np.random.default_rng(3), pd.date_range("2021-01-01", "2023-12-31")
    dates = days.repeat(rng.poisson(np.where(days.month == 12, 60, 12)))
    orders = pd.DataFrame({"customer_id": rng.integers(0, 600, len(dates)).astype(str), "date": dates})

    def shifts(orders, since, end):
        then, now = (clv.History.from_orders(orders, end=day) for day in (since, end))
        found = drift(profile(then, then), now, now)
        assert any(large_shifts(found))
        return " ".join(large_shifts(found | {"year_before": drift_a_year_before(now, then.end_day, 28)}))

    assert shifts(orders, "2022-12-31", "2023-01-31") == shifts(orders, "2023-11-30", "2023-12-31") == ""
    assert "purchases, against" in shifts(orders, "2021-11-30", "2021-12-31")
    assert "have 0 purchases" in shifts(orders[orders.date < "2023-01-01"], "2022-12-31", "2023-01-31")
