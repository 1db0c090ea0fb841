"""The kept orders, cut by customer into parts that can each be loaded alone."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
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

    def frame(self) -> pd.DataFrame:
        """`customer_id` (categorical), `date`, and any `amount`, `cost` and `group`."""
        tables = [rows_between(path, self.low, self.high) for path in self.files]
        # A column is marked as never empty in some files only.
        table = pa.concat_tables(tables, promote_options="default")
        table = table if len(tables) == 1 else table.sort_by("customer_id")
        # The ids are sorted, so their runs give the categories without any hashing.
        runs = pc.run_end_encode(table["customer_id"].combine_chunks())
        codes = np.repeat(np.arange(len(runs.values), dtype=np.int32), np.diff(runs.run_ends, prepend=0))
        frame: pd.DataFrame = table.drop_columns("customer_id").to_pandas(date_as_object=False, use_threads=False)
        frame.insert(0, "customer_id", pd.Series(pd.Categorical.from_codes(codes, pd.Index(runs.values, dtype="str"))))
        return frame


def parts_of(log: OrderLog, count: int) -> list[OrderPart]:
    """About so many parts, of about equal rows, in the order of their ids. No customer is in two."""
    with pq.ParquetFile(log.path) as file:
        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        starts, ids = np.cumsum([0, *sizes]), []
        for row in np.arange(count) * starts[-1] // count:
            group = int(np.searchsorted(starts, row, side="right")) - 1
            ids.append(file.read_row_group(group, ["customer_id"])["customer_id"][row - starts[group]].as_py())
    cuts = list(dict.fromkeys(ids))[1:]
    return [OrderPart(_files(log), low, high, log.by, log.groups) for low, high in pairwise([None, *cuts, None])]


def last_day(log: OrderLog) -> pd.Timestamp:
    """Of any row, so also of a refund after the last purchase."""
    days: list[date] = []
    for path in _files(log):
        about = pq.read_metadata(path)
        column = about.schema.names.index("date")
        days += [about.row_group(group).column(column).statistics.max for group in range(about.num_row_groups)]
    return pd.Timestamp(max(days))


def rows_between(path: Path, low: str | None, high: str | None, columns: list[str] | None = None) -> pa.Table:
    """The rows of a Parquet file with a `customer_id` in this range. If it is sorted, little else is read."""
    bounds = [("customer_id", test, bound) for test, bound in ((">=", low), ("<", high)) if bound is not None]
    with path.open("rb") as file:
        return pq.read_table(file, columns=columns, filters=bounds or None, use_threads=False)


def _files(log: OrderLog) -> tuple[Path, ...]:
    return tuple(filter(None, (log.path, log.split_refunds_path)))
