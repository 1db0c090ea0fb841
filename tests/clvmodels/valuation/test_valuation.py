import json
import math

import pandas as pd
import pytest

import clvmodels as clv

ORDERS = pd.DataFrame(
    {"customer_id": [7, 7, 12], "date": ["2025-01-01", "2025-01-29", "2025-03-12"], "amount": [5.0, 40.0, 9.0]}
)
MONEY = ["expected_order_value", "expected_revenue", "horizon_value", "clv"]


@pytest.fixture
def valuation():
    purchases, spend = clv.NBD().with_params(r=1, alpha=10), clv.GammaGamma().with_params(p=2, q=3, gamma=20)
    return clv.Valuation(purchases=purchases, spend=spend, horizon_weeks=20, annual_rate=0.2, margin=0.25)


def test_a_row_follows_from_arithmetic(valuation):
    row = valuation.table(clv.History.from_orders(ORDERS)).iloc[0]
    rate, value, delta = 2 / 20, 2 * (20 + 40) / (2 + 3 - 1), math.log(1.2) * 7 / 365.25
    assert row[["customer_id", "cohort", "frequency", "model"]].tolist() == ["7", "2025-01", 1, "nbd"]
    dates = row[["first_purchase", "last_purchase", "as_of"]].tolist()
    assert dates == list(pd.to_datetime(["2025-01-01", "2025-01-29", "2025-03-12"]))
    for_life = 0.25 * rate * value / delta
    assert row[MONEY].tolist() == pytest.approx([value, 2 * value, for_life * (1 - math.exp(-20 * delta)), for_life])


def test_without_amounts_the_money_columns_are_empty(valuation):
    table = valuation.table(clv.History.from_orders(ORDERS.drop(columns="amount")))
    assert table[MONEY].isna().all().all()
    assert table["expected_purchases"].tolist() == pytest.approx([2, 2])


def test_summaries_are_valued_with_empty_dates(valuation):
    history = clv.History.from_orders(ORDERS)
    table = valuation.table(clv.History.from_summary(history.to_frame()))
    assert table["clv"].equals(valuation.table(history)["clv"])
    assert table[["cohort", "first_purchase", "as_of"]].isna().all().all()


def test_a_saved_valuation_gives_the_same_table(valuation, tmp_path):
    clv.save(valuation, tmp_path / "model.json")
    history = clv.History.from_orders(ORDERS)
    pd.testing.assert_frame_equal(clv.load(tmp_path / "model.json").table(history), valuation.table(history))
    clv.save(valuation.spend, tmp_path / "spend.json")
    assert clv.load(tmp_path / "spend.json").params == {"p": 2, "q": 3, "gamma": 20}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99"),
        ({"purchases": {}}, "damaged"),
        ({"format_version": None}, "not a"),
    ],
)
def test_a_file_that_cannot_be_read_is_explained(valuation, change, message):
    with pytest.raises(ValueError, match=message):
        clv.Valuation.from_json(json.dumps(json.loads(valuation.to_json()) | change))
