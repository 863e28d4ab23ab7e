"""galpy integrates both orbits, and the maps must carry one onto the other."""

import numpy as np
import pytest
from galpy import potential
from numpy.testing import assert_allclose
from potentials.images.support import (
    IMAGINARY,
    MIXER,
    POTENTIALS,
    REAL,
    assert_maps,
    between,
    random_element,
    source,
    track,
)
from scipy.integrate import solve_ivp
from scipy.signal import argrelmin

from galpy_quadrate import S1, S2, SWITCHES, PowerLawPotential, QuadratedOrbit, Transformation

DURATION = 22.0  # three radial periods or more in each of POTENTIALS


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("pot", POTENTIALS)
def test_real_switches(pot, name):
    q = source(POTENTIALS[pot])
    image = SWITCHES[name].apply(q)
    r = assert_maps(q, image, DURATION)
    assert len(argrelmin(r)[0]) >= 3
    if not image.pot.hasC:
        assert_maps(q, image, DURATION, image.pot.interpolated())


@pytest.mark.parametrize("seed", range(10))
def test_random_admissible_matrices(seed):
    rng = np.random.default_rng(seed)
    q = source(list(POTENTIALS.values())[seed % 5], [1.0, rng.uniform(-0.3, 0.3), 0.9, 0.0])
    image = None
    while image is None or not image.real:
        try:
            image = random_element(rng, 0.6).apply(q)
        except ValueError as error:
            if "inside the orbit" not in str(error):
                raise
    assert_maps(q, image, DURATION, image.pot.interpolated())
    assert_maps(q, image, DURATION / 8)


@pytest.mark.parametrize("name", IMAGINARY)
@pytest.mark.parametrize("pot", ["power", "Plummer", "NFW"])
def test_radial_motion_of_imaginary_images(pot, name):
    q = source(POTENTIALS[pot])
    image = SWITCHES[name].apply(q)
    h2 = (image.L() ** 2).real
    assert h2 < 0
    assert not image.real

    def rates(t, y):
        return y[1], image.pot.Rforce(y[0], 0.0) + h2 / y[0] ** 3

    times = np.linspace(0.0, DURATION / 3, 20)
    t, start = image.time(times), [image.r(), image.vr()]
    r, vr = solve_ivp(rates, t[[0, -1]], start, "DOP853", t, rtol=1e-11, atol=1e-11).y
    assert_allclose(image.radius(track(q.orbit, times, q.pot)[0]), r, rtol=1e-8)
    assert_allclose([image.r(t), image.vr(t)], [r, vr], rtol=0, atol=1e-8)
    for ask in (lambda: image.orbit, lambda: image.azimuth(1.0)):
        with pytest.raises(ValueError, match=r"angular momentum is imaginary.*\.r\(t\)"):
            ask()


@pytest.mark.parametrize(
    "state",
    [
        pytest.param([1.0, 0.3, -0.9, 2.0], id="retrograde"),
        pytest.param([0.8, -0.2, 0.6, -0.5, 0.4, 1.0], id="inclined"),
        pytest.param([0.8, 0.2, 0.0, 0.3, 0.9, 1.0], id="polar"),
        pytest.param([1.0, 1e-9, 0.7, 0.0], id="just before apocentre"),
        pytest.param([1.0, -1e-18, 1.2, 0.0], id="a rounding before pericentre"),
        pytest.param([1.0, 0.9, 0.7, 0.0], id="eccentric"),
        *(pytest.param([1.0, e, 1.0 + e, 0.0], id=f"e={e}") for e in (0, 1e-13, 4e-7, 2e-6, 1e-4)),
    ],
)
@pytest.mark.parametrize("duration", [12.0, -12.0])
def test_kinds_of_bound_orbit(state, duration):
    q = source(PowerLawPotential(0.8, 1.25), state)
    for switch in (S1, S2):
        assert_maps(q, switch.apply(q), duration, tolerance=1e-9)


def test_deep_in_a_core():
    q = source(potential.PlummerPotential(b=1.0), [1e-4, 2e-5, 7e-5, 0.0])
    image = S1.apply(q)
    times = np.linspace(0, 10, 50)
    # To 1e-8 of its size the orbit is a harmonic ellipse, and S1 only rescales it.
    r = 1e-4 * np.hypot(np.cos(times) + 0.2 * np.sin(times), 0.7 * np.sin(times))
    assert_allclose(image.r(image.time(times)), image.radius(r), rtol=2e-7)
    assert_allclose(image.time(times) / image.time(1.0), times, rtol=1e-7)


@pytest.mark.parametrize("name", ["I", "S1", *IMAGINARY])
def test_a_positive_power_has_the_other_real_pair(name):
    q = source(PowerLawPotential(-1.0, -1.0))
    assert_maps(q, SWITCHES[name].apply(q), 12.0)
    assert not S2.apply(q).real


@pytest.mark.parametrize("pot", ["Kepler", "NFW"])
def test_unbound_orbit(pot):
    q = source(POTENTIALS[pot], [3.0, -4.0, 1.0, 0.0])
    image = S1.apply(q)
    assert_maps(q, image, 5.0)
    assert image.pot.Rforce(1.0, 0.0) > 0
    assert np.isnan(image.Tr())
    assert [name for name, switch in SWITCHES.items() if switch.apply(q).real] == ["I", "S1"]


def test_zero_energy_maps_to_free_motion():
    q = source(POTENTIALS["Kepler"], [3.0, -np.sqrt(2 / 3 - 0.16), 0.4, 0.0])
    image = S1.apply(q)
    assert image.pot.Rforce(1.0, 0.0) == 0
    assert_maps(q, image, 20.0)
    for name in ("S2", "S1S2", "S1S2S1"):
        with pytest.raises(ValueError, match=f"{name} is singular for an orbit of zero energy"):
            SWITCHES[name].apply(q)


def test_newtons_revolving_orbit():
    q = source(POTENTIALS["Hernquist"])
    image = Transformation.revolving(1.5).apply(q)
    x = np.linspace(0.5, 20.0, 7)
    assert_allclose([image.radius(x), image.time(x), image.azimuth(x) / 1.5], [x] * 3, rtol=1e-12)
    assert_allclose(image.pot(x, 0.0), q.pot(x, 0.0) + (1 - 1.5**2) * 0.81 / (2 * x**2), rtol=1e-12)
    assert_maps(q, image, DURATION, image.pot.interpolated())


def test_a_kink_in_the_potential():
    q = source(potential.HomogeneousSpherePotential(normalize=1.0, R=1.1))
    image = S1.apply(q)
    assert assert_maps(q, image, 4.0).max() > 1.1


def test_the_midplane_of_a_flattened_potential():
    q = source(potential.MWPotential2014)
    image = MIXER.apply(q, zero_point=1.0)
    assert_maps(q, image, 15.0, image.pot.interpolated())


def test_a_users_potential_that_takes_one_radius_at_a_time():
    class Scalar(potential.Potential):
        def _evaluate(self, R, z, phi=0.0, t=0.0):
            return -4.0 / (1.0 + float(np.hypot(R, z)))

        def _Rforce(self, R, z, phi=0.0, t=0.0):
            r = float(np.hypot(R, z))
            return -4.0 * R / r / (1.0 + r) ** 2

        def _zforce(self, R, z, phi=0.0, t=0.0):
            return self._Rforce(z, R)

    mine, galpys = (S1.apply(between(p, 1.0, 2.0)) for p in (Scalar(), POTENTIALS["Hernquist"]))
    assert_allclose(mine.time(9.0), galpys.time(9.0), rtol=1e-11)
    assert_allclose(mine.pot.R2deriv(1.2, 0.0), galpys.pot.R2deriv(1.2, 0.0), rtol=1e-9)


def test_the_table_holds_an_orbit_that_magnifies_its_errors():
    """This image turns 3.7 times in each radial period, while its radius changes 17-fold."""
    rows = [[0.9328, 0.0750, -0.0770], [-0.0570, 1.6101, -0.7181], [0.1242, -0.6851, 1.7951]]
    q = source(POTENTIALS["Kepler"])
    image = Transformation(rows).apply(q)
    times = np.linspace(0.0, 5 * q.Tr(), 500)
    swept = np.unwrap(q.state(times)[:, 3]) - q.state(0.0)[3]
    # Quadrature, because on this orbit an integrator's own rounding is ten times the table's error.
    phi = QuadratedOrbit(image.orbit, image.pot.interpolated()).state(image.time(times))[:, 3]
    assert abs(np.angle(np.exp(1j * (phi - phi[0] - image.azimuth(swept))))).max() < 1e-9
