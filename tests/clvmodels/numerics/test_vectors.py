import numpy as np

from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.lanes import WIDTH, above, filled, load, lowered, raised, store, summed
from clvmodels.numerics.vectorized import dot, exponentiate, take_log1p, total


@kernel
def with_lanes(rows, out):
    one, other = load(rows[0]), load(rows[1])
    store(out[0], 2.0 * one - other * one + filled(0.5))
    store(out[1], raised(one))
    store(out[2], lowered(one))
    store(out[3], above(one, 0.0, -7.0))
    return summed(one)


def test_lanes_work_as_arrays_do():
    rows, out = np.random.default_rng(0).normal(size=(2, WIDTH)), np.empty((4, WIDTH))
    one, other = rows
    expected = [2 * one - other * one + 0.5, [0, *one[:-1]], [*one[1:], 0], np.where(one > 0, one, -7)]
    for function in (with_lanes, with_lanes.py_func):
        np.testing.assert_allclose(function(rows, out), one.sum(), rtol=1e-14)
        np.testing.assert_array_equal(out, expected)


def test_exp_and_log1p_are_as_exact_as_numpys():
    rng = np.random.default_rng(0)
    powers = np.concatenate([rng.uniform(-708, 709, 9999), rng.normal(size=9999), [0, -1e-300]])
    exponentiate(found := powers.copy())
    np.testing.assert_array_max_ulp(found, np.exp(powers), 2)
    exponentiate(found := np.array([-709.0, -1e9, -np.inf]))
    assert not found.any()
    values = np.concatenate([np.exp(powers), rng.uniform(0, 3, 9999), [0.0]])
    take_log1p(found := values.copy())
    np.testing.assert_array_max_ulp(found, np.log1p(values), 2)


def test_sums_cover_every_length():
    for length in range(70):
        values = np.arange(length, dtype=float)
        assert total(values) == length * (length - 1) / 2
        assert dot(values, np.arange(99.0)) == (length - 1) * length * (2 * length - 1) / 6
