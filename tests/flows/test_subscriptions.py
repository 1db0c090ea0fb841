"""Subscribers, from the command to the served model."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.flows.command import clv, execute
from tests.public_data import public_file

pytestmark = pytest.mark.slow

AS_OF = "2024-12-31"
SERVE = f"""
import mlflow, pandas as pd
mlflow.set_tracking_uri("sqlite:///clv-workspace/mlflow.db")
model, rows = mlflow.pyfunc.load_model("models:/clv@champion"), pd.read_csv("members.csv")
rows = rows[rows.start <= "{AS_OF}"].assign(end=rows.end.where(rows.end <= "{AS_OF}"))
model.predict(rows, params={{"as_of": "{AS_OF}"}}).to_parquet("served")
one = pd.DataFrame({{"customer_id": "new", "date": ["2024-11-15", "2024-12-15"], "amount": 30.0, "billing": "month"}})
model.predict(one.assign(channel="ads"), params={{"as_of": "{AS_OF}"}}).to_parquet("paid")
"""


def table_of(release):
    return pd.read_parquet(release / "customers.parquet").set_index("customer_id")


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    folder = tmp_path_factory.mktemp("members")
    clv("simulate", "members.csv", "--subscriptions", "--customers", "6000", folder=folder)
    rows = pd.read_csv(folder / "members.csv").assign(channel=np.resize(["ads", "search"], 6000))
    rows.to_csv(folder / "members.csv", index=False)
    months = pd.period_range("2023-01", "2025-12", freq="M")
    costs = pd.MultiIndex.from_product([months, ["ads", "search"]], names=["month", "channel"]).to_frame()
    costs.assign(cost=2500).to_csv(folder / "costs.csv", index=False)
    grouped = ("--by", "channel", "--acquisition-costs", "costs.csv")
    clv("run", "members.csv", "--subscriptions", "--as-of", AS_OF, *grouped, folder=folder)
    execute([sys.executable, "-c", SERVE], folder)
    clv("score", "members.csv", folder=folder)
    first, second = sorted((folder / "clv-workspace" / "releases").iterdir())
    return SimpleNamespace(folder=folder, rows=rows.set_index("customer_id"), first=first, second=second)


def test_the_table_knows_who_has_left_and_foresees_the_next_years_payments(base):
    table, later = table_of(base.first), table_of(base.second)
    rows = base.rows.loc[table.index]
    assert table["p_alive"].tolist() == (~(rows["end"] <= AS_OF)).astype(float).tolist()
    actual = (later["frequency"] - table["frequency"]).sum()
    assert table["expected_purchases"].sum() == pytest.approx(actual, rel=0.05)
    assert table["expected_revenue"].to_numpy() == pytest.approx(10 * table["expected_purchases"].to_numpy())
    assert (table["clv"] > 0).tolist() == (table["stage"] != "lapsed").tolist()


def test_the_winner_beats_constant_churn_and_the_report_says_what_that_would_claim(base):
    board = pd.read_csv(base.first / "leaderboard.csv", index_col="model")
    assert {"shifted_bg", "beta_discrete_weibull", "weibull_gamma"} <= set(board.index)
    assert board["rmse"][board["selected"]].item() < 0.95 * board["rmse"]["constant_churn"]
    for release in (base.first, base.second):
        page = (release / "report.html").read_text()
        assert ('id="survival_month"' in page, "1 / churn" in page, 'id="p_alive_map"' in page) == (True, True, False)


def test_the_shop_the_groups_and_the_watch_work_as_for_orders(base):
    totals, later = json.loads((base.first / "run.json").read_text())["totals"], table_of(base.second)
    actual = later["past_revenue"].sum() - table_of(base.first)["past_revenue"].sum()
    assert totals["shop_revenue"] == pytest.approx(actual, rel=0.1)
    assert totals["p_alive_low"] == totals["p_alive_high"] == table_of(base.first)["p_alive"].sum()
    groups = pd.read_csv(base.first / "groups.csv", index_col="group")
    assert groups["cost_per_customer"].tolist() == pytest.approx([30, 30], rel=0.06)
    assert groups["payback_months"].between(2, 6).all()
    (judged,) = json.loads((base.second / "watch.json").read_text())["forecasts"]
    assert abs(judged["purchases"]["bias"]) < 0.05


def test_the_served_model_gives_the_table_and_takes_payments_too(base):
    served, table = pd.read_parquet(base.folder / "served").set_index("customer_id"), table_of(base.first)
    columns = ["p_alive", "expected_purchases", "clv", "stage", "group"]
    pd.testing.assert_frame_equal(served[columns], table[columns], check_index_type=False, check_dtype=False)
    (paid,) = pd.read_parquet(base.folder / "paid").to_dict("records")
    assert (paid["p_alive"], paid["frequency"], paid["expected_order_value"]) == (1, 1, 30)


def test_a_subscriber_is_explained(base):
    table = table_of(base.second)
    gone = table.index[(table["p_alive"] == 0) & (table["frequency"] == 2)][0]
    said = json.loads(clv("explain", gone, "members.csv", "--json", folder=base.folder).stdout)
    assert "They have left, and a return is not forecast." in said["sentences"]
    assert [day["p_alive"] for day in said["timeline"]] == [1, 1, 1, 0]


def test_a_backtest_and_a_simulation_from_the_release(base):
    clv("backtest", "members.csv", "--subscriptions", "--count", "2", "--output", "judged.csv", folder=base.folder)
    errors = pd.read_csv(base.folder / "judged.csv").groupby("model")["rmse"].mean()
    assert errors.drop(["constant_churn", "past_rate", "hiatus"], errors="ignore").max() < errors["constant_churn"]
    clv("simulate", "again.csv", "--model", str(base.first / "model.json"), folder=base.folder)
    assert pd.read_csv(base.folder / "again.csv")["end"].notna().mean() == pytest.approx(
        base.rows["end"].notna().mean(), abs=0.05
    )


@pytest.mark.parametrize(("name", "customers"), [("course_payments.csv", 3138), ("life_policies.csv.gz", 28_675)])
def test_a_real_base_is_published(tmp_path, name, customers):
    source = str(public_file(f"subscriptions/{name}"))
    clv("run", source, "--subscriptions", folder=tmp_path)
    table = table_of(tmp_path / "clv-workspace" / "current")
    assert len(table) == customers
    assert table["expected_purchases"].between(0, 13).all()
