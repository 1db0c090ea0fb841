import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clvmodels.numerics.quadrature import LONGEST_REACH, NODES, WEIGHTS, beta_lattice, rule_for, summing_rules
from clvmodels.numerics.special import log1p, log_beta_survival, log_rising, log_rising_derivative

shapes = st.floats(-8, 9).map(lambda exponent: 10**exponent)
counts = st.integers(0, 100_000).map(float)


@given(shapes, counts)
def test_the_rising_factorial_keeps_its_digits(a, n):
    with mp.workdps(50):
        big = mp.mpf(a)
        assert log_rising(a, n) == pytest.approx(float(mp.loggamma(big + n) - mp.loggamma(big)), rel=1e-13, abs=1e-13)
        assert log_rising_derivative(a, n) == pytest.approx(
            float(mp.psi(0, big + n) - mp.psi(0, big)), rel=1e-12, abs=0
        )


@given(shapes, shapes, st.integers(0, 5000).map(float))
def test_beta_survival_by_formula_and_by_lattice(a, b, n):
    with mp.workdps(50):
        expected = mp.log(mp.beta(a, mp.mpf(b) + n) / mp.beta(a, b))
    assert log_beta_survival(a, b, n) == pytest.approx(float(expected), rel=1e-10, abs=1e-10)
    risks, weights = beta_lattice(a, b)
    assert weights @ (2.718281828459045 ** (-n * risks)) == pytest.approx(float(mp.exp(expected)), abs=1e-8)


@given(st.floats(-20, 20), st.booleans())
def test_log1p_keeps_its_digits(exponent, negative):
    x = -0.999 * 10 ** -abs(exponent) if negative else 10**exponent
    assert log1p(x) == pytest.approx(np.log1p(x), rel=1e-15, abs=0)


@pytest.mark.parametrize("reach", [0.0119, 0.149, 0.599, 1.19, 1.99, LONGEST_REACH])
def test_each_rule_is_enough_for_its_longest_reach(reach):
    rule = slice(*rule_for(reach))
    assert WEIGHTS[rule] @ np.exp(-reach * NODES[rule]) == pytest.approx(-np.expm1(-reach) / reach, rel=2e-11)


@pytest.mark.parametrize("terms", [9, 10, 100, 512])
def test_eight_points_stand_for_a_long_sum(terms):
    nodes, weights = (table[terms] for table in summing_rules())
    rate = LONGEST_REACH / terms
    assert weights @ np.exp(-rate * nodes) == pytest.approx(np.exp(-rate * np.arange(terms)).sum(), rel=1e-12)
