"""Reports that name a customer once: as a heading above their rows, or on the first of them."""

import re
from dataclasses import replace
from itertools import pairwise

from validation.options import InputOptions
from validation.reading.database import Connection, one_row
from validation.reading.raw import RawTable, cell, cells
from validation.reading.reshaping import with_column
from validation.reading.roles import HEADING, Roles
from validation.reading.vocabulary import TOTALS_LABEL
from validation.wording import quoted

_SAMPLE = 2000
_TOTAL = rf"(?i)^\W*{TOTALS_LABEL}(?:$|\W)"


def with_headings(db: Connection, table: RawTable, options: InputOptions) -> RawTable:
    """If rows of one cell divide the table into groups, a column that gives each row its heading."""
    if options.grouped is False or HEADING in table.headers or (position := _heading_column(db, table)) is None:
        return table
    text, others = f"tidy({cell(position)})", [cell(i) for i in range(len(table.headers)) if i != position]
    alone = f"tidy(concat({', '.join(others)})) ISNULL AND NOT regexp_matches({text}, '{_TOTAL}')"
    sql = f"last_value(CASE WHEN {alone} THEN {text} END IGNORE NULLS) OVER (ORDER BY line)"
    return with_column(db, table, HEADING, sql)


def heading_cautions(roles: Roles, options: InputOptions) -> list[str]:
    if roles.header("customer") != HEADING or options.customer or options.grouped:
        return []
    return [
        f"{roles.table.source} has no column of customers, so the headings above its rows are taken for them. "
        "Set input.grouped to true if they are customers, and not products or months."
    ]


def _heading_column(db: Connection, table: RawTable) -> int | None:
    rows = db.execute(f"SELECT {cells(len(table.headers))} FROM (FROM raw LIMIT {_SAMPLE})").fetchall()
    filled = [own for row in rows if (own := {i: text.strip() for i, text in enumerate(row) if text and text.strip()})]
    if len(table.headers) < 2 or not filled or len(filled[0]) > 1:
        return None
    headings = [
        position
        for row, below in pairwise(filled)
        for position, text in row.items()
        if len(row) == 1 < len(below) and not re.search(_TOTAL, text)
    ]
    return headings[0] if headings and len(set(headings)) == 1 and headings[0] in filled[0] else None


def fill_customers(db: Connection, roles: Roles, options: InputOptions) -> tuple[Roles, list[str]]:
    """Gives a customer who is named only on their first row to the rows below. Returns cautions too.

    Empty ids are more often guests. So unless the settings say otherwise, no id may come twice, and the dates must
    begin again with each id.
    """
    if options.grouped is False or roles.header("customer") == HEADING:
        return roles, []
    if not options.grouped and not _looks_grouped(db, roles):
        return roles, []
    customer, position = roles.text("customer"), roles.positions["customer"]
    named = f"CASE WHEN NOT regexp_matches({customer}, '{_TOTAL}') THEN {customer} END"
    filled = f"coalesce({customer}, last_value({named} IGNORE NULLS) OVER (ORDER BY line))"
    db.execute(
        f"""
        CREATE OR REPLACE TABLE reshaped AS SELECT * REPLACE ({filled} AS {cell(position)}) FROM raw ORDER BY line;
        CREATE OR REPLACE VIEW raw AS FROM reshaped
        """
    )
    note = f"An empty cell in {quoted(roles.header('customer'))} is taken for the customer above it."
    caution = (
        f"{roles.where('customer')}: each customer is named once, so the empty cells below are taken for theirs. "
        "Set input.grouped to true if that is right, or to false if those rows are guests'."
    )
    return replace(roles, table=replace(roles.table, notes=(*roles.table.notes, note))), [] if options.grouped else [
        caution
    ]


def _looks_grouped(db: Connection, roles: Roles) -> bool:
    rows, named, distinct, first = one_row(
        db,
        f"""
        SELECT count(*), count(who), count(DISTINCT who), first(who ORDER BY line)
        FROM (SELECT line, {roles.text("customer")} AS who, {roles.text("date")} AS day FROM raw LIMIT {_SAMPLE})
        WHERE day NOTNULL
        """,
    )
    if first is None or named != distinct or not 2 <= named <= 0.75 * rows or "email" in roles:
        return False
    who, day = roles.text("customer"), roles.text("date")
    days = db.execute(f"SELECT {who} NOTNULL, {day} FROM raw WHERE {day} NOTNULL LIMIT {_SAMPLE}").fetchall()
    return any(_dates_begin_again([(new, _day_key(text, order)) for new, text in days]) for order in _ORDERS)


# Where the year, month and day stand among a date's first three numbers.
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))


def _day_key(text: str, order: tuple[int, int, int]) -> tuple[int, ...]:
    numbers = [*map(int, re.findall(r"\d{1,18}", text)), 0, 0, 0]
    return tuple(numbers[place] for place in order)


def _dates_begin_again(rows: list[tuple[bool, tuple[int, ...]]]) -> bool:
    """Whether the days run one way within each group, and the other way at the start of some."""
    steps = [(new, (day > before) - (day < before)) for (_, before), (new, day) in pairwise(rows)]
    within, between = ({step for new, step in steps if new == own} - {0} for own in (False, True))
    return len(within) == 1 and bool(between - within)
