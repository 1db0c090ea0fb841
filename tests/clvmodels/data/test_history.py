import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import clvmodels as clv


def orders(*rows):
    return pd.DataFrame(rows, columns=["customer_id", "date", "amount"])


def test_orders_on_one_day_are_one_purchase():
    log = orders(
        ("a", "2025-01-01", 5), ("a", "2025-01-15 09:00", 10), ("a", "2025-01-15 23:59", 20), ("b", "2025-01-29", 1)
    )
    frame = clv.History.from_orders(log).to_frame()
    expected = {"frequency": 1, "recency": 2, "age": 4, "log_gaps": np.log(2), "paid_days": 1, "order_value": 30}
    expected |= {"log_value": np.log(30), "log_squares": 0}
    assert frame.loc["a"].to_dict() == pytest.approx(expected)
    assert frame.loc["b", ["frequency", "recency", "age", "paid_days"]].tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize(
    "date",
    [
        "2025-03-01T23:30:00-08:00",
        pd.Timestamp("2025-03-01 23:30", tz="America/Los_Angeles"),
        datetime.date(2025, 3, 1),
    ],
)
def test_the_day_is_the_one_written(date):
    assert clv.History.from_orders(orders(("a", date, 1))).end == pd.Timestamp("2025-03-01")


REFUNDED = orders(
    ("a", "2025-01-01", 10), ("a", "2025-01-08", 30), ("a", "2025-01-15", 20), ("a", "2025-01-22", -25),
    ("a", "2025-02-05", 7), ("only refunds", "2025-01-09", -5),
)  # fmt: skip


def test_a_refund_reduces_earlier_purchases_newest_first_and_is_no_purchase():
    frame = clv.History.from_orders(REFUNDED).to_frame()
    assert frame.index.tolist() == ["a"]
    assert frame.loc["a", ["frequency", "paid_days", "order_value"]].tolist() == [3, 2, (25 + 7) / 2]


def test_a_refund_after_a_cut_off_changes_nothing_before_it():
    assert clv.History.from_orders(REFUNDED, end="2025-01-21").to_frame().loc["a", "order_value"] == 25
    split = clv.History.from_orders(REFUNDED).split(weeks=3)
    assert split.calibration.to_frame().loc["a", "order_value"] == 25
    assert (split.purchases["a"], split.revenue["a"]) == (1, 7)


def test_a_refund_in_full_leaves_no_dust():
    log = orders(("a", "2025-01-01", 1), ("a", "2025-01-02", 0.1), ("a", "2025-01-02", 0.2), ("a", "2025-01-03", -0.3))
    assert clv.History.from_orders(log).to_frame().loc["a", "paid_days"] == 0


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 6), st.floats(-50, 100)), max_size=80), st.randoms())
def test_row_order_and_the_type_of_the_id_column_never_matter(rows, random):
    rows = [(id_, pd.Timestamp("2025-01-01") + pd.Timedelta(days=day), amount) for id_, day, amount in rows]
    rows.append(("a", pd.Timestamp("2025-01-01"), 1.0))
    shuffled = orders(*random.sample(rows, len(rows))).astype({"customer_id": pd.CategoricalDtype(list("zcba"))})
    first, second = (clv.History.from_orders(log).to_frame() for log in (orders(*rows), shuffled))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_cdnow_has_the_published_counts(cdnow):
    assert cdnow.calibration.end == pd.Timestamp("1997-09-30")
    assert (len(cdnow.calibration), cdnow.calibration.to_frame()["frequency"].sum()) == (2357, 2457)
    assert cdnow.purchases.sum() == 1882


def test_the_holdout_leaves_out_customers_who_are_new_in_it():
    log = orders(("b", "2025-01-01", 1), ("b", "2025-01-02", 1), ("a", "2025-03-01", 4), ("b", "2025-03-02", 9))
    assert clv.History.from_orders(log).split(weeks=2).revenue.to_dict() == {"b": 9}


@pytest.mark.parametrize(("last", "weeks"), [("2020-01-29", 1), ("2020-12-31", 13), ("2029-01-01", 52)])
def test_the_default_holdout_is_a_quarter_of_the_span_and_at_most_a_year(last, weeks):
    log = orders(("a", "2020-01-01", 1), ("a", "2020-01-02", 1), ("a", last, 1))
    assert clv.History.from_orders(log).split().weeks == weeks


@pytest.mark.parametrize(
    ("dates", "weeks", "message"),
    [
        (["2025-01-01", "2025-01-10"], None, "span 9 days.*at least 4 weeks"),
        (["2025-01-01", "2025-03-01"], 39, "leaves nothing to fit on"),
        (["2025-01-01", "2025-03-01"], 2, "no repeat buyers up to 2025-02-15"),
    ],
)
def test_too_little_data_for_a_holdout_says_what_is_missing(dates, weeks, message):
    with pytest.raises(clv.DataError, match=message):
        clv.History.from_orders(orders(*[("a", date, 1) for date in dates])).split(weeks)


def test_all_problems_with_orders_are_reported_at_once():
    with pytest.raises(clv.DataError) as caught:
        clv.History.from_orders(orders((None, "2025-01-01", 1), ("a", "03/04/2025", 1), ("a", "2025-01-01", "ten")))
    assert [line.split(":")[0] for line in str(caught.value).splitlines()] == ["Row 0", "Row 1", "Row 2"]
    with pytest.raises(clv.DataError, match=r"no column date.*customer_id, when"):
        clv.History.from_orders(pd.DataFrame({"customer_id": ["a"], "when": ["2025-01-01"]}))


def test_impossible_summaries_are_refused():
    frame = pd.DataFrame({"frequency": [1.5, 2, 0, -1], "recency": [1, 9, 3, 0], "age": [5, 5, 5, np.nan]})
    with pytest.raises(clv.DataError) as caught:
        clv.History.from_summary(frame)
    for complaint in ("whole number", "above age", "must be 0 without", 'frequency "-1.0"', 'age "nan"'):
        assert complaint in str(caught.value)


def test_a_history_survives_the_trip_through_its_frame(cdnow):
    frame = cdnow.calibration.to_frame()
    copy = clv.History.from_summary(frame.reset_index())
    pd.testing.assert_frame_equal(copy.to_frame(), frame, check_like=True)
    with pytest.raises(clv.DataError, match="no dates"):
        copy.split()


def test_changing_a_frame_does_not_change_the_history():
    frame = pd.DataFrame({"frequency": [1.0], "recency": [1.0], "age": [5.0]})
    history = clv.History.from_summary(frame)
    frame.loc[0, "age"] = 9.0
    given_back = history.to_frame()
    given_back.loc[0, "age"] = 7.0
    assert history.to_frame().loc[0, "age"] == 5
