"""Cohorts, the rounds in which candidates are tried, and what a forecast may see."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.selection.backtest import backtest, past_dates
from clvmodels.selection.procedure import choose
from clvmodels.selection.search_space import SearchSpace
from tests.shops import START, orders_of

DAYS, COUNT = 640, 2500


def shop(by_joining, joined=None, seed=0):
    rng = np.random.default_rng(seed)
    joined = rng.integers(0, 540, COUNT) if joined is None else joined
    buying = by_joining(joined)[:, None] * np.ones(DAYS)
    return orders_of(buying, np.ones_like(buying), joined, rng, alpha=25.0)


def fit_with(orders, cohorts, traits=None):
    history = clv.History.from_orders(orders).with_covariates(customers=traits)
    return clv.Adjusted(clv.MBGNBD(), cohorts=cohorts).train(history)


def test_regimes_are_split_where_the_cohorts_change():
    orders = shop(lambda joined: np.where(START + joined < np.datetime64("2021-09-01"), 1.0, 2.0))
    fit = fit_with(orders, "regimes")
    effects = fit.effects().loc["buying", "effect"]
    assert list(effects.index) == ["acquired to 2021-08-31", "acquired from 2021-09-01"]
    assert effects.diff().iloc[1] == pytest.approx(np.log(2), abs=0.15)
    assert fit.bic < fit_with(orders, "trend").bic


def test_cohorts_that_do_not_differ_stay_pooled():
    fit = fit_with(shop(np.ones_like), "regimes")
    assert (fit.effects().empty, fit.note) == (True, "the cohorts do not differ")


def test_a_trend_is_recovered_and_stops_at_the_last_cohort():
    fit = fit_with(shop(lambda joined: np.exp(-0.6 * joined / 365.25)), "trend")
    effect = fit.effects().loc["buying", "acquired a year later"]
    assert abs(effect["effect"] + 0.6) < 3 * effect["standard_error"]
    newcomers = [
        clv.History.from_orders(pd.DataFrame({"customer_id": [1], "date": day})) for day in ("2022-06-15", "2030-01-01")
    ]
    last, later = (fit.expected_purchases(history, 52).item() for history in newcomers)
    assert last == pytest.approx(later) == fit.new_customer_purchases(52).item()


def test_customers_from_before_the_log_are_recognised():
    joined = np.concatenate([np.random.default_rng(1).integers(0, 30, 700), np.arange(1800) * 540 // 1800])
    orders = shop(lambda _: np.repeat([2.5, 1.0], [700, 1800]), joined)
    for way in ("trend", "regimes"):
        assert fit_with(orders, way).effects().loc["buying", "there when the log began"]["effect"] > 0.3


def test_a_small_cohort_borrows_from_the_pool():
    region = np.repeat(["north", "south", "isle"], [1500, 988, 12])
    orders = shop(lambda _: np.where(region == "north", 1.0, 2.0), np.random.default_rng(2).integers(400, 540, COUNT))
    traits = pd.DataFrame({"customer_id": range(COUNT), "region": region})
    effects = fit_with(orders, "region", traits).effects().loc["buying"]
    assert effects["effect"]["region=south"] - effects["effect"]["region=north"] == pytest.approx(np.log(2), abs=0.2)
    assert effects["standard_error"]["region=isle"] < 0.5


@pytest.fixture(scope="module")
def seasonal_orders():
    rng = np.random.default_rng(4)
    joined = rng.integers(0, 800, 1500)
    buying = np.exp(0.6 * np.cos(2 * np.pi * np.arange(1000) / 365.25) - 0.8 * joined[:, None] / 365.25)
    return orders_of(buying, np.ones_like(buying), joined, rng).assign(amount=lambda o: rng.gamma(5, 5, len(o)))


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "chosen"), [("guarded", "+trend+season"), ("auto", "blend")])
def test_the_backtest_finds_the_season_and_the_trend_and_they_help(seasonal_orders, rule, chosen):
    history = clv.History.from_orders(seasonal_orders)
    table = backtest(history, past_dates(history, 13, 2), 13, SearchSpace(rule=rule)).set_index("forecast")
    assert all(name.endswith(chosen) for name in table.loc["pipeline", "model"])
    errors = table[["rmse", "bias"]].abs().groupby("forecast").mean()
    assert (errors.loc["pipeline"] < errors.loc["pareto_nbd"]).all()


@pytest.mark.slow
def test_nothing_after_the_end_reaches_a_forecast(seasonal_orders):
    end, past = START + 700, seasonal_orders[seasonal_orders["date"] <= START + 700]
    otherwise = seasonal_orders.assign(date=end + 1, amount=-5.0, customer_id=seasonal_orders["customer_id"] + 700)
    traits = pd.DataFrame({"customer_id": range(2200), "score": np.arange(2200.0) % 7})
    tables = []
    for orders, known in (
        (seasonal_orders, traits),
        (pd.concat([otherwise, past]), traits[traits.index.isin(past["customer_id"])]),
    ):
        history = clv.History.from_orders(orders, end=end).with_covariates(customers=known)
        spend = clv.GammaGamma(traits="all").train(history)
        purchases = choose(SearchSpace(), history).purchases
        assert purchases.name == "blend"
        assert "season" in purchases.members[0].fit.name
        tables.append(clv.Valuation(purchases=purchases, spend=spend).table(history))
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.slow
def test_naming_models_adds_only_what_is_asked_for(seasonal_orders):
    history = clv.History.from_orders(seasonal_orders)
    assert choose(SearchSpace(models=["bg_nbd"]), history).purchases.name == "bg_nbd"
    assert choose(SearchSpace(models=["bg_nbd"], season="on"), history).purchases.name == "bg_nbd+season"
    assert choose(SearchSpace(models=["bg_nbd"], cohorts="quarter"), history).purchases.name == "bg_nbd+trend"
