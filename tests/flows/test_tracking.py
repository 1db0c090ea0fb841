import json
import math
from pathlib import Path

import pandas as pd
import pytest
from mlflow import MlflowClient

from flows.errors import Unavailable
from flows.publishing.workspace import Workspace
from flows.tracking import registry
from flows.tracking.runs import tracked_run
from flows.tracking.store import connect
from tests.flows.command import clv, write_small_shop
from tests.flows.services import closed_port

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return Workspace.open(tmp_path_factory.mktemp("workspace"))


def test_what_mlflow_would_refuse_or_distort_is_made_safe(workspace):
    client, experiment = connect(workspace, "clv")
    with tracked_run(client, experiment, "odd values") as run:
        run.log(params={"unset": None}, metrics={"r²(%)": 1.0, "error": math.nan, "bic": math.inf})
    data = client.get_run(run.run_id).data
    assert (data.params, list(data.metrics.values())) == ({"unset": "null"}, [1.0])


def originals(client, run_id, folder):
    return json.loads(Path(client.download_artifacts(run_id, "keys.json", str(folder))).read_text(encoding="utf-8"))


def test_any_text_gets_a_key_of_its_own_that_leads_back_to_it(workspace, tmp_path):
    values = ["https://google.com", "/shoes/", "<18", ">18", "a/../b", "Gold", "gold", "é", "e", "\0", "\udce9"]
    values += ["x" * 300, "x" * 301, "靴" * 200]
    names = [*(f"buying:trait={value}" for value in values), "", ".", "..", "/root"]
    numbers = {name: number for number, name in enumerate(names)}
    client, experiment = connect(workspace, "clv")
    with tracked_run(client, experiment, "odd names") as run:
        run.log(params=numbers, metrics=numbers, tags=numbers)
    data, behind = client.get_run(run.run_id).data, originals(client, run.run_id, tmp_path)
    for kind in ("params", "metrics", "tags"):
        assert {name: int(getattr(data, kind)[key]) for key, name in behind[kind].items()} == numbers
    assert len({key.lower() for key in data.params}) == len(names)
    assert max(len(key.encode()) for key in data.params) <= 250


def test_a_key_that_is_valid_and_unique_has_no_hash_and_keeps_its_meaning(workspace):
    client, experiment = connect(workspace, "clv")
    with tracked_run(client, experiment, "plain names") as run:
        run.log(params={"buying:age=<18": 1, "spend:size=S/M": 2, "spend:city=Köln": 3})
        run.log(params={"buying:age=>18": 4, "buying:age=<18": 1})
    params = client.get_run(run.run_id).data.params
    assert params.items() > {"buying_age__18": "1", "spend_size_S/M": "2", "spend_city_Köln": "3"}.items()
    assert len(params) == 4


def test_text_that_a_database_cannot_store_is_escaped(workspace):
    client, experiment = connect(workspace, "clv")
    with tracked_run(client, experiment, "odd text") as run:
        run.log(params={"path": "caf\udce9\0.csv", "long": "靴" * 5000}, tags={"note": "\udce9"})
        run.log_json("warnings.json", ["caf\udce9"])
        for source in ("caf\udce9.csv", "https://shop.example/orders/", "x" * 70_000):
            run.log_input(source, "0" * 64, 1)
    recorded = client.get_run(run.run_id)
    assert recorded.data.params == {"path": r"caf\udce9\u0000.csv", "long": "靴" * (5000 // 3)}
    assert {each.dataset.name for each in recorded.inputs.dataset_inputs} == {r"caf\udce9.csv", "orders", "x" * 250}


def test_a_run_with_addresses_and_signs_as_traits_is_published(servers, tmp_path):
    ids = pd.read_csv(write_small_shop(tmp_path / "orders.csv"), dtype=str).customer_id.unique()
    values = ["none", "none", "https://google.com", "/shoes/", "<18", ">18"]
    traits = pd.DataFrame({"customer_id": ids, "source": values * (len(ids) // len(values))})
    traits.to_csv(tmp_path / "traits.csv", index=False)
    variables = servers | {"CLV_TRACKING_EXPERIMENT": "traits", "CLV_TRACKING_REGISTERED_MODEL": "traits"}
    options = ["--customers", "traits.csv", "--models", "bg_nbd", "--set", "report.enabled=false"]
    clv("run", "orders.csv", *options, folder=tmp_path, variables=variables)
    client = MlflowClient(servers["MLFLOW_TRACKING_URI"])
    (child,) = client.search_runs([client.get_experiment_by_name("traits").experiment_id], "run_name = 'bg_nbd+traits'")
    names = originals(client, child.info.run_id, tmp_path)["params"]
    assert {names[key] for key in child.data.params if key in names} >= {f"buying:source={v}" for v in values[2:]}


def test_a_registry_with_aliases_passes_the_check_unchanged_and_a_bad_name_does_not(workspace):
    client, _ = connect(workspace, "clv")
    client.create_registered_model("without.a.champion")
    for name in ("new", "without.a.champion"):
        registry.prepare_registry(client, name)
    assert [model.name for model in client.search_registered_models()] == ["without.a.champion"]
    with pytest.raises(Unavailable, match=r"'\.\.'"):
        registry.prepare_registry(client, "..")


@pytest.mark.parametrize(("error", "status"), [(ValueError, "FAILED"), (KeyboardInterrupt, "KILLED")])
def test_a_run_that_does_not_finish_is_recorded_with_its_reason(workspace, error, status):
    client, experiment = connect(workspace, "clv")
    with pytest.raises(error), tracked_run(client, experiment, "unfinished") as run:
        raise error("at db://me:hunter2@host/orders?token=abc")
    recorded = client.get_run(run.run_id)
    assert recorded.info.status == status
    assert recorded.data.tags["clv.failure"] == f"{error.__name__}: at db://host/orders"


def test_a_deleted_experiment_is_explained(workspace):
    client, experiment = connect(workspace, "old")
    client.delete_experiment(experiment)
    with pytest.raises(Unavailable, match="Restore it"):
        connect(workspace, "old")


def test_a_server_that_is_down_is_named_without_its_password(workspace, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with closed_port() as address, pytest.raises(Unavailable, match=f"MLflow at http://{address}") as raised:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:hunter2@{address}")
        connect(workspace, "clv")
    assert "hunter2" not in str(raised.value)
