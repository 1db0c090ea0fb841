import datetime

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv

DAYS = {
    "a": "2024-01-01 2024-02-10 2024-06-30 2024-07-01 2024-09-30",
    "b": "2024-03-05 2024-06-20 2024-08-01 2024-08-02",
    "late": "2024-07-01 2024-07-09",
}
ORDERS = pd.DataFrame([(name, day) for name in DAYS for day in DAYS[name].split()], columns=["customer_id", "date"])
HISTORY = clv.History.from_orders(ORDERS)


@pytest.mark.parametrize(
    "date", ["2024-06-30", datetime.date(2024, 6, 30), pd.Timestamp("2024-06-30 15:00"), np.datetime64("2024-06-30")]
)
def test_the_date_is_the_last_day_of_the_calibration(date):
    for split in (HISTORY.split(date), HISTORY.split(at=date)):
        assert (split.calibration.end, split.weeks) == (pd.Timestamp("2024-06-30"), pytest.approx(92 / 7))
        assert split.calibration.to_frame()["frequency"].to_dict() == {"a": 2, "b": 1}
        assert split.purchases.to_dict() == {"a": 2, "b": 2}


@pytest.mark.parametrize(
    ("date", "end", "held_out"),
    [("2024-06-30", "2024-06-30", {"a": 2, "b": 1}), ("2024-06-29", "2024-05-31", {"a": 3, "b": 2})],
)
def test_in_periods_the_holdout_begins_with_the_one_that_is_unfinished(date, end, held_out):
    split = HISTORY.in_periods("month").split(at=date)
    assert (split.calibration.end, split.purchases.to_dict()) == (pd.Timestamp(end), held_out)


@pytest.mark.parametrize("history", [HISTORY, HISTORY.in_periods("month")])
@pytest.mark.parametrize(
    ("date", "words"),
    [
        ("2024-09-30", "nothing is left to hold out"),
        ("2025-01-01", "nothing is left to hold out"),
        ("2023-12-01", "to fit on"),
        ("soon", "soon"),
    ],
)
def test_a_date_that_cannot_split_the_orders_is_refused(history, date, words):
    with pytest.raises(ValueError, match=words):
        history.split(at=date)


@pytest.mark.parametrize("date", ["2024-09-30", "2024-10-05"])
def test_in_periods_a_date_after_the_last_finished_one_is_refused(date):
    history = clv.History.from_orders(ORDERS, end="2024-10-20").in_periods("month")
    with pytest.raises(clv.DataError, match="last finished month ends on 2024-09-30"):
        history.split(at=date)
    assert history.split(at="2024-09-29").calibration.end == pd.Timestamp("2024-08-31")


def test_weeks_and_a_date_together_are_refused():
    with pytest.raises(ValueError, match="not both"):
        HISTORY.split(4, at="2024-06-30")


def test_summaries_have_no_dates_to_split_at():
    with pytest.raises(clv.DataError, match="from_orders"):
        clv.History.from_summary(HISTORY.to_frame()).split(at="2024-06-30")
