"""A new customer's value by group, and payback, on a simulated shop whose channels' values are known."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.data.sufficient_statistics import SufficientStatistics
from tests.channels import CHANNELS, COSTS, channel_costs, channel_orders, true_value


@pytest.fixture(scope="module")
def orders():
    return channel_orders(6000)


@pytest.fixture(scope="module")
def history(orders):
    return clv.History.from_orders(orders, cost="cost", by="channel")


def valued(history, models=("pareto_nbd",)):
    choice = clv.select_model(history, models)
    return clv.Valuation(purchases=choice.purchases, spend=choice.spend, margins=clv.Margins.of(history), by="channel")


@pytest.fixture(scope="module")
def valuation(history):
    return valued(history)


@pytest.mark.parametrize("models", [("pareto_nbd",), pytest.param((), marks=pytest.mark.slow)])
def test_each_channels_value_and_payback_are_found(orders, history, models):
    valuation = valued(history, models)
    table = clv.value_by_group(valuation, history, channel_costs(orders)).table.set_index("group")
    for name in CHANNELS:
        row, truth = table.loc[name], [true_value(name, months) for months in range(61)]
        assert [row.value_3m, row.value_12m, row.value_24m] == pytest.approx([truth[3], truth[12], truth[24]], rel=0.1)
        assert row.value_12m_low < truth[12] < row.value_12m_high
        assert (row.customers, row.cost_per_customer) == (6000, pytest.approx(COSTS[name]))
        assert abs(row.payback_months - np.searchsorted(truth, COSTS[name])) <= 2
    twins = pd.DataFrame(
        {"customer_id": [*CHANNELS], "date": history.end, "amount": 40, "cost": 25, "channel": [*CHANNELS]}
    )
    new = valuation.table(clv.History.from_orders(twins, cost="cost", by="channel")).set_index("group")
    assert new.expected_purchases["friends"] > 1.5 * new.expected_purchases["ads"]
    assert set(new.cohort) == {f"{history.end:%Y-%m}"}


def test_a_small_group_stays_near_the_rest_and_has_a_wider_range(orders):
    best = orders.groupby("customer_id").amount.sum().nlargest(400).index[-3:]
    history = clv.History.from_orders(
        orders.assign(channel=np.where(orders.customer_id.isin(best), "tiny", "rest")), cost="cost", by="channel"
    )
    table = clv.value_by_group(valued(history), history).table.set_index("group")
    spent = orders.groupby(orders.customer_id.isin(best)).amount.sum() / table.customers.to_numpy()
    assert spent[True] > 4 * spent[False]
    assert table.value_12m.tiny < 1.6 * table.value_12m.rest
    widths = table.value_12m_high / table.value_12m_low
    assert widths.tiny > 1.3 * widths.rest


def test_without_groups_there_is_one_and_it_is_the_headline(orders):
    history = clv.History.from_orders(orders)
    valuation = clv.Valuation(purchases=clv.ParetoNBD().fit(history), spend=clv.GammaGamma().fit(history))
    (row,) = clv.value_by_group(valuation, history, channel_costs(orders).assign(cost=1e9)).table.itertuples()
    assert (row.group, row.value_12m) == ("all", pytest.approx(valuation.new_customer_value(weeks=365.25 / 7)))
    assert (pd.isna(row.payback_months), row.value_over_cost < 1) == (True, True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda costs: costs[costs.month != "2023-03"].query("channel == 'ads' or month > '2022-05'"),
            'for "ads" in 2023-03',
        ),
        (lambda costs: costs.replace("friends", "freinds"), '"freinds", which no customer has.*Did you mean "friends"'),
        (lambda costs: costs[costs.channel == "ads"], 'no acquisition costs for "friends"'),
        (lambda costs: costs.drop(columns="channel"), "every group gets the same cost"),
    ],
)
def test_what_is_amiss_with_the_costs_is_said(orders, history, valuation, change, words):
    with pytest.warns(UserWarning, match="acquisition cost") as said:
        table = clv.value_by_group(valuation, history, change(channel_costs(orders))).table.set_index("group")
    assert pd.Series([str(each.message) for each in said]).str.contains(words).any()
    assert table.cost_per_customer.ads == pytest.approx(np.mean([*COSTS.values()]) if "same" in words else COSTS["ads"])


def test_costs_that_cannot_be_used_are_refused(orders, history, valuation):
    costs = channel_costs(orders)
    for faulty, words in [
        (costs.drop(columns="cost"), "no column cost"),
        (costs.assign(month="1999-01"), "none of the orders' finished months"),
        (costs.assign(cost=-1), "zero or more"),
    ]:
        with pytest.raises(clv.DataError, match=words):
            clv.value_by_group(valuation, history, faulty)


def test_a_group_is_the_first_purchases_value():
    orders = pd.DataFrame(
        {
            "customer_id": list("aaabbc"),
            "date": ["2024-02-01", "2024-01-05", "2024-01-01", "2024-01-01", "2024-01-01", "2024-01-01"],
            "amount": [5, 5, -5, 5, 5, 5],
            "shop": [1, 2, 3, None, 4, None],
        }
    )
    valuation = clv.Valuation(purchases=clv.NBD().with_params(r=1, alpha=8), by="shop")
    assert valuation.table(clv.History.from_orders(orders, by="shop")).group.tolist() == ["2", "4", "(none)"]
    with pytest.raises(clv.DataError, match='no column "channel"'):
        clv.History.from_orders(orders, by="channel")


def test_merged_rows_keep_their_groups_for_a_fit(history):
    model = clv.Adjusted(clv.ParetoNBD(), buying="channel", dropout="channel")
    merged = SufficientStatistics.of(history, sorted(CHANNELS)).history(history)
    assert len(merged) < len(history)
    assert model.fit(merged).params == pytest.approx(model.fit(history).params, rel=1e-4)
