"""The account of a reading: what became of every row, in numbers and in examples."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from clvmodels.data.frames import date_of
from clvmodels.data.outliers import first_but_outliers
from validation.options import InputOptions
from validation.reading.classify import AFTER_AS_OF, KEPT, Reason
from validation.reading.database import Connection, count_repeats, one_row
from validation.reading.neighbours import compare_neighbours
from validation.reading.refunds import net_millionths
from validation.reading.roles import Roles
from validation.reading.tally import Tally
from validation.wording import counted, listed, quoted

EXAMPLES = 3
_MOST_REPEATS = 0.1
_WITH_MONEY = (Reason.UNREADABLE, Reason.FUTURE, Reason.CANCELLED, Reason.GUEST, Reason.NO_SALE, Reason.NOT_KEPT)


@dataclass(frozen=True)
class Summary:
    """`rows_read` is `rows_kept + rows_set_aside + rows_after_as_of`. Headers and empty lines are not rows."""

    customers: int
    purchase_days: int
    first_date: datetime.date
    last_date: datetime.date
    total_amount: float | None
    rows_read: int
    rows_kept: int
    rows_set_aside: int
    rows_after_as_of: int
    set_aside: dict[str, int]
    # Kept rows that equal an earlier kept row of their source in every cell.
    duplicate_lines: int
    currencies: tuple[str, ...]
    # By reason, for the reasons that take money out of the total.
    set_aside_amounts: dict[str, float] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"first_date": self.first_date.isoformat(), "last_date": self.last_date.isoformat()}


def count_verdicts(db: Connection, tally: Tally) -> dict[str, int]:
    counts = Counter({KEPT: sum(tally.rows_by_day.values()), AFTER_AS_OF: tally.rows_after_as_of})
    counts.update(dict(db.execute("SELECT verdict, count(*) FROM typed GROUP BY verdict ORDER BY verdict").fetchall()))
    return dict(+counts)


def measure_set_aside(db: Connection, verdicts: dict[str, int], by_order: Sequence[int]) -> dict[str, float]:
    """`by_order` are the sources in which an order's total may stand on each of its lines."""
    if not (reasons := [reason for reason in _WITH_MONEY if reason in verdicts]):
        return {}
    found = db.execute(
        """
        SELECT verdict, round(sum(round(amount * 1e6)::HUGEINT) / 1e6, 6) FROM (
            SELECT DISTINCT verdict, source, amount,
                   if(list_contains($by_order::INTEGER[], source), coalesce(order_id, line::TEXT), line::TEXT)
            FROM typed WHERE list_contains($reasons, verdict::TEXT) AND amount NOTNULL
        ) GROUP BY 1 ORDER BY 1
        """,
        {"by_order": list(by_order), "reasons": list(map(str, reasons))},
    )
    return dict(found.fetchall())


def summarize(
    db: Connection,
    verdicts: dict[str, int],
    amounts: dict[str, float],
    kept: Path,
    currencies: tuple[str, ...],
    tally: Tally,
) -> Summary:
    """`kept` is the file of the kept rows."""
    has_amounts = "amount" in pq.read_schema(kept).names
    customers, purchase_days = compare_neighbours(db, kept)
    days = _purchases_by_day(db, tally)
    set_aside = {verdict: rows for verdict, rows in verdicts.items() if verdict not in (KEPT, AFTER_AS_OF)}
    return Summary(
        customers=customers + tally.customers,
        purchase_days=purchase_days + tally.purchase_days,
        first_date=date_of(min(days)).date(),
        last_date=date_of(max(days)).date(),
        total_amount=(net_millionths(db) + tally.millionths) / 10**6 if has_amounts else None,
        rows_read=sum(verdicts.values()),
        rows_kept=verdicts[KEPT],
        rows_set_aside=sum(set_aside.values()),
        rows_after_as_of=verdicts.get(AFTER_AS_OF, 0),
        set_aside=set_aside,
        duplicate_lines=_count_duplicates(db),
        currencies=currencies,
        set_aside_amounts=amounts,
    )


def find_opening(db: Connection, tally: Tally) -> datetime.date:
    days, orders = np.array(list(_purchases_by_day(db, tally).items()), dtype=np.int64).T
    return date_of(first_but_outliers(days, orders.astype(np.float64), int(days.max()))).date()


def _purchases_by_day(db: Connection, tally: Tally) -> Counter[int]:
    rows = f"typed WHERE verdict = '{KEPT}' AND coalesce(amount, 0) >= 0"
    counted_days = db.execute(f"SELECT date - DATE '1970-01-01', count(*) FROM {rows} GROUP BY ALL").fetchall()
    return Counter(dict(counted_days)) + Counter(tally.rows_by_day)


def _count_duplicates(db: Connection) -> int:
    """Rows with the same cells are the same order, so only the customers in `twins` can have any."""
    rows = f"typed WHERE verdict = '{KEPT}' AND customer_id IN (FROM twins)"
    return count_repeats(db, f"SELECT xor(row_hash, source::UBIGINT) FROM {rows}")


def find_repeated_totals(db: Connection, summary: Summary, tally: Tally) -> list[str]:
    """Without order ids, a total on each line of an order shows only as many rows with one customer, day and amount."""
    rows = f"typed WHERE verdict = '{KEPT}' AND customer_id IN (FROM twins) AND order_id ISNULL AND amount > 0"
    alike = "customer_id, date, amount"
    (repeats,) = one_row(db, f"SELECT count(DISTINCT ({alike}, row_hash)) - count(DISTINCT ({alike})) FROM {rows}")
    if repeats < max(3, _MOST_REPEATS * summary.rows_kept):
        return []
    # Where there are few prices, lines of one price are usual.
    (varied,) = one_row(
        db,
        f"""SELECT count(*) FROM (SELECT 1 FROM typed WHERE verdict = '{KEPT}' AND amount > 0
                                  GROUP BY customer_id, date HAVING min(amount) < max(amount))""",
    )
    caution = (
        f"{counted(repeats, 'row')} repeat the customer, day and amount of another, and differ in other cells. If they "
        "are lines that each give their order's total, it counts several times: set input.order to the order ids. "
        'If not, set input.amount_per to "line".'
    )
    return [caution] if 4 * (varied + tally.varied_days) < repeats else []


def describe_verdicts(verdicts: dict[str, int], amounts: dict[str, float], as_of: datetime.date | None) -> list[str]:
    sentences, worth = [], {reason: f", worth {amount:,.2f}" for reason, amount in amounts.items()}
    counts = {reason: f"{verdicts[reason]:,}{worth.get(reason, '')}" for reason in Reason if reason in verdicts}
    if reasons := [f"{reason.replace('_', ' ')} ({count})" for reason, count in counts.items()]:
        sentences.append(f"Rows set aside: {', '.join(reasons)}.")
    if AFTER_AS_OF in verdicts:
        sentences.append(f"Ignored: {counted(verdicts[AFTER_AS_OF], 'row')} dated after {as_of}.")
    return sentences


def describe_statuses(db: Connection) -> list[str]:
    groups = db.execute(
        f"""
        SELECT verdict, list(DISTINCT lower(status)) FROM typed
        WHERE verdict IN ('{KEPT}', '{Reason.CANCELLED}') AND status NOTNULL GROUP BY 1 ORDER BY 1
        """
    ).fetchall()
    return [
        f"Statuses of the rows {'kept' if verdict == KEPT else 'set aside as cancelled'}: {listed(sorted(statuses))}."
        for verdict, statuses in groups
    ]


def find_examples(db: Connection, layouts: Sequence[Roles], options: InputOptions) -> dict[str, tuple[str, ...]]:
    """For unreadable rows and future dates, the first few of each kind of fault, and then its cure."""
    rows = db.execute(
        f"""
        SELECT verdict, CASE WHEN malformed_text IS NOT NULL THEN 'cells'
                             WHEN date IS NULL THEN 'date'
                             WHEN verdict = '{Reason.FUTURE}' THEN 'future' ELSE 'amount' END AS fault,
               min([source, line], {EXAMPLES}),
               arg_min(coalesce(malformed_text, if(fault = 'amount', amount_text, date_text), ''), [source, line],
                       {EXAMPLES})
        FROM shown WHERE verdict IN ('{Reason.UNREADABLE}', '{Reason.FUTURE}') GROUP BY ALL ORDER BY ALL
        """
    ).fetchall()
    examples: dict[str, tuple[str, ...]] = {}
    for verdict, fault, places, values in rows:
        shown = [_example(layouts[n], line, fault, value) for (n, line), value in zip(places, values, strict=True)]
        examples[verdict] = (*examples.get(verdict, ()), *shown, _cure(fault, options))
    return examples


def _example(roles: Roles, line: int, fault: str, value: str) -> str:
    table = roles.table
    place = f"{table.source}, {table.position_word} {line}"
    if fault == "cells":
        return f"{place}: {quoted(value)} does not split into the header's {len(table.headers)} cells."
    involved = ("amount", "quantity", "price", "refund") if fault == "amount" else ("date",)
    column = " or ".join(quoted(roles.header(role)) for role in involved if role in roles)
    if not value:
        return f"{place}: column {column} is empty."
    complaint = {"date": "is not a date", "amount": "is not an amount", "future": "is in the future"}[fault]
    return f"{place}: {quoted(value)} in column {column} {complaint}."


def _cure(fault: str, options: InputOptions) -> str:
    expected = quoted(options.date_format) if options.date_format else "2025-01-31"
    return {
        "cells": "Give each row one cell for each column, with quotation marks around cells that hold the separator.",
        "date": f'Write dates as {expected}, or set input.date_format to how they are written, such as "%d/%m/%Y".',
        "amount": "Write amounts as numbers, such as 1250.50 or -12, or check input.amount and input.decimal.",
        "future": "Correct these dates, or check input.date and input.date_order.",
    }[fault]
