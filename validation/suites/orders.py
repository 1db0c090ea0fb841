"""The suite for the orders that were read."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from clvmodels.numerics.arrays import Ints
from validation.orders import OrderLog
from validation.reading.classify import Reason
from validation.reading.database import Connection, connect, literal_path, one_row
from validation.suites.oddities import find_oddities
from validation.suites.options import CheckOptions
from validation.suites.rules import Rulebook
from validation.suites.runner import CheckResult, Total, run_suite, sample_positions
from validation.wording import counted, listed

CURE = "Reading should have set such rows aside, so please report this as a bug."


def check_orders(log: OrderLog, options: CheckOptions, as_of: datetime.date | None = None) -> CheckResult:
    """Judges whether the orders are sound, not whether there are enough of them to model."""
    bad_amount = "NOT isfinite(amount)" if log.has_amounts else "false"
    with connect(log.path.parent / "spill", log.budget) as db:
        db.read_parquet(list(map(literal_path, log.files)), hive_partitioning=False).create_view("kept")
        rows, incomplete = one_row(
            db, f"SELECT count(*), count(*) FILTER (customer_id IS NULL OR date IS NULL OR {bad_amount}) FROM kept"
        )
        sample = _rows_at(db, log.files, sample_positions(rows))
        oddities = find_oddities(db, log, options, as_of)

    book = Rulebook(sample, "A sample of the orders", CURE)
    columns = ["customer_id", "date", "amount"] if log.has_amounts else ["customer_id", "date"]
    book.require(columns)
    # A purchase may have no known amount.
    for column in ("customer_id", "date"):
        book.filled(column)

    currencies = log.summary.currencies
    lost = abs(log.summary.rows_kept - rows)
    totals = [
        *_faulty_rows(log, options),
        *_age(log.summary.last_date, options.max_age_days, as_of),
        *oddities,
        Total("mixed_currencies", len(currencies[1:]), 0, f"The kept orders are in {listed(currencies)}. {CURE}"),
        Total("unused_money_columns", len(log.cautions), 0, " ".join(log.cautions), stops=False),
        Total(
            "incomplete_rows", incomplete, 0, f"The kept orders have {counted(incomplete, 'incomplete row')}. {CURE}"
        ),
        Total("rows_unaccounted_for", lost, 0, f"{log.path} is off by {counted(lost, 'row')}. Read the orders again."),
    ]
    return run_suite("orders", book, totals)


def _rows_at(db: Connection, files: Sequence[Path], positions: Ints) -> pd.DataFrame:
    """The positions count through the files, end to end."""
    starts = np.cumsum([0, *(pq.read_metadata(path).num_rows for path in files)])
    query = """
        SELECT * EXCLUDE (file_row_number) FROM read_parquet($path, hive_partitioning = false, file_row_number = true)
        WHERE file_row_number IN (SELECT unnest($rows::BIGINT[])) ORDER BY file_row_number
        """
    wanted = zip(files, starts, np.split(positions, np.searchsorted(positions, starts[1:])), strict=False)
    asked = [{"path": literal_path(path), "rows": (own - start).tolist()} for path, start, own in wanted]
    return pd.concat(
        [db.execute(query, each).df() for each in asked if each["rows"] or each is asked[0]], ignore_index=True
    )


def _age(last: datetime.date, limit: int | None, as_of: datetime.date | None) -> list[Total]:
    if limit is None:
        return []
    age = ((as_of or datetime.datetime.now(datetime.UTC).date()) - last).days
    complaint = (
        f"The last order is dated {last}, {counted(age, 'day')} before {as_of or 'today'}, and checks.max_age_days "
        f"allows {limit:,}. Export newer orders, or raise that setting."
    )
    return [Total("age_days", age, limit, complaint)]


def _faulty_rows(log: OrderLog, options: CheckOptions) -> list[Total]:
    summary, limit = log.summary, options.max_unreadable_share
    unreadable = summary.set_aside.get(Reason.UNREADABLE, 0)
    future = summary.set_aside.get(Reason.FUTURE, 0)
    # Neither later rows nor a spreadsheet's padding may dilute the share.
    rows = summary.rows_read - summary.rows_after_as_of - summary.set_aside.get(Reason.BLANK, 0)
    share = unreadable / rows
    count = f"{unreadable:,} of {counted(rows, 'row')} ({100 * share:.3g}%) could not be read"
    examples = " ".join(log.examples.get(Reason.UNREADABLE, ()))
    too_many = f"{count}, and checks.max_unreadable_share allows {100 * limit:g}%. {examples}"
    too_late = " ".join(
        [f"Set aside: {counted(future, 'row')} dated in the future.", *log.examples.get(Reason.FUTURE, ())]
    )
    totals = [Total("unreadable_share", share, limit, too_many)]
    if share <= limit:
        totals.append(Total("unreadable_rows", unreadable, 0, f"Set aside: {count}. {examples}", stops=False))
    return [*totals, Total("future_rows", future, 0, too_late, stops=False)]
