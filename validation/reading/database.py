"""DuckDB, set up to give the same answers on every machine and to download nothing."""

import glob
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import duckdb

Connection = duckdb.DuckDBPyConnection


def connect(spill_folder: Path) -> Connection:
    db = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": str(spill_folder),
        }
    )
    db.execute("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET enable_progress_bar = false")
    return db


def literal_path(path: Path) -> str:
    """DuckDB reads every path as a pattern, so "orders[1].csv" would otherwise mean "orders1.csv"."""
    return glob.escape(str(path.absolute()))


def one_row(db: Connection, query: str, parameters: Mapping[str, object] | None = None) -> tuple[Any, ...]:
    (row,) = db.execute(query, parameters).fetchall()
    return row
