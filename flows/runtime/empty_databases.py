"""Copies of Prefect's and MLflow's databases, as they are just after their migrations.

Migrating the two takes longer than a small shop's whole run. So the first new workspace leaves a copy of each, and
later ones start from those. Where no copy can be left or read, a workspace migrates its own.
"""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from uuid import uuid4

from flows.runtime.kept import kept_folder


def create_database(path: Path, library: str, migrate: Callable[[], object], cleaning: str = "") -> None:
    """Unless it exists. `cleaning` is SQL that takes out of the copy what `migrate` writes of this workspace."""
    empty = kept_folder() / f"empty-{library}-{version(library)}.db"
    if path.exists() or _copied(empty, path):
        return
    migrate()
    _copied(path, empty, cleaning)


def _copied(source: Path, target: Path, cleaning: str = "") -> bool:
    """Whole or not at all, and never over a file that another process has made meanwhile."""
    draft = target.with_name(f".{uuid4().hex}.db")
    try:
        with closing(sqlite3.connect(f"{source.absolute().as_uri()}?mode=ro", uri=True)) as original:
            original.execute("SELECT * FROM alembic_version")
            target.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(draft)) as copy:
                original.backup(copy)
                # With a write-ahead log, a copy in a read-only folder could not be opened.
                copy.executescript(f"PRAGMA journal_mode = DELETE; PRAGMA secure_delete = ON; {cleaning}")
                (verdict,) = copy.execute("PRAGMA quick_check").fetchone()
        if verdict == "ok":
            os.link(draft, target)
    except (OSError, sqlite3.Error):
        return False
    finally:
        with suppress(OSError):
            draft.unlink()
    return bool(verdict == "ok")
