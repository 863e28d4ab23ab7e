"""Every kind of flow, against galpy's Orbit.integrate and Kepler's exact solution."""

import pickle
import warnings

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit

from galpy_quadrate import QuadratedOrbit
from galpy_quadrate._galpy import integrator, watchdog
from galpy_quadrate.motion.flow import Outcome, Precision
from galpy_quadrate.motion.select import select_flow

HALO = gp.LogarithmicHaloPotential(normalize=1.0, q=0.9, core=0.1)
SPHERE, KEPLER = gp.NFWPotential(normalize=1.0, a=2.0), gp.KeplerPotential()
BARRED = HALO + gp.DehnenBarPotential(tform=-100.0)
GROWING = gp.DehnenSmoothWrapperPotential(pot=SPHERE, tform=-30.0, tsteady=50.0)
STATES = np.array([[1.0, 0.2, 0.9, 0.1, 0.3, 0.3], [2.0, -0.3, -0.5, 0.4, 0.1, 4.0]])


def by_galpy(state, pot, times, method="dop853_c"):
    orbit = Orbit(state)
    with warnings.catch_warnings(action="ignore"):
        orbit.integrate(np.array(times), pot, method=method, rtol=1e-12, atol=1e-12)
    return orbit


def assert_same(found, expected, atol=1e-6):
    miss = found - expected
    miss[..., -1] = np.angle(np.exp(1j * miss[..., -1]))
    np.testing.assert_allclose(miss, 0.0, atol=atol)


def with_moon(span):
    moon = by_galpy([1.6, 0.0, 0.8, 0.2, 0.3, 1.0], HALO, np.linspace(0, span, 2001))
    return HALO + gp.MovingObjectPotential(moon, gp.PlummerPotential(amp=0.02, b=0.2)), moon


@pytest.fixture(autouse=True)
def _silence_numpy():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize(
    ("pot", "method", "kind"),
    [
        (SPHERE, "converged", "FormulaFlow"),
        (HALO, "converged", "IntegratedFlow"),
        (HALO, "integrate", "GalpyFlow"),
        (BARRED, "converged", "GalpyFlow"),
        (GROWING, "converged", "GalpyFlow"),
    ],
)
def test_orbits_start_at_any_time_and_go_either_way(pot, method, kind):
    flow = select_flow(pot, method=method)
    assert type(flow).__name__ == kind
    assert bool(flow.note) == (kind == "GalpyFlow" and method == "converged")
    states, start = np.vstack([STATES, np.full(6, np.nan)]), np.array([-2.0, 3.0, 0.0])
    times = np.tile([5.0, -7.0, np.nan, 3.0, 5.0, -1.0], (3, 1))
    found, outcomes = flow.follow(states, times, start)
    assert list(outcomes) == [Outcome.FINISHED, Outcome.FINISHED, Outcome.INVALID_START]
    assert np.isnan(found[2]).all()
    assert np.isnan(found[:, 2]).all()
    for i, j in np.argwhere(np.isfinite(times[:2])):
        ends = start[i], times[i, j] + 1e-12
        assert_same(found[i, j], by_galpy(states[i], pot, ends).getOrbit()[-1])


@pytest.mark.parametrize("method", ["converged", "integrate"])
def test_apsides_are_keplers(method):
    """Each starts a little after apocentre, and is followed back for two periods."""
    e, anomaly = np.array([1e-3, 0.5, 0.999]), 3.5
    r = 1 - e * np.cos(anomaly)
    states = np.c_[r, e * np.sin(anomaly) / r, np.sqrt(1 - e * e) / r, np.zeros((3, 3))]
    found = select_flow(KEPLER, method=method).apsides(states, -4 * np.pi)
    since = anomaly - e * np.sin(anomaly) - np.pi
    np.testing.assert_allclose(found.times, -since[:, None] - np.pi * np.arange(4), atol=1e-5)
    np.testing.assert_allclose(found.distances, 1 + np.outer(e, [1, -1, 1, -1]), rtol=1e-6)
    np.testing.assert_allclose(found.first(pericentre=True), [-since - np.pi, 1 - e], rtol=1e-5)
    assert select_flow(KEPLER, method=method).apsides(states, -40.0, most=1).times.shape == (3, 1)
    assert np.isnan(select_flow(KEPLER, method=method).apsides(states, -1e-3).first(True)).all()


@pytest.mark.parametrize("end", [-30.0, 30.0])
def test_apsides_by_formula_are_those_found_by_search(end):
    states = np.vstack([STATES, [1, 3, 3, 0, 0.1, 0], [1, -3, 3, 0, 0.1, 0], np.full(6, np.nan)])
    ours, searched = (
        select_flow(SPHERE, method=way).apsides(states, end, 2.0)
        for way in ("converged", "integrate")
    )
    for found, expected in zip(ours, searched, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("method", ["converged", "integrate"])
def test_the_closest_approach_to_a_moving_body(method):
    (pot, moon), times = with_moon(-20.0), np.linspace(0, -20, 20001)
    found = select_flow(pot, method=method).closest_approach(STATES, -20.0, about=0)
    orbits = by_galpy(STATES, pot, times)
    gaps = np.sqrt(sum((getattr(orbits, x)(times) - getattr(moon, x)(times)) ** 2 for x in "xyz"))
    np.testing.assert_allclose(found.distances, gaps.min(axis=1), rtol=1e-5)
    np.testing.assert_allclose(found.times, times[gaps.argmin(axis=1)], atol=1e-3)


@pytest.mark.parametrize("method", ["converged", "integrate"])
def test_a_time_beyond_a_moving_bodys_orbit_is_refused(method):
    flow = select_flow(with_moon(-20.0)[0], method=method)
    with pytest.raises(ValueError, match=r"(?s)(?=.*-20\b)(?=.*-35\b)"):
        flow.follow(STATES, np.zeros((2, 1)), np.array([-1.0, -35.0]))


@pytest.mark.parametrize("in_c", [True, False])
def test_an_orbit_that_stalls_galpy_spoils_no_other(in_c, monkeypatch):
    monkeypatch.setattr(watchdog, "PATIENCE", 0.02)
    pot = KEPLER if in_c else type("Mine", (gp.KeplerPotential,), {"_Rforce": KEPLER._Rforce})()
    states = np.array([STATES[0], [1.0, 0.0, 1e-9, 0.0, 0.0, 0.0], STATES[1]])
    times = np.tile([0.5, 2.0], (3, 1))
    flow = select_flow(pot, Precision.CATALOGUE, "integrate")
    assert flow.integrator.in_c == in_c
    found, outcomes = flow.follow(states, times)
    assert list(outcomes) == [Outcome.FINISHED, Outcome.HIT_A_CENTRE, Outcome.FINISHED]
    expected = QuadratedOrbit(Orbit(states), KEPLER).state(times)
    assert_same(found[::2], expected[::2])
    assert_same(found[1, 0], expected[1, 0])
    assert np.isnan(found[1, 1]).all()
    apsides = flow.apsides(np.array([[1.0, 0.5, 1e-9, 0.0, 0.0, 0.0]]), 3.0)
    np.testing.assert_allclose(apsides.distances, [[8 / 7]])
    assert list(apsides.outcomes) == [Outcome.HIT_A_CENTRE]


def test_galpy_starts_on_the_axis_and_returns_from_the_centre(monkeypatch):
    monkeypatch.setattr(watchdog, "PATIENCE", 0.02)
    states = np.array([[0.0, 0.3, 0.0, 0.5, 0.1, 0.0], [1.0, 0, 0, 0, 0, 0], np.zeros(6)])
    found, outcomes = select_flow(KEPLER, method="integrate").follow(states, np.full((3, 1), 0.2))
    assert list(outcomes) == [Outcome.FINISHED, Outcome.FINISHED, Outcome.HIT_A_CENTRE]
    assert_same(found[:2, 0], QuadratedOrbit(Orbit(states[:2]), KEPLER).state(0.2))


def test_an_orbit_that_creeps_in_galpy_is_given_up(monkeypatch):
    """It crosses a thin sheet some million times."""
    monkeypatch.setattr(integrator, "_LEAST_SECONDS", 0.05)
    flow = select_flow(HALO + gp.KuzminDiskPotential(a=0.5), method="integrate")
    states = np.array([[1.0, 0.1, 1.0, 0.0, 1e-6, 0.0], STATES[0]])
    found, outcomes = flow.follow(states, np.full((2, 1), 5.0))
    assert list(outcomes) == [Outcome.TOO_MANY_STEPS, Outcome.FINISHED]
    assert list(np.isnan(found).all(axis=(1, 2))) == [True, False]


def test_a_wrapper_round_a_potential_with_no_c_code():
    shell = gp.SphericalShellPotential(amp=0.3, a=0.2)
    pot = gp.DehnenSmoothWrapperPotential(pot=shell, tform=-1.0, tsteady=2.0) + HALO
    found = QuadratedOrbit(Orbit(STATES[0]), pot).state(2.0)
    assert_same(found, by_galpy(STATES[0], pot, [0, 2.0], "dop853").getOrbit()[-1])


@pytest.mark.parametrize(
    ("columns", "pot"),
    [(range(6), BARRED), ([0, 1, 2, 5], BARRED), (range(5), GROWING), (range(3), GROWING)],
)
def test_an_orbit_with_no_integrals_has_a_trajectory(columns, pot):
    states, times = STATES[:, columns], np.linspace(0, -9, 4)
    q = pickle.loads(pickle.dumps(QuadratedOrbit(Orbit(states), pot)))
    expected = by_galpy(states, pot, times)
    assert_same(q.state(times), expected.getOrbit())
    assert_same(q[1].to_orbit(times).getOrbit(), expected.getOrbit()[1])
    np.testing.assert_allclose(q.L(), QuadratedOrbit(Orbit(states), SPHERE).L())
    assert "galpy's integrator" in q.note
    assert q.note in repr(q)
    for refused in (q.jr, q.rperi, q.E, q.to_table, q.phase, q.error, q.plot, q.third_integral):
        with pytest.raises(ValueError, match=r"Dehnen.* is time-dependent.*state\(t\)"):
            refused()


def test_an_orbit_in_a_bar_needs_its_azimuth():
    with pytest.raises(ValueError, match="give the orbit its phi"):
        QuadratedOrbit(Orbit(STATES[:, :5]), BARRED)
