import math

import pytest

from flows.errors import Unavailable
from flows.publishing.workspace import Workspace
from flows.tracking.runs import tracked_run
from flows.tracking.store import connect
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
