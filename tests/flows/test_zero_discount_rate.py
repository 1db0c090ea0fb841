"""A discount rate of 0 leaves `clv` empty, and the value within the horizon takes its place."""

import json
import re
from types import SimpleNamespace

import pandas as pd
import pytest

import clvmodels as clv
from flows import gates
from flows.settings.releases import GateSettings
from flows.settings.schema import ValueSettings
from tests.flows import command

FITS = {
    "purchases": clv.MODELS["nbd"]().with_params(r=2.0, alpha=10.0),
    "spend": clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=15.0),
}
LIVE = SimpleNamespace(orders={"customers": 10}, totals={"horizon_value": 1000.0, "expected_purchases": 20.0})


def test_the_rate_may_be_zero_but_not_negative():
    assert ValueSettings(discount_rate=0).discount_rate == 0
    with pytest.raises(ValueError, match="discount_rate"):
        ValueSettings(discount_rate=-0.01)


@pytest.mark.parametrize(
    ("totals", "words"),
    [
        ({"horizon_value": 1400.0}, []),
        ({"horizon_value": 100_000.0}, ["Horizon value per customer went from 100.00 to 10,000.00"]),
        ({}, ["lost its amounts"]),
    ],
)
def test_the_gate_watches_the_horizon_value(totals, words):
    reasons = gates.against_value(totals | {"expected_purchases": 20.0}, 10, LIVE, GateSettings())
    assert all(word in reason for word, reason in zip(words, reasons, strict=True))


def test_a_change_to_or_from_zero_is_taken_out_of_the_comparison():
    orders = pd.DataFrame({"customer_id": "a", "date": pd.to_datetime(["2025-01-01", "2025-03-12"]), "amount": 10.0})
    history = clv.History.from_orders(orders)
    flat, discounted = clv.Valuation(**FITS, annual_rate=0, horizon_weeks=13), clv.Valuation(**FITS)
    # The NBD expects (r + x) / (alpha + T) purchases a week.
    within = 13 * 3 / 20 * FITS["spend"].expected_order_value(history).item()
    assert gates.totals_as_before(discounted, flat, history)["horizon_value"] == pytest.approx(within)
    assert gates.totals_as_before(flat, discounted, history)["clv"] == pytest.approx(discounted.table(history).clv[0])


@pytest.mark.slow
def test_a_run_and_a_scoring_publish_the_horizon_value(tmp_path):
    command.write_small_shop(tmp_path / "orders.csv")
    given, current = ("orders.csv", "--discount-rate", "0", "--margin", "0.5"), tmp_path / "clv-workspace" / "current"
    for arguments in (("run", *given, "--models", "nbd,bg_nbd"), ("score", *given)):
        said = " ".join(command.clv(*arguments, folder=tmp_path).stdout.split())
        table = pd.read_parquet(current / "customers.parquet")
        totals = json.loads((current / "run.json").read_text())["totals"]
        page = re.sub(r'src="[^"]*"', "", (current / "report.html").read_text())
        total = 0.5 * table["expected_revenue"].sum()

        assert table["clv"].isna().all()
        assert totals["horizon_value_low"] < totals["horizon_value"] == pytest.approx(total)
        assert not {"clv", "new_customer_value"} & set(totals)
        assert f"are worth {total:,.0f} ({totals['horizon_value_low']:,.0f} to" in said
        assert f'<b id="horizon_value">{total:,.0f}</b>' in page
        assert all(
            words in page for words in ("Spent so far", "of the horizon value", "A new customer, first 12 months")
        )
        assert not re.search(r"no amounts|Lifetime value|\b(nan|None|inf)\b", said + page)
    assert "<tr><td>Horizon value</td>" in page
