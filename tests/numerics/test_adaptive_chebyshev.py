import numpy as np
import pytest
from numpy.testing import assert_allclose

from galpy_quadrate.numerics.adaptive_chebyshev import (
    Antiderivatives,
    differentiate_panels,
    evaluate_panels,
    fit_panels,
)

ENDS, X = np.array([-1.0, 2.0]), np.linspace(-1.0, 2.0, 301)


def test_a_smooth_function_and_its_slope():
    edges, series, converged = fit_panels(lambda x: np.sin(20 * x), ENDS, 40)
    assert converged.all()
    assert_allclose(evaluate_panels(edges, series[:, 0], X), np.sin(20 * X), atol=1e-13)
    slope = differentiate_panels(edges, series[:, 0], 1)
    assert_allclose(evaluate_panels(edges, slope, X), 20 * np.cos(20 * X), atol=1e-10)


def test_panels_crowd_only_at_a_kink():
    edges, series, _ = fit_panels(lambda x: 1 + abs(x - 0.3), ENDS, 40, noisiest=1e-6)
    assert edges.size < 50
    assert_allclose(evaluate_panels(edges, series[:, 0], X), 1 + abs(X - 0.3), atol=1e-12)


@pytest.mark.parametrize(("noisiest", "most"), [(1e-6, 10), (0.0, 50_000)])
def test_noise_ends_the_halving_and_is_reported(noisiest, most):
    rng = np.random.default_rng(0)
    edges, _, converged = fit_panels(lambda x: rng.normal(1, 1e-9, x.size), ENDS, 40, 0, noisiest)
    assert edges.size < most
    assert not converged.any()


def test_periodic_antiderivatives_and_their_inverse():
    breaks, u = np.linspace(-np.pi, np.pi, 5), np.linspace(-20, 20, 41)
    kepler = Antiderivatives(lambda u: np.array([1 - 0.99 * np.cos(u)]), breaks, 0.0, True)
    assert_allclose(kepler(0, u), u - 0.99 * np.sin(u), atol=1e-13)
    assert_allclose(kepler.invert(0, u - 0.99 * np.sin(u)), u, atol=1e-11)
