"""error() against integrations in galpy's axisymmetric classes, at 1e-4 to 1e3 of their scale."""

import galpy
import numpy as np
import pytest
from galpy import potential as gp
from galpy.orbit import Orbit
from oracles import bouncing, cartesian

from galpy_quadrate import QuadratedOrbit

HALO = gp.NFWPotential(amp=5.0, a=3.0)
DISC = gp.MiyamotoNagaiPotential(a=1.0, b=0.2)
CORE = gp.LogarithmicHaloPotential(q=0.85, core=1.0)
GRID = np.geomspace(1e-2, 30, 101)


def expansion():
    coefficients = np.zeros((2, 3, 1))
    coefficients[0, 0], coefficients[1, 2] = 1.0, 0.01
    return gp.SCFPotential(Acos=coefficients)


# The scale of each is about 1.
MAKERS = {
    "cored logarithmic": lambda: CORE,
    "prolate logarithmic": lambda: gp.LogarithmicHaloPotential(q=1.1, core=1.0),
    "core and black hole": lambda: CORE + gp.KeplerPotential(amp=1e-7),
    "disc and black hole": lambda: DISC + gp.KeplerPotential(amp=1e-3),
    "Miyamoto-Nagai": lambda: DISC,
    "very thin disc": lambda: gp.MiyamotoNagaiPotential(a=1.0, b=1e-4) + HALO,
    "Kuzmin-Kutuzov": lambda: gp.KuzminKutuzovStaeckelPotential(ac=3.0, Delta=1.0),
    "Kuzmin-like": lambda: gp.KuzminLikeWrapperPotential(pot=HALO, a=1.0, b=0.3),
    "flattened power": lambda: gp.FlattenedPowerPotential(alpha=0.3, q=0.9, core=1.0),
    "harmonic": lambda: gp.FlattenedPowerPotential(alpha=-2.0, q=0.77),
    "three Miyamoto-Nagai": lambda: gp.MN3ExponentialDiskPotential(hr=1.0, hz=0.1) + HALO,
    "perfect ellipsoid": lambda: gp.PerfectEllipsoidPotential(a=1.0, c=0.6),
    "oblate NFW": lambda: gp.TriaxialNFWPotential(a=1.0, c=0.8, glorder=20),
    "oblate Hernquist": lambda: gp.TriaxialHernquistPotential(a=1.0, c=0.7, glorder=20),
    "oblate Jaffe": lambda: gp.TriaxialJaffePotential(a=1.0, c=0.7, glorder=20),
    "oblate Gaussian": lambda: gp.TriaxialGaussianPotential(sigma=1.0, c=0.7, glorder=20),
    "oblate power law": lambda: gp.PowerTriaxialPotential(alpha=1.5, c=0.8, glorder=20),
    "disc in a sphere's edge": lambda: DISC + gp.HomogeneousSpherePotential(amp=0.3, R=1.1),
    "disc in a Burkert halo": lambda: DISC + gp.BurkertPotential(a=1.0),
    "expansion": expansion,
    "Milky Way": lambda: gp.MWPotential2014,
}
# These take seconds to sample or to integrate. `python test_error.py` sweeps them too.
SLOW_MAKERS = {
    "Kuzmin": lambda: gp.KuzminDiskPotential(a=1.0),
    "ring": lambda: gp.RingPotential(amp=0.1, a=1.0) + HALO,
    "disc in a shell": lambda: DISC + gp.SphericalShellPotential(amp=0.2, a=1.1),
    "razor-thin exponential": lambda: gp.RazorThinExponentialDiskPotential(hr=1.0) + HALO,
    "double exponential": lambda: gp.DoubleExponentialDiskPotential(hr=1.0, hz=0.1) + HALO,
    "two-power ellipsoid": lambda: gp.TwoPowerTriaxialPotential(a=1.0, c=0.8, glorder=20),
    "disc expansion": lambda: gp.DiskSCFPotential(N=4, L=4) + HALO,
    "disc multipoles": lambda: (
        gp.DiskMultipoleExpansionPotential(L=4, rgrid=GRID, symmetry="axisymmetric") + HALO
    ),
    "Staeckel wrapper": lambda: gp.OblateStaeckelWrapperPotential(pot=DISC + HALO, delta=0.7),
    "separable wrapper": lambda: gp.CylindricallySeparablePotentialWrapper(pot=DISC + HALO),
    "interpolated": lambda: gp.interpRZPotential(
        DISC + HALO, (-3.0, 2.0, 41), (0.0, 1.0, 21), interpRforce=True, interpzforce=True
    ),
}


def random_stars(pot, count, rng):
    """One in each of `count` ranges of radius: cold or hot, and barely or far off the plane."""
    R = 10 ** (-4 + 7 * (np.arange(count) + rng.uniform(size=count)) / count)
    speed = np.sqrt([abs(x * pot.Rforce(x, 0.0)) for x in R])
    heat, tilt = 10 ** rng.uniform(-2, -0.5, count), 10 ** rng.uniform(-4, -0.4, count)
    vR, vT, z, vz = rng.uniform(-1, 1, (4, count))
    z *= R * tilt**2 * (rng.uniform(size=count) < 0.5)
    return np.transpose(
        [R, speed * heat * vR, speed * (1 + heat * vT), z, speed * tilt * vz, 0 * R]
    )


def track_of(pot, state, times):
    """By galpy's C code or by SciPy, to a tolerance that follows the size of the orbit."""
    R, _, vT, z, vz, _ = state
    small = 1e-12 * min(R, vT) * min(1.0, 100 * np.hypot(z / R, vz / vT))
    # The C code never gets across a sheet, nor through the NaN far out in an exponential disc.
    stalls = gp.KuzminDiskPotential | gp.DoubleExponentialDiskPotential
    if not pot.hasC or any(isinstance(part, stalls) for part in pot):
        return bouncing(lambda R, z: (pot.Rforce(R, z), pot.zforce(R, z)), state, times)
    orbit = Orbit(state)
    orbit.integrate(times, pot, method="dop853_c", rtol=1e-12, atol=small, progressbar=False)
    return orbit.getOrbit()


def excesses(pot, state, periods):
    """By how many times each check against an integration exceeds what error() allows."""
    q = QuadratedOrbit(Orbit(state), pot)
    error, rates = q.error(), np.array([q.Or(), q.Oz()])
    assert error > 0
    if error > 0.3 or np.isinf(q.rap()):  # It promises nothing, or has no period.
        return {}
    # A star that skims a sheet is followed for fewer periods, as each bounce costs many steps.
    span = 2 * np.pi * min(periods / rates[0], 10 * periods / rates[1])
    times = np.linspace(0, span, 200 * periods)
    track = track_of(pot, state, times)
    r = np.hypot(track[:, 0], track[:, 3])
    met = np.array([1 / r.min(), r.max(), np.abs(track[:, 3]).max()])
    beyond = met / [1 / q.rperi(), q.rap(), q.zmax()] - 1
    found = {"beyond the extremes": beyond.max() / (error + 1e-6)}

    # The track comes near every corner if each slow beat of its two motions turns many times.
    beats = np.abs(np.arange(5)[:, None] * rates[0] - np.array([2, 4]) * rates[1])
    if min(beats.min(), rates[0]) * span > 60:
        found["short of the extremes"] = -beyond.min() / (error + 0.02)

    some = slice(1, None, len(times) // 6)
    later = QuadratedOrbit(Orbit(track[some]), pot)
    allowed = error + later.error() + 1e-5
    found["jr"] = np.max(np.abs(later.jr() - q.jr()) / (q.jr() + 1e-3 * q.jz()) / allowed)
    found["jz"] = np.max(np.abs(later.jz() / q.jz() - 1) / allowed)
    # An error in the frequencies moves a star along its orbit.
    early = np.flatnonzero(times < 6 * np.pi / rates[0])[::20]
    miss = cartesian(q.state(times[early]))[0] - cartesian(track[early])[0]
    drift = 1 + abs(q.Op()) * times[early]
    found["position"] = np.max(np.linalg.norm(miss, axis=1) / drift) / q.rap() / (error + 1e-6)
    return found


@pytest.mark.filterwarnings("ignore:::galpy")
@pytest.mark.parametrize("name", MAKERS)
def test_no_orbit_is_much_worse_than_it_says(name):
    if "Burkert" in name and galpy.__version__ == "1.12.0":
        pytest.skip("this galpy's integrator stalls near the centre of a Burkert halo")
    pot, rng = MAKERS[name](), np.random.default_rng(list(MAKERS).index(name))
    checks = [excesses(pot, state, 30) for state in random_stars(pot, 4, rng)]
    assert any(checks)
    # The error is an estimate and no bound, but it must have the right size.
    assert all(excess < 5 for check in checks for excess in check.values()), checks


if __name__ == "__main__":
    for name, make in (MAKERS | SLOW_MAKERS).items():
        pot = make()
        for state in random_stars(pot, 28 if name in MAKERS else 7, np.random.default_rng()):
            found = excesses(pot, state, 100 if name in MAKERS else 4)
            if not all(excess < 5 for excess in found.values()):
                print(name, state.tolist(), found)
