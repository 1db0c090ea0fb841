"""Stage 4: the text of each role becomes a day or a number, or NULL where it is none."""

import duckdb

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.database import Connection
from validation.reading.raw import RawTable, cell
from validation.reading.roles import Roles
from validation.wording import quoted

# Beyond this a float no longer holds cents; such a value is a barcode or a placeholder.
LARGEST_AMOUNT = 1e13

_MACROS = rf"""
-- trim() is slow, and most cells need none.
CREATE MACRO tidy(t) AS nullif(
    CASE WHEN t < '!' OR suffix(t, ' ') OR suffix(t, chr(9)) OR contains(t, chr(160))
         THEN trim(t, ' ' || chr(9) || chr(10) || chr(160)) ELSE t END, '');

CREATE MACRO as_amount(t) AS
    CASE WHEN abs(try_cast(t AS DOUBLE)) < {LARGEST_AMOUNT} AND NOT contains(t, '_') THEN try_cast(t AS DOUBLE) END;

CREATE MACRO offset_of(t) AS regexp_extract(t, ':\d\d(?:\.\d+)?( ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?))$', 1);
CREATE MACRO without_offset(t) AS left(t, length(t) - length(offset_of(t)));
CREATE MACRO in_zone(written, utc_offset, zone) AS
    CASE WHEN utc_offset = '' THEN written
         ELSE timezone(zone, try_cast(written::VARCHAR || trim(utc_offset) AS TIMESTAMPTZ)) END;

-- DuckDB's cast alone would read 03/01/25 as a day in the year 3, and "epoch" as one in 1970.
CREATE MACRO iso_time(t) AS
    CASE WHEN regexp_matches(t, '^\d\d\d\d[-/]') THEN try_cast(t AS TIMESTAMP)
         WHEN length(t) = 8 THEN try_strptime(t, '%Y%m%d') END;
CREATE MACRO as_day(t) AS CASE WHEN t >= TIMESTAMP '1900-01-01' AND isfinite(t) THEN t::DATE END;
"""


def create_typed(db: Connection) -> None:
    """Makes the table `typed`, which gathers the rows of all sources."""
    db.execute(_MACROS)
    db.execute(
        """
        CREATE TABLE typed (
            source INTEGER, line BIGINT, customer_id VARCHAR, date DATE, amount DOUBLE, lacks_amount BOOLEAN,
            date_text VARCHAR, amount_text VARCHAR, status VARCHAR, blank BOOLEAN, malformed_text VARCHAR
        )
        """
    )


def add_typed(db: Connection, number: int, table: RawTable, roles: Roles, options: InputOptions) -> None:
    """Appends `raw` and `malformed` to `typed`, as source `number`."""
    date_format = None if roles.date in table.native_dates else options.date_format
    if date_format:
        _try_format(db, date_format)
    time, parameters = _time(date_format, options.timezone)
    cells = ", ".join(map(cell, range(len(table.headers))))
    db.execute(
        f"""
        INSERT INTO typed BY NAME
        SELECT $source AS source, * EXCLUDE (time), as_day(time) AS date,
               $has_amounts AND amount IS NULL AS lacks_amount
        FROM (
            SELECT *, {time} AS time, as_amount(amount_text) AS amount
            FROM (
                SELECT line, {_text(roles.customer)} AS customer_id, {_text(roles.date)} AS date_text,
                       {_text(roles.amount)} AS amount_text, {_text(roles.status)} AS status,
                       CASE WHEN date_text IS NULL THEN tidy(concat({cells})) IS NULL ELSE false END AS blank
                FROM raw
            )
        )
        """,
        {"source": number, "has_amounts": roles.amount is not None, **parameters},
    )
    db.execute(
        "INSERT INTO typed BY NAME SELECT $source AS source, line, text AS malformed_text FROM malformed",
        {"source": number},
    )


def describe_dates(options: InputOptions) -> str:
    written = f"as {quoted(options.date_format)}" if options.date_format else "year first"
    day = f"times with an offset are moved to {options.timezone}" if options.timezone else "the day is the one written"
    return f"Dates are read {written}, and {day}."


def _text(position: int | None) -> str:
    return "NULL::VARCHAR" if position is None else f"tidy({cell(position)})"


def _time(date_format: str | None, timezone: str | None) -> tuple[str, dict[str, str]]:
    """SQL for the local time that `date_text` stands for, and its parameters."""
    parameters = {}
    if date_format:
        # Given %z, DuckDB would move the time to UTC and lose the day as written.
        parameters["format"] = date_format.removesuffix("%z").rstrip()
        text = "without_offset(date_text)" if date_format.endswith("%z") else "date_text"
        time = f"try_strptime({text}, $format)"
    else:
        time = "iso_time(without_offset(date_text))" if timezone else "iso_time(date_text)"
    if timezone:
        parameters["zone"] = timezone
        time = f"in_zone({time}, offset_of(date_text), $zone)"
    return time, parameters


def _try_format(db: Connection, date_format: str) -> None:
    try:
        db.execute("SELECT try_strptime('', $format)", {"format": date_format})
    except duckdb.InvalidInputException as error:
        raise BadData(
            [f'input.date_format {quoted(date_format)} is not a format. An example is "%d/%m/%Y".']
        ) from error
