"""Releases appear whole or not at all, and `current` always points at one of them."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

from flows.publishing.files import RunRecord
from flows.publishing.workspace import Workspace


def release_id(started: datetime, run_id: str) -> str:
    """Sorts by time, and leads to the MLflow run."""
    return f"{started.astimezone(UTC):%Y%m%dT%H%M%SZ}-{run_id[:8]}"


def release_named(workspace: Workspace, release: str) -> RunRecord:
    return RunRecord.load(workspace.releases / release / "run.json")


def live_id(workspace: Workspace) -> str | None:
    return workspace.current.readlink().name if workspace.current.exists() else None


def live_release(workspace: Workspace) -> RunRecord | None:
    release = live_id(workspace)
    return None if release is None else release_named(workspace, release)


def releases_of(workspace: Workspace) -> list[RunRecord]:
    """Oldest first, with those that never went live. Each one's files are in `workspace.releases / record.release`."""
    return [RunRecord.load(path) for path in sorted(workspace.releases.glob("*/run.json"))]


@contextmanager
def new_release(workspace: Workspace, release: str, parent: Path | None = None) -> Iterator[Path]:
    """An empty folder to fill. It becomes `releases/<release>` only if the block ends well, and is on disk by then."""
    parent = parent or workspace.releases
    parent.mkdir(exist_ok=True)
    draft = workspace.scratch / f"release-{release}"
    draft.mkdir()
    try:
        yield draft
        for path in (*draft.rglob("*"), draft):
            flush(path)
        draft.rename(parent / release)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    flush(parent)


def make_current(workspace: Workspace, release: str) -> None:
    link = workspace.scratch / f"current-{uuid4().hex}"
    # Relative, so that the workspace can be moved, or mounted elsewhere.
    link.symlink_to((workspace.releases / release).relative_to(workspace.root), target_is_directory=True)
    link.replace(workspace.current)
    flush(workspace.root)


def write_whole(workspace: Workspace, path: Path, text: str) -> None:
    draft = workspace.scratch / f"{path.name}-{uuid4().hex}"
    draft.write_text(text, encoding="utf-8")
    flush(draft)
    draft.replace(path)
    flush(path.parent)


def flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
