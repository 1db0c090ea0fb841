"""The work of `clv releases`. It starts no Prefect."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flows.cli.terminal import out, plain, show_warning, showing_progress
from flows.errors import SettingsError, Unavailable
from flows.publishing.changes import settle
from flows.publishing.files import RunRecord
from flows.publishing.lock import Busy
from flows.publishing.production import Production
from flows.publishing.release_log import read_release_log
from flows.publishing.releases import live_id, releases_of
from flows.publishing.session import open_session
from flows.publishing.workspace import Workspace
from flows.settings import Settings, load_settings


def settings_for(config: Path | None, workspace: str | None, assignments: list[str] | None) -> Settings:
    settings = load_settings(config, {"workspace": workspace, "experiment": False}, assignments or [])
    if not Workspace(settings.run.workspace.expanduser()).releases.is_dir():
        raise SettingsError([f"{settings.run.workspace} is not a workspace. Name one with --workspace."])
    return settings


def change_live(settings: Settings, change: Callable[[Production], RunRecord], force: bool) -> None:
    with showing_progress(), open_session(settings) as session:
        if not force and (lacking := _lacking(session.production)):
            raise SettingsError([f"{lacking} To leave it as it is, add --force."])
        record = change(session.production)
    out.print(plain(f"Release {record.release} is live: {record.model}, version {record.model_version}."))


def show_releases(settings: Settings, as_json: bool) -> None:
    """The list is most wanted when something is down or running, so neither stops it."""
    try:
        with showing_progress(), open_session(settings, wait_minutes=0) as session:
            if lacking := _lacking(session.production):
                show_warning(f"{lacking} Nothing was checked.")
            else:
                settle(session.production)
    except Busy:
        show_warning("A run is using the workspace, so this may soon change.")
    except Unavailable as error:
        show_warning(f"The alias and the destinations may not agree with this list. {error}")

    rows = _rows(Workspace.open(settings.run.workspace))
    if as_json:
        print(json.dumps(rows, indent=2))
        return
    layout = "{release:<26} {status:<10} {kind:<8} {as_of:<11} {customers:>9} {model_version:>7}  {model}"
    headings = {name: name.capitalize() for name in ("release", "status", "kind", "customers", "model")}
    out.print(plain(layout.format(**headings, as_of="As of", model_version="Version") if rows else "No releases yet."))
    for row in rows:
        out.print(plain(layout.format(**row), "bold" if row["status"] == "live" else ""))
        for reason in row["held_back"] if row["status"] == "held back" else ():
            out.print(plain(f"  - {reason}", "dim"))


def _lacking(production: Production) -> str | None:
    if names := production.left_out():
        return f"The live release also went to {' and '.join(names)}. Give the same publish settings as the run had."
    return None


def _rows(workspace: Workspace) -> list[dict[str, Any]]:
    live, line = live_id(workspace), read_release_log(workspace).line

    def status(record: RunRecord) -> str:
        if record.release == live:
            return "live"
        if record.release in line:
            return "earlier"
        return "held back" if record.held_back else "withdrawn"

    shown = ("release", "kind", "as_of", "model", "model_version", "run_id", "held_back")
    return [
        {name: getattr(record, name) for name in shown}
        | {"status": status(record), "customers": record.orders["customers"]}
        for record in reversed(releases_of(workspace))
    ]
