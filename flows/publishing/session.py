"""Taking a workspace over: its lock, and whatever the last process left behind."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from uuid import uuid4

from flows.destinations import destinations_of
from flows.erasure.everywhere import erase
from flows.erasure.register import is_unfinished
from flows.publishing.lock import locked
from flows.publishing.production import Production
from flows.publishing.releases import write_whole
from flows.publishing.retention import clear_scratch
from flows.publishing.workspace import Workspace
from flows.runtime.journal import progress
from flows.settings import Settings
from flows.tracking.runs import close_abandoned
from flows.tracking.store import connect


@dataclass(frozen=True)
class Session:
    production: Production
    experiment_id: str
    # Tells this workspace's runs from those of others that share the MLflow server.
    owner: str


@contextmanager
def open_session(
    settings: Settings, wait_minutes: float | None = None, finish_erasure: bool = True
) -> Iterator[Session]:
    """Changes nothing that is live, but to finish an erasure; `recover` does the rest."""
    workspace = Workspace.open(settings.run.workspace)
    destinations = [] if settings.run.experiment else destinations_of(settings.publish)
    with locked(workspace, settings.run.wait_minutes if wait_minutes is None else wait_minutes):
        # First, as it may be what fills the disk.
        clear_scratch(workspace)
        client, experiment_id = connect(workspace, settings.tracking.experiment)
        owner = _owner(workspace)
        for run_id in close_abandoned(client, experiment_id, owner):
            progress.info(f"The MLflow run {run_id} was left running, and is now marked as killed.")
        production = Production(workspace, client, destinations)
        if finish_erasure and is_unfinished(workspace):
            failed = erase(production, experiment_id, owner).failed
            progress.warning(" ".join(["A `clv forget` had not ended, and was taken up again.", *failed]))
        yield Session(production, experiment_id, owner)


def _owner(workspace: Workspace) -> str:
    """Two machines may use one path, and a copied workspace keeps its id; only the pair is unique."""
    if not workspace.identity.exists():
        write_whole(workspace, workspace.identity, uuid4().hex)
    return hashlib.sha256(workspace.identity.read_bytes() + bytes(workspace.root)).hexdigest()[:32]
