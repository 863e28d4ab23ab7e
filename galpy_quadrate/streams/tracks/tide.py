"""The Galaxy's rotation curve, which sets the Sun's speed and a progenitor's tidal radius."""

import numpy as np
from galpy.potential import MovingObjectPotential

from ..._galpy.description import Description
from ..._galpy.evaluation import Part, quietly
from ..._galpy.symmetry import is_static
from ...core.jit import Array


def circular_speed2(force: Description, r: Array, times: Array, satellites: bool = False) -> Array:
    """R dPhi/dR at z = phi = 0, without friction or a frame's acceleration."""
    pull = np.zeros(len(r))
    with quietly():
        for part in force.parts:
            moves = isinstance(part.pot, MovingObjectPotential)
            if part.pot.isDissipative or (moves and not satellites):
                continue
            if not times.any() or force.derived(_is_static, part):
                pull += part.evaluate("R", r)
            else:
                pull += [part.evaluate("R", r[[i]], t=t)[0] for i, t in enumerate(times)]
        return -r * pull


def _is_static(_: Description, part: Part) -> bool:
    return is_static(part)
