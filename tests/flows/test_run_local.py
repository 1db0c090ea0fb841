"""One `clv run` on CDNOW with nothing configured. Expected values: Fader, Hardie and Lee (2005), and CLVTools."""

import hashlib
import json
import re
import sqlite3
import sys
from contextlib import closing
from types import SimpleNamespace

import pandas as pd
import pytest
from mlflow import MlflowClient

from tests.flows.command import add_own_flows_package, clv, execute
from tests.public_data import cdnow_orders

CANDIDATES = {"nbd", "pareto_nbd", "bg_nbd", "mbg_nbd", "bg_cnbd", "mbg_cnbd", "gompertz_nbd", "pdo"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cdnow shop")
    add_own_flows_package(folder)
    cdnow_orders().to_csv(folder / "cdnow.csv", index=False)
    with (folder / "cdnow.csv").open("a") as file:
        file.write("0001,soon,1.00\n")
    (folder / "clv.toml").write_text('[value]\nmargin = 0.5\nhorizon = "26w"\n')
    home = tmp_path_factory.mktemp("home")
    result = clv(
        "run", "cdnow.csv", "--holdout", "39w", "--horizon", "39w", folder=folder, variables={"HOME": str(home)}
    )
    workspace = folder / "clv-workspace"
    uri = f"sqlite:///{workspace / 'mlflow.db'}"
    return SimpleNamespace(
        folder=folder,
        home=home,
        result=result,
        workspace=workspace,
        current=workspace / "current",
        record=json.loads((workspace / "current" / "run.json").read_text()),
        table=pd.read_parquet(workspace / "current" / "customers.parquet"),
        leaderboard=pd.read_csv(workspace / "current" / "leaderboard.csv", index_col="model"),
        uri=uri,
        mlflow=MlflowClient(uri, uri),
    )


@pytest.fixture(scope="module")
def children(run):
    experiment = run.mlflow.get_experiment_by_name("clv").experiment_id
    found = run.mlflow.search_runs([experiment], f"tags.`mlflow.parentRunId` = '{run.record['run_id']}'")
    assert len(run.mlflow.search_runs([experiment])) == len(found) + 1
    return {child.info.run_name: child for child in found}


@pytest.mark.parametrize(
    ("model", "log_likelihood", "mae", "rmse", "bias"),
    [
        ("pareto_nbd", -9594.98, 0.7545, 1.6028, -0.115),
        ("bg_nbd", -9582.43, 0.7855, 1.6080, -0.121),
        ("mbg_nbd", -9582.14, 0.7648, 1.6072, -0.162),
        ("bg_cnbd", -9582.43, 0.7855, 1.6080, -0.121),
        ("mbg_cnbd", -9582.14, 0.7648, 1.6072, -0.162),
    ],
)
def test_the_leaderboard_has_the_published_figures(run, model, log_likelihood, mae, rmse, bias):
    row = run.leaderboard.loc[model]
    assert row["log_likelihood"] == pytest.approx(log_likelihood, abs=0.01)
    assert [row["mae"], row["rmse"]] == pytest.approx([mae, rmse], abs=2e-4)
    assert row["bias"] == pytest.approx(bias, abs=1e-3)


def test_the_model_without_dropout_fits_worst(run):
    assert run.leaderboard.loc["nbd", "log_likelihood"] == pytest.approx(-9763.66, abs=0.01)


def test_current_is_a_relative_link_to_one_whole_release(run):
    assert str(run.current.readlink()) == f"releases/{run.record['release']}"
    files = {"customers.parquet", "customers.csv", "leaderboard.csv", "model.json", "run.json", "set_aside.csv"}
    assert {path.name for path in run.current.iterdir()} >= files
    assert list((run.workspace / "scratch").iterdir()) == []


def test_nothing_is_written_outside_the_workspace(run):
    assert {path.name for path in run.folder.iterdir()} == {"flows", "cdnow.csv", "clv.toml", "clv-workspace"}
    assert list(run.home.iterdir()) == []


def test_every_row_of_the_table_leads_to_its_run(run):
    assert len(run.table) == 2357
    assert run.table["customer_id"].iloc[0] == "0001"
    origins = run.table[["model", "model_version", "run_id"]].drop_duplicates().to_numpy().tolist()
    assert origins == [[run.record["model"], "1", run.record["run_id"]]]


def test_run_json_says_how_the_release_was_made(run):
    record = run.record
    assert (record["format_version"], record["as_of"], record["calibration_end"]) == (1, "1998-06-30", "1997-09-30")
    assert list(run.leaderboard.index[run.leaderboard["selected"]]) == [record["model"].removesuffix("+season")]
    assert record["settings"]["value"].items() >= {"horizon": "39w", "discount_rate": 0.1, "margin": 0.5}.items()
    assert record["inputs"][0]["sha256"] == hashlib.sha256((run.folder / "cdnow.csv").read_bytes()).hexdigest()
    assert set(record["seconds"]) >= {"read", "validate", "fit bg_nbd", "select", "refit", "score", "register"}


def test_the_totals_are_the_table_s_with_an_interval(run):
    totals = run.record["totals"]
    assert totals["clv_low"] < totals["clv"] == pytest.approx(run.table["clv"].sum())
    assert totals["clv"] < totals["clv_high"]
    assert {"zero", "past_rate", "hiatus"} == set(run.leaderboard.index[run.leaderboard["status"] == "baseline"])


def test_the_terminal_shows_the_result_and_no_library_logs(run):
    shown = run.result.stdout
    assert "-9582.43" in shown
    assert run.record["reason"] in shown
    assert f"{run.table['clv'].sum():,.0f}" in shown
    assert "clv-workspace/current/customers.csv" in shown
    assert not re.search(r"INFO|WARNING|ERROR|Traceback|\wWarning|it/s", shown + run.result.stderr)


def test_a_warning_is_shown_and_recorded(run):
    (warning,) = [warning for warning in run.record["warnings"] if "soon" in warning]
    assert f"Warning: {warning}" in run.result.stderr
    assert "warnings.json" in {artifact.path for artifact in run.mlflow.list_artifacts(run.record["run_id"])}
    assert list(pd.read_csv(run.current / "set_aside.csv")["date"]) == ["soon"]


def test_each_candidate_has_a_child_run_with_its_estimates(children):
    assert set(children) >= CANDIDATES
    fit = children["bg_nbd"].data
    assert children["bg_nbd"].info.status == "FINISHED"
    assert [float(fit.params[name]) for name in ("r", "alpha", "a", "b")] == pytest.approx(
        [0.243, 4.414, 0.793, 2.426], abs=2e-3
    )
    assert fit.metrics["standard_error.alpha"] == pytest.approx(0.378, rel=0.01)
    assert fit.metrics["log_likelihood"] == pytest.approx(-9582.43, abs=0.01)
    assert fit.metrics["mae"] == pytest.approx(0.7855, abs=2e-4)


def test_the_parent_run_has_settings_lineage_and_validation_results(run):
    parent = run.mlflow.get_run(run.record["run_id"])
    assert parent.info.status == "FINISHED"
    assert parent.data.params["selection.holdout"] == "39w"
    assert run.record["inputs"][0]["sha256"].startswith(parent.inputs.dataset_inputs[0].dataset.digest)
    artifacts = {artifact.path for artifact in run.mlflow.list_artifacts(parent.info.run_id)}
    assert artifacts >= {"leaderboard.csv", "model.json", "run.json", "validation"}
    assert [value for name, value in parent.data.tags.items() if name.startswith("validation.")] == ["passed"] * 3


def test_the_temporary_prefect_server_recorded_every_step(run):
    with closing(sqlite3.connect(run.workspace / "prefect" / "prefect.db")) as database:
        states = dict(database.execute("select name, state_type from task_run"))
        assert database.execute("select state_type from flow_run").fetchall() == [("COMPLETED",)]
    jobs = ("summarize part 1", "score part 1", "write Parquet", "write CSV 1", "join CSV", "compare candidates")
    jobs += ("describe timing", "refit blend", "refit classic model", "refit spend")
    jobs += tuple(f"forecast from origin {number}" for number in range(1, 5))
    assert set(states) == {*run.record["seconds"], "write", "publish", *jobs}
    assert set(states.values()) == {"COMPLETED"}


LOAD_AND_PREDICT = """
import sys
import mlflow, pandas as pd
from mlflow.pyfunc import scoring_server

out = sys.argv[1]
model = mlflow.pyfunc.load_model("models:/clv@champion")
orders = pd.read_csv("cdnow.csv", dtype={"customer_id": str}).query("date != 'soon'")
one = orders[orders.customer_id == "0001"]
model.predict(orders, params={"as_of": "1998-06-30"}).to_parquet(f"{out}/all")
model.predict(one.assign(date=pd.to_datetime(one.date))).to_parquet(f"{out}/one")
model.predict(orders.drop(columns="amount")).to_parquet(f"{out}/no_amounts")
model.predict(orders, params={"as_of": "1997-09-30"}).to_parquet(f"{out}/earlier")
request = '{"dataframe_records": %s}' % one.to_json(orient="records")
answer = scoring_server.invocations(request, "application/json", model, model.metadata.get_input_schema())
open(f"{out}/answer.json", "w").write(answer.response)
open(f"{out}/signature", "w").write(" ".join(model.metadata.get_output_schema().input_names()))
"""


@pytest.fixture(scope="module")
def predicted(run, tmp_path_factory):
    out = tmp_path_factory.mktemp("predicted")
    execute([sys.executable, "-c", LOAD_AND_PREDICT, out], run.folder, {"MLFLOW_TRACKING_URI": run.uri})
    return out


def test_the_champion_gives_the_published_table_in_a_new_process(run, predicted):
    table = pd.read_parquet(predicted / "all")
    pd.testing.assert_frame_equal(table, run.table.drop(columns="model_version"), rtol=1e-9)
    assert (predicted / "signature").read_text().split() == list(table.columns)


def test_one_customer_alone_gets_the_published_value(run, predicted):
    published = run.table.set_index("customer_id").loc["0001", "clv"]
    assert pd.read_parquet(predicted / "one")["clv"].item() == pytest.approx(published, rel=1e-6)
    (answer,) = json.loads((predicted / "answer.json").read_text())["predictions"]
    assert (answer["customer_id"], answer["clv"]) == ("0001", pytest.approx(published, rel=1e-6))


def test_the_champion_forecasts_purchases_from_orders_without_amounts(run, predicted):
    table = pd.read_parquet(predicted / "no_amounts")
    assert table["expected_purchases"].to_numpy() == pytest.approx(run.table["expected_purchases"].to_numpy())
    assert table["clv"].isna().all()


def test_the_champion_ignores_orders_after_as_of(predicted):
    assert pd.read_parquet(predicted / "earlier")["frequency"].sum() == 2457


def test_the_registered_model_holds_no_pickle(run):
    assert not [path for path in (run.workspace / "mlflow-artifacts").rglob("*") if "pkl" in path.name]


def test_the_blends_members_and_weights_are_in_the_report_and_in_mlflow(run):
    members = json.loads((run.current / "model.json").read_text())["purchases"]["members"]
    params, page = run.mlflow.get_run(run.record["run_id"]).data.params, (run.current / "report.html").read_text()
    assert run.record["model"] == "blend"
    assert [member["fit"]["model"] for member in members][1] == "boosted_activity"
    for place, member in enumerate(members, 1):
        assert float(params[f"purchases.members.{place}.weight"]) == member["weight"]
        assert params[f"purchases.members.{place}.model"].startswith(
            member["fit"]["options"].get("base") or member["fit"]["model"]
        )
        assert f"counts for {member['weight']:.0%} in the first year" in page
