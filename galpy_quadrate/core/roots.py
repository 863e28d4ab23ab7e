"""The one bracketed root finder: Newton's method, or a higher one, with bisection to fall back on.

It is the `rtsafe` of Press et al. (Numerical Recipes, section 9.4), for many roots at once. The
same code serves a float or eight lanes in a kernel, and an array of any size in NumPy.
"""

from collections.abc import Callable
from typing import Any

from .jit import inlined
from .vector import lanes

__all__ = ["bracketed", "root_finder", "scalar_root_finder"]

# Bisection alone would exhaust a double's digits in fewer.
_MOST_STEPS = 80


def bracketed(step: Any, where: Any, left: Any) -> Callable[..., Any]:
    """The function `solve(arguments, guess, low, high, small)`, for one kind of vector.

    `step(x, arguments)` gives the value of an increasing function, and the change that is to be
    subtracted from x, which in Newton's method is the value over the slope. Each root is left
    alone once its change has been no more than `small`, so it does not depend on its neighbours.
    `left(active, done)` gives the roots that are still sought, and whether there are any.
    """

    def solve(arguments: Any, x: Any, low: Any, high: Any, small: Any) -> Any:
        active = x == x
        for _ in range(_MOST_STEPS):
            value, change = step(x, arguments)
            low, high = where(value < 0.0, x, low), where(value > 0.0, x, high)
            trial, settled = x - change, abs(change) <= small
            # A last small change may pass an end by rounding. Any other that does is not trusted.
            within = where(trial < low, low, where(trial > high, high, trial))
            usable = settled | ((trial > low) & (trial < high))
            following = where(usable, within, 0.5 * (low + high))
            x, done = where(active, following, x), settled | (following == x)
            active, any_active = left(active, done)
            if not any_active:
                break
        return x

    return solve


@inlined
def _lanes_left(active: lanes.Mask, done: lanes.Mask) -> tuple[lanes.Mask, bool]:
    return active & ~done, lanes.first(active & ~done) < lanes.WIDTH


@inlined
def _choose(chosen: bool, a: float, b: float) -> float:
    return a if chosen else b


@inlined
def _one_left(active: bool, done: bool) -> tuple[bool, bool]:
    return active and not done, active and not done


def _helper_for(step: Callable[..., Any], where: Any, left: Any) -> Callable[..., Any]:
    solve = bracketed(inlined(step), where, left)
    # The compiler tells helpers apart by their names.
    solve.__module__, solve.__qualname__ = step.__module__, f"{step.__qualname__}_root"
    return inlined(solve)


def root_finder(step: Callable[..., Any]) -> Callable[..., Any]:
    """Turns a `step` on lanes, as `bracketed` describes it, into the helper that finds its root."""
    return _helper_for(step, lanes.where, _lanes_left)


def scalar_root_finder(step: Callable[..., Any]) -> Callable[..., Any]:
    """The same for a step on one float."""
    return _helper_for(step, _choose, _one_left)
