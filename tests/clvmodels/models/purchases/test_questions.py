"""When, how sure and a new customer: every registered model's answers, against simulation of its own story."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import clvmodels as clv
from tests.clvmodels.models.purchases.test_contract import extreme_fits, extreme_histories
from tests.simulated import assert_agrees_by_group, simulate_world, true_fit, world_of

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("name", clv.MODELS)]


def waits(world):
    first = np.full(len(world.history), np.inf)
    np.minimum.at(first, world.customer, world.wait)
    return first


def first_customers(history, count):
    return clv.History.from_summary(history.to_frame().iloc[:count])


def test_the_chance_of_a_purchase_and_the_wait_agree_with_simulation(name):
    world, fit = world_of(name), true_fit(name)
    for weeks in (3, 39):
        assert_agrees_by_group(fit.p_purchase(world.history, weeks), waits(world) <= weeks, world.history)
        assert_agrees_by_group(fit.expected_wait(world.history, weeks), np.minimum(waits(world), weeks), world.history)


def test_the_median_wait_is_the_first_day_with_an_even_chance(name):
    fit, history = true_fit(name), first_customers(world_of(name).history, 40)
    medians = fit.median_wait(history, 26)
    assert (medians.isna() == (fit.p_purchase(history, 26) < 0.5)).all()
    assert medians.notna().any()
    for customer, weeks in medians.dropna().items():
        assert fit.p_purchase(history, weeks)[customer] >= 0.5
        if weeks > 1:
            assert fit.p_purchase(history, weeks - 1 / 7)[customer] < 0.5


def test_the_expected_last_purchase_agrees_with_simulation(name):
    history = world_of(name).history
    frame = history.to_frame()
    errors = (frame["recency"] - true_fit(name).expected_last_purchase(history)).groupby(pd.qcut(frame["age"], 4))
    assert (errors.mean().abs() < 4 * errors.sem()).all()


def test_the_distribution_and_its_variance_agree_with_simulation(name):
    world, fit = world_of(name), true_fit(name)
    actual, chances = world.purchases(26), fit.purchase_distribution(world.history, 26, up_to=6)
    assert chances.sum(axis=1).to_numpy() == pytest.approx(1)
    for count in (0, 1, 3, 6):
        # A rare count may never occur in a group, so its noise is the binomial's and not the sample's.
        chance, groups = chances[count], pd.qcut(chances[count].rank(method="first"), 5)
        surplus = ((np.minimum(actual, 6) == count) - chance).groupby(groups).sum()
        assert (surplus.abs() < 4 * np.sqrt((chance * (1 - chance)).groupby(groups).sum()) + 1).all()
    squares = (actual - fit.expected_purchases(world.history, 26)) ** 2
    variance = fit.purchase_variance(world.history, 26)
    assert abs((squares - variance).mean()) < 4 * (squares - variance).sem()
    # Most of a lapsed customer's variance is in a rare return, which a group of a few hundred may never show.
    if len(actual) >= 4000:
        assert_agrees_by_group(variance, squares, world.history)


def test_intervals_cover_as_they_claim_and_are_no_wider(name):
    world, fit = world_of(name), true_fit(name)
    actual, bounds = world.purchases(52), fit.purchase_interval(world.history, 52)
    for group in (actual >= 0, bounds["low"] > 0):
        low, high, count = bounds["low"][group], bounds["high"][group], actual[group]
        noise = 4 * 0.3 / np.sqrt(max(len(count), 1))
        if len(count):
            assert (count < low).mean() < 0.1 + noise > (count > high).mean()
            assert (count <= low).mean() > 0.1 - noise < (count >= high).mean()
    assert ((bounds["low"] <= actual) & (actual <= bounds["high"])).mean() >= 0.8


def test_a_new_customer_agrees_with_simulation(name):
    fit = true_fit(name)
    world = simulate_world(fit, np.zeros(20_000), weeks_after=52.0, seed=5)
    for weeks, expected in fit.new_customer_purchases([4, 52]).items():
        actual = pd.Series(world.purchases(weeks))
        assert abs(actual.mean() - expected) < 4 * actual.sem()
    shares = np.bincount(np.minimum(world.purchases(52), 5).astype(int)) / 20_000
    assert fit.new_customer_distribution(52, up_to=5).to_numpy() == pytest.approx(shares, abs=0.012)


def test_posterior_means_average_to_what_is_expected_of_anyone(name):
    fit = true_fit(name)
    means = fit.posterior_means(world_of(name).history)
    prior = fit.posterior_means(simulate_world(fit, np.zeros(1)).history).iloc[0]
    assert ((means.mean() - prior).abs() < 4 * means.sem()).all()


def test_posterior_draws_agree_with_the_means_and_p_alive(name):
    fit, history = true_fit(name), first_customers(world_of(name).history, 12)
    draws = fit.posterior_draws(history, 8000)
    expected = fit.posterior_means(history).assign(alive=fit.p_alive(history))
    by_customer = draws.astype(float).groupby(level=0)
    assert ((by_customer.mean() - expected).abs() <= 4.5 * by_customer.sem() + 4e-4).all(axis=None)
    assert draws.equals(fit.posterior_draws(history, 8000))


@settings(max_examples=15)
@given(data=st.data(), weeks=st.sampled_from([1 / 7, 52.0, 1040.0]))
def test_extremes_give_possible_answers(name, data, weeks):
    fit = data.draw(extreme_fits(name))
    history, weeks = data.draw(extreme_histories(fit.model.discrete)), max(weeks, fit.model.discrete)
    ages = history.to_frame()["age"]
    assert fit.p_purchase(history, weeks).between(0, fit.p_alive(history) + 1e-9).all()
    assert fit.expected_wait(history, weeks).between(0, weeks).all()
    assert fit.expected_last_purchase(history).between(0, ages * (1 + 1e-6)).all()
    bounds = fit.purchase_interval(history, weeks)
    assert bounds["low"].between(0, bounds["high"]).all()
    for values in (fit.purchase_variance(history, weeks), fit.posterior_means(history)):
        assert (np.isfinite(values) & (values >= 0)).all(axis=None)
