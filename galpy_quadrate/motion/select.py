"""Chooses the Motion for a potential and a method."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._galpy.snapshots import snapshot
from .base import Motion
from .converged import ConvergedMotion

__all__ = ["METHODS", "MotionFactory", "motion_factory"]

METHODS = ("converged",)

# (states, apocentres=None) -> Motion
MotionFactory = Callable[..., Motion]


def motion_factory(pot: Any, method: str = "converged", planar: bool = False) -> MotionFactory:
    """Check a potential, or a Snapshot of one, and do the work that all its orbits share."""
    if method not in METHODS:
        raise ValueError(f"Unknown method {method!r}. Choose from {', '.join(METHODS)}.")
    frozen = snapshot(pot)
    frozen.require_central(planar)
    return partial(ConvergedMotion, frozen.profile)
