"""A workspace, its registry and its destinations, written by a release's own code, are carried on by today's.

MLflow's store holds absolute paths and a copy of the code, so it cannot be committed. The release is taken from git.
"""

import json
import re
import shutil
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

from flows.cli.failures import HELD_BACK
from tests.flows.command import clv, execute
from tests.postgres import postgres  # noqa: F401
from tests.public_data import ROOT, skip_outside_ci
from tests.released.recordings import lost
from tests.released.workspace import champion, live_outputs, publish_twice, query, store_of

pytestmark = pytest.mark.slow

PREDICT = """
import mlflow
import pandas as pd

orders = pd.read_csv("orders.csv", dtype={"customer_id": str})
mlflow.pyfunc.load_model("models:/clv@champion").predict(orders, params={"as_of": "2025-11-30"}).to_parquet("served")
"""


@pytest.fixture(scope="session")
def old_clv(released, tmp_path_factory):
    """Runs the release's command, on today's dependencies."""
    commit, code = released.read("release")["commit"], tmp_path_factory.mktemp("code")
    archive = shutil.which("git") and subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True).stdout
    if not archive:
        skip_outside_ci(f"git cannot give the released commit {commit}; clone the repository with its history")
    subprocess.run(["tar", "-x"], cwd=code, input=archive, check=True)
    project = tomllib.loads((code / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    module, function = project["scripts"]["clv"].split(":")
    script = f"import {module} as cli; assert cli.__file__.startswith({str(code)!r}); cli.{function}()"
    return lambda *words, folder: execute([sys.executable, "-c", script, *words], folder, {"PYTHONPATH": str(code)})


@pytest.fixture(scope="session")
def written(old_clv, tmp_path_factory):
    """The folder with the release's two retrainings, a copy of it, and the release's own list of them."""
    folder, copy = tmp_path_factory.mktemp("shop"), tmp_path_factory.mktemp("copy") / "shop"
    publish_twice(lambda *words: old_clv(*words, folder=folder), folder)
    rows = json.loads(old_clv("releases", "list", "--json", folder=folder).stdout)
    return folder, shutil.copytree(folder, copy, symlinks=True), rows


@pytest.fixture
def shop(written):
    """As the release left it, and in the same place, for MLflow's paths."""
    folder, copy, _ = written
    shutil.rmtree(folder)
    return shutil.copytree(copy, folder, symlinks=True)


@pytest.fixture
def old_list(written):
    return written[2]


def listed(shop):
    result = clv("releases", "list", "--json", folder=shop)
    assert "warning" not in result.stderr.lower()
    return json.loads(result.stdout)


def stored_files(shop):
    folders = ("clv-workspace/releases", "clv-workspace/mlflow-artifacts", "published/releases")
    paths = [path for folder in folders for path in (shop / folder).rglob("*") if "__pycache__" not in path.parts]
    return {path: path.read_bytes() for path in paths if path.is_file()}


def live_table(shop):
    return pd.read_parquet(shop / "clv-workspace" / "current" / "customers.parquet")


def live_record(shop):
    """Its `run.json`, once every store is seen to hold that release."""
    record = json.loads((shop / "clv-workspace" / "current" / "run.json").read_text(encoding="utf-8"))
    assert str(champion(shop).version) == record["model_version"]
    assert json.loads((shop / "published" / "current.json").read_text(encoding="utf-8"))["release"] == record["release"]
    assert query(shop, "SELECT release_id FROM clv_releases")["release_id"].tolist() == [record["release"]]
    table, published = live_table(shop), query(shop, "SELECT * FROM clv_customers ORDER BY rowid")
    undated = list(table.select_dtypes(exclude="datetime"))
    pd.testing.assert_frame_equal(published[undated], table[undated], check_dtype=False)
    return record


def assert_same_values(table, old, apart_from):
    columns = list(old.columns.drop(apart_from))
    pd.testing.assert_frame_equal(table[columns], old[columns], check_dtype=False, rtol=1e-9, atol=1e-12)


def test_the_old_releases_are_listed_as_they_were(shop, old_list):
    assert [row["status"] for row in old_list] == ["live", "earlier"]
    today = {row["release"]: row for row in listed(shop)}
    assert lost({row["release"]: row for row in old_list}, today) == []


@pytest.mark.parametrize("first", ["", "import clvmodels"], ids=["in a fresh process", "beside today's clvmodels"])
def test_the_old_registered_model_predicts_its_table(shop, first):
    execute([sys.executable, "-c", first + PREDICT], shop, {"MLFLOW_TRACKING_URI": store_of(shop)})
    assert_same_values(pd.read_parquet(shop / "served"), live_table(shop), apart_from="model_version")


def test_the_old_champion_scores_as_it_did(shop):
    files, old, table = stored_files(shop), live_record(shop), live_table(shop)
    clv("score", "orders.csv", "--as-of", old["as_of"], folder=shop)
    new = live_record(shop)
    assert (new["kind"], new["model_version"], new["model_run_id"]) == ("score", "2", old["run_id"])
    assert_same_values(live_table(shop), table, apart_from="run_id")
    assert files.items() <= stored_files(shop).items()


def test_a_table_that_it_published_to_postgresql_gains_columns_and_keeps_its_view_and_grants(shop, old_clv, postgres):  # noqa: F811
    postgres.execute("CREATE DATABASE upgraded")
    scoring = [
        "score",
        "orders.csv",
        "--as-of",
        live_record(shop)["as_of"],
        "--set",
        f"publish.database={postgres.url('upgraded')}",
    ]
    old_clv(*scoring, folder=shop)
    for statement in (
        "CREATE VIEW best AS SELECT customer_id, clv FROM clv_customers",
        "CREATE ROLE marketing",
        "GRANT SELECT ON clv_customers TO marketing",
    ):
        postgres.execute(statement, "upgraded")
    clv(*scoring, "--horizons", "90d", folder=shop)
    table = live_table(shop)
    found = postgres.execute(
        """SELECT count(*), count(stage), sum(past_revenue), sum(horizon_value_90d), sum(best.clv),
                  has_table_privilege('marketing', 'clv_customers', 'SELECT')::INTEGER
           FROM clv_customers JOIN best USING (customer_id)""",
        "upgraded",
    )
    assert found == [
        pytest.approx((len(table), len(table), *table[["past_revenue", "horizon_value_90d", "clv"]].sum(), 1))
    ]


def test_a_new_release_replaces_the_old_ones_and_rolls_back_to_them(released, shop, old_list):
    files, old, published = stored_files(shop), live_record(shop), query(shop, "SELECT * FROM clv_customers")

    clv("run", "orders.csv", "--models", "pareto_nbd,bg_nbd", folder=shop)
    new = live_record(shop)
    assert (new["kind"], new["model_version"], new["settings"]["value"]["margin"]) == ("retrain", "3", 0.35)
    assert set(old) <= set(new)
    assert_only_additions(released.read("outputs"), live_outputs(shop))
    watch = json.loads((shop / "clv-workspace" / "current" / "watch.json").read_text(encoding="utf-8"))
    assert {forecast["release"] for forecast in watch["forecasts"]} == {row["release"] for row in old_list}
    assert watch["drift"] is not None

    clv("releases", "rollback", folder=shop)
    assert live_record(shop) == old
    pd.testing.assert_frame_equal(query(shop, "SELECT * FROM clv_customers")[list(published)], published)
    clv("releases", "rollback", folder=shop)
    assert live_record(shop)["release"] == old_list[1]["release"]
    assert files.items() <= stored_files(shop).items()


def test_a_gate_names_the_move_to_the_blend_as_its_cause(shop):
    old = live_record(shop)
    settings = shop / "clv.toml"
    settings.write_text(re.sub(r"(?m)^models = .*", "", settings.read_text(encoding="utf-8")), encoding="utf-8")
    strict = "--set=gates.max_value_change=0.0001"
    result = clv("run", "orders.csv", "--as-of", old["as_of"], strict, folder=shop, status=HELD_BACK)
    assert "likely why: the model has changed from bg_nbd and gamma_gamma to blend" in " ".join(result.stderr.split())
    assert live_record(shop) == old

    clv("run", "orders.csv", "--set=gates.max_value_change=10", folder=shop)
    assert live_record(shop)["model"] == "blend"
    clv("releases", "rollback", folder=shop)
    assert live_record(shop) == old


def assert_only_additions(old, new):
    for name in ("customers.parquet", "customers.csv", "SQL table", "served outputs"):
        assert new[name][: len(old[name])] == old[name], f"{name} may gain columns only at its end"
    for name in ("leaderboard.csv", "files"):
        assert set(old[name]) <= set(new[name])
    for name in ("served inputs", "served params"):
        assert lost(old[name], new[name]) == []
    required = [name for name, column in new["served inputs"].items() if column["required"]]
    assert set(required) <= set(old["served inputs"])
