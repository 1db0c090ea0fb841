"""Which of a table's first rows holds the column names, and what becomes of the rows like it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from validation.errors import BadData
from validation.reading.database import Connection, one_row
from validation.reading.raw import RawTable, cell
from validation.wording import counted

SAMPLE_ROWS = 300

_DATE = re.compile(
    r"\d{1,4}[-/.年]\s?\d{1,2}[-/.月]\s?\d{1,4}|^(?:19|20)\d{6}\b"
    r"|\b\d{1,2}\.?[ -][^\W\d]{3,9}\.?[ -,]+\d{2,4}\b|\b[^\W\d]{3,9}\.? \d{1,2}\w{0,2},? \d{4}"
)
_NUMBER = re.compile(r"(?:[A-Z]{3} )?[^\w]{0,5}\d[\d\s.,':]*[^\w]{0,5}(?:[A-Z]{3})?")
# Stems, which only rank rows and sheets that have the shape of a header. roles.py decides what a column holds.
_WHO = re.compile(r"cust|client|buyer|user|mail|account|member|donor|kund|klant", re.I)
_WHEN = re.compile(r"dat[eauo]|time|day|fecha|created|[ _]at\b", re.I)


@dataclass(frozen=True)
class Row:
    line: int
    cells: Sequence[str]

    @cached_property
    def filled(self) -> list[str]:
        return [text.strip() for text in self.cells if text.strip()]

    @cached_property
    def has_date(self) -> bool:
        return any(_DATE.search(text[:40]) for text in self.filled)

    @cached_property
    def values(self) -> int:
        """How many cells are dates or numbers."""
        return sum(len(text) < 40 and bool(_NUMBER.fullmatch(text) or _DATE.match(text)) for text in self.filled)

    @cached_property
    def names_orders(self) -> bool:
        words = [text for text in self.filled if not re.search(r"[\d@]", text)]
        who, when = ({i for i, text in enumerate(words) if stems.search(text[:60])} for stems in (_WHO, _WHEN))
        return bool(who and when and len(who | when) > 1 and 2 * self.values < len(self.filled))


@dataclass(frozen=True)
class Header:
    """`row` has line 0 if the table has no names. `rows` are the filled rows of the sample below it."""

    row: Row
    rows: Sequence[Row]
    has_title: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(" ".join(text.split()) if "\n" in text else text.strip() for text in self.row.cells)


def find_header(sample: Sequence[Row], header_row: int | None) -> Header | None:
    """None if the rows start without names, or if `header_row` is not a filled row."""
    rows = [row for row in sample if row.filled]
    if not rows:
        return None
    if header_row == 0:
        return Header(Row(0, [f"column {i + 1}" for i in range(usual([len(row.cells) for row in rows]))]), rows)
    found = _guess(rows) if header_row is None else next((row for row in rows if row.line == header_row), None)
    if found is None:
        return None
    return Header(found, [row for row in rows if row.line > found.line], found is not rows[0])


def usual(counts: Sequence[int]) -> int:
    """The commonest count, and of several the largest."""
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count))


def no_header(name: str, header_row: int | None) -> BadData:
    if header_row:
        return BadData(f"{name} has no column names on line {header_row}. Correct input.header_row.")
    return BadData(
        f"{name} starts without a row of column names. Add one, or set input.header_row: to the row that has them, "
        'or to 0 to call the columns "column 1", "column 2" and so on.'
    )


def _guess(rows: list[Row]) -> Row | None:
    # A title is narrower than the rows of the table, even where it has a value, as in "Exported: | 2025-05-01".
    width = usual([len(row.filled) for row in rows if len(row.filled) > 1] or [1])
    if sum(len(row.filled) > 1 for row in rows) < len(rows) / 10:
        width = 1
    # One name may be missing, such as that of an index.
    wide = [row for row in rows if len(row.filled) >= width or (row.names_orders and len(row.filled) >= width - 1)]
    head: list[Row] = []
    for row in wide:
        if sum(each.values > 0 for each in head) > 5:
            break
        head.append(row)
    below = {upper.line: lower for upper, lower in pairwise(rows)}
    if named := [row for row in head if row.names_orders and not row.has_date and _tops_values(row, below)]:
        return max(named, key=lambda row: len(row.filled))
    first = head[0]
    above = rows[rows.index(first) - 1] if first is not rows[0] else None
    if first.values and above and not above.values and len(above.filled) >= max(2, width - 1):
        return above
    # A title as wide as the table gives itself away by the gap below it.
    for upper, row in pairwise(head[:4]):
        if below[upper.line] is not row or (upper.values and not first.values):
            break
        is_gap = row.line > upper.line + 1 and row.line in below and below[row.line].line == row.line + 1
        if is_gap and not row.values and _tops_values(row, below):
            return row
    return None if first.has_date and first.values else first


def _tops_values(row: Row, below: dict[int, Row]) -> bool:
    return row.line in below and below[row.line].values > row.values


def settle(db: Connection, table: RawTable, header: Header) -> tuple[str, ...]:
    """Makes `raw` from `body`, less the rows that repeat the header, and says what was passed over."""
    notes = []
    if header.has_title:
        place = f"{table.position_word} {header.row.line}"
        notes.append(f"{table.source}: the column names are in {place}. If they are not, set input.header_row.")
    named = [(i, name) for i, name in enumerate(header.names) if name][:20] if header.row.line else []
    rest = "FROM body"
    if named:
        # These tests are cheap, and spare nearly every row the others: a date or an amount starts with a digit.
        cheap = [f"strlen({cell(named[0][0])}) >= $size"]
        cheap += [f"({cell(i)} < '0' OR {cell(i)} >= ':')" for i, name in named if not name[0].isdigit()]
        tests = " AND ".join(f"lower(trim({cell(i)})) = lower($name_{i})" for i, _ in named)
        db.execute(
            f"""
            CREATE OR REPLACE TABLE repeats AS
            SELECT line FROM body WHERE {" AND ".join(cheap)} AND ({tests}) IS TRUE
            """,
            {f"name_{i}": name for i, name in named} | {"size": len(named[0][1])},
        )
        if repeats := one_row(db, "SELECT count(*) FROM repeats")[0]:
            notes.append(f"{table.source}: passed over the column names in {counted(repeats, 'later row')}.")
            rest = "FROM body ANTI JOIN repeats USING (line)"
    db.execute(f"CREATE OR REPLACE VIEW raw AS {rest}")
    return tuple(notes)
