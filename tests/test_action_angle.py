import pickle

import numpy as np
import pytest
from astropy import units as u
from galpy import actionAngle as ga
from galpy import potential as gp
from galpy.df import quasiisothermaldf
from galpy.orbit import Orbit
from oracles import ISO, KEPLER, NFW, angle_between, integrate, random_states, separation

from galpy_quadrate import (
    PowerLawPotential,
    QuadratedOrbit,
    SeparablePotential,
    actionAngleQuadrate,
    actionAngleQuadrateInverse,
)

STATE = (1.0, 0.2, -0.9, 0.3, 0.2, 0.7)
STATES = random_states(ISO, np.geomspace(1.05, 50, 60), seed=1)
METHODS = ["__call__", "actionsFreqs", "actionsFreqsAngles", "EccZmaxRperiRap"]


def round_trip(states, pot):
    found = actionAngleQuadrate(pot=pot).actionsFreqsAngles(*np.transpose(states))
    return np.transpose(actionAngleQuadrateInverse(pot=pot)(*found[:3], *found[6:]))


def test_the_isochrones_closed_forms():
    ours = np.array(actionAngleQuadrate(pot=ISO).actionsFreqsAngles(*STATES.T))
    exact = np.array(ga.actionAngleIsochrone(ip=ISO).actionsFreqsAngles(*STATES.T))
    np.testing.assert_allclose(ours[:6], exact[:6], rtol=1e-10)
    assert angle_between(ours[6:], exact[6:]).max() < 1e-10
    assert ((ours[6:] >= 0) & (ours[6:] < 2 * np.pi)).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scales", [{}, {"ro": 8.1, "vo": 230.0}])
def test_the_same_calls_as_galpys_spherical_finder(method, scales):
    ours, theirs = (
        getattr(finder(pot=NFW, **scales), method)
        for finder in (actionAngleQuadrate, ga.actionAngleSpherical)
    )
    units = (u.kpc, u.km / u.s, u.km / u.s, u.kpc, u.km / u.s, u.deg)
    physical = [x * unit for x, unit in zip((8, 30, 200, 1, 20, 40), units, strict=True)]
    calls = [(STATE, {}), (STATES[:3].T, {}), (physical, {}), ([Orbit(STATES[:2])], {})]
    calls += [(STATE, {"use_physical": False}), (STATE, {"ro": 9.0, "vo": 200.0})]
    calls += [([Orbit(list(STATE))], {})]
    for args, options in calls:
        for a, b in zip(ours(*args, **options), theirs(*args, **options), strict=True):
            assert (type(a), a.shape) == (type(b), b.shape)
            np.testing.assert_allclose(a, b, rtol=1e-6)


def test_other_ways_to_call():
    finder = actionAngleQuadrate(pot=ISO)
    expected = finder(*STATE)
    assert isinstance(finder, ga.actionAngle)
    assert finder(*STATE[:5], fixed_quad=True) == finder._evaluate(*STATE) == expected
    assert pickle.loads(pickle.dumps(finder))(*STATE) == expected
    assert actionAngleQuadrate(pot=ISO.toPlanar())(*STATE) == expected
    assert finder(2, 0, 1, 1, 0) == finder(2.0, 0.0, 1.0, 1.0, 0.0)
    grid = finder(np.array([[1.0], [2.0]]), 0.2, np.array([0.5, -0.9, 0.7]), 0.3, 0.2)
    assert (grid[0].shape, grid[0][0, 1]) == ((2, 3), expected[0][0])
    assert finder(Orbit(STATES.reshape(6, 10, 6)))[0].shape == (6, 10)
    assert finder(*np.empty((5, 0)))[0].shape == (0,)

    orbit = QuadratedOrbit(Orbit(list(STATE)), ISO).to_orbit(np.linspace(0, 2, 3))
    start, later = (np.ravel(finder.actionsFreqsAngles(orbit, t)) for t in (0.0, 2.0))
    assert angle_between(later[6:], start[6:] + 2 * start[3:6]).max() < 1e-11


def test_scales_come_from_the_potential():
    pot = gp.NFWPotential(normalize=1.0, a=2.0, ro=10.0, vo=250.0)
    natural = actionAngleQuadrate(pot=NFW)(*STATE)[0]
    state = (10 * u.kpc, 50 * u.km / u.s, *STATE[2:])
    assert actionAngleQuadrate(pot=pot)(*state)[0] == pytest.approx(2500 * natural, rel=1e-12)
    radius = actionAngleQuadrateInverse(pot=pot)(0, 2500 * u.kpc * u.km / u.s, 0, 0, 0, 0)[0]
    assert radius == pytest.approx(10, rel=1e-13)


def test_the_finder_follows_its_potential():
    pot = gp.KeplerPotential(amp=1.0)
    finder = actionAngleQuadrate(pot=pot)
    assert finder.actionsFreqs(1, 0, 1, 0, 0)[3] == pytest.approx(1)
    pot.normalize(4.0)
    assert finder.actionsFreqs(1, 0, 2, 0, 0)[3] == pytest.approx(2)


def test_in_a_quasi_isothermal_df():
    states = np.array([[1, 0.1, 1, 0.02, 0.05], [0.8, -0.1, 0.9, 0, 0.1], [1, 5, 5, 0, 0]]).T
    ours, theirs = (
        quasiisothermaldf(1 / 3, 0.2, 0.1, 1.0, 1.0, pot=NFW, aA=finder(pot=NFW))
        for finder in (actionAngleQuadrate, ga.actionAngleSpherical)
    )
    np.testing.assert_allclose(ours(*states), [*theirs(*states[:, :2]), 0], rtol=1e-7)
    assert ours.density(1.0, 0.0, gl=True, ngl=4) == pytest.approx(
        theirs.density(1.0, 0.0, gl=True, ngl=4), rel=1e-6
    )


def test_inputs_on_which_galpys_finder_fails():
    finder = actionAngleQuadrate(pot=NFW)
    both = finder.EccZmaxRperiRap([1, 1], [0.1, 3], [1, 3], 0, 0.1)
    assert (
        np.array(both)[:, 0].tolist()
        == np.ravel(finder.EccZmaxRperiRap(1, 0.1, 1, 0, 0.1)).tolist()
    )
    assert (both[0][1], both[2][1] < 1, both[3][1]) == (1, True, np.inf)
    finder = actionAngleQuadrate(pot=ISO)
    for vt in (1e-9, 0.0):
        *_, radial, azimuthal, _ = finder.actionsFreqs(1, 0.3, vt, 0, 0)
        assert azimuthal == pytest.approx(radial / 2, rel=1e-9)
    times = np.linspace(0, 10, 11)
    track = integrate([1, 0.2, -0.9, 0, 0, 0.7], times, ISO)
    found = np.array(finder.actionsFreqsAngles(*track.T))
    assert angle_between(found[6:], found[6:, :1] + found[3:6] * times).max() < 1e-9


@pytest.mark.parametrize(
    "pot",
    [
        NFW,
        ISO,
        KEPLER,
        gp.LogarithmicHaloPotential(normalize=1.0),
        gp.MWPotential2014[0] + gp.MWPotential2014[2],
        PowerLawPotential(amp=1.0, alpha=1.3),
    ],
    ids=lambda pot: type(pot).__name__,
)
def test_round_trip(pot):
    states = random_states(pot, 1 + np.geomspace(1e-5, 1e4, 3000), seed=2)
    assert separation(round_trip(states, pot), states).max() < 1e-9


def test_tori_on_either_side_of_a_ring():
    pot = NFW + gp.RingPotential(amp=0.05, a=0.2)
    R, vR = np.array([0.05, 0.6, 1.0, 3.0]), np.array([0.02, 0.05, 0.2, 0.1])
    vT = 0.9 * np.array([pot.vcirc(r) for r in R])
    found = actionAngleQuadrate(pot=pot).actionsFreqsAngles(Orbit(np.c_[R, vR, vT, 0 * R]))
    back = actionAngleQuadrateInverse(pot=pot)(*found[:3], *found[6:])
    np.testing.assert_allclose(back[:3], [R, vR, vT], atol=1e-7)


def test_round_trip_across_a_shell():
    pot = gp.SphericalShellPotential(amp=1.0, a=1.0) + KEPLER
    states = random_states(pot, 1 + np.geomspace(3e-3, 10, 200), seed=3, radii=(0.99, 1.01))
    assert separation(round_trip(states, pot), states).max() < 1e-9


@pytest.mark.parametrize(
    "state",
    [
        (1, 0.2, 0, 0.3, 0.8, 0.7),
        (1, 0.2, 0.9, 0, 1e-9, 0.7),
        (1, 0.2, -0.9, 1e-9, 0, 5.0),
        (1, 0.2, -0.9, 0, 0, 0.7),
        (1, 0, 1, 0, 0, 3.0),
        (1, 0, 0.6, 0, 0.8, 3.0),
        (1, 0.3, 1e-9, 0, 0, 0.7),
        (1, -0.3, 0, 0, 0, 0.7),
    ],
)
def test_round_trip_of_special_orbits(state):
    back = round_trip([state], ISO)[0]
    np.testing.assert_allclose(back, state, rtol=1e-10, atol=1e-13)


def test_one_torus_as_galpys_isochrone_inverse():
    angles = np.random.default_rng(4).uniform(-7, 7, (3, 50))
    ours, theirs = actionAngleQuadrateInverse(pot=ISO), ga.actionAngleIsochroneInverse(ip=ISO)
    assert isinstance(ours, ga.actionAngleInverse)
    for torus in [(0.1, 1.1, 0.2), (2.0, -0.1, 0.4)]:
        for where in (angles, (0.3, 1.0, 2.0)):
            for a, b in zip(
                ours.xvFreqs(*torus, *where), theirs.xvFreqs(*torus, *where), strict=True
            ):
                assert np.shape(a) == np.shape(b)
                np.testing.assert_allclose(a, b, rtol=1e-10, atol=1e-11)
        assert ours.Freqs(*torus) == pytest.approx(theirs.Freqs(*torus), rel=1e-11)


def test_tori_and_angles_broadcast_and_bad_rows_stay_alone():
    inverse = actionAngleQuadrateInverse(pot=NFW)
    jr, angle = np.array([[0.1], [-1.0], [np.nan], [3.0]]), np.linspace(0, 6, 5)
    grid = np.array(inverse(jr, 1.0, 0.1, angle, 0.0, 1.0))
    assert np.isnan(grid[:, 1:3]).all()
    np.testing.assert_array_equal(grid[:, 3], inverse(3.0, 1.0, 0.1, angle, 0.0, 1.0))


def test_the_midplane_of_a_flattened_potential():
    states = np.array([[1, 0.2, 1.1, 0, 0, 0.3], [2, -0.1, -0.5, 0, 0, 4.0]])
    np.testing.assert_allclose(round_trip(states, gp.MWPotential2014), states, atol=1e-11)
    # Mirrored halves that are not equal, yet have no vertical force in the plane.
    lopsided = (
        SeparablePotential(NFW, lambda theta: 0.05 * np.cos(theta) ** 3) + gp.MWPotential2014[1]
    )
    with pytest.raises(ValueError, match="sphericalize"):
        actionAngleQuadrate(pot=lopsided)(*STATE)
    with pytest.raises(ValueError, match="sphericalize"):
        actionAngleQuadrateInverse(pot=lopsided)(0.1, 1, 0.1, 0, 0, 0)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda f: f(1 * u.km / u.s, 0, 1, 0, 0), u.UnitsError, "R has the unit"),
        (lambda f: f(1, 0, 1), TypeError, "an Orbit"),
        (lambda f: f([1, 2], 0, [1, 1, 1], 0, 0), ValueError, "shapes"),
        (lambda f: f(*STATE, physical=False), TypeError, "Unknown keyword"),
        (lambda f: f.actionsFreqsAngles(*STATE[:5]), ValueError, "need phi"),
        (lambda f: f(Orbit(list(STATE), ro=9.0)), ValueError, "same ro and vo"),
        (lambda f: actionAngleQuadrate(), TypeError, "galpy potential"),
        (lambda f: actionAngleQuadrate(gp.NFWPotential(vo=200.0), vo=220.0), ValueError, "vo ="),
        (lambda f: actionAngleQuadrateInverse(NFW)(-1, 1, 0, 0, 0, 0), ValueError, "negative"),
    ],
)
def test_bad_arguments_name_their_cause(call, error, message):
    with pytest.raises(error, match=message):
        call(actionAngleQuadrate(pot=NFW, ro=8.0, vo=220.0))


def test_the_inverse_does_not_depend_on_what_was_asked_before():
    rng = np.random.default_rng(8)
    actions, angles = np.exp(rng.uniform(-9, 3, (3, 500))), rng.uniform(0, 6, (3, 500))
    # Two objects that differ only in a label have the same force, but share no tables.
    first, second = gp.PlummerPotential(amp=3.0), gp.PlummerPotential(amp=3.0)
    second.label = "second"
    whole = np.array(actionAngleQuadrateInverse(pot=first)(*actions, *angles))
    inverse = actionAngleQuadrateInverse(pot=second)
    parts = [inverse(*actions[:, i::7], *angles[:, i::7]) for i in range(7)]
    for i, part in enumerate(parts):
        assert np.array_equal(part, whole[:, i::7])
    found = actionAngleQuadrate(pot=first)(*whole)
    assert np.allclose(found[0], actions[0], rtol=1e-9, atol=0)


@pytest.mark.parametrize("pot", [ISO, 0.5 * ISO + 0.5 * ISO], ids=["one", "sum"])
def test_a_planar_view_keeps_its_amplitude(pot):
    state, planar = (1.0, 0.2, 0.9, 0.1, 0.3, 0.7), 2 * pot.toPlanar()
    exact = ga.actionAngleIsochrone(ip=2 * ISO).actionsFreqsAngles(*state)
    found = actionAngleQuadrate(pot=planar).actionsFreqsAngles(*state)
    np.testing.assert_allclose(found, exact, rtol=1e-11)
    back = actionAngleQuadrateInverse(pot=planar)(*exact[:3], *exact[6:])
    np.testing.assert_allclose(np.ravel(back), state, rtol=1e-10)
