"""Which runs of a workspace are alive. Each holds a lock on a file, which the system frees however a process ends.

FLOW_RUN.KIND.run        there from a run's start until it has reported its end; if nobody holds it, the run died
DEPLOYMENT.deployment    held by the run of that deployment that is going, and left to show that it runs here
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO
from uuid import UUID

from flows.publishing.workspace import Workspace


@dataclass(frozen=True)
class Entry:
    flow_run: UUID
    kind: str
    alive: bool


@dataclass(frozen=True)
class Roster:
    folder: Path

    @classmethod
    def of(cls, workspace: Workspace) -> "Roster":
        folder = workspace.root / ".runs"
        folder.mkdir(exist_ok=True)
        return cls(folder)

    @contextmanager
    def attending(self, flow_run: UUID, kind: str) -> Iterator[None]:
        """An error is announced and Ctrl-C is seen. Any other interruption stays listed, for the next run to report."""
        draft = self.folder / f"{flow_run}.new"
        with draft.open("ab+") as file:
            # Locked before it has its name, or another process could take the run for dead.
            fcntl.flock(file, fcntl.LOCK_EX)
            draft.replace(self.folder / f"{flow_run}.{kind}.run")
            self._flush()
            try:
                yield
            except (Exception, KeyboardInterrupt):
                self.strike(flow_run)
                raise
            self.strike(flow_run)

    def entries(self) -> list[Entry]:
        found = []
        for path in sorted(self.folder.glob("*.*.run")):
            flow_run, kind, _ = path.name.split(".")
            with suppress(FileNotFoundError), path.open("rb") as file:
                alive = not _take(file, fcntl.LOCK_SH)
                # A run that ends well removes its file, and only then lets go of it.
                if path.exists():
                    found.append(Entry(UUID(flow_run), kind, alive))
        return found

    def strike(self, flow_run: UUID) -> None:
        for path in self.folder.glob(f"{flow_run}.*"):
            path.unlink(missing_ok=True)

    @contextmanager
    def turn_of(self, deployment: UUID) -> Iterator[bool]:
        """Gives False, without waiting, if another run of the deployment has the turn."""
        with (self.folder / f"{deployment}.deployment").open("ab+") as file:
            yield _take(file, fcntl.LOCK_EX)

    def deployments(self) -> set[UUID]:
        return {UUID(path.stem) for path in self.folder.glob("*.deployment")}

    def _flush(self) -> None:
        """The entry has to outlast a power cut."""
        descriptor = os.open(self.folder, os.O_RDONLY)
        try:
            # Some network and virtual file systems cannot flush a folder.
            with suppress(OSError):
                os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _take(file: BinaryIO, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
