"""DuckDB, set up to give the same answers on every machine and to download nothing."""

import glob
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from validation.errors import OutOfRoom

Connection = duckdb.DuckDBPyConnection

MEMORY = 3 << 30
MEMORY_PER_THREAD = 256 << 20
BATCH = 1 << 18

# Told by their words, since DuckDB wraps these faults in several kinds of error, and Arrow in yet others.
_NO_DISK = re.compile(
    "No space left on device|Disk quota exceeded|not enough space on the disk|max_temp_directory_size"
)
_NO_MEMORY = re.compile(r"Out of Memory Error|(?:could not|failed to) (?:allocate|pin) (?:block|data)")


@dataclass(frozen=True)
class Budget:
    """The bytes that DuckDB may hold before it spills to disk, and its threads. None leaves each to the machine."""

    memory: int | None = None
    threads: int | None = None


@contextmanager
def connect(spill_folder: Path, budget: Budget | None = None) -> Iterator[Connection]:
    """Raises OutOfRoom if DuckDB runs out of memory, or of disk to spill to."""
    config: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "temp_directory": str(spill_folder),
    }
    with duckdb.connect(config=config) as db:
        memory = _set_up(db, budget or Budget())
        try:
            yield db
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            if _NO_DISK.search(str(error)):
                raise OutOfRoom(
                    f"The disk that holds {spill_folder.parent} is full. Rows that do not fit in memory go to the "
                    'workspace: free some space there, move it to a larger disk, or raise compute.memory, as in "4GB".'
                ) from error
            if _NO_MEMORY.search(str(error)):
                raise OutOfRoom(
                    f"{memory / 1e6:,.0f} MB of memory is too little for these rows, even with the workspace to spill "
                    'to. Raise compute.memory, as in "4GB", or lower it if the machine does not have that much free.'
                ) from error
            raise


def is_out_of_room(error: Exception) -> bool:
    return bool(_NO_DISK.search(str(error)) or _NO_MEMORY.search(str(error)))


def _set_up(db: Connection, budget: Budget) -> int:
    """Returns the bytes that DuckDB may hold."""
    db.execute("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET enable_progress_bar = false")
    # The system keeps files in its cache anyway. Packing short ids into 128-bit numbers makes sorting them far slower.
    db.execute("SET enable_external_file_cache = false; SET disabled_optimizers = 'compressed_materialization'")
    if budget.threads:
        db.execute(f"SET threads = {budget.threads:d}")
    # DuckDB would take 80% of the memory before it spills, and leave too little for the tables that follow.
    limit, threads = one_row(
        db, "SELECT parse_formatted_bytes(current_setting('memory_limit')), current_setting('threads')"
    )
    memory = int(budget.memory or min(limit, max(MEMORY, threads * MEMORY_PER_THREAD)))
    db.execute(f"SET memory_limit = '{memory}B'")
    return memory


def literal_path(path: Path) -> str:
    """DuckDB reads every path as a pattern, so "orders[1].csv" would otherwise mean "orders1.csv"."""
    return glob.escape(str(path.absolute()))


def one_row(db: Connection, query: str, parameters: Mapping[str, object] | None = None) -> tuple[Any, ...]:
    (row,) = db.execute(query, parameters).fetchall()
    return row


def count_repeats(db: Connection, numbers: str) -> int:
    """How many values of the query `numbers` equal an earlier one. Sorting takes less time and room than grouping."""
    repeats, previous = 0, None
    for batch in db.sql(f"{numbers} ORDER BY 1").to_arrow_reader(BATCH):
        if len(values := batch[0].to_numpy()):
            repeats += int((values[1:] == values[:-1]).sum()) + int(values[0] == previous)
            previous = values[-1]
    return repeats
