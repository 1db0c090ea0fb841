"""Dates that a spreadsheet read year first are refused, and long or regular logs are not."""

import datetime

import numpy as np
import pandas as pd
import pytest

from validation.columns import read_dates
from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import read_orders
from validation.reading.turned_dates import refuse_turned


def days_between(first, last, count=None, seed=0):
    days = pd.date_range(first, last).date
    return list(days if count is None else np.random.default_rng(seed).choice(days, count))


def turn(day, written="%m/%d/%y"):
    """What a spreadsheet that expects the year first makes of a day. strptime stands in for it."""
    try:
        turned = datetime.datetime.strptime(f"{day:{written}}", "%y/%m/%d").date()
    except ValueError:
        return day
    return turned.replace(year=turned.year - 100) if turned.year >= 2030 else turned


def day_first(day):
    return turn(day, "%d/%m/%y")


def day_first_up_to_12(day):
    return day_first(day) if day.day <= 12 else day


def log_of(texts):
    return "customer_id,date,amount\n" + "".join(f"c{row % 7},{text},5\n" for row, text in enumerate(texts))


def is_refused(days):
    try:
        refuse_turned("orders", set(days), "ymd")
    except BadData:
        return True
    return False


def test_the_refusal_shows_a_turned_date_and_the_cure(read):
    content = log_of(map(turn, days_between("2020-03-07", "2020-11-30")))
    with pytest.raises(BadData) as caught:
        read(content)
    message = str(caught.value)
    assert 'column "date": a spreadsheet seems to have turned dates of 2020' in message
    assert "2003-07-20 was probably 03/07/20, which is 2020-03-07" in message
    assert 'set input.date_order to "ymd"' in message


@pytest.mark.parametrize("vouching", [{"date_order": "ymd"}, {"date_format": "%Y-%m-%d"}])
def test_a_setting_vouches_for_the_dates(read, vouching):
    log = read(log_of(map(turn, days_between("2020-01-01", "2020-11-30"))), **vouching)
    assert log.summary.first_date == datetime.date(2001, 1, 20)


@pytest.mark.parametrize("other", [{"date_order": "mdy"}, {"timezone": "Asia/Tokyo"}])
def test_a_setting_that_says_nothing_of_these_dates_does_not(read, other):
    with pytest.raises(BadData, match="into other years"):
        read(log_of(map(turn, days_between("2020-01-01", "2020-11-30"))), **other)


@pytest.mark.parametrize("spoil", [turn, day_first, day_first_up_to_12])
@pytest.mark.parametrize(
    ("first", "last", "count"),
    [
        ("2020-01-01", "2020-12-31", 40),
        ("2024-01-01", "2024-12-31", None),
        ("2024-02-01", "2024-03-31", None),
        ("2023-12-01", "2025-01-09", None),
        ("2022-06-01", "2024-08-31", 90),
        ("2018-01-01", "2023-12-31", None),
        ("2009-12-01", "2011-12-09", None),
        ("2012-01-01", "2014-06-30", None),
    ],
)
def test_logs_of_any_length_and_either_order_are_caught(spoil, first, last, count):
    days = days_between(first, last, count)
    assert is_refused(map(spoil, days)) and not is_refused(days)


def test_slips_and_a_sound_export_beside_the_turned_one_do_not_hide_it():
    turned = [turn(day) for day in days_between("2023-01-01", "2023-12-31")]
    assert is_refused([*turned, datetime.date(1970, 1, 1), datetime.date(2099, 5, 30), datetime.date(2005, 1, 1)])
    assert is_refused([*turned, *days_between("2024-01-01", "2024-12-31")])


@pytest.mark.parametrize(
    "write",
    [
        lambda day: f"{turn(day)} 09:30:00",
        lambda day: f"{turn(day):%Y/%m/%d}" if day.day <= 12 else f"{day:%m/%d/%y}",
        lambda day: f"{turn(day):%d.%m.%Y}",
        lambda day: (turn(day) - datetime.date(1899, 12, 30)).days,
    ],
    ids=["times", "the rest left as text", "written anew", "serial numbers"],
)
def test_any_spelling_is_caught(read, write):
    with pytest.raises(BadData, match="dates of 2021 to 2022 into other years"):
        read(log_of(map(write, days_between("2021-05-01", "2022-04-30"))))


@pytest.mark.parametrize("spoil", [turn, day_first])
def test_a_workbook_s_own_dates_are_caught(tmp_path, spoil):
    days = [spoil(day) for day in days_between("2024-01-01", "2024-06-30")]
    pd.DataFrame({"customer_id": "a", "date": days}).to_excel(tmp_path / "orders.xlsx", index=False)
    with pytest.raises(BadData, match="into other years"):
        read_orders([tmp_path / "orders.xlsx"], InputOptions(), tmp_path)


@pytest.mark.parametrize("numbers", [(1,), (10,), (12,), (20,), (25,), (1, 15), (14, 28), (20, 21, 22), (13, 15, 17)])
def test_billing_on_set_days_of_the_month_is_no_alarm(numbers):
    for first in range(1998, 2025):
        for last in range(first, 2027):
            months = [(year, month) for year in range(first, last + 1) for month in range(1, 13)]
            assert not is_refused(datetime.date(*month, number) for month in months for number in numbers)


@pytest.mark.parametrize("count", [8, 15, 40, 400])
def test_long_logs_are_no_alarm_however_sparse(count):
    for seed in range(300):
        first = 1995 + seed % 25
        assert not is_refused(days_between(f"{first}-01-01", f"{min(first + seed % 31, 2025)}-12-31", count, seed))


def test_a_calendar_is_not_judged():
    texts = pd.Series([str(turn(day)) for day in days_between("2020-01-01", "2020-12-31")])
    assert read_dates(texts, InputOptions(), "calendar.csv").notna().all()
