"""P(alive) some weeks ahead, against a history that really ends that much later."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from tests.simulated import TRUE_PARAMS, summary_of, true_fit

END, WEEKS = pd.Timestamp("2023-06-14"), 9
LATER = END + pd.Timedelta(weeks=WEEKS)


@pytest.fixture(scope="module")
def orders():
    return clv.simulate(true_fit("pareto_nbd"), customers=150, start="2021-01-01", end=END)


def assert_as_if_later(fit, orders, **covariates):
    now, later = (clv.History.from_orders(orders, end=end).with_covariates(**covariates) for end in (END, LATER))
    pd.testing.assert_series_equal(fit.p_alive(now, WEEKS), fit.p_alive(later), rtol=1e-9)
    pd.testing.assert_series_equal(fit.p_alive(now, 0), fit.p_alive(now))


@pytest.mark.parametrize("name", [name for name, model in clv.MODELS.items() if not model.discrete])
def test_a_plain_model(name, orders):
    assert_as_if_later(true_fit(name), orders)


@pytest.mark.parametrize("period", ["week", "month"])
def test_a_discrete_model(period, orders):
    assert_as_if_later(clv.BGBB(period).with_params(**TRUE_PARAMS["bg_bb"]), orders)


def test_a_seasonal_model():
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", END)
    living = np.arange(len(days)) < rng.exponential(700, (150, 1))
    customer, day = np.nonzero(living & (rng.random(living.shape) < np.where(days.month == 7, 0.09, 0.02)))
    orders = pd.DataFrame({"customer_id": customer, "date": days[day]})
    fit = clv.Adjusted(clv.ParetoNBD(), season=True).train(clv.History.from_orders(orders, end=END))
    assert np.ptp(fit.season().to_numpy()) > 0.5
    assert_as_if_later(fit, orders)


def test_the_extended_model_follows_the_planned_calendar(orders):
    days = pd.date_range("2021-01-01", "2023-12-31")
    calendar = pd.DataFrame({"date": days, "sale": (days.month % 3 == 1) * 1})
    history = clv.History.from_orders(orders, end=END).with_covariates(calendar=calendar)
    model = clv.ParetoNBDExtended().train(history).model
    fit = model.with_params(**TRUE_PARAMS["pareto_nbd"], **{"buying:sale": 3.0, "dropout:sale": 0.5})
    assert_as_if_later(fit, orders, calendar=calendar)


@pytest.mark.parametrize(
    ("fit", "weeks", "older"),
    [
        (true_fit("pareto_nbd"), 2.5, 2.5),
        (true_fit("bg_bb"), 3, 3),
        (clv.BGBB("month").with_params(**TRUE_PARAMS["bg_bb"]), 9, 2),
    ],
)
def test_summaries_grow_older_in_their_own_unit(fit, weeks, older):
    now, later = (summary_of((0, 0, 10 + more), (3, 8, 12 + more)) for more in (0, older))
    assert list(fit.p_alive(now, weeks)) == pytest.approx(list(fit.p_alive(later)))


def test_the_past_is_refused():
    with pytest.raises(ValueError, match="-1"):
        true_fit("pareto_nbd").p_alive(summary_of((3, 8, 12)), -1)
