import pickle

import numpy as np
import pytest
from astropy import constants, units
from galpy import potential
from numpy.testing import assert_allclose
from potential_contract import PotentialContract
from potentials.images.support import Orbit, assert_maps, between, integrals, source, track

from galpy_quadrate import IsochroneConjugatePotential

from_isochrone = IsochroneConjugatePotential.from_isochrone

ISOCHRONE = potential.IsochronePotential(amp=2.0, b=0.7)
KMS = units.km / units.s
ESCAPE = np.sqrt(-2 * ISOCHRONE(1.0, 0.0))
X = np.array([0.3, 0.9, 1.4])


class TestIsochroneConjugate(PotentialContract):
    has_c = True

    def make(self, **scales):
        return IsochroneConjugatePotential(amp=1.3, a11=1.6, E=-0.4, image_E=-0.7, **scales)


def test_a_worked_case():
    pot = IsochroneConjugatePotential(amp=1.0, a11=1.5878112581, E=-1 / 3, image_E=-0.5288603192)
    assert_allclose(pot(X, 0.0), ISOCHRONE(X, 0.0), rtol=1e-9)
    image = pot.from_kepler(between(pot.kepler, 1.0, 2.0))
    assert_allclose(image.radius([1, 2]), [1.3197552912, 2.1780909882], rtol=1e-9)
    assert_allclose(image.time(2 * np.pi * 1.5**1.5), 11.5518993520, rtol=1e-9)
    assert_allclose(image.azimuth(2 * np.pi), 4.5192721687, rtol=1e-9)


@pytest.mark.parametrize(
    "state",
    [
        pytest.param([1.0, 0.3, 0.9, 0.4], id="bound"),
        pytest.param([0.8, -0.2, -0.6, 0.5, 0.3, 1.0], id="inclined and retrograde"),
        pytest.param([1.0, 0.0, ISOCHRONE.vcirc(1.0), 0.0], id="circular"),
        pytest.param([1.0, -1.9, 0.9, 0.0], id="unbound"),
        *(
            pytest.param([1.0, -0.6 * ESCAPE, 0.8 * ESCAPE * (1 + d), 0.0], id=f"escape{d:+}")
            for d in (-1e-12, 0, 1e-12)
        ),
    ],
)
@pytest.mark.parametrize("duration", [30.0, -30.0])
def test_both_ways_against_integration(state, duration):
    q = source(ISOCHRONE, state)
    E = q.orbit.E(pot=ISOCHRONE)
    pot = from_isochrone(ISOCHRONE, E, kepler_E=1.7 * E)
    partner = pot.to_kepler(q)
    assert type(partner.pot) is potential.KeplerPotential
    assert_maps(q, partner, duration)
    image = pot.from_kepler(partner)
    assert_allclose(image.orbit.vxvv, [state], rtol=1e-13, atol=1e-15)
    assert_maps(partner, image, duration)


@pytest.mark.parametrize(("a11", "state"), [(1.6, [1, 0.3, 0.9, 0]), (0.4, [1, -1.2, 1.5, 0])])
def test_closed_forms_agree_with_the_general_transformation(a11, state):
    kepler = potential.KeplerPotential()
    E = integrals(kepler, state)["E"]
    pot = IsochroneConjugatePotential(1.0, a11, E, image_E=2 * E)
    q = source(kepler, state)
    closed, general = pot.from_kepler(q), pot.transformation.apply(q, E=2 * E, L=state[2])
    assert_allclose(general.pot(X, 0.0), pot(X, 0.0), rtol=1e-12)
    assert_allclose(general.orbit.vxvv, closed.orbit.vxvv, rtol=1e-12)
    for name in ("radius", "time", "azimuth"):
        assert_allclose(getattr(closed, name)(X + 1), getattr(general, name)(X + 1), rtol=1e-11)


def test_random_orbits_go_there_and_back():
    rng = np.random.default_rng(1959)
    for _ in range(40):
        r = 10 ** rng.uniform(-3, 3)
        vr, vt = rng.normal(size=2) * ISOCHRONE.vcirc(r)
        orbit = Orbit([r, vr, vt, 0.0])
        pot = from_isochrone(ISOCHRONE, orbit)
        there = pot.to_kepler(orbit)
        back = pot.from_kepler(there.orbit)
        t = r / ISOCHRONE.vcirc(r) * np.array([-1e4, -0.1, 3.0, 700.0])
        # An unbound orbit can at least go a little way towards its pericentre.
        phi = [-90.0, 0.3, 50.0] if orbit.E(pot=ISOCHRONE) < 0 else -1e-2 * np.sign(vr)
        assert_allclose(back.time(there.time(t)), t, rtol=1e-10)
        assert_allclose(back.azimuth(there.azimuth(phi)), phi, rtol=1e-10)
        assert_allclose(back.radius(there.radius(r * X)), r * X, rtol=1e-14)


def test_a_radial_orbit_has_a_radial_partner():
    orbit = Orbit([1.0, 0.3, 0.0, 0.0])
    E = orbit.E(pot=ISOCHRONE)
    partner = from_isochrone(ISOCHRONE, E).to_kepler(orbit)
    times = np.linspace(0.0, 2.0, 20)
    r = track(partner.orbit, partner.time(times), partner.pot)[0]
    assert_allclose(partner.radius(track(orbit, times, ISOCHRONE)[0]), r, rtol=1e-9)
    # Each period goes as GM / (-2E)^(3/2), through the centre and all.
    unit = 2 * np.pi / (-2 * E) ** 1.5
    assert_allclose(partner.time(3 * 2.0 * unit), 3 * partner.pot.mass(1.0) * unit, rtol=1e-12)
    assert_allclose([partner.azimuth(np.pi), partner.radius(0.0)], [2 * np.pi, 0.0])


def test_deep_in_the_core_an_orbit_keeps_the_digits_that_its_energy_loses():
    orbit = Orbit([1e-6, 3e-7, 8e-7, 0.0])
    partner = from_isochrone(ISOCHRONE, orbit).to_kepler(orbit)
    assert_allclose(partner.orbit.E(pot=partner.pot), orbit.E(pot=ISOCHRONE), rtol=1e-13)


def test_actions_and_frequencies_by_galpys_isochrone_finder():
    from galpy.actionAngle import actionAngleIsochrone

    kepler = between(potential.KeplerPotential(), 1.0, 2.0)
    pot = IsochroneConjugatePotential(1.0, 1.6, -1 / 3)
    image = pot.from_kepler(kepler)
    R, vR, vT, _ = image.orbit.vxvv[0]
    *_, Or, Op, _ = actionAngleIsochrone(ip=pot).actionsFreqs(R, vR, vT, 0.0, 0.0)
    period = image.time(2 * np.pi * 1.5**1.5)
    assert_allclose([Or[0] * period, Op[0] * period], [2 * np.pi, image.azimuth(2 * np.pi)])


def test_rescaling_rescales_the_partner_too():
    pot = IsochroneConjugatePotential(1.0, 1.6, -0.5)
    earlier = pot.from_kepler(Orbit([1.0, 0.0, 1.0, 0.0]))
    before = earlier.pot(1.0, 0.0)
    pot.normalize(4 * pot.vcirc(1.0) ** 2)
    assert pot.kepler.mass(1.0) == pytest.approx(4.0)
    q = source(pot.kepler, [1.0, 1.2, 1.6, 0.0])
    assert_maps(q, pot.from_kepler(q), 10.0)
    assert earlier.pot(1.0, 0.0) == before


def test_physical_units():
    mass, E = 1e11 * units.Msun, -3e4 * KMS**2
    pot = IsochroneConjugatePotential(mass, 1.5, E, ro=9.0, vo=230.0)
    GM = (mass * constants.G).to(units.kpc * KMS**2)
    assert_allclose(pot.kepler(2 * units.kpc, 0.0), -GM.value / 2, rtol=1e-6)
    assert_allclose(9 * pot.b, (-0.25 * GM / E).to_value(units.kpc), rtol=1e-6)
    same = from_isochrone(pot, E)
    assert (same.a11, same(1.0, 0.0)) == pytest.approx((1.5, pot(1.0, 0.0)))
    speed = np.sqrt(2 * (E.value - pot.kepler(1.0, 0.0))) / 230
    image = pot.from_kepler(Orbit([1.0, 0.0, speed, 0.0]))
    assert_allclose(image.radius(9 * units.kpc, quantity=True), image.orbit.r(quantity=True))
    assert pickle.loads(pickle.dumps(image)).time(1 * units.Gyr) == image.time(1 * units.Gyr) > 1
    with pytest.raises(ValueError, match="same ro and vo"):
        pot.from_kepler(Orbit([1.0, 0.0, speed, 0.0], vo=220.0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"a11": 0.5, "E": -1}, "above 1 for E < 0"),
        ({"a11": 1.5, "E": 1}, "between 0 and 1 for E > 0"),
        ({"a11": np.nan}, "a11 must be"),
        ({"E": 0}, "from_isochrone"),
        ({"amp": -1}, "must be positive"),
        ({"image_E": 1}, "must have one sign"),
    ],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(ValueError, match=message):
        IsochroneConjugatePotential(**arguments)


def test_bad_orbits():
    with pytest.raises(TypeError, match="IsochronePotential"):
        from_isochrone(potential.PlummerPotential(), -0.1)
    with pytest.raises(ValueError, match="potential at the centre"):
        from_isochrone(ISOCHRONE, -2.0)
    pot, orbit = from_isochrone(ISOCHRONE, -0.3), Orbit([1.0, -1.9, 0.9, 0.0])
    for convert in (pot.to_kepler, pot.from_kepler):
        with pytest.raises(ValueError, match=r"orbits of energy -0\.3 "):
            convert(orbit)
    pot = from_isochrone(ISOCHRONE, orbit)
    partner = pot.to_kepler(orbit)
    for each in (partner, pot.from_kepler(partner)):
        with pytest.raises(ValueError, match="never sweeps so far"):
            each.azimuth(6.0)
    with pytest.raises(ValueError, match="negative"):
        partner.radius(-1.0)
