"""Each customer's own margin, further horizons, and the columns to act on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels import charts
from tests.simulated import true_fit
from validation.checks import customer_rules

FIT, SPEND = true_fit("pareto_nbd"), clv.GammaGamma().with_params(p=6, q=8, gamma=50)


@pytest.fixture(scope="module")
def orders():
    """Customers' margins are 0.25 ± 0.2, and an order's is its customer's ± 0.3."""
    found = clv.simulate(FIT, SPEND, customers=4000, start="2022-01-01", end="2023-12-31")
    rng = np.random.default_rng(1)
    margin = rng.normal(0.25, 0.2, 4000)[found.customer_id.str[1:].astype(int) - 1]
    return found.assign(margin=margin, cost=found.amount * (1 - margin + rng.normal(0, 0.3, len(found))))


@pytest.fixture(scope="module")
def history(orders):
    return clv.History.from_orders(orders, cost="cost")


def test_shrunk_margins_are_nearer_the_truth_than_a_customers_own_or_the_shops(orders, history):
    margins, sums = (
        clv.Margins.of(history),
        orders.groupby("customer_id").agg({"amount": "sum", "cost": "sum", "margin": "first"}),
    )
    assert margins.shop == pytest.approx(1 - orders.cost.sum() / orders.amount.sum())
    shrunk, own, shop = (
        np.std(each - sums.margin) for each in (margins.by_customer(history), 1 - sums.cost / sums.amount, margins.shop)
    )
    assert shrunk < 0.8 * min(own, shop)


def test_a_customer_who_loses_money_has_a_negative_value_and_revenue_stays_revenue(history):
    plain = clv.Valuation(purchases=FIT, spend=SPEND, horizons=["3y"])
    valuation = clv.Valuation.from_json(replace(plain, margins=clv.Margins.of(history)).to_json())
    table, before = valuation.table(history), plain.table(history)
    pd.testing.assert_frame_equal(table.filter(regex="revenue|order_value"), before.filter(regex="revenue|order_value"))
    for name in ("clv", "horizon_value", "horizon_value_3y"):
        assert table[name].to_numpy() == pytest.approx(before[name] * valuation.margins.by_customer(history))
    assert set(table.tier[table.clv < 0]) == {"low"}
    assert not any(rule.complaint for rule in customer_rules(table, losses=True).rules)
    assert any("clv is below 0" in rule.complaint for rule in customer_rules(table).rules)
    with pytest.raises(ValueError, match="no margin can be given"):
        replace(valuation, margin=0.5)


def test_a_shop_that_loses_money_has_ordered_ranges_and_charts(orders):
    history = clv.History.from_orders(orders.assign(cost=orders.cost * 2), cost="cost")
    valuation = clv.learn_ranges(clv.Valuation(purchases=FIT, spend=SPEND, margins=clv.Margins.of(history)), history)
    estimate, low, high = valuation.totals(history).loc["clv"]
    assert low < estimate < high < 0
    assert "positive lifetime value" in charts.concentration(valuation.table(history)).get_label()
    assert "a loss" in charts.value_map(valuation, history).axes[0].get_title("right")
    with pytest.raises(clv.DataError, match="no costs"):
        valuation.table(clv.History.from_orders(orders))


def test_a_refund_takes_back_its_cost_and_an_order_without_one_says_nothing():
    rows = [("a", 100, 60), ("a", -50, 30), ("a", -10, None), ("a", 70, None), ("a", 999, 1)]
    orders = pd.DataFrame(rows, columns=["customer_id", "amount", "cost"]).assign(
        date=pd.date_range("2024-01-01", periods=5)
    )
    own = clv.History.from_orders(orders, end="2024-01-04", cost="cost").to_frame().iloc[0]
    assert (own.profit, own.costed_revenue) == (10, 40)


def test_a_further_horizon_has_the_columns_that_it_would_have_as_the_horizon(history):
    table = clv.Valuation(purchases=FIT, spend=SPEND, margin=0.3, horizons=["90d", "1.5Y", "90d"]).table(history)
    names = ["expected_purchases", "expected_revenue", "horizon_value"]
    assert list(table.columns[-9:]) == [
        "past_revenue",
        "stage",
        "tier",
        *(f"{n}_{s}" for s in ("90d", "1.5Y") for n in names),
    ]
    alone = clv.Valuation(purchases=FIT, spend=SPEND, margin=0.3, horizon_weeks=90 / 7).table(history)
    assert table.filter(like="_90d").to_numpy() == pytest.approx(alone[names].to_numpy())


def test_stages_follow_each_customers_own_rhythm(history):
    valuation = clv.Valuation(purchases=FIT, spend=SPEND).with_thresholds(history)
    days_ago = {
        "new": [20],
        "active": range(45, 700, 60),
        "slipping": range(45, 700, 7),
        "lapsed": range(400, 700, 7),
    }
    rows = [(name, history.end - pd.Timedelta(days=day), 10.0) for name, days in days_ago.items() for day in days]
    table = valuation.table(
        clv.History.from_orders(pd.DataFrame(rows, columns=["customer_id", "date", "amount"]), history.end)
    )
    assert table.stage.tolist() == table.customer_id.tolist()
    assert table.past_revenue.tolist() == (10 * (table.frequency + 1)).tolist()


def test_tiers_cut_the_value_and_do_not_depend_on_who_else_is_valued(history):
    valuation = clv.Valuation(purchases=FIT, spend=SPEND).with_thresholds(history)
    table = valuation.table(history)
    shares = table.sort_values("horizon_value").tier.value_counts(normalize=True, sort=False)
    assert shares.to_dict() == pytest.approx({"low": 0.4, "middle": 0.3, "high": 0.2, "top": 0.1}, abs=0.005)
    assert shares.index.tolist() == ["low", "middle", "high", "top"]
    few = replace(clv.Valuation.from_json(valuation.to_json()), margin=0.1).table(history.take(np.arange(30)))
    assert few[["stage", "tier"]].equals(table[["stage", "tier"]].head(30))
