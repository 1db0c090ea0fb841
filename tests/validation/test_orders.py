import csv
import datetime
import gzip
import hashlib
import json
import pickle
import random
from collections import defaultdict

import pandas as pd
import pytest

from tests.public_data import cdnow_orders, public_file
from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import read_orders

HEADER = "customer_id,date,amount\n"
ONE_ORDER = HEADER + "a,2025-01-01,10\n"


def set_aside(log):
    path = log.path.with_name("set_aside.csv")
    log.write_set_aside(path)
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def reasons(log):
    return {int(row["line"]): row["reason"] for row in set_aside(log)}


def days(log):
    return log.frame()["date"].dt.strftime("%Y-%m-%d").tolist()


def read_files(tmp_path, *paths, **options):
    return read_orders(paths, InputOptions(**options), tmp_path / "scratch")


def test_cdnow_has_its_published_customers_and_the_days_pandas_counts(read):
    orders = cdnow_orders()
    log = read(orders.to_csv(index=False))
    assert json.loads(json.dumps(log.summary.to_json())) == {
        "customers": 2357,
        "purchase_days": len(orders.drop_duplicates(["customer_id", "date"])),
        "first_date": "1997-01-01",
        "last_date": "1998-06-30",
        "total_amount": pytest.approx(orders["amount"].sum()),
        "rows_read": 6919,
        "rows_kept": 6919,
        "rows_set_aside": 0,
        "rows_after_as_of": 0,
        "set_aside": {},
        "duplicate_lines": orders.duplicated().sum(),
        "currencies": [],
        "set_aside_amounts": {},
    }


def test_a_log_without_amounts_is_valid(tmp_path):
    log = read_files(tmp_path, public_file("grocery.csv"))
    assert (log.summary.customers, log.has_amounts, log.summary.total_amount) == (1525, False, None)
    assert list(log.frame()) == ["customer_id", "date"]


def test_every_row_is_kept_ignored_or_set_aside_for_one_reason(read):
    log = read(
        "Customer ID,Order date,Total,Status\n"
        "a,2025-01-01,10,paid\n"
        " a ,2025-01-01 18:00,0,paid\n"
        ",2025-01-02,5,paid\n"
        "b,2025-01-02,5,Cancelled\n"
        "c,2025-01-03,-5,paid\n"
        "d,2025-02-31,5,paid\n"
        "d,2025-01-04,inf,paid\n"
        "d,2025-01-04\n"
        "e,2999-01-01,5,paid\n"
        ",,,\n"
        "Total,,30,\n"
    )
    assert reasons(log) == {
        4: "guest",
        5: "cancelled_or_failed",
        6: "refund_with_nothing_to_reduce",
        7: "unreadable",
        8: "unreadable",
        9: "unreadable",
        10: "future_date",
        11: "blank_row",
        12: "totals_row",
    }
    summary = log.summary
    assert (summary.rows_read, summary.rows_kept, summary.rows_set_aside) == (11, 2, 9)
    assert (summary.customers, summary.purchase_days, summary.total_amount) == (1, 1, 10)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_line_numbers_are_those_an_editor_shows(read, line_end):
    lines = [
        "",
        "customer_id,date,note",
        'a,2025-01-01,"three',
        "",
        'lines"',
        "",
        ",2025-01-01,line 7",
        "",
        'b,2025-01-01,"one cell',
        'too many",x',
        "short",
        'c,2025-01-01,12" pizza',
        ",2025-01-01,line 13",
    ]
    log = read(line_end.join(lines))
    assert reasons(log) == {7: "guest", 9: "unreadable", 11: "unreadable", 13: "guest"}
    assert log.summary.rows_kept == 2


def test_line_numbers_hold_when_duckdb_splits_a_large_file(read):
    chance = random.Random(1)
    filler = "x" * 300
    kinds = [f"a,2025-01-01,{filler}\n", f'a,2025-01-01,"{filler}\n\ny"\n', "\n", "short\n", ",2025-01-01,\n"]
    picks = chance.choices(range(5), [90, 4, 4, 1, 1], k=140_000)
    expected, line = {}, 2
    for pick in picks:
        if pick >= 3:
            expected[line] = "unreadable" if pick == 3 else "guest"
        line += kinds[pick].count("\n")
    assert reasons(read("customer_id,date,note\n" + "".join(kinds[pick] for pick in picks))) == expected


def test_refunds_match_a_day_by_day_ledger(read):
    chance = random.Random(0)
    rows = [(f"c{chance.randrange(60)}", chance.randint(1, 12), chance.randint(-6, 5) * 10) for _ in range(700)]
    left, idle = defaultdict(int), set()
    for customer, day in sorted({row[:2] for row in rows}):
        today = {line: row[2] for line, row in enumerate(rows, 2) if row[:2] == (customer, day)}
        left[customer] += sum(cents for cents in today.values() if cents > 0)
        refunds = {line: cents for line, cents in today.items() if cents < 0}
        if left[customer] == 0:
            idle |= set(refunds)
        left[customer] = max(0, left[customer] + sum(refunds.values()))

    log = read(HEADER + "".join(f"{customer},2025-01-{day:02},{cents / 100}\n" for customer, day, cents in rows))
    assert set(reasons(log)) == idle
    assert log.summary.total_amount == sum(left.values()) / 100
    assert log.summary.purchase_days == len({row[:2] for row in rows if row[2] >= 0})


def test_a_large_logs_customers_and_days_are_those_pandas_counts(read):
    chance = random.Random(2)
    rows = [(f"c{chance.randrange(300)}", f"2025-01-{chance.randint(1, 9):02}", 1) for _ in range(150_000)]
    orders = pd.DataFrame(rows, columns=["customer", "date", "amount"])
    summary = read(orders.to_csv(index=False)).summary
    assert (summary.customers, summary.purchase_days) == (orders["customer"].nunique(), len(orders.drop_duplicates()))
    assert summary.duplicate_lines == orders.duplicated().sum()


def test_a_refund_stays_a_dated_row_and_is_never_a_purchase(read):
    log = read(ONE_ORDER + "a,2025-02-01,-25\n")
    assert log.frame()["amount"].tolist() == [10, -25]
    assert (log.summary.purchase_days, log.summary.total_amount, str(log.summary.last_date)) == (1, 0, "2025-01-01")


def test_nothing_after_as_of_changes_what_is_kept(read):
    later = "a,2025-01-02,-10\n,2025-01-02,1\nb,2025-01-02,oops\nb,2999-01-01,1\n"
    log = read(ONE_ORDER + later, as_of=datetime.date(2025, 1, 1))
    pd.testing.assert_frame_equal(log.frame(), read(ONE_ORDER).frame())
    assert (log.summary.rows_after_as_of, log.summary.rows_set_aside, log.summary.total_amount) == (4, 0, 10)


def test_row_order_does_not_matter(read):
    rows = ["b,2025-01-02,0.1\n", "a,2025-01-03,-0.3\n", "b,2025-01-02,0.2\n", "a,2025-01-03,0.7\n"]
    forward, backward = read(HEADER + "".join(rows)), read(HEADER + "".join(reversed(rows)))
    pd.testing.assert_frame_equal(forward.frame(), backward.frame())
    assert forward.summary == backward.summary


def test_files_of_different_kinds_are_read_as_one_log(tmp_path):
    zipped, parquet = tmp_path / "a.csv.gz", tmp_path / "b.parquet"
    zipped.write_bytes(gzip.compress("\ufeffamount;customer;date\r\n1.5;17851;03/01/2025\n".encode()))
    pd.DataFrame({"CustomerID": [17851.0, None], "date": datetime.date(2025, 2, 1), "amount": 2.0}).to_parquet(parquet)
    log = read_files(tmp_path, zipped, parquet, date_format="%d/%m/%Y")
    assert (log.summary.customers, days(log), log.summary.total_amount) == (1, ["2025-01-03", "2025-02-01"], 3.5)
    assert [(row["source"], row["line"]) for row in set_aside(log)] == [(str(parquet), "2")]
    assert [(mark.sha256, mark.bytes) for mark in log.fingerprints] == [
        (hashlib.sha256(path.read_bytes()).hexdigest(), path.stat().st_size) for path in (zipped, parquet)
    ]


@pytest.mark.parametrize(
    ("zone", "setting", "day"),
    [
        (None, None, "2025-01-03"),
        ("America/New_York", None, "2025-01-03"),
        ("-05:00", None, "2025-01-03"),
        ("America/New_York", "UTC", "2025-01-04"),
    ],
)
def test_a_parquet_timestamps_day_is_that_of_its_own_zone(read, zone, setting, day):
    times = pd.to_datetime(["2025-01-03 23:30:00"]).as_unit("ns").tz_localize(zone)
    content = pd.DataFrame({"customer_id": ["a"], "date": times}).to_parquet()
    assert days(read(content, timezone=setting)) == [day]


def test_paths_and_column_names_are_taken_literally(tmp_path):
    folder = tmp_path / "date=1999-01-01" / "it's [1]"
    folder.mkdir(parents=True)
    name = 'who"; --'
    pd.DataFrame({name: ["right"], "date": "2025-01-01"}).to_parquet(folder / "a[1].parquet")
    pd.DataFrame({name: ["wrong"], "date": "2025-01-01"}).to_parquet(folder / "a1.parquet")
    pd.DataFrame({name: ["too"], "date": "2025-01-01"}).to_csv(folder / "$b?.csv", index=False)
    log = read_files(folder, folder / "a[1].parquet", folder / "$b?.csv", customer=name)
    assert (log.frame()["customer_id"].tolist(), days(log)) == (["right", "too"], ["2025-01-01"] * 2)


def test_it_says_which_columns_it_used_and_which_not(read):
    understood = " ".join(read("Phone,Customer ID,Order_Date\nx,a,2025-01-01\n").understood)
    for phrase in ('customer in "Customer ID"', 'date in "Order_Date"', 'not used: "Phone"', "input.amount"):
        assert phrase in understood


def test_set_aside_cells_do_not_run_as_formulas(read):
    rows = set_aside(read(ONE_ORDER + "=1+1,@now,-5.00\n+cmd\n"))
    assert [(row["customer_id"], row["date"], row["amount"], row["text"]) for row in rows] == [
        ("'=1+1", "'@now", "-5.00", ""),
        ("", "", "", "'+cmd"),
    ]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no orders"),
        (HEADER + "a,31/02/2025,1\n", {}, 'line 2: "31/02/2025" in column "date" is not a date'),
        (ONE_ORDER, {"as_of": datetime.date(2024, 1, 1)}, "later as-of date"),
        (ONE_ORDER, {"amount": "net"}, 'no column "net"'),
        (ONE_ORDER, {"amount": "date", "date": "date"}, "input.date and input.amount both"),
        (ONE_ORDER, {"date_format": "%d%m%Y%Q"}, "input.date_format"),
        ("customer_id,date,total,amount\n", {}, '"total", "amount". Set input.amount'),
        ("customer_id,date,date\n", {}, "same name"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_gets_its_cause(read, content, options, message):
    with pytest.raises(BadData) as caught:
        read(content, **options)
    assert message in str(caught.value)


def test_all_problems_are_listed_at_once(tmp_path):
    files = {"a.csv": "who,when\n", "b.csv": ONE_ORDER, "c.csv": ONE_ORDER, "d.csv": "customer_id,date\n"}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    with pytest.raises(BadData) as caught:
        read_files(tmp_path, tmp_path / "gone.csv", *(tmp_path / name for name in files))
    problems = pickle.loads(pickle.dumps(caught.value)).problems
    phrases = ["no such file", "no customer column", "no date column", "count twice", "no column of amounts"]
    assert all(phrase in problem for phrase, problem in zip(phrases, problems, strict=True))
