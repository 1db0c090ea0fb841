"""The registry's aliases. A version's number means nothing in another registry, so its run is always compared too."""

from collections.abc import Iterator
from contextlib import contextmanager

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from flows.errors import Unavailable
from flows.publishing.files import RunRecord
from flows.tracking.store import in_unity_catalog
from validation.addresses import without_secrets

CHAMPION = "champion"
CHALLENGER = "challenger"


def can_hold(client: MlflowClient, name: str) -> bool:
    """Unity Catalog answers any name but catalog.schema.model with an error, and not with "no such model"."""
    parts = name.split(".")
    return not in_unity_catalog(client) or (len(parts) == 3 and all(parts))


def require_aliases(client: MlflowClient, name: str) -> None:
    """Asks for an alias by the call that a registry without them refuses. It changes nothing."""
    with registry_errors():
        try:
            client.get_model_version_by_alias(name, CHAMPION)
        except (MlflowException, NotImplementedError) as error:
            if _lacks_aliases(error):
                raise Unavailable(
                    without_secrets(
                        f"This MLflow registry has no aliases, and publishing needs the alias {CHAMPION}. Set "
                        "MLFLOW_REGISTRY_URI to a registry that has them; on Databricks, unset it to use Unity "
                        f"Catalog. MLflow said: {error}"
                    )
                ) from error
            # This is how MLflow's own stores say that the model has no champion yet.
            if getattr(error, "error_code", None) != "INVALID_PARAMETER_VALUE":
                raise


def version_at(client: MlflowClient, name: str, alias: str) -> ModelVersion | None:
    if not can_hold(client, name):
        return None
    with registry_errors():
        number = client.get_registered_model(name).aliases.get(alias)
        return None if number is None else client.get_model_version(name, str(number))
    return None


def is_of(version: ModelVersion, record: RunRecord) -> bool:
    # Unity Catalog stores names in lower case.
    found = (version.name.lower(), str(version.version), version.run_id)
    return found == (record.registered_model.lower(), record.model_version, record.model_run_id)


def has_version(client: MlflowClient, record: RunRecord) -> bool:
    if not can_hold(client, record.registered_model):
        return False
    with registry_errors():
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
    with registry_errors(absent_ok=False):
        client.set_registered_model_alias(record.registered_model, CHAMPION, record.model_version)
        if _has_alias(client, record, CHALLENGER):
            client.delete_registered_model_alias(record.registered_model, CHALLENGER)


def make_challenger(client: MlflowClient, record: RunRecord) -> None:
    with registry_errors(absent_ok=False):
        client.set_registered_model_alias(record.registered_model, CHALLENGER, record.model_version)


def hand_back(client: MlflowClient, champion: RunRecord, earlier: RunRecord) -> None:
    """The earlier release may be under another name, or in another registry; the alias is then only removed."""
    if champion.registered_model == earlier.registered_model and has_version(client, earlier):
        make_champion(client, earlier)
    else:
        with registry_errors(absent_ok=False):
            client.delete_registered_model_alias(champion.registered_model, CHAMPION)


def _has_alias(client: MlflowClient, record: RunRecord, alias: str) -> bool:
    version = version_at(client, record.registered_model, alias)
    return version is not None and is_of(version, record)


def _lacks_aliases(error: MlflowException | NotImplementedError) -> bool:
    """Databricks' legacy registry refuses in the client, with no code of its own; an old server lacks the endpoint."""
    if isinstance(error, NotImplementedError):
        return True
    return error.error_code in ("ENDPOINT_NOT_FOUND", "NOT_IMPLEMENTED") or "is unsupported" in error.message


@contextmanager
def registry_errors(absent_ok: bool = True) -> Iterator[None]:
    """Leaves the block quietly if what it asks for does not exist."""
    try:
        yield
    except MlflowException as error:
        if not (absent_ok and error.error_code == "RESOURCE_DOES_NOT_EXIST"):
            raise Unavailable(
                without_secrets(f"Cannot use the MLflow registry ({error.message}). Check that store, and try again.")
            ) from error
