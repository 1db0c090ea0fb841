"""The default blend, fitted on the first part of a simulated shop, then scoring the rest and answering over HTTP."""

import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import httpx
import pandas as pd
import pytest
from mlflow import MlflowClient

from tests.flows.command import clv, execute, write_small_shop
from tests.flows.services import _service

pytestmark = pytest.mark.slow

SETTINGS = """
value.margin = 0.4
tracking = {experiment = "scoring", registered_model = "scoring"}
publish.database = "sqlite:///values.db"
"""
FITTED, SCORED = "2022-07-01", "2022-07-29"


@pytest.fixture(scope="module")
def shop(servers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scoring")
    (folder / "clv.toml").write_text(SETTINGS)
    orders = pd.read_csv(write_small_shop(folder / "orders.csv"), dtype={"customer_id": str})
    orders = orders.assign(amount=orders.amount.round().astype(int)).query("date <= @SCORED")
    orders.to_csv(folder / "orders.csv", index=False)
    current = folder / "clv-workspace" / "current"

    def run(*arguments, status=0):
        return clv(*arguments, folder=folder, variables=servers, status=status)

    run("run", "orders.csv", "--as-of", FITTED)
    first = current.resolve()
    run("score", "orders.csv", "--as-of", SCORED)
    return SimpleNamespace(
        folder=folder,
        orders=orders,
        run=run,
        current=current,
        first=first,
        second=current.resolve(),
        table=pd.read_parquet(current / "customers.parquet"),
        record=json.loads((current / "run.json").read_text()),
        client=MlflowClient(servers["MLFLOW_TRACKING_URI"], servers["MLFLOW_TRACKING_URI"]),
    )


def test_new_customers_are_published_everywhere_with_no_new_fit(shop):
    assert set(shop.table.customer_id) == set(shop.orders.customer_id)
    assert (shop.table.first_purchase > FITTED).any()
    assert set(shop.table.model) == {"blend"}
    assert (shop.second / "model.json").read_text() == (shop.first / "model.json").read_text()
    assert [shop.record[key] for key in ("kind", "as_of", "model_version")] == ["score", SCORED, "1"]
    assert len(shop.client.search_model_versions("name = 'scoring'")) == 1
    with closing(sqlite3.connect(shop.folder / "values.db")) as database:
        rows = database.execute("SELECT customer_id, clv FROM clv_customers").fetchall()
    assert dict(rows) == dict(zip(shop.table.customer_id, shop.table.clv, strict=True))


def test_the_earlier_forecast_and_the_drift_are_recorded(shop):
    watch = json.loads((shop.second / "watch.json").read_text())
    known = shop.orders.customer_id[shop.orders.date <= FITTED]
    since = shop.orders[(shop.orders.date > FITTED) & shop.orders.customer_id.isin(known)]
    (forecast,) = watch["forecasts"]
    assert (forecast["release"], forecast["weeks"], forecast["customers"]) == (shop.first.name, 4, known.nunique())
    assert watch["drift"]["release"] == shop.first.name

    metrics = shop.client.get_run(shop.record["run_id"]).data.metrics
    assert metrics["forecast.4w.purchases.actual"] == len(since.drop_duplicates(["customer_id", "date"]))
    assert metrics["forecast.4w.revenue.actual"] == since.amount.sum()
    assert metrics["drift.psi.order_value"] == watch["drift"]["distributions"]["order_value"]["psi"]


def test_a_refused_run_says_why_and_leaves_the_live_release(shop):
    shop.orders.assign(amount=shop.orders.amount * 100).to_csv(shop.folder / "cents.csv", index=False)
    held = shop.run("score", "cents.csv", "--as-of", SCORED, status=4).stderr
    assert "gates.max_value_change" in held
    assert "mean order values have shifted" in held
    assert "without costs" in shop.run("score", "orders.csv", "--margin", "1", "--set", "input.cost=x", status=2).stderr
    assert "no champion" in shop.run("score", "orders.csv", "--set", "tracking.registered_model=x", status=1).stderr
    assert shop.current.resolve() == shop.second


def test_mlflow_serves_the_tables_numbers(shop, servers):
    command = ["mlflow", "models", "serve", "--model-uri", "models:/scoring@champion", "--env-manager", "local"]
    # MLflow starts the uvicorn that it finds on the path.
    variables = servers | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    request = {"dataframe_records": shop.orders.to_dict("records"), "params": {"as_of": SCORED}}
    assert isinstance(request["dataframe_records"][0]["amount"], int)
    with _service(shop.folder, command, "/ping", variables) as service:
        response = httpx.post(f"{service.ready()}/invocations", json=request, timeout=300, trust_env=False)

    assert response.is_success, response.text
    served = pd.DataFrame(response.json()["predictions"])
    assert served.customer_id[0] == "0000"
    assert list(served.customer_id) == list(shop.table.customer_id)
    numbers = shop.table.select_dtypes("number")
    pd.testing.assert_frame_equal(served[numbers.columns], numbers, rtol=1e-9)
    assert pd.to_datetime(served.next_purchase_date).equals(shop.table.next_purchase_date)


LATE_KERNELS = """
import sys
import mlflow, pandas as pd
from numba.extending import is_jitted

def kernels():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("clvmodels")]
    found = [each for module in modules for each in vars(module).values() if is_jitted(each)]
    return {(each.__name__, signature) for each in found for signature in each.signatures}

model = mlflow.pyfunc.load_model("models:/scoring@champion")
ready = kernels()
orders = pd.read_csv("orders.csv", dtype={"customer_id": str, "amount": float})
for rows in (orders, orders.head(1), orders.drop(columns="amount"), orders.assign(amount=orders.amount.shift())):
    for params in ({}, {"as_of": "2024-01-01", "horizon": "3y", "discount_rate": 0}):
        model.predict(rows, params=params)
print(kernels() - ready)
"""


def test_loading_the_blend_leaves_no_kernel_for_a_request_to_compile(shop, servers):
    assert execute([sys.executable, "-c", LATE_KERNELS], shop.folder, servers).stdout.strip() == "set()"
