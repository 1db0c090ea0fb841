"""A purchase whose amount is missing counts as a purchase, and is not taken for a free one."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.data.sufficient_statistics import SufficientStatistics
from clvmodels.evaluation.baselines import baselines

NAN = np.nan
END = "2024-12-31"


def orders_of(**customers):
    """Each customer's orders as (week, amount)."""
    rows = [(who, week, amount) for who, own in customers.items() for week, amount in own]
    frame = pd.DataFrame(rows, columns=["customer_id", "date", "amount"])
    return frame.assign(date=pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * frame["date"], "D"))


SMALL = orders_of(
    ann=[(0, 10), (1, NAN), (2, 30), (2, NAN), (3, 0), (9, NAN), (10, 60)],
    bob=[(0, NAN), (5, NAN), (5, 0)],
    cy=[(1, 20), (6, 40), (9, 5)],
)


@pytest.fixture(scope="module")
def shop():
    """Every order is paid for, and a fifth of the amounts are missing."""
    rng = np.random.default_rng(1)
    who = rng.integers(400, size=3000)
    dates = pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(730, size=len(who)), "D")
    amounts = rng.gamma(6, 1, len(who)) * rng.lognormal(2, 0.4, 400)[who]
    whole = pd.DataFrame({"customer_id": who, "date": dates, "amount": amounts})
    whole = whole.drop_duplicates(["customer_id", "date"])
    return whole, whole.assign(amount=whole["amount"].mask(rng.random(len(whole)) < 0.2))


def test_unknown_days_count_for_frequency_and_for_nothing_about_money():
    history = clv.History.from_orders(SMALL)
    frame = history.to_frame()
    assert frame[["frequency", "paid_days", "unknown_days"]].to_numpy().tolist() == [[5, 2, 2], [1, 0, 1], [2, 2, 0]]
    assert frame.loc["ann", "order_value"] == 45
    assert (history.paid_share, history.first_order_value) == (4 / 5, 15)
    pd.testing.assert_frame_equal(clv.History.from_orders(SMALL[::-1].astype({"amount": "Float64"})).to_frame(), frame)
    pd.testing.assert_frame_equal(history.take(np.array([1, 0])).until(history.end_day).to_frame(), frame.iloc[[1, 0]])


def test_a_history_without_them_has_no_column_for_them():
    assert "unknown_days" not in clv.History.from_orders(SMALL.dropna()).to_frame()
    assert "unknown_days" not in clv.History.from_orders(SMALL, end="2024-01-07").to_frame()
    assert not clv.History.from_orders(SMALL.assign(amount=NAN)).has_amounts


@pytest.mark.parametrize("amount", ["ten", np.inf, -np.inf])
def test_text_and_infinities_are_still_refused(amount):
    with pytest.raises(clv.DataError, match=r"^Row 2: amount .* is not a number"):
        clv.History.from_orders(orders_of(ann=[(0, 10), (1, None), (2, amount)]))


def test_a_refund_passes_over_an_unknown_amount():
    frame = clv.History.from_orders(orders_of(ann=[(0, 10), (1, 30), (2, NAN), (3, -5)])).to_frame()
    assert frame.loc["ann", ["order_value", "unknown_days"]].tolist() == [25, 1]


def test_summaries_carry_them():
    frame = clv.History.from_orders(SMALL).to_frame()
    assert clv.History.from_summary(frame).paid_share == 4 / 5
    assert clv.History.from_summary(frame.drop(columns="paid_days").iloc[1:]).columns["paid_days"].tolist() == [0, 2]
    with pytest.raises(clv.DataError, match="add up to more than frequency"):
        clv.History.from_summary(frame.assign(unknown_days=4))


def test_a_period_is_unknown_if_nothing_in_it_is_known_to_be_paid():
    months = clv.History.from_orders(SMALL, end=END).in_periods("month")
    assert months.to_frame()["unknown_days"].tolist() == [0, 1, 0]
    assert (months.finished.paid_share, months.first_order_value) == (1, 30)


def test_the_holdout_counts_one_at_its_customer_s_mean():
    split = clv.History.from_orders(SMALL).split(weeks=3)
    assert split.revenue.to_dict() == {"ann": 60 + (10 + 30 + 0 + 60) / 4, "bob": 0, "cy": 5}
    assert split.dated.estimated.tolist() == [True, False, False]


def test_a_customer_of_unknown_amounts_is_in_the_middle_third():
    history = clv.History.from_orders(SMALL)
    assert clv.Segments.of(history).order_value == (22.5, 45)
    assert clv.Segments.of(history).labels(history)["bob"].endswith("M2")


@pytest.mark.parametrize("model", [clv.GammaGamma(), clv.WeightedMean()])
def test_missing_amounts_do_not_lower_order_values(shop, model):
    histories = [clv.History.from_orders(orders) for orders in shop]
    whole, holed = (model.fit(history) for history in histories)
    assert holed.paid_share == 1
    assert holed.first_order_value == pytest.approx(whole.first_order_value, rel=0.05)
    means = whole.expected_order_value(histories[0]).mean(), holed.expected_order_value(histories[1]).mean()
    assert means[1] == pytest.approx(means[0], rel=0.02)


def test_nor_do_they_bias_the_judging_of_revenue(shop):
    whole, holed = (clv.History.from_orders(orders).split(weeks=26) for orders in shop)
    assert holed.revenue.sum() == pytest.approx(whole.revenue.sum(), rel=0.03)
    biases = [baselines(split)[1].metrics["revenue_bias"] for split in (whole, holed)]
    assert biases[1] == pytest.approx(biases[0], abs=0.06)


@pytest.mark.slow
def test_abe_takes_none_for_a_free_order(shop):
    fit = clv.Abe(spend=True).train(clv.History.from_orders(shop[1].query("customer_id < 60")))
    assert fit.model.options()["paid_share"] == 1


def test_parts_add_up_though_one_has_no_amount_and_another_lacks_none():
    parts = [clv.History.from_part(own, END) for _, own in SMALL.groupby("customer_id")]
    parts[1] = clv.History.from_part(SMALL.query("customer_id == 'bob'").assign(amount=NAN), END)
    merged = SufficientStatistics.joined([SufficientStatistics.of(part) for part in parts]).history()
    assert (merged.paid_share, merged.first_order_value) == (4 / 5, 15)
