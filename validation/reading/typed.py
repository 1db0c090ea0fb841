"""Stage 4: each row of a source gets its day, its amount, and the verdict that its own cells allow."""

import datetime

from validation.options import InputOptions
from validation.reading.amounts import Amounts, decide_amounts
from validation.reading.cells import define_tidy, latest_today
from validation.reading.classify import AFTER_AS_OF, KEPT, NO_AMOUNT, Reason
from validation.reading.currencies import NO_CURRENCY
from validation.reading.database import Connection, one_row
from validation.reading.dated import make_dated, only_lines
from validation.reading.effects import Effect
from validation.reading.ids import IS_MARK
from validation.reading.marks import Marks
from validation.reading.roles import Roles
from validation.reading.subscriptions import HAS_BAD_END
from validation.reading.vocabulary import GUEST_IDS, MISSING_MARKS, TOTALS_LABEL

_VERDICTS = ", ".join(f"'{verdict}'" for verdict in (KEPT, AFTER_AS_OF, NO_AMOUNT, *Reason))
_TOTALS = rf"(?i)(?:^|\t)[\s\pP]*{TOTALS_LABEL}(?:$|[^\pL\pN@_-])"
_IS_GUEST = "customer_text ISNULL OR list_contains($guests::TEXT[], lower(customer_text))"
# Even NULL takes room and time in a table, so each of these is a virtual column until a source has values for it.
_OPTIONAL = {
    "order_id": "VARCHAR",
    "refund": "DOUBLE",
    "refund_date": "DATE",
    "currency": "VARCHAR",
    "status": "VARCHAR",
    "is_refunded": "BOOLEAN",
    "email": "VARCHAR",
    "parent_id": "VARCHAR",
    "cost": "DOUBLE",
    "bad_cost": "VARCHAR",
    "group_text": "VARCHAR",
    "ended": "DATE",
    "billing": "VARCHAR",
    "date_text": "VARCHAR",
    "amount_text": "VARCHAR",
}


def create_typed(db: Connection, as_of: datetime.date | None) -> None:
    """Makes the table `typed`, which gathers the rows of all sources, and `cut_off()`, the last day that counts.

    The view `shown` adds the texts to show of any row that is set aside.
    """
    define_tidy(db)
    db.execute(
        f"""
        CREATE MACRO cut_off() AS DATE '{min(as_of or datetime.date.max, latest_today()):%Y-%m-%d}';
        CREATE MACRO as_of() AS DATE '{as_of or datetime.date.max:%Y-%m-%d}';
        CREATE TYPE verdict AS ENUM ({_VERDICTS});
        CREATE TABLE typed (
            source INTEGER, line BIGINT, verdict verdict, customer_id VARCHAR, date DATE, amount DOUBLE,
            row_hash UBIGINT, {", ".join(f"{name} {kind} AS (NULL::{kind})" for name, kind in _OPTIONAL.items())}
        );
        CREATE TABLE texts (
            source INTEGER, line BIGINT, date_text VARCHAR, amount_text VARCHAR, malformed_text VARCHAR
        );
        CREATE VIEW shown AS
        SELECT source, line, verdict, customer_id, date, order_id, status, malformed_text,
               coalesce(typed.date_text, texts.date_text) AS date_text,
               coalesce(typed.amount_text, texts.amount_text) AS amount_text
        FROM typed LEFT JOIN texts USING (source, line)
        """
    )


def add_typed(
    db: Connection, number: int, roles: Roles, marks: Marks, options: InputOptions, trials: bool = False
) -> list[str]:
    """Appends `raw` and `malformed` to `typed`, as source `number`, and says how their cells were read.

    With `trials`, a row that is free is one.
    """
    spelling = make_dated(db, roles, options, marks.effect)
    amounts = decide_amounts(db, roles, options)
    # Its order or its currency may get any row set aside later. Otherwise few are, and only those keep their texts.
    all_texts = "order" in roles or options.keep_currency is not None
    wanted = {
        "order_id": "order" in roles,
        "refund": "refund" in roles or marks.has(Effect.REFUNDED),
        "is_refunded": marks.has(Effect.REFUNDED),
        "email": "email" in roles,
        "parent_id": "parent" in roles,
        "refund_date": "refunded_at" in roles,
        "currency": amounts.currency != NO_CURRENCY,
        "status": "status" in roles,
        "cost": "cost" in roles,
        "bad_cost": "cost" in roles,
        "group_text": "group" in roles,
        "ended": "ended" in roles,
        "billing": "billing" in roles,
        "date_text": all_texts,
        "amount_text": all_texts,
    }
    optional = [name for name in wanted if wanted[name]]
    store_columns(db, optional)
    columns = ", ".join(["source, line, verdict, customer_id, date, amount, row_hash", *optional])
    rows, parameters = _typed_rows(number, roles, amounts, options)
    parameters["trials"] = trials
    db.execute(f"INSERT INTO typed BY NAME SELECT {columns} FROM ({rows})", parameters)
    _add_malformed(db, number)
    query = f"SELECT coalesce(max(line), 0) FROM typed WHERE source = {number} AND verdict <> {_verdict(Reason.BLANK)}"
    (last_line,) = one_row(db, query)
    if not all_texts:
        # The later stages set a row aside as a refund of nothing, for an id that means "missing", or as a total.
        doubts = f"""(verdict <> {_verdict(KEPT)} AND verdict <> {_verdict(AFTER_AS_OF)})
                     OR amount < 0 OR {IS_MARK} OR line = {last_line}"""
        with only_lines(db, f"SELECT line FROM typed WHERE source = {number} AND ({doubts})"):
            db.execute(
                f"INSERT INTO texts BY NAME SELECT source, line, date_text, amount_text FROM ({rows})", parameters
            )
    _mark_closing_total(db, number, last_line)
    day = f"times with an offset are moved to {options.timezone}" if options.timezone else "the day is the one written"
    return [f"Dates are read {spelling}, and {day}.", *amounts.sentences]


def _typed_rows(number: int, roles: Roles, amounts: Amounts, options: InputOptions) -> tuple[str, dict[str, object]]:
    """SQL over `dated` for every column of `typed`, and its parameters."""
    customer = "customer_text"
    if "email" in roles:
        missing = f"{_IS_GUEST} OR list_contains({list(MISSING_MARKS)}, customer_text)"
        customer = f"CASE WHEN ({missing}) AND contains(email_text, '@') THEN lower(email_text) ELSE customer_text END"
    shown = "concat_ws(' × ', coalesce(quantity_text, ''), price_text)" if "quantity" in roles else "price_text"
    rows = f"""
        SELECT $source AS source, line, {customer} AS customer_id, date, order_text AS order_id, row_hash,
               status_text AS status, date_text, currency, effect = {Effect.REFUNDED:d} AS is_refunded,
               CASE WHEN contains(email_text, '@') THEN lower(email_text) END AS email, parent_text AS parent_id,
               cost, group_text, billing_text AS billing, if(year(ended) < 2200, ended, NULL) AS ended,
               CASE WHEN cost ISNULL AND NOT list_contains({["-", *MISSING_MARKS]}, cost_text) THEN cost_text END
                   AS bad_cost,
               CASE WHEN refunded ISNULL AND worth NOTNULL THEN refund_text
                    ELSE coalesce(amount_text, {shown}) END AS amount_text,
               CASE WHEN is_refund THEN 0 - abs(worth)
                    WHEN refunded > 0 AND (worth = 0 OR coalesce(amount_text, price_text) ISNULL) THEN -refunded
                    WHEN refunded NOTNULL THEN worth END AS amount,
               CASE WHEN refunded > 0 AND worth > 0 AND NOT is_refund THEN refunded END AS refund,
               CASE WHEN refunded_at > date THEN refunded_at END AS refund_date,
               CASE WHEN is_heading THEN {_verdict(Reason.HEADING)}
                    WHEN date ISNULL THEN CASE
                        WHEN whole_row ISNULL THEN {_verdict(Reason.BLANK)}
                        WHEN regexp_matches(whole_row, $totals) AND (date_text ISNULL OR customer_text ISNULL
                             OR regexp_matches(concat_ws(chr(9), date_text, customer_text), $totals))
                        THEN {_verdict(Reason.TOTALS)}
                        WHEN effect = {Effect.NOT_KEPT:d} THEN {_verdict(Reason.NOT_KEPT)}
                        ELSE {_verdict(Reason.UNREADABLE)} END
                    WHEN date > as_of() THEN {_verdict(AFTER_AS_OF)}
                    WHEN effect = {Effect.NOT_KEPT:d} THEN {_verdict(Reason.NOT_KEPT)}
                    WHEN date > cut_off() THEN {_verdict(Reason.FUTURE)}
                    WHEN effect = {Effect.NO_SALE:d} THEN {_verdict(Reason.NO_SALE)}
                    WHEN cancelled_at <= as_of() OR (effect = {Effect.CANCELLED:d} AND ended_text ISNULL)
                    THEN {_verdict(Reason.CANCELLED)}
                    WHEN {HAS_BAD_END} THEN {_verdict(Reason.BAD_END)}
                    WHEN $trials AND amount = 0 THEN {_verdict(Reason.TRIAL)}
                    WHEN {_IS_GUEST.replace("customer_text", "customer_id")} THEN {_verdict(Reason.GUEST)}
                    WHEN $has_amounts AND amount ISNULL AND NOT is_refund AND refunded NOTNULL
                         AND list_contains({["", *MISSING_MARKS, "#N/A"]}, coalesce(amount_text, price_text, ''))
                    THEN {_verdict(NO_AMOUNT)}
                    WHEN $has_amounts AND amount ISNULL THEN {_verdict(Reason.UNREADABLE)}
                    WHEN NOT $has_amounts AND is_refund THEN {_verdict(Reason.IDLE_REFUND)}
                    ELSE {_verdict(KEPT)} END AS verdict
        FROM (
            SELECT dated.*, {amounts.amount} AS worth, {amounts.refund} AS refunded, {amounts.currency} AS currency,
                   effect = {Effect.REFUND:d} AS is_refund, {amounts.cost} AS cost
            FROM dated {amounts.joins}
        )
        """
    return rows, {
        "source": number,
        "has_amounts": roles.money is not None,
        "totals": _TOTALS,
        "guests": guests_of(roles, options),
    }


def guests_of(roles: Roles, options: InputOptions) -> list[str]:
    usual = GUEST_IDS + (roles.layout.guests if roles.layout else ())
    return list(usual if options.guest_ids is None else options.guest_ids)


def _verdict(verdict: str) -> str:
    return f"'{verdict}'::verdict"


def store_columns(db: Connection, columns: list[str]) -> None:
    """Makes these optional columns of `typed` real ones."""
    virtual = db.execute("SELECT column_name FROM duckdb_columns WHERE table_name = 'typed' AND column_default NOTNULL")
    for (name,) in virtual.fetchall():
        if name in columns:
            db.execute(f"ALTER TABLE typed DROP {name}; ALTER TABLE typed ADD {name} {_OPTIONAL[name]}")


def _add_malformed(db: Connection, number: int) -> None:
    db.execute(f"INSERT INTO texts BY NAME SELECT {number} AS source, line, text AS malformed_text FROM malformed")
    db.execute(
        f"""
        INSERT INTO typed BY NAME
        SELECT $source AS source, line,
               if(regexp_matches(text, $totals) AND NOT regexp_matches(text, '\\d[-/.]\\d+[-/.]\\d'),
                  '{Reason.TOTALS}', '{Reason.UNREADABLE}') AS verdict
        FROM malformed
        """,
        {"source": number, "totals": _TOTALS},
    )


def _mark_closing_total(db: Connection, number: int, line: int) -> None:
    """A last row is a total if it holds an amount and no more, or has a date but "Total" for its customer."""
    db.execute(
        f"""
        UPDATE typed SET verdict = '{Reason.TOTALS}'
        WHERE source = $source AND line = $line AND EXISTS (
            FROM shown WHERE source = $source AND line = $line AND amount_text NOTNULL
              AND CASE WHEN customer_id ISNULL THEN date_text ISNULL AND order_id ISNULL
                       ELSE regexp_full_match(customer_id, $label) END)
        """,
        {"source": number, "line": line, "label": f"(?i){TOTALS_LABEL}:?"},
    )
