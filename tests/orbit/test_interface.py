"""Shapes, units, constructors and the Orbits that come out."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from galpy import potential as gp
from galpy.orbit import Orbit
from matplotlib import pyplot
from oracles import ISO, KEPLER, NFW, angle_between, integrate, random_states, separation

from galpy_quadrate import QuadratedOrbit

STATES = random_states(NFW, np.geomspace(1.2, 30, 6), seed=7)
STATE = [1, 0.2, -0.9, 0.3, 0.2, 0.7]
LIKE_GALPY = ["jr", "jp", "jz", "Or", "Op", "Oz", "wr", "wp", "wz", "Tr", "Tp", "Tz"]


@pytest.mark.parametrize(
    "options",
    [{}, {"use_physical": False}, {"quantity": True}, {"ro": 10 * u.kpc, "vo": 200.0}],
)
@pytest.mark.parametrize("scales", [{}, {"ro": 8.2, "vo": 232.0}, {"ro": 9.0}])
def test_values_and_units_are_galpys(scales, options):
    orbit = Orbit(STATE, **scales)
    q, how = QuadratedOrbit(orbit, ISO), {"pot": ISO, "type": "spherical"}
    pairs = [(getattr(q, n)(**options), getattr(orbit, n)(**how, **options)) for n in LIKE_GALPY]
    for name in ("rperi", "rap", "zmax"):
        theirs = getattr(orbit, name)(analytic=True, **how, **options)
        pairs.append((getattr(q, name)(**options), theirs))
    pairs += [(q.E(**options), orbit.E(pot=ISO, **options)), (q.L(**options), orbit.L(**options))]
    pairs.append((q.e(k=1), orbit.e(analytic=True, **how)))
    for ours, theirs in pairs:
        assert getattr(ours, "unit", None) == getattr(theirs, "unit", None)
        assert np.shape(ours) == np.shape(theirs)
        np.testing.assert_allclose(ours, theirs, rtol=1e-7)


def test_frequencies_in_km_per_second_per_kpc():
    q = QuadratedOrbit(Orbit([1.0, 0.0, 1.0], ro=8.0, vo=220.0), NFW)
    assert q.Op(kmskpc=True) == pytest.approx(27.5, rel=1e-12)


@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 1, 2, 5], [0, 1, 2, 3, 4], range(6)])
@pytest.mark.parametrize("shape", [(), (1,), (6,), (2, 3)])
def test_shapes(shape, columns):
    states = STATES[: np.prod(shape, dtype=int), list(columns)].reshape(*shape, -1)
    q, n = QuadratedOrbit(Orbit(states), NFW), len(columns)
    assert (q.shape, len(q)) == (shape, len(Orbit(states)))
    assert np.shape(q.e()) == np.shape(q.bound()) == np.shape(q.phase()) == shape
    np.testing.assert_allclose(q.state(0), states, atol=1e-12)
    times = np.array([3.0, -1.0, 0.0, 8.0])
    assert q.state(times).shape == (*shape, 4, n)
    assert q(times).shape == q.radius(times).shape == (*shape, 4)
    assert q.eccentricity_vector(times).shape == (*shape, 4, 3)
    np.testing.assert_array_equal(q.state(np.broadcast_to(times, (*shape, 4))), q.state(times))
    assert q.state([]).shape == (*shape, 0, n)
    assert len(q.to_table()) == q.size


@pytest.mark.parametrize(
    "key", [0, -1, (1, 2), np.s_[:, 1], np.s_[..., ::2], [1, 0], None, np.eye(2, 3) > 0, np.s_[:0]]
)
def test_indexing_is_numpys(key):
    ro = np.arange(7.0, 13.0).reshape(2, 3)
    q = QuadratedOrbit(Orbit(STATES.reshape(2, 3, 6), ro=ro, vo=220.0), NFW)
    assert q[key].shape == q.rap()[key].shape
    np.testing.assert_array_equal(q[key].rap(), q.rap()[key])


def test_times_in_any_order_count_from_the_given_state():
    q, times = QuadratedOrbit(Orbit(STATE), ISO), np.array([5, 0.01, -20, 0, 20, 1, 0.02])
    truth = [integrate(STATE, [0, t], ISO)[-1] if t else STATE for t in times]
    assert separation(q.state(times), truth).max() < 1e-10
    assert q.to_orbit(np.linspace(-20, 20, 401)).R(0.0) == pytest.approx(1, rel=1e-12)
    assert q.to_orbit(times).R(5.0) == pytest.approx(truth[0][0], rel=1e-10)


def test_integer_states():
    exact = QuadratedOrbit(Orbit([2.0, 0.0, 1.0, 1.0, 0.0, 1.0]), NFW).jr()
    assert QuadratedOrbit(Orbit([2, 0, 1, 1, 0, 1]), NFW).jr() == exact


def test_phase_time_radius_and_shape_agree():
    states = random_states(NFW, np.geomspace(1.01, 3e3, 200), seed=8)
    q = QuadratedOrbit(Orbit(states), NFW)
    times = np.sort(np.random.default_rng(9).uniform(-3, 3, (200, 20))) * q.Tr()[:, None]
    eta, r = q.phase(times), q(times).r()
    ell, e, k, period = (x[:, None] for x in (q.ell(), q.e(), q.k(), q.Tr()))
    assert (np.diff(eta) > 0).all()
    np.testing.assert_allclose((ell / r) ** k, 1 + e * np.cos(eta), atol=1e-12)
    np.testing.assert_allclose(q.time_to_phase(eta) / period, times / period, atol=1e-10)
    turns = np.array([-2, 0.5, 1, 7])
    np.testing.assert_allclose(
        q.time_from_pericenter(2 * np.pi * turns), period * turns, rtol=1e-11
    )
    wait = q.time_to_radius(r)
    np.testing.assert_allclose(q(wait).r(), r, rtol=1e-10)
    assert (wait <= times % period + 1e-9 * period).all()
    assert (wait >= 0).all()
    np.testing.assert_allclose(q.radius(np.pi / q.m()[:, None])[:, 0], q.rap(), rtol=1e-11)
    assert np.isnan(q.time_to_radius(np.stack([0.99 * q.rperi(), 1.01 * q.rap()], -1))).all()
    to_apocentre = q.time_to_radius(q.rap()[:, None]) - q.time_to_phase([np.pi])
    assert np.abs(to_apocentre / period).max() < 1e-12
    now = q(0)
    along = np.sum(q.eccentricity_vector() * np.stack([now.x(), now.y(), now.z()], -1), -1)
    np.testing.assert_allclose(along / now.r(), q.e() * np.cos(q.phase()), atol=1e-11)


def test_angles_advance_at_their_frequencies():
    q = QuadratedOrbit(Orbit(np.array([*STATES, [1, 0.2, -0.9, 0, 0, 0.7]])), ISO)
    later = QuadratedOrbit(q(7.0), ISO)
    for axis in "rpz":
        expected = getattr(q, f"w{axis}")() + 7 * getattr(q, f"O{axis}")()
        assert np.nanmax(angle_between(getattr(later, f"w{axis}")(), expected)) < 1e-11
    assert (q.Op()[-1], q.Oz()[-1]) == pytest.approx((-1.018, 1.018), abs=1e-3)


def test_k_is_that_of_the_circular_orbit_of_the_same_energy():
    pot = gp.HernquistPotential(normalize=1.0, a=0.3)
    q = QuadratedOrbit(Orbit(random_states(pot, np.geomspace(1.1, 1e3, 9), seed=1)), pot)
    r = np.array([pot.rE(energy) for energy in q.E()])
    np.testing.assert_allclose(q.k(), np.minimum(2, (pot.epifreq(r) / pot.omegac(r)) ** 2), 1e-9)


def test_quantities_go_in_and_per_orbit_scales_apply():
    ro, vo = np.linspace(7.0, 9.0, 6), np.linspace(200.0, 250.0, 6)
    solar = np.linspace([-11.0, 12.0, 7.0], [-9.0, 20.0, 5.0], 6).T
    orbit = Orbit(STATES, ro=ro, vo=vo, zo=ro / 400, solarmotion=solar)
    q, times = QuadratedOrbit(orbit, NFW), [0, 30, 900] * u.Myr
    for i in range(6):
        scales = {"ro": ro[i], "vo": vo[i], "zo": ro[i] / 400, "solarmotion": solar[:, i]}
        gyr = (ro[i] * u.kpc / (vo[i] * u.km / u.s)).to(u.Gyr)
        truth = Orbit(integrate(STATES[i], [0, (times[2] / gyr).decompose()], NFW)[1], **scales)
        assert q(times).vlos()[i, 2] == pytest.approx(truth.vlos(), abs=1e-6)
        assert q[i](times[2]).pmra() == pytest.approx(truth.pmra(), abs=1e-8)
        assert q.Tr()[i] == pytest.approx(q.Tr(use_physical=False)[i] * gyr.value, rel=1e-13)
    np.testing.assert_allclose(q.time_to_phase(180 * u.deg), q.time_to_phase(np.pi), rtol=1e-14)


def test_from_a_skycoord():
    place = {"ra": 78.76 * u.deg, "dec": -69.19 * u.deg, "distance": 49.6 * u.kpc}
    motion = {"pm_ra_cosdec": 1.91 * u.mas / u.yr, "pm_dec": 0.23 * u.mas / u.yr}
    star = SkyCoord(**place, **motion, radial_velocity=262.0 * u.km / u.s)
    orbit = Orbit(star, ro=8.1, vo=230.0, zo=0.02, solarmotion="schoenrich")
    now = QuadratedOrbit(orbit, NFW)(0 * u.Gyr)
    assert (now.ra(), now.dist(), now.vlos()) == pytest.approx((78.76, 49.6, 262.0), rel=1e-9)


@pytest.mark.parametrize("columns", [[0, 1, 2, 5], range(6)])
def test_to_orbit_acts_as_integrated(columns):
    states, times = STATES[:, list(columns)], np.linspace(0, 0.2, 201) * u.Gyr
    q = QuadratedOrbit(Orbit(states, ro=8.0, vo=220.0), NFW)
    orbit, between = q.to_orbit(times), [0.0123, 0.1507] * u.Gyr
    np.testing.assert_allclose(orbit.E(times) / q.E()[:, None], 1, rtol=1e-11)
    np.testing.assert_allclose(orbit.x(between), q(between).x(), atol=1e-3)
    np.testing.assert_allclose(orbit[2:4].R(times), q[2:4](times).R(), rtol=1e-13)
    assert (orbit.rap() <= q.rap() * (1 + 1e-12)).all()
    if len(columns) == 6:
        np.testing.assert_allclose(orbit.ra(times), q(times).ra(), atol=1e-9)
    assert len(orbit.plot()[0].axes.lines) == 6
    pyplot.close("all")


@pytest.mark.parametrize("pot", [NFW, gp.MWPotential2014])
@pytest.mark.parametrize("phi", [4.0, -7.0])
def test_to_orbit_has_the_azimuth_of_an_integrated_one_on_and_beside_its_grid(pot, phi):
    integrated, times = Orbit([1.0, 0.2, 0.9, 0.1, 0.3, phi]), np.linspace(0, 1, 21)
    orbit = QuadratedOrbit(integrated, pot, tolerance=1e-5).to_orbit(times)
    integrated.integrate(times, pot, method="dop853_c")
    for t in (0.5, 0.5 + 1e-9):
        assert orbit.phi(t) == pytest.approx(integrated.phi(t), abs=1e-4)


def test_to_orbit_with_times_for_each_orbit():
    q = QuadratedOrbit(Orbit(STATES), NFW)
    orbit = q.to_orbit(np.linspace(0, q.Tr(), 9).T)
    np.testing.assert_allclose(orbit.r(orbit.t)[:, -1], q(0).r(), rtol=1e-11)


@pytest.mark.parametrize("pot", [NFW, KEPLER, gp.MWPotential2014])
def test_from_apsides_and_elements_round_trip(pot):
    ratio = 1 + np.append(0, np.geomspace(1e-9, 1e6, 40))
    q = QuadratedOrbit.from_apsides(0.7, 0.7 * ratio, pot)
    np.testing.assert_allclose(q.rap(), 0.7 * ratio, rtol=1e-14)
    assert (q.rperi() == 0.7).all()
    assert (q.phase(0) == 0).all()
    np.testing.assert_allclose(QuadratedOrbit(q.orbit, pot).rap()[:-8], q.rap()[:-8], rtol=1e-10)
    np.testing.assert_allclose(q.state(0)[:, :3], q.orbit.vxvv[:, :3], rtol=1e-10, atol=1e-12)
    again = QuadratedOrbit.from_elements(q.ell()[:-8], q.e()[:-8], pot)
    np.testing.assert_allclose(again.rap(), q.rap()[:-8], rtol=1e-8)
    np.testing.assert_allclose(again.e(), q.e()[:-8], atol=1e-11)


def test_from_apsides_at_the_limits_and_with_units():
    q = QuadratedOrbit.from_apsides([0, 1, np.nan], [2, np.inf, 1], KEPLER)
    assert (q.Tr()[0], q.E()[0]) == pytest.approx((2 * np.pi, -0.5), rel=1e-12)
    assert q.e()[:2].tolist() == [1, 1]
    assert np.isnan(q.e()[2])
    pot = gp.KeplerPotential(amp=1 * u.Msun, ro=9.0, vo=100.0)
    earth = QuadratedOrbit.from_apsides(0.9 * u.AU, 1.1 * u.AU, pot)
    assert earth.Tr(quantity=True).to_value(u.day) == pytest.approx(365.2569, rel=1e-6)


def test_from_impact():
    b = np.array([1.2, 3.0, 50.0])
    q = QuadratedOrbit.from_impact(b, 1.0, NFW)
    np.testing.assert_allclose(q.jp() / np.sqrt(2 * q.E()), b, rtol=1e-11)
    np.testing.assert_allclose(q.rperi(), 1, rtol=1e-14)
    far = q([-1e16, 1e16])
    heading = np.arctan2(far.vy(), far.vx())
    assert angle_between(heading[:, 1] - heading[:, 0], q.deflection()).max() < 1e-10
    assert np.isnan(QuadratedOrbit.from_impact([0.5, 2.0], 1.0, NFW).e()).tolist() == [True, False]


def test_table_plot_repr_and_pickle():
    q = QuadratedOrbit(Orbit.from_name(["LMC", "Fornax"]), NFW)
    table = q.to_table()
    assert list(table["name"]) == ["LMC", "Fornax"]
    np.testing.assert_array_equal(table["Tr"], q.Tr(quantity=True))
    assert "NFWPotential" in repr(q)
    ax = q.plot(turns=2)
    assert np.hypot(*ax.lines[1].get_data()).max() == pytest.approx(q.rap()[1], rel=1e-9)
    assert "kpc" in ax.get_xlabel()
    ax = QuadratedOrbit.from_impact(2.0, 1.0, NFW).plot(color="red")
    assert np.hypot(*ax.lines[0].get_data()).min() == pytest.approx(1, rel=1e-9)
    pyplot.close("all")
    for original in (q, QuadratedOrbit.from_apsides(1e-6, 1.0, KEPLER)):
        assert (pickle.loads(pickle.dumps(original)).to_table() == original.to_table()).all()
