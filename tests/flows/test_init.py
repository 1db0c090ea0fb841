"""`clv init`: the file that it writes loads, and reads the orders as they were read without it."""

import json
import re
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from flows.cli.app import app
from flows.settings import Settings, load_settings
from flows.settings.loading import KEYS
from tests.public_data import ROOT
from validation.orders import read_orders

INPUTS = ROOT / "tests" / "data" / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())
FILE = Path("clv.toml")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(*arguments, status=0):
    result = CliRunner().invoke(app, ["init", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def pinned():
    return tomllib.loads(FILE.read_text(encoding="utf-8"))["input"]


def summary(*sources):
    return read_orders(sources, load_settings().input, Path("scratch")).summary


def test_without_orders_every_setting_is_there_with_its_default():
    init()
    text = FILE.read_text()
    assert load_settings() == Settings()
    assert len(re.findall(r"^# \w+ =", text, re.MULTILINE)) == len(KEYS)
    assert "# The share of revenue that counts as value.\n# margin = 1.0\n" in text
    FILE.write_text(re.sub(r"^# (\w+ = .+)", r"\1", text, flags=re.MULTILINE))
    assert "margin" in load_settings().value.model_fields_set
    assert load_settings().model_dump() == Settings().model_dump()


@pytest.mark.parametrize(
    ("name", "some"),
    [
        ("german_excel.csv", {"customer": "Kundennummer", "amount": "Betrag", "date_order": "dmy", "decimal": ","}),
        ("shopify_layout.csv", {"order": "Name", "amount_per": "order", "lowercase_ids": True}),
        ("woocommerce_layout.csv", {"date_order": "mdy"}),
        ("stripe_layout.csv", {"amount": "Amount"}),
        ("line_items.csv", {"quantity": "Quantity", "price": "UnitPrice"}),
        ("workbook.xlsx", {}),
    ],
)
def test_what_was_understood_is_pinned_and_gives_the_same_reading(name, some):
    init(INPUTS / name)
    assert pinned().items() >= some.items()
    assert {"customer", "date"} <= set(pinned())
    read = summary(INPUTS / name)
    assert (read.customers, read.purchase_days) == (EXPECTED[name]["customers"], EXPECTED[name]["purchase_days"])
    assert read.total_amount == pytest.approx(EXPECTED[name]["total_amount"])


def test_sources_that_differ_pin_only_what_they_share():
    Path("a.csv").write_text("customer,date,amount\nA,31/01/2025,1.50\n")
    Path("b.csv").write_text('client,date,amount\nB,01/30/2025,"2,25"\n')
    init("a.csv", "b.csv")
    assert pinned() == {"date": "date", "amount": "amount"}
    assert summary("a.csv", "b.csv").total_amount == 3.75


def test_a_format_that_would_change_the_reading_is_not_pinned():
    Path("a.csv").write_text('customer,date,quantity,price\nA,2025-01-31,"1,5",2.50\n')
    assert "Left to detection" in init("a.csv").stdout
    assert "decimal" not in pinned()
    assert summary("a.csv").total_amount == 3.75


def test_ambiguous_dates_are_marked_at_the_setting_that_decides():
    assert "input.date_order" in init(INPUTS / "ambiguous_dates.csv").stderr
    assert pinned() == {"customer": "customer_id", "date": "date", "amount": "amount"}
    text = FILE.read_text()
    assert re.search(r"# TO DECIDE: (.+\n)+# date_order =\n", text)
    FILE.write_text(text.replace("# date_order =", 'date_order = "dmy"'))
    assert str(summary(INPUTS / "ambiguous_dates.csv").last_date) == "2025-12-08"


def test_hostile_names_stay_text_in_values_and_comments():
    who, other = 'who"\\\n[value]\nmargin = 0.1 #\x7f é', "x\n[gates]\rtable_suite = false\u2028\x7f"
    pd.DataFrame({who: ["A"], "date": "2025-01-31", other: 1}).to_parquet("a\n[run].parquet")
    init("a\n[run].parquet")
    assert load_settings() == Settings()
    init("a\n[run].parquet", "--force", "--set", f"input.customer={who}")
    assert load_settings() == Settings(input={"customer": who, "date": "date"})


def test_settings_given_are_kept_and_secrets_are_not(monkeypatch):
    with closing(sqlite3.connect("shop.db")) as db:
        for name in ("sales", "other"):
            pd.read_csv(INPUTS / "clean.csv").to_sql(name, db, index=False)
    monkeypatch.setenv("ORDERS_URL", "sqlite:///shop.db")
    monkeypatch.setenv("CLV_HORIZON", "1w")
    secrets = ["publish.database=postgresql://me:hunter2@127.0.0.1/shop", "notify.webhook=http://127.0.0.1/hunter2"]
    given = ["input.table=sales", "value.margin=0.3", "run.as_of=2025-04-01", "publish.storage=env:STORE"]
    given.append("bayes.priors={abe = {correlation = [0.0, 0.2]}}")
    result = init("env:ORDERS_URL", *(f"--set={each}" for each in (*given, *secrets)))
    assert "hunter2" not in FILE.read_text() + result.output
    assert "CLV_PUBLISH_DATABASE" in result.stderr
    settings = load_settings(environ={})
    assert (settings.input.table, settings.value.margin, settings.value.horizon) == ("sales", 0.3, "52w")
    assert (str(settings.run.as_of), settings.publish.storage) == ("2025-04-01", "env:STORE")
    assert settings.bayes.priors == {"abe": {"correlation": (0.0, 0.2)}}


def test_nothing_is_replaced_without_force_or_written_for_missing_orders():
    assert "absent.csv" in init("absent.csv", status=3).stderr
    assert ".toml" in init("--output", "orders.csv", "--force", status=2).stderr
    assert not list(Path().iterdir())
    FILE.write_text("[broken")
    assert "--force" in init(status=2).stderr
    assert FILE.read_text() == "[broken"
    init("--force")
    assert load_settings() == Settings()
