"""The orders' suite on simulated shops with one fault each, and on sound public logs."""

import datetime

import numpy as np
import pandas as pd
import pytest

from tests.public_data import ROOT, public_file
from validation.checks import check_orders, check_refusal
from validation.errors import BadData
from validation.suites.calendar import Calendar
from validation.suites.options import CheckOptions

pytestmark = pytest.mark.slow

DAYS = pd.date_range("2024-01-01", "2024-06-28", freq="B")


def shop():
    """Twenty orders on every weekday, and none at weekends."""
    rows = np.arange(20 * len(DAYS))
    return pd.DataFrame({"customer_id": (rows % 500).astype(str), "date": DAYS.repeat(20), "amount": 10.0 + rows % 7})


def failed(result):
    outcomes = [each["expectation_config"] for each in result.validations[0]["results"] if not each["success"]]
    return {each["kwargs"]["column"]: each["severity"] for each in outcomes}


def test_a_shop_that_closes_at_weekends_raises_no_alarm(read):
    result = check_orders(read(shop().to_csv(index=False)), CheckOptions(max_gap_days=0))
    assert (result.problems, result.warnings) == ((), ())


@pytest.mark.parametrize("name", ["cdnow.csv", "grocery.csv", "apparel.csv", None])
def test_sound_logs_raise_no_alarm(read, name):
    path = public_file(name) if name else ROOT / "examples" / "orders.csv"
    result = check_orders(read(path.read_bytes()), CheckOptions())
    assert (result.problems, result.warnings) == ((), ())


FAULTS = {
    "guest_share": (
        lambda o: o.assign(customer_id=o["customer_id"].mask(o.index % 4 == 0, "")),
        "650 of 2,600 order rows (25%)",
        {"max_guest_share": 0.251},  # They have 25.01% of the money.
    ),
    "duplicate_share": (lambda o: pd.concat([o, o[:100]]), "100 of 2,700 rows", {"max_duplicate_share": 0.04}),
    "largest_amount_ratio": (
        lambda o: o.assign(amount=o["amount"].mask(o.index == 3, 1600)),
        '1 amount over 50 times the 99th percentile of 16.00 (1,600.00 by customer "3" on 2024-01-01)',
        {"max_amount_ratio": 100},
    ),
    "outsize_customer_share": (
        lambda o: o.assign(customer_id=o["customer_id"].mask(o.index % 10 == 0, "till")),
        '"till" has 260 of 2,600',
        {"max_customer_share": 0.1},
    ),
    "longest_gap_days": (
        lambda o: o[~o["date"].between("2024-03-11", "2024-03-15")],
        "2024-03-09 to 2024-03-17, 5 trading days",
        {"max_gap_days": 5},
    ),
    "last_day_drop": (lambda o: o[:-15], "--as-of 2024-06-27", {"max_last_day_drop": 0.75}),
}


@pytest.mark.parametrize("figure", FAULTS)
def test_each_fault_earns_its_own_warning_until_its_setting_allows_it(read, figure):
    spoil, phrase, lenient = FAULTS[figure]
    log = read(spoil(shop()).to_csv(index=False))
    result = check_orders(log, CheckOptions())
    assert result.passed
    assert failed(result) == {figure: "warning"}
    (warning,) = result.warnings
    assert phrase in warning
    assert f"checks.{next(iter(lenient))}" in warning
    assert check_orders(log, CheckOptions(**lenient)).warnings == ()


def test_old_data_stops_when_an_age_is_set(read):
    log = read(shop().to_csv(index=False))
    assert failed(check_orders(log, CheckOptions(max_age_days=30))) == {"age_days": "critical"}
    monday = datetime.date(2024, 7, 1)
    assert check_orders(log, CheckOptions(max_age_days=3), monday).passed
    assert "3 days before 2024-07-01" in check_orders(log, CheckOptions(max_age_days=2), monday).problems[0]


def test_an_as_of_long_after_the_last_order_is_a_gap(read):
    result = check_orders(read(shop().to_csv(index=False)), CheckOptions(), datetime.date(2024, 7, 12))
    assert "2024-06-29 to 2024-07-12, 10 trading days" in result.warnings[0]


@pytest.mark.parametrize("rate", [0.05, 0.3, 1.5, 5, 200])
def test_chance_seldom_looks_like_a_gap_or_a_short_day(rate):
    rng = np.random.default_rng(0)
    alarms = 0
    for _ in range(40):
        orders = rng.poisson(rate * rng.gamma(10, 0.1, 500)) * rng.integers(1, 4, 500)
        calendar = Calendar(DAYS[0].date(), np.trim_zeros(orders))
        short = calendar.short_last_day()
        alarms += any(gap.trading_days > 3 for gap in calendar.gaps()) or (short is not None and short.drop > 0.5)
    assert alarms <= 2


@pytest.mark.parametrize("every", ["W", "MS", "YS"])
def test_regular_billing_has_no_gaps(every):
    assert Calendar.of(dict.fromkeys(pd.date_range("2015", "2022", freq=every).date, 300), None).gaps() == []


@pytest.mark.parametrize(
    ("content", "figure"),
    [
        ("colour,date,amount\nred,2024-01-01,1\n", "missing_columns"),
        ("customer_id,date,amount,currency\na,2024-01-01,1,EUR\nb,2024-01-01,1,USD\n", "mixed_currencies"),
        ("customer_id,date,amount\n", "reading_problems"),
    ],
)
def test_a_refusal_to_read_is_a_failed_expectation(read, content, figure):
    with pytest.raises(BadData) as refusal:
        read(content)
    result = check_refusal(refusal.value)
    assert failed(result) == {figure: "critical"}
    assert result.problems == refusal.value.problems
