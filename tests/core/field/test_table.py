"""The table of a flattened potential: right beside rough features, honest, and shared by sums."""

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from numpy.testing import assert_allclose, assert_array_equal
from oracles import bouncing, integrate
from populations import stars
from scipy.optimize import brentq

from galpy_quadrate import QuadratedOrbit, QuadratedSpray
from galpy_quadrate._galpy import description
from galpy_quadrate._galpy.description import examine

BULGE, DISC, HALO = gp.MWPotential2014
LOGARITHMIC = gp.LogarithmicHaloPotential(normalize=1.0)


def extremes_of(track):
    r = np.hypot(track[:, 0], track[:, 3])
    return r.min(), r.max(), np.abs(track[:, 3]).max()


def gradients(pot, R, z):
    pairs = list(zip(R, z, strict=True))
    return -np.array([[force(*place) for place in pairs] for force in (pot.Rforce, pot.zforce)])


@pytest.mark.parametrize("amplitudes", [(1.0, 1.0, 1.0), (0.0, 2.5, 0.3), (3.0, -0.2, 1e3)])
def test_a_sum_has_the_forces_of_its_parts(amplitudes):
    pot = sum(
        (a * part for a, part in zip(amplitudes[1:], (DISC, HALO), strict=True)),
        amplitudes[0] * BULGE,
    )
    R, _, _, z, _, _ = stars("halo", 30, 1).T
    found = examine(pot).table.field(R, z)
    assert_allclose([found.radial * R, found.vertical * z], gradients(pot, R, z), rtol=2e-5)
    assert np.ptp(found.potential - pot(R, z)) < 1e-6 * np.ptp(found.potential)


def test_new_amplitudes_cost_no_samples_and_change_no_bit(monkeypatch):
    orbits, calls = Orbit(stars("thick", 12, 2)), []

    def counted(formula):
        return lambda pot, R, *args, **kw: calls.append(np.size(R)) or formula(pot, R, *args, **kw)

    def results(disc, halo):
        q = QuadratedOrbit(orbits, BULGE + disc * DISC + halo * HALO)
        return q.jr(), q.Oz(), q.zmax(), q.error()

    description._recent.clear()
    alone = results(1.1, 0.9)
    description._recent.clear()
    results(0.6, 0.7)
    examine(gp.MWPotential2014).table.error(*np.array([[1e-3], [50.0], [1.0]]))
    for kind in map(type, gp.MWPotential2014):
        for name in ("_Rforce", "_zforce"):
            monkeypatch.setattr(kind, name, counted(getattr(kind, name)))
    assert_array_equal(results(1.1, 0.9), alone)
    assert max(calls) == 1  # Only the glance that tells a sum of spheres remains.


def test_a_scaled_copy_of_a_spline_is_recognised():
    halo = gp.interpSphericalPotential(rforce=HALO, rgrid=np.geomspace(0.01, 30, 41))
    first, second = (examine(DISC + a * halo)._components[1][1] for a in (1.2, 1.3))
    other = gp.interpSphericalPotential(rforce=BULGE, rgrid=np.geomspace(0.01, 30, 41))
    assert first is second
    assert first is not examine(DISC + 1.2 * other)._components[1][1]


class Hidden(gp.MiyamotoNagaiPotential):
    """A user's disc, with a layer whose thickness, 1e-5, is beneath all the table's nodes."""

    def _zforce(self, R, z, phi=0.0, t=0.0):
        return super()._zforce(R, z, phi, t) * (1 + 0.5 * np.exp(-((z / 1e-5) ** 2)))


def test_what_lies_between_the_nodes_enters_the_error_of_the_orbits_that_feel_it():
    pot = Hidden(normalize=1.0, a=0.5, b=0.3)
    q = QuadratedOrbit(Orbit([[1, 0, 1, 0, 1e-7, 0], [1, 0.1, 1, 0, 0.1, 0]]), pot)
    missed = abs(q.Oz()[0] / np.sqrt(-pot.zforce(1.0, 1e-9) / 1e-9) - 1)
    assert q.error()[0] > missed > 0.1
    assert q.error()[1] < 1e-3


@pytest.mark.parametrize(
    "feature",
    [
        gp.RingPotential(amp=0.1, a=1.0),
        gp.RingPotential(amp=0.1, a=1.05),
        gp.SphericalShellPotential(amp=0.2, a=1.15) + 0.1 * DISC,
    ],
    ids=["ring on an edge", "ring", "shell"],
)
def test_an_orbit_beside_a_singularity_does_not_notice_it(feature):
    pot, state, times = (
        feature + LOGARITHMIC,
        [1.3, 0.02, 1.08, 0.02, 0.02, 0],
        np.linspace(0, 9, 7),
    )
    track = bouncing(lambda R, z: (pot.Rforce(R, z), pot.zforce(R, z)), state, times)
    q = QuadratedOrbit(Orbit(state), pot, tolerance=1e-5)
    assert_allclose(q.state(times)[:, :5], track[:, :5], atol=1e-5)
    assert q.rperi() < extremes_of(track)[0] < 1.05 * q.rperi()


def test_an_orbit_through_a_shell_is_not_said_to_be_exact():
    pot = gp.SphericalShellPotential(amp=0.2, a=1.15) + gp.MWPotential2014
    q = QuadratedOrbit(
        Orbit([[1.1, 0.2, 1, 0, 1e-3, 0], [2, 0.1, 1, 0, 1e-3, 0]]), pot, tolerance=np.inf
    )
    assert q.error()[0] > 1e-2 > 1e-4 > q.error()[1]


def test_a_term_in_z_alone_is_no_sphere():
    pot = gp.FlattenedPowerPotential(normalize=1.0, alpha=-2.0, q=0.83)
    state = [1.0, 0.2, 0.9, 0.1, 0.3, 0.3]
    q, track = QuadratedOrbit(Orbit(state), pot), integrate(state, np.arange(0, 900, 0.02), pot)
    assert_allclose([q.rperi(), q.rap(), q.zmax()], extremes_of(track), rtol=3e-4)
    assert [q.Or(), q.Oz()] == pytest.approx([2.0, 1 / 0.83], rel=q.error())


class Rippled(gp.Potential):
    """A logarithmic sphere with a ripple that is finer than a profile's first samples."""

    def _evaluate(self, R, z, phi=0.0, t=0.0):
        x = np.log(np.hypot(R, z))
        return x + 5e-6 * np.sin(600 * x) * np.exp(-4 * x * x)

    def _Rforce(self, R, z, phi=0.0, t=0.0):
        x = np.log(np.hypot(R, z))
        ripple = (600 * np.cos(600 * x) - 8 * x * np.sin(600 * x)) * np.exp(-4 * x * x)
        return -(1 + 5e-6 * ripple) * R * np.exp(-2 * x)

    def _zforce(self, R, z, phi=0.0, t=0.0):
        return self._Rforce(R, z) * z / R


def test_a_fine_ripple_is_not_smoothed_away_in_the_midplane():
    pot = Rippled() + DISC
    q = QuadratedOrbit(Orbit([1.0, 0.1, -1.0, 0.0, 0.0, 0.0]), pot)
    exact = brentq(lambda r: pot(1.0, 0.0) + 0.505 - pot(r, 0.0) - 0.5 / r**2, 0.5, 0.9)
    assert q.rperi() == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("forces", [False, True])
def test_an_interpolated_potential_is_its_original_beyond_the_grid(forces):
    disc, progenitor = (
        gp.MiyamotoNagaiPotential(normalize=1.0, a=0.5, b=0.3),
        [1.1, 0.3, 1, 0.1, 0.3, 0],
    )
    grids = {"interpPot": True, "interpRforce": forces, "interpzforce": forces, "enable_c": True}
    pot = gp.interpRZPotential(disc, (-1.0, 0.2, 41), (0.0, 0.15, 21), **grids)
    found, expected = (
        QuadratedSpray(1e-7, Orbit(progenitor), p, tdisrupt=20.0).sample(20, seed=0).vxvv
        for p in (pot, disc)
    )
    assert_allclose(found[:, :5], expected[:, :5], atol=2e-3)
    assert not examine(pot).parts[0].integrates_in_c
