"""What has been live. The next log is written ahead as the intent, and takes effect by being renamed."""

from dataclasses import asdict, dataclass
from typing import Literal

from flows.publishing.files import read_versioned, versioned
from flows.publishing.releases import flush, write_whole
from flows.publishing.workspace import Workspace

Action = Literal["publish", "promote", "rollback"]


@dataclass(frozen=True)
class ReleaseLog:
    # The releases that a rollback walks back through; the last is live.
    line: list[str]
    destinations: list[str]
    action: Action


def read_release_log(workspace: Workspace) -> ReleaseLog:
    return (
        read_versioned(workspace.release_log, ReleaseLog)
        if workspace.release_log.exists()
        else ReleaseLog([], [], "publish")
    )


def read_intent(workspace: Workspace) -> ReleaseLog | None:
    return read_versioned(workspace.intent, ReleaseLog) if workspace.intent.exists() else None


def declare_intent(workspace: Workspace, intent: ReleaseLog) -> None:
    write_whole(workspace, workspace.intent, versioned(asdict(intent)))


def fulfil_intent(workspace: Workspace) -> None:
    workspace.intent.replace(workspace.release_log)
    flush(workspace.root)


def drop_intent(workspace: Workspace) -> None:
    workspace.intent.unlink()
    flush(workspace.root)
