from types import SimpleNamespace

import pandas as pd
import pytest

import clvmodels as clv
from flows import gates
from flows.settings.releases import GateSettings

ORDERS = {"customers": 1000, "purchase_days": 5000, "last_date": "2025-06-30", "rows_after_as_of": 0}
LIVE = SimpleNamespace(orders=ORDERS, as_of="2025-06-30", totals={"clv": 100_000.0, "expected_purchases": 2000.0})


@pytest.mark.parametrize(
    ("change", "limits", "words"),
    [
        ({"customers": 980, "purchase_days": 9000}, {}, []),
        ({"customers": 979}, {}, ["979 customers against 1,000"]),
        ({"purchase_days": 4000}, {}, ["4,000 purchase days against 5,000"]),
        ({"purchase_days": 1}, {"max_shrink": 1}, []),
        ({"last_date": "2025-06-29"}, {}, ["orders end on 2025-06-29"]),
        ({"last_date": "2025-06-29"}, {"max_days_earlier": 1}, []),
        ({"last_date": "2025-01-31", "customers": 5, "rows_after_as_of": 9}, {}, ["--experiment"]),
    ],
)
def test_the_input_may_not_shrink_or_end_earlier(change, limits, words):
    orders = ORDERS | change
    reasons = gates.against_input(orders, orders["last_date"], LIVE, GateSettings(**limits))
    assert all(word in reason for word, reason in zip(words, reasons, strict=True))


@pytest.mark.parametrize(("each", "held"), [(66, True), (67, False), (150, False), (151, True)])
def test_value_per_customer_may_move_by_a_factor_of_one_and_a_half(each, held):
    assert bool(list(gates.against_value({"clv": each * 2000}, 2000, LIVE, GateSettings()))) == held


def test_money_columns_may_not_vanish():
    (reason,) = gates.against_value({"expected_purchases": 2000.0}, 1000, LIVE, GateSettings())
    assert "amounts" in reason


@pytest.mark.parametrize(("rmse", "held"), [(1.9, False), (2.0, True), (float("nan"), True)])
def test_the_winner_must_beat_the_better_baseline(rmse, held):
    rows = [("nbd", "converged", rmse, True), ("zero", "baseline", 3.0, False), ("past_rate", "baseline", 2.0, False)]
    assert (
        bool(list(gates.against_baselines(pd.DataFrame(rows, columns=["model", "status", "rmse", "selected"])))) == held
    )


def test_new_assumptions_are_taken_out_of_the_comparison():
    orders = pd.DataFrame({"customer_id": "a", "date": pd.to_datetime(["2025-01-01", "2025-03-01"]), "amount": 10.0})
    history = clv.History.from_orders(orders)
    fits = {
        "purchases": clv.MODELS["bg_nbd"]().with_params(r=0.24, alpha=4.4, a=0.8, b=2.4),
        "spend": clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=15.0),
    }
    old, new = clv.Valuation(**fits), clv.Valuation(**fits, margin=0.2, annual_rate=0.5, horizon_weeks=13)
    assert len(gates.changed_assumptions(new, old)) == 3
    assert gates.totals_as_before(new, old, history)["clv"] == pytest.approx(old.table(history)["clv"].sum())
