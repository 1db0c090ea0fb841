"""Profit, channels, further horizons and `clv explain`, from the command to the served model."""

import json
import sqlite3
import sys
from contextlib import closing
from types import SimpleNamespace

import pandas as pd
import pytest

from tests.channels import COSTS, channel_costs, channel_orders, true_value
from tests.flows.command import clv, execute

pytestmark = pytest.mark.slow

ODD = "=friends <b>&</b> $x_"
SETTINGS = """
input.cost = "cost"
selection.models = "pareto_nbd"
value = {by = "channel", acquisition_costs = "costs.csv", horizons = ["90d"], discount_rate = 0.1}
publish.database = "sqlite:///values.db"
compute.part_rows = 9000
"""
SERVE = """
import mlflow, pandas as pd
mlflow.set_tracking_uri("sqlite:///clv-workspace/mlflow.db")
orders = pd.read_csv("orders.csv").query("date <= '2023-09-30'")
mlflow.pyfunc.load_model("models:/clv@champion").predict(orders, params={"as_of": "2023-09-30"}).to_parquet("served")
"""


def table_of(release):
    return pd.read_parquet(release / "customers.parquet")


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder, orders = tmp_path_factory.mktemp("channels"), channel_orders(4000)
    orders.loc[orders.customer_id == "C0001f", "cost"] *= 3
    channel_costs(orders).replace("friends", ODD).to_csv(folder / "costs.csv", index=False)
    orders.replace("friends", ODD).to_csv(folder / "orders.csv", index=False)
    (folder / "clv.toml").write_text(SETTINGS)
    run = clv("run", "orders.csv", "--as-of", "2023-09-30", "--horizon", "26w", folder=folder)
    clv("score", "orders.csv", "--discount-rate", "0.2", "--horizons", "2y", folder=folder)
    first, second = sorted((folder / "clv-workspace" / "releases").iterdir())
    return SimpleNamespace(folder=folder, orders=orders, run=run, first=first, second=second)


def test_each_channels_value_is_published_and_its_name_stays_text(shop):
    groups = pd.read_csv(shop.first / "groups.csv", index_col="group").rename({f"'{ODD}": "friends"})
    assert groups.value_12m.to_dict() == pytest.approx({name: true_value(name, 12) for name in COSTS}, rel=0.1)
    assert groups.cost_per_customer.to_dict() == pytest.approx(COSTS)
    page = (shop.first / "report.html").read_text()
    assert ("proves no cause" in page, "friends &lt;b&gt;" in page, "<b>&</b>" in page) == (True, True, False)
    assert ODD in shop.run.stdout
    assert set(pd.read_csv(shop.first / "customers.csv").group) == {"ads", f"'{ODD}"}
    with closing(sqlite3.connect(shop.folder / "values.db")) as db:
        assert dict(db.execute('SELECT "group", count(*) FROM clv_customers GROUP BY 1')) == {"ads": 4000, ODD: 4000}


def test_new_columns_follow_the_released_ones_and_a_loss_is_negative(shop):
    table = table_of(shop.first).set_index("customer_id")
    horizons = ["expected_purchases_90d", "expected_revenue_90d", "horizon_value_90d"]
    assert list(table.columns[-10:]) == [
        "model",
        "model_version",
        "run_id",
        "past_revenue",
        "stage",
        "tier",
        *horizons,
        "group",
    ]
    assert table.clv["C0001f"] < 0 < table.expected_revenue["C0001f"]
    spent = shop.orders[shop.orders.date <= "2023-09-30"].groupby("customer_id").amount.sum()
    assert table.past_revenue.to_dict() == pytest.approx(spent.to_dict())


def test_the_served_model_takes_the_orders_own_columns(shop):
    execute([sys.executable, "-c", SERVE], shop.folder)
    pd.testing.assert_frame_equal(
        pd.read_parquet(shop.folder / "served"), table_of(shop.first).drop(columns="model_version")
    )


def test_a_scoring_takes_other_assumptions_keeps_the_rest_and_shows_who_moved(shop):
    used, now, before = (
        json.loads((shop.second / "run.json").read_text())["settings"]["value"],
        table_of(shop.second),
        table_of(shop.first),
    )
    assert (used["horizon"], used["discount_rate"], used["horizons"]) == ("26w", 0.2, ["2y"])
    assert (shop.second / "model.json").read_text() == (shop.first / "model.json").read_text()
    assert (now.tier == "top").mean() == pytest.approx(0.1, abs=0.005)
    pairs = now.merge(before, on="customer_id").groupby(["stage_y", "stage_x"])
    moves = {
        (each["from"], each["to"]): each for each in json.loads((shop.second / "watch.json").read_text())["stage_moves"]
    }
    assert {pair: move["customers"] for pair, move in moves.items() if pair[0]} == pairs.size().to_dict()
    assert moves["active", "slipping"]["value_before"] == pytest.approx(
        pairs.horizon_value_y.sum()["active", "slipping"], abs=0.01
    )
    assert 'id="moves"' in (shop.second / "report.html").read_text()


def test_dask_gives_the_same_table_and_groups(shop):
    options = ["--as-of", "2023-09-30", "--horizon", "26w", "--dask", "local", "--set", "compute.threads=2"]
    clv("run", "orders.csv", *options, "--experiment", "--workspace", "spread", folder=shop.folder)
    (spread,) = (shop.folder / "spread" / "experiments").iterdir()
    pd.testing.assert_frame_equal(
        *(table_of(each).drop(columns=["run_id", "model_version"]) for each in (spread, shop.first))
    )
    for name in ("groups.csv", "forecast.csv", "cohorts.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(spread / name), pd.read_csv(shop.first / name))


def test_a_customer_is_explained_with_or_without_the_orders(shop):
    row, own = (
        table_of(shop.second).set_index("customer_id").loc["C0001f"],
        shop.orders.query("customer_id == 'C0001f'"),
    )
    said = " ".join(clv("explain", "C0001f", folder=shop.folder).stdout.split())
    for words in (
        f"spent {own.amount.sum():,.2f}",
        f"worth {row.horizon_value:,.2f}",
        "typical",
        "lose money",
        ODD,
        "26 weeks",
    ):
        assert words in said
    found = json.loads(clv("explain", "C0001f", "orders.csv", "--json", folder=shop.folder).stdout)
    *purchases, today = found["timeline"]
    assert [day["date"] for day in purchases] == sorted(set(own.date.dt.strftime("%Y-%m-%d")))
    assert (today["p_alive"], found["row"]["stage"]) == (pytest.approx(row.p_alive), row.stage)
    assert '"C0001f"' in clv("explain", "c001f", folder=shop.folder, status=2).stderr


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [(["--by", "chanel"], 3, 'no column "chanel" to group by'), (["--margin", "0.4"], 2, "Leave out value.margin")],
)
def test_a_missing_column_and_two_margins_are_refused(shop, options, status, words):
    option, value = options
    setting = f"value.{option[2:]}={value}"
    assert words in " ".join(
        clv("check", "orders.csv", "--set", setting, folder=shop.folder, status=status).stderr.split()
    )
