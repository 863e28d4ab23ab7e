import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from galpy_quadrate import paper

X, V = np.array([0.8, -0.3, 0.5]), np.array([0.3, 0.6, -0.2])


def integrated(alpha, x, v, angles):
    """Newton's equations in Phi = -r^-alpha, with the angle turned as the variable."""
    h = np.linalg.norm(np.cross(x, v))

    def rates(_, y):
        r = np.linalg.norm(y[:3])
        return np.r_[y[3:], -alpha * y[:3] * r ** (-alpha - 2)] * r * r / h

    span = (0, angles[-1])
    y = solve_ivp(rates, span, np.r_[x, v], "DOP853", angles, rtol=1e-12, atol=1e-12).y.T
    return y[:, :3], y[:, 3:]


def test_kepler_has_hamiltons_vector():
    orbit, phi = paper.orbit_from_state(1, X, V), np.linspace(0, 9, 7)
    hamilton = np.cross(V, np.cross(X, V)) - X / np.linalg.norm(X)
    assert_allclose(paper.eccentricity_vector(orbit, phi), [hamilton] * 7, atol=1e-14)
    states = paper.position(orbit, phi), paper.velocity(orbit, phi)
    assert_allclose(states, integrated(1, X, V, phi), atol=1e-9)


@pytest.mark.parametrize("alpha", [0.4, 1.5])
def test_zero_energy_is_exact(alpha):
    v = V / np.linalg.norm(V) * np.sqrt(2 * np.linalg.norm(X) ** -alpha)
    orbit, phi = paper.orbit_from_state(alpha, X, v), np.linspace(0, 1.3, 5)
    assert orbit.m == 2 - alpha
    states = paper.position(orbit, phi), paper.velocity(orbit, phi)
    assert_allclose(states, integrated(alpha, X, v, phi), atol=1e-9)
    assert np.isnan(paper.position(orbit, 7.0)).all()


def test_a_rosette_follows_the_integrated_orbit():
    orbit, phi = paper.orbit_from_state(0.75, X, V), np.linspace(0, 20, 50)
    x, v = integrated(0.75, X, V, phi)
    assert_allclose(paper.position(orbit, phi), x, atol=0.01)
    assert_allclose(paper.velocity(orbit, phi), v, atol=0.02)
    pointing = paper.eccentricity_vector(orbit, phi) / np.linalg.norm(orbit.e)
    angle = np.arccos(pointing[0] @ X / np.linalg.norm(X)) * np.sign(X @ V) + orbit.m * phi
    assert_allclose(np.sum(pointing * x, 1) / np.linalg.norm(x, axis=1), np.cos(angle), atol=1e-9)


def test_elements_come_back_from_a_state():
    rng = np.random.default_rng(23)
    alpha = np.r_[rng.uniform(-4, 1.8, 90), np.zeros(10)]
    e = np.r_[0, 10 ** rng.uniform(-12, -0.01, 99)]
    h = paper.energy_and_h(alpha, 2.0, e)[1]
    for sign, r in zip((1, -1), paper.apsides(alpha, 2.0, e), strict=True):
        orbit = paper.orbit_from_state(alpha, np.outer(r, [0, 0, 1]), np.outer(h / r, [0, 1, 0]))
        assert_allclose(orbit.ell, 2.0, rtol=1e-13)
        assert_allclose(orbit.e, np.outer(sign * e, [0, 0, 1]), atol=1e-14)
        assert_allclose(paper.position(orbit, 0.0)[:, 2], r, rtol=1e-12)


def test_unbound_and_radial_states_are_named():
    with pytest.raises(ValueError, match="impact_from_state"):
        paper.orbit_from_state(1, X, 5 * V)
    with pytest.warns(RuntimeWarning, match="NaN for 2 of 3"):
        orbit = paper.orbit_from_state(1, X, [V, 5 * V, 0 * V])
    assert_allclose(orbit.ell, [np.sum(np.cross(X, V) ** 2), np.nan, np.nan])
    with pytest.raises(ValueError, match="last axis"):
        paper.orbit_from_state(1, X[:2], V[:2])
