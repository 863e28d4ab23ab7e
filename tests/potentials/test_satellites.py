"""with_lmc and with_satellites, against SciPy's integration of galpy's own forces."""

import copy
import pickle

import numpy as np
import pytest
from astropy import units as u
from galpy import potential as gp
from galpy.df import jeans
from galpy.orbit import Orbit
from galpy.util import conversion
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from galpy_quadrate import with_lmc, with_satellites
from galpy_quadrate._galpy.description import examine
from galpy_quadrate._galpy.friction import dispersion_of

MW = gp.MWPotential2014
LMC, SMC = Orbit.from_name("LMC"), Orbit.from_name("SMC")
CLOUD = gp.HernquistPotential(amp=3.0, a=2.0)
STAR = [5.0, 0.3, 0.6, -2.0, 0.5, 4.0]


def cartesian(orbit, *t):
    names = ("x", "y", "z", "vx", "vy", "vz")
    return np.array([getattr(orbit, name)(*t, use_physical=False) for name in names]).T


def pull(pot, x):
    R = np.hypot(*x[:2])
    outward = pot._Rforce_nodecorator(R, x[2]) / R
    return np.array([outward * x[0], outward * x[1], pot._zforce_nodecorator(R, x[2])])


def integrated(host, bodies, times):
    """Of bodies (orbit, potential or None, galpy's friction or None), as (time, body, 6)."""

    def rates(t, y):
        y = y.reshape(-1, 6)
        massive = [(j, pot) for j, (_, pot, _) in enumerate(bodies) if pot is not None]
        out = np.hstack([y[:, 3:], [pull(host, state[:3]) for state in y]])
        out[:, 3:] -= sum(pull(pot, -y[j, :3]) for j, pot in massive)
        for i, (x, v) in enumerate(zip(y[:, :3], y[:, 3:], strict=True)):
            out[i, 3:] += sum(pull(pot, x - y[j, :3]) for j, pot in massive if j != i)
            if (friction := bodies[i][2]) is not None:
                out[i, 3:] += friction._zforce_nodecorator(np.hypot(*x[:2]), x[2], v=v) / v[2] * v
        return out.ravel()

    start = np.ravel([cartesian(orbit) for orbit, *_ in bodies])
    found = solve_ivp(rates, times[[0, -1]], start, "DOP853", times, rtol=1e-10, atol=1e-10)
    return found.y.T.reshape(len(times), -1, 6)


def friction_on(pot, host=MW):
    mass = pot.mass(1e9, use_physical=False)
    half = brentq(lambda r: pot.mass(r, use_physical=False) - mass / 2, 1e-3, 1e2)
    return gp.ChandrasekharDynamicalFrictionForce(GMs=mass, rhm=half, dens=host, minr=0.3, maxr=60)


@pytest.mark.parametrize("end", [-60.0, 25.0])
def test_two_clouds_and_a_star_move_as_in_an_independent_integration(end):
    small = gp.DehnenCoreSphericalPotential(amp=0.2, a=0.2)
    galaxy = with_satellites(MW, [(LMC, CLOUD), (SMC, small)])
    times, star = np.linspace(0, end, 7), Orbit(STAR)
    bodies = [(LMC, CLOUD, friction_on(CLOUD)), (SMC, small, friction_on(small))]
    exact = integrated(MW, [*bodies, (star, None, None)], times)
    star.integrate(times, galaxy, method="dop853_c")
    orbits = [*(satellite.orbit(times) for satellite in galaxy.satellites), star]
    assert abs(np.stack([cartesian(orbit, times) for orbit in orbits], 1) - exact).max() < 2e-5
    assert [satellite.name for satellite in galaxy.satellites] == ["LMC", "SMC"]


@pytest.mark.parametrize(
    ("host", "friction"),
    [
        (gp.LogarithmicHaloPotential(normalize=1.0, q=0.8), True),
        (gp.KuzminDiskPotential(normalize=0.5) + MW[2], False),
        (MW, True),
    ],
)
def test_a_satellite_that_crosses_the_disc(host, friction):
    orbit, pot = Orbit([1.5, 0.2, 0.9, 0.4, -0.3, 1.0]), gp.PlummerPotential(amp=0.02, b=0.1)
    times = np.linspace(0, -12, 4)
    exact = integrated(host, [(orbit, pot, friction_on(pot, host) if friction else None)], times)
    found = with_satellites(host, [(orbit, pot)], friction=friction).satellites[0].orbit(times)
    assert abs(cartesian(found, times) - exact[:, 0]).max() < 2e-5


def test_the_dispersion_is_right_beside_an_edge_of_the_density():
    host = gp.HomogeneousSpherePotential(R=10.0, normalize=0.1)
    exact = np.sqrt(0.1 * (100 - 7.0**2) / 2)
    assert dispersion_of(examine(host))(np.log(7.0)) == pytest.approx(exact, rel=1e-6)
    exact = jeans.sigmar(MW, 7.0)
    assert dispersion_of(examine(MW))(np.log(7.0)) == pytest.approx(exact, rel=1e-6)


def test_the_default_cloud_has_its_measured_masses_in_any_units():
    host = gp.NFWPotential(normalize=1.0, a=2.0, ro=8.2, vo=235.0)
    galaxy = with_lmc(host)
    assert conversion.get_physical(galaxy) == {"ro": 8.2, "vo": 235.0}
    cloud = galaxy.satellites[0]
    assert cloud.potential.mass(8.7 * u.kpc) == pytest.approx(1.7e10, rel=1e-9)
    assert cloud.potential.mass(1e9) == pytest.approx(1.38e11, rel=1e-6)
    assert cloud.orbit().dist() == pytest.approx(LMC.dist(), rel=1e-9)
    assert galaxy.host.vcirc(1.0) == pytest.approx(235.0)


def test_the_path_is_smooth_in_the_mass():
    def place(mass):
        return cartesian(with_lmc(MW, mass * 1e11 * u.Msun).satellites[0].orbit([-80.0]))

    steps = np.linspace(-1, 1, 40)
    places = np.array([place(1.3 + 1e-3 * step)[:3] for step in steps])
    smooth = np.polyval(np.polyfit(steps, places, 3), steps[:, None])
    assert abs(places - smooth).max() < 1e-7 * abs(places).max()


def test_results_do_not_depend_on_what_was_asked_before():
    first, second = (with_lmc(MW).satellites[0] for _ in range(2))
    for t in (-3.0, 40.0, -17.0, -500.0):
        first.orbit([t])
    assert (first.orbit([-90.0, 9]).getOrbit() == second.orbit([-90.0, 9]).getOrbit()).all()


def ends_at(force, end, method="dop853_c"):
    star = Orbit(STAR)
    star.integrate(np.linspace(0, end, 11), force, method=method)
    return cartesian(Orbit(star.getOrbit()[-1]))


def test_galpy_takes_it_in_c_and_in_python_copied_and_added_to():
    galaxy = with_lmc(MW)
    expected = ends_at(galaxy, -8.0)
    assert abs(ends_at(galaxy, -8.0, "dop853") - expected).max() < 1e-6
    assert abs(ends_at(galaxy, -8.0, "symplec4_c") - expected).max() < 1e-6
    saved = pickle.dumps(galaxy)
    assert len(saved) < 10_000
    for twin in (pickle.loads(saved), copy.deepcopy(galaxy), galaxy * 0.25 + galaxy * 0.75):
        assert abs(ends_at(twin, -8.0) - expected).max() < 1e-9
    bar = gp.DehnenBarPotential()
    assert 0 < abs(ends_at(galaxy + bar, -8.0) - expected).max() < 1e-2


def test_galpys_c_code_gets_the_satellite_at_any_time_or_an_error():
    orbit, pot = Orbit([9.0, 0.1, 0.6, 1.0, 0.2, 0.0]), gp.PlummerPotential(amp=0.3, b=2.0)
    host, times = gp.PlummerPotential(amp=5.0, b=3.0), np.array([0.0, -700.0])
    exact = integrated(host, [(orbit, pot, None), (Orbit(STAR), None, None)], times)[-1, 1]
    galaxy = with_satellites(host, [(orbit, pot)], friction=False)
    assert abs(ends_at(galaxy, -700.0) - exact).max() < 1e-3
    falling = with_satellites(gp.KeplerPotential(amp=5.0), [(Orbit([6.0, -0.1, 0, 0]), pot)])
    assert np.isfinite(ends_at(falling, 3.0)).all()
    with pytest.raises(ValueError, match=r"cannot be followed beyond t = 6.5.*hit that centre"):
        ends_at(falling, 30.0)


def test_an_integration_of_no_length_does_not_end_the_process():
    galaxy = with_lmc(MW)
    for _ in range(2):
        assert abs(ends_at(galaxy, 0.0) - cartesian(Orbit(STAR))).max() < 1e-12


def test_the_force_takes_arrays_and_needs_no_velocity():
    galaxy, t = with_lmc(MW), np.array([0.0, -3.0, 2.0])
    found = galaxy.zforce(np.full(3, 1e-8), np.zeros(3), phi=np.zeros(3), t=t, use_physical=False)
    assert abs(found).max() < 1e-9  # the frame falls with the centre
    assert not galaxy.toPlanar().hasC


def test_changing_the_arguments_afterwards_changes_nothing():
    host, pot = gp.NFWPotential(normalize=1.0, a=2.0), CLOUD * 1.0
    galaxy = with_satellites(host, [(LMC, pot)])
    expected = ends_at(copy.deepcopy(galaxy), -8.0)
    host.normalize(2.0)
    pot.normalize(2.0)
    assert (ends_at(galaxy, -8.0) == expected).all()
    assert not host._roSet


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: with_lmc(MW, -1e11 * u.Msun), "mass.*not negative"),
        (lambda: with_lmc(MW, np.nan), "finite"),
        (lambda: with_lmc(MW, 1e10 * u.Msun), "greater mass, or a radius"),
        (lambda: with_lmc(MW, 1e11), r"Write 1e\+11 \* u.Msun"),
        (lambda: with_lmc(MW, 1 * u.kpc), "unit of mass"),
        (lambda: with_lmc(MW, radius=0.0), "radius.*positive"),
        (lambda: with_lmc(MW, friction="no"), "friction must be"),
        (lambda: with_lmc(MW + gp.DehnenBarPotential()), r"changes with time.*\+ bar"),
        (lambda: with_lmc(gp.LogarithmicHaloPotential(b=0.8)), "not axisymmetric"),
        (lambda: with_lmc(with_lmc(MW)), "moving parts already"),
        (lambda: with_lmc(gp.NFWPotential(ro=8.2), orbit=LMC), "same ro and vo"),
        (lambda: with_lmc(MW, orbit=Orbit([6.0, 0, 0, 1, 0, 0])), "no velocity"),
        (lambda: with_lmc(MW, orbit=Orbit([6.0, np.nan, 1, 1, 0, 0])), "no velocity"),
        (lambda: with_lmc(MW, orbit=Orbit([0.0, 1, 1, 0, 0, 0])), "Galaxy's centre"),
        (lambda: with_lmc(MW, orbit=Orbit([6.0, 0, 1, 1, 0])), "no azimuth"),
        (lambda: with_lmc(MW, orbit=Orbit([STAR, STAR])), "holds 2 orbits"),
        (lambda: with_satellites(MW, (LMC, CLOUD)), "list of one or more pairs"),
        (lambda: with_satellites(MW, [(LMC, CLOUD)] * 2), "twice"),
        (lambda: with_satellites(MW, [(LMC, MW[1])]), "not spherical"),
        (lambda: with_satellites(MW, [(LMC, gp.JaffePotential(amp=-1.0))]), "negative"),
        (lambda: with_satellites(MW, [(LMC, MW[2])]), "no finite mass.*friction=False"),
    ],
)
def test_bad_input_is_refused_with_the_cause(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()
