"""Circular, radial, unbound, trapped and plunging orbits."""

import galpy
import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from oracles import ISO, KEPLER, NFW, cartesian, integrate, separation

from galpy_quadrate import PowerLawPotential, QuadratedOrbit


def quadrated(state, pot):
    return QuadratedOrbit(Orbit(np.array(state, float)), pot)


@pytest.mark.parametrize("pot", [ISO, NFW, KEPLER])
def test_circular(pot):
    if pot is NFW and galpy.__version__ == "1.12.0":
        pytest.skip("this galpy's NFW force loses digits at small radii")
    r = np.geomspace(1e-3, 1e3, 500)
    q = quadrated(np.stack([r, 0 * r, pot.vcirc(r), 0 * r], -1), pot)
    assert q.e().max() < 1e-12
    np.testing.assert_allclose(q.Op(), pot.omegac(r), rtol=1e-11)
    np.testing.assert_allclose(q.Or(), pot.epifreq(r), rtol=1e-9)  # galpy's own digits
    np.testing.assert_allclose(q.k(), np.minimum(2, q.m() ** 2), rtol=1e-10)
    np.testing.assert_allclose(q(1 / pot.omegac(r)[:, None]).phi(), 1, rtol=1e-11)


@pytest.mark.parametrize("vt", [1e-9, 1e-20, 1e-40, 0.0])
def test_radial_in_a_core(vt):
    q = quadrated([1, 0.3, vt, 0, 0, 0], ISO)
    binding = -2 * (ISO(1.0, 0.0) + 0.045)
    assert q.Or() == pytest.approx(binding**1.5 / ISO._amp, rel=1e-12)
    assert q.Op() == pytest.approx(q.Or() / 2, rel=1e-9)
    assert q.rperi() == pytest.approx(vt / np.sqrt(-binding - 2 * ISO(0.0, 0.0)), rel=1e-10, abs=0)
    x, _ = cartesian(q.state([0, q.Tr()]))
    np.testing.assert_allclose(x, [[1, 0, 0], [-1, 0, 0]], atol=1e-8)
    assert q(q.time_to_phase(np.pi)).r() == pytest.approx(q.rap(), rel=1e-12)


def test_radial_in_kepler_turns_back():
    q = quadrated([0.6, 0, 0, 0.8, 0, 1.0], KEPLER)
    assert (q.rperi(), q.e(), q.ell(), q.zmax()) == (0, 1, 0, pytest.approx(0.8))
    np.testing.assert_allclose([q.Tr(), q.jr(), q.m()], [np.pi / 2**0.5, 0.5**0.5, 1], rtol=1e-12)
    eccentric = np.array([0.01, 1.0, 3.0, 5.0])
    times = q.time_to_phase(0) + (eccentric - np.sin(eccentric)) / 8**0.5
    np.testing.assert_allclose(q(times).z(), 0.4 * (1 - np.cos(eccentric)), rtol=1e-7)


def test_the_sharp_pericentre_that_sampling_misses():
    q = quadrated([1, 0, 0.1, 0, 0, 0], KEPLER)
    assert q.rperi() == pytest.approx(0.01 / 1.99, rel=1e-13)
    assert q.time_to_phase(0) == pytest.approx(-np.pi / 1.99**1.5, rel=1e-12)
    assert q(q.time_to_phase(2 * np.pi)).R() == pytest.approx(q.rperi(), rel=1e-12)


def test_starts_on_the_axis_and_at_the_centre():
    times = np.linspace(0, 9, 10)
    on_axis = [0, 0.3, 0.2, 1, 0.1, 0.4]
    nudged = integrate([1e-13, *on_axis[1:]], times, ISO)
    assert separation(quadrated(on_axis, ISO).state(times), nudged).max() < 1e-9
    central = [0, 0.3, 0.2, 0, 0.1, 0.4]
    nudged = integrate([1e-13, *central[1:]], times, ISO)
    assert separation(quadrated(central, ISO).state(times[1:]), nudged[1:]).max() < 1e-9
    assert np.isnan(quadrated(central, KEPLER).rap())


@pytest.mark.parametrize(
    "state", [[1, 0.2, 0, 0.3, 0.8, 0.7], [1, 0.2, -0.9, 0, 0, 0.7], [1, 0.2, 0.9, 0, 1e-9, 4.0]]
)
def test_polar_retrograde_and_barely_inclined(state):
    q, times = quadrated(state, ISO), np.linspace(0, 25, 40)
    assert separation(q.state(times), integrate(state, times, ISO)).max() < 1e-10
    np.testing.assert_allclose(q.state(0), state, rtol=1e-11, atol=1e-15)


def test_an_unbound_orbit_does_not_disturb_its_neighbour():
    states = [[1, 0.1, 1, 0, 0.1, 0], [1, 3, 3, 0, 0.1, 0]]
    q, times = quadrated(states, NFW), np.linspace(0, -40, 21)
    assert q.jr()[0] == quadrated(states[0], NFW).jr()
    assert q.bound().tolist() == [True, False]
    assert (q.rap()[1], q.e()[1] > 1) == (np.inf, True)
    assert np.isnan([q.jr()[1], q.Tr()[1], q.wr()[1], q.Op()[1], q.deflection()[0]]).all()
    assert separation(q.state(times), integrate(states, times, NFW)).max() < 1e-10
    closest = q[1](q[1].time_to_phase(0))
    assert (closest.r(), closest.vr()) == pytest.approx((q.rperi()[1], 0), abs=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_hyperbolas_attracted_and_repelled(sign):
    e = np.array([1 + 1e-4, 1.5, 30.0, 1e5])
    q = QuadratedOrbit.from_elements(3.0, e, gp.KeplerPotential(amp=sign))
    np.testing.assert_allclose([q.e(), q.ell() / 3 * e, q.m() * e], [e, e, e], rtol=1e-10)
    np.testing.assert_allclose(q.deflection(), sign * 2 * np.arcsin(1 / e), rtol=1e-10, atol=1e-13)
    a, e, anomaly = 3 / (e**2 - 1)[:, None], e[:, None], np.array([-20.0, -0.3, 1.0, 9.0])
    times = a**1.5 * (e * np.sinh(anomaly) - sign * anomaly)
    radii = a * (e * np.cosh(anomaly) - sign)
    np.testing.assert_allclose(q(times).r(), radii, rtol=1e-9)
    np.testing.assert_allclose(q.time_to_radius(radii), np.abs(times), rtol=1e-9)
    np.testing.assert_allclose(np.cos(q.phase(times)), (3 / radii - sign) / e, atol=1e-10)
    assert np.isnan([q.radius(np.pi), q.time_to_phase(np.pi), q.time_to_phase(2 * np.pi)]).all()


def test_a_free_particle():
    q = quadrated([1, 0.3, 0.4, 0], gp.NullPotential())
    assert (q.rperi(), q.m(), q.deflection()) == pytest.approx((0.8, 1, 0), abs=1e-13)
    assert (q(1e6).x(), q(1e6).y()) == pytest.approx((1 + 3e5, 4e5), rel=1e-12)
    assert np.isnan(quadrated([1, 0, 0, 0], gp.NullPotential()).rap())


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1.0, 1.5, 1.9])
def test_marginally_bound_in_a_power_law(alpha):
    pot, k = PowerLawPotential(amp=1.0, alpha=alpha), 2 - alpha
    r, heading = np.geomspace(1e-3, 1e3, 60), np.linspace(0.5, 2.6, 60)
    speed = np.sqrt(2 * r**-alpha)
    q = quadrated(np.stack([r, speed * np.cos(heading), speed * np.sin(heading), 0 * r], -1), pot)
    assert (q.e() == 1).all()
    assert (q.m() == q.k()).all()
    assert q.k() == pytest.approx(k, abs=3e-16)
    np.testing.assert_allclose(q.deflection(), 2 * np.pi / k - np.pi, rtol=1e-11)
    phi = np.array([-0.9, 0.1, 0.7]) * np.pi / k
    shape = q.ell()[:, None] * (1 + np.cos(k * phi)) ** (-1 / k)
    np.testing.assert_allclose(q.radius(phi[np.abs(phi) < 25])[:, -2:], shape[:, -2:], rtol=1e-10)


def test_positive_energy_can_be_bound():
    pot = gp.MWPotential2014[0] + gp.MWPotential2014[2]
    q = quadrated([10, 0, 0.5, 0, 0, 0], pot)
    assert q.E() == pytest.approx(pot(10.0, 0.0) + 0.125, rel=1e-14)
    assert q.E() > 0
    assert q.bound()
    assert q.rap() == pytest.approx(10, rel=1e-14)


def test_an_apocentre_beyond_all_reach_is_unknown_but_the_path_is_not():
    pot, state = gp.LogarithmicHaloPotential(normalize=1.0), [1, 11, 2, 0, 0, 0]
    q, times = quadrated(state, pot), np.linspace(0, 5, 6)
    assert q.bound()
    assert np.isnan([q.rap(), q.Tr(), q.m(), q.deflection()]).all()
    assert separation(q.state(times), integrate(state, times, pot)).max() < 1e-10


def test_each_orbit_keeps_to_its_own_radial_range():
    # The hollow in the middle puts a barrier between two wells.
    pot = gp.PlummerPotential(amp=1.0, b=0.1) + gp.PlummerPotential(amp=-1.5, b=1.0)
    pot += gp.PlummerPotential(amp=30.0, b=8.0)
    r, times = np.array([0.3, 0.6, 4.0, 6.0]), np.linspace(0, 80, 200)
    states = np.stack([r, 0.05 + 0 * r, 0.3 / r, 0 * r, 0 * r, 0 * r], -1)
    q, truth = quadrated(states, pot), integrate(states, times, pot)
    assert separation(q.state(times), truth).max() < 1e-7
    assert (truth[..., 0].min(1) >= q.rperi()).all()
    assert (truth[..., 0].max(1) <= q.rap()).all()


def test_a_barrier_thinner_than_a_panel_still_turns_the_orbit():
    # Phi = -1/r^4 has its barrier at r = 2 / L, of height L^4 / 16.
    pot, r = PowerLawPotential(amp=1.0, alpha=4.0), 7.0
    energy = np.array([1 - 1e-7, 1 + 1e-7]) / 16
    vr = -np.sqrt(2 * (energy + r**-4) - r**-2)
    q = quadrated(np.stack([r + 0 * vr, vr, 1 / r + 0 * vr], -1), pot)
    assert q.rperi()[0] == pytest.approx(2 / np.sqrt(1 - 1e-7**0.5), rel=1e-10)
    assert np.isnan(q.rperi()[1])


def test_bad_rows_are_nan_and_alone():
    pot, good = KEPLER + PowerLawPotential(amp=1e-3, alpha=3.0), [1, 0.1, 1, 0.1, 0.1, 0.3]
    plunge = [1, -0.5, 0.01, 0, 0, 0]
    bad = [plunge, [np.nan] * 6, [1, np.inf, 1, 0, 0, 0], [*good[:5], np.nan], [1e300, *good[1:]]]
    q, alone = quadrated([*bad, good], pot), quadrated(good, pot)
    for name in ("e", "ell", "m", "k", "rperi", "rap", "jr", "Op", "wz", "error", "phase"):
        assert np.isnan(getattr(q, name)()[:-1]).all(), name
        assert getattr(q, name)()[-1] == getattr(alone, name)()
    assert np.isnan(q.state(1.0)[:-1]).all()
    assert q.bound().tolist() == [False] * 5 + [True]
    assert np.isnan(alone.state([np.nan, np.inf, 1e300])).all()


@pytest.mark.parametrize("power", [14, 30, 50, 100])
@pytest.mark.parametrize("radius", [0.01, 1.0, 6.0])
def test_a_wall_so_steep_that_its_force_overflows(power, radius):
    pot = PowerLawPotential(alpha=-power, normalize=1.0)
    q = quadrated([radius, 0.3, 1.4, 0.0], pot)
    apsides = np.array([q.rperi(), q.rap()])
    energies = apsides**power / power + 0.5 * (1.4 * radius / apsides) ** 2
    assert energies == pytest.approx(radius**power / power + 0.5 * (0.3**2 + 1.4**2), rel=1e-11)
    assert q.bound()


def test_all_but_at_rest_at_the_centre():
    speeds = np.array([0.0, 1e-22, 1e-17, 1e-14, 1e-3])
    q = quadrated(np.outer(speeds, [0, 1, 0, 0, 0, 0]), PowerLawPotential(alpha=-2, normalize=1.0))
    assert np.isnan(q.Tr()[:2]).all()
    assert (np.abs(q.Tr() / np.pi - 1)[2:] < 10 * q.error()[2:]).all()
