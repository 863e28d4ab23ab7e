"""Events along orbits, from galpy's integrator and a spline through its output."""

import numpy as np
from oracles import cartesian
from scipy.interpolate import CubicHermiteSpline


def path_of(satellite):
    return lambda times: satellite.orbit(times).getOrbit()


def passages(orbits, force, end, bodies=(), points=20001):
    """(times, distances) of the last pericentres, the last apocentres and each closest approach.

    In natural units, back to the time `end`. A body is a function from times to states.
    """
    # The times crowd towards today, where the sharpest of the last pericentres are.
    times, orbits = end * np.linspace(0, 1, points) ** 2, orbits()
    orbits.integrate(times, force, method="dop853_c", rtol=1e-12, atol=1e-12, progressbar=False)
    paths = np.concatenate(cartesian(orbits.getOrbit()), axis=-1)
    found = [[_last(times, path, kind) for path in paths] for kind in (1, -1)]
    for body in bodies:
        centre = np.hstack(cartesian(body(times)))
        found.append([_closest(times, path - centre) for path in paths])
    return np.moveaxis(found, 1, 2)


def _squared_distance(times, path):
    """As a function of the time before today, with its turning points."""
    place, velocity = path[:, :3], path[:, 3:]
    curve = CubicHermiteSpline(-times, np.sum(place**2, 1), -2 * np.sum(place * velocity, 1))
    return curve, curve.derivative().roots(extrapolate=False)


def _last(times, path, kind):
    curve, turns = _squared_distance(times, path)
    turns = turns[kind * curve(turns, 2) > 0]
    return (-turns[0], curve(turns[0]) ** 0.5) if len(turns) else (np.nan, np.nan)


def _closest(times, path):
    curve, turns = _squared_distance(times, path)
    ago = min([0.0, -times[-1], *turns], key=curve)
    return -ago, curve(ago) ** 0.5
