"""Images that are known exactly, or to many digits by other means."""

import mpmath as mp
import numpy as np
import pytest
from galpy import potential
from numpy.testing import assert_allclose
from potentials.images.support import MIXER, POTENTIALS, between

from galpy_quadrate import S1, S2, SWITCHES, PowerLawPotential

HALF = PowerLawPotential(1.0, 0.5)


# For psi = r^-1/2 between r = 1 and 2, with |E| = |L| = 1: psi~ = C r~^p, the images of the turning
# points, the radial period and the angle swept in it.
@pytest.mark.parametrize(
    ("name", "E", "C", "p", "radii", "period", "angle"),
    [
        ("S1", 1, -0.5612837, 2 / 3, [1.131517, 1.902977], 8.355645, 3.824128),
        ("S2", -1, 1.090431, -3 / 2, [0.566019, 0.283009], 1.538057, 8.962100),
        ("S1S2", 1, -0.7073058, 6, [0.905747, 0.761639], 1.538057, 2.240525),
        ("S2S1", -1, -0.1767933, -8 / 3, [0.441885, 0.262746], 0.961437, None),
        ("S1S2S1", -1, -0.005525827, -8, [0.552031, 0.656479], 0.961437, None),
    ],
)
def test_the_switches_of_a_power_law(name, E, C, p, radii, period, angle):
    image = SWITCHES[name].apply(between(HALF, 1.0, 2.0), E=E, L=1)
    assert_allclose([image.pot.A, image.pot.exponent], [C, -p], rtol=1e-6)
    assert_allclose(image.radius([1, 2]), radii, rtol=2e-6)
    assert_allclose([image.Tr(), image.time(12.116094)], period, rtol=1e-6)
    assert (image.E(), image.L()) == (E, 1 if angle else 1j)
    if angle:
        assert_allclose(image.azimuth(5.098837), angle, rtol=1e-6)


def test_a_general_matrix():
    image = MIXER.apply(between(HALF, 1.0, 2.0), E=-1, L=1)
    r = image.radius(1.5)
    found = r, -image.pot(r, 0.0), image.pot.Rforce(r, 0.0), -image.pot.R2deriv(r, 0.0)
    assert_allclose(found, [1.6825560566, 1.2202199196, -0.2565251971, 0.0832433187], atol=1e-10)
    assert_allclose([image.Tr(), image.azimuth(5.098837)], [10.088261, 3.904529], rtol=1e-6)


@pytest.mark.parametrize("e", [1e-5, 0.3, 0.99, 1 - 2e-6])
def test_keplers_ellipse_over_a_thousand_periods(e):
    # From apocentre, where the state fixes the energy to full precision however eccentric.
    q = between(POTENTIALS["Kepler"], 1 + e, 1 - e)
    eta = np.append(np.linspace(-2000, 2000, 40) * np.pi * 0.987, [0.3, 2.9])
    t = eta + e * np.sin(eta)
    beta = e / (1 + np.sqrt((1 - e) * (1 + e)))
    phi = eta - 2 * np.arctan2(beta * np.sin(eta), 1 + beta * np.cos(eta))
    # S1 gives the centred ellipse, whose time is the eccentric anomaly; so is the azimuth of S2.
    oscillator = S1.apply(q, E=1.0, L=np.sqrt((1 - e) * (1 + e)))
    assert_allclose(oscillator.time(t), eta / 2, rtol=1e-10)
    assert_allclose(oscillator.azimuth(phi), phi / 2, rtol=1e-10)
    assert_allclose(oscillator.r(eta[-2:] / 2) ** 2, 1 + e * np.cos(eta[-2:]), rtol=1e-10)
    assert_allclose(S2.apply(q).azimuth(phi), eta, rtol=1e-9)


def test_a_very_eccentric_orbit_against_mpmath():
    image = S2.apply(between(POTENTIALS["Hernquist"], 10.0, 1e-4), E=-1, L=1)
    with mp.workdps(30):
        rp, ra = mp.mpf("1e-4"), mp.mpf(10)
        h2 = 8 * (1 / (1 + rp) - 1 / (1 + ra)) / (rp**-2 - ra**-2)
        eps = h2 / (2 * ra**2) - 4 / (1 + ra)
        a2 = mp.sqrt(h2 / (-4 * eps))

        def rate(theta):  # dt~ = dr~ / |dr~/dt~|, from the image's own energy equation
            r = mp.sqrt(rp * ra) * (ra / rp) ** (-mp.cos(theta) / 2)
            speed2 = 2 * (2 * r**2 * 4 / (1 + r) / h2 - 1) - (r / a2) ** 2
            return a2 / r * mp.log(ra / rp) / 2 * mp.sin(theta) / mp.sqrt(speed2)

        period = 2 * mp.quad(rate, mp.linspace(0, mp.pi, 5), method="gauss-legendre")
    assert_allclose(image.Tr(), float(period), rtol=1e-11)


@pytest.mark.parametrize(
    ("r0", "switch", "angle"), [(10, S1, 3.280400), (10, S2, 7.521314), (0.5, S1, 6.733346)]
)
def test_the_logarithms_image_depends_on_its_zero(r0, switch, angle):
    q = between(potential.LogarithmicHaloPotential(core=0.0), 1.0, 2.0)
    image = switch.apply(q, zero_point=np.log(r0))
    times = np.linspace(0, image.Tr(), 2000, endpoint=False)
    assert_allclose(image.Tr() * np.mean(image.L() / image.r(times) ** 2), angle, rtol=1e-6)
