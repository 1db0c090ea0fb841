"""The registered model, from given parameters: what it takes, what it answers, and where its kernels go."""

import json
import os
import shutil
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import mlflow.pyfunc
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from mlflow.pyfunc import scoring_server

import clvmodels as clv
from flows.publishing.workspace import Workspace
from flows.tracking.registry import register_version
from flows.tracking.runs import tracked_run
from flows.tracking.store import connect
from tests.flows.command import execute, write_small_shop

pytestmark = pytest.mark.slow

TRAINED, AS_OF = "2023-12-31", "2024-02-01"
ORDERS = pd.DataFrame(
    {
        "customer_id": ["keen", "keen", "keen", "gone"],
        "date": ["2023-10-02", "2023-11-06", "2023-12-18", "2022-01-10"],
        "amount": [30.0, 14.5, 22.0, 40.0],
    }
)


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    orders = pd.read_csv(write_small_shop(folder / "orders.csv"), dtype={"customer_id": str})
    history = clv.History.from_orders(orders, TRAINED)
    client, experiment = connect(Workspace.open(folder / "workspace"), "clv")

    def register(valuation, history=history):
        with tracked_run(client, experiment, "given") as run:
            scratch = tmp_path_factory.mktemp("scratch")
            version = register_version(run, "clv", valuation, valuation.table(history), TRAINED, scratch)
        return Path(client.get_model_version("clv", version).source.removeprefix("file://"))

    purchases = clv.NBD().with_params(r=0.7, alpha=8.0)
    valuation = clv.Valuation(purchases=purchases, spend=clv.GammaGamma().fit(history), margin=0.4)
    return SimpleNamespace(history=history, valuation=valuation, register=register, stored=register(valuation))


def load(stored):
    with pytest.MonkeyPatch.context() as patch:
        # MLflow puts the stored code on the path, and leaves it there.
        patch.setattr(sys, "path", sys.path[:])
        return mlflow.pyfunc.load_model(str(stored))


@pytest.fixture(scope="module")
def model(shop):
    return load(shop.stored)


@pytest.fixture
def post(model):
    """MLflow's own application, which sets variables in the process that it serves from."""
    with mock.patch.dict(os.environ), TestClient(scoring_server.init(model)) as client:
        yield lambda orders, **params: client.post(
            "/invocations", json={"dataframe_records": orders.to_dict("records"), "params": {"as_of": AS_OF} | params}
        )


def expected(valuation, as_of=AS_OF):
    return valuation.table(clv.History.from_orders(ORDERS, as_of))


def predict(model, orders=ORDERS, **params):
    return model.predict(orders, params={"as_of": AS_OF} | params).drop(columns="run_id")


OFFSETS = ["2023-10-02T23:30:00-07:00", "2023-11-06T00:30:00+09:00", "2023-12-18T12:00:00Z", "2022-01-10"]


@pytest.mark.parametrize(
    "dates",
    [
        OFFSETS,
        [pd.Timestamp(date) for date in OFFSETS],
        pd.to_datetime(ORDERS.date).dt.tz_localize("Asia/Tokyo"),
        pd.to_datetime(ORDERS.date).dt.date,
        ORDERS.date.str.replace("-", ""),
        ORDERS.date.str.replace("-", "/"),
    ],
    ids=["offsets as text", "offsets as timestamps", "one zone", "dates", "no hyphens", "slashes"],
)
def test_the_day_is_the_one_written_and_python_gets_the_plain_table(shop, model, dates):
    table = model.predict(ORDERS.assign(date=dates), params={"as_of": AS_OF})
    assert type(table) is pd.DataFrame
    pd.testing.assert_frame_equal(table.drop(columns="run_id"), expected(shop.valuation))


def test_what_is_missing_is_null_over_http(post):
    response = post(ORDERS.drop(columns="amount"), horizon="12w")
    gone, keen = json.loads(response.text, parse_constant=pytest.fail)["predictions"]
    assert (gone["next_purchase_date"], gone["clv"], gone["frequency"]) == (None, None, 0)
    assert pd.Timestamp(keen["next_purchase_date"]) > pd.Timestamp(AS_OF)
    assert keen["as_of"] == f"{AS_OF}T00:00:00"


@pytest.mark.parametrize(
    ("date", "params", "message"),
    [
        ("2023-02-31", {}, 'Row 3: date "2023-02-31" is not a date'),
        ("10/01/2022", {}, 'Row 3: date "10/01/2022" is not a date'),
        ("", {}, 'Row 3: date "" is not a date'),
        ("2022-01-10", {"as_of": "soon"}, 'as_of: "soon" is not a date'),
        ("2022-01-10", {"as_of": "2020-01-01"}, "no purchase on or before 2020-01-01"),
        ("2022-01-10", {"horizon": "26"}, 'horizon: "26" is not a span of time'),
        ("2022-01-10", {"horizon": "365y"}, 'horizon: "365y" is too long'),
        ("2022-01-10", {"margin": 30}, "margin must be above 0 and at most 1"),
        ("2022-01-10", {"discount_rate": -0.1}, "discount_rate must be from 0 to 1"),
    ],
)
def test_a_bad_request_is_told_what_is_wrong(post, date, params, message):
    response = post(ORDERS.assign(date=[*ORDERS.date[:3], date]), **params)
    assert response.status_code == 400
    assert message in response.json()["message"]


def test_python_callers_can_still_catch_a_data_error(model):
    with pytest.raises(clv.DataError, match="no purchase"):
        predict(model, as_of="2020-01-01")


@pytest.mark.parametrize(
    ("params", "assumptions"),
    [
        ({"horizon": "91d"}, {"horizon_weeks": 13}),
        ({"margin": 1}, {"margin": 1.0}),
        ({"discount_rate": 0}, {"annual_rate": 0.0}),
        ({"discount_rate": 0.25, "margin": None}, {"annual_rate": 0.25}),
    ],
)
def test_a_request_s_assumptions_hold_for_it_alone(shop, model, params, assumptions):
    pd.testing.assert_frame_equal(predict(model, **params), expected(replace(shop.valuation, **assumptions)))
    pd.testing.assert_frame_equal(predict(model), expected(shop.valuation))


@pytest.mark.parametrize(("last", "as_of"), [("2022-01-10", TRAINED), ("2024-06-01", "2024-06-01")])
def test_without_as_of_a_warning_names_the_date_that_everyone_gets(model, last, as_of):
    orders = ORDERS.assign(date=[*ORDERS.date[:3], last])
    with pytest.warns(UserWarning, match=f"No as_of was given, so every customer is valued as of {as_of}"):
        assert set(model.predict(orders)["as_of"]) == {pd.Timestamp(as_of)}
    with warnings.catch_warnings(action="error", category=UserWarning):
        predict(model, orders)


def test_a_model_in_periods_warms_up_and_refuses_a_horizon_below_one(shop, caplog):
    model = load(shop.register(clv.Valuation(purchases=clv.BetaBinomial(period="quarter").fit(shop.history))))
    assert "warm" not in caplog.text
    with pytest.raises(clv.DataError, match="horizon: beta_binomial forecasts whole quarters"):
        predict(model, horizon="1w")


@pytest.mark.filterwarnings("error:.*input example")
def test_a_model_with_covariates_warms_up_and_answers_its_own_example(shop, caplog):
    traits = pd.DataFrame({"customer_id": shop.history.ids, "tier": ["basic", "gold"] * (len(shop.history) // 2)})
    history = shop.history.with_covariates(customers=traits)
    stored = shop.register(replace(shop.valuation, cohorts="tier"), history)
    model, example = load(stored), (stored / "serving_input_example.json").read_text()
    assert "warm" not in caplog.text
    answer = scoring_server.invocations(example, "application/json", model, model.metadata.get_input_schema())
    (row,) = json.loads(answer.response)["predictions"]
    assert (row["cohort"], row["as_of"]) == ("(none)", f"{TRAINED}T00:00:00")


START = """
import sys
import mlflow.pyfunc
from numba.core.event import install_recorder

with install_recorder("numba:compile") as compiled:
    mlflow.pyfunc.load_model(sys.argv[1])
print(len(compiled.buffer))
"""
IMPORT = "import runpy, sys; sys.path.insert(0, 'code'); print(runpy.run_path('served_model.py')['clv'].__file__)"


def download(shop, folder, same=False):
    """As from a remote registry, into a new folder each time; by default, on a machine with another clvmodels."""
    shutil.copytree(shop.stored, folder)
    if not same:
        with (folder / "code" / "clvmodels" / "data" / "spans.py").open("a") as file:
            file.write("\n")
    return folder


def test_kernels_stay_out_of_the_artifacts_and_serve_the_next_start(shop, tmp_path):
    compiled, variables = [], {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    for folder in (download(shop, tmp_path / "first"), download(shop, tmp_path / "second")):
        compiled.append(int(execute([sys.executable, "-c", START, folder], tmp_path, variables).stdout))
        assert not list(folder.rglob("*.nb[ci]"))
    assert compiled[0] > 0
    assert compiled[1] == 0


def test_the_installed_package_stands_in_for_an_identical_copy(shop, tmp_path):
    used = execute([sys.executable, "-c", IMPORT], download(shop, tmp_path / "model", same=True)).stdout
    assert used.strip() == clv.__file__


def test_without_a_writable_cache_a_temporary_one_is_used_and_removed(shop, tmp_path):
    (tmp_path / "file").touch()
    folder = download(shop, tmp_path / "model")
    result = execute([sys.executable, "-c", IMPORT], folder, {"NUMBA_CACHE_DIR": str(tmp_path / "file")})
    assert "Set NUMBA_CACHE_DIR to a writable folder" in result.stderr
    assert not Path(result.stdout.strip()).exists()
