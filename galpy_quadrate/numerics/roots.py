"""Zeros of increasing functions, element by element, inside brackets."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from ..core import Array
from ..core.roots import bracketed


def solve_increasing(
    residual: Callable[[Any], tuple[Any, Any]], guess: Any, low: Any, high: Any, small_step: Any
) -> Any:
    """The zero in [low, high] of an increasing function that returns its value and its slope.

    Convergence is quadratic, so an element is done once it has taken a step below ``small_step``.
    scipy's array solvers use no slope, and cost more per call than an integrator can afford.
    """

    def newton(x: Any, _: None) -> tuple[Any, Any]:
        value, slope = residual(x)
        with np.errstate(all="ignore"):
            return value, np.where(value == 0, 0.0, np.divide(value, slope))

    def where(mask: Any, a: Any, b: Any) -> Any:
        return np.where(mask, a, b)[()]

    def left(active: Any, done: Any) -> tuple[Any, bool]:
        return (active := active & ~done), active.any()

    return bracketed(newton, where, left)(None, np.asarray(guess)[()], low, high, small_step)


def solve(function: Callable[..., Any], low: Any, high: Any, *args: Any) -> Array:
    """The zero of `function(x, *args)`, element by element, which rises from `low` to `high`.

    A zero that rounding has pushed past an end is put at that end.
    """
    low, high, *rest = np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float), *args)
    result = find_root(function, (low, high), args=tuple(rest), tolerances={"fatol": 0.0})
    at_low, at_high = result.f_bracket
    beyond = np.where(at_low >= 0, low, np.where(at_high <= 0, high, np.nan))
    root = np.where(result.status == -1, beyond, result.x)
    return np.where(np.isnan(at_low) | np.isnan(at_high), np.nan, root)
