"""The hidden-activity model against a slow computation, a day at a time, and against its own simulated customers."""

import math

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.data.sequences import Sequences, thinned
from clvmodels.models.purchases.activity.chain import LEVELS, NAMES, PRIORS, Chain, log_gradient
from clvmodels.models.purchases.activity.likelihood import weighted_likelihood
from tests.simulated import World, assert_agrees_by_group

BURSTY = {name: median for name, (median, _) in PRIORS.items()} | {
    "rate": 0.15,
    "fresh_pace": 5.0,
    "settling": 1.0,
    "pausing": 0.08,
    "waking": 0.04,
    "leaving": 0.01,
}
TRUE = clv.HiddenActivity().with_params(**BURSTY)
START, DAYS = np.datetime64("2024-01-01"), 200
BOUGHT = [[150], [0, 3], [10, 11, 12, 60, 61, 199], list(range(100, 201, 2)), [5, 200]]


def history_of(bought, end=DAYS):
    rows = [(f"{customer:05}", START + int(day)) for customer, days in enumerate(bought) for day in days]
    return clv.History.from_orders(pd.DataFrame(rows, columns=["customer_id", "date"]), end=START + end)


def one_day(chain):
    """From each state to each other, without and with a purchase."""
    quiet, bought = np.zeros((2, 4, LEVELS, 4, LEVELS))
    for level in range(LEVELS):
        quiet[:, level, :, level] = chain.quiet[:, :, level]
        down, up = chain.steps[:, level]
        for to, chance in ((level - 1, down), (level, 1 - down - up), (level + 1, up)):
            if chance:
                bought[:, level, :, to] = chance * np.outer(chain.buy[:, level], chain.start[1, :, to])
    return quiet.reshape(4 * LEVELS, -1), bought.reshape(4 * LEVELS, -1)


def test_each_days_chances_add_up_to_one():
    assert sum(one_day(Chain.of(BURSTY))).sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("customer", range(len(BOUGHT)))
def test_it_matches_a_day_by_day_computation(customer):
    chain, days, history = Chain.of(BURSTY), BOUGHT[customer], history_of(BOUGHT)
    (quiet, bought), states = one_day(chain), (chain.levels[-1] * chain.start[0]).ravel()
    for day in range(days[0] + 1, DAYS + 1):
        states = states @ (bought if day in days else quiet)
    likelihood, states = states.sum(), states / states.sum()
    by_count, discounted = np.outer(np.arange(29) == 0, states), 0.0
    for _ in range(28):
        by_count = by_count @ quiet + np.roll(by_count @ bought, 1, axis=0)
    ahead, either = states, quiet + bought
    for day in range(25_000):
        discounted += 1.3 ** (-(day + 0.5) / 365.25) * (ahead @ chain.buy.ravel())
        ahead = ahead @ either
    chances = by_count.sum(axis=1)

    def own(answer):
        return answer.iloc[customer]

    assert own(TRUE.log_likelihoods(history)) == pytest.approx(math.log(likelihood * 7.0 ** (len(days) - 1)), abs=1e-9)
    assert own(TRUE.p_alive(history)) == pytest.approx(states[: 3 * LEVELS].sum())
    assert own(TRUE.expected_purchases(history, 4)) == pytest.approx(chances @ np.arange(29))
    assert own(TRUE.p_purchase(history, 4)) == pytest.approx(1 - chances[0])
    assert own(TRUE.purchase_distribution(history, 4, up_to=28)).tolist() == pytest.approx(chances, abs=1e-12)
    assert own(TRUE.discounted_purchases(history, 0.3)) == pytest.approx(discounted)


def test_the_gradient_matches_differences_of_the_likelihood():
    timeline, weights = TRUE.model.timeline(Sequences.of(history_of(BOUGHT)), [100, 40, 0]), np.array([-0.6, -0.2, 1])
    logs = np.log([BURSTY[name] for name in NAMES])

    def height(at):
        return weighted_likelihood(Chain.at(at), timeline, weights)[0]

    gradient = log_gradient(logs, weighted_likelihood(Chain.at(logs), timeline, weights)[1])
    differences = [(height(logs + step) - height(logs - step)) / 2e-5 for step in 1e-5 * np.eye(len(logs))]
    assert gradient == pytest.approx(differences, abs=1e-6)
    earlier = [history_of([[d for d in days if d <= end] for days in BOUGHT], end) for end in (100, 160, 200)]
    in_days = [TRUE.log_likelihoods(h).sum() - h.to_frame()["frequency"].sum() * math.log(7) for h in earlier]
    assert height(logs) == pytest.approx(weights @ in_days)


@pytest.fixture(scope="module")
def world():
    ages = np.random.default_rng(1).integers(20, 360, 8000)
    buyer, weeks = TRUE.model.simulate(BURSTY, (ages + 182) / 7, np.random.default_rng(2))
    day = np.rint(weeks * 7).astype(int) - ages[buyer]
    orders = pd.DataFrame({"customer_id": np.r_[np.arange(8000), buyer], "date": START + np.r_[-ages, day]})
    return World(clv.History.from_orders(orders, end=START), buyer[day > 0], day[day > 0] / 7)


def test_its_forecasts_agree_with_simulated_customers(world):
    history, made = world.history, world.purchases(26)
    waits = np.full(len(history), 26.0)
    np.minimum.at(waits, world.customer, world.wait - 0.5 / 7)
    assert_agrees_by_group(TRUE.expected_purchases(history, 26), made, history)
    assert_agrees_by_group(TRUE.p_purchase(history, 26), made > 0, history)
    assert_agrees_by_group(TRUE.expected_wait(history, 26), waits, history)
    assert_agrees_by_group(TRUE.purchase_distribution(history, 26, up_to=5)[5], made >= 5, history)


def test_a_fit_finds_the_bursts_and_forecasts_as_well_as_the_truth(world):
    history, made = world.history, world.purchases(26)
    fit, pareto = clv.HiddenActivity().fit(history), clv.ParetoNBD().fit(history)
    rmse = [np.sqrt(((each.expected_purchases(history, 26) - made) ** 2).mean()) for each in (TRUE, fit, pareto)]
    assert fit.summary().loc["fresh_pace", "low"] < BURSTY["fresh_pace"] < fit.summary().loc["fresh_pace", "high"]
    assert rmse[1] < 1.01 * rmse[0]
    assert rmse[1] < rmse[2]
    assert fit.bic < pareto.bic - 100


def test_a_customers_path_ends_at_their_p_alive_and_passes_through_each_earlier_one():
    path = TRUE.p_alive_over_time(history_of(BOUGHT), "00002")
    for end in (11, 59, 130, DAYS):
        assert path[START + end] == pytest.approx(TRUE.p_alive(history_of([BOUGHT[2]], end)).iloc[0])


def test_summaries_are_taken_as_evenly_spaced_with_a_warning(world):
    fit, even = clv.HiddenActivity(cohorts=False).fit(world.history), history_of([[0, 30, 60, 90], [50, 57]])
    with pytest.warns(UserWarning, match="evenly spaced"):
        of_summaries = fit.expected_purchases(clv.History.from_summary(even.to_frame()), 13)
    assert of_summaries.tolist() == pytest.approx(fit.expected_purchases(even, 13).tolist())


def test_a_daily_buyer_is_forecast_no_more_purchases_than_days():
    daily = history_of([range(DAYS + 1)])
    assert 0.6 * 28 < TRUE.expected_purchases(daily, 4).iloc[0] <= TRUE.purchase_interval(daily, 4).iloc[0, 1] <= 28


def test_a_large_base_is_fitted_on_whole_customers_chosen_alike_each_time(world):
    some, frame = thinned(world.history, 3000), world.history.to_frame()
    assert 3000 <= (some.to_frame()["frequency"] + 1).sum() < 3000 + frame["frequency"].max() + 1
    pd.testing.assert_frame_equal(some.to_frame(), frame.loc[thinned(world.history, 3000).ids])


def test_too_few_repeat_purchases_are_refused():
    with pytest.raises(clv.DataError, match="needs 100 repeat purchases to learn from, and there are 57"):
        clv.HiddenActivity().fit(history_of(BOUGHT))


def test_a_stray_old_order_counts_the_same_in_a_fit_however_old_it_is():
    """Tabling each day since 1900 made the fit over ten times as slow."""
    truth = clv.ParetoNBD().with_params(r=0.8, alpha=9, s=0.6, beta=25)
    orders = clv.simulate(truth, customers=300, start="2024-01-01", end="2024-12-31")
    strays = (orders.iloc[:1].assign(date=pd.Timestamp(date)) for date in ("1900-01-01", "2020-01-01"))
    old, recent = (clv.HiddenActivity().fit(clv.History.from_orders(pd.concat([orders, own]))) for own in strays)
    assert old.params == recent.params
