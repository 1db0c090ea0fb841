"""A shop with covariates, through `clv run`, `clv score`, the registered model and `clv backtest`."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from flows.cli.app import app
from tests.flows.command import clv, execute
from tests.shops import START, by_day, orders_of, weekly

pytestmark = pytest.mark.slow

COUNT, AS_OF = 500, str(START + 357)
FILES = ["--customers", "traits.csv", "--calendar", "calendar.csv", "--activity", "mail.csv"]

SERVE = """
import mlflow, pandas as pd
rows = [
    pd.read_csv("orders.csv", dtype={"customer_id": str}).merge(pd.read_parquet("traits.parquet"), how="left"),
    pd.read_csv("mail.csv", dtype={"customer_id": str}).rename(columns={"mail": "activity.mail"}),
]
model = mlflow.pyfunc.load_model("models:/covariates@champion")
model.predict(pd.concat(rows), params={"as_of": "%s"}).to_parquet("served.parquet")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("covariates"), np.random.default_rng(0)
    tier, sale, mail = rng.choice(["=basic", "gold"], COUNT), np.arange(70) % 9 < 2, rng.random((COUNT, 70)) < 0.2
    buying = by_day(np.exp(0.8 * (tier == "gold")[:, None] + 0.9 * sale + 0.7 * mail))
    orders = orders_of(buying, np.ones_like(buying), rng.integers(0, 200, COUNT), rng, alpha=30.0)
    value = np.where(tier == "gold", 20, 8)[orders["customer_id"]]
    orders.assign(amount=rng.gamma(5, value).round(2)).to_csv(folder / "orders.csv", index=False)
    traits = pd.DataFrame({"Customer ID": np.arange(COUNT).astype(str), "tier": tier}).iloc[3:]
    traits.to_csv(folder / "traits.csv", index=False, sep=";")
    traits.set_axis(["customer_id", "customers.tier"], axis=1).to_parquet(folder / "traits.parquet")
    weekly(sale * 1, "sale").to_csv(folder / "calendar.csv", index=False, date_format="%d.%m.%Y")
    weekly(mail * 1, "mail").to_csv(folder / "mail.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def run(folder, servers):
    variables = servers | {"CLV_TRACKING_EXPERIMENT": "covariates", "CLV_TRACKING_REGISTERED_MODEL": "covariates"}
    variables |= {"CLV_AS_OF": AS_OF, "CLV_HORIZON": "13w", "CLV_COVARIATES_CAMPAIGN": "mail"}
    options = ["--models", "bg_nbd,pareto_nbd_hb", "--cohorts", "quarter"]
    result = clv("run", "orders.csv", *FILES, *options, folder=folder, variables=variables)
    release = (folder / "clv-workspace" / "current").resolve()
    table = pd.read_parquet(release / "customers.parquet")
    return SimpleNamespace(result=result, release=release, table=table, variables=variables)


def test_the_release_has_the_effects_the_tests_and_the_campaign(run):
    record = json.loads((run.release / "run.json").read_text())
    assert (record["model"], len(record["inputs"])) == ("pareto_nbd_extended", 4)
    assert {"bg_nbd+traits", "pareto_nbd_hb"} <= set(pd.read_csv(run.release / "leaderboard.csv")["model"])
    effects = pd.read_csv(run.release / "effects.csv", index_col=["process", "covariate"])["effect"]
    assert list(effects["buying"].abs()) == pytest.approx([0.8, 0.9, 0.7], abs=0.25)
    assert effects["spend"].abs().item() == pytest.approx(np.log(2.5), abs=0.1)
    assert (pd.read_csv(run.release / "covariate_tests.csv").query("process != 'dropout'")["p_value"] < 1e-6).all()
    campaign = pd.read_csv(run.release / "campaign.csv").sum(numeric_only=True)
    lift = campaign["expected_purchases_gain"] / campaign["expected_purchases_without"]
    assert lift == pytest.approx(0.2 * np.expm1(0.7), abs=0.07)
    assert set(run.table["cohort"]) == {"2021Q1", "2021Q2", "2021Q3"}
    assert '3 customers have no "tier"' in run.result.stderr


def test_a_bayesian_candidate_s_diagnostics_are_in_mlflow(run, servers):
    from mlflow import MlflowClient

    client = MlflowClient(servers["MLFLOW_TRACKING_URI"])
    experiment = client.get_experiment_by_name("covariates").experiment_id
    (metrics,) = (child.data.metrics for child in client.search_runs([experiment], "run_name = 'pareto_nbd_hb'"))
    assert metrics["r_hat.s"] <= 1.05
    assert metrics["effective_draws.s"] >= 200
    assert metrics["low.s"] < metrics["median.s"] < metrics["high.s"]


def test_the_registered_model_and_clv_score_give_the_published_values(run, folder):
    execute([sys.executable, "-c", SERVE % AS_OF], folder, run.variables)
    clv(
        "score",
        "orders.csv",
        "--customers",
        "traits.csv",
        "--activity",
        "mail.csv",
        folder=folder,
        variables=run.variables,
    )
    for path in ("served.parquet", "clv-workspace/current/customers.parquet"):
        assert pd.read_parquet(folder / path)["clv"].to_numpy() == pytest.approx(run.table["clv"].to_numpy(), rel=1e-9)


def test_the_backtest_shows_the_choice_beside_pareto_nbd_and_the_past_rate(folder, monkeypatch):
    monkeypatch.chdir(folder)
    arguments = ["backtest", "orders.csv", *FILES[:4], "--models", "bg_nbd", "--count", "2", "--output", "out.csv"]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    rmse = pd.read_csv("out.csv").pivot(index="as_of", columns="forecast", values="rmse")
    assert len(rmse) == 2
    assert rmse["pipeline"].mean() < rmse["pareto_nbd"].mean() < rmse["past_rate"].mean()


def test_the_default_backtest_judges_the_blend(folder, monkeypatch):
    monkeypatch.chdir(folder)
    arguments = ["backtest", "orders.csv", *FILES[:2], "--count", "1", "--output", "blend.csv"]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    rows = pd.read_csv("blend.csv", index_col="forecast")
    assert rows.loc["pipeline", "model"] == "blend"
    assert rows.loc["pipeline", "rmse"] < rows.loc["past_rate", "rmse"]
    own, orders = rows.loc["pipeline"], pd.read_csv("orders.csv")
    assert own.shop_actual == pytest.approx(orders.amount[orders.date > own.as_of].sum())
    assert (own.purchases_actual, own.revenue_actual <= own.shop_actual) == (own.purchases, True)
    assert own.shop_held == (own.shop_low <= own.shop_actual <= own.shop_high)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--cohorts", "region"], 2, "--customers"),
        (["--period", "month", "--customers", "traits.csv"], 2, "Leave out --period"),
        (["--calendar", "traits.csv", "--customers", "calendar.csv"], 3, "no column for the date"),
        (["--customers", "traits.csv", "--set", "covariates.buying=teir"], 3, 'Did you mean "tier"'),
        (["--dates", "2030-01-01"], 3, "The orders end on"),
    ],
)
def test_what_cannot_be_done_is_explained(folder, monkeypatch, options, status, message):
    monkeypatch.chdir(folder)
    result = CliRunner().invoke(app, ["backtest", "orders.csv", *options], catch_exceptions=False)
    assert (result.exit_code, message in result.stderr) == (status, True), result.stderr
