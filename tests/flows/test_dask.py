"""Runs on a real Dask scheduler and two worker processes on loopback, against the same run on one machine."""

import json
import sys
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

import distributed
import numpy as np
import pandas as pd
import pytest

from tests.flows.command import clv, write_small_shop
from tests.flows.services import background, closed_port, eventually, free_port

pytestmark = pytest.mark.slow

QUICK = {"CLV_REPORT_ENABLED": "false", "CLV_COMPUTE_PART_ROWS": "800"}
EARLIER = ("--as-of", "2023-09-30")

# The worker that is given the first part to score dies in that task, with all else that it holds.
DOOMED = """
import os, signal
from pathlib import Path
import clvmodels as clv

def dask_setup(worker):
    table = clv.Valuation.table

    def table_or_death(self, history):
        try:
            Path("doom").rename("died")
        except FileNotFoundError:
            return table(self, history)
        os.kill(os.getpid(), signal.SIGKILL)

    clv.Valuation.table = table_or_death
"""


@contextmanager
def cluster_in(folder):
    (folder / "doomed.py").write_text(DOOMED)
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny", "--preload", folder / "doomed.py"]
    with ExitStack() as stack:
        stack.enter_context(background([*dask, "scheduler", "--port", port, *local], folder, folder / "scheduler.log"))
        workers = [stack.enter_context(background(worker, folder, folder / f"worker{n}.log")) for n in range(2)]
        client = stack.enter_context(distributed.Client(address, timeout=300, set_as_default=False))
        eventually(lambda: len(client.nthreads()) == 2, *workers)
        yield SimpleNamespace(address=address, workers=workers, client=client, folder=folder)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with cluster_in(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """With a release made on one machine, in one part."""
    folder = tmp_path_factory.mktemp("shop")
    write_small_shop(folder / "orders.csv", customers=600)
    clv("run", "orders.csv", *EARLIER, "--workspace", "alone", folder=folder, variables={"CLV_REPORT_ENABLED": "false"})
    return folder


def assert_same_table(shop, workspace, reference="alone", near_zero=(("revenue_high", 1e-6),)):
    alone, spread = (shop / name / "current" for name in (reference, workspace))
    for read, name in ((pd.read_parquet, "customers.parquet"), (pd.read_csv, "customers.csv")):
        expected, found = (read(folder / name).drop(columns="run_id") for folder in (alone, spread))
        # Where it has just left zero, a quantile magnifies the last digits of the fit.
        for quantile, slack in near_zero:
            pd.testing.assert_series_equal(found.pop(quantile), expected.pop(quantile), rtol=1e-8, atol=slack)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-8, atol=1e-12)
    expected, found = (pd.read_csv(folder / "leaderboard.csv") for folder in (alone, spread))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8)


def test_two_workers_share_the_parts_and_give_the_table_of_one_machine(shop, cluster):
    with distributed.get_task_stream(cluster.client) as stream:
        clv(
            "run",
            "orders.csv",
            *EARLIER,
            "--workspace",
            "spread",
            "--dask",
            cluster.address,
            folder=shop,
            variables=QUICK,
        )
    assert_same_table(shop, "spread")
    assert set(pd.read_parquet(shop / "spread" / "current" / "customers.parquet")["model"]) == {"blend"}
    for work in ("summarize", "fit", "score"):
        assert len({task["worker"] for task in stream.data if task["key"].startswith(work)}) == 2
    assert not list((shop / "spread" / "scratch").iterdir())


def write_covariates(shop):
    ids = pd.read_csv(shop / "orders.csv", dtype=str)["customer_id"].unique()
    pd.DataFrame({"customer_id": ids, "club": np.arange(len(ids)) % 2}).to_csv(shop / "traits.csv", index=False)
    weeks = pd.date_range("2021-12-01", "2025-12-31", freq="7D")
    pd.DataFrame({"date": weeks, "sale": (weeks.month % 4 == 0) * 1}).to_csv(shop / "calendar.csv", index=False)


@pytest.mark.parametrize(
    "options",
    [
        ["--customers", "traits.csv", "--calendar", "calendar.csv", "--models", "pareto_nbd_extended"],
        ["--period", "month", "--horizon", "12m"],
        ["--models", "pareto_nbd_hb"],
    ],
    ids=["covariates", "periods", "bayes"],
)
def test_models_that_read_each_customer_give_the_table_of_one_machine(shop, cluster, options, request):
    write_covariates(shop)
    alone, spread = (f"{request.node.callspec.id}-{way}" for way in ("alone", "spread"))
    run = partial(clv, "run", "orders.csv", *EARLIER, *options, "--workspace", folder=shop)
    run(alone, variables={"CLV_REPORT_ENABLED": "false"})
    with distributed.get_task_stream(cluster.client) as stream:
        run(spread, "--dask", cluster.address, variables=QUICK)
    assert_same_table(shop, spread, alone, near_zero=(("revenue_low", 1e-5), ("revenue_high", 1e-5)))
    assert len({task["worker"] for task in stream.data if task["key"].startswith("score")}) == 2


def test_both_workers_read_a_large_log_of_several_files(shop, cluster):
    rng, rows = np.random.default_rng(0), 300_000
    (folder := shop / "exports").mkdir()
    for number in range(3):
        days = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(200 * number, 200 * (number + 1), rows), "D")
        orders = {"customer_id": rng.integers(10**6, 10**6 + 30_000, rows), "date": days, "amount": 12.25}
        pd.DataFrame(orders).to_csv(folder / f"{number}.csv", index=False)
    options = "--workspace", "large", "--models", "nbd", "--dask", cluster.address
    with distributed.get_task_stream(cluster.client) as stream:
        clv("run", "exports", *options, folder=shop, variables={"CLV_REPORT_ENABLED": "false"})
    for work in ("read", "sort"):
        assert len({task["worker"] for task in stream.data if task["key"].startswith(work)}) == 2
    orders = pd.concat(map(pd.read_csv, folder.iterdir()))
    table = pd.read_parquet(shop / "large" / "current" / "customers.parquet")
    assert table["frequency"].tolist() == (orders.groupby("customer_id")["date"].nunique() - 1).tolist()
    assert table["past_revenue"].sum() == 3 * rows * 12.25


def test_subscribers_are_valued_on_a_cluster(shop, cluster):
    clv("simulate", "subscribers.csv", "--subscriptions", "--customers", "400", folder=shop)
    options = "--subscriptions", "--workspace", "subscribers", "--dask", cluster.address
    clv("run", "subscribers.csv", *options, folder=shop, variables=QUICK)
    assert len(pd.read_parquet(shop / "subscribers" / "current" / "customers.parquet")) == 400


def test_bad_data_found_by_a_worker_is_explained(shop, cluster):
    (shop / "bad.csv").write_text("who,amount\n1,2\n")
    result = clv("run", "bad.csv", "--workspace", "bad", "--dask", cluster.address, folder=shop, status=3)
    assert "input.date" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_worker_killed_in_the_middle_changes_nothing(shop, cluster):
    (cluster.folder / "doom").touch()
    clv("run", "orders.csv", *EARLIER, "--workspace", "bereft", "--dask", cluster.address, folder=shop, variables=QUICK)
    assert {worker.process.poll() for worker in cluster.workers} == {None, -9}
    assert_same_table(shop, "bereft")


def test_a_local_cluster_scores_and_judges_the_earlier_forecast(shop):
    result = clv("score", "orders.csv", "--workspace", "alone", "--experiment", "--dask", "local", folder=shop)
    (release,) = (shop / "alone" / "experiments").iterdir()
    (forecast,) = json.loads((release / "watch.json").read_text())["forecasts"]
    later = pd.read_csv(shop / "orders.csv").query("date > '2023-09-30'").drop_duplicates(["customer_id", "date"])
    assert (forecast["customers"], forecast["purchases"]["actual"]) == (600, len(later))
    assert set(pd.read_parquet(release / "customers.parquet")["model"]) == {"blend"}
    assert "600 customers" in (release / "report.html").read_text()
    assert "distributed" not in result.stderr


def test_a_scheduler_that_is_not_there_is_named(shop):
    with closed_port() as address:
        result = clv("run", "orders.csv", "--workspace", "none", "--dask", address, folder=shop, status=1)
    assert f"No Dask scheduler answers at {address}" in result.stderr
    assert "Error logging" not in result.stderr
