"""The quick way must give what the general reader gives, and leave it whatever needs a judgement."""

import datetime
import gzip
import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from validation import clean_orders
from validation.erased import Erased
from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import read_orders
from validation.parts import parts_of
from validation.reading.clean import pieces
from validation.suites.options import CheckOptions
from validation.suites.orders import check_orders

ROWS = 8000
# Past the rows that the general reader is shown.
LATE = 7000


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    for name, value in {"PIECE_BYTES": 120_000, "PIECE_ROWS": 3000, "_BYTES_APART": 300, "_ROWS_APART": 10}.items():
        monkeypatch.setattr(pieces, name, value)


def shop(seed=0):
    rng = np.random.default_rng(seed)
    days = pd.Timestamp("2023-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 500, ROWS)), "D")
    ids, amounts = rng.integers(0, 900, ROWS), rng.integers(100, 9000, ROWS) / 100
    columns = {"customer_id": [f"C{n}" for n in ids], "date": days.strftime("%Y-%m-%d")}
    return pd.DataFrame({**columns, "amount": [f"{amount:.2f}" for amount in amounts]})


def lively(seed=0):
    """With guests, refunds, some of which find nothing to reduce, and repeated rows."""
    orders, rng = shop(seed), np.random.default_rng(seed)
    orders.loc[rng.choice(ROWS, 300), "customer_id"] = rng.choice(["", "Guest", "walk-in"], 300)
    refunds = np.unique(rng.choice(ROWS, 400))
    orders.loc[refunds, "amount"] = "-" + orders["amount"][refunds]
    orders.loc[rng.choice(ROWS, 20), "amount"] = "0"
    copies = rng.choice(ROWS - 1, 60)
    orders.loc[copies + 1] = orders.loc[copies].to_numpy()
    return orders


def changed(orders, column, text, row=LATE):
    orders.loc[row, column] = text
    return orders


def csv(orders, **options):
    return orders.to_csv(index=False, **options).encode()


def with_line(line):
    lines = csv(shop()).split(b"\n")
    return b"\n".join([*lines[:LATE], line, *lines[LATE:]])


def outcome(paths, folder, options, **arguments):
    try:
        log = read_orders(paths, InputOptions(**options), folder, **arguments)
    except BadData as error:
        return error.problems, None
    tables = log.frame(), pq.read_table(log.set_aside_path).to_pandas(), log.guests
    facts = replace(log, files=(), set_aside_path=None, split_refunds_path=None)
    return (facts, [table is not None and table.to_csv() for table in tables]), log


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    """Asserts that they agree, and gives both logs. Only the quick way leaves several files."""

    def read(*contents, options=None, **arguments):
        paths = [tmp_path / f"orders-{n}" for n in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content) if isinstance(content, bytes) else content.to_parquet(path, row_group_size=1500)
        found = []
        for fewest in (0, math.inf):
            monkeypatch.setattr(clean_orders, "FEWEST_BYTES", fewest)
            found.append(outcome(paths, tmp_path / "scratch", options or {}, **arguments))
        assert found[0][0] == found[1][0]
        return found[0][1], found[1][1]

    return read


def typed(orders):
    ids, times = orders["customer_id"].str[1:], pd.to_timedelta(np.arange(ROWS) % 24, "h")
    return pd.DataFrame(
        {
            "customer_id": pd.to_numeric(ids, errors="coerce"),
            "date": (pd.to_datetime(orders["date"]) + times).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
            "amount": orders["amount"].astype(float),
        }
    )


def addressed(orders):
    ids = orders["customer_id"].where(np.arange(ROWS) % 3 > 0, orders["customer_id"].str.lower()) + "@Example.com"
    return orders.assign(customer_id=ids.where(orders["customer_id"].str.startswith("C"), ""))


CLEAN = {
    "guests, refunds and copies": lambda: [csv(lively())],
    "a title, quotes and Windows' line ends": lambda: [
        b"\xef\xbb\xbfOrders\r\n\r\n" + csv(lively(), sep=";", quoting=1, lineterminator="\r\n") + b"\r\n"
    ],
    "order ids and other columns": lambda: [
        csv(lively().assign(order_id=range(ROWS), note=[f'é, "{n}"' for n in range(ROWS)]))
    ],
    "addresses and times": lambda: [csv(addressed(lively()).assign(date=lambda o: o["date"] + "T23:30:00-05:00"))],
    "no amounts": lambda: [csv(lively().drop(columns="amount"))],
    "totals repeated on lines": lambda: [csv(shop().iloc[np.arange(ROWS) // 2 * 2].assign(sku=range(ROWS)))],
    "overlapping files of two formats": lambda: [csv(lively()[:5000]), lively()[4000:].astype({"amount": float})],
    "Parquet with categories and decimals": lambda: [
        lively().astype({"customer_id": "category"}).assign(amount=lambda orders: orders["amount"].map(Decimal))
    ],
    "typed Parquet": lambda: [typed(lively())],
}


@pytest.mark.parametrize("case", CLEAN)
def test_a_clean_log_is_read_the_quick_way_with_the_same_result(both_ways, case):
    quick, general = both_ways(*CLEAN[case]())
    assert len(quick.files) > 1 == len(general.files)


def test_later_rows_and_erased_customers_are_left_out_alike(both_ways):
    orders, erased = lively(1), Erased(b"key").adding(["C5", "C77", "C0"])
    quick, _ = both_ways(csv(orders), as_of=datetime.date(2024, 2, 1), erased=erased)
    early = orders[orders["date"] <= "2024-02-01"]
    assert len(quick.files) > 1
    assert quick.summary.rows_after_as_of == ROWS - len(early)
    assert quick.summary.set_aside["erased_customer"] == early["customer_id"].isin(["C5", "C77", "C0"]).sum()


def test_the_checks_and_the_parts_do_not_depend_on_the_files(both_ways):
    orders = changed(lively(), "customer_id", "C899", slice(0, 900))
    quick, general = both_ways(csv(orders))
    results = [check_orders(log, CheckOptions()) for log in (quick, general)]
    assert results[0].warnings == results[1].warnings
    assert any('Customer "C899"' in warning for warning in results[0].warnings)
    parts = [part.frame().astype({"customer_id": "str"}) for part in parts_of(quick, 7)]
    assert len(parts) == 7
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), general.frame().astype({"customer_id": "str"}))


def test_the_files_of_one_data_set_are_one_source(tmp_path, monkeypatch):
    (folder := tmp_path / "set").mkdir()
    for number, rows in enumerate((slice(0, 0), slice(0, 3000), slice(3000, None))):
        typed(lively())[rows].to_parquet(folder / f"part-{number}.parquet", index=False)
    general, _ = outcome([folder], tmp_path, {})
    monkeypatch.setattr(clean_orders, "FEWEST_BYTES", 0)
    quick, log = outcome([folder], tmp_path, {})
    assert quick == general
    assert len(log.files) > 1


def test_parts_can_be_cut_between_very_long_ids(both_ways):
    log, _ = both_ways(csv(shop().assign(customer_id=lambda orders: "x" + "語" * 200 + orders["customer_id"])))
    assert sum(len(part.frame()) for part in parts_of(log, 3)) == ROWS


def whole_amounts():
    return shop().assign(amount=lambda orders: orders["amount"].str[:-3])


NOT_CLEAN = {
    "another kind of date": lambda: csv(changed(shop(), "date", "31/01/2024")),
    "a day that does not exist": lambda: csv(changed(shop(), "date", "2024-02-30")),
    "a future day": lambda: csv(changed(shop(), "date", "2999-01-01")),
    "a mark for thousands": lambda: csv(changed(shop(), "amount", "1.250")),
    "no amount": lambda: csv(changed(shop(), "amount", "")),
    "a late decimal point": lambda: csv(changed(whole_amounts(), "amount", "12.5")),
    "a padded id": lambda: csv(changed(shop(), "customer_id", " C5")),
    "a missing mark": lambda: csv(changed(shop(), "customer_id", "NULL")),
    "a foreign guest": lambda: csv(changed(shop(), "customer_id", "INVITÉ")),
    "an id with decimals": lambda: csv(
        changed(shop().assign(customer_id=lambda o: o["customer_id"].str[1:]), "customer_id", "5.0")
    ),
    "a closing total": lambda: csv(changed(shop(), "customer_id", "Total", ROWS - 1)),
    "a repeated order": lambda: csv(changed(shop().assign(order_id=range(ROWS)), "order_id", 3)),
    "a late status": lambda: csv(changed(shop().assign(state_of_it="ok"), "state_of_it", "cancelled")),
    "a rival column": lambda: csv(changed(shop().assign(CustomerID=lambda o: o["customer_id"]), "CustomerID", "other")),
    "cents": lambda: csv(whole_amounts().rename(columns={"amount": "amount_cents"})),
    "an empty line": lambda: with_line(b""),
    "a short line": lambda: with_line(b"C1,2024-01-05"),
    "the header again": lambda: with_line(b"customer_id,date,amount"),
    "a stray quotation mark": lambda: with_line(b'"C"1,2024-01-05,3.00'),
    "a cell of two lines": lambda: with_line(b'"C\n1",2024-01-05,3.00'),
    "another encoding": lambda: with_line(b"Zo\xeb,2024-01-05,3.00"),
    "ids that are bytes": lambda: shop().assign(customer_id=lambda orders: orders["customer_id"].str.encode("ascii")),
    "a packed file": lambda: gzip.compress(csv(shop())),
}


@pytest.mark.parametrize("case", NOT_CLEAN)
def test_what_needs_a_judgement_goes_to_the_general_reader(both_ways, case):
    quick, _ = both_ways(NOT_CLEAN[case]())
    assert quick is None or len(quick.files) == 1
