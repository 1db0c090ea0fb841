"""Releases appear whole or not at all, and `current` always points at one of them."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

from flows.publishing.workspace import Workspace


def release_id(started: datetime, run_id: str) -> str:
    """Sorts by time, and leads to the MLflow run."""
    return f"{started.astimezone(UTC):%Y%m%dT%H%M%SZ}-{run_id[:8]}"


@contextmanager
def new_release(workspace: Workspace, release: str) -> Iterator[Path]:
    """An empty folder to fill. It becomes `releases/<release>` only if the block ends well, and is on disk by then."""
    draft = workspace.scratch / f"release-{release}"
    draft.mkdir()
    try:
        yield draft
        for path in (*draft.rglob("*"), draft):
            _flush(path)
        draft.rename(workspace.releases / release)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    _flush(workspace.releases)


def make_current(workspace: Workspace, release: str) -> None:
    link = workspace.scratch / f"current-{uuid4().hex}"
    # Relative, so that the workspace can be moved, or mounted elsewhere.
    link.symlink_to((workspace.releases / release).relative_to(workspace.root), target_is_directory=True)
    link.replace(workspace.current)
    _flush(workspace.root)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
