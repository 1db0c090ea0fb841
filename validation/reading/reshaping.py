"""Between stages 2 and 3: a table's layout is recognised, and `raw` gains the columns that its rows only imply."""

import re
from collections.abc import Mapping
from dataclasses import replace

from validation.options import InputOptions
from validation.reading.currencies import CODES
from validation.reading.database import Connection, one_row
from validation.reading.layouts import LAYOUTS, Layout
from validation.reading.names import plain
from validation.reading.raw import RawTable, cell
from validation.reading.vocabulary import USUAL_NAMES
from validation.wording import counted, quoted

CENTS = r"(?:in)?(?:cents?|pence|minorunits?)$"
_QUALIFIER = re.compile(rf"\s*[(\[].*[)\]]$|(?:[ _]in)?[ _](?:utc|gmt|{'|'.join(CODES)})$", re.IGNORECASE)
# A column in a layout's SQL. With a question mark, it may be missing.
_PLACE = re.compile(r"\{(\w+)(\??)\}")


def bare(header: str) -> str:
    """A plain name without its unit or zone, as in "Total (EUR)", "amount_cents" or "Created (UTC)"."""
    if any(plain(header) in rank for rank in USUAL_NAMES["customer"]):
        return plain(header)
    return re.sub(CENTS, "", plain(_QUALIFIER.sub("", header.strip())))


def find_layout(db: Connection, table: RawTable) -> Layout | None:
    """Its `values` gain an empty entry for each of the table's columns that it ignores."""
    positions = _positions(table)
    names = {*positions, *(f"={header}" for header in table.headers)}

    def fits(signature: str) -> bool:
        terms = [term.partition("^") for term in signature.split()]
        return all(name in names for name, _, _ in terms) and all(
            _starts_with(db, positions[name], start) for name, _, start in terms if start
        )

    if (layout := next((each for each in LAYOUTS if any(map(fits, each.signatures))), None)) is None:
        return None
    ignored = [name for name in positions if name.startswith(tuple(layout.ignored.split()))]
    return replace(layout, values={**{name: {} for name in ignored}, **layout.values})


def with_computed(db: Connection, table: RawTable, layout: Layout | None) -> RawTable:
    """With each of the layout's computed columns for which the table has what is needed."""
    positions = _positions(table)
    for header, computed in layout.computed.items() if layout else ():
        if bare(header) not in positions and (sql := _over_raw(computed.sql, positions)):
            is_number = not computed.like or positions[computed.like] in table.native_numbers
            table = with_column(db, table, header, sql, is_number)
    return table


def layout_cautions(db: Connection, table: RawTable, layout: Layout | None, options: InputOptions) -> list[str]:
    if not (layout and layout.unsure_refunds) or options.refund is not None:
        return []
    condition, said = layout.unsure_refunds
    if not (sql := _over_raw(condition, _positions(table))):
        return []
    rows, line = one_row(db, f"SELECT count(*), min(line) FROM raw WHERE {sql}")
    place = f"{table.source}: in {counted(rows, 'row')}, first on {table.position_word} {line}"
    return [f"{place}, {said}. If not, set input.refund = {quoted(next(iter(layout.computed)))}."] if rows else []


def _positions(table: RawTable) -> dict[str, int]:
    return {bare(header): i for i, header in reversed(list(enumerate(table.headers)))}


def _starts_with(db: Connection, position: int, start: str) -> bool:
    first = f"SELECT {cell(position)} AS text FROM raw WHERE text <> '' LIMIT 100"
    return bool(db.execute(f"FROM ({first}) WHERE prefix(text, $start) LIMIT 1", {"start": start}).fetchall())


def _over_raw(sql: str, positions: Mapping[str, int]) -> str | None:
    """A layout's SQL with the cells in place, or None if a column that it needs is missing."""
    if any(name not in positions for name, optional in _PLACE.findall(sql) if not optional):
        return None
    return _PLACE.sub(lambda m: f"tidy({cell(positions[m[1]])})" if m[1] in positions else "NULL::TEXT", sql)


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
