"""The least that uses the pipeline's three tools: a Prefect flow that checks three rows and logs one metric.

Prefect starts its own temporary server. Its database and MLflow's are kept in the working folder.
"""

import os
from pathlib import Path

os.environ["PREFECT_HOME"] = str(Path("prefect-home").resolve())
os.environ["PREFECT_SERVER_ALLOW_EPHEMERAL_MODE"] = "true"
# The default of 20 seconds is too short to create the database on a small machine.
os.environ["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"] = "180"

import great_expectations as gx
import mlflow
import pandas as pd
from prefect import flow, task


@task
def check(amounts: list[float]) -> None:
    source = gx.get_context(mode="ephemeral").data_sources.add_pandas("orders")
    definition = source.add_dataframe_asset("orders").add_batch_definition_whole_dataframe("all")
    batch = definition.get_batch({"dataframe": pd.DataFrame({"amount": amounts})})
    if not batch.validate(gx.expectations.ExpectColumnValuesToNotBeNull(column="amount")).success:
        raise ValueError("An amount is missing.")


@task
def track(amounts: list[float]) -> None:
    mlflow.set_tracking_uri("sqlite:///mlflow.db")
    with mlflow.start_run():
        mlflow.log_metric("revenue", sum(amounts))


@flow
def trivial(amounts: list[float]) -> None:
    check(amounts)
    track(amounts)


if __name__ == "__main__":
    trivial([10.0, 20.0, 30.0])
