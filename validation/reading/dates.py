"""How a column's dates are written, decided on all of it.

Times are taken apart in SQL. Python sees only the distinct days, of which a log has a few thousand.
"""

import datetime
import re
from collections import Counter
from dataclasses import dataclass

import duckdb
import pyarrow as pa

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.cells import STRAY_SHARE, Cells, latest_today
from validation.reading.database import Connection, one_row
from validation.reading.day_spellings import ORDERS, possible_days
from validation.reading.turned_dates import refuse_turned
from validation.wording import quoted

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Hours from UTC. Where an abbreviation has several meanings, such as IST, it is left out.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONES |= {"EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6}
_ZONES |= {"MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_CLOCK = (
    r"(?:^|T|[\s\pZ_]+)([01]?\d|2[0-4])[:h]([0-5]\d)(?::[0-6]\d(?:[.,]\d+)?)?(?:[\s\pZ]*(?i:([ap])\.? ?m\b\.?|Uhr))?"
    r"(?: ?(Z|[A-Z]{3,4})\b)?(?: ?([+-])(\d\d?):?(\d\d)?)?(?: ?\(.*\)|\[.*\]| [A-Z]{3,4}$)?"
)
_PARTS = "['hour', 'minute', 'half', 'zone', 'sign', 'zone_hours', 'zone_minutes']"

_MACROS = r"""
-- DuckDB's cast alone would read 03/01/25 as a day in the year 3, and "epoch" as one in 1970.
CREATE OR REPLACE MACRO iso_day(t) AS CASE
    WHEN t >= '1900' AND t < '3' AND t LIKE '____-__-__%' THEN try_cast(t AS TIMESTAMP)::DATE END;

CREATE OR REPLACE MACRO usual_clock() AS
    '(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?(?: [AP]M|Z| UTC| ?[+-]\d\d:?\d\d)?';

-- A day in figures without its time, if that is of the usual kind. Any other text stays whole.
CREATE OR REPLACE MACRO without_clock(t) AS CASE
    WHEN strlen(t) <= 10 THEN t
    WHEN regexp_full_match(t, '(?:\d{4}[-./]\d\d[-./]|\d\d[-./]\d\d[-./]\d\d)\d\d[ T]' || usual_clock())
    THEN left(t, 10)
    WHEN regexp_full_match(t, '\d\d?[-./]\d\d?[-./]\d\d(?:\d\d)? ' || usual_clock()) THEN left(t, instr(t, ' ') - 1)
    ELSE t END;

-- Gives 20250103T0826 and 03.01.2025 08.26 the usual kind of time.
CREATE OR REPLACE MACRO with_colons(t) AS CASE WHEN contains(t, ':') THEN t ELSE regexp_replace(
    regexp_replace(t, '^((?:19|20)\d\d[01]\d[0-3]\d)[T _-]?(\d\d)(\d\d)(?:\d\d)?(Z|[+-]\d+)?$', '\1 \2:\3\4'),
    '(\d{4}) (\d\d?)\.(\d\d)(?:\.\d\d)?$', '\1 \2:\3') END;

-- Excel counts days from 1899-12-30; only those from 1970 to 2079 are taken for dates.
CREATE OR REPLACE MACRO serial_day(t) AS CASE WHEN regexp_full_match(t, '\d{5}([.,]\d+)?')
    THEN CASE WHEN t[1:5]::INTEGER BETWEEN 25569 AND 65745 THEN DATE '1899-12-30' + t[1:5]::INTEGER END END;
CREATE OR REPLACE MACRO epoch_time(t) AS CASE
    WHEN regexp_full_match(t, '1\d{9}(\d{3}){0,3}([.,]\d+)?') THEN make_timestamp(t[1:10]::BIGINT * 1000000)
    WHEN regexp_full_match(t, '[3-9]\d{8}(\d{3})?([.,]\d+)?') THEN make_timestamp(t[1:9]::BIGINT * 1000000) END;
"""


@dataclass(frozen=True)
class Dates:
    """`day` is SQL for a cell's date, once `join` is added to its rows."""

    day: str
    join: str
    spelling: str
    order: str | None = None


def define_days(db: Connection) -> None:
    """Defines `iso_day(text)`, and the other macros."""
    db.execute(_MACROS)


def decide_dates(db: Connection, cells: Cells, options: InputOptions, order: str | None = None) -> Dates:
    """`order` is that of another column of the same table, and settles a doubt that this one leaves."""
    define_days(db)
    text = cells.text
    if not options.timezone and (cells.native or not options.date_format):
        days = _distinct(db, f"iso_day({text})", f"{cells.distinct or cells.rows} WHERE {text} NOTNULL")
        if None not in days:
            _check_years(cells, days, options, None)
            return Dates(f"try_cast({text} AS TIMESTAMP)::DATE", "", "year first")
    # Nearly every time is distinct, so the look-up stays small only if it leaves out those that decide nothing.
    key = text if options.timezone or options.date_format else f"without_clock({text})"
    db.execute(
        f"""
        CREATE OR REPLACE TABLE spellings AS
        SELECT *, regexp_replace(with_colons(text), $clock, ' ') AS day_text,
               serial_day(text) AS serial, epoch_time(text) AS epoch
        FROM (SELECT {key} AS text, count(*) AS n FROM {cells.rows} WHERE {text} NOTNULL GROUP BY 1)
        """,
        {"clock": _CLOCK},
    )
    if options.date_format:
        spelling, order = f"as {quoted(options.date_format)}", None
        _by_format(db, cells, options.date_format)
    else:
        spelling, order = _by_usual_spellings(db, cells, options.date_order, order)
        # A setting that no date needed, because all begin with their year, does not vouch for them.
        is_ordered = _WORDS[order or "ymd"] in spelling
        _check_years(cells, _distinct(db, "day", "written WHERE day NOTNULL"), options, order if is_ordered else None)
    _make_lookup(db, cells, options.timezone)
    db.execute("DROP TABLE spellings; DROP VIEW written")
    return Dates(f"{cells.lookup}.day", cells.join(key), spelling, order)


def _distinct(db: Connection, day: str, rows: str) -> list[datetime.date]:
    return [found for (found,) in db.execute(f"SELECT DISTINCT {day} FROM {rows}").fetchall()]


def _check_years(cells: Cells, days: list[datetime.date], options: InputOptions, order: str | None) -> None:
    """Only of the orders' own dates: a calendar may well have one day in each month of many years."""
    if cells.name == "date" and not options.date_format and options.date_order not in ("ymd", order or "ymd"):
        refuse_turned(cells.where, days, order or "ymd")


def _by_format(db: Connection, cells: Cells, date_format: str) -> None:
    # Given %z, DuckDB would move the time to UTC and lose the day as written.
    text = r"regexp_replace(text, ' ?(Z|UTC|[+-]\d\d(:?\d\d)?)$', '')" if date_format.endswith("%z") else "text"
    stored = "iso_day(text)" if cells.native else "NULL"
    try:
        db.execute(
            f"""
            CREATE OR REPLACE TABLE spellings AS
            SELECT text, coalesce({stored}, try_strptime({text}, $format)::DATE) AS day FROM spellings
            """,
            {"format": date_format.removesuffix("%z").rstrip()},
        )
    except duckdb.InvalidInputException as error:
        raise BadData(f'input.date_format {quoted(date_format)} is not a format. An example is "%d/%m/%Y".') from error
    db.execute(
        """CREATE VIEW written AS SELECT *, NULL::TIMESTAMP AS epoch FROM spellings
           WHERE day >= DATE '1900-01-01' AND isfinite(day)"""
    )


def _by_usual_spellings(db: Connection, cells: Cells, setting: str | None, hint: str | None) -> tuple[str, str | None]:
    counts: dict[str, int] = dict(
        db.execute(
            r"""
            SELECT day_text, sum(n) FROM spellings
            WHERE serial ISNULL AND epoch ISNULL AND length(day_text) <= 60
              AND regexp_full_match(day_text, '\D*(\d{8}|\d{1,4}\D+\d{1,4}(\D+\d{1,4})?)\D*')
            GROUP BY 1 ORDER BY 1
            """
        ).fetchall()
    )
    readings = {text: days for text in counts if (days := possible_days(text, setting == "ymd"))}
    doubtful = {text: days for text, days in readings.items() if _is_doubtful(days)}
    order = setting or _choose(cells.where, doubtful, counts, hint)
    if not setting:
        _refuse_half_converted(cells.where, readings, doubtful)
    days = {
        text: day
        for text in readings
        if (day := readings[text].get(order or "ymd")) and (order or text not in doubtful)
    }
    table = pa.table({"day_text": pa.array(list(days), pa.string()), "day": pa.array(list(days.values()), pa.date32())})
    db.register("known_days", table)
    db.execute(
        """CREATE VIEW written AS
           SELECT text, epoch, coalesce(day, serial, epoch::DATE) AS day
           FROM spellings LEFT JOIN known_days USING (day_text)"""
    )
    serials, epochs = one_row(db, "SELECT count(serial), count(epoch) FROM spellings")
    certain = [text for text in days if text not in doubtful]
    kinds = {
        _WORDS[order or "ymd"]: any(text in days for text in doubtful),
        "with month names": any(re.search("[a-zA-Z]{3}", text) for text in certain),
        "as Excel serial numbers": serials,
        "as Unix times in UTC": epochs,
    }
    spellings = [kind for kind, present in kinds.items() if present]
    if not spellings or any(re.match(r"\d{4}", text) for text in certain):
        spellings.append("year first")
    return " or ".join(dict.fromkeys(spellings)), order


def _is_doubtful(days: dict[str, datetime.date]) -> bool:
    """Whether a text's meaning rests on the order of day, month and year."""
    return len(days) < len(ORDERS) or len(set(days.values())) > 1


def _choose(
    where: str, readings: dict[str, dict[str, datetime.date]], counts: dict[str, int], hint: str | None
) -> str | None:
    """The order that reads the most rows. None if no date needs one, or only a few strays that nothing decides."""
    if not readings:
        return None
    today = latest_today()
    # 30/04/25 is also a day in 2030. Between day and month, though, the answer must not change as time passes.
    short_years = any("ymd" in days for days in readings.values())
    year_first_is_past = all(days["ymd"] <= today for days in readings.values() if "ymd" in days)
    rows: Counter[str] = Counter()
    for text, days in readings.items():
        for order, day in days.items():
            is_future = short_years and day.year > today.year and (order == "ymd" or year_first_is_past)
            rows[order] += 0 if is_future else counts[text]
    tied = [order for order in ORDERS if order in rows and rows[order] == max(rows.values())]
    best = hint if hint in tied else tied[0]
    strays = STRAY_SHARE * sum(counts.values())
    cure = 'Set input.date_order to "dmy" (day first), "mdy" (month first) or "ymd" (year first).'
    for rival in tied if hint not in tied else []:
        for text, days in readings.items():
            if best in days and rival in days and days[best] != days[rival]:
                if sum(counts[text] for text in readings) <= strays:
                    return None
                raise BadData(
                    f"{where}: the dates can be read both {_WORDS[best]} and {_WORDS[rival]}, so {quoted(text.strip())}"
                    f" is either {days[best]} or {days[rival]}. {cure}"
                )
    for rival in ("dmy", "mdy"):
        against = [text for text, days in readings.items() if rival in days and best not in days]
        backing = [text for text, days in readings.items() if best in days and rival not in days]
        if backing and sum(counts[text] for text in against) > STRAY_SHARE * sum(counts[text] for text in readings):
            raise BadData(
                f"{where}: {quoted(backing[0].strip())} is {_WORDS[best]}, but {quoted(against[0].strip())} is "
                f"{_WORDS[rival]}. Write all dates one way. {cure}"
            )
    return best


def _refuse_half_converted(
    where: str, readings: dict[str, dict[str, datetime.date]], doubtful: dict[str, dict[str, datetime.date]]
) -> None:
    """A spreadsheet in the wrong locale swaps day and month where it can, and leaves the other dates as text."""
    converted = {days["ymd"] for text, days in readings.items() if text not in doubtful}
    left = {day for days in doubtful.values() for order, day in days.items() if order != "ymd"}
    if min(len(converted), len(left)) >= 8 and max(day.day for day in converted) <= 12 < min(day.day for day in left):
        raise BadData(
            f"{where}: only the dates after the 12th of a month are written like {quoted(next(iter(doubtful)).strip())}"
            ", so a spreadsheet may have swapped day and month in the others. Export the orders again, or set "
            "input.date_order if the dates are right."
        )


def _make_lookup(db: Connection, cells: Cells, timezone: str | None) -> None:
    if not timezone:
        db.execute(f"CREATE OR REPLACE TABLE {cells.lookup} AS SELECT text, day FROM written")
        return
    db.execute(
        f"""
        CREATE OR REPLACE TABLE {cells.lookup} AS
        SELECT text, CASE WHEN epoch NOTNULL THEN timezone($zone, timezone('UTC', epoch))::DATE
                          WHEN hour = '' OR (zone = '' AND sign = '' AND NOT $in_utc) THEN day
                          ELSE timezone($zone, timezone('UTC', day + to_minutes(clock - ahead)))::DATE END AS day
        FROM (
            SELECT *,
                60 * CASE WHEN half = '' THEN try_cast(hour AS INTEGER)
                          ELSE try_cast(hour AS INTEGER) % 12 + if(lower(half) = 'p', 12, 0) END
                    + try_cast(minute AS INTEGER) AS clock,
                CASE WHEN sign <> '' THEN if(sign = '-', -1, 1)
                        * (60 * try_cast(zone_hours AS INTEGER) + coalesce(try_cast(zone_minutes AS INTEGER), 0))
                     WHEN zone = '' THEN 0 ELSE 60 * $hours[list_position($zones, zone)] END AS ahead
            FROM (SELECT *, unnest(regexp_extract(with_colons(text), $clock, {_PARTS})) FROM written)
        )
        """,
        {
            "zone": timezone,
            "clock": _CLOCK,
            "zones": list(_ZONES),
            "hours": list(_ZONES.values()),
            "in_utc": bool(re.search(r'(?i)[ _(](utc|gmt)\)?"$', cells.where)),
        },
    )
