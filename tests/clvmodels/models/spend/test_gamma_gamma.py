import numpy as np
import pandas as pd
import pytest
from scipy import stats

import clvmodels as clv
from clvmodels.models.spend.gamma_gamma_likelihood import Sample
from tests.simulated import summary_of


def buyers(frequency, order_value, **more):
    columns = {"frequency": frequency, "recency": np.minimum(frequency, 1), "age": 50, "order_value": order_value}
    return clv.History.from_summary(pd.DataFrame(columns | more))


def simulated(p, q, gamma, customers=8000):
    rng = np.random.default_rng(0)
    frequency = rng.geometric(0.3, customers)
    return frequency, rng.gamma(p * frequency) / rng.gamma(q, 1 / gamma, customers) / frequency


def test_cdnow_gives_fader_and_hardies_parameters(cdnow):
    fit = clv.GammaGamma().fit(cdnow.calibration)
    assert fit.params == pytest.approx({"p": 6.250, "q": 3.744, "gamma": 15.444}, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(-4055.92, abs=0.006)
    assert (fit.status, fit.warnings) == ("converged", ())


def test_parameters_are_recovered_and_the_likelihood_is_the_beta_prime():
    frequency, value = simulated(p=3, q=4, gamma=40)
    fit = clv.GammaGamma().fit(buyers(frequency, value))
    for name, truth in {"p": 3, "q": 4, "gamma": 40}.items():
        assert abs(fit.params[name] - truth) < 3 * fit.standard_errors[name] < 0.3 * truth
    p, q, gamma = fit.params.values()
    expected = stats.betaprime.logpdf(value, p * frequency, q, scale=gamma / frequency).sum()
    assert fit.log_likelihood == pytest.approx(expected)


def test_the_gradient_matches_finite_differences():
    frequency, value = simulated(p=3, q=4, gamma=40, customers=200)
    objective, params = Sample.of(frequency * 1.0, value, np.ones(200)).objective, np.array([0.7, 30.0, 900.0])
    steps = np.exp(1e-5 * np.eye(3))
    numeric = [(objective(params * step)[0] - objective(params / step)[0]) / 2e-5 for step in steps]
    assert objective(params)[1] == pytest.approx(numeric, rel=1e-6)


def test_a_tail_with_no_mean_is_held_to_the_observed_mean_and_says_so():
    frequency, value = simulated(p=2, q=0.7, gamma=10)
    with pytest.warns(UserWarning, match=r"q = 0\.\d+\).*infinite"):
        fit = clv.GammaGamma().fit(buyers(frequency, value))
    assert fit.status == "at_limit"
    values = fit.expected_order_value(buyers([0, 1, 20], [np.nan, 0.01, 50.0]))
    assert values[0] == pytest.approx(value.mean())
    assert 0 < values[1] < 100
    assert values[2] == pytest.approx(50, rel=0.05)


def test_given_parameters_with_no_mean_still_give_positive_values():
    fit = clv.GammaGamma().with_params(p=0.4, q=0.5, gamma=10)
    assert fit.expected_order_value(buyers([0, 1], [np.nan, 30.0])).tolist() == pytest.approx([8, 0.4 * 40 / 0.9])
    assert "no mean" in fit.note


def test_a_single_price_is_a_limit_and_predicts_that_price():
    history = buyers([0, 1, 2, 7] * 20, [np.nan, 9.99, 9.99, 9.99] * 20)
    fit = clv.GammaGamma().fit(history)
    assert fit.status == "at_limit"
    assert fit.expected_order_value(history).to_numpy() == pytest.approx(9.99, rel=1e-4)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_currency_does_not_matter(scale):
    frequency, value = simulated(p=3, q=4, gamma=40, customers=500)
    plain, scaled = (clv.GammaGamma().fit(buyers(frequency, value * by)).params for by in (1, scale))
    assert scaled == pytest.approx({**plain, "gamma": plain["gamma"] * scale}, rel=1e-4)


def test_free_purchases_stay_out_of_the_fit_and_lower_the_forecast():
    paid, value = simulated(p=3, q=4, gamma=40, customers=500)
    plain, with_free = buyers(paid, value), buyers(paid * 2, value, paid_days=paid)
    first, second = clv.GammaGamma().fit(plain), clv.GammaGamma().fit(with_free)
    assert second.params == first.params
    pd.testing.assert_series_equal(second.expected_order_value(with_free), first.expected_order_value(plain) / 2)


def test_spend_that_rises_with_frequency_is_warned_of():
    frequency, value = simulated(p=6, q=8, gamma=40)
    with pytest.warns(UserWarning, match=r"correlated \(\+0\.\d+\)"):
        clv.GammaGamma().fit(buyers(frequency, value * np.sqrt(frequency)))


def test_missing_amounts_are_explained():
    with pytest.raises(clv.DataError, match="no amounts"):
        clv.GammaGamma().fit(summary_of((1, 1, 2)))
    with pytest.raises(clv.DataError, match="No repeat purchase has an amount above zero"):
        clv.GammaGamma().fit(buyers([2, 0], [0.0, np.nan]))
