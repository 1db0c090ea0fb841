"""The whole shop's forecast, against simulated shops and arithmetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.valuation.shop.acquisition import project
from clvmodels.valuation.shop.sales import Sales
from tests.simulated import true_fit

FIT, SPEND = true_fit("pareto_nbd"), clv.GammaGamma().with_params(p=6, q=8, gamma=50)
CUT, END = "2023-12-15", "2024-12-13"


@pytest.fixture(scope="module")
def orders():
    return clv.simulate(FIT, SPEND, customers=90_000, start="2022-01-01", end=END)


@pytest.fixture(scope="module")
def history(orders):
    return clv.History.from_orders(orders, end=CUT)


@pytest.fixture(scope="module")
def valuation(history):
    return clv.Valuation(purchases=clv.ParetoNBD().fit(history), spend=clv.GammaGamma().fit(history))


@pytest.fixture(scope="module")
def shop(valuation, history):
    return clv.forecast_shop(valuation, history)


@pytest.fixture(scope="module")
def small():
    return clv.History.from_orders(clv.simulate(FIT, SPEND, customers=600, start="2022-01-01", end="2023-12-31"))


def by_source(shop, column="revenue"):
    return shop.months.pivot(index="month", columns="source", values=column)


def test_a_shop_that_acquires_steadily_is_forecast_within_three_percent(orders, shop):
    later = orders[orders.date > CUT]
    is_new = ~later.customer_id.isin(orders.customer_id[orders.date <= CUT])
    revenue = by_source(shop)
    assert shop.totals["shop_revenue"] == pytest.approx(later.amount.sum(), rel=0.03)
    assert revenue.new.sum() == pytest.approx(later.amount[is_new].sum(), rel=0.05)
    assert shop.totals["new_customers"] == pytest.approx(later.customer_id[is_new].nunique(), rel=0.05)
    actual = later.groupby(later.date.dt.strftime("%Y-%m")).amount.sum()
    assert revenue.total.to_dict() == pytest.approx(actual.to_dict(), rel=0.08)


def test_known_customers_months_add_up_to_the_table_and_the_sources_to_the_total(valuation, history, shop):
    expected = valuation.expected(history).sum()
    for column in ("purchases", "revenue"):
        months = by_source(shop, column)
        assert months.known.sum() == pytest.approx(expected[f"expected_{column}"], rel=1e-9)
        assert months.total.to_numpy() == pytest.approx(months.known + months.new + months.guests)
    assert shop.totals["shop_revenue"] == pytest.approx(by_source(shop).total.sum())
    assert (shop.months.revenue_low <= shop.months.revenue).all()
    assert (by_source(shop, "revenue_high").total / by_source(shop).total).is_monotonic_increasing


def test_a_cohort_is_actual_and_then_forecast(orders, shop):
    own = orders[orders.groupby("customer_id").date.transform("min").dt.strftime("%Y-%m") == "2023-03"]
    months, size = own.groupby(own.date.dt.strftime("%Y-%m")), own.customer_id.nunique()
    rows = shop.cohorts[shop.cohorts.cohort == "2023-03"]
    assert (rows.age_months.tolist(), rows.actual.tolist()) == ([*range(21)], [True] * 9 + [False] * 12)
    assert set(rows.customers) == {size}
    revenue, shares = months.amount.sum().cumsum().to_numpy() / size, months.customer_id.nunique().to_numpy() / size
    assert rows.revenue_per_customer[:9].to_numpy() == pytest.approx(revenue[:9])
    assert rows.buying_share[:9].to_numpy() == pytest.approx(shares[:9])
    assert rows.revenue_per_customer.iloc[-1] == pytest.approx(revenue[20], rel=0.04)
    assert rows.buying_share[9:].mean() == pytest.approx(shares[9:21].mean(), rel=0.08)
    assert shop.by_cohort.loc[:"2023-11"].sum().sum() == pytest.approx(orders.amount[orders.date < "2023-12"].sum())


def test_a_plan_gives_the_repeat_orders_of_the_integral(small):
    """The figures are by quadrature of Pareto/NBD's mean, over joiners who are spread evenly through each quarter."""
    fit = clv.ParetoNBD().with_params(r=0.553, alpha=10.578, s=0.606, beta=11.669)
    months = pd.period_range("2024-01", periods=12, freq="M")
    plan = pd.DataFrame({"month": months, "new_customers": np.repeat([100, 120, 90, 150], 3) / 3})
    shop = clv.forecast_shop(clv.Valuation(purchases=fit, horizon_weeks=366 / 7), small, plan=plan)
    repeats = (by_source(shop, "purchases").new.to_numpy() - plan.new_customers.to_numpy()).reshape(4, 3).sum(axis=1)
    assert repeats == pytest.approx([28.545, 78.500, 112.529, 151.196], rel=0.02)
    assert shop.months.revenue.isna().all()
    assert "shop_revenue" not in shop.totals


def test_a_plan_that_lacks_months_or_makes_no_sense_is_told_of(small):
    valuation = clv.Valuation(purchases=FIT, horizon_weeks=8)
    with pytest.warns(UserWarning, match="The plan lacks 2024-02"):
        clv.forecast_shop(valuation, small, plan=pd.DataFrame({"month": ["2024-01"], "new_customers": [5]}))
    for months, counts, words in [
        (["2020-01"], [5], "none of the months from 2024-01 to 2024-02"),
        (["2024-01", "2024-01-15"], [5, 6], "one number.* for 2024-01"),
        (["2024-01"], [-1], "zero or more"),
        (["January"], [1], '"January" is not a date'),
    ]:
        with pytest.raises(clv.DataError, match=words):
            clv.forecast_shop(valuation, small, plan=pd.DataFrame({"month": months, "new_customers": counts}))


def test_old_customers_who_look_new_do_not_inflate_the_forecast():
    fit = clv.ParetoNBD().with_params(r=1.2, alpha=20, s=0.5, beta=60)
    orders = clv.simulate(fit, customers=40_000, start="2016-01-01", end="2023-12-31").query("date >= '2022-07-01'")
    firsts = orders.groupby("customer_id").date.min()
    history = clv.History.from_orders(orders, end="2022-12-31")
    shop = clv.forecast_shop(clv.Valuation(purchases=clv.ParetoNBD().fit(history)), history)
    actual = (firsts > "2022-12-31").sum()
    assert 4 * firsts.between("2022-10-02", "2022-12-31").sum() > 1.3 * actual
    assert shop.totals["new_customers"] == pytest.approx(actual, rel=0.15)


def test_guests_go_on_at_their_own_pace(small):
    guests = pd.DataFrame({"date": pd.date_range("2022-01-01", "2023-12-31").repeat(2), "amount": 7.0})
    shop = clv.forecast_shop(clv.Valuation(purchases=FIT, spend=SPEND), small, guests=guests)
    assert by_source(shop).guests["2024-01"] == pytest.approx(31 * 14, rel=1e-3)
    assert shop.by_cohort.guests["2023-06"] == 30 * 14


def test_a_trend_is_followed_and_damped_and_a_season_repeated():
    days = np.arange(3 * 364)
    growing = project(10 * 1.002 ** days[:728], np.ones(len(days)))
    assert 10 * 1.002 ** (728 - 91) < growing[0] < growing[100] < growing[-1] < 10 * 1.002**900
    assert growing[-1] / growing[-100] < growing[100] / growing[0]
    launch = project(np.minimum(np.arange(490.0) ** 2 / 900, 40), np.ones(854))
    assert launch.max() < 1.5 * 40
    pace = 1 + 0.5 * np.sin(2 * np.pi * days / 364)
    assert project(10 * pace[:728], pace).reshape(-1, 7).sum(1) == pytest.approx(
        10 * pace[728:].reshape(-1, 7).sum(1), rel=0.01
    )
    assert project(np.append(np.full(90, 30.0), np.zeros(400)), np.ones(600)).sum() < 2


def test_the_sales_of_a_bases_parts_add_up(small):
    valuation = clv.Valuation(purchases=FIT, spend=SPEND, cohorts="quarter")
    halves = [small.take(np.arange(start, len(small), 2)) for start in (0, 1)]
    whole, *parts = (Sales.of(each, valuation.table(each)) for each in (small, *halves))
    for name in ("daily", "monthly", "expected"):
        summed, direct = getattr(Sales.joined(parts), name), getattr(whole, name)
        pd.testing.assert_frame_equal(summed, direct.loc[summed.index], check_index_type=False)
        assert summed.sum().to_numpy() == pytest.approx(direct.sum().to_numpy())


@pytest.mark.parametrize("period", ["month", "year"])
def test_a_model_in_periods_spreads_each_over_its_months(small, period):
    history = small.in_periods(period)
    fit = clv.BGBB(period).with_params(alpha=1.1, beta=4.5, gamma=0.7, delta=14)
    valuation = clv.learn_ranges(clv.Valuation(purchases=fit, spend=clv.GammaGamma().fit(history)), history)
    known = by_source(clv.forecast_shop(valuation, history)).known
    assert (known > 0).all()
    assert known.sum() == pytest.approx(valuation.table(history).expected_revenue.sum())


def test_a_horizon_within_one_month_has_that_month(small):
    shop = clv.forecast_shop(replace(clv.Valuation(purchases=FIT, spend=SPEND), horizon_weeks=1), small)
    assert set(shop.months.month) == {"2024-01"}
    assert shop.cohorts.actual.all()
