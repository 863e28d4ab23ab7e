"""The derivatives of later states with respect to the first, given only a way to follow orbits."""

from collections.abc import Callable

import numpy as np

from ..core import Array
from ..core.blocks import allocate
from ..numerics.differences import finite_differences

__all__ = ["by_differences"]

# As a share of each coordinate's scale. Rounding and the steps' errors want it larger, and the
# shear between neighbouring orbits wants it smaller.
_STEP = 2e-5
_LEAST_SPEED = 1e-2  # the scale of the velocities of an orbit that starts at rest
_POINTS_AT_ONCE = 2**13


def by_differences(
    follow: Callable[[Array, Array, Array], tuple[Array, Array]],
    states: Array,
    times: Array,
    start: Array | float,
) -> Array:
    """(n, nt, 6, 6), by central differences of the fourth order: 25 orbits for each one."""
    count, start = times.shape[1], start + np.zeros(len(states))
    R, r = states[:, 0], np.hypot(states[:, 0], states[:, 3])
    speed = np.maximum(np.linalg.norm(states[:, [1, 2, 4]], axis=1), _LEAST_SPEED)
    steps = _STEP * np.stack([R, speed, speed, r, speed, np.ones(len(R))], axis=1)

    def of_rows(rows: slice) -> Array:
        def later(points: Array) -> Array:
            copies = len(points)
            wanted = np.tile(times[rows], (copies, 1)), np.tile(start[rows], copies)
            return follow(points.reshape(-1, 6), *wanted)[0].reshape(*points.shape[:2], 6 * count)

        angles = range(5, 6 * count, 6)
        found = finite_differences(later, states[rows], steps[rows], 4, angles)[1]
        return found.reshape(len(found), count, 6, 6)

    jacobians, height = allocate(*times.shape, 6, 6), max(_POINTS_AT_ONCE // max(count, 1), 1)
    for first in range(0, len(states), height):
        jacobians[first : first + height] = of_rows(slice(first, first + height))
    return jacobians
