"""Our integrator, in static and moving fields, beside galpy's and beside exact solutions."""

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from scipy.interpolate import CubicHermiteSpline

from galpy_quadrate import with_lmc
from galpy_quadrate._galpy.description import Description
from galpy_quadrate._galpy.satellites import MovingSphere
from galpy_quadrate.core.field.acceleration import Field
from galpy_quadrate.core.field.moving import Moving, Sphere, plummer
from galpy_quadrate.core.field.paths import Path
from galpy_quadrate.core.integrate import events, integration
from galpy_quadrate.core.integrate.coordinates import cartesian
from galpy_quadrate.core.integrate.outcomes import Outcome
from galpy_quadrate.motion.flow import Precision
from galpy_quadrate.motion.integrated import IntegratedFlow

HOST = gp.MWPotential2014
KEPLER = gp.KeplerPotential(amp=1.0)


@pytest.fixture(autouse=True)
def _quiet_numpy():
    with np.errstate(all="ignore"):
        yield


@pytest.fixture(scope="module", params=["static", "with the LMC"])
def force(request):
    return HOST if request.param == "static" else with_lmc(HOST)


def flow_in(force, precision=Precision.CATALOGUE):
    return IntegratedFlow(Description(force), precision)


def halo_stars(count, seed=0):
    rng = np.random.default_rng(seed)
    r, mu = rng.uniform(1, 8, count), rng.uniform(-0.9, 0.9, count)
    vR, vT, vz = rng.normal([[0], [0.4], [0]], 0.3, (3, count))
    return np.c_[r * np.sqrt(1 - mu * mu), vR, vT, r * mu, vz, rng.uniform(-3, 3, count)]


def by_galpy(force, state, times):
    orbit = Orbit(state)
    orbit.integrate(np.asarray(times, float), force, method="dop853_c", rtol=1e-12, atol=1e-12)
    return orbit.getOrbit()


def points(states):
    return np.concatenate(cartesian(states), axis=-1)


def straight_path(place, velocity):
    return Path.fit(lambda t: np.add(place, np.outer(t, velocity)), -50.0, 50.0, 1e-12)


@pytest.mark.parametrize(
    ("precision", "error"), [(Precision.PARTICLES, 1e-4), (Precision.CATALOGUE, 2e-6)]
)
def test_states_on_either_side_of_each_orbits_own_start(force, precision, error):
    rng, states = np.random.default_rng(1), halo_stars(5)
    start, times = rng.uniform(-60, 0, 5), rng.uniform(-80, 10, (5, 3))
    found = flow_in(force, precision).follow(states, times, start)
    true = [
        [by_galpy(force, state, [first, t])[1] for t in row]
        for state, first, row in zip(states, start, times, strict=True)
    ]
    assert np.abs(points(found.states) - points(np.array(true))).max() < error
    assert (found.outcomes == Outcome.FINISHED).all()


def test_no_bit_depends_on_neighbours_or_on_pauses(force, monkeypatch):
    flow, states = flow_in(force, Precision.PARTICLES), halo_stars(43)
    times = np.random.default_rng(2).uniform(-100, 20, (43, 4))
    together, apsides = flow.follow(states, times).states, flow.apsides(states, -200.0)
    monkeypatch.setattr(integration, "_BUDGET", 7)
    assert np.array_equal(flow.follow(states[::-3], times[::-3]).states, together[::-3])
    alone = flow.apsides(states[5:6], -200.0).times[0]
    assert np.array_equal(alone, apsides.times[5, : len(alone)])
    assert np.isnan(apsides.times[5, len(alone) :]).all()


@pytest.mark.parametrize("end", [-150.0, 40.0])
def test_apsides_about_the_centre_and_about_a_satellite(force, end):
    flow, states, times = flow_in(force), halo_stars(3, seed=3), np.linspace(0, end, 6001)
    tracks = [points(by_galpy(force, state, times)) for state in states]
    for about in [None, *range(len(flow.bodies))]:
        found = flow.apsides(states, end, about=about)
        for row, track in enumerate(tracks):
            apart = track if about is None else track - flow.bodies[about].states(times)
            x, v = apart[:, :3], apart[:, 3:]
            curve = CubicHermiteSpline(
                abs(times), (x * x).sum(1), 2 * np.sign(end) * (x * v).sum(1)
            )
            turns = curve.derivative().roots(extrapolate=False)
            met = np.isfinite(found.times[row])
            assert abs(found.times[row, met]) == pytest.approx(turns, abs=1e-3)
            assert found.distances[row, met] == pytest.approx(np.sqrt(curve(turns)), rel=1e-5)
            assert np.array_equal(found.is_pericentre[row, met], curve(turns, 2) > 0)


@pytest.mark.parametrize("direction", [-1, 1])
@pytest.mark.parametrize("speed", [0.8, 1.2])
def test_an_orbit_that_starts_at_an_apsis_meets_it(direction, speed):
    found = flow_in(KEPLER).apsides(np.array([[1, 0, speed, 0, 0, 2.0]]), direction * 1e3, most=11)
    axis = 1 / (2 - speed**2)
    assert found.times[0] == pytest.approx(direction * np.pi * axis**1.5 * np.arange(11), abs=1e-6)
    assert found.distances[0, :2] == pytest.approx([1, 2 * axis - 1])
    assert found.is_pericentre[0, 0] == (speed > 1)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_no_step_leaps_over_a_small_sphere(tolerance):
    """Far from the host, stars at rest are passed at 1e-4 of a step, and each gets 2GM / (b v)."""
    mass, offset, speed, place = 1e-9, 1e-3, 2.0, np.array([1e3, 0.0, 0.0])
    table = flow_in(KEPLER * 1e-6)._table
    sphere = Sphere(straight_path(place, [0, speed, 0]), plummer(mass, 1e-7))
    states, start = np.tile([1e3, 0, 0, offset, 0, 0.0], (9, 1)), np.linspace(-45, -20, 9)
    field, times = Field(table, Moving([sphere])), np.full((9, 1), 40.0)
    found, _ = events.follow(field, states, tolerance, times, 1e4, start)
    assert found[:, 0, 5] == pytest.approx(-2 * mass / (offset * speed), rel=1e-4)


def test_stars_stay_bound_to_a_small_moving_cluster():
    mass, radius, times = 1e-6, 2e-3, np.linspace(0, -20, 4001)
    cluster = Orbit([2.0, 0.2, 0.8, 1.0, 0.3, 0.0])
    cluster.integrate(times, HOST, method="dop853_c")
    force = HOST + gp.MovingObjectPotential(cluster, gp.PlummerPotential(amp=mass, b=radius))
    scales = np.array([radius, 0.007, 0.007, radius, 0.007, radius / 2])
    states = cluster.vxvv[0] + scales * np.random.default_rng(4).uniform(-1, 1, (4, 6))
    found = flow_in(force, Precision.PARTICLES).follow(states, np.full((4, 1), -20.0)).states
    true = np.array([by_galpy(force, state, [0, -20])[1] for state in states])
    assert np.abs(points(found[:, 0]) - points(true))[:, :3].max() < 0.03 * radius


def test_each_failure_is_named_and_spoils_no_other_orbit():
    states = np.array(
        [
            [1.0, 0.0, 1.0, 0.0, 0.0, 0.0],
            [1.0, np.nan, 1.0, 0.0, 0.0, 0.0],
            [1.0, 0.0, 0.0, 0.3, 0.0, 0.0],
            [1e-3, 0.0, 30.0, 0.0, 0.0, 0.0],
            [1.0, 1e7, 0.0, 0.0, 0.0, 0.0],
        ]
    )
    times, flow = np.tile([0.0, 0.1, np.nan, 30.0], (5, 1)), flow_in(KEPLER)
    found = flow.follow(states, times)
    names = ["FINISHED", "INVALID_START", "HIT_A_CENTRE", "TOO_MANY_STEPS", "NO_FORCE"]
    assert [Outcome(outcome).name for outcome in found.outcomes] == names
    assert [Outcome(outcome).name for outcome in flow.apsides(states, 30.0).outcomes] == names
    known = [[1, 1, 0, 1], [0, 0, 0, 0], [1, 1, 0, 0], [1, 1, 0, 0], [1, 1, 0, 0]]
    assert np.array_equal(np.isfinite(found.states).all(axis=2), known)
    assert found.states[0, 3] == pytest.approx([1, 0, 1, 0, 0, 30 - 10 * np.pi], abs=1e-7)
    assert np.array_equal(found.states[2:, 0], states[2:])


def test_a_plunge_through_a_cusp_comes_out_again():
    flow, state = flow_in(HOST), np.array([[1.0, 0.1, 1e-4, 0.1, 1e-4, 0.0]])
    found = flow.follow(state, np.array([[-84.0]]))
    assert found.outcomes[0] == Outcome.FINISHED
    before, after = (Orbit(s).E(pot=HOST) for s in (state[0], found.states[0, 0]))
    assert after == pytest.approx(before, abs=1e-6)


def test_a_fall_onto_a_moving_point_is_flagged():
    point = MovingSphere(gp.KeplerPotential(amp=0.1), straight_path([0, 0, 3.0], [0, 0, 0.01]))
    states = np.array([[0.0, 0.0, 0.0, 3.1, 0.01, 0.0], [1.0, 0.0, 1.0, 0.0, 0.0, 0.0]])
    found = flow_in(HOST + point, Precision.PARTICLES).follow(states, np.full((2, 1), 5.0))
    assert found.outcomes.tolist() == [Outcome.HIT_A_CENTRE, Outcome.FINISHED]
    assert np.isnan(found.states[0]).all()


def test_times_beyond_a_path_are_refused_or_flagged():
    path = straight_path([0, 0, 3.0], [0, 0.1, 0])
    flow = flow_in(HOST + MovingSphere(gp.PlummerPotential(amp=0.1, b=0.3), path))
    states, times = halo_stars(2), np.array([[50.0], [50.1]])
    with pytest.raises(ValueError, match="covers"):
        flow.follow(states, times)
    field = Field(flow._table, Moving([Sphere(path, plummer(0.1, 0.3))]))
    outcomes = events.follow(field, states, 1e-6, times, 1e4)[1]
    assert outcomes.tolist() == [Outcome.FINISHED, Outcome.OUT_OF_TIME_RANGE]


def test_empty_batches(force):
    flow = flow_in(force)
    assert flow.follow(np.empty((0, 6)), np.empty((0, 3))).states.shape == (0, 3, 6)
    assert flow.follow(halo_stars(2), np.empty((2, 0))).states.shape == (2, 0, 6)
    assert flow.apsides(np.empty((0, 6)), -1.0).times.shape == (0, 0)
    assert flow.apsides(halo_stars(2), 0.0).times.shape == (2, 0)


def test_a_force_that_is_no_field_is_refused_with_the_reason():
    with pytest.raises(ValueError, match="DehnenBarPotential"):
        flow_in(HOST + gp.DehnenBarPotential())
