"""A release's customers, streamed from Parquet into a SQL table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import sqlalchemy as sa

_BATCH_ROWS = 50_000


def columns_of(path: Path) -> list[sa.Column[Any]]:
    return [column(field.name, _sql_type(field.type)) for field in pyarrow.parquet.read_schema(path)]


def column(name: str, kind: sa.types.TypeEngine[Any]) -> sa.Column[Any]:
    return sa.Column(name, kind, quote=True, primary_key=name == "customer_id")


def rows_in(path: Path) -> int:
    return int(pyarrow.parquet.read_metadata(path).num_rows)


def load(connection: sa.Connection, table: sa.Table, path: Path) -> None:
    """Within the connection's transaction."""
    (_copy if connection.dialect.name == "postgresql" else _insert)(connection, table, path)


def _copy(connection: sa.Connection, table: sa.Table, path: Path) -> None:
    from psycopg import sql

    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT csv, ENCODING 'UTF8')").format(
        sql.Identifier(*filter(None, [table.schema, table.name])),
        sql.SQL(", ").join(sql.Identifier(each.name) for each in table.columns),
    )
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        for batch in _batches(path):
            # Arrow quotes all text and leaves a null bare, which is how COPY tells the two apart.
            text = pa.BufferOutputStream()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            copy.write(text.getvalue().to_pybytes())


def _insert(connection: sa.Connection, table: sa.Table, path: Path) -> None:
    statement = str(table.insert().compile(connection))
    for batch in _batches(path):
        # SQLite has no type for dates, and reads ISO text as one.
        columns = (each.cast(pa.string()) if pa.types.is_date(each.type) else each for each in batch.columns)
        connection.exec_driver_sql(statement, list(zip(*(each.to_pylist() for each in columns), strict=True)))


def _batches(path: Path) -> Iterator[pa.RecordBatch]:
    with pyarrow.parquet.ParquetFile(path, pre_buffer=False) as file:
        plain = pa.schema(field.with_type(_plain(field.type)) for field in file.schema_arrow)
        for batch in file.iter_batches(_BATCH_ROWS):
            yield batch.cast(plain)


def _plain(kind: pa.DataType) -> pa.DataType:
    """The table's timestamps are all days."""
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    return pa.date32() if pa.types.is_timestamp(kind) else kind


def _sql_type(kind: pa.DataType) -> sa.types.TypeEngine[Any]:
    types: list[tuple[Any, sa.types.TypeEngine[Any]]] = [
        (pa.types.is_boolean, sa.Boolean()),
        (pa.types.is_integer, sa.BigInteger()),
        (pa.types.is_floating, sa.Double()),
        (pa.types.is_date, sa.Date()),
    ]
    return next((sql_type for matches, sql_type in types if matches(_plain(kind))), sa.Text())
