"""The season, against a shop simulated day by day."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import clvmodels as clv
from tests.shops import START, orders_of
from tests.simulated import assert_agrees_by_group

DAYS, END = 1000, START + 820


def speed(day):
    """A peak in late November, with a mean of 1."""
    return 1 + 0.7 * np.cos(2 * np.pi * (day + START.astype(int) - 325) / 365.25)


def shop(speeds, count):
    rng = np.random.default_rng(8)
    rates = speeds * np.ones((count, 1))
    return orders_of(rates, rates, rng.integers(0, 700, count), rng, alpha=30.0, beta=120.0)


@pytest.fixture(scope="module")
def split():
    return clv.History.from_orders(shop(speed(np.arange(DAYS)), 6000), end=END + 175).split(25)


@pytest.fixture(scope="module")
def fit(split):
    return clv.Adjusted(clv.ParetoNBD(), season=True).fit(split.calibration)


def test_the_pattern_is_recovered_and_forecasts_follow_it(fit, split):
    truth = speed((np.arange(52) + 0.5) * 365.25 / 52 - START.astype(int))
    assert np.abs(fit.season() - truth).max() < 0.15
    assert_agrees_by_group(fit.expected_purchases(split.calibration, 25), split.purchases, split.calibration)
    plain = clv.ParetoNBD().fit(split.calibration)
    assert fit.bic < plain.bic
    assert fit.log_likelihood == pytest.approx(fit.log_likelihoods(split.calibration).sum())
    assert clv.evaluate(plain, split)["bias"] > 0.3


def test_a_shop_without_seasons_or_with_only_a_drift_gets_hardly_any():
    for speeds in (np.ones(DAYS), np.exp(np.arange(DAYS) / 1000 - 0.5)):
        history = clv.History.from_orders(shop(speeds, 2000))
        assert np.abs(clv.Adjusted(clv.BGNBD(), season=True).fit(history).season() - 1).max() < 0.1


@pytest.mark.parametrize("base", [clv.ParetoNBD(), clv.MBGCNBD(k=2)])
def test_discounting_and_waiting_agree_with_daily_sums(split, base, tmp_path):
    clv.save(clv.Adjusted(base, season=True).fit(split.calibration), tmp_path / "fit.json")
    fit, history = clv.load(tmp_path / "fit.json"), split.calibration.take(np.arange(40))
    weeks = np.linspace(0, 52, 183)
    silent = [1 - fit.p_purchase(history, each) for each in weeks]
    np.testing.assert_allclose(fit.expected_wait(history, 52), integrate.simpson(silent, x=weeks, axis=0), rtol=5e-3)
    weeks = np.append(weeks[::2], np.arange(56, 1200, 4))
    steps = np.diff([fit.expected_purchases(history, each) for each in weeks], axis=0)
    worth = (1.4 ** (-(weeks[1:] + weeks[:-1]) / 2 * 7 / 365.25))[:, None] * steps
    np.testing.assert_allclose(fit.discounted_purchases(history, 0.4, 52), worth[:91].sum(axis=0), rtol=1e-3)
    np.testing.assert_allclose(fit.discounted_purchases(history, 0.4), worth.sum(axis=0), rtol=3e-3)


def test_a_simulated_log_has_the_season(fit):
    orders = clv.simulate(fit, customers=3000, start="2020-01-01", acquired_until="2020-01-01", end="2021-12-31")
    months = orders.groupby(orders["date"].dt.to_period("M")).size()
    assert months[pd.Period("2020-11")] > 2.5 * months[pd.Period("2020-05")]


def test_a_season_needs_more_than_a_year():
    history = clv.History.from_orders(shop(np.ones(DAYS), 300), end=START + 360)
    with pytest.raises(clv.DataError, match="more than a year"):
        clv.Adjusted(clv.BGNBD(), season=True).fit(history)
