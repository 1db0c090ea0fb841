"""Runs that report to a Prefect server and an MLflow server, as in production."""

import json
import sys
from types import SimpleNamespace

import httpx
import pandas as pd
import pytest
from mlflow import MlflowClient

from clvmodels import History, load
from tests.flows.command import clv, execute, write_small_shop
from tests.flows.services import closed_port
from tests.public_data import public_file

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def mlflow(servers):
    return MlflowClient(servers["MLFLOW_TRACKING_URI"], servers["MLFLOW_TRACKING_URI"])


def runs_of(mlflow, experiment):
    return mlflow.search_runs([mlflow.get_experiment_by_name(experiment).experiment_id])


@pytest.fixture(scope="module")
def grocery(servers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("grocery")
    result = clv("run", public_file("grocery.csv"), "--holdout", "52w", folder=folder, variables=servers)
    current = folder / "clv-workspace" / "current"
    return SimpleNamespace(result=result, current=current, record=json.loads((current / "run.json").read_text()))


@pytest.mark.parametrize(
    ("model", "log_likelihood", "mae", "bias"),
    [
        ("pareto_nbd", -15782.39, 1.5079, 0.178),
        ("bg_nbd", -15836.57, 1.5774, 0.179),
        ("bg_cnbd", -15054.17, 1.4665, 0.127),
        ("mbg_cnbd", -14978.21, 1.3998, 0.125),
    ],
)
def test_the_grocery_leaderboard_has_the_reference_figures(grocery, model, log_likelihood, mae, bias):
    """At the parameters of Reutterer, Platzer and Schröder (2021), table 3, by an independent implementation."""
    row = pd.read_csv(grocery.current / "leaderboard.csv", index_col="model").loc[model]
    assert row["log_likelihood"] == pytest.approx(log_likelihood, abs=0.01)
    assert row["mae"] == pytest.approx(mae, abs=2e-4)
    assert row["bias"] == pytest.approx(bias, abs=1e-3)


def test_a_log_without_amounts_has_empty_money_columns(grocery):
    table = pd.read_csv(grocery.current / "customers.csv")
    assert table[["expected_order_value", "expected_revenue", "horizon_value", "clv"]].isna().all(axis=None)
    assert table["expected_purchases"].notna().all()
    assert "no amounts" in grocery.result.stdout


def test_the_configured_servers_are_used_and_no_local_ones(grocery, servers, mlflow):
    champion = mlflow.get_model_version_by_alias("clv", "champion")
    assert (champion.run_id, champion.version) == (grocery.record["run_id"], grocery.record["model_version"])
    flow_run = mlflow.get_run(champion.run_id).data.tags["prefect.flow_run_id"]
    state = httpx.get(f"{servers['PREFECT_API_URL']}/flow_runs/{flow_run}", trust_env=False).json()["state_type"]
    assert state == "COMPLETED"
    assert {path.name for path in grocery.current.parent.iterdir()} >= {"current", "releases", "scratch"}
    assert not {"mlflow.db", "mlflow-artifacts", "prefect"} & {path.name for path in grocery.current.parent.iterdir()}


def test_bad_data_stops_the_run_before_any_fit_with_every_problem(servers, mlflow, tmp_path):
    orders = write_small_shop(tmp_path / "orders.csv")
    with orders.open("a") as file:
        file.write("0001,2023-02-31,10\n" * 30 + "0002,2023-02-01,[/bold]\n" * 30)
    variables = servers | {"CLV_TRACKING_EXPERIMENT": "bad"}

    shown = clv("run", "orders.csv", folder=tmp_path, variables=variables, status=3).stderr

    assert "2023-02-31" in shown
    assert "[/bold]" in shown
    assert "Traceback" not in shown
    assert not (tmp_path / "clv-workspace" / "current").exists()
    (only_run,) = runs_of(mlflow, "bad")
    assert only_run.info.status == "FAILED"
    result = mlflow.download_artifacts(only_run.info.run_id, "validation/orders.json", tmp_path)
    assert "2023-02-31" in (tmp_path / result).read_text()


def test_a_run_by_quarter_uses_the_discrete_models_and_serves_the_same_table(servers, tmp_path):
    orders = pd.read_csv(write_small_shop(tmp_path / "orders.csv"), dtype={"customer_id": str})
    variables = servers | {"CLV_TRACKING_EXPERIMENT": "quarters", "CLV_TRACKING_REGISTERED_MODEL": "quarters"}
    clv("run", "orders.csv", "--period", "quarter", "--as-of", "2023-11-15", folder=tmp_path, variables=variables)
    current = tmp_path / "clv-workspace" / "current"
    models = pd.read_csv(current / "leaderboard.csv").query("status != 'baseline'")["model"]
    assert set(models) == {"bg_bb", "beta_binomial"}
    table = pd.read_parquet(current / "customers.parquet")
    seen = orders[orders["date"] <= "2023-11-15"]
    quarters = pd.to_datetime(seen["date"]).dt.to_period("Q").groupby(seen["customer_id"]).nunique()
    assert list(table["frequency"]) == list(quarters - 1)
    assert table["purchases_high"].max() == 4
    again = load(current / "model.json").table(History.from_orders(orders, end="2023-11-15"))
    pd.testing.assert_frame_equal(again, table[again.columns])

    clv("score", "orders.csv", "--as-of", "2023-12-15", folder=tmp_path, variables=variables)
    later = orders[orders["date"] <= "2023-12-15"]
    since = pd.to_datetime(later["date"]).dt.to_period("Q").groupby(later["customer_id"]).nunique()
    assert since.sum() > quarters.sum()
    assert list(pd.read_parquet(current / "customers.parquet")["frequency"]) == list(since - 1)


def test_too_little_data_says_what_is_missing(servers, tmp_path):
    days = pd.date_range("2022-01-01", periods=400)
    pd.DataFrame({"customer_id": range(400), "date": days, "amount": 10.0}).to_csv(tmp_path / "once.csv", index=False)
    shown = clv("run", "once.csv", "--set", "tracking.experiment=small", folder=tmp_path, variables=servers, status=3)
    assert "repeat" in shown.stderr
    assert "Traceback" not in shown.stderr


def test_a_prefect_server_that_is_down_is_named_without_its_password(servers, tmp_path):
    with closed_port() as address:
        variables = servers | {"PREFECT_API_URL": f"http://me:hunter2@{address}/api"}
        shown = clv("run", write_small_shop(tmp_path / "orders.csv"), folder=tmp_path, variables=variables, status=1)
    assert f"Prefect does not answer at http://{address}/api" in shown.stderr
    assert "hunter2" not in shown.stderr
    assert "Traceback" not in shown.stderr


# No candidate passes the barrier until all three are being fitted, so a flow that fits them in turn fails.
FROM_PYTHON = """
import threading
from flows.retraining import retrain
from flows.settings import Settings
from clvmodels.evaluation.result import Result
from clvmodels.selection import procedure
import threadpoolctl

barrier, try_model = threading.Barrier(3), procedure.try_model

def together(*arguments, **options):
    barrier.wait(timeout=300)
    assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"} == {1}
    print("met", flush=True)
    if arguments[0] == "pareto_nbd":
        return Result("pareto_nbd", "failed", "it was told to fail")
    return try_model(*arguments, **options)

procedure.try_model = together
settings = Settings(
    selection={"models": ["nbd", "bg_nbd", "pareto_nbd"]},
    compute={"threads": 3},
    tracking={"experiment": "python", "registered_model": "python"},
)
for _ in range(2):
    retrain(["orders.csv"], settings)
"""


@pytest.fixture(scope="module")
def twice_from_python(servers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("python")
    write_small_shop(folder / "orders.csv")
    result = execute([sys.executable, "-c", FROM_PYTHON], folder, servers)
    return SimpleNamespace(result=result, workspace=folder / "clv-workspace")


def test_the_candidates_are_fitted_at_the_same_time(twice_from_python):
    assert twice_from_python.result.stdout.count("met") >= 6


def test_a_failed_candidate_is_a_row_a_warning_and_a_failed_child_run(twice_from_python, mlflow):
    current = twice_from_python.workspace / "current"
    assert pd.read_csv(current / "leaderboard.csv", index_col="model").loc["pareto_nbd", "status"] == "failed"
    assert any("told to fail" in warning for warning in json.loads((current / "run.json").read_text())["warnings"])
    assert {run.info.run_name for run in runs_of(mlflow, "python") if run.info.status == "FAILED"} == {"pareto_nbd"}


def test_a_second_run_moves_the_champion_and_current_and_keeps_the_first_release(twice_from_python, mlflow):
    workspace = twice_from_python.workspace
    releases = sorted((workspace / "releases").iterdir())
    first, second = (pd.read_parquet(release / "customers.parquet") for release in releases)
    assert (workspace / "current").resolve() == releases[1]
    assert mlflow.get_model_version_by_alias("python", "champion").version == "2"
    assert [*first["model_version"].unique(), *second["model_version"].unique()] == ["1", "2"]
    assert first["clv"].equals(second["clv"])
