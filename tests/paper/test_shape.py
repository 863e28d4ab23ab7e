import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from galpy_quadrate import paper


def test_coefficients_reproduce_p_at_the_eight_points(printed):
    orbit = printed(0.25, 0.6)
    cosines = (1, mp.sqrt(0.5), 0, -mp.sqrt(0.5), mp.mpf("-0.99"))
    expected = [float(orbit.q("8-point") * orbit.mu(cosine) - 1) for cosine in cosines]
    waves = np.cos(np.outer(np.arange(5) * np.pi / 4, np.arange(1, 5)))
    assert_allclose(waves @ paper.perturbation_coefficients(0.25, 0.6), expected, atol=1e-14)


def test_perturbation_improves_the_shape_a_hundredfold():
    alpha, e, eta = 0.25, 0.6, np.linspace(0.1, 3.0, 15)
    ubar = paper.ubar(alpha, e)

    def slope(x):
        return e * ubar * np.sin(x) / np.sqrt(paper.S(alpha, e, ubar * (1 + e * np.cos(x))))

    exact = np.array([quad(slope, 0, x, epsabs=1e-7)[0] for x in eta]) / (2 - alpha)
    exact *= paper.m(alpha, e, "converged")
    errors = [
        np.degrees(abs(paper.m(alpha, e) * paper.azimuth(alpha, e, eta, method) - exact).max())
        for method in ("8-point", "perturbed")
    ]
    assert_allclose(errors, [5.3, 0.043], rtol=0.05)


@pytest.mark.parametrize("method", paper.METHODS)
def test_azimuth_inverts_and_the_velocity_is_along_the_path(method):
    rng = np.random.default_rng(24)
    alpha, e, eta = rng.uniform([-4, 0, -50], [1.5, 0.95, 50], (200, 3)).T
    phi, step = paper.azimuth(alpha, e, eta, method), 1e-5
    assert_allclose(paper.phase_at_azimuth(alpha, e, phi, method), eta, rtol=1e-13)
    before, after = (1 / paper.radius(alpha, e, phi + x, method) for x in (-step, step))
    expected = (before - after) / (2 * step)  # v_r = -h d(1/r)/dphi
    assert_allclose(paper.radial_velocity(alpha, e, eta, method), expected, atol=1e-7)
