import mpmath as mp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clvmodels.numerics.quadrature import beta_lattice
from clvmodels.numerics.special import log_beta_survival, log_rising, log_rising_slope

shapes = st.floats(-8, 9).map(lambda exponent: 10**exponent)
counts = st.integers(0, 100_000).map(float)


@given(shapes, counts)
def test_the_rising_factorial_keeps_its_digits(a, n):
    with mp.workdps(50):
        big = mp.mpf(a)
        assert log_rising(a, n) == pytest.approx(float(mp.loggamma(big + n) - mp.loggamma(big)), rel=1e-13, abs=1e-13)
        assert log_rising_slope(a, n) == pytest.approx(float(mp.psi(0, big + n) - mp.psi(0, big)), rel=1e-12, abs=0)


@given(shapes, shapes, st.integers(0, 5000).map(float))
def test_beta_survival_by_formula_and_by_lattice(a, b, n):
    with mp.workdps(50):
        expected = mp.log(mp.beta(a, mp.mpf(b) + n) / mp.beta(a, b))
    assert log_beta_survival(a, b, n) == pytest.approx(float(expected), rel=1e-10, abs=1e-10)
    risks, weights = beta_lattice(a, b)
    assert weights @ (2.718281828459045 ** (-n * risks)) == pytest.approx(float(mp.exp(expected)), abs=1e-8)
