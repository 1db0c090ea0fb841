"""Carrying an erasure through every store. It needs the workspace's lock, and can be repeated at any point."""

import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from mlflow.exceptions import MlflowException

from flows.erasure.databases import MLFLOW_MESSAGES, PREFECT_MESSAGES, erase_messages
from flows.erasure.files import Eraser
from flows.erasure.register import erased_in, mark_finished
from flows.erasure.tracked import erase_from_run, runs_of
from flows.errors import Unavailable
from flows.publishing.files import RunRecord
from flows.publishing.production import Production
from flows.publishing.workspace import Workspace
from flows.runtime.redaction import for_the_record
from validation.wording import counted


@dataclass
class Erasure:
    """Sentences on what changed and on what failed, and the ids that stood in some table."""

    changed: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    met: set[str] = field(default_factory=set)


def erase(production: Production, experiment_id: str, owner: str) -> Erasure:
    """Raises if a release keeps a customer, as it might go live. Any other store that fails is told of."""
    workspace, done = production.workspace, Erasure()
    with TemporaryDirectory(dir=workspace.scratch) as scratch:
        eraser = Eraser(erased_in(workspace.root), Path(scratch), done.met)
        for parent in (workspace.releases, workspace.experiments, workspace.failed):
            for folder in sorted(path for path in parent.glob("*") if path.is_dir()):
                if files := eraser.clean(folder):
                    names = dict.fromkeys(path.relative_to(folder).parts[0] for path in files)
                    done.changed.append(f"{parent.name}/{folder.name}: {', '.join(names)}.")
        stores: dict[str, Callable[[], str | None]] = {
            **{each.name: partial(each.erase, eraser) for each in production.destinations},
            "the workspace's MLflow": partial(_from_own_mlflow, workspace, eraser),
            "the workspace's Prefect": partial(_from_own_prefect, workspace, eraser),
        }
        if production.client.tracking_uri != f"sqlite:///{workspace.mlflow_database}":
            name = f"MLflow at {for_the_record(production.client.tracking_uri)}"
            stores[name] = partial(_from_other_mlflow, production, experiment_id, owner, eraser)
        for name, work in stores.items():
            try:
                if what := work():
                    done.changed.append(f"{name[0].upper()}{name[1:]}: {what}." if " " in name else f"{name}: {what}.")
            except (Unavailable, MlflowException, OSError, sqlite3.Error) as error:
                done.failed.append(f"Not erased from {name}: {for_the_record(str(error))}")
    done.failed += (
        f"Not erased from {name}, which the live release also went to: give the same publish settings as the run had."
        for name in production.left_out()
    )
    if not done.failed:
        mark_finished(workspace)
    return done


def records_in(workspace: Workspace) -> Iterator[RunRecord]:
    for parent in (workspace.releases, workspace.experiments):
        yield from map(RunRecord.load, sorted(parent.glob("*/run.json")))


def _from_own_mlflow(workspace: Workspace, eraser: Eraser) -> str:
    runs = sum(bool(eraser.clean(folder)) for folder in sorted(workspace.mlflow_artifacts.glob("*/artifacts")))
    tags = erase_messages(workspace.mlflow_database, MLFLOW_MESSAGES, eraser)
    return " and ".join([f"the files of {counted(runs, 'run')}"] * bool(runs) + [counted(tags, "tag")] * bool(tags))


def _from_own_prefect(workspace: Workspace, eraser: Eraser) -> str | None:
    messages = erase_messages(workspace.prefect_home / "prefect.db", PREFECT_MESSAGES, eraser)
    return counted(messages, "message") if messages else None


def _from_other_mlflow(production: Production, experiment_id: str, owner: str, eraser: Eraser) -> str | None:
    client, run_ids = production.client, [record.run_id for record in records_in(production.workspace)]
    runs = sum(erase_from_run(client, run, eraser) for run in runs_of(client, experiment_id, owner, run_ids))
    return counted(runs, "run") if runs else None
