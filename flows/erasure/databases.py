"""Erasing customers from the messages in the workspace's own MLflow and Prefect databases.

Neither offers to change a past message, and SQLite keeps old text in its free pages, so this works on the files.
"""

import json
import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

from flows.erasure.files import Eraser

MLFLOW_MESSAGES = ("tags",)
PREFECT_MESSAGES = ("log", "flow_run_state", "task_run_state", "events", "event_resources")
_WAIT_SECONDS = 60


def erase_messages(path: Path, tables: Collection[str], eraser: Eraser) -> int:
    """How many cells changed."""
    if not path.exists():
        return 0

    def hidden(text: str) -> str:
        try:
            before = json.loads(text)
        except ValueError:
            return eraser.erased.hidden_in(text)
        return text if (now := eraser.hidden(before)) == before else json.dumps(now)

    with closing(sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)) as db:
        db.create_function("hidden", 1, hidden, deterministic=True)
        for table in tables:
            for (name,) in db.execute("SELECT name FROM pragma_table_info(?)", [table]).fetchall():
                cell = f'"{name}"'
                quotes = f"""typeof({cell}) = 'text' AND {cell} GLOB '*["'']*'"""
                db.execute(
                    f'UPDATE "{table}" SET {cell} = hidden({cell}) WHERE iif({quotes}, hidden({cell}) <> {cell}, 0)'
                )
        changed = db.total_changes
        db.execute("VACUUM")
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return changed
