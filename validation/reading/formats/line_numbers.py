"""The line on which each record of a CSV file starts, where empty, rejected or continued lines come between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from validation.errors import BadData
from validation.reading.database import Connection, one_row
from validation.reading.formats.dialect import DECORATION, Dialect
from validation.reading.raw import cell, cells

CHUNK = 1 << 22
NEWLINE = ord("\n")

Integers = NDArray[np.int64]


def number_lines(db: Connection, name: str, copy: Path, dialect: Dialect) -> None:
    """Gives `records` the column `line`, drops the header's stand-in, and fills `malformed` from `reject_errors`.

    DuckDB passes over empty lines without a trace, so the file is walked again, a piece at a time.
    """
    # Only a quoted cell can hold a line end.
    continued = " OR ".join(f"contains({cell(i)}, chr(10))" for i in range(dialect.width)) if dialect.quote else "false"
    db.execute(
        f"""
        CREATE OR REPLACE TABLE rejects AS
        SELECT line_byte_position - 1 AS start, any_value(trim(csv_line, chr(10))) AS text, {_height("text")} AS height,
               bool_or(error_type = 'UNQUOTED VALUE') AS misquoted
        FROM reject_errors GROUP BY start ORDER BY start;
        CREATE OR REPLACE TABLE tall_records AS
        SELECT rowid AS record, {_height(f"concat_ws(',', {cells(dialect.width)})")} AS height
        FROM records WHERE {continued};
        CREATE OR REPLACE TABLE record_lines (line BIGINT);
        CREATE OR REPLACE TABLE reject_lines (line BIGINT)
        """
    )
    walk = _Walk(db, name)
    for numbers, offsets, is_last in _filled_lines(copy, dialect.skip):
        walk.place_records(walk.place_rejects(numbers, offsets, is_last))
    records, first = one_row(db, "SELECT (SELECT count(*) FROM records), (FROM record_lines LIMIT 1)")
    if (walk.records, walk.lines_of_record, first) != (records, 0, dialect.skip):
        raise BadData(
            f"{name}: its lines cannot all be told apart as rows. "
            "Look for a quotation mark that is not closed or an extremely long line, or export it again."
        )
    db.execute(
        """
        INSERT INTO malformed SELECT line, text FROM reject_lines POSITIONAL JOIN rejects
        WHERE NOT regexp_full_match(text, ?)
        """,
        [DECORATION],
    )
    db.execute(
        f"""
        CREATE OR REPLACE TABLE records AS FROM record_lines POSITIONAL JOIN records WHERE line > {dialect.skip};
        DROP TABLE rejects; DROP TABLE tall_records; DROP TABLE record_lines; DROP TABLE reject_lines
        """
    )


@dataclass
class _Walk:
    """Deals out the lines that are not empty: first to the rejects, whose offsets are known, then to the records."""

    db: Connection
    name: str
    # Rejects that start before this byte have their lines, and so do this many records.
    offset: int = -1
    records: int = 0
    # How many lines the last of each still has in the pieces to come.
    lines_of_reject: int = 0
    lines_of_record: int = 0

    def place_rejects(self, numbers: Integers, offsets: Integers, is_last: bool) -> Integers:
        """Adds to `reject_lines`, and returns the numbers of the lines that are left."""
        stop = np.iinfo(np.int64).max if is_last else int(offsets[-1]) + 1
        starts, heights, misquoted = self._fetch(
            f"SELECT start, height, misquoted FROM rejects WHERE start >= {self.offset} AND start < {stop} ORDER BY 1"
        )
        firsts = np.minimum(np.searchsorted(offsets, starts), len(numbers) - 1)
        if len(runaway := firsts[(misquoted > 0) & (heights > 1)]):
            raise BadData(
                f"{self.name}, line {numbers[runaway[0]]}: a quotation mark is not closed, so the lines after it "
                'cannot be told apart. Close or remove it, or set input.quote to "".'
            )
        self._append("reject_lines", numbers[firsts])
        free = np.ones(len(numbers), dtype=bool)
        free[: self.lines_of_reject] = False
        within = np.arange(heights.sum()) - np.repeat(heights.cumsum() - heights, heights)
        free[np.minimum(np.repeat(firsts, heights) + within, len(free) - 1)] = False
        self.offset = stop
        self.lines_of_reject = max(0, int((firsts + heights).max(initial=self.lines_of_reject)) - len(numbers))
        return numbers[free]

    def place_records(self, numbers: Integers) -> None:
        """Adds to `record_lines`."""
        tall, tall_heights = self._fetch(
            f"FROM tall_records WHERE record >= {self.records} AND record < {self.records + len(numbers)}"
        )
        heights = np.ones(len(numbers), dtype=np.int64)
        heights[tall - self.records] = tall_heights
        starts = self.lines_of_record + heights.cumsum() - heights
        placed = int(np.searchsorted(starts, len(numbers)))
        self._append("record_lines", numbers[starts[:placed]])
        self.records += placed
        self.lines_of_record += int(heights[:placed].sum()) - len(numbers)

    def _fetch(self, query: str) -> list[Integers]:
        return [np.asarray(column, dtype=np.int64) for column in self.db.execute(query).fetchnumpy().values()]

    def _append(self, table: str, lines: Integers) -> None:
        if len(lines):
            self.db.from_arrow(pa.table({"line": lines})).insert_into(table)


def _height(record: str) -> str:
    """SQL for the number of lines, not counting empty ones, that a record's text takes."""
    return f"CASE WHEN contains({record}, chr(10)) THEN len(regexp_split_to_array({record}, '\\n+')) ELSE 1 END"


def _filled_lines(text: Path, number: int) -> Iterator[tuple[Integers, Integers, bool]]:
    """For each piece: the numbers and the offsets of the lines that are not empty, and whether it is the last."""
    with text.open("rb") as file:
        while chunk := file.read(CHUNK) + file.readline():
            ends = np.flatnonzero(np.frombuffer(chunk, np.uint8) == NEWLINE)
            starts = np.concatenate([[0], ends[:-1] + 1])
            if len(filled := np.flatnonzero(ends > starts)):
                yield number + filled, starts[filled] + file.tell() - len(chunk), not file.peek(1)
            number += len(ends)
