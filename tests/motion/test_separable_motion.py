import pickle

import numpy as np
import pytest
from astropy import units
from galpy import potential
from galpy.orbit import Orbit
from numpy.testing import assert_allclose
from oracles import cartesian
from scipy.integrate import quad
from scipy.optimize import brentq

from galpy_quadrate import PowerLawPotential, QuadratedOrbit, SeparablePotential, paper

pytestmark = pytest.mark.filterwarnings("ignore::galpy.util.galpyWarningVerbose")

ISOCHRONE = potential.IsochronePotential(normalize=1.0, b=1.2)
TIMES = np.linspace(0.0, 6.0, 7)
SHAPES = {
    "oblate": lambda theta: 0.1 * np.cos(theta) ** 2,
    "prolate": lambda theta: 0.3 * np.sin(theta) ** 2,
    "lopsided": lambda theta: 0.1 * np.exp(np.cos(theta)),
    "thin disc": lambda theta: 0.1 * np.hypot(np.cos(theta), 0.05),
    "barrier": lambda theta: 0.02 / np.sin(theta) ** 2,
    "rippled": lambda theta: 0.3 + 0.2 * np.cos(6 * theta),
}
POTENTIALS = {name: SeparablePotential(ISOCHRONE, B) for name, B in SHAPES.items()}
OBLATE = POTENTIALS["oblate"]
INCLINED = [1.0, 0.2, 0.7, 0.3, 0.4, 0.7]
RETROGRADE = [1.0, -0.3, -0.6, -0.4, 0.5, 4.0]
NEARLY_POLAR = [1.0, 0.2, 0.01, 0.3, 0.8, 0.7]


def integrated(state, pot, times=TIMES):
    orbit = Orbit(state)
    orbit.integrate(times, pot, method="dop853", rtol=1e-12, atol=1e-12)
    return orbit.getOrbit()


def angles(q):
    return np.array([q.wr(), q.wp(), q.wz()])


def frequencies(q):
    return np.array([q.Or(), q.Op(), q.Oz()])


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("oblate", INCLINED),
        ("oblate", NEARLY_POLAR),
        ("oblate", [1.0, 0.2, 0.9, 1e-7, 0.0, 0.7]),
        ("prolate", [0.3, 0.1, 0.4, 1.0, 0.1, 0.0]),
        ("lopsided", RETROGRADE),
        ("thin disc", INCLINED),
        ("barrier", [1.0, 0.2, 1e-3, 0.3, 0.8, 0.7]),
        ("rippled", RETROGRADE),
    ],
)
def test_actions_are_constant_and_angles_linear_along_galpys_orbit(name, state):
    pot = POTENTIALS[name]
    track = integrated(state, pot)
    q, along = QuadratedOrbit(Orbit(state), pot), QuadratedOrbit(Orbit(track), pot)
    for quantity in ("third_integral", "E", "jr", "jz", "Or", "Op", "Oz"):
        assert_allclose(getattr(along, quantity)(), getattr(q, quantity)(), rtol=1e-7, atol=1e-18)
    linear = angles(q)[:, None] + frequencies(q)[:, None] * TIMES
    assert_allclose(np.exp(1j * angles(along)), np.exp(1j * linear), atol=1e-6)
    assert_allclose(cartesian(q.state(TIMES)), cartesian(track), atol=1e-8)
    assert_allclose(q.state(0.0), state, atol=1e-13)
    assert q.E() == pytest.approx(Orbit(state).E(pot=pot), rel=1e-13)
    assert abs(track[:, 3]).max() < q.zmax()
    assert q.error() < 1e-12


def test_j_theta_is_the_integral_of_p_theta():
    q, B = QuadratedOrbit(Orbit(INCLINED), POTENTIALS["lopsided"]), SHAPES["lopsided"]
    start = np.arctan2(1.0, 0.3)
    integral = np.sum(q.L() ** 2) + 2 * B(start)

    def momentum2(theta):
        return integral - 2 * B(theta) - (0.7 / np.sin(theta)) ** 2

    ends = brentq(momentum2, 0.01, start), brentq(momentum2, start, 3.1)
    action = quad(lambda theta: np.sqrt(momentum2(theta)), *ends, epsabs=1e-13)[0] / np.pi
    assert q.third_integral() == pytest.approx(integral, rel=1e-14)
    assert q.jz() == pytest.approx(action, rel=1e-11)
    assert q.zmax() == pytest.approx(q.rap() * abs(np.cos(ends)).max(), rel=1e-11)


def test_hartmanns_potential_has_exact_actions_and_frequencies():
    rng = np.random.default_rng(25)
    states = rng.uniform([0.3, -0.4, -0.6, -1, -0.4, 0], [1.5, 0.4, 0.6, 1, 0.4, 6], (200, 6))
    pot = SeparablePotential(potential.KeplerPotential(amp=2.0), SHAPES["barrier"])
    q = QuadratedOrbit(Orbit(states), pot)
    effective = np.sqrt(q.jp() ** 2 + 0.04)
    total = 2 / np.sqrt(-2 * q.E())
    assert_allclose(q.jz(), np.sqrt(q.third_integral()) - effective, rtol=1e-10, atol=1e-15)
    assert_allclose(q.jr() + q.jz() + effective, total, rtol=1e-12)
    rate = 4 / total**3
    assert_allclose(frequencies(q), [rate, rate * q.jp() / effective, rate], rtol=1e-9)


def test_a_faint_flattening_gives_the_spherical_orbit_of_every_kind():
    states = Orbit(
        [
            INCLINED,
            RETROGRADE,
            [1, 0.2, 0.9, 0, 0, 0.7],
            [1, 0.2, -0.9, 0, 0, 0.7],
            [1, 0.2, 0, 0.3, 0.8, 0.7],
            [1, 0.2, 1e-12, 0.3, -0.8, 0.7],
            [1e-9, 0.5, 0.4, 1, 0.1, 0.7],
            [1, 0.2, 0.9, 1e-12, 1e-12, 0.7],
            [1, 0.3, 0, 0, 0, 0.7],
            [0, 0.5, 0.4, -1, 0.1, 0.7],
            [1, 3, 2, 0.3, 1, 0.7],
        ]
    )
    faint = SeparablePotential(ISOCHRONE, lambda theta: 1e-11 * np.cos(theta) ** 2)
    q, central = QuadratedOrbit(states, faint), QuadratedOrbit(states, ISOCHRONE)
    assert_allclose(cartesian(q.state(TIMES)), cartesian(central.state(TIMES)), atol=1e-8)
    assert_allclose(q.eccentricity_vector(TIMES), central.eccentricity_vector(TIMES), atol=1e-8)
    for name in ("jr", "jz", "zmax", "deflection", "third_integral"):
        assert_allclose(getattr(q, name)(), getattr(central, name)(), atol=1e-9)
    assert_allclose(frequencies(q)[:, :8], frequencies(central)[:, :8], rtol=1e-9)
    assert_allclose(np.exp(1j * angles(q)[:, :8]), np.exp(1j * angles(central)[:, :8]), atol=1e-8)


def test_orbits_in_the_plane():
    state = [1.0, 0.0, OBLATE.vcirc(1.0), 0.0, 0.0, 0.0]
    q = QuadratedOrbit(Orbit(state), OBLATE)
    expected = OBLATE.epifreq(1.0), OBLATE.omegac(1.0), OBLATE.verticalfreq(1.0)
    assert_allclose(frequencies(q), expected, rtol=1e-12)
    assert q.jz() == q.zmax() == 0

    # Here the plane is a crest of B, on which the orbit stays but about which it cannot oscillate.
    pot, orbit = POTENTIALS["prolate"], Orbit([1.0, 0.2, 0.4, 0.0, 0.0, 0.7])
    q = QuadratedOrbit(orbit, pot)
    planar = QuadratedOrbit(Orbit([1.0, 0.2, 0.4, 0.7]), pot.toPlanar())
    assert np.isnan(q.Oz())
    assert_allclose(q.state(TIMES)[:, [0, 1, 2, 5]], planar.state(TIMES), atol=1e-11)
    assert_allclose([q.third_integral(), planar.third_integral()], 0.16 + 0.6)


def test_a_barrier_that_barely_holds_the_orbit_is_found():
    pot, R, z = POTENTIALS["prolate"], 0.6, 0.8
    # With Lz = 0 the orbit crosses the plane if I > 2 B there, which is 0.6.
    speeds = np.sqrt(0.6 * z * z + np.array([-1e-6, 1e-6]))
    q = QuadratedOrbit(Orbit([[R, v * z, 0, z, -v * R, 0] for v in speeds]), pot)
    lowest = q.state(np.linspace(0, 300, 400))[..., 3].min(axis=1)
    assert lowest[0] > 0 > lowest[1]
    assert q.jz()[1] == pytest.approx(2 * q.jz()[0], rel=1e-4)


def test_error_covers_a_crease_in_b():
    pot = SeparablePotential(ISOCHRONE, lambda theta: 0.1 * abs(np.cos(theta)))
    q = QuadratedOrbit(Orbit(INCLINED), pot)
    integral = q.third_integral()

    def momentum2(theta):
        return integral - 0.2 * np.cos(theta) - (0.7 / np.sin(theta)) ** 2

    end = brentq(momentum2, 0.01, 1.5, xtol=1e-15)
    reach = np.sqrt(np.pi / 2 - end)
    quarter = quad(lambda s: 2 * s / np.sqrt(momentum2(end + s * s)), 0, reach, epsabs=1e-11)[0]
    expected = np.pi / (2 * quarter * np.sqrt(integral))
    actual = abs(q.Oz() * q.m() / q.Or() / expected - 1)
    assert q.error() / 10 < actual < q.error() < 1e-6
    assert np.isnan(QuadratedOrbit(Orbit([1.0, 0.1, 1.0, 0, 0, 0]), pot).Oz())


def test_unbound_orbits_have_a_trajectory_and_a_deflection():
    state = [1.0, -2.0, 2.0, 0.3, 1.5, 0.7]
    q = QuadratedOrbit(Orbit(state), OBLATE)
    assert_allclose(cartesian(q.state(TIMES)), cartesian(integrated(state, OBLATE)), atol=1e-8)
    before, after = cartesian(q.state([-1e10, 1e10]))[1]
    assert q.deflection() == pytest.approx(np.arccos(before @ after / (after @ after)), rel=1e-7)
    assert np.isnan(q.jr())
    assert q.jz() > 0


def test_orbits_that_fall_in_do_not_spoil_a_batch():
    pot = SeparablePotential(ISOCHRONE, lambda theta: -0.1 * np.sin(theta) ** 2)
    q = QuadratedOrbit(Orbit([[1, 0.1, 0.1, 0.1, 0, 0], INCLINED, [np.nan] * 6]), pot)
    alone = QuadratedOrbit(Orbit(INCLINED), pot)
    assert q.third_integral()[0] < 0
    for name in ("jr", "jz", "Oz", "wp", "error"):
        assert_allclose(getattr(q, name)(), [np.nan, getattr(alone, name)(), np.nan], atol=1e-14)
    assert np.isnan(q.state(1.0)[[0, 2]]).all()


def test_sums_and_multiples_separate_too():
    kepler = potential.KeplerPotential(amp=0.2)
    total = 0.5 * OBLATE + kepler + POTENTIALS["lopsided"] / 2
    single = SeparablePotential(
        ISOCHRONE + kepler, lambda theta: (SHAPES["oblate"](theta) + SHAPES["lopsided"](theta)) / 2
    )
    first, second = (QuadratedOrbit(Orbit(INCLINED), pot).state(TIMES) for pot in (total, single))
    assert_allclose(first, second, atol=1e-11)
    total.normalize(0.7)
    q = QuadratedOrbit(Orbit(INCLINED), total)
    assert_allclose(q.state(TIMES[:3]), integrated(INCLINED, total, TIMES[:3]), atol=1e-9)
    with_disc = QuadratedOrbit(Orbit(INCLINED), OBLATE + potential.MiyamotoNagaiPotential())
    with pytest.raises(ValueError, match="no third integral"):
        with_disc.third_integral()


def test_a_narrow_feature_is_not_mistaken_for_a_sphere():
    pot = SeparablePotential(ISOCHRONE, lambda theta: 0.01 * np.exp(-((theta - 1.0) ** 2) / 1e-3))
    state = [0.84, 0.1, 0.7, 0.54, 0.3, 0.0]
    q = QuadratedOrbit(Orbit(state), pot)
    assert_allclose(q.state([0, 0.3]), integrated(state, pot, np.array([0, 0.3])), atol=1e-9)


def test_a_constant_b_leaves_a_central_orbit():
    pot = SeparablePotential(potential.KeplerPotential(), lambda theta: 0.2)
    q = QuadratedOrbit(Orbit(INCLINED), pot)
    h2 = np.sum(q.L() ** 2)
    assert q.third_integral() == pytest.approx(h2 + 0.4, rel=1e-14)
    assert q.m() == pytest.approx(np.sqrt(1 + 0.4 / h2), rel=1e-12)  # Newton's revolving orbit


def test_the_papers_methods_take_over_the_radial_motion():
    pot = SeparablePotential(PowerLawPotential(alpha=0.5, normalize=True), SHAPES["oblate"])
    q, true = (QuadratedOrbit(Orbit(INCLINED), pot, method) for method in ("moment", "converged"))
    assert q.jz() == true.jz()
    assert q.m() == pytest.approx(paper.m(0.5, true.e(), "moment"), rel=1e-13)
    assert 1 <= q.error() / abs(q.Tr() / true.Tr() - 1) < 5


def test_units_and_pickles():
    q = QuadratedOrbit(Orbit([INCLINED, RETROGRADE], ro=9.0, vo=230.0), OBLATE)
    q = pickle.loads(pickle.dumps(q))
    natural = q.third_integral(use_physical=False)
    assert_allclose(q.third_integral(), natural * (9 * 230) ** 2)
    physical = q[1].third_integral(quantity=True).to_value((units.kpc * units.km / units.s) ** 2)
    assert physical == pytest.approx(natural[1] * (9 * 230) ** 2)
    assert_allclose(q.to_table()["jz"].value, q.jz())
