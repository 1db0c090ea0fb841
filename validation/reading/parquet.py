"""Stage 2 for Parquet: cells as text, so that every source is judged by the same rules."""

import re

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from validation.errors import BadData
from validation.reading.database import Connection, literal_path
from validation.reading.raw import RawTable, cell
from validation.reading.sources import Source


def load_parquet(db: Connection, source: Source, timezone: str | None) -> RawTable:
    try:
        schema = pq.read_schema(source.path)
        if not schema.names:
            raise BadData([f"{source.name} is empty, so it has no orders. Export it again."])
        parameters: dict[str, object] = {"path": literal_path(source.path)}
        cells = [_as_text(cell(i), field.type, timezone, parameters) for i, field in enumerate(schema)]
        db.execute(
            f"""
            CREATE OR REPLACE TABLE records AS
            SELECT {", ".join(f"{text} AS {cell(i)}" for i, text in enumerate(cells))}
            FROM read_parquet($path, hive_partitioning = false) AS file({", ".join(map(cell, range(len(cells))))})
            """,
            parameters,
        )
    except (MemoryError, duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    # DuckDB reports some kinds of damage with its base class only.
    except (pa.ArrowException, OSError, UnicodeDecodeError, duckdb.Error) as error:
        cause = str(error).splitlines()[0]
        raise BadData([f"{source.name} cannot be read as Parquet ({cause}). Export or copy it again."]) from error
    db.execute(
        """
        CREATE OR REPLACE VIEW raw AS SELECT rowid + 1 AS line, * FROM records;
        CREATE OR REPLACE TABLE malformed (line BIGINT, text VARCHAR)
        """
    )
    dates = [i for i, field in enumerate(schema) if pa.types.is_date(field.type) or pa.types.is_timestamp(field.type)]
    return RawTable(source.name, tuple(schema.names), "Parquet", "row", frozenset(dates))


def _as_text(column: str, kind: pa.DataType, timezone: str | None, parameters: dict[str, object]) -> str:
    """SQL for a column's text. Values that it needs are added to `parameters`."""
    if pa.types.is_floating(kind):
        # pandas stores whole-number ids as floats once one is missing, and 17851.0 is customer 17851.
        return f"""CASE WHEN isnan({column}) THEN NULL
                        WHEN {column} = trunc({column}) AND abs({column}) < 1e18 THEN {column}::BIGINT::VARCHAR
                        ELSE {column}::VARCHAR END"""
    if not pa.types.is_timestamp(kind):
        return f"{column}::VARCHAR"
    if kind.tz is None:
        return f"{column}::DATE::VARCHAR"
    # Parquet stores such a time in UTC; the day "as written" is the one in the column's own zone.
    zone = timezone or kind.tz
    if offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)", zone):
        parameters[f"{column}_zone"] = int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3]))
        return f"({column}::TIMESTAMP + to_minutes(${column}_zone))::DATE::VARCHAR"
    parameters[f"{column}_zone"] = zone
    return f"timezone(${column}_zone, {column})::DATE::VARCHAR"
