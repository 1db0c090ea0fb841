"""Moving the destinations, the alias `champion` and `current` to one release, whatever interrupts it.

The three cannot change in one transaction. So an intent is written first, and replacing `current` is the commit:
whoever finds an intent brings the others to the release that `current` names. All of it needs the workspace's lock.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from mlflow import MlflowClient

from flows.destinations import Destination
from flows.errors import Unavailable
from flows.publishing.files import RunRecord
from flows.publishing.release_log import (
    Action,
    ReleaseLog,
    declare_intent,
    drop_intent,
    fulfil_intent,
    read_intent,
    read_release_log,
)
from flows.publishing.releases import live_id, live_release, make_current, release_named, releases_of
from flows.publishing.workspace import Workspace
from flows.tracking import aliases


@dataclass(frozen=True)
class Production:
    workspace: Workspace
    client: MlflowClient
    destinations: Sequence[Destination]

    def check(self) -> None:
        for destination in self.destinations:
            destination.check()

    def left_out(self) -> list[str]:
        """The destinations that were published to last time, and that the settings do not name now."""
        log = read_intent(self.workspace) or read_release_log(self.workspace)
        return sorted(set(log.destinations) - {destination.name for destination in self.destinations})


def go_live(production: Production, record: RunRecord, action: Action = "publish") -> None:
    """Make a written release live everywhere. If that fails, the last release is put back."""
    workspace = production.workspace
    aliases.require_version(production.client, record)
    line = [release for release in read_release_log(workspace).line if (workspace.releases / release).is_dir()]
    if action == "rollback" and record.release in line:
        line = line[: line.index(record.release)]
    line = [*(release for release in line if release != record.release), record.release]
    declare_intent(workspace, ReleaseLog(line, [destination.name for destination in production.destinations], action))
    try:
        # The likeliest to fail go first, while there is least to undo.
        for destination in production.destinations:
            destination.publish(workspace.releases / record.release, record.release)
        aliases.make_champion(production.client, record)
        make_current(workspace, record.release)
    except Exception as error:
        error.add_note(_after_failure(production, record))
        raise
    fulfil_intent(workspace)


def _after_failure(production: Production, record: RunRecord) -> str:
    later = "The next run, or `clv releases list`, will"
    if live_id(production.workspace) is None:
        return f"Release {record.release} is whole. {later} finish publishing it."
    try:
        return " ".join(_settle(production))
    except Exception as second:
        return f"{later} bring everything back to the release that `current` names. For now: {second}"


def recover(production: Production) -> list[str]:
    """Finish or undo an interrupted change, and mend what has strayed from `current`. Says what it found."""
    notes = [
        f"The last release also went to {name}, which is not in the settings now and is left as it is."
        for name in production.left_out()
    ]
    notes += _settle(production)
    live = live_release(production.workspace)
    if live is None:
        return notes
    return notes + _mend_destinations(production, live) + _mend_alias(production, live)


def foreign_champion(production: Production, name: str) -> str | None:
    """The champion's version, if no release of this workspace was made with it."""
    champion = aliases.version_at(production.client, name, aliases.CHAMPION)
    if champion is None or any(aliases.is_of(champion, record) for record in releases_of(production.workspace)):
        return None
    return str(champion.version)


def _settle(production: Production) -> list[str]:
    workspace, client = production.workspace, production.client
    intent = read_intent(workspace)
    if intent is None:
        return []
    release = intent.line[-1]
    # Someone may have deleted it to make room.
    wanted = release_named(workspace, release) if (workspace.releases / release).is_dir() else None
    # Before a first release there is nothing to go back to.
    target = live_release(workspace) or wanted
    if target is None:
        drop_intent(workspace)
        return [f"Release {release} was being published, and is gone. The next to go live replaces what it left."]

    # One that is down must not keep the others on the wrong release.
    failures = []
    for destination in production.destinations:
        try:
            if destination.live() != target.release:
                destination.publish(workspace.releases / target.release, target.release)
        except Unavailable as error:
            failures.append(error)
    if wanted is not None and wanted.release != target.release:
        if aliases.is_champion(client, wanted):
            aliases.hand_back(client, wanted, target)
    elif not failures and aliases.has_version(client, target):
        aliases.make_champion(client, target)
    if failures:
        raise failures[0]

    if target.release != release:
        drop_intent(workspace)
        again = f" To try again: clv releases promote {release}" if wanted else ""
        return [f"The change to release {release} did not complete and was undone; {target.release} is live.{again}"]
    make_current(workspace, release)
    fulfil_intent(workspace)
    return [f"The change to release {release} was interrupted, and is now finished."]


def _mend_destinations(production: Production, live: RunRecord) -> list[str]:
    workspace, notes = production.workspace, []
    ours, known = {record.release for record in releases_of(workspace)}, read_release_log(workspace).destinations
    for destination in production.destinations:
        held = destination.live()
        if held == live.release or (held is None and destination.name not in known):
            continue
        if held is None or held in ours:
            destination.publish(workspace.releases / live.release, live.release)
            notes.append(f"Restored release {live.release} to {destination.name}, which held {held or 'none'}.")
        else:
            notes.append(
                f"Release {held}, in {destination.name}, is not in this workspace. The next to go live replaces it."
            )
    return notes


def _mend_alias(production: Production, live: RunRecord) -> list[str]:
    client, name = production.client, live.registered_model
    if aliases.is_champion(client, live):
        return []
    if not aliases.has_version(client, live):
        return [f"{aliases.missing_version(live)} Its aliases are left as they are."]
    if version := foreign_champion(production, name):
        return [f"The champion of {name} is version {version}, which is not from this workspace. It is left as it is."]
    aliases.make_champion(client, live)
    return [
        f"The alias champion had been moved, and is back on version {live.model_version}, which made the live table. "
        "To change both, use `clv releases promote`."
    ]
