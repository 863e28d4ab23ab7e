"""The finders' derivatives, against galpy's exact finders and its integrator."""

import astropy.units as u
import numpy as np
import pytest
from galpy import potential as gp
from galpy.actionAngle import actionAngleIsochrone, actionAngleStaeckel
from galpy.orbit import Orbit
from oracles import ISO, NFW, integrate, random_states, separation
from populations import stars

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate, actionAngleQuadrateInverse
from galpy_quadrate.numerics.differences import finite_differences

MW = gp.MWPotential2014
HALO = gp.LogarithmicHaloPotential(normalize=1.0, q=0.9)
STATE = np.array([1.2, 0.3, -0.8, 0.4, 0.35, 2.0])


def differenced(finder, states, step, **options):
    """d(actions, frequencies, angles) / d(state) by one of galpy's finders."""

    def values(points):
        found = finder.actionsFreqsAngles(*points.reshape(-1, 6).T.copy(), **options)
        return np.transpose(found).reshape(*points.shape[:-1], 9)

    return finite_differences(values, states, step, 4, [6, 7, 8])[1]


def misses(found, expected):
    """The worst entry of each matrix, against the largest in its row."""
    return (np.abs(found - expected) / np.abs(expected).max(axis=-1, keepdims=True)).max((-2, -1))


def test_in_the_isochrone_it_is_galpys():
    states = random_states(ISO, np.geomspace(1.1, 20, 40), 3)
    expected = differenced(actionAngleIsochrone(ip=ISO), states, 1e-4)[:, [0, 1, 2, 6, 7, 8]]
    found, error = actionAngleQuadrate(pot=ISO).jacobian(*states.T, with_error=True)
    assert misses(found, expected).max() < 1e-6
    assert error.max() < 1e-7


def test_in_a_sphere_the_determinant_holds_on_extreme_orbits():
    states = random_states(NFW, np.geomspace(1.0001, 1e4, 60), 4)
    states[20, 3:5] *= 1e-6  # nearly planar
    states[21, 2] = 0.0  # polar
    states[22, 0] = 1e-5  # beside the axis
    found, error = actionAngleQuadrate(pot=NFW).jacobian(*states.T, with_error=True)
    np.testing.assert_allclose(np.linalg.det(found), -states[:, 0], rtol=1e-6)
    assert error.max() < 1e-5


@pytest.mark.parametrize("tolerance", [1e-2, 1e-9], ids=["formula", "steps"])
def test_in_a_staeckel_potential_it_is_galpys(tolerance):
    pot = gp.KuzminKutuzovStaeckelPotential(normalize=1.0, ac=3.0, Delta=0.8)
    states = STATE * np.random.default_rng(1).uniform(0.5, 1.1, (8, 6))
    states[::2, 2] *= -1
    expected = differenced(actionAngleStaeckel(pot=pot, delta=0.8, order=60), states, 2e-3)
    found = actionAngleQuadrate(pot=pot, tolerance=tolerance).jacobian(*states.T)
    assert misses(found, expected[:, [0, 1, 2, 6, 7, 8]]).max() < 1e-3


@pytest.mark.parametrize("pot", [MW, HALO], ids=["Milky Way", "logarithmic"])
def test_along_galpys_orbits_only_the_angles_shear(pot):
    states, time = stars("halo", 16, 5), 3.0
    states = states[QuadratedOrbit(Orbit(states), pot).regular()]

    def later(points):
        return integrate(points.reshape(-1, 6), [0, time], pot, 1e-13)[:, 1].reshape(points.shape)

    ends, flow = finite_differences(later, states, 1e-5, angles=[5])
    finder = actionAngleQuadrate(pot=pot, tolerance=1e-4)
    first, error = finder.jacobian(*states.T, with_error=True)
    hessian = actionAngleQuadrateInverse(pot=pot, tolerance=1e-4).hessianFreqs(*finder(*states.T))[
        0
    ]
    expected = first.copy()
    expected[:, 3:] += time * hessian @ first[:, :3]
    assert np.isfinite(error).mean() > 0.9
    np.testing.assert_allclose(np.linalg.det(first[error < 1]), -states[error < 1, 0], rtol=1e-6)
    assert np.mean(misses(finder.jacobian(*ends.T) @ flow, expected) < 2e-3) > 0.8


def test_an_orbit_with_no_derivative_is_nan_and_spoils_no_other():
    trapped = [1.0726, 0.0, 0.044, 0.0, 0.163, 0.0]
    pot = gp.LogarithmicHaloPotential(normalize=1.0, q=0.8)
    assert not QuadratedOrbit(Orbit(trapped), pot).regular()
    planar, unbound = [1.0, 0.1, 1.0, 0.0, 0.0, 0.0], [1.0, 9.0, 1.0, 0.1, 0.1, 0.0]
    circular = [1.0, 0.0, 0.8, 0.0, 0.6, 0.0]
    for where, bad in [
        (pot, [trapped, planar]),
        (MW, [unbound]),
        (NFW, [planar, circular, unbound]),
    ]:
        finder = actionAngleQuadrate(pot=where)
        found = finder.jacobian(*np.transpose([STATE, *bad, np.full(6, np.nan), np.zeros(6)]))
        np.testing.assert_array_equal(found[:1], finder.jacobian(*STATE))
        assert np.isfinite(found[0]).all()
        assert np.isnan(found[1:]).all()


def test_shapes_and_units_are_those_of_the_finder():
    natural, physical = actionAngleQuadrate(pot=NFW), actionAngleQuadrate(pot=NFW, ro=9, vo=200)
    assert natural.jacobian(np.ones((2, 1)), [0.1, 0.2, 0.3], *STATE[2:]).shape == (2, 3, 6, 6)
    assert natural.jacobian([], *STATE[1:]).shape == (0, 6, 6)
    units = np.array([9, 200, 200, 9, 200, 1])
    expected = natural.jacobian(Orbit(STATE)) * np.repeat([[1800], [1]], 3, axis=0) / units
    kinds = u.kpc, u.km / u.s, u.km / u.s, u.kpc, u.km / u.s, u.rad
    given = [value * unit for value, unit in zip(STATE * units, kinds, strict=True)]
    np.testing.assert_allclose(physical.jacobian(*given), expected, rtol=1e-7)
    np.testing.assert_array_equal(
        physical.jacobian(*STATE, use_physical=False), natural.jacobian(*STATE)
    )
    with pytest.raises(ValueError, match="need phi"):
        natural.jacobian(*STATE[:5])


@pytest.mark.parametrize("actions", [(0.1, 0.8, 0.2), (0.3, -0.5, 0.1), (0, 1, 0.2), (0.1, 1, 0)])
def test_the_isochrones_hessian_is_that_of_its_hamiltonian(actions):
    jr, lz, jz = actions
    gm, L = ISO._amp, abs(lz) + jz
    root = np.sqrt(L * L + 4 * gm * ISO.b)
    total, slope = jr + (L + root) / 2, (1 + L / root) / 2
    gradient, of_L = np.array([1, np.sign(lz) * slope, slope]), np.array([0, np.sign(lz), 1])
    expected = -3 * gm**2 / total**4 * np.outer(gradient, gradient)
    expected += gm**2 / total**3 * 2 * gm * ISO.b / root**3 * np.outer(of_L, of_L)
    hessian, *frequencies, flag = actionAngleQuadrateInverse(pot=ISO).hessianFreqs(*actions)
    np.testing.assert_allclose(hessian, expected, rtol=1e-5)
    np.testing.assert_allclose(frequencies, gm**2 / total**3 * gradient, rtol=1e-9)
    assert flag == 0


@pytest.mark.parametrize("pot", [NFW, HALO], ids=["sphere", "flattened"])
def test_the_inverses_jacobian_is_that_of_its_states(pot):
    inverse = actionAngleQuadrateInverse(pot=pot, tolerance=1e-6)
    actions, angles = [0.1, -0.9, 0.2], np.random.default_rng(2).uniform(0, 6, (3, 3))
    states, jacobian, hessian, *frequencies, flag = inverse.xvJacobianFreqs(*actions, *angles)

    def values(points):
        return np.stack(inverse.xvFreqs(*np.moveaxis(points, -1, 0)), axis=-1)

    points = np.hstack([np.tile(actions, (3, 1)), angles.T])
    expected, slopes = finite_differences(values, points, 2e-3, angles=[5])
    assert separation(states, expected[:, :6]).max() < 1e-5
    assert misses(jacobian, slopes[:, :6]).max() < 1e-3
    assert misses(hessian, slopes[0, 6:, :3]) < 1e-3
    np.testing.assert_allclose(frequencies, expected[0, 6:], rtol=1e-6)
    assert (hessian.shape, flag) == ((3, 3), 0)


def test_the_inverses_derivatives_broadcast_flag_each_torus_and_have_units():
    natural = actionAngleQuadrateInverse(pot=NFW)
    arguments = [[0.1], [np.nan]], 0.9, 0.2, [1.0, 2.0, 3.0], 0.5, 0.5
    found = natural.xvJacobianFreqs(*arguments)
    assert [part.shape for part in found] == [(2, 3, 6), (2, 3, 6, 6), (2, 1, 3, 3)] + [(2, 1)] * 4
    assert found[-1].tolist() == [[0], [-4]]
    physical = natural.xvJacobianFreqs(*arguments, ro=9.0, vo=200.0)
    units, per_gyr = (
        np.array([9, 200, 200, 9, 200, 1]),
        (200 / 9 * u.km / u.s / u.kpc).to_value("1/Gyr"),
    )
    factors = units, units[:, None] / np.repeat([1800, 1], 3), per_gyr / 1800, per_gyr
    for converted, plain, factor in zip(physical, found, factors, strict=False):
        np.testing.assert_allclose(converted, plain * factor, rtol=1e-6)


def test_the_layout_of_galpys_torus_finder():
    usual = actionAngleQuadrateInverse(pot=NFW)
    torus = actionAngleQuadrateInverse(pot=NFW, torus_layout=True, tol=1e-3, dJ=1e-3)
    arguments = 0.1, 0.9, 0.2, np.arange(4.0), np.ones(4), np.zeros(4)
    expected = usual.xvFreqs(*arguments)
    states, *rest = torus.xvFreqs(*arguments, tol=1e-3)
    np.testing.assert_array_equal([states, torus(*arguments)], [np.transpose(expected[:6])] * 2)
    assert rest == [*expected[6:], 0] == list(torus.Freqs(*arguments[:3]))
