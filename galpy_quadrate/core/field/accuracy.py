"""How far a table misses the potential itself, and what that does to an orbit.

The table's forces are compared with the true ones at points that the fit never saw. A series can
look converged and still be wrong, as it is if a thin disc or a ripple lies between its nodes.
"""

import numpy as np

from ..jit import Array
from .lookup import BEYOND_POLE, LAYERS, LAYERS_PER_UNIT, THIN

__all__ = [
    "CHECKED_U",
    "checked_log_radii",
    "checked_places",
    "orbit_errors",
    "shell_errors",
    "sine_at",
]


def sine_at(layer: Array) -> Array:
    """mu = |z| / r at a height that is counted in layers."""
    growth = np.exp(layer / LAYERS_PER_UNIT)
    return (growth - 1) / (1 / THIN + growth / BEYOND_POLE)


# Within a cell, the points lie where the error of an interpolation peaks. More lie beneath the
# first layer's nodes, since only there can a very thin disc be seen.
CHECKED_U = np.array([0.01, 0.3, 0.62])
_MU = np.append(np.geomspace(1e-7, 3e-4, 7), sine_at(np.arange(LAYERS)[:, None] + [0.39, 0.95]))
_COSINE = np.sqrt(1 - _MU**2)
# An orbit that is narrower than this in ln r has an error that no longer grows as it narrows.
_NARROW = 0.03


def checked_log_radii(edges: Array) -> Array:
    """A row for each of the shells between these values of ln r."""
    return edges[:-1, None] + np.diff(edges)[:, None] * CHECKED_U


def checked_places(edges: Array) -> tuple[Array, Array]:
    """R and z, as (shell, radius, height)."""
    r = np.exp(checked_log_radii(edges))[..., None]
    return r * _COSINE, r * _MU


def shell_errors(found: Array, true: Array) -> Array:
    """The relative errors of the outward and the vertical force, for orbits up to each height.

    Both arguments hold (dPhi/dR) / R and (dPhi/dz) / z at the `checked_places`. The result has
    the shape (2, shell, height), and is at most 1, which it is where there is nothing to compare.
    """
    miss, shares = found - true, np.array([_COSINE**2, _MU**2])[:, None, None]
    outward_miss, outward = (np.abs((a * shares).sum(axis=0)).max(axis=1) for a in (miss, true))
    # The vertical force is judged by the work that it does on the way up to each height, so a
    # miss in a thin layer counts for little on an orbit that rises far above that layer.
    upward_miss, upward = (
        np.cumsum(a * np.diff(_MU**2, prepend=0.0), axis=1)
        for a in (np.abs(miss[1]).max(axis=1), np.abs(true).max(axis=(0, 2)))
    )
    outward_error = np.maximum.accumulate(outward_miss / (outward + 1e-300), axis=1)
    return np.fmin([outward_error, upward_miss / (upward + 1e-300)], 1.0)


def orbit_errors(edges: Array, errors: Array, speed2: Array, log_r: Array, height: Array) -> Array:
    """The relative error in the elements of orbits between two rows of ln r, up to a height.

    `errors` are the `shell_errors` between `edges`, and `speed2` is r dPhi/dr in each shell.
    """
    first, last = np.searchsorted(edges[1:-1], log_r)
    ends, end = np.unique(last, return_inverse=True)
    # For each last shell, sum the squares of the errors inwards. A shell counts by its width, and
    # for less if its force does less work than that at the apocentre.
    work = np.fmin(np.abs(speed2 / speed2[ends, None]), 1.0)
    weights = np.diff(edges) * work**2 * (np.arange(len(speed2)) <= ends[:, None])
    sums = np.cumsum((weights[:, :, None] * errors[:, None] ** 2)[:, :, ::-1], axis=2)[:, :, ::-1]
    # An orbit's greatest mu lies between these two, depending on where it peaks.
    low, high = (np.searchsorted(_MU[:-1], height * np.exp(-x)) for x in log_r[::-1])
    upward = np.maximum(sums[1, end, first, np.maximum(low - 1, 0)], sums[1, end, first, high])
    width = np.minimum(edges[last + 1] - edges[first], 1.0)
    # An error in the outward force moves the guiding radius, which matters more to J_r the
    # narrower the orbit is. On the narrowest, the error's slope changes the epicyclic frequency.
    leverage = 1 + 1 / (log_r[1] - log_r[0] + _NARROW)
    return (leverage * np.sqrt(sums[0, end, first, high]) + 2 * np.sqrt(upward)) / np.sqrt(width)
