"""Margins, discount rates and horizons at the edges of what makes sense."""

import warnings

import pytest

import clvmodels as clv
from tests.simulated import summary_of

NBD = clv.MODELS["nbd"]().with_params(r=2.0, alpha=10.0)
SPEND = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=15.0)


@pytest.mark.parametrize(("name", "value", "meant"), [("margin", 35, "0.35"), ("annual_rate", 10, "0.1")])
def test_a_percentage_is_warned_of_where_it_was_written(name, value, meant):
    with pytest.warns(UserWarning, match=f"{name}={value} looks like a percentage.*write {meant}") as caught:
        clv.Valuation(purchases=NBD, **{name: value})
    assert [each.filename for each in caught] == [__file__]


def test_shares_up_to_one_pass_in_silence():
    with warnings.catch_warnings(action="error"):
        clv.Valuation(purchases=NBD, margin=1, annual_rate=1)


def test_a_rate_of_zero_values_the_horizon_and_leaves_clv_empty():
    history = clv.History.from_summary(summary_of((0, 0, 10)).to_frame().assign(order_value=float("nan")))
    valuation = clv.Valuation(purchases=NBD, spend=SPEND, annual_rate=0, margin=0.5, horizon_weeks=20)
    table, totals = valuation.table(history), valuation.totals(history)["estimate"]
    # r / (α + T) purchases a week, of pγ / (q − 1) each.
    assert [table["horizon_value"].item(), totals["horizon_value"]] == pytest.approx([0.5 * 20 * 0.1 * 30] * 2)
    assert table["clv"].isna().all()
    assert list(totals.index[totals.isna()]) == ["clv"]
    assert clv.Valuation.from_json(valuation.to_json()).annual_rate == 0
    with pytest.raises(ValueError, match="rate above zero"):
        valuation.new_customer_value()


def test_a_negative_rate_is_refused():
    with pytest.raises(ValueError, match="annual_rate"):
        clv.Valuation(purchases=NBD, annual_rate=-0.1)


@pytest.mark.parametrize(("weeks", "days"), [(1 / 7, 1), (1, 7), (2.5, 17), (52, 364)])
def test_a_daily_buyer_is_given_no_more_purchases_than_there_are_days(weeks, days):
    history = summary_of((7000, 1000, 1000))
    table = clv.Valuation(purchases=NBD, horizon_weeks=weeks).table(history)
    interval = NBD.purchase_interval(history, weeks)
    assert table["purchases_high"].item() == interval["high"].item() == days
    assert table["purchases_low"].item() == interval["low"].item() < days
