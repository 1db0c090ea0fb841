"""Stage 5: every row is kept, ignored as later than the cut-off, or set aside for one reason."""

import datetime
from enum import StrEnum

from validation.reading.database import Connection


class Reason(StrEnum):
    UNREADABLE = "unreadable"
    BLANK = "blank_row"
    TOTALS = "totals_row"
    FUTURE = "future_date"
    CANCELLED = "cancelled_or_failed"
    GUEST = "guest"
    IDLE_REFUND = "refund_with_nothing_to_reduce"


KEPT = "kept"
AFTER_AS_OF = "after_as_of"

CANCELLED_STATUSES = ["cancelled", "canceled", "failed", "void", "voided", "declined"]
_TOTALS_LABEL = r"(?i)((grand|sub) ?)?(totals?|sum|summe|gesamt):?"
_VERDICTS = ", ".join(f"'{verdict}'" for verdict in (KEPT, AFTER_AS_OF, *Reason))
# Sums of whole millionths are exact: they do not depend on row order, and 0.1 + 0.2 - 0.3 leaves nothing to refund.
_MILLIONTHS = "round(amount * 1e6)::HUGEINT"


def classify(db: Connection, as_of: datetime.date | None) -> None:
    """Gives each row of `typed` a `verdict`."""
    db.execute(f"CREATE TYPE verdict AS ENUM ({_VERDICTS}); ALTER TABLE typed ADD COLUMN verdict verdict")
    db.execute(
        f"""
        UPDATE typed SET verdict = CASE
            WHEN blank THEN '{Reason.BLANK}'
            WHEN date IS NULL THEN CASE
                WHEN regexp_full_match(coalesce(date_text, customer_id), $totals) THEN '{Reason.TOTALS}'
                ELSE '{Reason.UNREADABLE}' END
            WHEN date > $as_of::DATE THEN '{AFTER_AS_OF}'
            WHEN date > $today THEN '{Reason.FUTURE}'
            WHEN list_contains($cancelled, lower(status)) THEN '{Reason.CANCELLED}'
            WHEN customer_id IS NULL OR lower(customer_id) = 'guest' THEN '{Reason.GUEST}'
            WHEN lacks_amount THEN '{Reason.UNREADABLE}'
            ELSE '{KEPT}' END
        """,
        {"totals": _TOTALS_LABEL, "as_of": as_of, "today": _latest_today(), "cancelled": CANCELLED_STATUSES},
    )
    _settle_refunds(db)
    db.execute(
        f"""
        UPDATE typed SET verdict = '{Reason.IDLE_REFUND}' FROM refund_days
        WHERE typed.customer_id = refund_days.customer_id AND typed.date = refund_days.date
          AND typed.amount < 0 AND verdict = '{KEPT}' AND refund_days.applied = 0
        """
    )


def net_total(db: Connection) -> float:
    """The kept purchases, less the refunds that found something to reduce."""
    ((millionths,),) = db.execute(
        f"""
        SELECT coalesce(sum({_MILLIONTHS}), 0) - (SELECT coalesce(sum(applied), 0) FROM refund_days)
        FROM typed WHERE verdict = '{KEPT}' AND amount > 0
        """
    ).fetchall()
    return int(millionths) / 10**6


def _settle_refunds(db: Connection) -> None:
    """Makes `refund_days`: how much of a customer's refunds on a day is applied.

    What is left to reduce is a running sum that cannot fall below zero. By Lindley's recursion, the refunds lost to
    that floor so far equal the depth of the plain running sum's lowest point, so no loop over days is needed.
    """
    db.execute(
        f"""
        CREATE TABLE refund_days AS
        WITH days AS (
            SELECT customer_id, date, sum({_MILLIONTHS}) AS net, -sum({_MILLIONTHS}) FILTER (amount < 0) AS refunded
            FROM typed
            WHERE verdict = '{KEPT}' AND customer_id IN (SELECT customer_id FROM typed WHERE amount < 0)
            GROUP BY ALL
        ), sums AS (
            SELECT *, sum(net) OVER (PARTITION BY customer_id ORDER BY date) AS running FROM days
            QUALIFY refunded IS NOT NULL
        ), losses AS (
            SELECT *, greatest(0, -min(running) OVER (PARTITION BY customer_id ORDER BY date)) AS lost FROM sums
        )
        SELECT customer_id, date,
               refunded - lost + lag(lost, 1, 0) OVER (PARTITION BY customer_id ORDER BY date) AS applied
        FROM losses
        """
    )


def _latest_today() -> datetime.date:
    """Today where it comes first on Earth (UTC+14), so that no shop's today is the future."""
    return datetime.datetime.now(datetime.timezone(datetime.timedelta(hours=14))).date()
