"""The default choice: a blend, and every answer that comes from it."""

import json
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.forecast.distribution import with_mean
from clvmodels.selection.blending import blend_or_single
from clvmodels.selection.candidate import Candidate
from clvmodels.selection.procedure import Winner, refit
from clvmodels.selection.search_space import SearchSpace
from clvmodels.selection.trials import try_fit
from tests.simulated import assert_agrees_by_group, true_fit

SPEND = clv.GammaGamma().with_params(p=6, q=4, gamma=15)


def simulated(name, customers=1500, end="2025-12-31", seed=0):
    return clv.simulate(true_fit(name), SPEND, customers=customers, start="2024-01-01", end=end, seed=seed)


@pytest.fixture(scope="module")
def orders():
    return simulated("bg_nbd")


@pytest.fixture(scope="module")
def split(orders):
    return clv.History.from_orders(orders).split(26)


@pytest.fixture(scope="module")
def choice(split):
    return clv.select_model(split.calibration)


@pytest.fixture(scope="module")
def valuation(choice):
    return clv.Valuation(purchases=choice.purchases, spend=choice.spend)


def test_the_blend_wins_and_is_the_weighted_mean_of_its_members(choice, split):
    fit, history, board = choice.purchases, split.calibration, choice.leaderboard.set_index("model")
    assert board.index[board["selected"]].tolist() == [fit.name] == ["blend"]
    assert board.loc[["hidden_activity", "boosted_activity", "blend"], "bic"].notna().tolist() == [True, False, False]
    assert [member.fit.name for member in fit.members][1:] == ["boosted_activity", "pareto_nbd"]
    assert np.sum([(member.weight, member.later_weight) for member in fit.members], axis=0) == pytest.approx(1)
    mean = sum(member.weight * member.fit.expected_purchases(history, 26) for member in fit.members)
    assert fit.expected_purchases(history, 26).tolist() == pytest.approx(mean.tolist())


def test_its_forecasts_agree_with_what_the_customers_then_did(choice, split):
    fit, history = choice.purchases, split.calibration
    assert_agrees_by_group(fit.expected_purchases(history, 26), split.purchases, history)
    assert_agrees_by_group(fit.p_purchase(history, 26), split.purchases > 0, history)
    assert 0.8 < clv.evaluate(fit, split, choice.spend)["revenue_coverage"] < 0.97


def test_long_silent_one_time_buyers_are_not_called_alive_even_where_bg_nbd_is_true(choice, split):
    frame = split.calibration.to_frame()
    assert choice.leaderboard["model"].iloc[0].startswith("bg_")
    assert choice.purchases.p_alive(split.calibration)[(frame["frequency"] == 0) & (frame["age"] > 52)].max() < 0.95


@pytest.mark.parametrize("weeks", [1 / 7, 1, 13, 20.5, 52, 104])
def test_its_answers_hold_together(choice, split, weeks):
    fit, history = choice.purchases, split.calibration
    chance, mean = fit.p_purchase(history, weeks), fit.expected_purchases(history, weeks)
    distribution = fit.purchase_distribution(history, weeks, up_to=300)
    assert (chance <= np.minimum(mean, fit.p_alive(history)) + 1e-12).all()
    assert (distribution >= 0).all(axis=None)
    assert (1 - distribution[0]).tolist() == pytest.approx(chance.tolist(), abs=1e-6)
    # The classic members can put several purchases on a day, and those count as one.
    assert (distribution @ np.arange(301)).tolist() == pytest.approx(
        (mean if weeks > 1 / 7 else chance).tolist(), rel=0.02
    )


def test_its_values_grow_with_the_horizon_and_the_discounted_months_add_up(choice, split):
    fit, history, weeks = choice.purchases, split.calibration, np.arange(0, 157, 4)
    for question in (fit.p_purchase, fit.expected_wait):
        assert (np.diff([question(history, each) for each in weeks[::3]], axis=0) >= -1e-9).all()
    months = np.diff([fit.expected_purchases(history, each) for each in weeks], axis=0)
    assert (months >= 0).all()
    summed = 1.1 ** (-(weeks[1:] - 2) * 7 / 365.25) @ months
    assert fit.discounted_purchases(history, 0.1, 156).tolist() == pytest.approx(summed, rel=1e-3)
    assert (fit.discounted_purchases(history, 0.1) >= fit.discounted_purchases(history, 0.1, 156)).all()


def test_the_median_wait_is_the_first_day_with_an_even_chance(choice, split):
    fit, history = choice.purchases, split.calibration
    days = (7 * fit.median_wait(history, 52)).round()
    for day in (10, 45, 120, 364):
        assert ((days <= day) == (fit.p_purchase(history, day / 7) >= 0.5)).all()


def test_a_saved_blend_gives_the_same_table_and_holds_no_customer(valuation, split):
    text, table = valuation.to_json(), valuation.table(split.calibration)
    pd.testing.assert_frame_equal(clv.Valuation.from_json(text).table(split.calibration), table, check_exact=True)
    assert [member["weight"] for member in json.loads(text)["purchases"]["members"]] == [0.25, 0.55, 0.2]
    assert not any(customer in text for customer in table["customer_id"])


def test_a_customer_scored_alone_gets_their_row_of_the_table(valuation, split, orders):
    valuation = valuation.with_thresholds(split.calibration)
    table = valuation.table(split.calibration).drop(columns="segment").set_index("customer_id")
    for customer in table["frequency"].sort_values().index[[0, 700, -1]]:
        alone = clv.History.from_orders(orders[orders["customer_id"] == customer], end=split.calibration.end)
        own = valuation.table(alone).drop(columns="segment").set_index("customer_id")
        pd.testing.assert_frame_equal(own, table.loc[[customer]], rtol=1e-8)


def test_the_order_of_the_rows_changes_nothing(valuation, split, orders):
    again = clv.select_model(clv.History.from_orders(orders.sample(frac=1, random_state=0), end=split.calibration.end))
    assert replace(valuation, purchases=again.purchases, spend=again.spend).to_json() == valuation.to_json()


def test_what_only_a_classic_model_can_tell_comes_from_the_first_member(choice, valuation, split):
    fit, history = choice.purchases, split.calibration
    classic = fit.members[0].fit
    assert fit.params == classic.params
    pd.testing.assert_frame_equal(fit.posterior_means(history), classic.posterior_means(history))
    pd.testing.assert_frame_equal(
        *(clv.simulate(each, customers=50, start="2024-01-01", end="2024-12-31") for each in (fit, classic))
    )
    assert (valuation.totals(history).eval("low < estimate < high")).all()
    truth = clv.Valuation(purchases=true_fit("bg_nbd"), spend=SPEND)
    assert fit.new_customer_purchases(52).iloc[0] == pytest.approx(
        truth.purchases.new_customer_purchases(52).iloc[0], rel=0.15
    )


@pytest.mark.parametrize("named", [{"rule": "guarded"}, {"rule": "bic"}, {"models": ["bg_nbd", "mbg_nbd"]}])
def test_naming_models_or_a_rule_keeps_to_the_classic_models(split, named):
    choice = clv.select_model(split.calibration, **named)
    assert choice.purchases.name in clv.MODELS
    assert choice.spend.name == "gamma_gamma"
    assert not choice.leaderboard["model"].str.contains("blend|activity").any()


def test_a_single_model_wins_if_it_is_clearly_better_from_every_origin():
    split = clv.History.from_orders(simulated("pareto_nbd", 4000)).split(26)

    def result(name, fit):
        return try_fit(name, lambda _: fit, split, None, on_sample=True)

    wrong = result("blend", clv.ParetoNBD().with_params(r=3, alpha=6, s=0.2, beta=50))
    chosen = blend_or_single(wrong, [true := result("pareto_nbd", true_fit("pareto_nbd"))], split)
    assert chosen.winner is true
    assert "from all 3 origins" in chosen.reason
    lucky_once = replace(wrong, name="lucky", squared_errors=true.squared_errors / 2)
    assert blend_or_single(wrong, [lucky_once], split).winner is wrong
    certain = result("bg_nbd", clv.BGNBD().fit(split.calibration))
    assert certain.metrics["rmse"] < 0.9 * wrong.metrics["rmse"]
    assert blend_or_single(wrong, [certain], split).winner is wrong


def test_a_short_history_leaves_out_the_trees_and_says_so():
    choice = clv.select_model(clv.History.from_orders(simulated("pareto_nbd", end="2024-04-10")))
    assert "hidden_activity" in [member.fit.name for member in choice.purchases.members]
    assert "no boosted correction. The trees need 16 weeks" in choice.reason


def test_a_tiny_history_gets_a_classic_model_and_is_told_why():
    choice = clv.select_model(clv.History.from_orders(simulated("pareto_nbd", 25, "2024-12-31")))
    assert not choice.purchases.members
    assert "100 repeat purchases" in choice.leaderboard.set_index("model").loc["hidden_activity", "note"]


def with_a_sample_of(history, repeats):
    """As a large base whose sample has every one-time buyer, and no more than so many repeat purchases."""
    order = np.argsort(frequency := history.columns["frequency"], kind="stable")
    return replace(history, _sample=history.take(np.sort(order[np.cumsum(frequency[order]) <= repeats])))


@pytest.mark.parametrize(
    ("repeats", "members", "spend", "remark"),
    [
        (200, 3, "weighted_mean", "no boosted correction"),
        (50, 0, "weighted_mean", "could not be fitted on all the data"),
        (0, 0, "gamma_gamma", "could not be fitted on all the data"),
    ],
)
def test_a_sample_with_few_repeat_buyers_leaves_out_what_it_cannot_teach(
    choice, split, repeats, members, spend, remark
):
    winner = Winner(Candidate(clv.MBGNBD()), clv.MBGNBD(), "It wins.", True, "weighted_mean", choice.purchases.model)
    purchases, spend_fit, reason = refit(SearchSpace(), winner, with_a_sample_of(split.calibration, repeats))
    assert (len(purchases.members), purchases.classic.name, spend_fit.name) == (members, "mbg_nbd", spend)
    assert remark in reason
    assert "in its sample of" in reason


ACTIVITY = (1, "fit", "options", "activity")


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ((), []),
        ((0, "weight"), -3),
        ((0, "weight"), 0.5),
        ((0, "weight"), "x"),
        ((2, "later_weight"), None),
        ((1, "fit", "options"), None),
        ((1, "fit", "options", "trees"), []),
        ((1, "fit", "options", "trees", "roots"), []),
        ((1, "fit", "options", "trees", "value", 0), "x"),
        ((*ACTIVITY, "joined"), [1]),
        ((*ACTIVITY, "speeds", "speeds", 0), -3),
    ],
)
def test_a_damaged_blend_is_refused_when_it_is_read(valuation, path, value):
    record = json.loads(valuation.to_json())
    *parents, last = "purchases", "members", *path
    reduce(getitem, parents, record)[last] = value
    with pytest.raises(ValueError, match="This saved model is damaged"):
        clv.Valuation.from_json(json.dumps(record))


@pytest.mark.parametrize(("chance", "mean"), [(0.5, 0.5), (0.2, 0.5), (0.9, 4.0)])
def test_tails_can_be_given_another_chance_and_mean(chance, mean):
    tails = with_mean(0.5 ** np.arange(80.0)[None, :], np.array([chance]), np.array([mean]))[0]
    assert (tails[1], tails[1:].sum()) == pytest.approx((chance, mean), rel=1e-5)
    assert (np.diff(tails) <= 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pareto_nbd", "mbg_cnbd"])
def test_on_a_textbook_shop_it_is_within_one_percent_of_the_true_models_fit(name):
    ratios = []
    for seed, weeks in enumerate((13, 26, 52)):
        split = clv.History.from_orders(simulated(name, 5000, seed=seed)).split(weeks)
        fits = clv.select_model(split.calibration).purchases, clv.MODELS[name]().fit(split.calibration)
        ratios.append(np.divide(*(clv.evaluate(fit, split)["rmse"] for fit in fits)))
    assert np.mean(ratios) < 1.01, ratios
