"""Chooses the Motion for a potential and a method."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._galpy.snapshots import snapshot
from . import closed_form
from .base import Motion
from .converged import ConvergedMotion
from .separable import SeparableMotion, separate

__all__ = ["METHODS", "MotionFactory", "motion_factory"]

METHODS = ("converged", *closed_form.METHODS)

# (states, apocentres=None) -> Motion
MotionFactory = Callable[..., Motion]


def motion_factory(pot: Any, method: str = "converged", planar: bool = False) -> MotionFactory:
    """Check a potential, or a Snapshot of one, and do the work that all its orbits share."""
    if method not in METHODS:
        raise ValueError(f"Unknown method {method!r}. Choose from {', '.join(METHODS)}.")
    frozen = snapshot(pot)
    # The name too, because a narrow feature in B can lie between the probes for flattening.
    suspect = not planar and (frozen.flattened or "Separable" in frozen.name)
    parts = separate(frozen.pot) if suspect and frozen.pot.dim == 3 else None
    if parts and not parts[1].is_constant:
        spherical = snapshot(parts[0])
        spherical.require_central(planar=False)
        return partial(
            SeparableMotion, motion_factory(spherical, method), spherical.potential, parts[1]
        )
    frozen.require_central(planar)
    if method == "converged":
        return partial(ConvergedMotion, frozen.profile)
    law = closed_form.power_law_for(method, frozen.profile, frozen.name)
    return partial(closed_form.ClosedFormMotion, frozen.profile, law, method)
