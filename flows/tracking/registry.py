"""The model registry: a version for every retraining."""

from importlib.metadata import version
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
from mlflow.entities import LoggedModelOutput, LoggedModelStatus
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, DataType, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType

import clvmodels as clv
from flows.tracking.runs import TrackedRun

# Naming them saves the seconds MLflow would spend finding out in a subprocess.
_REQUIREMENTS = ("mlflow", "numba", "numpy", "pandas", "pyarrow", "scipy")

# Made up, because a registered model holds no customer data.
_EXAMPLE_ORDERS = {"customer_id": ["0001", "0001"], "date": ["2025-01-06", "2025-03-14"], "amount": [29.5, 14.0]}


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

    try:
        client.create_registered_model(name, description="Customer lifetime value from a log of orders.")
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    tags = {"model": valuation.purchases.name, "as_of": as_of}
    # A models:/ source would be looked up in MLflow's global store, which need not be this client's.
    created = client.create_model_version(
        name, logged.artifact_location, run.run_id, tags=tags, model_id=logged.model_id
    )
    return str(created.version)


def _save(valuation: clv.Valuation, table: pd.DataFrame, as_of: str, description: Model, scratch: Path) -> Path:
    parameters = scratch / "model.json"
    parameters.write_text(valuation.to_json(), encoding="utf-8")
    folder, covariates = scratch / "pyfunc", valuation.covariate_columns
    mlflow.pyfunc.save_model(
        str(folder),
        mlflow_model=description,
        python_model=str(Path(__file__).with_name("served_model.py")),
        code_paths=[str(Path(clv.__file__).parent)],
        artifacts={"model": str(parameters)},
        model_config={"as_of": as_of, "run_id": description.run_id},
        signature=_signature(table, covariates),
        input_example=None if covariates else pd.DataFrame(_EXAMPLE_ORDERS),
        pip_requirements=[f"{package}=={version(package)}" for package in _REQUIREMENTS],
    )
    return folder


def _signature(table: pd.DataFrame, covariates: list[str]) -> ModelSignature:
    orders = [
        ColSpec(DataType.string, "customer_id"),
        # MLflow's datetime refuses pandas' text columns, and its string refuses timestamps; callers have either.
        ColSpec(AnyType(), "date"),  # type: ignore[no-untyped-call]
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
    return ModelSignature(
        inputs=Schema(list(orders)),
        outputs=Schema([*customers, ColSpec(DataType.string, "run_id")]),
        params=ParamSchema([ParamSpec("as_of", DataType.string, "")]),
    )
