"""From actions and angles back to states, in flattened potentials."""

import numpy as np
import pytest
from galpy import potential as gp
from oracles import integrate, separation
from populations import stars

from galpy_quadrate import actionAngleQuadrate, actionAngleQuadrateInverse

MW = gp.MWPotential2014
PROLATE = gp.LogarithmicHaloPotential(amp=1.0, q=1.15, core=0.1)


@pytest.mark.parametrize(
    ("pot", "population"),
    [(MW, "thin"), (MW, "thick"), (MW, "halo"), (PROLATE, "halo")],
    ids=["thin", "thick", "halo", "prolate"],
)
def test_forward_then_inverse_returns_the_state_within_the_error(pot, population):
    states, finder = stars(population, 40, 8), actionAngleQuadrate(pot=pot)
    found, error = finder.actionsFreqsAngles(*states.T), finder.error(*states.T)
    *back, Or, _, _ = actionAngleQuadrateInverse(pot=pot).xvFreqs(*found[:3], *found[6:])
    accurate = error < 0.1
    assert accurate.sum() >= 20
    assert np.mean((separation(np.transpose(back), states) <= error)[accurate]) >= 0.9
    assert np.mean((np.abs(Or / found[3] - 1) <= error)[accurate]) >= 0.9


@pytest.mark.parametrize(("tolerance", "allowed"), [(np.inf, 2e-3), (1e-5, 2e-4)])
def test_angles_that_grow_evenly_trace_galpys_orbit(tolerance, allowed):
    inverse, actions = actionAngleQuadrateInverse(pot=MW, tolerance=tolerance), (0.03, 0.9, 0.02)
    times = np.linspace(0, 10, 25)
    angles = np.array([[0.3], [1.0], [2.0]]) + np.outer(inverse.Freqs(*actions), times)
    track = np.transpose(inverse(*actions, *angles))
    assert separation(track, integrate(track[0], times, MW, 1e-11)).max() < allowed


@pytest.mark.parametrize(
    "actions", [(0, 0.8, 0.1), (0.05, 0, 0.7), (0.02, -1, 1e-12), (0.02, 1, 0)]
)
def test_shell_polar_and_planar_tori(actions):
    state = actionAngleQuadrateInverse(pot=MW)(*actions, 1.0, 2.0, 3.0)
    found = np.ravel(actionAngleQuadrate(pot=MW)(*state))
    assert found[0] == pytest.approx(actions[0], rel=1e-3, abs=1e-7)
    np.testing.assert_allclose(found[1:], actions[1:], rtol=1e-3)


def test_actions_that_no_orbit_has_give_nan_for_that_row():
    R = actionAngleQuadrateInverse(pot=MW)(
        [0.02, np.nan, -1.0, 0.02], 1.0, [0.01] * 3 + [-1], 0, 0, 0
    )[0]
    assert np.isnan(R).tolist() == [False, True, True, True]


def test_an_inner_long_axis_tube_is_regular_but_does_not_pass_as_accurate():
    state, finder = [0.33, 0.42, 0.04, -0.4, 0.04, 0.0], actionAngleQuadrate(pot=PROLATE)
    times = np.linspace(0, 4, 4)
    found = np.array(finder.actionsFreqsAngles(*integrate(state, times, PROLATE).T))
    np.testing.assert_allclose(found[:6], found[:6, :1] + 0 * times, rtol=2e-3)
    np.testing.assert_allclose(np.cos(found[6] - found[6, 0] - found[3] * times), 1, atol=1e-4)
    assert 0.5 < finder.error(*state) < 1


def test_a_nearly_polar_orbit_in_a_prolate_halo_comes_back():
    pot, state = (
        gp.LogarithmicHaloPotential(normalize=1, q=1.3),
        [1.68, -0.29, -0.01, 0.47, -0.63, 0],
    )
    found = actionAngleQuadrate(pot=pot).actionsFreqsAngles(*state)
    back = actionAngleQuadrateInverse(pot=pot)(*found[:3], *found[6:])
    assert separation(np.ravel(back), state) < 0.02


def test_mean_actions_give_an_orbit_with_about_those_actions():
    pot, states = gp.LogarithmicHaloPotential(normalize=1, q=0.8), stars("halo", 100, 9)
    finder = actionAngleQuadrate(pot=pot)
    found = np.array(finder.actionsFreqsAngles(*states[finder.error(*states.T) >= 1].T))
    again = np.array(finder(*actionAngleQuadrateInverse(pot=pot)(*found[:3], *found[6:])))
    misses = np.abs(again - found[:3]).max(axis=0) / (found[0] + found[2])
    assert len(misses) >= 10
    assert np.percentile(misses, 80) < 0.06
