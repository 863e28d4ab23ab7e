"""Orbits that skim a razor-thin disc, against an integration that restarts at each crossing."""

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from numpy.testing import assert_allclose
from oracles import angle_between, bouncing

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate
from galpy_quadrate._galpy.description import examine

KUZMIN = gp.KuzminDiskPotential(normalize=1.0, a=0.5)


def forces(R, z):
    pull = -KUZMIN._amp / (R * R + (z + 0.5) ** 2) ** 1.5
    return pull * R, pull * (z + 0.5)


@pytest.mark.parametrize(
    "state", [[1, 0.1, 1, 0, 0.01, 0], [1, -0.2, -0.8, -1e-4, 0.01, 2], [0.7, 0, 0.88, 0, -0.02, 0]]
)
def test_the_track_the_extremes_and_the_integrals(state):
    q = QuadratedOrbit(Orbit(state), KUZMIN)
    times, error = np.linspace(0, 1.1 * q.Tr(), 5001), q.error()
    track = bouncing(forces, state, times)
    assert q.regular()
    assert error < 0.03
    assert_allclose([q.rperi(), q.rap()], [track[:, 0].min(), track[:, 0].max()], rtol=1e-4)
    assert q.zmax() == pytest.approx(np.abs(track[:, 3]).max(), rel=error)
    found = q.state(times)
    assert_allclose(found[:, :3], track[:, :3], atol=1e-4)
    assert angle_between(found[:, 5], track[:, 5]).max() < error
    # The error in Oz moves the star along its bounce.
    assert (np.abs(found[:, 3] - track[:, 3]) < q.zmax() * error * (1 + q.Oz() * times)).all()

    along = np.array(actionAngleQuadrate(pot=KUZMIN).actionsFreqsAngles(*track[::500].T))
    assert_allclose(along[:6], along[:6, :1] + 0 * along[:6], rtol=error)
    turned = along[3:6, :1] * times[::500]
    assert (angle_between(along[6:], along[6:, :1] + turned) < error * (1 + abs(turned))).all()


@pytest.mark.parametrize("vz", [1e-4, 1e-9, 0.0])
def test_the_lowest_orbits_have_the_radial_motion_of_the_plane(vz):
    q, level = (QuadratedOrbit(Orbit(s), KUZMIN) for s in ([1, 0.1, 1, 0, vz, 0], [1, 0.1, 1, 0]))
    assert_allclose([q.rperi(), q.rap(), q.jr()], [level.rperi(), level.rap(), level.jr()], 1e-7)
    assert q.time_to_radius(1.05) == pytest.approx(level.time_to_radius(1.05), rel=1e-6)
    assert q.error() < 1e-4
    assert q.jz() == pytest.approx(2 * vz**3 / (3 * np.pi * 0.5), rel=1e-6, abs=0)


@pytest.mark.parametrize(("vR", "vT"), [(0.3, 0.0), (0.3, 1e-3), (3.0, 1.0)])
def test_radial_and_unbound_orbits_turn_where_those_in_the_plane_do(vR, vT):
    q, level = (QuadratedOrbit(Orbit([1, vR, vT, 0, vz, 0]), KUZMIN) for vz in (1e-4, 0.0))
    assert_allclose([q.rperi(), q.rap()], [level.rperi(), level.rap()], rtol=1e-6)
    assert q.error() < 1e-2


def test_a_sheet_whose_force_galpy_switches_off_near_the_plane():
    pot = gp.RazorThinExponentialDiskPotential(hr=0.4)
    R, z = np.array([0.5, 0.7]), np.array([1e-4, 3e-4])
    expected = [-pot.zforce(*place) for place in zip(R, z, strict=True)]
    assert_allclose(examine(pot).table.field(R, z).vertical * z, expected, rtol=2e-2)
