"""The work of `clv forget`. It starts no Prefect."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from flows.cli.terminal import out, plain, show_warning, showing_progress
from flows.erasure.everywhere import erase, records_in
from flows.erasure.register import add_erased
from flows.errors import SettingsError, Unavailable
from flows.publishing.lock import locked
from flows.publishing.session import open_session
from flows.publishing.workspace import Workspace
from flows.runtime.redaction import for_the_record
from flows.settings import Settings
from validation.erased import Erased
from validation.wording import counted, listed


def ids_from(given: Sequence[str], file: Path | None) -> list[str]:
    try:
        lines = file.expanduser().read_text(encoding="utf-8-sig").splitlines() if file else []
    except (OSError, UnicodeError) as error:
        raise SettingsError([f"Cannot read {file} ({error}). Give a UTF-8 file with one id on each line."]) from None
    if not (ids := [each for each in dict.fromkeys(map(str.strip, [*given, *lines])) if each]):
        raise SettingsError(["Name the customers to erase, as in `clv forget C0042`, or list them in --file."])
    return ids


def forget_customers(settings: Settings, ids: Sequence[str]) -> None:
    workspace, any_case = Workspace.open(settings.run.workspace), bool(settings.input.lowercase_ids)
    with showing_progress(), locked(workspace, settings.run.wait_minutes):
        # First, so that they stay out of later runs even if no store can be reached now.
        add_erased(workspace, ids, any_case)
        with open_session(settings, finish_erasure=False) as session:
            done = erase(session.production, session.experiment_id, session.owner)
        beyond = list(_beyond_reach(workspace, settings))
    out.print(plain("Changed:" if done.changed else "Nothing was changed."))
    for sentence in done.changed:
        out.print(plain(f"  - {sentence}"))
    out.print(plain("Beyond this command's reach:"))
    for sentence in beyond:
        out.print(plain(f"  - {sentence}"))
    met = Erased().adding(done.met, any_case)
    if unknown := [each for each in ids if each not in met]:
        show_warning(f"No table had {listed(unknown)}. Unless that was erased before, check the spelling.")
    if done.failed:
        again = "Mend that and repeat the command; until then, each run tries again."
        raise Unavailable(" ".join(["The erasure is not complete.", *done.failed, again]))
    out.print(plain(f"{counted(len(ids), 'customer')} erased, and kept out of every later run.", "bold"))


def _beyond_reach(workspace: Workspace, settings: Settings) -> Iterator[str]:
    yield "Your exports, backups of the workspace, copies that readers took, alerts that were sent, and saved output."
    publish = settings.publish
    if publish.database:
        yield "The database's backups and replicas' logs. PostgreSQL keeps deleted rows on disk until it vacuums."
    if publish.storage:
        yield "Earlier versions of objects, if the bucket keeps versions."
    if os.environ.get("PREFECT_API_URL"):
        yield "The logs of flow runs on the Prefect server, where a warning may quote an id. Delete those runs there."
    now, earlier = for_the_record(publish), set()
    for was in (record.settings.get("publish", {}) for record in records_in(workspace)):
        if was.get("database") and (was["database"], was["table"]) != (now["database"], now["table"]):
            earlier.add(f"the table {was['table']} in {was['database']}")
        if was.get("storage") and was["storage"] != now["storage"]:
            earlier.add(was["storage"])
    yield from (f"Releases also went to {name}. Repeat the command with that destination." for name in sorted(earlier))
