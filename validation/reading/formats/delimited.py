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

from validation.errors import BadData
from validation.reading.database import Connection, literal_path, one_row
from validation.reading.formats.dialect import Dialect, describe
from validation.reading.formats.header import settle
from validation.reading.formats.line_numbers import NEWLINE, number_lines
from validation.reading.limits import LINE_CHARACTERS, check_width
from validation.reading.raw import RawTable, cell, cells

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
        number_lines(db, name, copy, dialect)
        rows = "FROM records" + _mend_short_lines(db, dialect)
    db.execute(f"CREATE OR REPLACE VIEW body AS {rows}")
    table = RawTable(name, dialect.header.names[: dialect.width], describe(dialect))
    notes = settle(db, table, dialect.header)
    if dialect.is_ragged:
        notes += (f"{name}: rows that end early are read as if their last cells were empty.",)
    return replace(table, notes=notes)


def _write_rows(blocks: Iterable[str], dialect: Dialect, copy: Path) -> int:
    """Writes plain UTF-8, in which one line of the right width stands for title and header, and counts the lines."""
    line_count = 1
    with copy.open("wb") as file:
        file.write(f"{dialect.separator.join('x' * dialect.width)}\n".encode())
        for block in map(str.encode, blocks):
            file.write(block)
            line_count += int(np.count_nonzero(np.frombuffer(block, np.uint8) == NEWLINE))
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
