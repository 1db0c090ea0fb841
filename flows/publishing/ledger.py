"""What has been live. The next ledger is written ahead as the intent, and takes effect by being renamed."""

from dataclasses import asdict, dataclass
from typing import Literal

from flows.publishing.files import read_versioned, versioned
from flows.publishing.releases import flush, write_whole
from flows.publishing.workspace import Workspace

Action = Literal["publish", "promote", "rollback"]


@dataclass(frozen=True)
class Ledger:
    # The releases that a rollback walks back through; the last is live.
    line: list[str]
    destinations: list[str]
    action: Action


def read_ledger(workspace: Workspace) -> Ledger:
    return read_versioned(workspace.ledger, Ledger) if workspace.ledger.exists() else Ledger([], [], "publish")


def read_intent(workspace: Workspace) -> Ledger | None:
    return read_versioned(workspace.intent, Ledger) if workspace.intent.exists() else None


def declare_intent(workspace: Workspace, intent: Ledger) -> None:
    write_whole(workspace, workspace.intent, versioned(asdict(intent)))


def fulfil_intent(workspace: Workspace) -> None:
    workspace.intent.replace(workspace.ledger)
    flush(workspace.root)


def drop_intent(workspace: Workspace) -> None:
    workspace.intent.unlink()
    flush(workspace.root)
