"""Covariates that vary over time, against a shop simulated day by day."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import clvmodels as clv
from tests.shops import START, by_day, orders_of, weekly
from tests.simulated import assert_agrees_by_group

pytestmark = pytest.mark.slow

COUNT, WEEKS, END = 5000, 130, START + 7 * 104
BASE = {"r": 1.5, "alpha": 40.0, "s": 1.0, "beta": 90.0}
TRUTH = {"buying:club": 0.4, "buying:sale": 0.7, "buying:mail": 0.5, "dropout:club": -0.5, "dropout:sale": 0.6}
TRUTH["dropout:mail"] = -0.8


@pytest.fixture(scope="module")
def shop():
    rng = np.random.default_rng(3)
    club, sale = rng.random((COUNT, 1)) < 0.5, np.arange(WEEKS) % 13 < 4
    mail = np.repeat(rng.random((COUNT, WEEKS // 2)) < 0.3, 2, axis=1)
    buying, dropout = (
        by_day(np.exp(TRUTH[f"{on}:club"] * club + TRUTH[f"{on}:sale"] * sale + TRUTH[f"{on}:mail"] * mail))
        for on in ("buying", "dropout")
    )
    orders = orders_of(buying, dropout, rng.integers(0, 500, COUNT), rng, **BASE)
    frames = {
        "customers": pd.DataFrame({"customer_id": range(COUNT), "club": club[:, 0]}),
        "calendar": weekly(sale * 1, "sale"),
        "activity": weekly(mail * 1, "mail").sample(frac=1, random_state=0),
    }
    history = clv.History.from_orders(orders, end=END).with_covariates(**frames)
    few = clv.History.from_orders(orders[orders["customer_id"] < 60], end=END).with_covariates(**frames)
    fit = clv.ParetoNBDExtended().fit(history)
    truth = fit.model.with_params(**BASE, **{name: np.exp(effect) for name, effect in TRUTH.items()})
    later = orders[orders["date"] > END].assign(weeks=lambda frame: (frame["date"] - END).dt.days / 7)
    return SimpleNamespace(history=history, few=few, fit=fit, truth=truth, later=later, frames=frames, orders=orders)


def test_effects_are_recovered(shop):
    effects = shop.fit.effects()
    assert shop.fit.status == "converged"
    assert (abs(effects["effect"] - list(TRUTH.values())) < 3 * effects["standard_error"]).all()
    assert shop.fit.log_likelihood == pytest.approx(shop.fit.log_likelihoods(shop.history).sum())


def test_every_answer_agrees_with_the_simulation(shop):
    fit, history, later = shop.truth, shop.history, shop.later.query("weeks <= 25")

    def each(values, how, empty):
        return values.groupby(later["customer_id"]).agg(how).reindex(range(COUNT), fill_value=empty)

    count, wait = each(later["weeks"], "size", 0), each(later["weeks"], "min", 25.0)
    assert_agrees_by_group(fit.expected_purchases(history, 25), count, history)
    worth = each(4.0 ** (-later["weeks"] * 7 / 365.25), "sum", 0.0)
    assert_agrees_by_group(fit.discounted_purchases(history, 3.0, 25), worth, history)
    assert_agrees_by_group(fit.p_purchase(history, 25), count > 0, history)
    assert_agrees_by_group(fit.expected_wait(history, 25), wait, history)
    assert_agrees_by_group(fit.purchase_distribution(history, 25)[1], count == 1, history)
    assert count.between(*fit.purchase_interval(history, 25).to_numpy().T).mean() >= 0.8
    sample = history.take(np.arange(600))
    errors = sample.to_frame()["recency"] - fit.expected_last_purchase(sample)
    assert abs(errors.mean()) < 3.5 * errors.sem()


def test_the_gradient_matches_finite_differences(shop):
    from clvmodels.models.purchases.varying.tracks import purchase_sums

    params, tracks = shop.truth.params, shop.fit.model.tracks(shop.few)
    _, slopes = tracks.objective(purchase_sums(tracks.schedule, shop.few).sum(axis=0))(params)

    def total(name, step):
        return (
            shop.fit.model.with_params(**{**params, name: params[name] * np.exp(step)}).log_likelihoods(shop.few).sum()
        )

    assert slopes == pytest.approx({name: (total(name, 1e-5) - total(name, -1e-5)) / 2e-5 for name in params}, abs=1e-5)


@settings(max_examples=20)
@given(logs=st.lists(st.floats(-2, 3.5), min_size=4, max_size=4))
def test_zero_effects_give_the_plain_model_at_any_parameters(shop, logs):
    params = dict(zip(BASE, 10 ** np.array(logs), strict=True))
    daily = pd.DataFrame({"customer_id": 1, "date": START + np.arange(300)})
    orders = pd.concat([shop.orders.query("customer_id < 5"), daily])
    history = clv.History.from_orders(orders, end=END).with_covariates(**shop.frames)
    fits = shop.fit.model.with_params(**params, **dict.fromkeys(TRUTH, 1.0)), clv.ParetoNBD().with_params(**params)
    for ask in (
        lambda fit: fit.log_likelihoods(history),
        lambda fit: fit.discounted_purchases(history, 0.1),
        lambda fit: fit.posterior_means(history),
        lambda fit: clv.Valuation(purchases=fit).table(history).select_dtypes("number").fillna(0),
    ):
        np.testing.assert_allclose(ask(fits[0]), ask(fits[1]), rtol=1e-6, atol=1e-12)


def test_draws_and_the_path_agree_with_p_alive(shop):
    alive = shop.truth.p_alive(shop.few)
    draws = shop.truth.posterior_draws(shop.few, 3000).astype(float).groupby(level=0).mean()
    np.testing.assert_allclose(draws["alive"], alive, atol=0.035)
    np.testing.assert_allclose(draws.drop(columns="alive"), shop.truth.posterior_means(shop.few), rtol=0.08)
    earlier = clv.History.from_orders(shop.orders, end=END - 100).with_covariates(**shop.frames)
    assert shop.truth.p_alive_over_time(shop.few, 7).iloc[-101] == pytest.approx(shop.truth.p_alive(earlier)[7])


def test_a_saved_fit_keeps_its_calendar_and_no_customer_s_data(shop, tmp_path):
    clv.save(shop.fit, tmp_path / "fit.json")
    assert (tmp_path / "fit.json").stat().st_size < 20_000
    history = clv.History.from_orders(shop.orders.query("customer_id < 60"), end=END)
    history = history.with_covariates(customers=shop.frames["customers"], activity=shop.frames["activity"])
    again = clv.load(tmp_path / "fit.json").discounted_purchases(history, 0.1)
    assert again.equals(shop.fit.discounted_purchases(shop.few, 0.1))


def test_no_campaign_is_the_same_as_planning_none(shop):
    valuation, activity = clv.Valuation(purchases=shop.truth, horizon_weeks=20), shop.frames["activity"]
    effect = clv.campaign_effect(valuation, shop.few, ["mail"])
    ended = activity[activity["date"] == END].assign(date=END + 1, mail=0)
    idle = pd.concat([activity.assign(mail=activity["mail"] * (activity["date"] <= END)), ended])
    without = shop.truth.expected_purchases(shop.few.with_covariates(activity=idle), 20)
    np.testing.assert_allclose(effect["expected_purchases_without"], without)
    assert effect["expected_purchases_gain"].sum() > 0.1 * without.sum()
    with pytest.raises(clv.DataError, match="uses mail, sale"):
        clv.campaign_effect(valuation, shop.few, ["club"])


@pytest.mark.parametrize(("beyond", "later"), [("zero", 0), ("last", 1), ("usual", None)])
def test_a_calendar_is_continued_by_the_rule(shop, beyond, later):
    given, history = shop.frames["calendar"].head(105), clv.History.from_orders(shop.orders.head(600), end=END)
    fit = clv.ParetoNBDExtended(dropout=(), beyond=beyond).fit(history.with_covariates(calendar=given))
    repeated = given.iloc[52:].assign(date=given["date"] + pd.Timedelta(days=366)).iloc[1:]
    rest = repeated.assign(sale=repeated["sale"] if later is None else later)
    rest.iloc[0, 0] = END + 7 if later is not None else rest.iloc[0, 0]
    written = history.with_covariates(calendar=pd.concat([given, rest]))
    np.testing.assert_allclose(fit.expected_purchases(history, 40), fit.expected_purchases(written, 40), rtol=3e-3)


def test_gaps_in_time_are_refused_or_named(shop):
    history, calendar = clv.History.from_orders(shop.orders.head(600), end=END), shop.frames["calendar"]
    with pytest.raises(clv.DataError, match="after the first purchase"):
        clv.ParetoNBDExtended().fit(history.with_covariates(calendar=calendar.iloc[30:]))
    with pytest.raises(clv.DataError, match='no "sale" on 2021-01-11'):
        clv.ParetoNBDExtended().fit(history.with_covariates(calendar=calendar.assign(sale=calendar["sale"].drop(1))))
    with pytest.warns(UserWarning, match="longer gaps, such as after 2021-01-18"):
        clv.ParetoNBDExtended().fit(history.with_covariates(calendar=calendar.drop([3, 4])))


def test_simulated_orders_follow_the_calendar(shop):
    dates = {"start": START, "acquired_until": START, "end": END}
    orders = clv.simulate(shop.truth, customers=4000, **dates).query("date > @START")
    week = (orders["date"] - START).dt.days // 7
    on_sale, after = (week % 13 == 3).sum(), (week % 13 == 4).sum()
    assert on_sale / after == pytest.approx(np.exp(0.7), rel=0.12)
