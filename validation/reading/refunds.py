"""Stage 5: what refunds reduce, whether they come as rows, in a column or as a status."""

from validation.reading.classify import KEPT, RULED_OUT, Reason
from validation.reading.database import Connection, one_row
from validation.wording import counted

# Sums of whole millionths are exact: they do not depend on row order, and 0.1 + 0.2 - 0.3 leaves nothing to refund.
_MILLIONTHS = "round(amount * 1e6)::BIGINT"


def tie_to_parents(db: Connection) -> None:
    """A refund row that names its order is that order's: its customer's, and set aside if the order is."""
    db.execute(
        f"""
        UPDATE typed SET customer_id = parent.customer_id, order_id = parent.order_id, verdict = parent.verdict
        FROM (
            SELECT DISTINCT ON (order_id) order_id, customer_id, verdict FROM typed
            WHERE amount > 0 AND (verdict IN ('{KEPT}', '{Reason.GUEST}') OR verdict IN {RULED_OUT})
            ORDER BY order_id, verdict, source, line
        ) AS parent
        WHERE typed.parent_id = parent.order_id AND typed.amount < 0 AND typed.verdict IN ('{KEPT}', '{Reason.GUEST}')
        """
    )


def refund_by_status(db: Connection) -> list[str]:
    """An order marked as refunded is refunded in full, unless a column or another row says by how much."""
    (rows,) = one_row(
        db,
        f"""
        UPDATE typed SET refund = amount
        WHERE verdict = '{KEPT}' AND amount > 0 AND refund ISNULL AND is_refunded
          AND NOT EXISTS (
            FROM typed AS other WHERE other.order_id = typed.order_id AND other.customer_id = typed.customer_id
              AND (other.amount < 0 OR other.refund > 0) AND other.verdict = '{KEPT}')
          AND NOT EXISTS (
            FROM (SELECT customer_id, amount, max(date) AS date FROM typed WHERE verdict = '{KEPT}' AND amount < 0
                  GROUP BY ALL) AS other
            WHERE other.customer_id = typed.customer_id AND other.amount = -typed.amount AND other.date >= typed.date)
        """,
    )
    return [f"Refunded in full, by their status: {counted(rows, 'row')}."] if rows else []


def settle_refunds(db: Connection) -> list[str]:
    """Makes `split_refunds` and `refund_days`, and sets aside refunds that reduce nothing. Returns cautions.

    A refund in a column comes off its row's amount. What has a later date of its own, or exceeds the amount, becomes
    a row of `split_refunds`.
    """
    in_column, in_rows = one_row(
        db, f"SELECT count(refund), count(*) FILTER (amount < 0) FROM typed WHERE verdict = '{KEPT}'"
    )
    db.execute(
        f"""
        CREATE TABLE split_refunds AS
        SELECT customer_id, coalesce(refund_date, date) AS date,
               round(if(refund_date ISNULL, amount, 0) - refund, 6) AS amount
        FROM typed WHERE verdict = '{KEPT}' AND refund NOTNULL
          AND (refund_date <= cut_off() OR (refund_date ISNULL AND refund > amount));
        UPDATE typed SET amount = greatest(0, round(amount - refund, 6))
        WHERE verdict = '{KEPT}' AND refund NOTNULL AND refund_date ISNULL;
        CREATE VIEW movements AS
        SELECT customer_id, date, amount FROM typed WHERE verdict = '{KEPT}' UNION ALL FROM split_refunds
        """
    )
    _make_refund_days(db)
    if in_rows:
        db.execute(
            f"""
            UPDATE typed SET verdict = '{Reason.IDLE_REFUND}' FROM refund_days
            WHERE typed.customer_id = refund_days.customer_id AND typed.date = refund_days.date
              AND typed.amount < 0 AND verdict = '{KEPT}' AND refund_days.applied = 0
            """
        )
    if not (in_column and in_rows):
        return []
    return [
        f"Both kinds of refund are applied: {counted(in_rows, 'negative row')}, and those of "
        f"{counted(in_column, 'order')} with a refund column or status. If they are the same refunds, set "
        "input.refund to false and input.refunded_statuses to []."
    ]


def net_millionths(db: Connection) -> int:
    """The kept purchases, less the refunds that found something to reduce."""
    (millionths,) = one_row(
        db,
        f"""
        SELECT coalesce(sum({_MILLIONTHS}), 0) - (SELECT coalesce(sum(applied), 0) FROM refund_days)
        FROM typed WHERE verdict = '{KEPT}' AND amount > 0
        """,
    )
    return int(millionths)


def _make_refund_days(db: Connection) -> None:
    """How much of a customer's refunds on a day is applied.

    What is left to reduce is a running sum that cannot fall below zero. By Lindley's recursion, the refunds lost to
    that floor so far equal the depth of the plain running sum's lowest point, so no loop over days is needed.
    """
    db.execute(
        f"""
        CREATE TABLE refund_days AS
        WITH days AS (
            SELECT customer_id, date, sum({_MILLIONTHS}) AS net, -sum({_MILLIONTHS}) FILTER (amount < 0) AS refunded
            FROM movements WHERE customer_id IN (SELECT customer_id FROM movements WHERE amount < 0)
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
