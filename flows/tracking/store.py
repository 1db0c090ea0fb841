"""Finding the MLflow store and the experiment."""

import os

from mlflow import MlflowClient
from mlflow.entities import LifecycleStage
from mlflow.exceptions import MlflowException

from flows.errors import Unavailable
from flows.publishing.workspace import Workspace
from flows.runtime.empty_databases import create_database
from validation.addresses import without_secrets


def tracking_uri(workspace: Workspace) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{workspace.mlflow_database}"


def in_unity_catalog(client: MlflowClient) -> bool:
    """Whether the client's models go to Databricks' registry, where a name has three parts."""
    registry = _registry_uri(client.tracking_uri)
    return registry is None or registry.startswith("databricks-uc")


def connect(workspace: Workspace, experiment: str) -> tuple[MlflowClient, str]:
    """A client and the experiment's id. Call it before any threads: a SQLite store cannot be created by two."""
    uri = tracking_uri(workspace)
    try:
        if not os.environ.get("MLFLOW_TRACKING_URI"):
            # MLflow adds its default experiment, with a path in it, whenever that is missing.
            create_database(workspace.mlflow_database, "mlflow", lambda: MlflowClient(uri), "DELETE FROM experiments")
        client = MlflowClient(uri, registry_uri=_registry_uri(uri))
        found = client.get_experiment_by_name(experiment)
        if found is None:
            # A server has its own place for artifacts. A bare database would put them in the working folder.
            served = uri.startswith(("http://", "https://", "databricks"))
            return client, client.create_experiment(experiment, None if served else workspace.mlflow_artifacts.as_uri())
    except MlflowException as error:
        cure = "Check that store, or set MLFLOW_TRACKING_URI to another. Unset, the store is in the workspace."
        if uri.startswith("databricks") and not experiment.startswith("/"):
            cure = f'On Databricks an experiment is a path. Set tracking.experiment to one like "/Shared/{experiment}".'
        raise Unavailable(without_secrets(f"Cannot use MLflow at {uri} ({error.message})\n{cure}")) from error
    if found.lifecycle_stage == LifecycleStage.DELETED:
        raise Unavailable(
            f'The MLflow experiment "{experiment}" is deleted. Restore it, or set tracking.experiment to another name.'
        )
    return client, found.experiment_id


def _registry_uri(tracking: str) -> str | None:
    """None leaves the choice to MLflow. Named as the registry, "databricks" is the legacy one, which has no aliases."""
    return os.environ.get("MLFLOW_REGISTRY_URI") or (None if tracking.startswith("databricks") else tracking)
