"""The kept orders, cut by customer into parts that can each be loaded alone."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import date
from itertools import filterfalse, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from validation.orders import OrderLog


@dataclass(frozen=True)
class OrderPart:
    """The orders of the ids from `low` up to, not with, `high`. None is no bound."""

    files: tuple[Path, ...]
    low: str | None
    high: str | None
    # As in the log.
    by: str | None = None
    groups: tuple[str, ...] = ()
    split_refunds: Path | None = None

    def frame(self) -> pd.DataFrame:
        """`customer_id` (categorical), `date`, and any `amount`, `cost` and `group`."""
        tables = [_sorted_between(path, self.low, self.high) for path in self.files]
        tables += [rows_between(self.split_refunds, self.low, self.high)] if self.split_refunds else []
        # A column is marked as never empty in some files only.
        table = pa.concat_tables(tables, promote_options="default")
        table = table.sort_by("customer_id") if self.split_refunds else table
        # The ids are sorted, so their runs give the categories without any hashing.
        runs = pc.run_end_encode(table["customer_id"].combine_chunks())
        codes = np.repeat(np.arange(len(runs.values), dtype=np.int32), np.diff(runs.run_ends, prepend=0))
        frame: pd.DataFrame = table.drop_columns("customer_id").to_pandas(date_as_object=False, use_threads=False)
        frame.insert(0, "customer_id", pd.Series(pd.Categorical.from_codes(codes, pd.Index(runs.values, dtype="str"))))
        return frame


def parts_of(log: OrderLog, count: int) -> list[OrderPart]:
    """About so many parts, of about equal rows, in the order of their ids. No customer is in two."""
    starts = np.cumsum([0, *(pq.read_metadata(path).num_rows for path in log.files)])
    places = [(bisect_right(starts, row) - 1, row) for row in np.arange(count) * starts[-1] // count]
    cuts = list(dict.fromkeys(_id_at(log.files[file], row - starts[file]) for file, row in places))[1:]
    firsts = [_id_at(path, 0) for path in log.files]

    def part(low: str | None, high: str | None) -> OrderPart:
        files = log.files[bisect_right(firsts, low) - 1 if low else 0 : bisect_left(firsts, high) if high else None]
        return OrderPart(files, low, high, log.by, log.groups, log.split_refunds_path)

    return [part(low, high) for low, high in pairwise([None, *cuts, None])]


def _id_at(path: Path, row: int) -> str:
    with pq.ParquetFile(path) as file:
        starts = np.cumsum([0, *(file.metadata.row_group(group).num_rows for group in range(file.num_row_groups))])
        group = bisect_right(starts, row) - 1
        return str(file.read_row_group(group, ["customer_id"])["customer_id"][row - starts[group]].as_py())


def last_day(log: OrderLog) -> pd.Timestamp:
    """Of any row, so also of a refund after the last purchase."""
    days: list[date] = []
    for path in filter(None, (*log.files, log.split_refunds_path)):
        about = pq.read_metadata(path)
        column = about.schema.names.index("date")
        days += [about.row_group(group).column(column).statistics.max for group in range(about.num_row_groups)]
    return pd.Timestamp(max(days))


def rows_between(path: Path, low: str | None, high: str | None, columns: list[str] | None = None) -> pa.Table:
    """The rows of a Parquet file with a `customer_id` in this range. If it is sorted, little else is read."""
    bounds = [("customer_id", test, bound) for test, bound in ((">=", low), ("<", high)) if bound is not None]
    with path.open("rb") as file:
        return pq.read_table(file, columns=columns, filters=bounds or None, use_threads=False)


def _sorted_between(path: Path, low: str | None, high: str | None) -> pa.Table:
    """As `rows_between`, without testing each row."""

    def is_outside(group: int) -> bool:
        ids = file.metadata.row_group(group).column(0).statistics
        return bool(ids and ids.has_min_max and ((low and ids.max < low) or (high and ids.min >= high)))

    with pq.ParquetFile(path) as file:
        rows = file.read_row_groups([*filterfalse(is_outside, range(file.num_row_groups))], use_threads=False)
    start, stop = (
        bisect_left(rows["customer_id"], bound, key=lambda id_: id_.as_py()) if bound else None for bound in (low, high)
    )
    return rows[start:stop]
