"""The manual's commands and code run, on simulated files of the names that it uses."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.selection.procedure import choose
from flows.settings import Settings
from tests.flows.command import execute, write_small_shop
from tests.manual.pages import BLOCKS, NOT_RUN
from tests.public_data import ROOT

pytestmark = pytest.mark.slow


def write_files(folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    orders = pd.read_csv(write_small_shop(folder / "orders.csv", customers=200), dtype={"customer_id": str})
    with closing(sqlite3.connect(folder / "shop.db")) as db:
        orders.to_sql("orders", db, index=False)
    rng, ids = np.random.default_rng(0), orders["customer_id"].unique()
    quarters = pd.date_range("2022-01-01", "2025-01-01", freq="QS")
    traits = pd.DataFrame({"customer_id": ids, "tier": rng.choice(["basic", "gold"], len(ids))})
    traits.to_csv(folder / "traits.csv", index=False)
    pd.DataFrame({"date": quarters, "sale": (quarters.quarter == 4) * 1}).to_csv(folder / "sales.csv", index=False)
    mailings = pd.MultiIndex.from_product([ids, quarters], names=["customer_id", "date"]).to_frame()
    mailings.assign(mail=rng.integers(0, 2, len(mailings))).to_csv(folder / "mailings.csv", index=False)


@pytest.fixture(scope="module")
def followed(servers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    write_files(folder)
    # MLflow stays in the workspace, where the manual looks for it.
    variables = {name: value for name, value in servers.items() if name.startswith("PREFECT_")}
    variables |= {"PYTHONPATH": str(ROOT), "MPLBACKEND": "agg"}
    output = execute([sys.executable, "-m", "tests.manual.reader", "errors.json"], folder, variables)
    return folder, json.loads((folder / "errors.json").read_text()), output.stderr


@pytest.mark.parametrize("block", [block for block in BLOCKS if block.runs], ids=str)
def test_a_block_runs(followed, block):
    _, errors, messages = followed
    assert errors[str(block)] is None, f"{errors[str(block)]}\nAll that the commands said:\n{messages}"


def test_every_file_of_a_release_and_every_step_is_in_the_manual(followed):
    workspace, page = followed[0] / "clv-workspace", (ROOT / "docs" / "pipeline.md").read_text()
    files = {
        path.name + "/" * path.is_dir()
        for kind in ("releases", "experiments")
        for path in workspace.glob(f"{kind}/*/*")
    }
    assert "report.html" in files
    assert {name for name in files if f"| `{name}`" not in page} == set()
    first = json.loads((min((workspace / "releases").iterdir()) / "run.json").read_text())
    listed = {
        name for row in page.splitlines() if row.startswith("| ") for name in row.split("|")[1].strip().split(", ")
    }
    assert {step for step in first["seconds"] if not step.startswith("fit ")} <= listed


def test_every_column_of_the_table_is_in_the_manual(followed):
    columns = pd.read_parquet(followed[0] / "clv-workspace" / "current" / "customers.parquet").columns
    assert [name for name in columns if f"`{name}`" not in (ROOT / "docs" / "table.md").read_text()] == []


def test_what_covers_the_other_blocks_exists():
    assert [path for _, path in NOT_RUN.values() if not (ROOT / path).exists()] == []


def test_the_readme_shows_rows_of_the_demo():
    lines = [
        line for line in (ROOT / "README.md").read_text().splitlines() if line.startswith(("| customer_id", "| C0"))
    ]
    names, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    history = clv.History.from_orders(pd.read_csv(ROOT / "examples" / "orders.csv"), cost="cost", by="channel")
    choice = choose(Settings().search_space, history)
    valuation = clv.Valuation(purchases=choice.purchases, spend=choice.spend, margins=clv.Margins.of(history))
    table = valuation.table(history).set_index("customer_id")
    assert rows
    for customer, *cells in rows:
        for name, shown in zip(names[1:], cells, strict=True):
            value, form = (
                table.at[customer, name],
                "%Y-%m-%d" if "date" in name else f".{len(shown.partition('.')[2])}f",
            )
            assert shown == ("" if pd.isna(value) else format(value, "" if name == "stage" else form)), (customer, name)
