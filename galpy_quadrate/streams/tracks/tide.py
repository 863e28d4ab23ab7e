"""A host's rotation curve, which sets the Sun's speed and a progenitor's tidal radius."""

from contextlib import suppress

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
            static = not times.any() or force.derived(_is_static, part)
            pull += part.evaluate("R", r) if static else _changing_pull(part, r, times)
        return -r * pull


def _is_static(_: Description, part: Part) -> bool:
    return is_static(part)


def _changing_pull(part: Part, r: Array, times: Array) -> Array:
    def one_by_one(rows: range) -> Array:
        return np.array([part.evaluate("R", r[[i]], t=times[i])[0] for i in rows])

    with suppress(Exception):  # many forces take only one time, and say so in many ways
        pull = part.amplitude * part.formula("R", times.copy())(r.copy(), 0 * r, 0 * r)
        checked = range(0, len(r), len(r) // 3 + 1)
        if np.allclose(pull[checked], one_by_one(checked), rtol=1e-12, atol=0):
            return pull
    return one_by_one(range(len(r)))
