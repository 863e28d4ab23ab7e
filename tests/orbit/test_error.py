"""Potentials that are not smooth or not precise, and what `error` says of them."""

import mpmath as mp
import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from galpy.potential.SphericalPotential import SphericalPotential
from oracles import KEPLER, NFW, polar, quadrature, random_states
from scipy.optimize import brentq

from galpy_quadrate import QuadratedOrbit


class Rounded(SphericalPotential):
    """Hernquist's force in single precision."""

    def _rforce(self, r, t=0.0):
        return np.float32(-1 / (1 + r) ** 2).astype(float)


def true_errors(pot, phi, states, breaks=()):
    r, vr, vt = polar(states)
    q = QuadratedOrbit(Orbit(np.stack([r, vr, vt], -1)), pot)
    found = np.array([q.rperi(), q.rap(), q.jr(), q.Tr(), q.m()]).T
    exact = [quadrature(phi, *s, f[:2], breaks) for *s, f in zip(r, vr, vt, found, strict=True)]
    shift = np.outer(r * vt, [0, 0, 1, 0, 0])
    return np.abs((found + shift) / (exact + shift) - 1).max(1), q.error()


def test_a_shell_is_resolved():
    pot = gp.SphericalShellPotential(amp=1.0, a=1.0) + KEPLER
    states = random_states(pot, [1.5, 3, 10, 1e3], seed=1, radii=(0.9, 1.1))
    actual, claimed = true_errors(pot, lambda r: -1 / r - 1 / max(r, 1), states, breaks=[1])
    assert actual.max() < 1e-10
    assert (actual < 10 * claimed + 1e-12).all()


def test_the_edge_of_a_homogeneous_sphere_is_resolved():
    pot = gp.HomogeneousSpherePotential(normalize=1.0, R=1.25)

    def phi(r):
        return (r * r - 3 * 1.25**2) / 2 if r < 1.25 else -(1.25**3) / r

    states = random_states(pot, [1.5, 3, 10, 1e3], seed=2, radii=(1.1, 1.4))
    actual, claimed = true_errors(pot, phi, states, breaks=[1.25])
    assert actual.max() < 1e-11
    assert (actual < 10 * claimed + 1e-12).all()


def test_a_noisy_force_is_reported_within_a_factor_of_ten():
    smooth = gp.HernquistPotential(amp=2.0, a=1.0)
    states = random_states(smooth, np.geomspace(1.01, 100, 10), seed=3)
    actual, claimed = true_errors(Rounded(), lambda r: -1 / (1 + r), states)
    assert (actual > 1e-10).all()
    assert (np.abs(np.log10(claimed / actual)) < 1).all()


@pytest.mark.parametrize(
    "pot",
    [
        gp.KingPotential(W0=5.0, M=2.0, rt=3.0),
        gp.interpSphericalPotential(NFW, rgrid=np.geomspace(1e-2, 50, 401)),
    ],
)
def test_tables_against_quadrature_between_their_knots(pot):
    spline, knots = pot._pot_spline, pot._rgrid

    states = random_states(pot, [1.5, 2.0, 3.0], seed=4, radii=(0.4, 0.9))
    r, vr, vt = polar(states)
    q = QuadratedOrbit(Orbit(np.stack([r, vr, vt], -1)), pot)
    for i in range(3):
        actual = abs(q.Tr()[i] / spline_period(spline, knots, r[i], vr[i], vt[i], q[i]) - 1)
        assert actual < 10 * q.error()[i] + 1e-11
        assert q.error()[i] < 1e-6


def spline_period(spline, knots, r, vr, vt, q):
    def speed2(s):
        return vr**2 + vt**2 * (1 - (r / s) ** 2) + 2 * (spline(s) - spline(r))

    peri, apo = (brentq(speed2, 0.99 * s, 1.01 * s, xtol=1e-17) for s in (q.rperi(), q.rap()))
    middle, half = (apo + peri) / 2, (apo - peri) / 2
    inside = knots[(knots > peri + 0.01 * half) & (knots < apo - 0.01 * half)]
    edges = np.concatenate([[0], np.arccos((middle - inside) / half), [np.pi]])
    nodes, weights = np.polynomial.legendre.leggauss(5)
    angles = edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2
    rates = half * np.sin(angles) / np.sqrt(speed2(middle - half * np.cos(angles)))
    return np.sum(np.diff(edges)[:, None] * weights * rates)


def test_a_force_that_loses_its_digits_near_the_centre():
    pot = gp.PseudoIsothermalPotential(amp=1.0, a=1.0)

    def phi(r):
        return mp.log(1 + r * r) / 2 + mp.atan(r) / r

    states = np.array([[r, 0.2 * r, 0.3 * r, 0, 0, 0] for r in (1.0, 1e-3, 1e-5, 1e-9)])
    actual, claimed = true_errors(pot, phi, states)
    assert actual[0] < 1e-12
    assert actual.max() < 1e-6
    assert (actual < 10 * claimed + 1e-12).all()
    radial = QuadratedOrbit(Orbit([1.0, 0.0, 0.0]), pot)
    assert (radial.rperi(), radial.m()) == (0, pytest.approx(2, rel=1e-12))


def test_smooth_potentials_claim_full_accuracy():
    states = random_states(NFW, np.geomspace(1.001, 1e4, 500), seed=5)
    assert QuadratedOrbit(Orbit(states), NFW).error().max() < 1e-11


@pytest.mark.parametrize("e", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("margin", [1e-3, 1.0])
def test_an_orbit_that_nearly_fills_a_narrow_domain(e, margin):
    pot = gp.KeplerPotential()
    pot._radial_domain = (1 / (1 + e * (1 + margin)), 1 / (1 - e * (1 + margin)))
    q = QuadratedOrbit(Orbit([[1.0, e, 1.0, 0.0], [1.0, 3 * e, 1.0, 0.0]]), pot)
    assert q[0].rperi() == pytest.approx(1 / (1 + e), rel=1e-13)
    assert q[0].rap() == pytest.approx(1 / (1 - e), rel=1e-13)
    assert q[0].Tr() == pytest.approx(2 * np.pi * (1 - e**2) ** -1.5, rel=1e-11 + 3e-14 / e)
    assert np.isnan([q[1].rperi(), q[1].rap(), q[1].Tr()]).all()


@pytest.mark.parametrize("e", [1e-3, 1e-5, 1e-7])
def test_a_nearly_circular_orbit_astride_a_kink(e):
    pot = gp.HomogeneousSpherePotential(amp=0.5, R=1.0)
    states = np.array([[1 + 0.3 * e, e, 1.0, 0.0, 0.0, 0.0], [1 - 0.2 * e, -e, 1.0, 0, 0, 0]])

    def phi(r):
        return (r**2 - 3) / 2 if r < 1 else -1 / r

    q = QuadratedOrbit(Orbit(states), pot)
    for i, (r, vr, vt) in enumerate(states[:, :3]):
        exact = quadrature(phi, r, vr, vt, (q.rperi()[i], q.rap()[i]), breaks=[1.0])
        miss = abs(q.Tr()[i] / exact[3] - 1)
        assert miss < 1e-11 + 1e-13 / e
        assert miss < 10 * q.error()[i]
