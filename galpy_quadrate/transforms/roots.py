"""Newton's method on arrays, kept inside brackets."""

from collections.abc import Callable
from typing import Any

import numpy as np

__all__ = ["solve_increasing"]

_MOST_STEPS = 80


def solve_increasing(
    residual: Callable[[Any], tuple[Any, Any]], guess: Any, low: Any, high: Any, small_step: Any
) -> Any:
    """The zero in [low, high] of an increasing function that returns its value and its slope.

    Convergence is quadratic, so an element is done once it has taken a step below ``small_step``.
    scipy's array solvers use no slope, and cost more per call than an integrator can afford.
    """
    x, done = guess, np.False_
    for _ in range(_MOST_STEPS):
        value, slope = residual(x)
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        with np.errstate(all="ignore"):
            newton = np.where(value == 0, x, x - value / slope)
        inside = (low <= newton) & (newton <= high)
        following = np.where(done, x, np.where(inside, newton, (low + high) / 2))[()]
        done = done | (inside & (abs(following - x) <= small_step)) | (following == x)
        x = following
        if np.all(done | np.isnan(value)):
            break
    return x
