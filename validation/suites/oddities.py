"""Orders that could be read, but look wrong. Each figure earns a warning only."""

import datetime
from collections.abc import Sequence
from pathlib import Path

from validation.orders import OrderLog, Summary
from validation.reading.classify import Reason
from validation.reading.database import Connection, literal_path, one_row
from validation.suites.calendar import Calendar
from validation.suites.options import CheckOptions
from validation.suites.rules import EXAMPLES
from validation.suites.runner import Total
from validation.wording import counted, quoted

# Among a handful of customers or amounts, nothing stands out.
FEWEST_ROWS = 30
TIMES_THE_OTHERS = 10
_ROWS_FOR_RHYTHM = 200_000


def find_oddities(db: Connection, log: OrderLog, options: CheckOptions, as_of: datetime.date | None) -> list[Total]:
    """`db` has the kept orders as the view `kept`."""
    is_purchase = "coalesce(amount, 0) >= 0" if log.has_amounts else "true"
    days = dict(db.execute(f"SELECT date, count(*) FROM kept WHERE {is_purchase} GROUP BY date").fetchall())
    calendar = Calendar.of(days, as_of)
    totals = [
        _guests(log.summary, options.max_guest_share),
        _duplicates(log.summary, options.max_duplicate_share),
        _largest_customer(db, log.files, is_purchase, options.max_customer_share),
    ]
    # A table's dates are only those on which subscriptions start.
    is_daily = log.rows_are != "subscriptions"
    if is_daily:
        totals.append(_gaps(calendar, options.max_gap_days))
    if log.rows_are == "orders":
        totals.append(_regular_gaps(db, is_purchase, options.max_regular_share))
    if log.has_amounts:
        totals.append(_extreme_amounts(db, options.max_amount_ratio))
    # Later rows show that the export went on past the last day.
    if is_daily and not log.summary.rows_after_as_of:
        totals.append(_last_day(calendar, options.max_last_day_drop))
    return totals


def _guests(summary: Summary, limit: float) -> Total:
    guests = summary.set_aside.get(Reason.GUEST, 0)
    rows = guests + summary.rows_kept
    worth = max(summary.set_aside_amounts.get(Reason.GUEST, 0.0), 0.0)
    of_money = worth and worth / (worth + (summary.total_amount or 0.0))
    money = f" and {100 * of_money:.3g}% of the money" if worth else ""
    complaint = (
        f"{guests:,} of {counted(rows, 'order row')} ({100 * guests / rows:.3g}%){money} have no customer, so the "
        "forecasts leave out that part of the business. Check input.customer, or raise checks.max_guest_share."
    )
    return Total("guest_share", max(guests / rows, of_money), limit, complaint, stops=False)


def _duplicates(summary: Summary, limit: float) -> Total:
    lines, rows = summary.duplicate_lines, summary.rows_kept
    complaint = (
        f"{lines:,} of {counted(rows, 'row')} kept ({100 * lines / rows:.3g}%) repeat an earlier line, and their "
        "amounts count again. If exports overlap, remove the copies; if not, raise checks.max_duplicate_share."
    )
    return Total("duplicate_share", lines / rows, limit, complaint, stops=False)


def _largest_customer(db: Connection, files: Sequence[Path], is_purchase: str, limit: float) -> Total:
    """A file at a time, as no customer is in two."""
    query = f"""
        SELECT count(*), sum(n), max(n), arg_max(customer_id, (n, customer_id)) FROM (
            SELECT customer_id, count(*) AS n FROM read_parquet($path, hive_partitioning = false)
            WHERE {is_purchase} GROUP BY customer_id)
        """
    found = [own for path in files if (own := one_row(db, query, {"path": literal_path(path)}))[0]]
    customers, rows, (most, who) = (
        sum(own[0] for own in found),
        sum(own[1] for own in found),
        max(own[2:] for own in found),
    )
    stands_out = most >= FEWEST_ROWS and most * (customers - 1) > TIMES_THE_OTHERS * (rows - most)
    share = most / rows if stands_out else 0.0
    complaint = (
        f"Customer {quoted(who)} has {most:,} of {counted(rows, 'order row')} ({100 * share:.3g}%), and "
        f"checks.max_customer_share is {100 * limit:g}%. If that id stands for walk-in or test orders, empty it."
    )
    return Total("outsize_customer_share", share, limit, complaint, stops=False)


def _extreme_amounts(db: Connection, limit: float) -> Total:
    # The percentile is rounded down, so that in a small log it is not the extreme amount itself.
    usual, largest = one_row(
        db,
        f"""
        SELECT min(size) FILTER (up_to >= floor(0.99 * total) AND total >= {FEWEST_ROWS}), max(size) FROM (
            SELECT size, sum(n) OVER (ORDER BY size) AS up_to, sum(n) OVER () AS total
            FROM (SELECT abs(amount) AS size, count(*) AS n FROM kept WHERE amount <> 0 GROUP BY size)
        )
        """,
    )
    ratio = largest / usual if usual else 0.0
    complaint = ""
    if ratio > limit:
        rows = db.execute(
            f"""
            SELECT customer_id, date, amount, count(*) OVER () FROM kept WHERE abs(amount) / $usual > $limit
            ORDER BY abs(amount) DESC, amount DESC, customer_id, date LIMIT {EXAMPLES}
            """,
            {"usual": usual, "limit": limit},
        ).fetchall()
        examples = "; ".join(f"{amount:,.2f} by customer {quoted(who)} on {day}" for who, day, amount, _ in rows)
        complaint = (
            f"Found {counted(rows[0][3], 'amount')} over {limit:g} times the 99th percentile of {usual:,.2f} "
            f"({examples}). They are used as they are: correct any mistakes, or raise checks.max_amount_ratio."
        )
    return Total("largest_amount_ratio", ratio, limit, complaint, stops=False)


def _regular_gaps(db: Connection, is_purchase: str, limit: float) -> Total:
    """Among the first customers by id, and within three days."""
    gaps, regular = one_row(
        db,
        f"""
        SELECT count(*), count(*) FILTER (gap BETWEEN 28 AND 33 OR gap BETWEEN 362 AND 368) FROM (
            SELECT date - lag(date) OVER (PARTITION BY customer_id ORDER BY date) AS gap
            FROM (FROM kept LIMIT {_ROWS_FOR_RHYTHM}) WHERE {is_purchase}
        ) WHERE gap > 0
        """,
    )
    share = regular / gaps if gaps >= FEWEST_ROWS else 0.0
    complaint = (
        f"{share:.0%} of the gaps between a customer's orders are a month or a year. If these are subscribers' "
        "payments, add --subscriptions; if not, raise checks.max_regular_share."
    )
    return Total("regular_gap_share", share, limit, complaint, stops=False)


def _gaps(calendar: Calendar, limit: int) -> Total:
    gaps = calendar.gaps()
    long = [gap for gap in gaps if gap.trading_days > limit]
    shown = "; ".join(
        f"{gap.first} to {gap.last}, {counted(gap.trading_days, 'trading day')}" for gap in long[:EXAMPLES]
    )
    complaint = (
        f"The calendar has {counted(len(long), 'gap')} without any order ({shown}). "
        "Export the missing days, or, if the shop was closed, raise checks.max_gap_days."
    )
    return Total("longest_gap_days", gaps[0].trading_days if gaps else 0, limit, complaint, stops=False)


def _last_day(calendar: Calendar, limit: float) -> Total:
    short = calendar.short_last_day()
    if short is None:
        return Total("last_day_drop", 0.0, limit, "", stops=False)
    complaint = (
        f"The last day, {short.day}, looks cut short: it has {counted(short.orders, 'order row')}, where that weekday "
        f"usually has {short.usual:,.0f}. Leave it out with --as-of {short.day - datetime.timedelta(days=1)}, "
        "or raise checks.max_last_day_drop."
    )
    return Total("last_day_drop", short.drop, limit, complaint, stops=False)
