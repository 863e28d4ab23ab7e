"""Sources, random elements, and the comparison with galpy's integrators."""

import warnings

import numpy as np
from galpy import potential
from galpy.util import galpyWarningVerbose
from numpy.testing import assert_allclose

from galpy_quadrate import PowerLawPotential, QuadratedOrbit, Transformation

with warnings.catch_warnings():
    warnings.simplefilter("ignore", galpyWarningVerbose)  # progress notes that galpy never shows
    from galpy.orbit import Orbit

REAL = ["I", "S1", "S2", "S1S2"]  # for a bound orbit with psi > 0 and eps < 0
IMAGINARY = ["S2S1", "S1S2S1"]
MIXER = Transformation([[1.2, 0.1, -0.1], [-0.3, 0.8, 0.2], [0.1, 0.1, 0.9]])
POTENTIALS = {
    "power": PowerLawPotential(2.0, 0.5),
    "Kepler": potential.KeplerPotential(),
    "Plummer": potential.PlummerPotential(amp=2.0, b=0.8),
    "Hernquist": potential.HernquistPotential(amp=8.0, a=1.0),
    "NFW": potential.NFWPotential(normalize=1.0, a=2.0),
}
STATE = [1.0, 0.3, 0.9, 0.4]


def source(pot, state=STATE, **scales):
    return QuadratedOrbit(Orbit(list(state), **scales), pot)


def between(pot, rperi, rap):
    """The orbit with these turning points, at pericentre."""
    h2 = 2 * (pot(rap, 0.0) - pot(rperi, 0.0)) / (rperi**-2 - rap**-2)
    return source(pot, [rperi, 0.0, np.sqrt(h2) / rperi, 0.0])


def integrals(pot, state=STATE):
    r, vr, vt = state[:3]
    return {"E": pot(r, 0.0, use_physical=False) + (vr**2 + vt**2) / 2, "L": r * vt}


def random_element(rng, spread=1.0):
    step = rng.normal(0.0, spread, (3, 3))
    return Transformation(np.eye(3) + step - step.mean(axis=0))


def integrate(orbit, times, pot):
    orbit = orbit()
    method, tolerance = ("dop853_c", 1e-14) if pot.hasC else ("dop853", 1e-12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", galpyWarningVerbose)
        orbit.integrate(times, pot, method=method, rtol=tolerance, atol=tolerance)
    return orbit


def track(orbit, times, pot):
    """r, dr/dt and the angle swept in the orbit's plane, by galpy's integration."""
    states = integrate(orbit, times, pot).getOrbit().T
    R, vR, phi = states[0], states[1], states[-1]
    z, vz = states[3:5] if len(states) > 4 else (0 * R, 0 * R)
    position, r = np.array([R * np.cos(phi), R * np.sin(phi), z]).T, np.hypot(R, z)
    ahead = np.cross(position[:-1], position[1:])
    sense = np.where(ahead @ ahead[-1] < 0, -1, 1)  # a step may exceed half a turn
    cosines = (position[:-1] * position[1:]).sum(axis=1)
    steps = np.arctan2(sense * np.linalg.norm(ahead, axis=1), cosines) % (2 * np.pi)
    return r, (R * vR + z * vz) / r, np.sign(times[-1]) * np.append(0.0, np.cumsum(steps))


def assert_maps(q, image, duration, pot=None, tolerance=1e-8):
    """Each orbit, integrated in its own potential, is where the maps put the other."""
    times = np.linspace(0.0, duration, 300)
    r, _, phi = track(q.orbit, times, q.pot)
    image_times = image.time(times, use_physical=False)
    image_r, _, image_phi = track(image.orbit, image_times, pot or image.pot)
    assert_allclose(image.radius(r, use_physical=False), image_r, rtol=tolerance)
    assert_allclose(image.azimuth(phi, use_physical=False), image_phi, rtol=0, atol=tolerance)
    return r
