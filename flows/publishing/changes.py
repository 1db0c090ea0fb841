"""Changing what is live by hand. Call these while holding the workspace's lock."""

from flows.errors import SettingsError
from flows.publishing.files import RunRecord
from flows.publishing.production import Production, go_live, recover
from flows.publishing.release_log import read_intent, read_release_log
from flows.publishing.releases import live_id, release_named, releases_of
from flows.publishing.workspace import Workspace
from flows.runtime.journal import progress


def promote(production: Production, release: str | None) -> RunRecord:
    """`release` is an id or its start. Without it, the newest release, if that was held back."""
    record = _find(production.workspace, release)
    settle(production)
    production.check()
    go_live(production, record, "promote")
    return record


def roll_back(production: Production) -> RunRecord:
    """Go back to the release that was live before this one."""
    workspace = production.workspace
    interrupted = read_intent(workspace)
    settle(production)
    live = live_id(workspace)
    # Repeating a rollback that was killed must not go back twice.
    if interrupted and interrupted.action == "rollback" and interrupted.line[-1] == live:
        return release_named(workspace, interrupted.line[-1])
    earlier = [
        each for each in read_release_log(workspace).line if each != live and (workspace.releases / each).is_dir()
    ]
    if not earlier:
        raise SettingsError(["There is no earlier release to go back to. `clv releases list` shows what there is."])
    record = release_named(workspace, earlier[-1])
    production.check()
    go_live(production, record, "rollback")
    return record


def settle(production: Production) -> None:
    for note in recover(production):
        progress.warning(note)


def _find(workspace: Workspace, release: str | None) -> RunRecord:
    records, cure = releases_of(workspace), "Give an id from `clv releases list`."
    if release is None:
        if not records or not records[-1].held_back:
            raise SettingsError([f"The newest release was not held back. {cure}"])
        return records[-1]
    found = [record for record in records if record.release.startswith(release)]
    if len(found) != 1 or not release:
        raise SettingsError([f'{len(found) or "No"} releases have an id that starts with "{release}". {cure}'])
    return found[0]
