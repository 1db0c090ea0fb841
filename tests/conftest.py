"""Keeps every test away from the developer's own servers and settings, and starts the servers that tests share."""

import os

import pytest

from tests.flows.services import mlflow_server, prefect_server


def pytest_configure():
    for name in list(os.environ):
        if name.startswith(("CLV_", "MLFLOW_", "PREFECT_")):
            del os.environ[name]

    from flows.runtime.environment import switch_off_telemetry

    switch_off_telemetry()


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    """The variables that point a run at a real Prefect server and a real MLflow server, both on loopback."""
    folder = tmp_path_factory.mktemp("servers")
    with prefect_server(folder) as prefect, mlflow_server(folder) as mlflow:
        yield {
            "PREFECT_API_URL": prefect.ready() + "/api",
            "PREFECT_HOME": str(folder / "prefect-client"),
            "MLFLOW_TRACKING_URI": mlflow.ready(),
        }
