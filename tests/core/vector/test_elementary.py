import numpy as np
import pytest
from numba import njit

from galpy_quadrate.core.vector.elementary import atan2, exp, log_parts, sincos
from galpy_quadrate.core.vector.lanes import load, store


@njit
def evaluate(a, b, out):
    n = len(a)
    for i in range(0, n, 8):
        x, y = load(a, i), load(b, i)
        high, low = log_parts(abs(x))
        results = (exp(y), high + low, *sincos(x), atan2(y, x))
        for row in range(5):
            store(out, row * n + i, results[row])


@pytest.mark.parametrize("scale", [1e-8, 1.0, 100.0, 1e5])
def test_against_numpy(scale):
    rng = np.random.default_rng(0)
    x, y = scale * rng.normal(size=4000), min(scale, 100) * rng.normal(size=4000)
    out = np.empty((5, 4000))
    evaluate(x, y, out)
    np.testing.assert_allclose(out[0], np.exp(y), rtol=5e-16)
    np.testing.assert_allclose(out[1], np.log(np.abs(x)), rtol=5e-16, atol=2e-16)
    np.testing.assert_allclose(out[2:4], [np.sin(x), np.cos(x)], rtol=0, atol=3e-16)
    np.testing.assert_allclose(out[4], np.arctan2(y, x), rtol=1e-15)


def test_nan_is_kept_and_the_branch_cut_belongs_to_plus_pi():
    x = np.array([np.nan, 1.0, -1.0, -1.0, 0.0, 0.0, 1.0, 1.0])
    y = np.array([1.0, np.nan, 0.0, -0.0, 0.0, -2.0, 0.0, 1.0])
    out = np.empty((5, 8))
    evaluate(x, y, out)
    assert np.isnan(out[1:, 0]).all()
    assert np.isnan(out[[0, 4], 1]).all()
    np.testing.assert_allclose(out[4, 2:], np.pi * np.array([1, 1, 0, -0.5, 0, 0.25]), rtol=3e-16)
