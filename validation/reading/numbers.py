"""How a column's numbers are written, decided on all of it."""

from dataclasses import dataclass

from validation.errors import BadData
from validation.reading.cells import STRAY_SHARE, Cells
from validation.reading.currencies import CURRENCY, NO_CURRENCY
from validation.reading.database import Connection, one_row
from validation.wording import quoted

# A value beyond this is a barcode or a placeholder. Its millionths still fit 64 bits.
LARGEST = 9e12
MARKS = {".": "point", ",": "comma"}

# Numbers that need no thought. 1.250 is not among them: its point may mark thousands.
_PLAIN = r"-?(?:\d{1,12}(?:\.(?:\d\d?|\d{4,}))?|(?:0|\d{4,12})\.\d{3})"
_STORED = r"-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
# Signs whose users mark thousands with a comma, and never write three decimals after one.
_COMMA_GROUPERS = "('$', 'US$', 'USD', '£', 'GBP', '¥', '￥', '円', 'JPY', '₹', 'INR', '₩', 'KRW')"


def _digits(point: str, group: str) -> str:
    """A pattern for a number without its sign. Groups of two are India's."""
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return rf"(?:(?:{whole})(?:[{point}]\d*)?|[{point}]\d+)(?:E[+-]?\d+)?"


_ANALYSIS = rf"""
WITH marked AS (
    SELECT *, upper(translate(text, $odd, $usual)) AS upper_text,
           regexp_extract(upper_text, $currency) AS currency,
           -- A dash for the cents, as in 12,- or Fr. 12.-, is no minus; alone, it is an accountant's zero.
           regexp_replace(regexp_replace(trim(regexp_replace(upper_text, $currency, ''), ' '''),
                                         '(\d)[.,]--?$', '\1'), '^-$', if(currency = '', '-', '0')) AS signed
    FROM texts
), split AS (
    SELECT *, regexp_full_match(signed, '- *[^-]*|[^-]*-|\(.*\)|.*CR') AS negative,
           trim(regexp_replace(signed, '^\(([^-]*)\)$|^[-+]([^(]*)$|^(.*)(?:-|CR|DR)$', '\1\2\3')) AS digits
    FROM marked
)
SELECT text, n, nullif(currency, '') AS currency, digits, $native AND regexp_full_match(text, '{_STORED}') AS stored,
       if(negative, -1, 1) * CASE WHEN regexp_full_match(digits, $by_point)
            THEN try_cast(translate(digits, ', ''', '') AS DOUBLE) END AS point,
       if(negative, -1, 1) * CASE WHEN regexp_full_match(digits, $by_comma)
            THEN try_cast(translate(digits, ',. ''', '.') AS DOUBLE) END AS comma
FROM split
"""
_LOOKALIKES = {"\u00a0\u202f\u2009": " ", "−–—‒‐－▲△": "-", "’‘`´": "'", "（": "(", "）": ")", "，": ",", "．": "."}
_LOOKALIKES |= {chr(ord("０") + digit): str(digit) for digit in range(10)}


@dataclass(frozen=True)
class Numbers:
    """`value` and `currency` are SQL for a cell's number and currency sign, once `join` is added to its rows."""

    value: str
    currency: str
    join: str
    # None if no value has a decimal mark.
    decimal: str | None


class Undecided(BadData):
    """Nothing in a column says whether its mark is for decimals or for thousands."""


def decide_numbers(db: Connection, cells: Cells, setting: str | None, hint: str | None = None) -> Numbers:
    """`hint` is the decimal mark of another column of the same table, and settles a doubt that this one leaves."""
    text = cells.text
    plain = _STORED if cells.native else _PLAIN
    odd, points = one_row(
        db,
        f"""
        WITH texts AS MATERIALIZED (SELECT DISTINCT {text} AS text FROM {cells.distinct or cells.rows})
        SELECT bool_or(NOT regexp_full_match(text, '{plain}')), bool_or(contains(text, '.')) FROM texts
        """,
    )
    if not odd and (cells.native or setting != "," or not points):
        decimals = f"FROM {cells.rows} WHERE contains({text}, '.') AND {cells.deciding} LIMIT 1"
        decimal = "." if points and db.execute(decimals).fetchall() else None
        return Numbers(_as_written(text, cells.native), NO_CURRENCY, "", decimal)
    _analyse(db, cells)
    decimal = setting or _choose(db, cells.where, hint)
    db.execute(
        f"""
        CREATE OR REPLACE TABLE {cells.lookup} AS
        SELECT text, {_in_range(f"if(stored, point, {MARKS[decimal or '.']})")} AS value,
               CASE WHEN value NOTNULL THEN currency END AS sign
        FROM analysis;
        DROP TABLE analysis
        """
    )
    return Numbers(f"{cells.lookup}.value", f"{cells.lookup}.sign", cells.join(text), decimal)


def plain_number(text: str, native: bool) -> str:
    """SQL for the value of a text that needs no thought, which is NULL for any other."""
    return (
        f"CASE WHEN regexp_full_match({text}, '{_STORED if native else _PLAIN}') THEN {_as_written(text, native)} END"
    )


def _as_written(text: str, native: bool) -> str:
    value = f"(try_cast({text} AS DOUBLE) + 0.0)"
    return _in_range(value) if native else value


def holds_numbers(db: Connection, cells: Cells) -> bool:
    """Whether there are values, and each is a number by one decimal mark or the other."""
    _analyse(db, cells)
    return bool(one_row(db, f"SELECT bool_and({_in_range('coalesce(point, comma)')} NOTNULL) FROM analysis")[0])


def _analyse(db: Connection, cells: Cells) -> None:
    """Makes `analysis`: each distinct text, with its value by a decimal point and by a decimal comma."""
    text = cells.text
    db.execute(
        f"""
        CREATE OR REPLACE TABLE analysis AS
        WITH texts AS (
            SELECT {text} AS text, count(*) AS n FROM {cells.rows} WHERE {text} NOTNULL AND {cells.deciding} GROUP BY 1
        )
        FROM ({_ANALYSIS})
        """,
        {
            "odd": "".join(_LOOKALIKES),
            "usual": "".join(usual * len(odd) for odd, usual in _LOOKALIKES.items()),
            "currency": CURRENCY,
            "native": cells.native,
            "by_point": _digits(".", ","),
            "by_comma": _digits(",", "."),
        },
    )


def _in_range(number: str) -> str:
    # Adding zero turns -0.0 into 0.0.
    return f"CASE WHEN abs({number}) < {LARGEST} THEN {number} + 0.0 END"


def _choose(db: Connection, where: str, hint: str | None) -> str | None:
    point_rows, comma_rows, point_text, comma_text, doubtful, rows = one_row(
        db,
        """
        SELECT coalesce(sum(n) FILTER (point NOTNULL AND comma ISNULL), 0),
               coalesce(sum(n) FILTER (comma NOTNULL AND point ISNULL), 0),
               min(text) FILTER (point NOTNULL AND comma ISNULL), min(text) FILTER (comma NOTNULL AND point ISNULL),
               min(text) FILTER (point <> comma), sum(n)
        FROM analysis WHERE NOT stored
        """,
    )
    cure = 'Set input.decimal to the decimal mark, "." or ",".'
    if point_rows and comma_rows and min(point_rows, comma_rows) > STRAY_SHARE * (point_rows + comma_rows):
        raise BadData(
            f"{where}: {quoted(point_text)} has a decimal point, but {quoted(comma_text)} has a decimal comma. "
            f"Write all numbers one way. {cure}"
        )
    grouped = _by_grouping(db) if doubtful else None
    decimal = ("." if point_rows > comma_rows else ",") if point_rows or comma_rows else None
    # One slip of 12.5 must not make thousandths of a column of 1.250 and 980.
    if decimal and (grouped in (None, decimal) or max(point_rows, comma_rows) > STRAY_SHARE * rows):
        return decimal
    if doubtful is None:
        return None
    if not decimal and (grouped or hint):
        return grouped or hint
    raise Undecided(f"{where}: the mark in {quoted(doubtful)} may be for decimals or for thousands. {cure}")


def _by_grouping(db: Connection) -> str | None:
    """The decimal mark, if the mark in values such as 1,250 is evidently for thousands.

    A program that writes 40 without decimals would write 1,25 and not 1,250; and one that marks thousands would mark
    them in every number that has them.
    """
    commas, points, signed, padded, bare, unmarked = one_row(
        db,
        f"""
        SELECT bool_or(point <> comma AND contains(digits, ',')), bool_or(point <> comma AND contains(digits, '.')),
               bool_or(currency IN {_COMMA_GROUPERS}), bool_or(point <> comma AND suffix(digits, '0')),
               bool_or(point = comma AND point <> 0), bool_or(point = comma AND abs(point) >= 1000)
        FROM analysis WHERE NOT stored
        """,
    )
    if commas == points:
        return None
    if padded and bare and not unmarked:
        return "." if commas else ","
    return "." if commas and signed else None
