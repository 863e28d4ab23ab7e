import pickle

import numpy as np
import pytest
from astropy import units
from galpy import potential
from galpy.orbit import Orbit
from numpy.testing import assert_allclose
from oracles import cartesian
from scipy.integrate import quad

from galpy_quadrate import PowerLawPotential, QuadratedOrbit, paper

pytestmark = pytest.mark.filterwarnings("ignore::galpy.util.galpyWarningVerbose")

SAMPLED = ("4-point", "8-point", "perturbed")
every_method = pytest.mark.parametrize("method", paper.METHODS)
NFW = potential.NFWPotential(normalize=1.0, a=2.0)
START = [1.0, 0.3, 0.7, 0.3, 0.2, 0.7]
TIMES = np.linspace(0.0, 6.0, 7)


def power_law(alpha):
    if alpha == 0:
        return potential.LogarithmicHaloPotential(normalize=1.0)
    return PowerLawPotential(alpha=alpha, normalize=True)


def integrated(states, pot, times=TIMES):
    orbit = Orbit(states)
    orbit.integrate(times, pot, method="dop853_c", rtol=1e-14, atol=1e-14, progressbar=False)
    return orbit.getOrbit()


@every_method
@pytest.mark.parametrize(
    ("pot", "alpha"),
    [
        (PowerLawPotential(amp=2.0, alpha=0.25), 0.25),
        (potential.PowerSphericalPotential(amp=0.3, alpha=2.75, r1=2.0), 0.75),
        (potential.PowerSphericalPotential(amp=0.3, alpha=2.0), 0),
        (potential.PowerSphericalPotential(amp=0.3, alpha=1.0), -1),
        (potential.LogarithmicHaloPotential(amp=1.7), 0),
        (PowerLawPotential(amp=-1.0, alpha=-20), -20),
        (PowerLawPotential(alpha=1.5) + PowerLawPotential(amp=0.5, alpha=1.5), 1.5),
    ],
    ids=["own", "galpy", "isothermal", "linear", "logarithmic", "steep", "sum"],
)
def test_everything_comes_from_the_papers_formulas(pot, alpha, method):
    ell, e, eta = 1.1, np.array([[0.05], [0.6], [0.95]]), np.array([-8.0, 0.0, 1.0, np.pi, 40.0])
    q = QuadratedOrbit.from_elements(ell, e[:, 0], pot, method)
    h = q.jp()[:, None]
    own_ell, own_e = paper.epicyclic_elements(alpha, e) if method == "epicyclic" else (1 + 0 * e, e)
    t, phi = paper.time_from_pericenter(alpha, e, eta, method), paper.azimuth(alpha, e, eta, method)
    t, r = t * ell**2 / h, ell * paper.radius(alpha, e, phi, method)
    for actual, expected in (
        (q.e(), own_e[:, 0]),
        (q.ell(), ell * own_ell[:, 0]),
        (q.m(), paper.m(alpha, e[:, 0], method)),
        (q.jr(), (h * paper.radial_action(alpha, e, method))[:, 0]),
        (q.Tr(), (ell**2 / h * paper.radial_period(alpha, e, method))[:, 0]),
        (q.time_to_phase(eta), t),
        (q.radius(phi), r),
    ):
        assert_allclose(actual, expected, rtol=1e-9)
    early = t[:, 1:3]
    assert_allclose(q.phase(early), [eta[1:3]] * 3, atol=1e-10)
    speed = h / ell * paper.radial_velocity(alpha, e, eta[1:3], method)
    assert_allclose(q.state(early)[..., 1], speed, atol=1e-10)
    assert_allclose(q.time_to_radius(r[:, 2:3]), t[:, 2:3], rtol=1e-9)


def test_reference_table(reference):
    table = np.loadtxt(reference / "paper_m.csv", delimiter=",", skiprows=1)
    for alpha in np.unique(table[:, 0]):
        _, e, *columns = table[table[:, 0] == alpha].T
        methods = ("converged", "moment", "moment-4/3", "4-point", "8-point")
        for method, expected in zip(methods, columns, strict=True):
            q = QuadratedOrbit.from_elements(1.0, e, power_law(alpha), method)
            assert_allclose(q.m(), expected, rtol=1e-11)


@pytest.mark.parametrize("alpha", [0.25, 0.55, 0.75, 1.5])
def test_eight_point_m_is_within_half_a_per_cent_of_integration(alpha):
    pot = power_law(alpha)
    for e in (0.1, 0.5, 0.8, 0.95, 0.98, 0.99, 0.995):
        q = QuadratedOrbit.from_elements(1.0, e, pot, "8-point")
        # Times that crowd towards pericentre, so that no turn goes uncounted
        times = np.r_[0, np.geomspace(1e-11, 0.1, 200), np.linspace(0.101, 0.7, 600)] * q.Tr()
        _, vR, _, _, _, phi = integrated(q.state(0.0), pot, times).T
        i = 1 + np.argmax(vR[1:] < 0)
        apsidal = np.interp(0.0, vR[[i, i - 1]], np.unwrap(phi)[[i, i - 1]])
        assert q.m() == pytest.approx(np.pi / apsidal, rel=5e-3)


@every_method
@pytest.mark.parametrize("pot", [potential.KeplerPotential(), power_law(-2)], ids=["Kepler", "r^2"])
def test_kepler_and_harmonic_orbits_are_exact(pot, method):
    states = [
        START,
        [1, 0, 1, 0, 0, 0],
        [1, 1e-9, -1, 0, 0, 2],
        [1, -0.2, 0, 0.3, 0.8, 4],
        [1, -1, 1, 0, 0, 0],
        [1, -1, 1.2, 0.1, 0.1, 0],
        [1, 3, 0.4, 0.1, 0.1, 0],
    ]
    q = QuadratedOrbit(Orbit(states), pot, method)
    assert_allclose(cartesian(q.state(TIMES)), cartesian(integrated(states, pot)), atol=1e-10)
    assert (q.error() < 1e-12).all()


@pytest.mark.parametrize("method", [*paper.METHODS, "one-piece", "two-piece"])
@pytest.mark.parametrize("alpha", [0.25, 1.5])
def test_zero_energy_orbits_are_exact(alpha, method):
    pot, state = power_law(alpha), np.array([1.0, -0.6, 0.7, 0.3, 0.2, 0.7])
    state[[1, 2, 4]] *= np.sqrt(-2 * pot(1.0, 0.3)) / np.linalg.norm(state[[1, 2, 4]])
    q = QuadratedOrbit(Orbit(state), pot, method)
    assert (q.e(), q.m(), q.rap()) == (1, 2 - alpha, np.inf)
    assert_allclose(cartesian(q.state(TIMES)), cartesian(integrated(state, pot)), atol=1e-9)
    assert q.phase(q.time_to_phase(3.0)) == pytest.approx(3.0, rel=1e-12)
    assert q.error() < 1e-10


@pytest.mark.parametrize("alpha", [-20, -5, -1, 0.5, 1, 1.5])
def test_radial_orbits_are_the_limit_of_small_angular_momentum(alpha):
    speed = 1e-12 if alpha < 1.5 else 1e-5  # as small as keeps the pericentre in range
    states = [[1, -0.3, v, 0, 0, 0] for v in (0, speed)]
    q = QuadratedOrbit(Orbit(states), power_law(alpha), "8-point")
    assert (q.e()[0], q.m()[0], q.rperi()[0]) == (1, min(2 - alpha, 2), 0)
    for values in (q.jr(), q.Tr(), q.state(0.2)[:, 0], q.state(0.2)[:, 1]):
        assert values[0] == pytest.approx(values[1], rel=1e-3)


@pytest.mark.parametrize("method", ["8-point", "one-piece"])
def test_a_radial_hyperbola_is_exact(method):
    state, pot = [1, 3, 0, 0, 0, 0], potential.KeplerPotential()
    q = QuadratedOrbit(Orbit(state), pot, method)
    assert_allclose(q.state(TIMES), integrated(state, pot), atol=1e-9)


@pytest.mark.parametrize("method", [m for m in paper.METHODS if m != "epicyclic"])
def test_the_orbit_starts_at_the_given_place_and_its_angles_are_linear(method):
    q = QuadratedOrbit(Orbit(START), power_law(0.5), method)
    assert_allclose(q.state(0.0)[[0, 2, 3, 5]], np.take(START, [0, 2, 3, 5]), rtol=1e-12)
    assert_allclose(q(TIMES).L(), [q.L()] * TIMES.size, rtol=1e-12)
    assert q.wr() / q.Or() == pytest.approx(-q.time_to_phase(0.0))


def test_the_vectors_of_the_paper_give_the_same_orbit():
    q = QuadratedOrbit(Orbit(START), PowerLawPotential(amp=2.0, alpha=0.5), "8-point")
    orbit = paper.orbit_from_state(0.5, *cartesian(START), A=2.0)
    phi = (q.phase(TIMES) - q.phase()) / q.m()
    expected = np.hstack([paper.position(orbit, phi), paper.velocity(orbit, phi)])
    assert_allclose(np.hstack(cartesian(q.state(TIMES))), expected, atol=1e-11)
    assert_allclose(q.eccentricity_vector(TIMES), paper.eccentricity_vector(orbit, phi), atol=1e-11)


@pytest.mark.parametrize("method", SAMPLED)
@pytest.mark.parametrize(
    "pot",
    [NFW, potential.PlummerPotential(b=0.7), potential.MWPotential2014],
    ids=["NFW", "P", "MW"],
)
def test_point_averages_use_the_true_s_in_any_potential(pot, method):
    q = QuadratedOrbit.from_apsides(0.5, 3.0, pot, method)
    k, e, ell, h, energy = q.k(), q.e(), q.ell(), q.jp(), q.E()

    def mu(cosine):
        x = 1 + e * cosine
        r = ell * x ** (-1 / k)
        speed2 = 2 * (energy - potential.evaluatePotentials(pot, r, 0.0)) - (h / r) ** 2
        return h * e / (r * x) * np.sqrt((1 - cosine**2) / speed2)

    end = 2 * mu(1 - 1e-5) - mu(1 - 2e-5)
    four, diagonal = end + mu(-0.99) + 2 * mu(0.0), mu(0.5**0.5) + mu(-(0.5**0.5))
    expected = 4 / four if method == "4-point" else 8 / (four + 2 * diagonal)
    assert q.m() == pytest.approx(k * expected, rel=1e-9)
    assert q.jr() == pytest.approx(h * expected / k * (1 / np.sqrt(1 - e * e) - 1), rel=1e-9)


@pytest.mark.parametrize("alpha", [-1, 0.25, 1.5])
def test_a_nearly_pure_power_law_has_nearly_the_same_orbit(alpha):
    pure, e = power_law(alpha), [0, 1e-10, 1e-4, 0.5, 0.99]
    impure = pure + potential.PlummerPotential(amp=1e-10)
    with pytest.raises(ValueError, match="neither"):
        QuadratedOrbit.from_elements(1.0, e, impure, "moment")
    exact, sampled = (QuadratedOrbit.from_elements(1, e, p, "perturbed") for p in (pure, impure))
    for name in ("m", "jr", "Tr"):
        assert_allclose(getattr(sampled, name)(), getattr(exact, name)(), rtol=1e-6, atol=1e-18)
    assert_allclose(cartesian(sampled.state(TIMES)), cartesian(exact.state(TIMES)), atol=1e-5)


@pytest.mark.parametrize(
    ("pot", "method"),
    [(power_law(a), m) for a in (0, 0.25, 1.5, -1) for m in paper.METHODS]
    + [(NFW, m) for m in SAMPLED],
)
def test_error_is_truthful(pot, method):
    for rperi, rap in ((0.9, 1.0), (0.3, 1.0), (0.02, 1.0)):
        q = QuadratedOrbit.from_apsides(rperi, rap, pot, method)
        energy, h, half = q.E(), q.jp(), np.log(rap / rperi) / 2
        theta = (np.arange(64) + 0.5) * np.pi / 64
        r = rperi * np.exp(half * (1 - np.cos(theta)))
        dr, speed = r * half * np.sin(theta), np.sqrt(2 * (energy - pot(r, 0.0)) - (h / r) ** 2)
        action, period, m = (dr * speed).mean(), (dr / speed).mean(), (h * dr / speed / r**2).mean()
        ratios = q.jr() / action, q.Tr() / (2 * np.pi * period), q.m() * m, q.rap() / rap
        worst = abs(np.array(ratios) - 1).max()
        assert worst * (1 - 1e-6) <= q.error() < 5 * worst


@pytest.mark.parametrize(
    ("method", "alpha", "E"),
    [
        ("8-point", 0.5, 10.0),
        ("moment", 0.5, 0.1),
        ("perturbed", 1.5, 0.5),
        ("one-piece", 0.25, 0.5),
        ("two-piece", 0.75, 0.9),
        ("two-piece", 1.5, 0.1),
        ("repaired", 1.5, 0.1),
    ],
)
def test_unbound_orbits_follow_appendix_b(method, alpha, E):
    form = "best" if method in paper.METHODS else method
    pot, b = power_law(alpha), 2 * paper.impact_ratio(alpha, E)
    q, true = (QuadratedOrbit.from_impact(b, 2.0, pot, m) for m in (method, "converged"))
    angle = paper.deflection(alpha, b, 2.0, form)
    phi = 0.9 * (angle + np.pi) / 2

    def radius(phi):
        return paper.unbound_radius(alpha, b, 2.0, phi, form)

    assert q.deflection() == pytest.approx(angle, rel=1e-12)
    assert_allclose(q.radius([-phi, phi, 9.0]), [radius(phi)] * 2 + [np.nan], rtol=1e-11)
    time = quad(lambda x: radius(x) ** 2 / q.jp(), 0, phi, epsrel=1e-11, limit=200)[0]
    R, vR, _, _, _, turned = q.state([-time, time]).T
    slope = (1 / radius(phi - 1e-5) - 1 / radius(phi + 1e-5)) / 2e-5
    assert_allclose(R, radius(phi), rtol=1e-8)
    assert_allclose(vR, q.jp() * slope * np.array([-1, 1]), rtol=1e-7)
    assert_allclose(np.exp(1j * turned), np.exp([-1j * phi, 1j * phi]), rtol=1e-8)
    assert q.time_to_phase(q.phase(time)) == pytest.approx(time, rel=1e-10)
    assert q.error() >= abs(angle / true.deflection() - 1)
    assert q.error() > abs(q.radius(0.5) / true.radius(0.5) - 1) / 2

    later = QuadratedOrbit(true(-3.0), pot, method)
    assert later.deflection() == pytest.approx(angle, rel=1e-9)
    assert later.state(0.0)[0] == pytest.approx(true.state(-3.0)[0], rel=1e-12)
    assert not later.bound()
    assert np.isnan(later.Tr())


@pytest.mark.parametrize(
    ("pot", "state", "method", "message"),
    [
        (NFW, START, "moment", "NFWPotential is neither.*8-point"),
        (NFW, START, "epicyclic", "power law"),
        (NFW, START, "one-piece", "power law"),
        (potential.LogarithmicHaloPotential(core=0.01), START, "moment-4/3", "power law"),
        (PowerLawPotential(amp=-1.0, alpha=1), START, "moment", "attractive power law"),
        (PowerLawPotential(alpha=2.5), START, "8-point", "alpha < 2"),
        (NFW, [1, 3, 3, 0, 0, 0], "8-point", "no formula for an unbound orbit"),
        (NFW, [1, 0.3, 0, 0, 0, 0], "8-point", "radial"),
        (power_law(0), [1, 0.3, 0, 0, 0, 0], "8-point", "radial"),
        (power_law(0.4), [1, 0.3, 0, 0, 0, 0], "epicyclic", "radial"),
        (power_law(1.7), [1, 0.3, 0, 0, 0, 0], "epicyclic", "radial"),
        (power_law(0.25), [1, 0, 2.85, 0, 0, 0], "two-piece", "no solution for this unbound orbit"),
    ],
)
def test_a_method_that_cannot_says_so_and_names_the_converged_one(pot, state, method, message):
    with pytest.raises(ValueError, match=message) as caught:
        QuadratedOrbit(Orbit(state), pot, method)
    assert 'method="converged"' in str(caught.value)


def test_one_bad_orbit_does_not_spoil_a_batch():
    alone = QuadratedOrbit(Orbit(START), NFW, "perturbed")
    with pytest.warns(RuntimeWarning, match="1 of 3.*converged"):
        q = QuadratedOrbit(Orbit([[1, 3, 3, 0, 0, 0], START, [np.nan] * 6]), NFW, "perturbed")
    assert_allclose(q.error(), [np.nan, alone.error(), np.nan], rtol=1e-9)
    assert_allclose(q.state(TIMES)[1], alone.state(TIMES), rtol=1e-9)
    assert np.isnan(q.state(TIMES)[[0, 2]]).all()
    assert np.isnan(q[0].m())
    assert np.isnan(QuadratedOrbit(Orbit([np.nan] * 6), NFW, "8-point").jr())


def test_units_tables_and_pickles():
    pot = potential.LogarithmicHaloPotential(normalize=1.0, ro=8.0, vo=220.0)
    q = QuadratedOrbit.from_apsides([45, 50] * units.kpc, 100 * units.kpc, pot, "perturbed")
    true = QuadratedOrbit.from_apsides([45, 50] * units.kpc, 100 * units.kpc, pot)
    table = pickle.loads(pickle.dumps(q)).to_table()
    assert table.meta["method"] == "perturbed"
    assert_allclose(table["Tr"].to_value(units.Gyr), true.Tr(), rtol=0.06)
    assert_allclose(table["m"], q.m(), rtol=1e-14)


def test_a_radial_epicycle_exists_only_where_it_is_exact():
    states = [[1, 0.3, 0, 0, 0, 0], START]
    for pot in (power_law(1), power_law(-2)):
        q, true = (QuadratedOrbit(Orbit(states), pot, m) for m in ("epicyclic", "converged"))
        assert_allclose([q.rap(), q.Tr()], [true.rap(), true.Tr()], rtol=1e-12)
    with pytest.warns(RuntimeWarning, match="1 of 2.*radial"):
        q = QuadratedOrbit(Orbit(states), power_law(0.4), "epicyclic")
    for values in (q.rap(), q.Tr(), q.jr(), q.error()):
        assert np.isnan(values).tolist() == [True, False]
