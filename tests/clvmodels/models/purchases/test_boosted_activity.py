import json

import lightgbm
import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from clvmodels.models.purchases.boosting.trees import Trees
from tests.simulated import true_fit


def test_the_kept_trees_predict_as_lightgbm_does():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(3000, 4)).round(2)
    counts = rng.poisson(np.exp(features[:, 0] * (features[:, 2] > 0)))
    booster = lightgbm.train({"objective": "poisson", "verbosity": -1}, lightgbm.Dataset(features, counts), 20)
    trees = Trees.from_record(json.loads(json.dumps(Trees.from_dump(booster.dump_model()).to_record())), 4)
    assert trees(features) == pytest.approx(booster.predict(features, raw_score=True), abs=1e-5)


@pytest.mark.parametrize(
    "damage", [{"child": [0, 0, 0]}, {"child": [2, 0, 0]}, {"feature": [9, -1, -1]}, {"roots": [3]}]
)
def test_trees_that_lead_nowhere_are_refused(damage):
    whole = {"roots": [0], "feature": [0, -1, -1], "value": [0.5, -1.0, 1.0], "child": [1, 0, 0]}
    assert Trees.from_record(whole, 1)(np.array([[0.5], [0.6]])).tolist() == [-1, 1]
    with pytest.raises(TypeError, match="trees"):
        Trees.from_record(whole | damage, 1)


def test_it_learns_who_buys_at_this_time_of_year():
    """Every customer has a month of their own, so the shop as a whole has no season."""
    rng, customers = np.random.default_rng(0), np.arange(2400)
    month = customers % 12
    days = np.datetime64("2020-01-05") + np.rint(365.25 * np.arange(4)[:, None] + 30.4 * month).astype(int)
    days, kept = days + rng.integers(0, 20, days.shape), rng.random(days.shape) < 0.7
    orders = pd.DataFrame({"customer_id": np.tile(customers, (4, 1))[kept], "date": days[kept]})
    history = clv.History.from_orders(orders, end="2023-12-31")
    fit, month = clv.BoostedActivity().fit(history), month[history.ids]
    quarters = np.diff([fit.expected_purchases(history, weeks) for weeks in (0, 13, 26, 39, 52)], axis=0)
    for quarter, expected in enumerate(quarters):
        assert expected[month // 3 == quarter].mean() > 3 * expected[month // 3 != quarter].mean()


def test_it_learns_from_traits_and_then_needs_them():
    def shop(name, alpha):
        fit = clv.ParetoNBD().with_params(r=4, alpha=alpha, s=1, beta=200)
        orders = clv.simulate(fit, customers=1500, start="2024-01-01", end="2024-12-31", seed=alpha)
        return orders.assign(customer_id=name + orders["customer_id"], channel=name)

    orders = pd.concat([shop("web", 200), shop("store", 50)])
    plain = clv.History.from_orders(orders)
    history = plain.with_covariates(customers=orders[["customer_id", "channel"]].drop_duplicates())
    fit, frame = clv.BoostedActivity().fit(history), history.to_frame()
    new = fit.expected_purchases(history, 13)[(frame["frequency"] == 0) & (frame["age"] < 8)]
    assert new.filter(like="store").mean() > 2 * new.filter(like="web").mean()
    assert clv.Valuation(purchases=fit).covariate_columns == ["customers.channel"]
    with pytest.raises(clv.DataError, match='"channel"'):
        fit.expected_purchases(plain, 13)


def test_a_short_history_is_refused_with_what_it_lacks():
    orders = clv.simulate(true_fit("pareto_nbd"), customers=1500, start="2024-01-01", end="2024-03-25")
    with pytest.raises(clv.DataError, match=r"need 16 weeks of orders and 300 repeat purchases.*there are 12 and"):
        clv.BoostedActivity().fit(clv.History.from_orders(orders))
