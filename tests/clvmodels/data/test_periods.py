"""Orders counted in calendar periods, from the history to the customer table."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv

TRUTH = {"alpha": 1.2, "beta": 1.5, "gamma": 0.6, "delta": 5.0}
ORDERS = pd.DataFrame(
    [
        ("back", "2019-12-31", 10),
        ("back", "2020-01-01", 20),
        ("back", "2020-12-31", 5),
        ("back", "2023-02-01", 99),
        ("new", "2023-03-01", 7),
        ("once", "2019-01-05", 8),
        ("once", "2019-11-05", 8),
        ("quiet", "2020-06-01", 30),
        ("quiet", "2022-06-01", 40),
    ],
    columns=["customer_id", "date", "amount"],
)


def yearly(end):
    return clv.History.from_orders(ORDERS, end=end).in_periods("year")


def rows(history):
    return history.to_frame()[["frequency", "recency", "age"]].to_numpy().tolist()


def shop(period="quarter", end="2024-11-20"):
    purchases, spend = clv.BGBB(period).with_params(**TRUTH), clv.GammaGamma().with_params(p=6, q=4, gamma=15)
    return clv.simulate(purchases, spend, customers=4000, start="2020-02-10", end=end)


def test_a_purchase_is_a_later_period_with_orders_and_its_amount_is_their_total():
    history = yearly("2022-12-31")
    assert (history.period, clv.History.from_orders(ORDERS).period) == ("year", None)
    assert rows(history) == [[1, 1, 3], [0, 0, 3], [1, 2, 2]]
    np.testing.assert_equal(history.to_frame()["order_value"].to_numpy(), [25, np.nan, 40])


@pytest.mark.parametrize(("period", "code"), [("week", "W-SUN"), ("month", "M"), ("quarter", "Q"), ("year", "Y")])
def test_periods_are_those_of_pandas(period, code):
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("1968-01-01") + pd.to_timedelta(rng.integers(0, 1500, 900), "D")
    orders, last = pd.DataFrame({"customer_id": rng.integers(0, 200, 900), "date": dates}), dates.max().to_period(code)
    numbers = orders["date"].dt.to_period(code).astype("int64").groupby(orders["customer_id"])
    expected = np.column_stack([numbers.nunique() - 1, numbers.max() - numbers.min(), last.ordinal - numbers.min()])
    assert rows(clv.History.from_orders(orders, end=last.end_time).in_periods(period)) == expected.tolist()


def test_an_unfinished_period_is_no_miss_and_counts_for_those_who_bought_in_it():
    history, fit = yearly("2023-06-30"), clv.BGBB("year").with_params(**TRUTH)
    assert rows(history) == [[2, 4, 4], [0, 0, 0], [0, 0, 3], [1, 2, 2]]
    assert history.to_frame().loc["back", "order_value"] == 25
    table = clv.Valuation(purchases=fit).table(history).set_index("customer_id")
    assert table["p_alive"].to_dict() == {**fit.p_alive(yearly("2022-12-31")).to_dict(), "back": 1, "new": 1}
    dates = table.loc["back", ["first_purchase", "last_purchase", "as_of"]].tolist()
    assert dates == pd.to_datetime(["2019-12-31", "2023-02-01", "2023-06-30"]).tolist()


def test_the_next_purchase_date_is_the_end_of_the_first_open_period_for_a_sure_buyer():
    fit = clv.BetaBinomial("year").with_params(alpha=900, beta=1)
    dates = clv.Valuation(purchases=fit, horizon_weeks=104).table(yearly("2023-06-30"))["next_purchase_date"]
    assert dates.dt.strftime("%F").tolist() == ["2024-12-31", "2024-12-31", "2023-12-31", "2023-12-31"]


def test_p_alive_over_time_is_what_was_known_on_each_day():
    fit = clv.BGBB("year").with_params(**TRUTH)
    path = fit.p_alive_over_time(clv.History.from_orders(ORDERS), "back")
    for day in ("2019-12-31", "2020-12-31", "2021-12-30", "2021-12-31", "2023-01-31", "2023-02-01"):
        assert path[day] == pytest.approx(fit.p_alive(yearly(day))["back"])


def test_no_fit_sees_the_unfinished_period():
    orders = shop()
    whole, cut = (clv.History.from_orders(orders, end).in_periods("quarter") for end in (None, "2024-09-30"))
    assert len(whole) > len(cut)
    for model in (clv.BGBB(), clv.GammaGamma()):
        assert model.fit(whole).params == pytest.approx(model.fit(cut).params, rel=1e-6)
        assert model.fit(whole).bic == pytest.approx(model.fit(cut).bic)
    spends = [clv.GammaGamma().fit(history) for history in (whole, cut)]
    assert len({(spend.paid_share, spend.first_order_value) for spend in spends}) == 1
    fit = clv.BGBB().fit(whole)
    assert fit.log_likelihoods(whole).sum() == pytest.approx(fit.log_likelihood)


@pytest.mark.parametrize("period", ["week", "month", "quarter", "year"])
def test_simulated_orders_give_back_the_parameters(period):
    fit = clv.BGBB().fit(clv.History.from_orders(shop(period, end="2048-05-17")).in_periods(period))
    assert fit.model.period == period
    for name, truth in TRUTH.items():
        assert abs(np.log(fit.params[name] / truth)) < 3.5 * fit.standard_errors[name] / fit.params[name] < 1.5


def test_a_split_holds_out_whole_finished_periods():
    split = yearly("2023-06-30").split()
    assert (split.calibration.end, split.calibration.period) == (pd.Timestamp("2021-12-31"), "year")
    assert split.weeks == pytest.approx(365.25 / 7)
    assert split.holdout.time.tolist() == [split.weeks]
    assert (split.purchases.tolist(), split.revenue.tolist()) == ([0, 0, 1], [0, 0, 40])
    quarters = clv.History.from_orders(ORDERS).in_periods("quarter")
    ends = [f"{quarters.split(weeks).calibration.end:%F}" for weeks in (None, 1, 19, 20, 52)]
    assert ends == ["2021-12-31", "2022-09-30", "2022-09-30", "2022-06-30", "2021-12-31"]


def test_nothing_after_the_split_reaches_the_calibration():
    orders = shop()
    refunds = orders[orders["date"] > "2023-09-30"].assign(amount=-1000.0)
    calibration = clv.History.from_orders(pd.concat([orders, refunds])).in_periods("quarter").split(52).calibration
    known = clv.History.from_orders(orders[orders["date"] <= "2023-09-30"], end="2023-09-30")
    pd.testing.assert_frame_equal(calibration.to_frame(), known.in_periods("quarter").to_frame())


def test_a_saved_valuation_counts_plain_orders_in_its_own_periods():
    plain = clv.History.from_orders(shop())
    history = plain.in_periods("quarter")
    spend = clv.GammaGamma().fit(history)
    valuation = clv.Valuation(purchases=clv.BGBB().fit(history), spend=spend, segments=clv.Segments.of(history))
    served, table = clv.Valuation.from_json(valuation.to_json()), valuation.table(history)
    pd.testing.assert_frame_equal(served.table(plain), table)
    pd.testing.assert_frame_equal(served.totals(plain), valuation.totals(history))
    assert served.spend.expected_order_value(plain).equals(spend.expected_order_value(history))
    assert table.drop(columns="next_purchase_date").notna().all(axis=None)
    assert (table["next_purchase_date"] - table["as_of"]).dt.days.dropna().between(1, 364).all()


def test_what_cannot_be_counted_in_periods_is_refused_with_the_cure():
    plain, fit = clv.History.from_orders(ORDERS), clv.BGBB("month").with_params(**TRUTH)
    by_day = clv.GammaGamma().fit(clv.History.from_orders(shop()))
    for attempt, complaint in [
        (lambda: clv.BGBB().fit(plain), "in_periods"),
        (lambda: clv.ParetoNBD().fit(yearly(None)), "continuous time"),
        (lambda: clv.NBD().with_params(r=1, alpha=1).p_alive(yearly(None)), "continuous time"),
        (lambda: fit.p_alive(yearly(None)), "counts in years, and this bg_bb in months"),
        (lambda: clv.Valuation(purchases=fit, spend=by_day), "each day's total"),
        (lambda: yearly("2022-12-30").split(), r"too few finished years \(3\)"),
        (lambda: clv.BGBB().fit(yearly("2022-12-30")), "needs 3 finished years"),
        (lambda: clv.BetaBinomial().fit(yearly("2019-06-30")), "the oldest customer has 0"),
    ]:
        with pytest.raises(clv.DataError, match=complaint):
            attempt()
    for attempt in (plain.in_periods, clv.BGBB):
        with pytest.raises(ValueError, match="week, month, quarter, year"):
            attempt("day")
