"""The columns of costs and of groups."""

import numpy as np
import pandas as pd
import pytest

from validation.errors import BadData
from validation.options import By, InputOptions
from validation.orders import read_orders

COSTED = "customer_id;date;amount;Cost of goods\na;2025-01-01;10,00;6,50\nb;2025-01-02;20,00;\n"


def test_a_cost_column_is_suggested_and_used_only_when_named(read):
    plain = read(COSTED)
    assert "cost" not in plain.frame()
    assert 'set input.cost = "Cost of goods"' in " ".join(plain.understood)
    assert "input.cost" not in " ".join(read(COSTED.replace("Cost of goods", "Shipping cost")).understood)
    named = read(COSTED, cost="Cost of goods")
    assert named.frame().cost.tolist() == pytest.approx([6.5, np.nan], nan_ok=True)
    assert "have no cost" in named.cautions[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("customer_id,date,amount\na,2025-01-01,5\n", 'no column "cost"'),
        ("customer_id,date,cost\na,2025-01-01,5\n", "costs but no amounts"),
        ("customer_id,date,amount,cost\na,2025-01-01,5,2\na,2025-01-02,5,ask\n", 'line 3: "ask" is not a cost'),
        ("customer_id,date,amount,cost\na,2025-01-01,5,-2\n", "negative"),
    ],
)
def test_costs_that_cannot_be_used_stop_the_reading(read, content, words):
    with pytest.raises(BadData, match=words):
        read(content, cost="cost")


@pytest.mark.parametrize(("second", "total"), [(5, 9), (4, 4)])
def test_an_orders_lines_add_their_costs_unless_each_repeats_the_orders(read, second, total):
    content = f"order_id,customer_id,date,order_total,cost\n1,a,2025-01-01,30,4\n1,a,2025-01-01,30,{second}\n"
    assert read(content, cost="cost").frame().cost.tolist() == [total]


@pytest.mark.parametrize(("header", "cost"), [("unit_cost", 6), ("cogs", 2)])
def test_a_units_cost_is_multiplied_by_the_quantity(read, header, cost):
    assert read(
        f"customer_id,date,quantity,price,{header}\na,2025-01-01,3,5,2\n", cost=header
    ).frame().cost.tolist() == [cost]


def test_profit_given_as_the_amount_gets_a_warning_and_refunds_do_not(read):
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 365, 600), unit="D")
    orders = pd.DataFrame(
        {"customer_id": rng.integers(0, 250, 600), "date": dates, "amount": rng.normal(10, 12, 600).round(2)}
    )
    assert "looks like profit" in read(orders.to_csv(index=False)).cautions[0]
    assert not read(orders.to_csv(index=False), cost=False).cautions
    sales = orders.assign(amount=orders.amount.abs())
    refunds = sales.head(100).assign(amount=lambda own: -own.amount, date=lambda own: own.date + pd.Timedelta(days=9))
    assert not read(pd.concat([sales, refunds]).to_csv(index=False)).cautions
    assert (
        "looks like profit"
        in read("customer_id,date,profit\na,2025-01-01,5\na,2025-01-02,-1\n", amount="profit").cautions[0]
    )


def test_a_customers_group_is_that_of_their_first_order_that_counts(tmp_path):
    (path := tmp_path / "orders.csv").write_text(
        "customer_id,date,amount,status,Channel\na,2025-02-01,5,paid,mail\na,2025-01-01,5,cancelled,ads\n"
        "a,2025-01-05,5,paid,=1+1\nb,2025-01-01,5,paid,\nb,2025-01-02,5,paid,ads\n"
    )
    log = read_orders([path], InputOptions(), tmp_path, by=By("channel"))
    assert [log.groups[code] for code in log.frame()["group"]] == ["=1+1", "=1+1", "(none)", "(none)"]
    assert read_orders([path], InputOptions(), tmp_path, by=By("region", required=False)).by is None
    with pytest.raises(BadData, match=r'no column "region" to group by. Its columns are "customer_id"'):
        read_orders([path], InputOptions(), tmp_path, by=By("region"))
