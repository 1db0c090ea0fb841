"""Files written under each format version must load for ever."""

import re

import pandas as pd
import pytest

import clvmodels as clv
from flows.errors import SettingsError, Unavailable
from flows.publishing.files import RunRecord
from flows.settings import load_settings
from tests.public_data import ROOT

FIRST = ROOT / "tests" / "data" / "formats" / "1"


def test_the_first_format_loads():
    settings = load_settings(FIRST / "clv.toml")
    record, model = RunRecord.load(FIRST / "run.json"), clv.load(FIRST / "model.json")
    assert (settings.value.margin, settings.gates.max_shrink, settings.releases.keep) == (0.35, 0.05, 12)
    assert (record.kind, record.model_version, record.orders["customers"]) == ("retrain", "1", 300)
    assert (model.purchases.name, model.margin) == (record.model, 0.35)
    assert model.new_customer_value() == pytest.approx(record.totals["new_customer_value"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("adjusted", 302.999),
        pytest.param("extended", 294.576, marks=pytest.mark.slow),
        pytest.param("abe", 265.389, marks=pytest.mark.slow),
    ],
)
def test_every_kind_of_model_gives_the_value_that_it_gave_when_it_was_saved(name, value):
    orders = {"customer_id": "x", "date": ["2025-01-06", "2025-03-14", "2025-08-01"], "amount": [20.0, 30.0, 45.0]}
    history = clv.History.from_orders(pd.DataFrame(orders), end="2025-12-31")
    history = history.with_covariates(customers=pd.DataFrame({"customer_id": ["x"], "tier": "b"}))
    assert clv.load(FIRST / f"{name}.json").table(history)["clv"].item() == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "load", "error"),
    [
        ("model.json", clv.load, ValueError),
        ("run.json", RunRecord.load, Unavailable),
        ("clv.toml", load_settings, SettingsError),
    ],
)
def test_a_newer_format_is_refused_by_name(tmp_path, name, load, error):
    (tmp_path / name).write_text(re.sub(r"(format_version\W+)1", r"\g<1>2", (FIRST / name).read_text(), count=1))
    with pytest.raises(error, match=r"format version 2.*Upgrade clv-pipeline"):
        load(tmp_path / name)


def test_a_damaged_run_json_is_named(tmp_path):
    (tmp_path / "run.json").write_text('{"format_version": 1}')
    with pytest.raises(Unavailable, match=r"run\.json \(it has no 'release'\)"):
        RunRecord.load(tmp_path / "run.json")
