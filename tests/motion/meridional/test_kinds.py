"""Every kind of orbit in a flattened potential, and what is refused."""

import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from matplotlib import pyplot
from oracles import cartesian, integrate, separation
from populations import stars

from galpy_quadrate import QuadratedOrbit

MW = gp.MWPotential2014
PROLATE = gp.LogarithmicHaloPotential(normalize=1.0, q=1.2, core=0.3)
KINDS = {
    "planar": [1, 0.1, 0.9, 0, 0, 1],
    "circular": [1, 0, 1, 0, 0, 1],
    "nearly circular": [1, 0, 1, 0, 1e-4, 1],
    "nearly planar": [1, 0.1, 0.9, 1e-12, 0, 0],
    "shell": [1, 0, 0.7, 0, 0.68, 0],
    "polar": [1, 0.2, 0, 0.3, 0.8, 1],
    "nearly polar": [1, 0.2, 1e-9, 0.3, 0.8, 1],
    "at rest": [1, 0, 0, 0.5, 0, 0],
    "crossing the axis": [1e-9, 0.3, 0, 1, 0.2, 0],
    "retrograde": [1, 0.1, -0.9, 0.1, 0.1, 4],
    "far out": [3000, 0.01, 0.02, 1000, 0.01, 0],
    "fast": [1, -2, 2, 0.3, 1, 0],
}
TIMES = np.linspace(0, 5, 6)


@pytest.mark.parametrize("pot", [MW, PROLATE], ids=["disc", "prolate"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_path_is_galpys_within_the_error(kind, pot):
    q, track = QuadratedOrbit(Orbit(KINDS[kind]), pot), integrate(KINDS[kind], TIMES, pot, 1e-11)
    allowed = 1e-4 if q.error() > 1e-2 else 2 * q.error()
    assert separation(q.state(TIMES[1:]), track[1:]).max() < allowed
    radius = np.hypot(track[:, 0], track[:, 3])
    assert q.rperi() * (1 - allowed) <= radius.min() <= radius.max() <= q.rap() * (1 + allowed)


def test_an_orbit_in_the_plane_has_the_true_vertical_frequency():
    q = QuadratedOrbit(Orbit(KINDS["circular"]), MW)
    assert q.Oz() == pytest.approx(gp.verticalfreq(MW, 1.0), rel=1e-5)
    assert q.Or() == pytest.approx(gp.epifreq(MW, 1.0), rel=1e-10)
    assert q.jz() == q.zmax() == 0


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
@pytest.mark.parametrize("pot", [MW, PROLATE], ids=["disc", "prolate"])
def test_polar_orbits_are_the_limit_of_their_neighbours(pot, tolerance):
    q = QuadratedOrbit(Orbit([KINDS["polar"], KINDS["nearly polar"]]), pot, tolerance=tolerance)
    assert q.regular().all()
    for name in ("jr", "jz", "Or", "Op", "Oz", "rperi", "zmax"):
        np.testing.assert_allclose(*getattr(q, name)(), rtol=1e-4)
    np.testing.assert_allclose(q.Op(), q.Oz(), rtol=1e-4)


def test_an_orbit_along_the_axis_stays_on_it():
    q = QuadratedOrbit(Orbit([0.0, 0.0, 0.0, 1.0, 0.2, 0.0]), PROLATE)
    energy = PROLATE(0.0, 1.0) + 0.02
    assert PROLATE(0.0, q.zmax()) == pytest.approx(energy, abs=1e-6)
    R, _, _, z, vz, _ = q.state(TIMES).T
    assert not R.any()
    np.testing.assert_allclose(PROLATE(R, z) + vz**2 / 2, energy, atol=1e-5)


def test_an_unbound_orbit_has_a_pericentre_and_no_actions():
    q = QuadratedOrbit(Orbit(KINDS["fast"]), MW)
    track = integrate(KINDS["fast"], np.linspace(0, 0.5, 20001), MW)
    assert q.rperi() == pytest.approx(np.hypot(track[:, 0], track[:, 3]).min(), rel=1e-6)
    assert np.isinf([q.rap(), q.zmax()]).all()
    assert np.isnan([q.jr(), q.jz(), q.Or()]).all()


def test_a_bad_row_spoils_only_itself():
    states = stars("halo", 6, 1)
    spoilt = np.insert(states, [1, 4], [[np.nan, 0, 1, 0, 0.1, 0], [1, np.inf, 1, 0, 0.1, 0]], 0)
    good, q = QuadratedOrbit(Orbit(states), MW), QuadratedOrbit(Orbit(spoilt), MW)
    for name in ("jr", "wz", "rperi", "error"):
        assert np.isnan(getattr(q, name)()[[1, 5]]).all()
        np.testing.assert_allclose(np.delete(getattr(q, name)(), [1, 5]), getattr(good, name)())
    assert not q.regular()[[1, 5]].any()


def test_phases_count_the_extremes_of_r():
    state = [1.0, 0.25, 0.6, 0.2, 0.35, 0.4]
    q = QuadratedOrbit(Orbit(state), MW)
    times = q.time_to_phase(np.pi * np.arange(1, 6))
    position, velocity = cartesian(np.array([integrate(state, [0, t], MW)[1] for t in times]))
    radii = np.linalg.norm(position, axis=1)
    np.testing.assert_allclose(np.sum(position * velocity, axis=1), 0, atol=1e-4)
    assert radii[1::2].max() < radii[::2].min()
    phases = np.array([-4.0, 0.3, 2.0, 17.0])
    np.testing.assert_allclose(q.phase(q.time_to_phase(phases)), phases, atol=1e-6)
    there = integrate(state, [0, q.time_to_radius(0.8)], MW)[1]
    assert np.hypot(there[0], there[3]) == pytest.approx(0.8, rel=1e-5)


def test_an_orbit_in_a_resonance_is_not_regular_and_keeps_its_extremes():
    # A saucer: Or = Oz, so that its passages upwards and downwards form two islands.
    pot, state = gp.LogarithmicHaloPotential(amp=1.0, q=0.7), [0.9, 0.0, 0.1, 0.45, 0.0, 0.0]
    q, track = (
        QuadratedOrbit(Orbit(state), pot),
        integrate(state, np.arange(0, 900, 0.01), pot, 1e-9),
    )
    assert not q.regular()
    assert q.error() >= 1
    assert q.Or() == pytest.approx(q.Oz(), rel=1e-2)
    radius = np.hypot(track[:, 0], track[:, 3])
    expected = radius.min(), radius.max(), np.abs(track[:, 3]).max()
    np.testing.assert_allclose([q.rperi(), q.rap(), q.zmax()], expected, rtol=1e-2)


def test_stepping_beyond_the_limit_is_refused_and_the_formula_has_none():
    orbit = Orbit([1.0, 0.25, 0.6, 0.2, 0.35, 0.4])
    with pytest.raises(ValueError, match=r"limit is 10000.*tolerance=inf"):
        QuadratedOrbit(orbit, MW, tolerance=1e-6).state(1e6)
    q = QuadratedOrbit(orbit, MW, tolerance=np.inf)
    assert q.rperi() <= q(1e6).r() <= q.rap()


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (gp.DehnenBarPotential(tform=-100.0), "axisymmetric|time"),
        (gp.LogarithmicHaloPotential(amp=0.1, b=0.8), "axisymmetric"),
        (gp.DehnenSmoothWrapperPotential(pot=MW[1], tform=1.0), "time"),
    ],
)
def test_other_potentials_are_refused_with_the_cause(part, cause):
    with pytest.raises(ValueError, match=cause):
        QuadratedOrbit(Orbit(KINDS["shell"]), MW + part).jr()


def test_what_needs_an_orbital_plane_says_there_is_none():
    q = QuadratedOrbit(Orbit(KINDS["shell"]), MW)
    for question in (lambda: q.radius(1.0), q.eccentricity_vector):
        with pytest.raises(ValueError, match="no orbital plane"):
            question()


def test_the_plot_fills_the_meridional_box():
    q = QuadratedOrbit(Orbit(KINDS["retrograde"]), MW)
    R, z = q.plot(turns=60).lines[0].get_xydata().T
    pyplot.close("all")
    assert [R.min(), z.max()] == pytest.approx([q.rperi(), q.zmax()], rel=1e-2)
