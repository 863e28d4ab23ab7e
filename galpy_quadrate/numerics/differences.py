"""Finite differences of functions that take a whole batch of points, which SciPy's cannot."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core import Array

__all__ = ["central_differences"]

# The weights of f(x + n h) - f(x - n h) for n = 1, 2, 3, by the order of the error.
_WEIGHTS = {2: [1 / 2], 4: [2 / 3, -1 / 12], 6: [3 / 4, -3 / 20, 1 / 60]}


def central_differences(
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
    their power `order`, which is 2, 4 or 6. The values whose indices are in `angles` may jump by
    whole turns. A value of NaN spoils only the derivatives that need it.
    """
    weights, count = np.array(_WEIGHTS[order]), points.shape[-1]
    steps = (points + steps) - points  # so that rounding does not change the step
    multiples = np.outer([1.0, -1.0], np.arange(1, len(weights) + 1))
    directions = np.eye(count, dtype=bool).reshape(count, *[1] * (points.ndim - 1), count)
    offsets = np.multiply.outer(multiples.ravel(), np.where(directions, steps, 0.0))
    neighbours = (points + offsets).reshape(order * count, *points.shape)
    found = function(np.concatenate([points[None], neighbours]))

    changes = (found[1:] - found[0]).reshape(*multiples.shape, count, *found.shape[1:])
    changes[..., list(angles)] -= 2 * np.pi * np.rint(changes[..., list(angles)] / (2 * np.pi))
    totals = np.einsum("i,i...->...", weights, changes[0] - changes[1])
    return found[0], np.moveaxis(totals, 0, -1) / steps[..., None, :]
