"""The kernels against the textbook formulas, which share no code with them."""

import math

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import clvmodels as clv
from tests.simulated import summary_of

DELTA = math.log(1.1) * 7 / 365.25


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@given(powers(-2, 2), powers(-3, 3), powers(-3, 2), powers(-4, 3), st.integers(1, 400), st.floats(0.01, 0.99))
def test_pareto_nbd_matches_the_hypergeometric_formula(r, alpha, s, beta, x, share):
    """Fader and Hardie (2005), "A note on deriving the Pareto/NBD model", equations 18 and 19."""
    age = 150.0
    with mp.workdps(60):
        r_, alpha_, s_, beta_ = map(mp.mpf, (r, alpha, s, beta))
        larger, total = max(alpha_, beta_), r_ + s_ + x

        def term(t):
            second = s_ + 1 if alpha >= beta else r_ + x
            return mp.hyp2f1(total, second, total + 1, abs(alpha_ - beta_) / (larger + t)) / (larger + t) ** total

        living = (alpha_ + age) ** -(r_ + x) * (beta_ + age) ** -s_
        bracket = living + s_ / total * (term(share * age) - term(age))
        expected = mp.log(mp.rf(r_, x) * alpha_**r_ * beta_**s_ * bracket)
    fit = clv.ParetoNBD().with_params(r=r, alpha=alpha, s=s, beta=beta)
    history = summary_of((x, share * age, age), (x, 100.0, 400.0))
    assert fit.log_likelihoods(history)[0] == pytest.approx(float(expected), abs=1e-8)
    assert fit.p_alive(history)[0] == pytest.approx(float(living / bracket), rel=1e-8, abs=1e-300)


@given(powers(-3, 1.5), powers(-2, 3), st.floats(0, 500))
def test_pareto_nbd_lifetime_purchases_match_tricomis_function(s, beta, age):
    """Fader, Hardie and Lee (2005), "RFM and CLV", equation 2, for a customer seen on the last day."""
    fit = clv.ParetoNBD().with_params(r=0.5, alpha=9.0, s=s, beta=beta)
    expected = 3.5 / (9 + age) * (beta + age) * mp.hyperu(1, 2 - s, DELTA * (beta + age))
    assert fit.discounted_purchases(summary_of((3, age, age)), 0.10).item() == pytest.approx(float(expected), rel=1e-8)


def erlang_terms(k, r, alpha, a, b, c, x, recency, age):
    """Reutterer, Platzer and Schröder (2021), equations 4 and 5: the dead term, and the alive term of each phase."""
    common = special.betaln(a, b + c) - special.betaln(a, b) + r * math.log(alpha) - special.gammaln(r)
    common -= x * special.gammaln(k)
    j, shape = np.arange(k), r + k * x
    alive = special.xlogy(j, age - recency) - special.gammaln(j + 1) + special.gammaln(shape + j)
    alive = alive - (shape + j) * math.log(alpha + age)
    dead = math.log(a / (b + c - 1)) + special.gammaln(shape) - shape * math.log(alpha + recency) if c else -np.inf
    return common + dead, common + alive


@pytest.mark.parametrize("model", [clv.BGCNBD(), clv.MBGCNBD()])
@given(st.integers(1, 12), powers(-2, 2), powers(-0.5, 2), powers(-3, 2), powers(-2, 3), st.integers(0, 300), st.data())
def test_erlang_models_match_the_incomplete_beta_series(model, k, r, alpha, a, b, x, data):
    age, weeks = data.draw(st.floats(5, 200)), data.draw(st.sampled_from([1 / 7, 13.0, 520.0]))
    recency, c = age * data.draw(st.floats(0.9, 1)) * (x > 0), x + (model.name == "mbg_cnbd")
    dead, alive = erlang_terms(k, r, alpha, a, b, c, x, recency, age)
    log_likelihood = special.logsumexp([dead, *alive])
    i = np.arange(1, 200 + int(weeks / (alpha + age) * (2 * (r + k * x + k) + 60) / k))
    survives = np.exp(special.betaln(a, b + c + i - 1) - special.betaln(a, b + c))
    z = weeks / (alpha + age + weeks)
    by_phase = [survives @ special.betainc(i * k - j, r + k * x + j, z) for j in range(k)]
    fit, history = model.with_params(k=k, r=r, alpha=alpha, a=a, b=b), summary_of((x, recency, age))
    assert fit.log_likelihoods(history).item() == pytest.approx(log_likelihood, abs=1e-8)
    expected = np.exp(alive - log_likelihood) @ by_phase
    assert fit.expected_purchases(history, weeks).item() == pytest.approx(expected, rel=1e-7, abs=0)


def test_erlang_lifetime_purchases_are_the_discounted_sum_of_the_weekly_ones():
    fit = clv.MBGCNBD().with_params(k=3, r=1.2, alpha=2.0, a=0.4, b=0.9)
    history = summary_of((0, 0, 6), (5, 30, 40), (90, 50, 50.5))
    nodes, weights = np.polynomial.legendre.leggauss(120)
    weeks = np.expm1((nodes + 1) / 2 * 10)
    cumulative = pd.DataFrame([fit.expected_purchases(history, week) for week in weeks])
    expected = (weights * 5 * (1 + weeks) * DELTA * np.exp(-DELTA * weeks)) @ cumulative.to_numpy()
    assert fit.discounted_purchases(history, 0.10).to_numpy() == pytest.approx(expected, rel=1e-7)


def test_regularity_needs_the_gaps_unless_it_is_one():
    frame = pd.DataFrame({"frequency": [0, 2, 5], "recency": [0, 8, 30], "age": [30, 35, 31]})
    history = clv.History.from_summary(frame)
    with pytest.raises(clv.DataError, match="log_gaps"):
        clv.BGCNBD().fit(history)
    assert clv.BGCNBD(k=1).fit(history).log_likelihood == pytest.approx(clv.BGNBD().fit(history).log_likelihood)


def test_regularity_counts_as_a_parameter_only_when_it_is_searched(cdnow):
    assert clv.BGCNBD().fit(cdnow.calibration).n_params == 5
    assert clv.BGCNBD(k=2).fit(cdnow.calibration).n_params == 4
    with pytest.raises(ValueError, match="whole number"):
        clv.BGCNBD(k=1.5)
