"""Reads what a spray or a stream model is given."""

from dataclasses import replace
from typing import Any

import numpy as np
from galpy.orbit import Orbit

from ..._galpy.description import Description
from ..._galpy.orbits import unpack


def one_point(orbit: Any, pot: Any, name: str, ro: Any = None, vo: Any = None) -> Any:
    """The state of an Orbit, and all else about it, with the potential's scales if it has none."""
    if not isinstance(orbit, Orbit):
        raise TypeError(f"{name} must be a galpy Orbit, not {type(orbit).__name__}")
    if orbit.size != 1 or orbit.phasedim() != 6:
        raise ValueError(
            f"{name} must be one point with all six coordinates, not {orbit.size} "
            f"with {orbit.phasedim()}"
        )
    if not np.isfinite(orbit.vxvv).all():
        raise ValueError(f"{name} has a coordinate that is not a number; guess it")
    states, metadata = unpack(orbit)
    metadata = replace(metadata[(0,) * len(metadata.shape)], names=None)
    scales = metadata.scales.overridden(ro, vo).agreeing_with(metadata.scales, "spray", name)
    scales = scales.agreeing_with(Description(pot).scales, name, "potential")
    return np.array(states[0], float), metadata.with_scales(scales)
