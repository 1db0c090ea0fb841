"""`clv forget` on a workspace with two releases, an experiment, a failed run and both kinds of destination."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from types import SimpleNamespace

import pandas as pd
import pytest
from mlflow import MlflowClient

from tests.flows.command import clv, execute, write_small_shop

pytestmark = pytest.mark.slow

GONE, OTHER = "Zoë <zq7-zq7>", "0002"
SETTINGS = """
selection.models = "bg_nbd"
publish = {database = "sqlite:///values.db", storage = "bucket"}
gates.max_shrink = 0.001
"""
# The real command, which dies as it is about to replace a file for the given time.
DYING = """
import os, sys
from flows.cli import main
from flows.erasure import files

replace, left = files._replace, int(sys.argv.pop(1))
def dying(*arguments):
    global left
    if (left := left - 1) == 0:
        os._exit(9)
    return replace(*arguments)
files._replace = dying
main()
"""


def write_shop(folder):
    """One customer is the best, has an order that draws a warning, a cancelled one, and an unreadable line."""
    orders = pd.read_csv(write_small_shop(folder / "orders.csv"), dtype=str).assign(status="paid")
    own = pd.DataFrame({"customer_id": GONE, "date": pd.date_range("2022-01-05", "2023-12-20", periods=50).date})
    own = own.assign(amount=[*[300] * 48, 9e4, 5], status=[*["paid"] * 49, "cancelled"]).astype(str)
    own.loc[48, "date"] = "2022-03-01"
    text = pd.concat([orders, own]).to_csv(index=False)
    (folder / "orders.csv").write_text(f"{text}{GONE},2022-02-02,1,paid,more\n{OTHER},2022-02-03,1,cancelled\n")
    (folder / "clv.toml").write_text(SETTINGS)


def traces(*folders):
    """The files that hold the id in any spelling. Parquet is compressed, so it is read."""
    found = set()
    for path in (path for folder in folders for path in ([folder] if folder.is_file() else folder.rglob("*"))):
        if path.is_file() and "current" not in path.parent.parts:
            content = pd.read_parquet(path).to_csv().encode() if path.suffix == ".parquet" else path.read_bytes()
            if b"zq7-zq7" in content:
                found.add(path)
    return found


def stores(folder):
    return folder / "clv-workspace", folder / "bucket", folder / "values.db"


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    write_shop(folder)
    clv("run", "orders.csv", "--as-of", "2023-11-30", folder=folder)
    clv("score", "orders.csv", folder=folder)
    clv("score", "orders.csv", "--set", "checks.max_age_days=1", folder=folder, status=3)
    workspace = folder / "clv-workspace"
    first, second = sorted((workspace / "releases").iterdir())
    # An experiment's files are a release's, and the store keeps releases that the workspace has pruned.
    shutil.copytree(first, workspace / "experiments" / first.name)
    shutil.copytree(folder / "bucket" / "releases" / first.name, folder / "bucket/releases/20200101T000000Z-00000000")
    return SimpleNamespace(folder=folder, first=first.name, second=second.name)


@pytest.fixture
def folder(shop, tmp_path):
    """A copy, in which `clv releases` works as in the original."""
    shutil.copytree(shop.folder, tmp_path / "shop", symlinks=True)
    for path in (tmp_path / "shop" / "clv-workspace").glob("*.json"):
        path.write_text(path.read_text().replace(str(shop.folder), str(tmp_path / "shop")))
    return tmp_path / "shop"


def published(folder):
    with closing(sqlite3.connect(folder / "values.db")) as db:
        return {customer for (customer,) in db.execute("SELECT customer_id FROM clv_customers")}


def test_the_report_in_mlflow_names_no_customers(shop):
    assert "zq7" in (shop.folder / "clv-workspace/current/report.html").read_text()
    pages = list((shop.folder / "clv-workspace/mlflow-artifacts").rglob("report.html"))
    assert len(pages) == 2
    assert not any("zq7" in page.read_text() or "<bdi>0" in page.read_text() for page in pages)


def test_a_customer_is_gone_from_every_store_and_stays_gone(shop, folder):
    live = folder / "clv-workspace" / "releases" / shop.second
    table, rows = pd.read_parquet(live / "customers.parquet"), (live / "customers.csv").read_text().splitlines()
    names = {path.name for path in traces(*stores(folder))}
    assert names >= {"customers.csv", "customers.parquet", "set_aside.csv", "report.html", "run.json", "orders.json"}
    assert names >= {"warnings.json", "index.html", "values.db"}
    assert names & {"prefect.db", "prefect.db-wal"}

    result = clv("forget", GONE, "nobody", folder=folder)
    assert traces(*stores(folder)) == set()
    said = " ".join(result.stdout.split())
    assert all(words in said for words in (shop.first, "1 row", "3 releases", "Beyond this command's reach"))
    assert 'No table had "nobody".' in result.stderr
    others = table[table.customer_id != GONE].reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_parquet(live / "customers.parquet"), others)
    assert (live / "customers.csv").read_text().splitlines() == [row for row in rows if "zq7" not in row]
    assert published(folder) == set(others.customer_id)
    assert OTHER in (live / "set_aside.csv").read_text()
    pointer = json.loads((folder / "bucket" / "current.json").read_text())
    assert pointer["files"] == {
        path.name: path.stat().st_size for path in (folder / "bucket" / pointer["folder"]).iterdir()
    }
    assert "Nothing was changed." in clv("forget", GONE, folder=folder).stdout

    clv("releases", "rollback", folder=folder)
    clv("score", "orders.csv", folder=folder)
    record = json.loads((folder / "clv-workspace/current/run.json").read_text())
    assert (record["orders"]["set_aside"]["erased_customer"], record["orders"]["customers"]) == (51, len(others))
    assert traces(*stores(folder)) == set()

    (folder / "clv-workspace" / "erased.key").unlink()
    assert "would come back" in " ".join(clv("check", "orders.csv", folder=folder, status=1).stderr.split())


@pytest.mark.parametrize(("files", "then"), [(2, ["releases", "rollback"]), (7, ["forget", GONE])])
def test_an_erasure_that_was_killed_is_finished_by_whatever_comes_next(folder, files, then):
    execute([sys.executable, "-c", DYING, files, "forget", GONE], folder, status=9)
    assert traces(*stores(folder))
    clv(*then, folder=folder)
    assert traces(*stores(folder)) == set()
    assert len(published(folder)) == 300


def test_a_destination_that_is_not_reached_is_named_and_the_rest_is_done(folder):
    (folder / "clv.toml").write_text(SETTINGS.replace(', storage = "bucket"', ""))
    (folder / "ids.txt").write_text(f"{GONE}\n\n")
    assert "Not erased from bucket" in " ".join(
        clv("forget", "--file", "ids.txt", folder=folder, status=1).stderr.split()
    )
    assert traces(*stores(folder)) == traces(folder / "bucket") != set()


def test_the_runs_on_an_mlflow_server_are_cleaned_even_if_deleted(servers, tmp_path):
    write_shop(tmp_path)
    variables = servers | {"CLV_TRACKING_EXPERIMENT": "forget", "CLV_TRACKING_REGISTERED_MODEL": "forget"}
    clv("run", "orders.csv", folder=tmp_path, variables=variables)
    live, client = tmp_path / "clv-workspace" / "current", MlflowClient(variables["MLFLOW_TRACKING_URI"])
    run_id = json.loads((live / "run.json").read_text())["run_id"]
    # As an earlier version logged it.
    client.log_artifact(run_id, str(live / "report.html"))
    client.set_tag(run_id, "clv.gates", f'It fails for customer "{GONE}".')
    client.delete_run(run_id)

    said = clv("forget", GONE, folder=tmp_path, variables=variables).stdout
    assert "Prefect server" in said
    client.download_artifacts(run_id, "", str(tmp_path / "clv-workspace" / "scratch"))
    assert (tmp_path / "clv-workspace" / "scratch" / "report.html").exists()
    assert traces(*stores(tmp_path)) == set()
    run = client.get_run(run_id)
    assert (run.data.tags["clv.gates"], run.info.lifecycle_stage) == ("It fails for customer [erased].", "deleted")
