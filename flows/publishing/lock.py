"""One run or change at a time on a workspace."""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from flows.errors import Unavailable
from flows.publishing.workspace import Workspace
from flows.runtime.journal import progress


class Busy(Unavailable):
    """Another process has the workspace."""


@contextmanager
def locked(workspace: Workspace, wait_minutes: float) -> Iterator[None]:
    """The thread that holds the lock may take it again. The system frees it when its process ends, even by SIGKILL."""
    lock = FileLock(workspace.lock, is_singleton=True)
    try:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if wait_minutes:
                progress.info(f"Another run is using {workspace.root}. Waiting up to {wait_minutes:g} minutes for it.")
            lock.acquire(timeout=wait_minutes * 60, poll_interval=0.2)
    except Timeout:
        raise Busy(
            f"Another run is still using {workspace.root} after {wait_minutes:g} minutes. "
            "Try again when it has ended, or wait longer with --set run.wait_minutes=N."
        ) from None
    try:
        yield
    finally:
        lock.release()
