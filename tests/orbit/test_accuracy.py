"""Bound orbits against high-precision quadrature, exact solutions and galpy's integrator."""

import mpmath as mp
import numpy as np
import pytest
from astropy.table import Table
from galpy import potential as gp
from galpy.actionAngle import actionAngleIsochrone, actionAngleIsochroneInverse
from galpy.orbit import Orbit
from oracles import ISO, KEPLER, NFW, integrate, polar, quadrature, random_states, separation

from galpy_quadrate import QuadratedOrbit

BULGE_AND_HALO = gp.MWPotential2014[0] + gp.MWPotential2014[2]


def bulge(r):
    """PowerSphericalPotentialwCutoff(alpha=1.8, rc=0.5)."""
    rc, x, a = mp.mpf("0.5"), 4 * r * r, mp.mpf(1.8) / 2
    outside = mp.gammainc(1 - a, x) * rc ** (2 - 2 * a)
    return -2 * mp.pi * (mp.gammainc(1.5 - a, 0, x) * rc ** (3 - 2 * a) / r + outside)


# Potentials that the reference table does not have.
EXACT = {
    "Jaffe": (gp.JaffePotential(amp=1.0, a=1.0), lambda r: -mp.log(1 + 1 / r)),
    "cored Dehnen": (
        gp.DehnenCoreSphericalPotential(amp=6.0, a=1.0),
        lambda r: -(1 - (r / (1 + r)) ** 2),
    ),
    "cored logarithm": (
        gp.LogarithmicHaloPotential(amp=1.0, core=0.5),
        lambda r: mp.log(r * r + 0.25) / 2,
    ),
    "black hole in a core": (
        gp.KeplerPotential(amp=2.0**-10) + gp.PlummerPotential(amp=1.0, b=1.0),
        lambda r: -1 / (1024 * r) - 1 / mp.sqrt(r * r + 1),
    ),
    "bulge": (gp.PowerSphericalPotentialwCutoff(amp=1.0, alpha=1.8, rc=0.5), bulge),
}


def results(q):
    return np.array([q.rperi(), q.rap(), q.jr(), q.Tr(), q.m()])


def test_the_reference_orbits(reference):
    table = Table.read(reference / "bound_orbits.csv")
    for rows in table.group_by("potential").groups:
        pot = eval(rows["potential"][0], vars(gp).copy())
        c = {name: np.array(rows[name]) for name in rows.colnames}
        q = QuadratedOrbit(Orbit(np.stack([c["r"], c["vr"], c["vt"]], -1)), pot)
        e = (c["rap"] - c["rperi"]) / (c["rap"] + c["rperi"])
        exact = [c["rperi"], c["rap"], c["jr"], c["Tr"], 2 * np.pi / c["azimuth_per_period"]]
        errors = np.abs(results(q) / exact - 1)
        assert errors[[0, 1, 3, 4]].max() < 1e-11
        assert (errors[2] < 1e-11 + 1e-14 / e).all()
        assert (abs(q.time_to_phase(0) + c["t_since_peri"]) < (1e-11 + 1e-14 / e) * c["Tr"]).all()
        assert (errors[[0, 1, 3, 4]] < 10 * q.error() + 1e-13).all()


@pytest.mark.parametrize("name", EXACT)
def test_against_mpmath(name):
    pot, phi = EXACT[name]
    ratios = [1.03, 3.0, 300.0] if name == "bulge" else [1.0001, 1.03, 1.06, 3, 40, 1e3, 1e6]
    r, vr, vt = polar(random_states(pot, ratios, seed=1))
    found = results(QuadratedOrbit(Orbit(np.stack([r, vr, vt], -1)), pot))
    for state, ours in zip(zip(r, vr, vt, strict=True), found.T, strict=True):
        exact = quadrature(phi, *state, guesses=ours[:2])
        e = (exact[1] - exact[0]) / (exact[1] + exact[0])
        assert (np.abs(ours / exact - 1) < [1e-11, 1e-11, 1e-11 + 1e-14 / e, 1e-11, 1e-11]).all()


@pytest.mark.parametrize("radius", [1e-9, 1e-5, 1.0, 1e6])
def test_isochrone_from_deep_in_the_core_to_far_outside(radius):
    pot, rng = gp.IsochronePotential(amp=1.0, b=1.0), np.random.default_rng(2)
    vr, vt = pot.vcirc(radius) * rng.uniform([-0.8, 1e-3], [0.8, 1.1], (300, 2)).T
    q = QuadratedOrbit(Orbit(np.stack([np.full(300, radius), vr, vt], -1)), pot)
    with mp.workdps(60):
        for i in range(0, 300, 3):
            r, L = mp.mpf(radius), mp.mpf(radius) * vt[i]
            binding = 2 / (1 + mp.sqrt(1 + r * r)) - mp.mpf(vr[i]) ** 2 - mp.mpf(vt[i]) ** 2
            root = mp.sqrt(L * L + 4)
            exact = (
                1 / mp.sqrt(binding) - (L + root) / 2,
                2 * mp.pi / binding**1.5,
                2 / (1 + L / root),
            )
            ours = q[i].jr(), q[i].Tr(), q[i].m()
            np.testing.assert_allclose(ours, [float(v) for v in exact], rtol=1e-11)


@pytest.mark.parametrize(
    "pot", [NFW, KEPLER, BULGE_AND_HALO, gp.LogarithmicHaloPotential(normalize=1.0)]
)
def test_states_follow_the_integrator(pot):
    states = random_states(pot, np.geomspace(1.001, 100, 12), seed=4)
    for state, q in zip(states, QuadratedOrbit(Orbit(states), pot), strict=True):
        times = np.linspace(0, 10 * q.Tr(), 98)
        best, rougher = (integrate(state, times, pot, tolerance) for tolerance in (1e-14, 1e-12))
        assert separation(q.state(times), best).max() < separation(rougher, best).max() + 1e-10


@pytest.mark.parametrize("pot", [NFW, ISO, KEPLER, BULGE_AND_HALO])
def test_the_state_at_zero_is_the_input(pot):
    states = random_states(pot, 1 + np.geomspace(1e-5, 1e6, 3000), seed=5)
    assert separation(QuadratedOrbit(Orbit(states), pot).state(0), states).max() < 1e-11


@pytest.mark.parametrize("vr", [0.0, 1e-300, -1e-17, 1e-12, -1e-8])
@pytest.mark.parametrize("vt", [0.05, 0.99, 1.0, 1 + 1e-15, 1.01, 1.38])
def test_a_start_at_or_beside_a_turning_point(vr, vt):
    state = [1.0, vr, vt, 0.0, 0.0, 0.5]
    q = QuadratedOrbit(Orbit(state), KEPLER)
    np.testing.assert_allclose(q.state(0), state, rtol=1e-11, atol=1e-14)
    assert -np.pi < q.phase(0) <= np.pi


def test_the_isochrone_after_a_thousand_periods():
    states = random_states(ISO, np.geomspace(1.01, 100, 40), seed=6)
    q = QuadratedOrbit(Orbit(states), ISO)
    times = 1000.37 * q.Tr()
    exact = np.array(actionAngleIsochrone(ip=ISO).actionsFreqsAngles(*states.T))
    inverse, angles = actionAngleIsochroneInverse(ip=ISO), exact[6:] + exact[3:6] * times
    truth = [np.ravel(inverse(*j, *w)) for j, w in zip(exact[:3].T, angles.T, strict=True)]
    assert separation(q.state(times[:, None])[:, 0], truth).max() < 1e-8


def test_kepler_ellipses():
    e = np.array([0, 1e-9, 0.01, 0.3, 0.9, 0.999, 1 - 1e-6])
    q, eta = QuadratedOrbit.from_elements(2.0, e, KEPLER), np.linspace(-3.1, 3.1, 15)
    e, a = e[:, None], (2 / ((1 - e) * (1 + e)))[:, None]
    eccentric = 2 * np.arctan(np.sqrt((1 - e) / (1 + e)) * np.tan(eta / 2))
    # The mean anomaly, without its cancellation near e = 1.
    excess = np.vectorize(lambda x: float(mp.mpf(x) - mp.sin(x)))
    with mp.workdps(40):
        time = a**1.5 * ((1 - e) * eccentric + e * excess(eccentric))
    np.testing.assert_allclose(q.time_from_pericenter(eta), time, rtol=1e-10, atol=1e-14)
    np.testing.assert_allclose(q.radius(eta), 2 / (1 + e * np.cos(eta)), rtol=1e-10)
    np.testing.assert_allclose(q.m(), 1, rtol=1e-12)
    vectors = q.eccentricity_vector([0.0, 5.0, -123.0])
    np.testing.assert_allclose(vectors, e[..., None] * [[1, 0, 0]] * np.ones((3, 1)), atol=1e-10)


def test_harmonic_ellipses():
    pot = gp.PowerSphericalPotential(alpha=0.0, normalize=1.0)
    a, b, t = 2.0, np.array([2.0, 1.0, 1e-2, 1e-6]), np.linspace(-9, 9, 50)
    q = QuadratedOrbit.from_apsides(b, a, pot)
    orbit = q(t)
    np.testing.assert_allclose(orbit.x(), b[:, None] * np.cos(t), atol=1e-11)
    np.testing.assert_allclose(orbit.y(), np.tile(a * np.sin(t), (4, 1)), atol=1e-11)
    np.testing.assert_allclose([q.m(), q.k(), q.Or()], 2, rtol=1e-12)
    np.testing.assert_allclose(q.e(), (a * a - b * b) / (a * a + b * b), atol=1e-14)


def test_planar_orbits_in_the_milky_way_are_exact():
    states = np.array([[1, 0.2, 1.1, 0.3], [0.4, -0.5, -0.6, 2.0], [5, 0.1, 0.3, -1.0]])
    times = np.linspace(0, 60, 31)
    truth = integrate(states, times, gp.MWPotential2014)
    for pot in (gp.MWPotential2014, gp.MWPotential2014.toPlanar(), list(gp.MWPotential2014)):
        ours = QuadratedOrbit(Orbit(states), pot).state(times)
        assert np.abs(np.sin((ours - truth) / 2)).max() < 1e-9
    short = QuadratedOrbit(Orbit(states[:, :3]), gp.MWPotential2014).state(times)
    np.testing.assert_allclose(short, truth[..., :3], atol=1e-9)


def test_a_weak_narrow_feature_is_not_stepped_over():
    class Bumpy(gp.PlummerPotential):
        def _Rforce(self, R, z, phi=0.0, t=0.0):
            u = np.log(R / 1.7) / 0.08
            return super()._Rforce(R, z) + 2e-8 * u * np.exp(-u * u) / (0.08 * R)

    def phi(r):
        return -1 / mp.sqrt(r * r + 1) + 1e-8 * mp.exp(-((mp.log(r / 1.7) / 0.08) ** 2))

    ours = results(QuadratedOrbit(Orbit([1.0, 0.8, 0.3]), Bumpy(amp=1.0, b=1.0)))
    exact = quadrature(phi, 1.0, 0.8, 0.3, ours[:2], breaks=(1.1, 1.5, 1.9, 2.6))
    np.testing.assert_allclose(ours, exact, rtol=1e-11)
