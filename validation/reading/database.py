"""DuckDB, set up to give the same answers on every machine and to download nothing."""

import glob
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

Connection = duckdb.DuckDBPyConnection

MEMORY = 3 << 30
MEMORY_PER_THREAD = 256 << 20


@dataclass(frozen=True)
class Budget:
    """The bytes that DuckDB may hold before it spills to disk, and its threads. None leaves each to the machine."""

    memory: int | None = None
    threads: int | None = None


def connect(spill_folder: Path, budget: Budget | None = None) -> Connection:
    budget = budget or Budget()
    db = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": str(spill_folder),
        }
    )
    db.execute("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET enable_progress_bar = false")
    if budget.threads:
        db.execute(f"SET threads = {budget.threads:d}")
    # DuckDB would take 80% of the memory before it spills, and leave too little for the tables that follow.
    limit, threads = one_row(
        db, "SELECT parse_formatted_bytes(current_setting('memory_limit')), current_setting('threads')"
    )
    db.execute(f"SET memory_limit = '{budget.memory or min(limit, max(MEMORY, threads * MEMORY_PER_THREAD))}B'")
    return db


def literal_path(path: Path) -> str:
    """DuckDB reads every path as a pattern, so "orders[1].csv" would otherwise mean "orders1.csv"."""
    return glob.escape(str(path.absolute()))


def one_row(db: Connection, query: str, parameters: Mapping[str, object] | None = None) -> tuple[Any, ...]:
    (row,) = db.execute(query, parameters).fetchall()
    return row
