"""Stage 4: each row of a source gets its day, its amount, and the verdict that its own cells allow."""

import datetime

from validation.options import InputOptions
from validation.reading.amounts import decide_amounts
from validation.reading.cells import Cells, define_tidy, latest_today
from validation.reading.classify import AFTER_AS_OF, KEPT, Reason
from validation.reading.database import Connection
from validation.reading.dates import decide_dates
from validation.reading.raw import cell
from validation.reading.roles import Platform, Roles
from validation.reading.vocabulary import GUEST_IDS, TOTALS_LABEL, USUAL_NAMES

_VERDICTS = ", ".join(f"'{verdict}'" for verdict in (KEPT, AFTER_AS_OF, *Reason))
_TOTALS = rf"(?i)(?:^|\t)[\s\pP]*{TOTALS_LABEL}(?:$|[^\pL\pN@_-])"


def create_typed(db: Connection, as_of: datetime.date | None) -> None:
    """Makes the table `typed`, which gathers the rows of all sources, and `cut_off()`, the last day that counts."""
    define_tidy(db)
    db.execute(
        f"""
        CREATE MACRO cut_off() AS DATE '{min(as_of or datetime.date.max, latest_today()):%Y-%m-%d}';
        CREATE MACRO as_of() AS DATE '{as_of or datetime.date.max:%Y-%m-%d}';
        -- WooCommerce stores its statuses with a prefix.
        CREATE MACRO status_word(t) AS lower(CASE WHEN prefix(t, 'wc-') THEN t[4:] ELSE t END);
        CREATE TYPE verdict AS ENUM ({_VERDICTS});
        CREATE TABLE typed (
            source INTEGER, line BIGINT, verdict verdict, customer_id VARCHAR, date DATE, amount DOUBLE,
            order_id VARCHAR, refund DOUBLE, refund_date DATE, currency VARCHAR, status VARCHAR, row_hash UBIGINT,
            date_text VARCHAR, amount_text VARCHAR, malformed_text VARCHAR
        )
        """
    )


def add_typed(db: Connection, number: int, roles: Roles, options: InputOptions) -> list[str]:
    """Appends `raw` and `malformed` to `typed`, as source `number`, and says how their cells were read."""
    spelling = _make_dated(db, roles, options)
    amounts = decide_amounts(db, roles, options)
    guests = GUEST_IDS + (("0", "0.0") if roles.platform is Platform.WOOCOMMERCE else ())
    shown = "concat_ws(' × ', coalesce(quantity_text, ''), price_text)" if "quantity" in roles else "price_text"
    db.execute(
        f"""
        INSERT INTO typed BY NAME
        SELECT $source AS source, line, customer_text AS customer_id, date, order_text AS order_id, row_hash,
               status_text AS status, date_text, currency,
               CASE WHEN refunded ISNULL AND worth NOTNULL THEN refund_text
                    ELSE coalesce(amount_text, {shown}) END AS amount_text,
               CASE WHEN is_refund THEN 0 - abs(worth)
                    WHEN refunded > 0 AND (worth = 0 OR coalesce(amount_text, price_text) ISNULL) THEN -refunded
                    WHEN refunded NOTNULL THEN worth END AS amount,
               CASE WHEN refunded > 0 AND worth > 0 AND NOT is_refund THEN refunded END AS refund,
               CASE WHEN refunded_at > date THEN refunded_at END AS refund_date,
               CASE WHEN date ISNULL THEN CASE
                        WHEN whole_row ISNULL THEN '{Reason.BLANK}'
                        WHEN regexp_matches(whole_row, $totals) AND (date_text ISNULL OR customer_text ISNULL
                             OR regexp_matches(concat_ws(chr(9), date_text, customer_text), $totals))
                        THEN '{Reason.TOTALS}' ELSE '{Reason.UNREADABLE}' END
                    WHEN date > as_of() THEN '{AFTER_AS_OF}'
                    WHEN date > cut_off() THEN '{Reason.FUTURE}'
                    WHEN cancelled_at <= as_of() OR list_contains($cancelled::TEXT[], status_word(status_text))
                    THEN '{Reason.CANCELLED}'
                    WHEN customer_text ISNULL OR list_contains($guests::TEXT[], lower(customer_text))
                    THEN '{Reason.GUEST}'
                    WHEN $has_amounts AND amount ISNULL THEN '{Reason.UNREADABLE}'
                    WHEN NOT $has_amounts AND is_refund THEN '{Reason.IDLE_REFUND}'
                    ELSE '{KEPT}' END AS verdict
        FROM (
            SELECT dated.*, {amounts.amount} AS worth, {amounts.refund} AS refunded, {amounts.currency} AS currency,
                   coalesce(list_contains($refund_types::TEXT[], lower(type_text)), false) AS is_refund
            FROM dated {amounts.joins}
        )
        """,
        {
            "source": number,
            "has_amounts": roles.money is not None,
            "totals": _TOTALS,
            "cancelled": list(options.cancelled_statuses),
            "refund_types": list(options.refund_types),
            "guests": list(guests if options.guest_ids is None else options.guest_ids),
        },
    )
    db.execute(
        f"""
        INSERT INTO typed BY NAME
        SELECT $source AS source, line, text AS malformed_text,
               if(regexp_matches(text, $totals) AND NOT regexp_matches(text, '\\d[-/.]\\d+[-/.]\\d'),
                  '{Reason.TOTALS}', '{Reason.UNREADABLE}') AS verdict
        FROM malformed
        """,
        {"source": number, "totals": _TOTALS},
    )
    _mark_closing_total(db, number)
    day = f"times with an offset are moved to {options.timezone}" if options.timezone else "the day is the one written"
    return [f"Dates are read {spelling}, and {day}.", *amounts.sentences]


def _make_dated(db: Connection, roles: Roles, options: InputOptions) -> str:
    """Makes the view `dated`: each role's text, and the dates. Returns how the order dates are written."""
    cells = ", ".join(map(cell, range(len(roles.table.headers))))
    texts = f"(SELECT *, {', '.join(f'{roles.text(role)} AS {role}_text' for role in USUAL_NAMES)} FROM raw)"

    def column(role: str) -> Cells:
        return Cells(texts, role, roles.where(role), roles.positions[role] in roles.table.native_dates)

    dates = {"date": decide_dates(db, column("date"), options)}
    others = ("cancelled_at", "refunded_at")
    dates |= {role: decide_dates(db, column(role), options, dates["date"].order) for role in others if role in roles}
    rows = f"""
        SELECT * EXCLUDE ({cells}), hash({cells}) AS row_hash,
               CASE WHEN date ISNULL THEN tidy(concat_ws(chr(9), {cells})) END AS whole_row
        FROM (
            SELECT texts.*,
                   {", ".join(f"{dates[r].day if r in dates else 'NULL::DATE'} AS {r}" for r in ("date", *others))}
            FROM {texts} AS texts {" ".join(reading.join for reading in dates.values())}
        )
        """
    db.execute(f"CREATE OR REPLACE VIEW dated AS {rows}")
    return dates["date"].spelling


def _mark_closing_total(db: Connection, number: int) -> None:
    """A last row is a total if it holds an amount and no more, or has a date but "Total" for its customer."""
    db.execute(
        f"""
        UPDATE typed SET verdict = '{Reason.TOTALS}'
        WHERE source = $source
          AND line = (SELECT max(line) FROM typed WHERE source = $source AND verdict <> '{Reason.BLANK}')
          AND amount_text NOTNULL
          AND CASE WHEN customer_id ISNULL THEN date_text ISNULL AND order_id ISNULL
                   ELSE regexp_full_match(customer_id, $label) END
        """,
        {"source": number, "label": f"(?i){TOTALS_LABEL}:?"},
    )
