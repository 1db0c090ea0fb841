"""Stage 2 for CSV: cells as text, each record with the line on which an editor shows it."""

import csv
import gzip
import zlib
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from validation.errors import BadData
from validation.reading.database import Connection, literal_path, one_row
from validation.reading.raw import RawTable, cell
from validation.reading.sources import Kind, Source

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
CHUNK = 1 << 22
NEWLINE = ord("\n")


def load_delimited(db: Connection, source: Source, folder: Path) -> RawTable:
    text = folder / "decoded.csv"
    try:
        line_count = _decode(source, text)
        separator, headers = _header(source, text)
        _split(db, source, text, separator, len(headers))
        _number_lines(db, source, text, line_count, len(headers))
    finally:
        text.unlink(missing_ok=True)
    return RawTable(source.name, headers, f"text separated by {SEPARATORS[separator]}")


def _decode(source: Source, target: Path) -> int:
    """Writes plain UTF-8 with one kind of line end, since DuckDB refuses a mix of them, and counts the lines."""
    not_text = f"{source.name} is not UTF-8 text. Save it as CSV (UTF-8) or Parquet."
    opener = gzip.open if source.kind is Kind.GZIPPED_TEXT else open
    line_count, last = 0, "\n"
    try:
        with (
            opener(source.path, "rt", encoding="utf-8-sig") as reader,
            target.open("w", encoding="utf-8", newline="") as writer,
        ):
            while chunk := reader.read(CHUNK):
                if "\0" in chunk:
                    raise BadData([not_text])
                writer.write(chunk)
                line_count += chunk.count("\n")
                last = chunk[-1]
            if last != "\n":
                writer.write("\n")
                line_count += 1
    except UnicodeDecodeError as error:
        raise BadData([not_text]) from error
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise BadData([f"{source.name} is a damaged or incomplete gzip file. Export or copy it again."]) from error
    return line_count


def _header(source: Source, text: Path) -> tuple[str, tuple[str, ...]]:
    splits: dict[str, list[str]] = {}
    for separator in SEPARATORS:
        with text.open(encoding="utf-8", newline="") as file:
            try:
                splits[separator] = next((row for row in csv.reader(file, delimiter=separator) if row), [])
            except csv.Error as error:
                raise BadData([f"{source.name}: the first line is not a row of column names. Add one."]) from error
    separator = max(splits, key=lambda candidate: len(splits[candidate]))
    if not splits[separator]:
        raise BadData([f"{source.name} is empty, so it has no orders. Export it again."])
    return separator, tuple(header.strip() for header in splits[separator])


def _split(db: Connection, source: Source, text: Path, separator: str, width: int) -> None:
    """Fills `records`, the header being the first, and DuckDB's `reject_errors`."""
    db.execute("DROP TABLE IF EXISTS reject_errors; DROP TABLE IF EXISTS reject_scans")
    # In a file of one column, DuckDB takes an empty line for a record.
    not_empty = "WHERE c0 IS NOT NULL" if width == 1 else ""
    try:
        db.execute(
            f"""
            CREATE OR REPLACE TABLE records AS
            FROM read_csv($path, auto_detect = false, header = false, delim = $separator, quote = '"', escape = '"',
                          columns = $columns, store_rejects = true, hive_partitioning = false)
            {not_empty}
            """,
            {"path": literal_path(text), "separator": separator, "columns": {cell(i): "VARCHAR" for i in range(width)}},
        )
    except (duckdb.InvalidInputException, duckdb.NotImplementedException) as error:
        cause = str(error).splitlines()[0]
        raise BadData([f"{source.name} cannot be read as CSV ({cause}). Export it again."]) from error


def _number_lines(db: Connection, source: Source, text: Path, line_count: int, width: int) -> None:
    """Makes `raw` and `malformed`. DuckDB numbers no rows, and passes over empty lines without a trace."""
    db.execute("CREATE OR REPLACE TABLE malformed (line BIGINT, text VARCHAR)")
    if one_row(db, "SELECT count(*) FROM records")[0] == line_count:
        db.execute("CREATE OR REPLACE VIEW raw AS SELECT rowid + 1 AS line, * FROM records WHERE rowid > 0")
        return

    numbers, offsets = _filled_lines(text)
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
                f"{source.name}, line {numbers[runaway[0]]}: a quotation mark is not closed, so the lines after it "
                "cannot be told apart. Close or remove it."
            ]
        )
    within = np.arange(heights.sum()) - np.repeat(heights.cumsum() - heights, heights)
    free[np.minimum(np.repeat(firsts, heights) + within, len(free) - 1)] = False

    joined = f"concat_ws(',', {', '.join(map(cell, range(width)))})"
    heights = np.asarray(db.execute(f"SELECT {_height(joined)} AS h FROM records ORDER BY rowid").fetchnumpy()["h"])
    if heights.sum() != free.sum() or not free[0]:
        raise BadData(
            [
                f"{source.name}: its lines cannot all be told apart as rows. "
                "Look for a quotation mark that is not closed or an extremely long line, or export it again."
            ]
        )
    db.register("record_lines", pd.DataFrame({"line": numbers[free][heights.cumsum() - heights]}))
    db.register("rejected", pd.DataFrame({"line": numbers[firsts], "text": rejects["text"]}))
    db.execute(
        f"""
        INSERT INTO malformed FROM rejected;
        CREATE OR REPLACE VIEW raw AS FROM record_lines POSITIONAL JOIN records WHERE line > {int(numbers[0])}
        """
    )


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
