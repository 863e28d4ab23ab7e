"""The derivatives of later states, beside galpy's variational equations and its differences."""

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit

from galpy_quadrate import QuadratedOrbit, with_lmc
from galpy_quadrate._galpy.description import Description
from galpy_quadrate.motion.flow import Precision
from galpy_quadrate.motion.integrated import IntegratedFlow
from galpy_quadrate.motion.jacobians import by_differences

HOST = gp.MWPotential2014
STATES = np.array(
    [
        [1.0, 0.1, 1.05, 0.02, 0.06, 0.4],
        [2.1, -0.4, -0.6, -1.3, 0.3, 4.0],
        [5.0, 0.3, 0.4, -3.0, 0.5, -1.7],
        [1.3, 0.0, 1.0, 0.0, 0.0, 0.0],
    ]
)


@pytest.fixture(autouse=True)
def _quiet_numpy():
    with np.errstate(all="ignore"):
        yield


def flow_in(force):
    return IntegratedFlow(Description(force), Precision.CATALOGUE)


def by_dxdv(force, state, start, end):
    orbits = Orbit(np.tile(state, (6, 1)))
    options = {"method": "dop853_c", "rtol": 1e-12, "atol": 1e-12, "progressbar": False}
    orbits.integrate_dxdv(np.eye(6), np.array([start, end]), force, **options)
    return orbits.getOrbit_dxdv()[:, -1].T


def miss(found, true):
    return np.abs(found - true).max(axis=(-2, -1)) / np.abs(true).max(axis=(-2, -1))


@pytest.mark.parametrize("moving", [False, True])
def test_they_agree_with_galpys_variational_equations(moving):
    force = with_lmc(HOST) if moving else HOST
    start, times = np.array([0.0, -5.0, 0.0, -9.0]), np.tile([-40.0, 3.0, -11.0], (4, 1))
    found = flow_in(force).jacobians(STATES, times, start)
    true = [
        [by_dxdv(force, state, first, t) for t in times[0]]
        for state, first in zip(STATES, start, strict=True)
    ]
    assert miss(found, np.array(true)).max() < 1e-4
    assert np.median(miss(found, np.array(true))) < 2e-6


def test_volume_is_kept_and_a_bad_row_spoils_no_other():
    states, times = STATES.copy(), np.tile([0.0, 25.0, np.nan], (4, 1))
    states[2, 1], flow = np.nan, flow_in(HOST)
    found, R = flow.jacobians(states, times), flow.follow(states, times).states[:, 1, 0]
    assert np.isnan(found[2]).all()
    assert np.isnan(found[:, 2]).all()
    good = [0, 1, 3]
    assert found[good, 0] == pytest.approx(np.tile(np.eye(6), (3, 1, 1)), abs=1e-15)
    assert np.linalg.det(found[good, 1]) == pytest.approx(states[good, 0] / R[good], rel=1e-7)
    assert np.array_equal(flow.jacobians(states[1:2], times[:1])[0, :2], found[1, :2])


def test_a_planar_orbit_resolves_the_vertical_oscillation_of_a_thin_disc():
    disc = gp.MiyamotoNagaiPotential(normalize=1.0, a=0.4, b=0.005)
    flow = flow_in(disc)
    found = flow.jacobians(np.array([[1.0, 0, 1, 0, 0, 0]]), np.array([[10.0]]))[0, 0]
    # Over fourteen oscillations, the table's own small error in the frequency would hide the rest.
    nu = np.sqrt(flow._table.field(np.ones(1)).vertical[0])
    assert nu == pytest.approx(disc.verticalfreq(1.0), rel=1e-4)
    assert found[3, 3:5] == pytest.approx([np.cos(10 * nu), np.sin(10 * nu) / nu], abs=1e-6)


def test_the_jump_at_a_thin_sheet_is_not_missed():
    """A shift along the orbit stays one, so J takes the first rate of change to the later one."""
    sheet = gp.KuzminDiskPotential(normalize=1.0, a=0.5)
    flow, state = flow_in(sheet), np.array([[1.0, 0.1, 0.9, 0.1, 0.2, 0.0]])

    def rate(R, vR, vT, z, vz, phi):
        outward, upward = sheet.Rforce(R, z), sheet.zforce(R, z)
        return np.array([vR, outward + vT * vT / R, -vR * vT / R, vz, upward, vT / R])

    times = np.array([[9.0]])
    later, found = flow.follow(state, times).states[0, 0], flow.jacobians(state, times)[0, 0]
    assert found @ rate(*state[0]) == pytest.approx(rate(*later), abs=1e-4)


def test_differences_agree_with_the_variational_equations():
    flow = IntegratedFlow(Description(HOST), Precision.DIFFERENCES)
    times = np.tile([-20.0, 7.0], (4, 1))
    found = by_differences(flow.follow, STATES, times, 1.0)
    assert miss(found, flow.jacobians(STATES, times, 1.0)).max() < 1e-4


@pytest.mark.parametrize(
    "force",
    [gp.NFWPotential(normalize=1.0, a=2.0), HOST, gp.LogarithmicHaloPotential(normalize=1, b=0.9)],
    ids=["by formula", "by our integrator", "by galpy's"],
)
def test_an_orbit_offers_them_in_any_force(force):
    q = QuadratedOrbit(Orbit(STATES.reshape(2, 2, 6)), force)
    found = q.jacobian([-12.0, 5.0])
    true = [[by_dxdv(force, state, 0.0, t) for t in (-12.0, 5.0)] for state in STATES]
    assert miss(found, np.reshape(true, (2, 2, 2, 6, 6))).max() < 1e-4
    assert q[0, 1].jacobian(5.0) == pytest.approx(found[0, 1, 1], abs=1e-6)


@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 1, 2, 5], [0, 1, 2, 3, 4]])
def test_orbits_of_fewer_dimensions_have_their_part_of_them(columns):
    state = STATES[0] * np.isin(range(6), columns)
    found = QuadratedOrbit(Orbit(state[columns]), HOST).jacobian(8.0)
    assert miss(found, by_dxdv(HOST, state, 0.0, 8.0)[np.ix_(columns, columns)]) < 1e-4


def test_derivatives_do_not_depend_on_where_other_orbits_have_been():
    # Millions of scale heights out, the table takes a disc for a sheet.
    flow = flow_in(gp.MiyamotoNagaiPotential(normalize=1.0, a=0.5, b=0.0371))
    states = np.array([[1.0, 0.1, 0.9, 0.1, 0.2, 0.0], [1e6, 0.0, 1e-3, 1e5, 0.0, 0.0]])
    times = np.full((2, 1), 5.0)
    alone = flow.jacobians(states[:1], times[:1])
    np.testing.assert_array_equal(flow.jacobians(states, times)[:1], alone)
    assert flow._table.has_sheet
    np.testing.assert_array_equal(flow.jacobians(states[:1], times[:1]), alone)
