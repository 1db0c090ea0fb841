"""Runs against a local server that keeps Databricks' rules. No test reaches Databricks itself."""

import json
import os
from types import SimpleNamespace

import pytest

from flows.errors import SettingsError, Unavailable
from flows.publishing.workspace import Workspace
from flows.tracking import aliases, registry
from flows.tracking.store import connect
from tests.flows.command import clv, write_small_shop
from tests.flows.databricks import databricks

pytestmark = pytest.mark.slow

EXPERIMENT = "/Shared/clv"


@pytest.fixture(scope="module")
def workspace(servers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("databricks")
    write_small_shop(folder / "orders.csv")
    with (
        databricks(servers["MLFLOW_TRACKING_URI"], folder) as (catalog, variables),
        pytest.MonkeyPatch.context() as own,
    ):
        for name in [name for name in os.environ if name.startswith("DATABRICKS_")]:
            own.delenv(name)
        for name, value in variables.items():
            own.setenv(name, value)

        def run(name, status=0, **more):
            settings = {"CLV_TRACKING_EXPERIMENT": EXPERIMENT, "CLV_TRACKING_REGISTERED_MODEL": name}
            options = ["--models", "nbd", "--set", "report.enabled=false"]
            everything = servers | variables | settings | more
            return clv("run", "orders.csv", *options, folder=folder, variables=everything, status=status)

        def client(experiment=EXPERIMENT):
            return connect(Workspace.open(folder / "other"), experiment)[0]

        yield SimpleNamespace(folder=folder, catalog=catalog, run=run, client=client)


def test_the_legacy_registry_is_refused_before_anything_is_fitted(workspace):
    said = workspace.run("clv", status=1, MLFLOW_REGISTRY_URI="databricks").stderr
    assert "has no aliases" in said
    assert "MLFLOW_REGISTRY_URI" in said
    assert "Fitted" not in said


def test_a_run_makes_its_champion_in_unity_catalog(workspace):
    workspace.run("main.Shop.CLV")
    record = json.loads((workspace.folder / "clv-workspace" / "current" / "run.json").read_text())
    model = workspace.catalog.models["main.shop.clv"]
    assert model["aliases"] == {"champion": "1"}
    assert model["versions"]["1"]["run_id"] == record["run_id"]


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("clv", SettingsError, "catalog.schema.model"),
        ("main..clv", SettingsError, "catalog.schema.model"),
        ("main.typo.clv", Unavailable, "Schema 'main.typo' does not exist"),
    ],
)
def test_a_name_that_the_catalog_cannot_take_is_explained(workspace, name, error, message):
    with pytest.raises(error, match=message):
        registry.prepare_registry(workspace.client(), name)


def test_a_short_name_from_an_experiment_or_an_earlier_release_is_simply_absent(workspace):
    client = workspace.client()
    assert aliases.version_at(client, "clv", aliases.CHAMPION) is None
    assert not aliases.has_version(client, SimpleNamespace(registered_model="clv", model_version="1"))


def test_an_experiment_that_is_not_a_path_is_explained(workspace):
    # Other tests may have made the default experiment on the server behind this one.
    with pytest.raises(Unavailable, match=r'tracking\.experiment to one like "/Shared/no-path"'):
        workspace.client("no-path")
