"""Orders that take several rows: the lines of one order, and its copies in overlapping exports."""

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.classify import KEPT, NO_AMOUNT, RULED_OUT, Reason
from validation.reading.database import Connection, count_repeats, one_row
from validation.reading.line_totals import lines_add_up
from validation.reading.roles import Roles
from validation.reading.vocabulary import LINE_TOTALS, ORDER_TOTALS
from validation.wording import counted, quoted

_MOST_EMPTY = 0.25
_LINES = "source = $source AND order_id NOTNULL AND date <= cut_off()"


def settle_lines(db: Connection, number: int, roles: Roles, options: InputOptions) -> str | None:
    """Counts an order's total once. Returns "order" or "line", for what an amount is of, if orders have lines."""
    source = {"source": number}
    if "order" not in roles:
        if options.amount_per == "order":
            raise BadData(f"{roles.table.source} has no order ids, which input.amount_per needs. Set input.order.")
        return None
    if not _has_repeated_order(db, number):
        return None
    if "status" in roles or "cancelled_at" in roles:
        db.execute(
            f"""
            UPDATE typed SET verdict = '{Reason.CANCELLED}'
            WHERE {_LINES} AND verdict = '{KEPT}' AND status ISNULL AND (order_id, customer_id, date) IN (
                SELECT (order_id, customer_id, date) FROM typed WHERE {_LINES} AND verdict = '{Reason.CANCELLED}')
            """,
            source,
        )
    if roles.money is None:
        return None
    repeated, copied, varied, refunds_repeated, example = one_row(
        db,
        f"""
        SELECT count(*) FILTER (same), count(*) FILTER (same AND copied), count(*) FILTER (NOT same),
               count(*) FILTER (refund_repeated), min(order_id) FILTER (same)
        FROM (
            SELECT order_id, min(amount) = max(amount) AS same, min(row_hash) = max(row_hash) AS copied,
                   count(refund) = count(*) AND min(refund) = max(refund) AND NOT same AS refund_repeated
            FROM typed WHERE {_LINES} AND amount > 0 AND verdict NOT IN {RULED_OUT}
            GROUP BY order_id, customer_id, date HAVING count(*) > 1
        )
        """,
        source,
    )
    per = options.amount_per or _amount_per(db, roles, repeated, copied, varied, example)
    if per == "line" and refunds_repeated and not options.amount_per:
        raise BadData(
            f"{roles.where('refund')}: an order's refund seems to be repeated on each of its lines. Set input.refund "
            'to false, or input.amount_per to "line" if each line has its own.'
        )
    if per == "order":
        _set_aside_further_lines(db, number, repeats=bool(repeated))
    return per


def _has_repeated_order(db: Connection, number: int) -> bool:
    ids = f"FROM typed WHERE source = {number} AND order_id NOTNULL"
    # The lines of an order are usually neighbours, so the first rows may tell.
    if one_row(db, f"SELECT count(*) > count(DISTINCT order_id) FROM (SELECT order_id {ids} LIMIT 10000)")[0]:
        return True
    if not count_repeats(db, f"SELECT hash(order_id) {ids}"):
        return False
    return bool(one_row(db, f"SELECT count(*) > count(DISTINCT order_id) {ids}")[0])


def _amount_per(db: Connection, roles: Roles, repeated: int, copied: int, varied: int, example: str) -> str:
    if roles.money == "price" or roles.name("amount") in LINE_TOTALS:
        return "line"
    declared = roles.layout and roles.layout.amount_per
    if declared == "line":
        return "line"
    of_order = roles.name("amount") in ORDER_TOTALS or (declared == "order" and roles.is_layouts_own("amount"))
    if repeated > varied and lines_add_up(db, roles):
        return "order"
    if not varied:
        has_items = any(word in h.casefold() for h in roles.table.headers for word in ("item", "product", "sku"))
        if not repeated or of_order or (copied == repeated and not has_items):
            return "order"
    # Some orders hold two things of one price, but not nearly all of them.
    elif not repeated or (not of_order and repeated <= 4 * varied):
        return "line"
    raise BadData(
        f"{roles.where('amount')}: order {quoted(example)} has the same amount on each of its lines, which may be its "
        'total or the worth of each line. Set input.amount_per to "order" or "line".'
    )


def _set_aside_further_lines(db: Connection, number: int, repeats: bool) -> None:
    # Only equalities join the lines, or an order of many lines would compare each with each.
    head = (
        "FROM typed AS head WHERE head.source = $source AND head.order_id = typed.order_id AND head.amount_text NOTNULL"
    )
    db.execute(
        f"""
        UPDATE typed SET verdict = '{Reason.EXTRA_LINE}'
        WHERE source = $source AND amount_text ISNULL
          AND verdict IN ('{Reason.UNREADABLE}', '{Reason.GUEST}', '{NO_AMOUNT}')
          AND ((date_text ISNULL AND EXISTS ({head})) OR EXISTS ({head} AND head.date = typed.date))
        """,
        {"source": number},
    )
    if repeats:
        db.execute(
            f"""
            UPDATE typed SET verdict = '{Reason.EXTRA_LINE}' WHERE rowid IN (
                SELECT rowid FROM typed WHERE {_LINES} AND verdict = '{KEPT}'
                QUALIFY row_number() OVER (
                    PARTITION BY order_id, customer_id, date, amount ORDER BY refund DESC NULLS LAST, line) > 1)
            """,
            {"source": number},
        )


def settle_empty_amounts(db: Connection, number: int, roles: Roles) -> list[str]:
    """A few rows without an amount are still purchases. More are a fault, and unreadable. Returns cautions."""
    rows = f"source = {number} AND verdict = '{NO_AMOUNT}'"
    empty, kept, line = one_row(
        db,
        f"""SELECT count(*) FILTER ({rows}), count(*) FILTER (source = {number} AND verdict = '{KEPT}'),
                   min(line) FILTER ({rows}) FROM typed""",
    )
    if not empty:
        return []
    are_few = empty <= _MOST_EMPTY * (empty + kept)
    db.execute(f"UPDATE typed SET verdict = '{KEPT if are_few else Reason.UNREADABLE}' WHERE {rows}")
    caution = (
        f"{roles.where(roles.money or 'amount')}: no amount in {counted(empty, 'row')}, first on "
        f"{roles.table.position_word} {line}. They count as purchases, but not in the total or in order values. "
        "Fill them in, or leave them out with input.keep."
    )
    return [caution] if are_few else []


def settle_overlaps(db: Connection, by_line: bool) -> list[str]:
    """Keeps an order from the source that reaches furthest, since that has its latest status. Returns cautions.

    The customer and the day must agree too, because two shops may use the same numbers. Lines are matched one for one,
    because a file may have been cut in the middle of an order.
    """
    line = "amount" if by_line else "amount < 0"
    db.execute(
        f"""
        UPDATE typed SET verdict = '{Reason.REPEATED}' WHERE rowid IN (
            WITH reach AS (SELECT source, max(date) AS reach FROM typed WHERE date <= cut_off() GROUP BY source),
            lines AS (
                SELECT rowid AS id, source, order_id, customer_id, date, {line} AS kind,
                       row_number() OVER (PARTITION BY source, order_id, customer_id, date, kind ORDER BY line) AS nth
                FROM typed
                WHERE verdict IN ('{KEPT}', '{Reason.CANCELLED}') AND order_id IN (
                    SELECT order_id FROM typed GROUP BY order_id HAVING min(source) < max(source))
            )
            SELECT id FROM lines JOIN reach USING (source)
            QUALIFY row_number() OVER (
                PARTITION BY order_id, customer_id, date, kind, nth ORDER BY reach DESC, source DESC) > 1
        )
        """
    )
    (alike,) = one_row(
        db,
        f"""
        SELECT count(*) FROM (
            SELECT 1 FROM typed WHERE verdict = '{KEPT}' GROUP BY customer_id, date, amount
            HAVING min(source) < max(source) AND count(order_id) < count(*) AND amount NOTNULL)
        """,
    )
    if not alike:
        return []
    return [
        f"{counted(alike, 'order')} with the same customer, day and amount in several sources counted in each. "
        "If the sources overlap, export them with order ids, or set input.order to the column that has them."
    ]
