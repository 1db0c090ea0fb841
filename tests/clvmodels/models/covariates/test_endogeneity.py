"""A shop that mails its keenest customers most. The mail's true effect on buying is 0.3."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import clvmodels as clv
from tests.shops import by_day, orders_of, weekly

pytestmark = pytest.mark.slow

COUNT, MODEL = 3000, clv.Adjusted(clv.BGNBD(), buying="all")


@cache
def mailed(skewed):
    rng = np.random.default_rng(5)
    keen, lottery, noise = rng.normal(size=(3, COUNT))
    mail = 0.7 * keen + 0.714 * lottery
    mail = stats.gamma.ppf(stats.norm.cdf(mail), 0.8) if skewed else mail
    buying = np.exp(0.6 * keen + 0.3 * mail)[:, None] * np.ones(364)
    orders = orders_of(buying, np.ones_like(buying), np.zeros(COUNT, int), rng, r=8, alpha=160, beta=150)
    traits = pd.DataFrame({"customer_id": range(COUNT), "mail": mail, "lottery": lottery, "noise": noise})
    return clv.History.from_orders(orders).with_covariates(customers=traits)


@pytest.mark.parametrize("method", ["instrument", "control_function", "copula"])
def test_each_correction_recovers_an_effect_that_the_plain_fit_overstates(method):
    history, model = mailed(method == "copula"), clv.Adjusted(clv.BGNBD(), buying="mail")
    naive = model.fit(history).effects().loc["buying", "mail"]
    assert naive["effect"] - 0.3 > 8 * naive["standard_error"]
    instruments = [] if method == "copula" else ["lottery"]
    found = clv.corrected_effects(model, history, "mail", method, instruments=instruments, draws=15).loc[
        "buying", "mail"
    ]
    assert abs(found["effect"] - 0.3) < 2.5 * found["standard_error"]
    assert naive["standard_error"] < found["standard_error"] < 0.08


def test_activity_is_corrected_too():
    rng = np.random.default_rng(6)
    keen, lottery = rng.normal(size=(1500, 1)), rng.normal(size=(1500, 4))
    mail = np.repeat(keen + lottery, 13, axis=1)
    buying = by_day(np.exp(0.6 * keen + 0.3 * mail))
    orders = orders_of(buying, np.ones_like(buying), np.zeros(1500, int), rng, r=8, alpha=200, beta=150)
    activity = weekly(mail, "mail").assign(lottery=np.repeat(lottery, 13, axis=1).ravel())
    history = clv.History.from_orders(orders).with_covariates(activity=activity)
    model = clv.ParetoNBDExtended(buying="mail", dropout=())
    assert model.fit(history).effects()["low"].item() > 0.4
    found = clv.corrected_effects(model, history, "mail", "control_function", instruments="lottery", draws=10).iloc[0]
    assert abs(found["effect"] - 0.3) < 2.5 * found["standard_error"] < 0.1


def test_a_weak_instrument_and_a_two_valued_copula_are_refused():
    with pytest.raises(clv.DataError, match="say too little"):
        clv.corrected_effects(MODEL, mailed(False), "mail", "instrument", instruments=["noise"])
    history = mailed(False).with_covariates(customers=pd.DataFrame({"customer_id": range(4), "mail": [0, 1, 0, 1]}))
    with pytest.raises(clv.DataError, match="only two values"):
        clv.corrected_effects(MODEL, history, "mail", "copula")
