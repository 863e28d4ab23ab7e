"""Chooses the Motion for a potential and a method."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._galpy.description import examine
from . import closed_form
from .base import Motion
from .converged import ConvergedMotion
from .separable import SeparableMotion

__all__ = ["METHODS", "MotionFactory", "motion_factory"]

METHODS = ("converged", *closed_form.METHODS)

# (states, apocentres=None) -> Motion
MotionFactory = Callable[..., Motion]


def motion_factory(pot: Any, method: str = "converged", planar: bool = False) -> MotionFactory:
    """Check a potential, or a Description of one, and do the work that all its orbits share."""
    if method not in METHODS:
        raise ValueError(f"Unknown method {method!r}. Choose from {', '.join(METHODS)}.")
    described = examine(pot)
    if not planar and described.separated and not described.separated[1].is_constant:
        spherical, term = described.separated
        spherical.require_central(planar=False)
        return partial(
            SeparableMotion, motion_factory(spherical, method), spherical.potential, term
        )
    described.require_central(planar)
    if method == "converged":
        return partial(ConvergedMotion, described.profile)
    law = closed_form.power_law_for(method, described.profile, described.name)
    return partial(closed_form.ClosedFormMotion, described.profile, law, method)
