"""Trapped and chaotic orbits, against means taken along galpy's integrations."""

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from galpy.potential import mwpotentials
from oracles import mean_actions
from populations import stars

from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate

MW = gp.MWPotential2014
# Each state, and its mean actions.
PLUNGING = [
    ([0.9275, -0.6395, 0.2882, 0.0291, 0.0704], None, 0.0026),
    ([0.9473, -1.5606, 0.013, -0.0778, 0.1277], 1.43, 0.0061),
    ([0.8871, -1.0118, 0.1222, -0.0323, 0.204], None, 0.0097),
]


def factors(found, expected):
    return np.exp(np.abs(np.log(np.array(found)[::2] / expected)).max(axis=0))


@pytest.mark.parametrize(("state", "jr", "jz"), PLUNGING)
def test_orbits_that_plunge_along_the_disc(state, jr, jz):
    found = actionAngleQuadrate(pot=MW)(*state)
    assert found[2] == pytest.approx(jz, rel=0.2)
    assert jr is None or found[0] == pytest.approx(jr, rel=0.02)
    assert 1 / 3 < actionAngleQuadrate(pot=MW, tolerance=np.inf)(*state)[2] / jz < 3


def test_palomar_2_has_its_published_actions():
    # Vasiliev (2019) gives them in kpc km/s. The cluster is trapped at Or = Oz.
    orbit = Orbit([4.12798, -0.47419, 0.04657, -0.49214, 0.03208, 0.12578], ro=8.21, vo=233.1)
    q = QuadratedOrbit(orbit, mwpotentials.McMillan17)
    assert q.jr() == pytest.approx(3191, rel=0.03)
    assert 1 / 1.5 < q.jz() / 23 < 1.5


def test_eccentric_orbits_have_the_means_of_galpys_integrations():
    states = stars("eccentric", 60, 1)
    expected = np.transpose([mean_actions(state, MW, 0.4) for state in states])
    q = QuadratedOrbit(Orbit(states), MW)
    assert (~q.regular()).sum() > 10
    found = factors([q.jr(), q.jp(), q.jz()], expected)
    assert found.max() < 1.5
    assert np.median(found[~q.regular()]) < 1.05
    assert factors(actionAngleQuadrate(pot=MW, tolerance=np.inf)(*states.T), expected).max() < 3


def test_a_line_of_orbits_through_resonances_has_no_holes_or_outliers():
    ones = np.ones(300)
    state = ones, 0.6 * ones, 0.2 * ones, 0 * ones, np.linspace(0.05, 0.6, 300)
    finder = actionAngleQuadrate(pot=MW)
    jr, _, jz = finder(*state)
    assert 0.1 < np.mean(finder.error(*state) >= 1) < 0.9
    assert np.abs(np.diff(np.log(jr))).max() < 0.1
    assert np.abs(np.diff(np.log(jz))).max() < np.log(1.5)


def test_the_formula_alone_gives_every_bound_orbit_finite_actions():
    states = stars("eccentric", 3000, 2)
    jr, jp, jz = actionAngleQuadrate(pot=MW, tolerance=np.inf)(*states.T)
    assert (jr > 0).all()
    # No action can exceed the angular momentum of the circular orbit of that energy by much.
    circular = gp.LcE(MW, Orbit(states[np.argmax(jz / jr)]).E(pot=MW))
    assert 0 < jz.min() <= (jz + abs(jp))[np.argmax(jz / jr)] < 1.1 * circular


def test_no_result_depends_on_the_neighbours_or_on_what_else_is_asked():
    states = stars("eccentric", 40, 3)
    finder = actionAngleQuadrate(pot=MW)
    together = np.array(finder.actionsFreqsAngles(*states.T))
    alone = np.hstack([finder.actionsFreqsAngles(*states[[n]].T) for n in range(0, 40, 3)])
    np.testing.assert_array_equal(alone, together[:, ::3])
    np.testing.assert_array_equal(finder(*states[::-1].T), together[:3, ::-1])
    q = QuadratedOrbit(Orbit(states), MW)
    q.zmax()
    np.testing.assert_array_equal([q.jr(), q.jz(), q.Or()], together[[0, 2, 3]])


def test_actions_are_conserved_within_their_errors():
    states, finder = stars("halo", 150, 4), actionAngleQuadrate(pot=MW)
    states = states[actionAngleQuadrate(pot=MW, tolerance=np.inf).error(*states.T) > 1e-2]
    orbits = Orbit(states)
    orbits.integrate(np.linspace(0, 150, 3), MW, method="dop853_c", progressbar=False, numcores=1)
    later = orbits.getOrbit()[:, -1]
    change = factors(finder(*later.T), np.array(finder(*states.T))[::2]) - 1
    allowed = finder.error(*states.T) + finder.error(*later.T)
    assert len(states) > 30
    assert np.mean(change < allowed) > 0.95
