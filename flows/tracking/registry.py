"""The model registry: a version for every retraining."""

from importlib.metadata import version
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import LoggedModelOutput, LoggedModelStatus
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, DataType, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType

import clvmodels as clv
from flows.errors import SettingsError, Unavailable
from flows.tracking.aliases import can_hold, registry_errors, require_aliases
from flows.tracking.runs import TrackedRun
from flows.tracking.store import in_unity_catalog
from validation.addresses import without_secrets

# Naming them saves the seconds MLflow would spend finding out in a subprocess.
_REQUIREMENTS = ("mlflow", "numba", "numpy", "pandas", "pyarrow", "scipy")


def check_name(client: MlflowClient, name: str) -> None:
    if not can_hold(client, name):
        raise SettingsError(
            [
                f'tracking.registered_model is "{name}", and a name in Unity Catalog has three parts. '
                'Write it as catalog.schema.model, such as "main.default.clv".'
            ]
        )


def prepare_registry(client: MlflowClient, name: str) -> None:
    """Raises now what would otherwise stop a run only after its fitting."""
    check_name(client, name)
    require_aliases(client, name)
    exists = _exists(client, name)
    # Nothing else shows that the catalog and the schema are there, and that this user may add models to them.
    if in_unity_catalog(client) and not exists:
        _create(client, name)


def register_version(
    run: TrackedRun, name: str, valuation: clv.Valuation, table: pd.DataFrame, as_of: str, scratch: Path
) -> str:
    """Log `valuation` as a pyfunc model that returns tables like `table`, and give its new version number."""
    client = run.client
    logged = client.create_logged_model(run.experiment_id, name=name.replace(".", "_"), source_run_id=run.run_id)
    try:
        description = Model(
            artifact_path=logged.artifact_location,
            run_id=run.run_id,
            model_uuid=logged.model_id,
            model_id=logged.model_id,
        )
        folder = _save(valuation, table, as_of, description, scratch)
        client.log_model_artifacts(logged.model_id, str(folder))
    except Exception:
        client.finalize_logged_model(logged.model_id, LoggedModelStatus.FAILED)
        raise
    client.finalize_logged_model(logged.model_id, LoggedModelStatus.READY)
    client.log_outputs(run.run_id, [LoggedModelOutput(logged.model_id, step=0)])

    if not _exists(client, name):
        _create(client, name)
    tags = {"model": valuation.purchases.name, "as_of": as_of}
    # A models:/ source would be looked up in MLflow's global store, which need not be this client's.
    with registry_errors(absent_ok=False):
        created = client.create_model_version(
            name, logged.artifact_location, run.run_id, tags=tags, model_id=logged.model_id
        )
    return str(created.version)


def _exists(client: MlflowClient, name: str) -> bool:
    with registry_errors():
        client.get_registered_model(name)
        return True
    return False


def _create(client: MlflowClient, name: str) -> None:
    try:
        client.create_registered_model(name, description="Customer lifetime value from a log of orders.")
    except MlflowException as error:
        # Another workspace may have just created it.
        if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
            raise Unavailable(
                without_secrets(
                    f'Cannot create the model "{name}" in the MLflow registry ({error.message}). '
                    "Check tracking.registered_model, and that you may create models there."
                )
            ) from error


def _save(valuation: clv.Valuation, table: pd.DataFrame, as_of: str, description: Model, scratch: Path) -> Path:
    parameters = scratch / "model.json"
    parameters.write_text(valuation.to_json(), encoding="utf-8")
    folder = scratch / "pyfunc"
    since = f"{table['first_purchase'].min():%Y-%m-%d}"
    # Made up, because a registered model holds no customer data.
    orders = pd.DataFrame({"customer_id": "0001", "date": [since, as_of], "amount": [29.5, 14.0]})
    if valuation.purchases.model.needs.subscriptions:
        orders = pd.DataFrame({"customer_id": ["0001"], "start": since, "end": None, "price": 29.5, "billing": "month"})
    mlflow.pyfunc.save_model(
        str(folder),
        mlflow_model=description,
        python_model=str(Path(__file__).with_name("served_model.py")),
        code_paths=[str(Path(clv.__file__).parent)],
        artifacts={"model": str(parameters)},
        model_config={"since": since, "as_of": as_of, "run_id": description.run_id},
        signature=_signature(table, valuation),
        input_example=(
            orders.assign(**dict.fromkeys([*valuation.covariate_columns, *_order_columns(valuation)])),
            {"as_of": as_of},
        ),
        pip_requirements=[f"{package}=={version(package)}" for package in _REQUIREMENTS],
    )
    return folder


def _order_columns(valuation: clv.Valuation) -> list[str]:
    """Those that a request has beside the usual three."""
    named = [*filter(None, [valuation.by]), *["cost"] * bool(valuation.margins)]
    return [name for name in dict.fromkeys(named) if name not in ("customer_id", "date", "amount")]


def _signature(table: pd.DataFrame, valuation: clv.Valuation) -> ModelSignature:
    subscribes = valuation.purchases.model.needs.subscriptions
    covariates = [*valuation.covariate_columns, *_order_columns(valuation)]
    covariates += [name for name in ("start", "end", "price", "billing") if subscribes and name not in covariates]
    orders = [
        ColSpec(DataType.string, "customer_id"),
        # MLflow's datetime refuses pandas' text columns, and its string refuses timestamps; callers have either.
        ColSpec(AnyType(), "date", required=not subscribes),  # type: ignore[no-untyped-call]
        ColSpec(DataType.double, "amount", required=False),
        *(ColSpec(AnyType(), name, required=False) for name in covariates),  # type: ignore[no-untyped-call]
    ]
    types = {
        "b": DataType.boolean,
        "i": DataType.long,
        "u": DataType.long,
        "f": DataType.double,
        "M": DataType.datetime,
    }
    customers = [ColSpec(types.get(dtype.kind, DataType.string), str(name)) for name, dtype in table.dtypes.items()]
    customers.insert(list(table.columns).index("model") + 1, ColSpec(DataType.string, "run_id"))
    return ModelSignature(
        inputs=Schema(list(orders)),
        outputs=Schema(list(customers)),
        params=ParamSchema(
            [
                ParamSpec("as_of", DataType.string, ""),
                ParamSpec("horizon", DataType.string, ""),
                ParamSpec("margin", DataType.double, float(valuation.margin)),
                ParamSpec("discount_rate", DataType.double, float(valuation.annual_rate)),
            ]
        ),
    )
