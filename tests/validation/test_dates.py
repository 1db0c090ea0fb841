import os
import subprocess
import sys

import pandas as pd
import pytest

from tests.public_data import ROOT
from validation.columns import read_dates
from validation.errors import BadData
from validation.options import InputOptions


def days(*texts, **options):
    return read_dates(pd.Series(texts), InputOptions(**options), "calendar.csv").dt.strftime("%Y-%m-%d").tolist()


def test_the_usual_spellings_give_the_day_written():
    spellings = [
        *("2025-01-17", "2025/1/17", "2025.01.17", "20250117", "20250117T233000Z", "20250117233000", "2025年1月17日"),
        *("2025-01-17T23:30:00.123456-05:00", "2025-01-17 23:30:00 -0500", "2025-01-17 23:30:00 UTC", "'2025-01-17"),
        *("17/01/2025", "17.1.25", "17-01-2025 23:30", "17.01.2025 23.30", "17.01.2025, 23:30 Uhr", "17012025"),
        *("Jan 17, 2025", "January 17th, 2025 at 11:30 PM", "17-JAN-25", "17Jan2025", "Jan. 17, 2025, 11:30\u202fp.m."),
        *("Fri, 17 Jan 2025 23:30:00 GMT", "Fri Jan 17 23:30:00 EST 2025", "17. Januar 2025", "17 janv. 2025 23h30"),
        *("Fri Jan 17 2025 23:30:00 GMT-0500 (Eastern Standard Time)", "17 de enero de 2025", "2025-Jan-17"),
        *("45674", "45674.98", "45674,98", "1737156600", "1737156600000", "1737156600.5", "\u00a02025-01-17 "),
    ]
    assert dict(zip(spellings, days(*spellings), strict=True)) == dict.fromkeys(spellings, "2025-01-17")


@pytest.mark.parametrize(
    ("last", "first"), [("13/01/2025", "2025-02-01"), ("1/13/2025 5:56 PM", "2025-01-02"), ("13.01.25", "2025-02-01")]
)
def test_one_late_value_decides_the_whole_column(last, first):
    assert days(*["01/02/2025"] * 30_000, last)[0] == first


@pytest.mark.parametrize(
    "texts",
    [
        ("01/02/2025", "03/04/2025"),
        ("13/01/25", "14/02/24"),
        ("13/01/2025", "01/14/2025"),
        (*(f"2025-{n:02}-01" for n in range(1, 13)), *(f"{n}/01/2025" for n in range(13, 29))),
    ],
    ids=["day or month", "day or year", "mixed", "half converted by a spreadsheet"],
)
def test_two_plausible_readings_stop_and_name_the_setting(texts):
    with pytest.raises(BadData, match=r"calendar\.csv.*input\.date_order"):
        days(*texts)


@pytest.mark.parametrize(
    ("written", "options", "day"),
    [
        ("03/01/25", {"date_order": "dmy"}, "2025-01-03"),
        ("03/01/25", {"date_order": "mdy"}, "2025-03-01"),
        ("03/01/25", {"date_order": "ymd"}, "2003-01-25"),
        ("03/01/97", {"date_order": "dmy"}, "1997-01-03"),
        ("250103", {"date_format": "%y%m%d"}, "2025-01-03"),
        ("2025-01-03", {"date_format": "%d/%m/%Y"}, "2025-01-03"),
        ("3/1/25 5:56", {"date_format": "%m/%d/%y %H:%M"}, "2025-03-01"),
        ("03.01.2025 23:30 -0500", {"date_format": "%d.%m.%Y %H:%M %z"}, "2025-01-03"),
        ("03.01.2025 23:30 -0500", {"date_format": "%d.%m.%Y %H:%M %z", "timezone": "UTC"}, "2025-01-04"),
        ("Jan 3, 2025 11:30 PM EST", {"timezone": "UTC"}, "2025-01-04"),
        ("Jan 3, 2025 12:30 AM +01:00", {"timezone": "UTC"}, "2025-01-02"),
        ("1737156600", {"timezone": "Asia/Tokyo"}, "2025-01-18"),
    ],
)
def test_a_setting_decides_the_reading(written, options, day):
    assert days(written, **options) == [day]


@pytest.mark.parametrize("text", ["epoch", "infinity", "0001-01-01", "2025-02-31", "12345", "Jan 2025", "2025-01", "7"])
def test_what_is_no_day_is_refused(text):
    with pytest.raises(BadData, match="is not a date"):
        days("2025-01-01", text)


def test_a_side_files_dates_keep_their_index_and_their_gaps():
    dates = read_dates(pd.Series(["17.01.2025", None, " "], index=[7, 3, 5]), InputOptions(), "x")
    assert (dates[7], dates.isna().to_dict()) == (pd.Timestamp("2025-01-17"), {7: False, 3: True, 5: True})


TIMES = [
    *("2025-01-03T23:30:00-05:00", "2025-01-03 23:30:00 -0500", "2025-01-03T23:30Z", "2025-01-03 23:30"),
    *("2025-01-03", "2025-01-03T01:00:00.123+09:00"),
]


def test_a_time_zone_moves_only_times_with_an_offset():
    assert days(*TIMES) == ["2025-01-03"] * 6
    assert days(*TIMES, timezone="Europe/Berlin") == ["2025-01-04"] * 3 + ["2025-01-03"] * 2 + ["2025-01-02"]


def test_a_column_named_as_utc_is_moved_to_the_time_zone(read):
    log = read("customer,Created (UTC)\na,2025-01-03 23:30\n", timezone="Europe/Berlin")
    assert str(log.summary.last_date) == "2025-01-04"


def test_the_machines_zone_and_locale_do_not_matter(tmp_path):
    (tmp_path / "orders.csv").write_text("customer,date\n" + "".join(f"a,{time}\n" for time in [*TIMES, 1735947000]))
    script = (
        "import pathlib, sys; from validation import checks, options, orders; folder = pathlib.Path(sys.argv[1]);"
        "log = orders.read_orders([folder / 'orders.csv'], options.InputOptions(), folder);"
        "print(log.summary.first_date, log.summary.last_date, 'great_expectations' in sys.modules)"
    )
    environment = os.environ | {"TZ": "Pacific/Kiritimati", "LC_ALL": "th_TH.UTF-8"}
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path], env=environment, cwd=ROOT, text=True)
    assert printed.split() == ["2025-01-03", "2025-01-03", "False"]
