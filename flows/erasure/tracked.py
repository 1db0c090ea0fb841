"""Erasing customers from a workspace's runs in an MLflow store outside it."""

from collections.abc import Collection, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from mlflow import MlflowClient
from mlflow.entities import LifecycleStage, Run, ViewType
from mlflow.exceptions import MlflowException

from flows.erasure.files import Eraser
from flows.tracking.runs import OWNER

_WITH_CUSTOMERS = ("report.html", "run.json", "warnings.json", "validation")


def runs_of(client: MlflowClient, experiment_id: str, owner: str, run_ids: Collection[str]) -> list[Run]:
    """`run_ids` are those of its releases. They lead to the workspace's earlier names and experiments."""
    owners, experiments = {owner}, {experiment_id}
    for run_id in run_ids:
        try:
            run = client.get_run(run_id)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
        else:
            owners.add(run.data.tags.get(OWNER) or owner)
            experiments.add(run.info.experiment_id)
    return [run for each in sorted(owners) for run in _search(client, sorted(experiments), each)]


def erase_from_run(client: MlflowClient, run: Run, eraser: Eraser) -> bool:
    """Whether anything changed."""
    run_id = run.info.run_id
    with TemporaryDirectory(dir=eraser.scratch) as scratch:
        (folder := Path(scratch) / run_id).mkdir()
        for artifact in client.list_artifacts(run_id):
            if artifact.path in _WITH_CUSTOMERS:
                client.download_artifacts(run_id, artifact.path, str(folder))
        files = eraser.clean(folder)
        tags = {name: now for name, text in run.data.tags.items() if (now := eraser.erased.hidden_in(text)) != text}
        if not (files or tags):
            return False
        # A deleted run keeps its contents, but takes no changes.
        if is_deleted := run.info.lifecycle_stage == LifecycleStage.DELETED:
            client.restore_run(run_id)
        try:
            for path in files:
                client.log_artifact(run_id, str(path), "/".join(path.relative_to(folder).parts[:-1]) or None)
            for name, text in tags.items():
                client.set_tag(run_id, name, text)
        finally:
            if is_deleted:
                client.delete_run(run_id)
    return True


def _search(client: MlflowClient, experiments: list[str], owner: str) -> Iterator[Run]:
    token = None
    while True:
        page = client.search_runs(experiments, f"tags.`{OWNER}` = '{owner}'", ViewType.ALL, page_token=token)
        yield from page
        if not (token := page.token):
            return
