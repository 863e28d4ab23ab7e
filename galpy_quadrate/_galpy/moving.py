"""The moving objects in a galpy force: where they are at any time."""

from typing import Any

import numpy as np
from galpy.potential import MovingObjectPotential

from ..core.jit import Array
from .description import Description
from .evaluation import Part, quietly
from .fields import satellite_names
from .potentials import scaled

__all__ = ["MovingBody", "moving_bodies"]


class MovingBody:
    """The object of a MovingObjectPotential."""

    def __init__(self, part: Part, name: str) -> None:
        self.pot, self._amplitude, self.name = part.pot, part.amplitude, name

    @property
    def potential(self) -> Any:
        """Its galpy potential about its own centre."""
        return scaled(self.pot._pot, self._amplitude * self.pot._amp)

    def states(self, times: Array) -> Array:
        """(x, y, z, vx, vy, vz) along a further axis; NaN at a time that is NaN."""
        orbit, known = self.pot._orb, np.isfinite(times)
        names = ("x", "y", "z", "vx", "vy", "vz") if orbit.dim() == 3 else ("x", "y", "vx", "vy")
        states = np.zeros((*times.shape, 6)) + np.where(known, 0.0, np.nan)[..., None]
        with quietly():
            for name in names if known.any() else ():
                column = ("x", "y", "z", "vx", "vy", "vz").index(name)
                states[known, column] = getattr(orbit, name)(times[known], use_physical=False)
        return states


def moving_bodies(force: Description) -> list[MovingBody]:
    parts = [part for part in force.parts if isinstance(part.pot, MovingObjectPotential)]
    return list(map(MovingBody, parts, satellite_names(force))) if parts else []
