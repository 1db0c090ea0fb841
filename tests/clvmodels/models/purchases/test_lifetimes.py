"""The Gompertz and periodic lifetimes, and the timing figures of Korkmaz, Kuik and Fok (2013)."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize

import clvmodels as clv
from tests.candidates import try_candidate
from tests.simulated import true_fit

BUYING = {"r": 1.2, "alpha": 4.0}


def test_gompertz_on_cdnow_is_its_pareto_limit(cdnow):
    candidate = try_candidate("gompertz_nbd", cdnow)
    assert (candidate.status, candidate.note) == ("at_limit", "Pareto lifetime (b → 0)")
    assert candidate.fit.log_likelihood == pytest.approx(-9594.98, abs=0.006)
    assert [candidate.metrics[name] for name in ("mae", "rmse")] == pytest.approx([0.7545, 1.6028], abs=1e-4)


def history_with(lifetimes):
    """Poisson buyers who are watched for two years."""
    rng = np.random.default_rng(4)
    active = np.minimum(lifetimes, 104.0)
    frequency = rng.poisson(rng.gamma(4.0, 0.25, len(active)) * active)
    recency = np.where(frequency > 0, active * rng.random(len(active)) ** (1 / np.maximum(frequency, 1)), 0.0)
    return clv.History.from_summary(pd.DataFrame({"frequency": frequency, "recency": recency, "age": 104.0}))


# Evenly spaced quantiles, so that chance does not pull the best fit off its limit.
HAZARDS = -np.log((np.arange(1500) + 0.5) / 1500)


@pytest.mark.parametrize(
    ("lifetimes", "limit"),
    [(np.full(1500, np.inf), "no dropout"), (60 * HAZARDS**0.7 / (1 + HAZARDS**3 / 9), "Gompertz lifetime (s → ∞)")],
)
def test_gompertz_names_the_limit_that_it_reaches(lifetimes, limit):
    fit = clv.GompertzNBD().fit(history_with(lifetimes))
    assert fit.status == "at_limit"
    assert limit in fit.note


@pytest.mark.parametrize(("b", "s", "beta"), [(0.12, 0.25, 6.0), (0.03, 2.0, 0.5), (0.05, 0.8, 1.0)])
def test_the_gompertz_lifetime_agrees_with_numerical_integration(b, s, beta):
    lifetime = clv.GompertzNBD().with_params(**BUYING, b=b, s=s, beta=beta).lifetime()

    def survival(t):
        return (1 + np.expm1(b * t) / beta) ** -s

    for age in (0, 30):
        left = integrate.quad(survival, age, 2000, limit=200)[0] / survival(age)
        assert lifetime.mean_residual(age) == pytest.approx(left, rel=1e-7)
    assert lifetime.mean == lifetime.mean_residual(0)
    steepest = optimize.minimize_scalar(lambda t: survival(t + 1e-3) - survival(t), bounds=(0, 100))
    assert lifetime.mode == pytest.approx(steepest.x, abs=0.01)


def test_a_heavy_tailed_pareto_lifetime_has_no_finite_mean():
    assert clv.ParetoNBD().with_params(**BUYING, s=0.6, beta=10).lifetime().mean == np.inf
    assert clv.ParetoNBD().with_params(**BUYING, s=3, beta=10).lifetime().mean_residual(4) == 7


def test_pdo_on_cdnow_with_a_given_period(cdnow):
    fit = clv.PDO(tau=3.001).fit(cdnow.calibration)
    assert fit.params == pytest.approx({"tau": 3.001, "r": 0.521, "alpha": 10.317, "a": 0.417, "b": 2.310}, abs=1.5e-3)
    assert (fit.log_likelihood, fit.n_params) == (pytest.approx(-9585.31, abs=0.006), 4)
    errors = fit.expected_purchases(cdnow.calibration, 39) - cdnow.purchases
    assert [errors.abs().mean(), np.sqrt((errors**2).mean())] == pytest.approx([0.7727, 1.6162], abs=1e-4)


def test_pdo_finds_the_papers_period_and_pays_for_it(cdnow):
    fit = clv.PDO().fit(cdnow.calibration)
    assert (fit.params["tau"], fit.n_params) == (pytest.approx(3.0, abs=0.002), 5)
    assert fit.log_likelihood >= -9585.31


def test_cdnow_timing(cdnow):
    history = cdnow.calibration
    fit = clv.ParetoNBD().fit(history)
    actual = np.full(len(history), 39.0)
    np.minimum.at(actual, cdnow.holdout.customer, cdnow.holdout.time)
    errors = fit.expected_wait(history, 39) - actual
    assert [errors.abs().mean(), (errors**2).mean()] == pytest.approx([7.37, 125.5], rel=7e-4)
    three = ["0001", "0003", "0006"]
    assert list(fit.p_purchase(history, 39)[three]) == pytest.approx([0.592, 0.069, 0.689], abs=6e-4)
    assert list(fit.expected_wait(history, 39)[three]) == pytest.approx([23.08, 37.37, 16.63], abs=6e-3)


@pytest.mark.parametrize(("model", "mean"), [(clv.ParetoNBD(), 6.804), (clv.BGNBD(), 6.913)])
def test_cdnow_expected_last_purchase(cdnow, model, mean):
    assert model.fit(cdnow.calibration).expected_last_purchase(cdnow.calibration).mean() == pytest.approx(
        mean, rel=3e-3
    )


def test_p_alive_over_time_is_p_alive_as_it_stood_on_each_day():
    orders = pd.DataFrame({"customer_id": "a", "date": ["2024-01-01", "2024-02-01", "2024-06-01"]})
    fit = true_fit("pareto_nbd")
    path = fit.p_alive_over_time(clv.History.from_orders(orders, end="2024-12-31"), "a")
    assert len(path) == 366
    assert list(path[orders["date"]]) == [1, 1, 1]
    for day in ("2024-05-31", "2024-12-31"):
        assert path[day] == pytest.approx(fit.p_alive(clv.History.from_orders(orders, end=day)).item())
    with pytest.raises(clv.DataError, match="no customer 'b'"):
        fit.p_alive_over_time(clv.History.from_orders(orders), "b")


def test_a_model_without_a_lifetime_says_which_have_one():
    with pytest.raises(ValueError, match="pareto_nbd or gompertz_nbd"):
        true_fit("bg_nbd").lifetime()
