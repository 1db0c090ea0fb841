"""The registry's aliases. A version's number means nothing in another registry, so its run is always compared too."""

from collections.abc import Iterator
from contextlib import contextmanager

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from flows.errors import Unavailable
from flows.publishing.files import RunRecord
from validation.addresses import without_secrets

CHAMPION = "champion"
CHALLENGER = "challenger"


def version_at(client: MlflowClient, name: str, alias: str) -> ModelVersion | None:
    with _registry():
        number = client.get_registered_model(name).aliases.get(alias)
        return None if number is None else client.get_model_version(name, str(number))
    return None


def is_of(version: ModelVersion, record: RunRecord) -> bool:
    found = (version.name, str(version.version), version.run_id)
    return found == (record.registered_model, record.model_version, record.model_run_id)


def has_version(client: MlflowClient, record: RunRecord) -> bool:
    with _registry():
        return is_of(client.get_model_version(record.registered_model, record.model_version), record)
    return False


def missing_version(record: RunRecord) -> str:
    return (
        f"Release {record.release} was made with version {record.model_version} of {record.registered_model}, from "
        f"run {record.model_run_id}, and this MLflow registry does not have that version."
    )


def require_version(client: MlflowClient, record: RunRecord) -> None:
    if not has_version(client, record):
        raise Unavailable(
            f"{missing_version(record)} Set MLFLOW_TRACKING_URI as it was then, or make a new release with `clv run`."
        )


def is_champion(client: MlflowClient, record: RunRecord) -> bool:
    return _has_alias(client, record, CHAMPION)


def make_champion(client: MlflowClient, record: RunRecord) -> None:
    with _registry(absent_ok=False):
        client.set_registered_model_alias(record.registered_model, CHAMPION, record.model_version)
        if _has_alias(client, record, CHALLENGER):
            client.delete_registered_model_alias(record.registered_model, CHALLENGER)


def make_challenger(client: MlflowClient, record: RunRecord) -> None:
    with _registry(absent_ok=False):
        client.set_registered_model_alias(record.registered_model, CHALLENGER, record.model_version)


def hand_back(client: MlflowClient, champion: RunRecord, earlier: RunRecord) -> None:
    """The earlier release may be under another name, or in another registry; the alias is then only removed."""
    if champion.registered_model == earlier.registered_model and has_version(client, earlier):
        make_champion(client, earlier)
    else:
        with _registry(absent_ok=False):
            client.delete_registered_model_alias(champion.registered_model, CHAMPION)


def _has_alias(client: MlflowClient, record: RunRecord, alias: str) -> bool:
    version = version_at(client, record.registered_model, alias)
    return version is not None and is_of(version, record)


@contextmanager
def _registry(absent_ok: bool = True) -> Iterator[None]:
    """Leaves the block quietly if what it asks for does not exist."""
    try:
        yield
    except MlflowException as error:
        if not (absent_ok and error.error_code == "RESOURCE_DOES_NOT_EXIST"):
            raise Unavailable(
                without_secrets(f"Cannot use the MLflow registry ({error.message}). Check that store, and try again.")
            ) from error
