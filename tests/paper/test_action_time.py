import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from galpy_quadrate import paper

PHASES = np.linspace(-20, 20, 41)
every_method = pytest.mark.parametrize("method", paper.METHODS)


@every_method
@pytest.mark.parametrize(("alpha", "e"), [(0.25, 1e-7), (0.25, 0.6), (0.8, 1 - 1e-9), (1.5, 0.5)])
def test_action_is_eq26_and_time_its_derivative_at_fixed_radius(printed, method, alpha, e):
    orbit, step = printed(alpha, e), mp.mpf("1e-25")
    above, below = printed(alpha, orbit.e + step), printed(alpha, orbit.e - step)
    _, ubar, own_e = orbit.quadratic(method)
    # At ell = h = 1, A = 1/ubar and the energy is -g A^(2/k).
    energy_step = (below.g - above.g) * orbit.ubar ** (-2 / orbit.k)
    for eta in (0.01, 1.0, 3.0):
        u = ubar * (1 + own_e * mp.cos(eta))
        time = (above.action(method, u) - below.action(method, u)) / energy_step
        assert_allclose(paper.action(alpha, e, eta, method), float(orbit.action(method, u)), 1e-11)
        assert_allclose(paper.time_from_pericenter(alpha, e, eta, method), float(time), 1e-10)


@every_method
@pytest.mark.parametrize("alpha", [-6, -1, 0.4, 1.5, 1.8])
def test_period_is_the_derivative_of_the_action(method, alpha):
    A = np.sign(alpha)
    energy, h = paper.energy_and_h(alpha, 1.0, 0.9, A)
    energies = energy * np.array([1 - 1e-5, 1 + 1e-5])
    J = h * paper.radial_action(alpha, paper.elements_from_energy(alpha, energies, h, A)[1], method)
    expected = 2 * np.pi * np.diff(J)[0] / np.diff(energies)[0]
    assert paper.radial_period(alpha, 0.9, method) / h == pytest.approx(expected, rel=1e-8)


@every_method
@pytest.mark.parametrize("e", [0, 1e-9, 0.5, 0.999999])
def test_kepler_is_exact(method, e):
    anomaly, root = PHASES, np.sqrt((1 - e) * (1 + e))
    beta = e / (1 + root)
    eta = anomaly + 2 * np.arctan2(beta * np.sin(anomaly), 1 - beta * np.cos(anomaly))
    mean = anomaly - e * np.sin(anomaly)
    assert_allclose(paper.time_from_pericenter(1, e, eta, method), mean / root**3, rtol=1e-10)
    assert_allclose(paper.phase_at_time(1, e, mean / root**3, method), eta, rtol=1e-12)
    assert_allclose(paper.angle_variables(1, e, eta, method), [mean, mean], atol=1e-9)
    assert_allclose(paper.radial_action(1, e, method), e * e / (root * (1 + root)), rtol=1e-12)
    assert_allclose(paper.radial_velocity(1, e, eta, method), e * np.sin(eta), atol=1e-14)
    assert_allclose(1 / paper.radius(1, e, eta, method), 1 + e * np.cos(eta), atol=1e-14)


@every_method
def test_the_harmonic_oscillator_is_exact(method):
    e, t = 0.8, np.linspace(-9, 9, 19)
    rperi, rap = paper.apsides(-2, 1.0, e)
    x, y = rperi * np.cos(t / (rperi * rap)), rap * np.sin(t / (rperi * rap))
    phi = paper.azimuth(-2, e, paper.phase_at_time(-2, e, t, method), method)
    assert_allclose(paper.radius(-2, e, phi, method) * np.exp(1j * phi), x + 1j * y, rtol=1e-12)


@every_method
@pytest.mark.parametrize("alpha", [0.25, 2 / 3, 1, 1.5])
def test_zero_energy_is_exact(method, alpha):
    k, eta = 2 - alpha, np.array([-3.0, 0.0, 0.5, 2.0])
    time = [quad(lambda x: (1 + np.cos(x)) ** (-2 / k) / k, 0, x, epsrel=1e-13)[0] for x in eta]
    assert_allclose(paper.time_from_pericenter(alpha, 1, eta, method), time, rtol=1e-12)
    assert_allclose(paper.phase_at_time(alpha, 1, time, method), eta, rtol=1e-12)
    assert_allclose(paper.action(alpha, 1, eta, method), (2 * np.tan(eta / 2) - eta) / k)
    r = paper.radius(alpha, 1, eta / k, method)
    speed = np.hypot(paper.radial_velocity(alpha, 1, eta, method), 1 / r)
    assert_allclose(speed**2 / 2, r**-alpha, rtol=1e-12)
    assert paper.radial_period(alpha, 1, method) == paper.radial_action(alpha, 1, method) == np.inf
    assert_allclose(paper.time_from_pericenter(alpha, 1, [np.pi, 4], method), [np.inf, np.nan])
    assert np.isnan(paper.radius(alpha, 1, 4 / k, method))


@every_method
def test_time_runs_forwards_and_inverts_over_many_turns(method):
    rng = np.random.default_rng(28)
    alpha = np.r_[rng.uniform(-4, 1.6, 40), 0, 1.5][:, None]
    e = np.r_[0, rng.uniform(0, 0.99, 40), 0.95][:, None]
    t = paper.time_from_pericenter(alpha, e, PHASES, method)
    period = paper.radial_period(alpha, e, method)
    assert (np.diff(t) > 0).all()
    assert_allclose(t, -t[:, ::-1], rtol=1e-14)
    later = paper.time_from_pericenter(alpha, e, PHASES + 2000 * np.pi, method)
    assert_allclose((later - t) / period, 1000, rtol=1e-11)
    eta = paper.phase_at_time(alpha, e, t, method)
    assert (abs(paper.time_from_pericenter(alpha, e, eta, method) - t) < 1e-12 * period).all()
    first = abs(PHASES) < np.pi  # later, a fast pericentre passage is below the rounding of t
    assert_allclose(eta[:, first] - PHASES[first], 0, atol=1e-11)
    gained = paper.action(alpha, e, PHASES + 2 * np.pi, method) - paper.action(
        alpha, e, PHASES, method
    )
    assert_allclose(gained - 2 * np.pi * paper.radial_action(alpha, e, method), 0, atol=1e-7)


@pytest.mark.parametrize("alpha", [1.1, 1.25, 1.5, 1.75, 1.9])
def test_time_runs_forwards_where_eq28_does_not(alpha):
    e = paper.Eccentricity(np.geomspace(0.1, 10, 30)[:, None])
    eta = np.r_[0, np.geomspace(1e-6, 0.1, 20)[:-1], np.pi - np.geomspace(3.04, 1e-6, 200)]
    assert (np.diff(paper.time_from_pericenter(alpha, e, eta)) > 0).all()


@every_method
@pytest.mark.parametrize("alpha", [-1, 0, 0.5, 1.9])
def test_circular_limit(method, alpha):
    t = paper.time_from_pericenter(alpha, np.c_[[0, 1e-13]], PHASES, method)
    assert_allclose(t, [PHASES / np.sqrt(2 - alpha)] * 2, rtol=1e-11)


def test_every_odd_multiple_of_pi_is_an_apocentre():
    e, halves = paper.Eccentricity.from_apsides(0.5, 1.0, 1e25), np.arange(-15, 16, 2)
    t = paper.time_from_pericenter(0.5, e, halves * np.pi)
    assert_allclose(t, halves * paper.radial_period(0.5, e) / 2, rtol=1e-14)


def test_logarithmic_closed_forms():
    e, phi = 0.6, np.linspace(-2, 2, 9)
    q, root = paper.q(0, e), np.sqrt(1 - e * e)
    time = np.arctan(np.sqrt((1 - e) / (1 + e)) * np.tan(q * phi)) / (q * root)  # eq. 41
    assert_allclose(paper.time_from_pericenter(0, e, 2 * q * phi), time, rtol=1e-13)
    assert paper.radial_period(0, e) == pytest.approx(np.pi / (q * root), rel=1e-14)
    r2 = (1 - e * np.cos(2 * q * root * time)) / root**2  # eq. 43
    assert_allclose(paper.harmonic_r2(e, time), r2, rtol=1e-13)
    assert_allclose(paper.radius(0, e, phi) ** 2, r2, rtol=1e-13)


def test_azimuthal_angle_is_the_derivative_of_the_action_by_h():
    alpha, e, eta, step = 0.4, 0.5, 2.0, 1e-5
    r, J = paper.radius(alpha, e, paper.azimuth(alpha, e, eta)), paper.radial_action(alpha, e)
    A, actions = 1 / paper.ubar(alpha, e), []
    for other in (e - step, e + step):  # the neighbours with the same J_r
        h = J / paper.radial_action(alpha, other)
        u = h * h / (A * r ** (2 - alpha))
        phase = np.arccos((u / paper.ubar(alpha, other) - 1) / other)
        actions.append((h, h * paper.action(alpha, other, phase)))
    dh, dS = np.subtract(*actions)
    expected = paper.azimuth(alpha, e, eta) + dS / dh
    assert paper.angle_variables(alpha, e, eta)[1] == pytest.approx(expected, rel=1e-8)
