"""Text whose columns are parted by spaces, as reports and database shells print it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from validation.reading.database import Connection
from validation.reading.formats.decoding import load_lines
from validation.reading.formats.dialect import DECORATION
from validation.reading.formats.header import SAMPLE_ROWS, Header, Row, find_header, settle
from validation.reading.limits import check_width
from validation.reading.raw import RawTable, cell, create_records

# Wide gaps first, since they let a cell hold single spaces.
GAPS = (r"[ \t]*\t[ \t]*| {2,}", r"[ \t]+")


@dataclass(frozen=True)
class Alignment:
    """A line is split at `gap`. If that gives too few or too many cells, it is cut at `starts`."""

    header: Header
    gap: str | None
    starts: tuple[int, ...] = ()

    @property
    def fit(self) -> float:
        width, rows = len(self.header.names), self.header.rows
        return sum(len(row.cells) == width for row in rows) / len(rows) if rows else 1.0

    @property
    def rank(self) -> tuple[bool, float]:
        return self.header.row.names_orders, self.fit


def find_alignment(sample: str, header_row: int | None) -> Alignment | None:
    numbered = enumerate(sample.split("\n")[: SAMPLE_ROWS + (header_row or 0)], 1)
    lines = {number: text for number, text in numbered if text.strip() and not re.fullmatch(DECORATION, text)}
    headers = {
        gap: find_header([Row(n, re.split(gap, t.strip())) for n, t in lines.items()], header_row) for gap in GAPS
    }
    found = [Alignment(header, gap) for gap, header in headers.items() if header]
    if not found:
        return None
    top = max(found, key=lambda each: (each.header.row.names_orders, len(each.header.names) > 1)).header
    starts = _starts(lines[top.row.line], [lines[row.line] for row in top.rows if row.values]) if top.row.line else ()
    if len(starts) > 1:
        rows = [Row(row.line, _cut(lines[row.line], starts)) for row in (top.row, *top.rows)]
        names = Row(top.row.line, rows[0].cells)
        by_place = Alignment(Header(names, rows[1:], top.has_title), None, starts)
        same = [each for each in found if each.header.names == by_place.header.names]
        # Single spaces part cells only if they do so in every row; otherwise some of them are inside a cell.
        by_place = replace(
            by_place, gap=next((each.gap for each in same if each.gap == GAPS[0] or each.fit == 1), None)
        )
        found = [by_place] if same else [*found, by_place]
    return max((each for each in found if len(each.header.names) > 1), key=lambda each: each.rank, default=None)


def load_aligned(db: Connection, name: str, blocks: Iterable[str], alignment: Alignment) -> RawTable:
    header, starts = alignment.header, alignment.starts
    width = len(header.names)
    check_width(name, width)
    load_lines(db, blocks)
    create_records(db, width)
    by_place = "NULL"
    if starts:
        pieces = [f"trim(text[{a + 1}:{b}])" for a, b in pairwise((*starts, -1))]
        clean = " AND ".join(
            f"(length(text) <= {start} OR contains(text[{start}:{start + 1}], ' '))" for start in starts[1:]
        )
        by_place = f"CASE WHEN {clean} THEN [{', '.join(pieces)}] END"
    db.execute(
        f"""
        CREATE OR REPLACE TABLE lines AS
        SELECT line, CASE WHEN len(parts) = {width} THEN parts ELSE {by_place} END AS cells,
               CASE WHEN cells IS NULL THEN text END AS rejected
        FROM (SELECT *, regexp_split_to_array(trim(text, ' ' || chr(9)), $gap::VARCHAR) AS parts FROM lines)
        WHERE line > $header AND NOT regexp_full_match(text, $decoration)
        """,
        {"gap": alignment.gap, "header": header.row.line, "decoration": DECORATION},
    )
    texts = ", ".join(f"nullif(cells[{i + 1}], '') AS {cell(i)}" for i in range(width))
    db.execute(
        f"""
        INSERT INTO records SELECT line, {texts} FROM lines WHERE rejected IS NULL;
        INSERT INTO malformed SELECT line, rejected FROM lines WHERE rejected IS NOT NULL;
        DROP TABLE lines;
        CREATE OR REPLACE VIEW body AS FROM records
        """
    )
    table = RawTable(name, header.names, "text aligned with spaces")
    return replace(table, notes=settle(db, table, header))


def _starts(names: str, lines: list[str]) -> tuple[int, ...]:
    """Where the columns begin, judged by the places that are blank in every line."""
    top, below = ({i for text in texts for i, c in enumerate(text[:5000]) if c != " "} for texts in ([names], lines))
    ink = top | below
    spans = [
        found.span() for found in re.finditer("x+", "".join(" x"[i in ink] for i in range(max(ink, default=0) + 1)))
    ]
    columns: list[tuple[int, int]] = []
    for start, end in spans:
        # A word of a name with nothing below it, or of a value with no name above it, belongs to its neighbour.
        if columns and start - columns[-1][1] == 1:
            pair = (range(*columns[-1]), range(start, end))
            if any(top.isdisjoint(span) or below.isdisjoint(span) for span in pair):
                start = columns.pop()[0]
        columns.append((start, end))
    if any(top.isdisjoint(range(*span)) for span in columns) or any("\t" in text for text in (names, *lines)):
        return ()
    if any("  " in names[start:end].strip() for start, end in columns):
        return ()
    return (0, *(end + 1 for _, end in columns[:-1]))


def _cut(text: str, starts: tuple[int, ...]) -> list[str]:
    return [text[start:end].strip() for start, end in pairwise((*starts, len(text)))]
