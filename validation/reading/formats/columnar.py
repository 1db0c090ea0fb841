"""Parquet and DataFrames: typed columns become text inside DuckDB, so that every source is judged by the same rules."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from validation.errors import BadData
from validation.reading.database import Connection, is_out_of_room, literal_path
from validation.reading.formats.values import RowWriter, rows_per_chunk
from validation.reading.limits import check_width
from validation.reading.raw import RawTable, cell, cells, create_records, empty
from validation.reading.sources import Source

# A file, and the values that the names of its folders give to all of its rows.
Part = tuple[Source, Mapping[str, str | None]]


@dataclass(frozen=True)
class Column:
    header: str
    sql: str
    kind: Any

    @property
    def is_date(self) -> bool:
        return bool(pa.types.is_date(self.kind) or pa.types.is_timestamp(self.kind))

    @property
    def is_number(self) -> bool:
        return bool(pa.types.is_integer(self.kind) or pa.types.is_floating(self.kind) or pa.types.is_decimal(self.kind))


def load_parquet(db: Connection, name: str, parts: Sequence[Part], timezone: str | None) -> RawTable:
    """Reads one file, or the files of one data set, whose columns are matched by name."""
    schemas = []
    for source, _ in parts:
        with _reading(source):
            schemas.append(pq.read_schema(source.path))
    # A column is known by its name and by how many of that name came before it.
    layouts = [_by_key(_columns(schema)) for schema in schemas]
    keys = [key for layout in layouts for key in layout] + [(key, 0) for _, partition in parts for key in partition]
    keys = list(dict.fromkeys(keys))
    if not keys or not all(layouts):
        raise empty(name)
    check_width(name, len(keys))
    create_records(db, len(keys))
    db.execute("ALTER TABLE records DROP line; CREATE OR REPLACE VIEW raw AS SELECT rowid + 1 AS line, * FROM records")
    for (source, partition), schema, layout in zip(parts, schemas, layouts, strict=True):
        parameters: dict[str, object] = {"path": literal_path(source.path)}
        texts = []
        for key in keys:
            given = None if key in layout else _bind(partition.get(key[0]), parameters)
            texts.append(given or _as_text(layout[key], timezone, parameters))
        with _reading(source):
            db.execute(
                f"""
                INSERT INTO records SELECT {", ".join(texts)}
                FROM read_parquet($path, hive_partitioning = false) AS file({cells(len(schema))})
                """,
                parameters,
            )
    versions = [[each[key] for each in layouts if key in each and each[key].kind != pa.null()] for key in keys]
    return RawTable(
        name,
        tuple(header for header, _ in keys),
        "Parquet" if len(parts) == 1 else f"Parquet in {len(parts):,} files",
        "row",
        frozenset(i for i, found in enumerate(versions) if found and all(column.is_date for column in found)),
        frozenset(i for i, found in enumerate(versions) if found and all(column.is_number for column in found)),
    )


def load_frame(db: Connection, name: str, frame: pd.DataFrame, timezone: str | None) -> RawTable:
    if levels := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(levels)
    writer = RowWriter(db, name, tuple(map(str, frame.columns)), timezone)
    step = 10 * rows_per_chunk(frame.shape[1])
    columns: list[Column] = []
    for start in range(0, len(frame), step):
        rows = frame.iloc[start : start + step]
        chunk = pa.table({cell(i): _as_arrow(rows.iloc[:, i], i, writer) for i in range(frame.shape[1])})
        columns = [Column(field.name, field.name, _plain(field.type)) for field in chunk.schema]
        parameters: dict[str, object] = {}
        texts = ", ".join(_as_text(column, timezone, parameters) for column in columns)
        db.register("chunk", chunk.append_column("line", pa.array(range(start + 1, start + 1 + len(rows)))))
        db.execute(f"INSERT INTO records SELECT line, {texts} FROM chunk", parameters)
        db.unregister("chunk")
    table = writer.finish("a DataFrame")
    return replace(
        table,
        native_dates=table.native_dates | {i for i, column in enumerate(columns) if column.is_date},
        native_numbers=table.native_numbers | {i for i, column in enumerate(columns) if column.is_number},
    )


def _as_arrow(column: "pd.Series[Any]", position: int, writer: RowWriter) -> Any:
    if isinstance(column.dtype, pd.StringDtype) or column.dtype.kind in "iufbM":
        return pa.array(column.to_numpy() if isinstance(column.dtype, pd.SparseDtype) else column, from_pandas=True)
    # Arrow would refuse a column of mixed objects, or move times with different offsets to one zone.
    return writer.text(position, column.astype(object).where(column.notna(), None).tolist())


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    try:
        yield
    except (MemoryError, duckdb.OutOfMemoryException, duckdb.InterruptException):
        raise
    # DuckDB reports some kinds of damage with its base class only.
    except (pa.ArrowException, OSError, UnicodeDecodeError, duckdb.Error) as error:
        if is_out_of_room(error):
            raise
        cause = str(error).splitlines()[0].replace(str(source.path), source.name)
        raise BadData(f"{source.name} cannot be read as Parquet ({cause}). Export or copy it again.") from error


def _columns(fields: Any, parent: Column | None = None) -> Iterator[Column]:
    """The fields, with each struct replaced by its members, as in "customer.id"."""
    for i, field in enumerate(fields):
        column = Column(field.name, cell(i), _plain(field.type))
        if parent:
            column = Column(f"{parent.header}.{field.name}", f"struct_extract_at({parent.sql}, {i + 1})", column.kind)
        yield from _columns(field.type, column) if pa.types.is_struct(field.type) else [column]


def _by_key(columns: Iterator[Column]) -> dict[tuple[str, int], Column]:
    found: dict[tuple[str, int], Column] = {}
    for column in columns:
        found[next((column.header, n) for n in range(len(found) + 1) if (column.header, n) not in found)] = column
    return found


def _plain(kind: Any) -> Any:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _bind(value: object, parameters: dict[str, object]) -> str:
    name = f"value_{len(parameters)}"
    parameters[name] = value
    return f"${name}"


def text_of(position: int, kind: Any, parameters: dict[str, object]) -> str:
    """As `load_parquet` would read a plain column of this type, without a time zone of the user's."""
    return _as_text(Column("", cell(position), _plain(kind)), None, parameters)


def _as_text(column: Column, timezone: str | None, parameters: dict[str, object]) -> str:
    """SQL for a column's text. Values that it needs are added to `parameters`."""
    value = column.sql
    if pa.types.is_floating(column.kind):
        # pandas stores whole-number ids as floats once one is missing, and 17851.0 is customer 17851.
        return f"""CASE WHEN isnan({value}) THEN NULL
                        WHEN {value} = trunc({value}) AND abs({value}) < 1e18 THEN {value}::BIGINT::VARCHAR
                        ELSE {value}::VARCHAR END"""
    if not pa.types.is_timestamp(column.kind):
        return f"{value}::VARCHAR"
    # A time with a zone is stored in UTC; the day "as written" is the one in the column's own zone.
    zone = column.kind.tz and (timezone or column.kind.tz)
    if not zone:
        time = f"{value}::TIMESTAMP"
    elif offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)", zone):
        minutes = int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3]))
        time = f"({value}::TIMESTAMP + to_minutes({_bind(minutes, parameters)}))"
    else:
        time = f"timezone({_bind(zone, parameters)}, {value})"
    return f"CASE WHEN {time} = {time}::DATE THEN {time}::DATE::VARCHAR ELSE date_trunc('second', {time})::VARCHAR END"
