"""Two runs at once on a new workspace, a truncated export, and then promoting and rolling back."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import pandas as pd
import pytest
from mlflow import MlflowClient
from typer.testing import CliRunner

from flows.cli.app import app
from tests.flows.command import clv, write_small_shop

pytestmark = pytest.mark.slow

SETTINGS = '[selection]\nmodels = ["bg_nbd"]\n[publish]\ndatabase = "sqlite:///values.db"\n'


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    (folder / "clv.toml").write_text(SETTINGS)
    lines = write_small_shop(folder / "orders.csv").read_text().splitlines(keepends=True)
    (folder / "cut.csv").write_text("".join(lines[: len(lines) * 2 // 3]))
    with ThreadPoolExecutor() as pool:
        together = list(pool.map(lambda _: clv("run", "orders.csv", folder=folder), range(2)))
    cut = clv("run", "cut.csv", "--margin", "0.3", folder=folder, status=4)
    workspace = folder / "clv-workspace"
    uri = f"sqlite:///{workspace / 'mlflow.db'}"
    return SimpleNamespace(
        folder=folder,
        together=together,
        cut=cut,
        current=workspace / "current",
        releases=sorted((workspace / "releases").iterdir()),
        mlflow=MlflowClient(uri, uri),
    )


@pytest.fixture(autouse=True)
def in_the_shop(shop, monkeypatch):
    monkeypatch.chdir(shop.folder)


def releases(*arguments, status=0):
    result = CliRunner().invoke(app, ["releases", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def live(shop):
    with closing(sqlite3.connect(shop.folder / "values.db")) as database:
        rows = database.execute("select * from clv_customers order by customer_id").fetchall()
        (version,) = database.execute("select distinct model_version from clv_customers").fetchall()
    aliases = {name: str(number) for name, number in shop.mlflow.get_registered_model("clv").aliases.items()}
    assert aliases["champion"] == version[0] == json.loads((shop.current / "run.json").read_text())["model_version"]
    return SimpleNamespace(rows=rows, aliases=aliases, csv=(shop.current / "customers.csv").read_bytes())


def test_two_runs_started_at_once_take_turns(shop):
    assert sorted("Another run is using" in result.stderr for result in shop.together) == [False, True]
    first, second = (
        shop.mlflow.get_run(json.loads((folder / "run.json").read_text())["run_id"]).info
        for folder in shop.releases[:2]
    )
    assert first.end_time <= second.start_time


def test_the_same_input_and_settings_give_the_same_numbers(shop):
    first, second = (
        pd.read_parquet(folder / "customers.parquet").drop(columns=["model_version", "run_id"])
        for folder in shop.releases[:2]
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    for name in ("model.json", "leaderboard.csv"):
        assert (shop.releases[0] / name).read_bytes() == (shop.releases[1] / name).read_bytes()


def test_a_truncated_export_is_held_back_as_the_challenger(shop):
    assert "The input has shrunk" in shop.cut.stderr
    assert f"clv releases promote {shop.releases[2].name}" in shop.cut.stderr
    assert "Traceback" not in shop.cut.stderr
    assert live(shop).aliases == {"champion": "2", "challenger": "3"}
    assert [row["status"] for row in json.loads(releases("list", "--json").stdout)] == ["held back", "live", "earlier"]
    assert "The input has shrunk" in releases("list").stdout


def test_a_new_margin_is_a_warning_and_not_a_jump_in_value(shop):
    assert "the margin from 1 to 0.3" in shop.cut.stderr
    assert "max_value_change" not in shop.cut.stderr


def test_a_rollback_restores_the_earlier_table_exactly(shop):
    before = live(shop)
    releases("promote")
    promoted = live(shop)
    assert promoted.aliases == {"champion": "3"}
    assert len(promoted.rows) < len(before.rows)

    releases("rollback")
    assert (live(shop).rows, live(shop).csv) == (before.rows, before.csv)
    releases("rollback")
    assert live(shop).aliases == {"champion": "1"}
    assert "no earlier release" in releases("rollback", status=2).stderr
    releases("promote", shop.releases[1].name)
    assert live(shop).rows == before.rows
    shop.mlflow.set_registered_model_alias("clv", "challenger", "3")


def test_settings_that_lack_the_table_cannot_leave_it_behind(shop, tmp_path):
    (tmp_path / "bare.toml").touch()
    assert "clv_customers" in releases("rollback", "--config", tmp_path / "bare.toml", status=2).stderr
    assert live(shop).aliases["champion"] == "2"


def test_force_moves_the_release_and_leaves_the_table_as_it_is(shop, tmp_path):
    (tmp_path / "bare.toml").touch()
    before, table = live(shop), (shop.folder / "values.db").read_bytes()
    releases("rollback", "--config", tmp_path / "bare.toml", "--force")
    assert shop.current.resolve() == shop.releases[0].resolve()
    assert (shop.folder / "values.db").read_bytes() == table
    releases("promote", shop.releases[1].name)
    assert live(shop) == before


def test_an_alias_moved_by_hand_is_put_back(shop):
    shop.mlflow.set_registered_model_alias("clv", "champion", "1")
    assert "had been moved" in releases("list").stderr
    assert live(shop).aliases["champion"] == "2"


def test_another_registry_s_version_of_the_same_number_is_never_promoted(shop, tmp_path, monkeypatch):
    uri = f"sqlite:///{tmp_path / 'other.db'}"
    other = MlflowClient(uri, uri)
    other.create_registered_model("clv")
    for _ in range(3):
        other.create_model_version("clv", str(tmp_path), run_id="0" * 32)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert "does not have that version" in releases("rollback", status=1).stderr
    assert other.get_registered_model("clv").aliases == {}
    assert live(shop).aliases["champion"] == "2"


def test_a_champion_from_another_workspace_holds_the_next_release_back(shop, tmp_path):
    shared = {"MLFLOW_TRACKING_URI": shop.mlflow.tracking_uri}
    other = clv("run", shop.folder / "orders.csv", "--models", "nbd", folder=tmp_path, variables=shared)
    assert "gates.own_champion" in other.stderr
    before = shop.current.resolve()
    assert "gates.own_champion" in clv("run", "orders.csv", folder=shop.folder, status=4).stderr
    assert shop.current.resolve() == before
