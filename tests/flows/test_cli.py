"""The command where it needs no server: help, bad settings and `clv check`."""

import json
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import clvmodels as clv
from flows.cli.app import app
from tests.flows.command import CLV, execute

ORDERS = """customer_id,date,amount
007,2024-01-05,10.00
007,2024-01-05,5.00
007,2024-03-01,20.00
007,2024-03-02,-4.00
8,2024-02-10,7.50
"""


@pytest.fixture(autouse=True)
def shop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "orders.csv").write_text(ORDERS)
    return tmp_path


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def packages_imported_by(*arguments, folder):
    lines = execute([sys.executable, "-X", "importtime", CLV, *arguments], folder).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def test_help_imports_no_heavy_library(shop):
    imported = packages_imported_by("run", "--help", folder=shop)
    assert "typer" in imported
    assert not imported & {"pandas", "numba", "prefect", "mlflow", "great_expectations"}


def test_check_needs_no_prefect_mlflow_or_workspace(shop):
    imported = packages_imported_by("check", "orders.csv", folder=shop)
    assert "great_expectations" in imported
    assert not imported & {"prefect", "mlflow"}
    assert [path.name for path in shop.iterdir()] == ["orders.csv"]


def test_check_counts_a_file_too_small_to_model():
    result = invoke("check", "orders.csv", "--json")
    expected = {
        "customers": 2,
        "purchase_days": 3,
        "first_date": "2024-01-05",
        "total_amount": 38.5,
        "rows_read": 5,
        "rows_set_aside": 0,
        "passed": True,
    }
    assert result.exit_code == 0
    assert json.loads(result.stdout).items() >= expected.items()


def test_check_says_what_it_understood():
    shown = invoke("check", "orders.csv").stdout
    assert "5 rows: 2 customers and 3 purchase days" in shown
    assert "38.50" in shown


def test_check_ignores_rows_after_as_of():
    assert json.loads(invoke("check", "orders.csv", "--json", "--as-of", "2024-01-31").stdout)["customers"] == 1


def test_check_lists_bad_data_as_json_and_as_text(shop):
    (shop / "orders.csv").write_text(ORDERS + "9,2024-02-11,[red]:smile:\n")
    result = invoke("check", "orders.csv", "--json")
    assert result.exit_code == 3
    assert json.loads(result.stdout)["passed"] is False
    assert "[red]:smile:" in result.stderr


def test_bad_settings_exit_2_together_and_leave_no_workspace(shop):
    result = invoke("run", "orders.csv", "--models", "bg_ndb", "--set", "value.[/b]\x1b[2J=1")
    assert result.exit_code == 2
    assert "bg_nbd" in result.stderr
    assert "value.[/b]\\x1b[2J" in result.stderr
    assert not (shop / "clv-workspace").exists()


def test_a_workspace_that_cannot_be_written_is_named():
    result = invoke("run", "orders.csv", "--workspace", "orders.csv")
    assert result.exit_code == 1
    assert "Cannot write to the workspace" in result.stderr


def test_simulate_writes_a_shop_that_check_reads(shop):
    assert invoke("simulate", "shop.parquet", "--customers", "50", "--end", "2023-06-30").exit_code == 0
    read = json.loads(invoke("check", "shop.parquet", "--json").stdout)
    assert (read["customers"], read["rows_set_aside"]) == (50, 0)
    assert read["last_date"] <= "2023-06-30"


def test_simulate_draws_from_a_saved_model(shop):
    clv.save(clv.NBD().with_params(r=1e6, alpha=1e6), shop / "weekly.json")
    invoke("simulate", "shop.csv", "--model", "weekly.json", "--customers", "100", "--acquired-until", "2023-01-01")
    orders = pd.read_csv(shop / "shop.csv")
    assert list(orders.columns) == ["customer_id", "date"]
    assert len(orders) == pytest.approx(100 * (1 + 1096 / 7), rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["orders.csv"], "--force"),
        (["shop.xls"], ".csv or .parquet"),
        (["shop.csv", "--model", "orders.csv"], "not a saved model"),
        (["shop.csv", "--start", "2030-01-01"], "in the order"),
    ],
)
def test_simulate_explains_bad_usage_and_overwrites_nothing(shop, arguments, message):
    result = invoke("simulate", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
    assert (shop / "orders.csv").read_text() == ORDERS


def test_check_reads_the_address_in_a_variable(monkeypatch):
    unset = invoke("check", "env:SHOP_ORDERS")
    assert (unset.exit_code, "SHOP_ORDERS is not set" in unset.stderr) == (2, True)
    monkeypatch.setenv("SHOP_ORDERS", "orders.csv")
    assert json.loads(invoke("check", "env:SHOP_ORDERS", "--json").stdout)["customers"] == 2


def test_check_runs_the_user_s_suite_and_writes_data_docs(shop):
    rule = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "amount", "min_value": 0}}
    (shop / "suite.json").write_text(json.dumps({"expectations": [rule]}))
    result = invoke("check", "orders.csv", "--set", "checks.suite=suite.json", "--docs", "docs", "--json")
    assert result.exit_code == 3
    assert "1 of 5 rows, such as -4.0" in json.loads(result.stdout)["problems"][0]
    assert "custom: failed" in (shop / "docs" / "index.html").read_text()
    assert invoke("check", "orders.csv", "--set", "checks.suite=orders.csv").exit_code == 2
