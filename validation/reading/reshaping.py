"""Between stages 2 and 3: a table's layout is recognised, and `raw` gains the columns that its rows only imply."""

import re
from dataclasses import replace

from validation.reading.currencies import CODES
from validation.reading.database import Connection
from validation.reading.layouts import LAYOUTS, Layout
from validation.reading.names import plain
from validation.reading.raw import RawTable, cell
from validation.reading.vocabulary import USUAL_NAMES

CENTS = r"(?:in)?(?:cents?|pence|minorunits?)$"
_QUALIFIER = re.compile(rf"\s*[(\[].*[)\]]$|(?:[ _]in)?[ _](?:utc|gmt|{'|'.join(CODES)})$", re.IGNORECASE)
# A column in a layout's SQL. With a question mark, it may be missing.
_PLACE = re.compile(r"\{(\w+)(\??)\}")


def bare(header: str) -> str:
    """A plain name without its unit or zone, as in "Total (EUR)", "amount_cents" or "Created (UTC)"."""
    if any(plain(header) in rank for rank in USUAL_NAMES["customer"]):
        return plain(header)
    return re.sub(CENTS, "", plain(_QUALIFIER.sub("", header.strip())))


def find_layout(table: RawTable) -> Layout | None:
    names = {*map(bare, table.headers), *(f"={header}" for header in table.headers)}
    return next((each for each in LAYOUTS if any(names >= set(own.split()) for own in each.signatures)), None)


def with_computed(db: Connection, table: RawTable, layout: Layout | None) -> RawTable:
    """With each of the layout's computed columns for which the table has what is needed."""
    positions = {bare(header): i for i, header in reversed(list(enumerate(table.headers)))}
    for header, computed in layout.computed.items() if layout else ():
        needed = {name for name, optional in _PLACE.findall(computed.sql) if not optional}
        if bare(header) in positions or not needed <= positions.keys():
            continue
        sql = _PLACE.sub(
            lambda m: f"tidy({cell(positions[m[1]])})" if m[1] in positions else "NULL::TEXT", computed.sql
        )
        is_number = not computed.like or positions[computed.like] in table.native_numbers
        table = with_column(db, table, header, sql, is_number)
    return table


def with_column(db: Connection, table: RawTable, header: str, sql: str, is_number: bool = False) -> RawTable:
    position = len(table.headers)
    db.execute(
        f"""
        CREATE OR REPLACE TABLE reshaped AS SELECT *, ({sql})::VARCHAR AS {cell(position)} FROM raw ORDER BY line;
        CREATE OR REPLACE VIEW raw AS FROM reshaped
        """
    )
    numbers = table.native_numbers | {position} if is_number else table.native_numbers
    return replace(table, headers=(*table.headers, header), native_numbers=numbers)
