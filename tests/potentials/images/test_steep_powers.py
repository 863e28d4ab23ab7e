"""Plunging, scattering and captured orbits in r^-3, r^-4 and r^-6."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from potentials.images.support import POTENTIALS, assert_maps, between, source, track
from scipy.integrate import quad
from scipy.optimize import brentq

from galpy_quadrate import S1, S2, SWITCHES, PowerLawPotential, TransformedPotential


def at_apocentre(alpha):
    """E = -1/2 and L = 1 in psi = r^-alpha, and the time that it takes to fall in."""
    rap = brentq(lambda r: 2 * r**-alpha - 1 - r**-2, 0.5, 2.0, xtol=1e-15)

    def rate(s):
        r = rap * (1 - s * s)
        return 2 * rap * s / np.sqrt(2 * r**-alpha - 1 - r**-2)

    return source(PowerLawPotential(1.0, alpha), [rap, 0.0, 1 / rap, 0.0]), quad(rate, 0, 1)[0]


@pytest.mark.parametrize(
    ("alpha", "name", "C", "p"),
    [
        (3, "S1", -0.5, -6),
        (3, "S2", np.sqrt(8), 1),
        (3, "S1S2", -0.5, -2 / 3),
        (4, "S1", -0.5, -4),
        (4, "S2", 4, 2),
        (4, "S1S2", -0.5, -1),
        (6, "S1", -0.5, -3),
        (6, "S2", 8, 4),
        (6, "S1S2", -0.5, -4 / 3),
    ],
)
def test_a_plunge_becomes_a_repulsive_scattering(alpha, name, C, p):
    q, fall = at_apocentre(alpha)
    image = SWITCHES[name].apply(q, E=-1 if name == "S2" else 1, L=1)
    assert_allclose([image.pot.A, image.pot.exponent], [C, -p], rtol=1e-12)
    assert assert_maps(q, image, 0.99 * fall)[-1] < 0.5
    assert image.r(image.time(0.99 * fall)) > image.r()
    with pytest.raises(ValueError, match=f"not on the orbit.* and {str(fall)[:7]}"):
        image.time(1.001 * fall)


@pytest.mark.parametrize("alpha", [3, 4, 6])
def test_two_images_of_a_plunge_are_imaginary(alpha):
    q, _ = at_apocentre(alpha)
    assert [n for n, switch in SWITCHES.items() if not switch.apply(q).real] == ["S2S1", "S1S2S1"]


@pytest.mark.parametrize("alpha", [3, 4, 6])
@pytest.mark.parametrize(
    ("state", "duration"),
    [
        pytest.param([3.0, -0.5, 1.0, 0.0], 10.0, id="scattered"),
        pytest.param([3.0, -2.0, 0.3, 0.0], 1.1, id="captured"),
        pytest.param([0.5, 12.0, 2.0, 0.0], 1.0, id="ejected"),
    ],
)
def test_positive_energy_under_s1(alpha, state, duration):
    q = source(PowerLawPotential(1.0, alpha), state)
    assert_maps(q, S1.apply(q), duration)


def test_a_barrier_narrower_than_the_search_grid_still_turns_the_orbit():
    # For L = 2 in r^-4 the barrier is at r = 1 and its height is 1.
    energy = 1 - 1e-6
    q = source(PowerLawPotential(1.0, 4), [3, -np.sqrt(2 * (energy + 1 / 81) - 4 / 9), 2 / 3, 0])
    image = SWITCHES["I"].apply(q)
    r = image.r(np.linspace(0, 10, 20001))
    assert_allclose(r.min(), (1 - 1e-3) ** -0.5, rtol=1e-8)
    assert r[-1] > 3


def test_an_unstable_circular_orbit_stays_put():
    image = S1.apply(source(PowerLawPotential(1.0, 4), [1.0, 0.0, 2.0, 0.0]))
    assert_allclose([image.r(50.0), image.azimuth(7.0), image.time(3.0)], [1, 7, 3], rtol=1e-13)
    assert np.isnan(image.Tr())


@pytest.mark.parametrize(
    ("region", "start", "end", "time"), [("inside", 1, 0.5, 0.527304), ("outside", 2, 4, 0.173750)]
)
def test_what_an_ellipse_cannot_reach_is_real_motion_in_r_to_the_minus_4(region, start, end, time):
    image = (S2 @ S1).apply(between(POTENTIALS["Kepler"], 1.0, 2.0), E=1, L=1, region=region)
    assert_allclose([image.pot.A, image.pot.exponent], [1 / 18, 4], rtol=1e-12)
    assert_allclose([image.r(), image.radius(end)], np.sqrt(1 / (3 * np.array([start, end]))))
    assert_allclose(image.r(time), image.radius(end), rtol=3e-6)
    # In imaginary time the ellipse goes on as r = a (1 -+ e cosh x), with a = 3/2 and e = 1/3.
    e, x = (-1 / 3 if region == "inside" else 1 / 3), np.linspace(0.0, 1.6, 30)
    r, t = 1.5 * (1 + e * np.cosh(x)), 1.5**1.5 * (x + e * np.sinh(x))
    phi = 2 * np.arctanh(np.sqrt((1 - e) / (1 + e)) * np.tanh(x / 2))
    image_r, _, image_phi = track(image.orbit, image.time(t), image.pot)
    assert_allclose([image.radius(r), image.azimuth(phi)], [image_r, image_phi], rtol=1e-9)


@pytest.mark.parametrize(("name", "alpha"), [("S2S1", 8 / 3), ("S1S2S1", 8)])
@pytest.mark.parametrize("region", ["inside", "outside"])
def test_the_same_for_another_power(name, alpha, region):
    image = SWITCHES[name].apply(between(PowerLawPotential(1.0, 0.5), 1.0, 2.0), region=region)
    assert image.pot.exponent == pytest.approx(alpha)
    assert image.pot.A > 0
    times = np.linspace(0, 0.3, 20)
    r, vr, _ = track(image.orbit, times, image.pot)
    assert_allclose([image.r(times), image.vr(times)], [r, vr], rtol=0, atol=1e-9)


def test_the_barrier_of_a_scattering_orbit_is_keplers_ellipse():
    scattering = source(PowerLawPotential(1 / 18, 4), [3**-0.5, 0.0, 3**0.5, 0.0])
    image = (S1 @ S2).apply(scattering, E=-1 / 3, L=np.sqrt(4 / 3), region="inside")
    assert_allclose([image.pot.A, image.pot.exponent], [1, 1], rtol=1e-12)
    assert_allclose([image.r(), image.r(image.Tr() / 2)], [1, 2], rtol=1e-12)
    assert_allclose(image.Tr(), 2 * np.pi * 1.5**1.5, rtol=1e-12)


def test_capture_comes_from_an_energy_below_the_circular_one():
    kepler, switch = POTENTIALS["Kepler"], SWITCHES["S1S2S1"]
    pot = TransformedPotential(kepler, switch, E=-1, L=1, image_E=1, image_L=1)
    assert_allclose([pot.A, pot.exponent], [1 / 8, 4], rtol=1e-12)
