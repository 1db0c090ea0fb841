"""CSV and its relatives, split by DuckDB: cells as text, each record with the line on which an editor shows it."""

import csv
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from validation.errors import BadData
from validation.reading.database import Connection, literal_path, one_row
from validation.reading.formats.dialect import DECORATION, Dialect, describe
from validation.reading.formats.header import settle
from validation.reading.limits import LINE_CHARACTERS, check_width
from validation.reading.raw import RawTable, cell, cells

CHUNK = 1 << 22
NEWLINE = ord("\n")
TOTALS = r"(?i)^\W*(?:grand |sub-?)?(?:totals?|totaal|totale|sum|summe|gesamt\w*)\b"


def load_delimited(
    db: Connection, name: str, sample: str, rest: Iterable[str], dialect: Dialect, copy: Path
) -> RawTable:
    check_width(name, dialect.width)
    line_count = _write_rows(chain([sample.split("\n", dialect.skip)[-1]], rest), dialect, copy)
    _split(db, name, copy, dialect, formulas=bool(re.search(rf'(?m)(?:^|{re.escape(dialect.separator)})"?="', sample)))
    db.execute("CREATE OR REPLACE TABLE malformed (line BIGINT, text VARCHAR)")
    if one_row(db, "SELECT count(*) FROM records")[0] == line_count:
        rows = f"SELECT rowid + {dialect.skip} AS line, * FROM records WHERE rowid > 0"
    else:
        rows = _number_lines(db, name, copy, dialect) + _mend_short_lines(db, dialect)
    db.execute(f"CREATE OR REPLACE VIEW body AS {rows}")
    table = RawTable(name, dialect.header.names[: dialect.width], describe(dialect))
    notes = settle(db, table, dialect.header)
    if dialect.is_ragged:
        notes += (f"{name}: rows that end early are read as if their last cells were empty.",)
    return replace(table, notes=notes)


def _write_rows(blocks: Iterable[str], dialect: Dialect, copy: Path) -> int:
    """Writes plain UTF-8, in which one line of the right width stands for title and header, and counts the lines."""
    line_count = 1
    with copy.open("w", encoding="utf-8", newline="") as file:
        file.write(dialect.separator.join("x" * dialect.width) + "\n")
        for block in blocks:
            file.write(block)
            line_count += block.count("\n")
    return line_count


def _split(db: Connection, name: str, copy: Path, dialect: Dialect, formulas: bool) -> None:
    """Fills `records`, the header's stand-in being the first, and DuckDB's `reject_errors`."""
    db.execute("DROP TABLE IF EXISTS reject_errors; DROP TABLE IF EXISTS reject_scans")
    # In a file of one column, DuckDB takes an empty line for a record.
    not_empty = "WHERE c0 IS NOT NULL" if dialect.width == 1 else ""
    # Exports write ="007" so that Excel keeps the zeros.
    texts = r"""regexp_replace(COLUMNS(*), '^="(.*)"$', '\1')""" if formulas else "*"
    try:
        db.execute(
            f"""
            CREATE OR REPLACE TABLE records({cells(dialect.width)}) AS SELECT {texts}
            FROM read_csv($path, auto_detect = false, header = false, delim = $separator, quote = $quote,
                          escape = $escape, columns = $columns, store_rejects = true, hive_partitioning = false,
                          null_padding = $ragged, parallel = $parallel, max_line_size = {4 * LINE_CHARACTERS})
            {not_empty}
            """,
            {
                "path": literal_path(copy),
                "separator": dialect.separator,
                "quote": dialect.quote,
                "escape": dialect.escape,
                "columns": {cell(i): "VARCHAR" for i in range(dialect.width)},
                "ragged": dialect.is_ragged,
                # DuckDB cannot pad in parallel where a cell has several lines.
                "parallel": not dialect.is_ragged,
            },
        )
    except (duckdb.InvalidInputException, duckdb.NotImplementedException) as error:
        cause = str(error).splitlines()[0]
        raise BadData(f"{name} cannot be read as CSV ({cause}). Export it again, or set input.quote.") from error


def _number_lines(db: Connection, name: str, copy: Path, dialect: Dialect) -> str:
    """Fills `malformed`, and returns SQL for the numbered rows. DuckDB passes over empty lines without a trace."""
    numbers, offsets = _filled_lines(copy)
    numbers += dialect.skip - 1
    free = np.ones(len(numbers), dtype=bool)
    rejects = db.execute(
        f"""
        SELECT line_byte_position - 1 AS start, any_value(trim(csv_line, chr(10))) AS text, {_height("text")} AS height,
               bool_or(error_type = 'UNQUOTED VALUE') AS misquoted
        FROM reject_errors GROUP BY start ORDER BY start
        """
    ).df()
    firsts = np.minimum(np.searchsorted(offsets, rejects["start"].to_numpy()), len(numbers) - 1)
    heights = rejects["height"].to_numpy(dtype=np.int64)
    runaway = firsts[rejects["misquoted"].to_numpy(dtype=bool) & (heights > 1)]
    if len(runaway):
        raise BadData(
            [
                f"{name}, line {numbers[runaway[0]]}: a quotation mark is not closed, so the lines after it "
                'cannot be told apart. Close or remove it, or set input.quote to "".'
            ]
        )
    within = np.arange(heights.sum()) - np.repeat(heights.cumsum() - heights, heights)
    free[np.minimum(np.repeat(firsts, heights) + within, len(free) - 1)] = False

    joined = f"concat_ws(',', {cells(dialect.width)})"
    heights = np.asarray(db.execute(f"SELECT {_height(joined)} AS h FROM records ORDER BY rowid").fetchnumpy()["h"])
    if heights.sum() != free.sum() or not free[0]:
        raise BadData(
            [
                f"{name}: its lines cannot all be told apart as rows. "
                "Look for a quotation mark that is not closed or an extremely long line, or export it again."
            ]
        )
    db.register("record_lines", pd.DataFrame({"line": numbers[free][heights.cumsum() - heights]}))
    db.register("rejected", pd.DataFrame({"line": numbers[firsts], "text": rejects["text"]}))
    db.execute("INSERT INTO malformed FROM rejected WHERE NOT regexp_full_match(text::VARCHAR, ?)", [DECORATION])
    return f"FROM record_lines POSITIONAL JOIN records WHERE line > {dialect.skip}"


def _mend_short_lines(db: Connection, dialect: Dialect) -> str:
    """Blank and totals rows often lack cells. They move to `mended`, for which SQL is returned, to be named as such."""
    blank = rf"^[\s\x{{a0}}\x{{{ord(dialect.separator):x}}}]*$"
    found = db.execute(
        "SELECT line, text FROM malformed WHERE strlen(text) < 9999 AND regexp_matches(text, ?)",
        [f"{blank}|{TOTALS}"],
    ).fetchall()
    split = ((line, next(csv.reader([text.replace("\n", " ")], delimiter=dialect.separator))) for line, text in found)
    rows = [
        [line, *(parts + [""] * dialect.width)[: dialect.width]]
        for line, parts in split
        if not "".join(parts[dialect.width :]).strip()
    ]
    if not rows:
        return ""
    db.register("mended", pd.DataFrame(rows))
    db.execute("DELETE FROM malformed WHERE line IN (SELECT #1 FROM mended)")
    return " UNION ALL FROM mended"


def _height(record: str) -> str:
    """SQL for the number of lines, not counting empty ones, that a record's text takes."""
    return f"CASE WHEN contains({record}, chr(10)) THEN len(regexp_split_to_array({record}, '\\n+')) ELSE 1 END"


def _filled_lines(text: Path) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The number and the byte offset of each line that is not empty."""
    pieces = []
    with text.open("rb") as file:
        while chunk := file.read(CHUNK):
            pieces.append(np.flatnonzero(np.frombuffer(chunk, np.uint8) == NEWLINE) + file.tell() - len(chunk))
    ends = np.concatenate(pieces)
    starts = np.concatenate([[0], ends[:-1] + 1])
    filled = np.flatnonzero(ends > starts)
    return filled + 1, starts[filled]
