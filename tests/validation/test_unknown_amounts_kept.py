"""What follows the reader, where the kept file has purchases without an amount."""

import datetime
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from validation.reading.database import connect
from validation.reading.neighbours import compare_neighbours
from validation.suites.options import CheckOptions
from validation.suites.orders import check_orders

ROWS = [("a", 1, 5.0), ("a", 1, None), ("a", 2, None), ("b", 2, None), ("b", 2, None), ("c", 3, 0.0), ("c", 3, None)]


def write_kept(path, rows, group=None):
    ids, days, amounts = zip(*rows, strict=True)
    dates = [datetime.date(2025, 1, day) for day in days]
    table = pa.table({"customer_id": ids, "date": dates, "amount": pa.array(amounts, pa.float64())})
    pq.write_table(table, path, row_group_size=group)
    return path


@pytest.mark.parametrize("group", [1, 4, 100])
def test_they_count_as_purchases_and_can_be_twins(tmp_path, group):
    with connect(tmp_path / "spill") as db:
        assert compare_neighbours(db, write_kept(tmp_path / "kept.parquet", ROWS, group)) == (3, 4)
        assert db.execute("FROM twins").fetchall() == [("b",)]


def test_the_suite_passes_them_but_not_an_infinity(read, tmp_path):
    log = read("customer_id,date,amount\n" + "".join(f"{who},2025-01-0{day},1\n" for who, day, _ in ROWS))
    assert not check_orders(replace(log, files=(write_kept(tmp_path / "a.parquet", ROWS),)), CheckOptions()).problems
    endless = write_kept(tmp_path / "b.parquet", [*ROWS[:-1], ("c", 3, float("inf"))])
    assert "1 incomplete row" in str(check_orders(replace(log, files=(endless,)), CheckOptions()).problems)
