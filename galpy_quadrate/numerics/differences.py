"""Finite differences of functions that take a whole batch of points, which SciPy's cannot."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core import Array

__all__ = ["derivative", "finite_differences"]

# By the order of the error: multiples n of the step, and the weights of f(x + n h) - f(x).
_STENCILS = {
    1: ([1], [1.0]),
    2: ([1, -1], [1 / 2, -1 / 2]),
    4: ([1, -1, 2, -2], [2 / 3, -2 / 3, -1 / 12, 1 / 12]),
    6: ([1, -1, 2, -2, 3, -3], [3 / 4, -3 / 4, -3 / 20, 3 / 20, 1 / 60, -1 / 60]),
}


def finite_differences(
    function: Callable[[Array], Array],
    points: Array,
    steps: Any,
    order: int = 2,
    angles: Sequence[int] = (),
) -> tuple[Array, Array]:
    """A function's values at (..., n) points, as (..., m), and its derivatives, as (..., m, n).

    `function` is called once, and takes (1 + order * n, ..., n) points to values whose last axis
    has length m. The first along the leading axis are the points themselves, so that it can treat
    their neighbours as it treats them. `steps` broadcast against `points`, and the error goes as
    their power `order`. Orders 2, 4 and 6 are central, and order 1 looks to the side of the step's
    sign. The values whose indices are in `angles` may jump by whole turns. A value of NaN spoils
    only the derivatives that need it.
    """
    (multiples, weights), count = _STENCILS[order], points.shape[-1]
    steps = (points + steps) - points  # so that rounding does not change the step
    directions = np.eye(count, dtype=bool).reshape(count, *[1] * (points.ndim - 1), count)
    offsets = np.multiply.outer(multiples, np.where(directions, steps, 0.0))
    neighbours = (points + offsets).reshape(order * count, *points.shape)
    found = function(np.concatenate([points[None], neighbours]))

    changes = (found[1:] - found[0]).reshape(order, count, *found.shape[1:])
    changes[..., list(angles)] -= 2 * np.pi * np.rint(changes[..., list(angles)] / (2 * np.pi))
    totals = np.einsum("i,i...->...", weights, changes)
    return found[0], np.moveaxis(totals, 0, -1) / steps[..., None, :]


def derivative(function: Callable[[Array], Array], step: Any) -> Array:
    """The slope at 0, to sixth order, of a function that acts on each element of `step` alone."""

    def batch(offsets: Array) -> Array:
        found = [function(offset[..., 0][()]) for offset in offsets[1:]]
        # A central difference gives the centre no weight, so a neighbour stands in for it.
        return np.array([found[0], *found])[..., None]

    steps = np.asarray(step, float)[..., None]
    return finite_differences(batch, np.zeros(steps.shape), steps, 6)[1][..., 0, 0][()]
