import dataclasses
import datetime
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from validation.checks import check_orders, customer_rules, run_parts, summary_rules
from validation.errors import BrokenCheck
from validation.suites.options import CheckOptions
from validation.suites.rules import Rule, Rulebook
from validation.suites.runner import run_suite

MONEY = {
    "expected_order_value": 20.0,
    "expected_revenue": 30.0,
    "revenue_low": 0.0,
    "revenue_high": 70.0,
    "horizon_value": 28.0,
    "clv": 90.0,
}


def check_customers(table):
    return run_parts("customers", [customer_rules(table)])


def check_summaries(frame):
    return run_parts("summaries", [summary_rules(frame)])


def orders(good, extra=""):
    return "customer_id,Order date,amount\n" + "a,2025-01-01,1\n" * good + extra


def summaries():
    columns = {"frequency": [0, 2], "recency": [0, 3.0], "age": 5.0, "paid_days": [0, 2], "order_value": [np.nan, 9]}
    return pd.DataFrame(columns, index=pd.Index(["a", "b"], name="customer_id"))


def customers(rows=3):
    return pd.DataFrame(
        {
            "customer_id": [f"c{i}" for i in range(rows)],
            "first_purchase": pd.Timestamp("2024-01-01"),
            "last_purchase": pd.Timestamp("2024-06-01"),
            "frequency": 2,
            "p_alive": 1.0,
            "expected_purchases": 1.5,
            "purchases_low": 0,
            "purchases_high": 3,
            "next_purchase_date": pd.NaT,
            **MONEY,
            "as_of": datetime.date(2025, 1, 1),
            "model": "bg_nbd",
            "model_version": None,
        }
    )


def failed_expectations(result):
    document = json.loads(json.dumps(result.to_json(), allow_nan=False))
    outcomes = [outcome for suite in document["great_expectations"] for outcome in suite["results"]]
    return [outcome["expectation_config"]["type"] for outcome in outcomes if not outcome["success"]]


def assert_problems(result, phrases):
    assert len(result.problems) == len(phrases), result.problems
    for phrase in phrases:
        assert any(phrase in problem for problem in result.problems), phrase
    assert len(failed_expectations(result)) > len(phrases)


def test_a_single_order_passes_in_silence(read, capfd):
    result = check_orders(read(orders(1)), CheckOptions())
    assert (result.suite, result.passed, result.warnings, failed_expectations(result)) == ("orders", True, (), [])
    assert capfd.readouterr() == ("", "")


def test_one_percent_unreadable_warns_and_more_stops(read):
    bad = "b,31/02/2025,1\n"
    at_limit = check_orders(read(orders(99, bad)), CheckOptions())
    assert at_limit.passed
    assert 'orders.csv, line 101: "31/02/2025" in column "Order date" is not a date.' in at_limit.warnings[0]
    log = read(orders(98, bad))
    (problem,) = check_orders(log, CheckOptions()).problems
    assert "1 of 99 rows" in problem
    assert "checks.max_unreadable_share" in problem
    assert check_orders(log, CheckOptions(max_unreadable_share=0.02)).passed


def test_rows_after_as_of_do_not_dilute_the_unreadable_share(read):
    log = read(orders(1, "b,2025-01-01,ten\n" + "c,2025-06-01,1\n" * 500), as_of=datetime.date(2025, 1, 1))
    assert '"ten" in column "amount" is not an amount' in check_orders(log, CheckOptions()).problems[0]


def test_future_dates_warn(read):
    result = check_orders(read(orders(1, "b,2999-01-01,1\n")), CheckOptions())
    assert result.passed
    assert "line 3" in result.warnings[0]


def test_the_reader_s_cautions_warn(read):
    log = dataclasses.replace(read(orders(1)), cautions=('Column "Fee" is not used.',))
    result = check_orders(log, CheckOptions())
    assert (result.passed, result.warnings) == (True, log.cautions)


def test_sound_summaries_pass_with_and_without_amounts():
    assert check_summaries(summaries()).passed
    assert check_summaries(summaries()[["frequency", "recency", "age"]]).passed


def test_impossible_summaries_are_all_reported():
    frame = summaries().assign(frequency=[0, 1.5], recency=[1, 6], order_value=np.nan)
    phrases = [
        'recency exceeds age in 1 row (customer "b": recency 6.0, age 5.0)',
        "not a whole number",
        "only one of frequency and recency",
        "paid_days exceeds",
        "only one of paid_days and order_value",
    ]
    assert_problems(check_summaries(frame), phrases)


def test_a_sound_table_passes_and_is_left_unchanged():
    table = customers().assign(clv=28 - 1e-9)
    before = table.copy()
    result = check_customers(table)
    assert (result.problems, failed_expectations(result)) == ((), [])
    pd.testing.assert_frame_equal(table, before)


def test_a_table_without_amounts_passes():
    table = customers().assign(**dict.fromkeys(MONEY, np.nan)).astype({"customer_id": "category"})
    assert check_customers(table).problems == ()


def test_single_bad_rows_are_found_in_a_table_far_larger_than_the_sample():
    table = customers(100_000)
    faults = {
        "p_alive is outside [0, 1]": ("p_alive", 1.01),
        "expected_purchases is below 0 or infinite": ("expected_purchases", np.inf),
        "expected_order_value is below 0": ("expected_order_value", -1),
        "expected_revenue is empty": ("expected_revenue", np.nan),
        "horizon_value exceeds clv": ("clv", 27.99),
        "purchases_low exceeds purchases_high": ("purchases_low", 4),
        "last_purchase exceeds as_of": ("last_purchase", pd.Timestamp("2025-01-02")),
        'customer_id is repeated in 1 row (customer "c5")': ("customer_id", "c5"),
    }
    for row, (column, value) in enumerate(faults.values(), 77_000):
        table.loc[row, column] = value
    assert_problems(check_customers(table), faults)


def test_missing_columns_and_wrong_types_are_problems_not_errors():
    table = customers().drop(columns="model").assign(customer_id=[1, 2, 3], p_alive="high", as_of="soon")
    phrases = ['no column "model"', "not text", "not a number", "not a date", "p_alive is empty", "as_of is empty"]
    assert_problems(check_customers(table), phrases)


def test_empty_tables_are_problems_not_errors():
    assert_problems(check_customers(customers().iloc[:0]), ["no rows"])
    assert not check_summaries(pd.DataFrame()).passed


def test_an_expectation_that_raises_is_not_an_ordinary_failure():
    rule = Rule("ExpectColumnValuesToBeBetween", {"column": "text", "min_value": 0})
    with pytest.raises(BrokenCheck, match="expect_column_values_to_be_between raised"):
        run_suite("broken", Rulebook(pd.DataFrame({"text": ["a"]}), "Table", "", [rule]))


def test_checks_in_threads_each_judge_their_own_table():
    frames = [summaries(), summaries().assign(age=1.0)] * 2
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(check_summaries, frames))
    assert [bool(failed_expectations(result)) for result in results] == [False, True] * 2


def test_a_table_checked_in_parts_has_the_findings_of_the_whole():
    ages = np.where(np.isin(np.arange(9000), [4000, 4001, 8998, 8999]), -1.0, 5.0)
    frame = pd.DataFrame({"frequency": 0.0, "recency": 0.0, "age": ages}, index=[f"c{n}" for n in range(9000)])
    result = run_parts("summaries", [summary_rules(frame[start : start + 3000], 3) for start in (0, 3000, 6000)])
    assert result.problems == check_summaries(frame).problems
    assert 'age is below 0 or infinite in 4 rows (customer "c4000": age -1.0; customer "c4001"' in result.problems[0]
    assert 'customer "c8998"' in result.problems[0]
    assert not result.validations[1]["success"]
