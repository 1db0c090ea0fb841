"""What every registered purchase model must do."""

import dataclasses
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import clvmodels as clv
from tests.simulated import (
    BAYESIAN,
    TRUE_PARAMS,
    assert_agrees_by_group,
    simulate_world,
    summary_of,
    true_fit,
    world_of,
)

# These have kernels of their own, which take minutes to compile.
SLOW = {*BAYESIAN, "pareto_nbd_extended"}
CASES = {name: pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else []) for name in clv.MODELS}

every_model = pytest.mark.parametrize("name", list(CASES.values()))
# The Bayesian models' fitting is tested in tests/clvmodels/models/bayes.
by_likelihood = pytest.mark.parametrize("name", [case for name, case in CASES.items() if name not in BAYESIAN])
# How closely a model's answers follow their integrals, as docs/bayes.md states it.
ACCURACY = {"abe": 1e-6, "pareto_ggg": 2e-3}


@by_likelihood
@pytest.mark.parametrize("scale", [0.05, 1.0, 30.0])
def test_the_gradient_matches_finite_differences(name, scale):
    fit = true_fit(name)
    model, history = fit.model, world_of(name, customers=300).history
    shifts = scale ** np.linspace(1, 0.3, len(model.smooth))
    params = {**fit.params, **{key: fit.params[key] * by for key, by in zip(model.smooth, shifts, strict=True)}}

    def total(key, step):
        return model.with_params(**{**params, key: params[key] * np.exp(step)}).log_likelihoods(history).sum()

    numeric = [(total(key, 1e-5) - total(key, -1e-5)) / 2e-5 for key in model.smooth]
    assert model.likelihood(params, history.patterns).gradient == pytest.approx(numeric, rel=1e-6, abs=1e-4)


@by_likelihood
def test_parameters_are_recovered_from_simulated_customers(name):
    history = world_of(name).history
    fit = clv.MODELS[name]().fit(history)
    assert fit.status == "converged"
    assert fit.log_likelihood == pytest.approx(fit.log_likelihoods(history).sum(), abs=1e-6)
    assert fit.log_likelihood >= true_fit(name).log_likelihoods(history).sum()
    for key, truth in TRUE_PARAMS[name].items():
        if key in fit.model.profiled:
            assert fit.params[key] == pytest.approx(truth, rel=0.02)
        else:
            assert abs(np.log(fit.params[key] / truth)) < 3.5 * fit.standard_errors[key] / fit.params[key]
            assert fit.standard_errors[key] < 0.3 * truth


@every_model
def test_expected_purchases_agree_with_simulation(name):
    world, fit = world_of(name), true_fit(name)
    for weeks in (4, 52):
        assert_agrees_by_group(fit.expected_purchases(world.history, weeks), world.purchases(weeks), world.history)


@every_model
def test_discounted_purchases_agree_with_simulation(name):
    # At 300% a year, what comes after six years is worth less than a thousandth.
    world, fit = world_of(name, weeks_after=320.0), true_fit(name)
    for weeks in (26, None):
        forecast = fit.discounted_purchases(world.history, annual_rate=3.0, weeks=weeks)
        assert_agrees_by_group(forecast, world.purchases(weeks or 320, annual_rate=3.0), world.history)


@every_model
def test_a_very_long_horizon_is_a_lifetime_and_a_zero_rate_is_no_discount(name):
    fit, history = true_fit(name), summary_of((0, 0, 0), (3, 20, 30), (60, 99, 100))
    for_life = fit.discounted_purchases(history, 0.1).to_numpy()
    assert fit.discounted_purchases(history, 0.1, weeks=20_000).to_numpy() == pytest.approx(
        for_life, rel=ACCURACY.get(name, 1e-8)
    )
    plain = fit.expected_purchases(history, 52).to_numpy()
    assert fit.discounted_purchases(history, 0.0, weeks=52).to_numpy() == pytest.approx(plain)
    assert (fit.expected_purchases(history, 0) == 0).all()
    with pytest.raises(ValueError, match="above zero"):
        fit.discounted_purchases(history, 0.0)


@every_model
def test_a_customer_gets_the_same_answers_alone_as_in_a_crowd(name):
    fit, history = true_fit(name), world_of(name, customers=300).history
    few = clv.History.from_summary(history.to_frame().iloc[[250, 3, 17]])
    for ask in (fit.log_likelihoods, fit.p_alive, lambda history: fit.discounted_purchases(history, 0.1)):
        pd.testing.assert_series_equal(ask(few), ask(history).iloc[[250, 3, 17]], rtol=1e-8)


@by_likelihood
def test_a_weight_stands_for_that_many_customers(name):
    frame = simulate_world(true_fit(name), np.full(1500, 52.0), seed=3).history.to_frame()
    weighted = clv.MODELS[name]().fit(clv.History.from_summary(frame.assign(customers=2)))
    repeated = clv.MODELS[name]().fit(clv.History.from_summary(pd.concat([frame, frame], ignore_index=True)))
    assert weighted.bic == pytest.approx(repeated.bic)
    assert weighted.params == pytest.approx(repeated.params, rel=1e-3)


@every_model
def test_a_saved_fit_opens_whole(name, tmp_path):
    history = world_of(name, customers=100 if name in BAYESIAN else 300).history
    for fit in (clv.MODELS[name]().fit(history), true_fit(name)):
        clv.save(fit, tmp_path / "model.json")
        for copy in (clv.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))):
            assert (copy.model, copy.params, copy.status, copy.note) == (fit.model, fit.params, fit.status, fit.note)
            np.testing.assert_equal(copy.bic, fit.bic)
            pd.testing.assert_frame_equal(copy.summary(), fit.summary())
            assert copy.expected_purchases(history, 9).equals(fit.expected_purchases(history, 9))


@every_model
def test_a_fit_cannot_be_changed(name):
    fit = true_fit(name)
    with pytest.raises(TypeError):
        fit.params["r"] = 1.0
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.model = None


@every_model
def test_wrong_parameters_are_refused_by_name(name):
    positive = "buying_variance" if name == "abe" else "alpha"
    with pytest.raises(ValueError, match=f"takes the parameters .*{positive}"):
        clv.MODELS[name]().with_params(rate=1.0)
    with pytest.raises(ValueError, match=f"{positive} must be"):
        clv.MODELS[name]().with_params(**{**TRUE_PARAMS[name], positive: -1.0})


@every_model
def test_a_base_without_repeat_buyers_is_refused(name):
    with pytest.raises(clv.DataError, match="no repeat buyers"):
        clv.MODELS[name]().fit(summary_of((0, 0, 10), (0, 0, 20)))


@st.composite
def extreme_fits(draw, name):
    params = {key: 10 ** draw(st.floats(-3, 4)) for key in TRUE_PARAMS[name]}
    if name == "abe":
        params = {key: math.log(value) if key.endswith("mean") else min(value, 10.0) for key, value in params.items()}
        params["correlation"] = draw(st.floats(-0.95, 0.95))
    if "tau" in params:
        params["tau"] = draw(st.sampled_from([1 / 7, 3.001, 52.0, 5000.0]))
    if "k" in params:
        params["k"] = draw(st.integers(1, 12))
    return clv.MODELS[name]().with_params(**params)


@st.composite
def extreme_histories(draw, discrete=False):
    # A discrete model's ages are whole opportunities.
    unit = 1 if discrete else 7
    rows = [(0, 0, 0)]
    for _ in range(2):
        age = draw(st.sampled_from([1, 30, 365, 7305]) | st.integers(1, 7305))
        recency = draw(st.sampled_from([0, age]) | st.integers(0, age))
        frequency = draw(st.just(recency) | st.integers(min(1, recency), recency))
        rows.append((frequency, recency / unit, age / unit))
    frame = summary_of(*rows).to_frame()
    unevenness, x = draw(st.sampled_from([0.0, 0.5])), frame["frequency"]
    gaps = special.xlogy(x, frame["recency"] / x.clip(lower=1)) - unevenness * (x - 1).clip(lower=0)
    return clv.History.from_summary(frame.assign(log_gaps=gaps))


@every_model
@given(data=st.data(), weeks=st.sampled_from([1 / 7, 4.0, 52.0, 1040.0]))
def test_extremes_give_finite_ordered_answers(name, data, weeks):
    fit = data.draw(extreme_fits(name))
    history = data.draw(extreme_histories(fit.model.discrete))
    weeks = max(weeks, 1.0) if fit.model.discrete else weeks
    assert np.isfinite(fit.log_likelihoods(history)).all()
    assert fit.p_alive(history).between(0, 1).all()
    falling = np.array(
        [
            fit.expected_purchases(history, 2 * weeks),
            fit.expected_purchases(history, weeks),
            fit.discounted_purchases(history, 0.05, weeks),
            fit.discounted_purchases(history, 0.5, weeks),
        ]
    )
    for_life = np.array([fit.discounted_purchases(history, 0.05), fit.discounted_purchases(history, 0.5), falling[-1]])
    for values in (falling, for_life):
        assert np.isfinite(values).all()
        assert (values >= 0).all()
        assert (values[1:] <= values[:-1] * (1 + ACCURACY.get(name, 1e-8)) + 1e-300).all()
