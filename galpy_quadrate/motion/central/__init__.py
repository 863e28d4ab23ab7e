"""Orbits in a central force, which is that of a sphere or of the midplane of a disc.

`base` has what all such orbits share. The rest is the default method for them, which users ask for
as "converged", since it carries the series of Lynden-Bell & Jin to convergence. The paper's own
short formulas are in `closed_form`.
"""

from collections.abc import Callable

import numpy as np

from ..._galpy.description import Description
from ...core.blocks import ORBITS_PER_BLOCK
from ...core.jit import Array
from ..base import Method, Motion, Tori
from .motion import ConvergedMotion
from .passing import PassingMotion
from .tori import ConvergedTori

__all__ = ["ConvergedMethod", "MidplaneMethod"]


class ConvergedMethod(Method):
    # With smaller blocks of so little work, threads would queue for the GIL.
    light_block_size = 3 * ORBITS_PER_BLOCK

    def __init__(self, potential: Description) -> None:
        super().__init__(potential)
        self._profile = potential.profile

    def motion(self, states: Array, apocentres: Array | None = None) -> Motion:
        return ConvergedMotion(self._profile, states, apocentres)

    def path(self, state: Array) -> Callable[[Array], Array]:
        return PassingMotion(self._profile, state).states_at

    def tori(self, jr: Array, jphi: Array, jz: Array) -> Tori:
        return ConvergedTori(self._profile, jr, jphi, jz)


class MidplaneMethod(ConvergedMethod):
    """For a potential that is central in its midplane alone. It refuses an orbit that leaves."""

    def __init__(self, potential: Description) -> None:
        potential.require_central(planar=True)
        potential.require_invariant_midplane()
        super().__init__(potential)

    path = Method.path

    def _require_zero(self, vertical: Array) -> None:
        if np.any(vertical, where=np.isfinite(vertical)):
            self.potential.require_axisymmetric()

    def motion(self, states: Array, apocentres: Array | None = None) -> Motion:
        self._require_zero(states[:, 3:5])
        return super().motion(states, apocentres)

    def tori(self, jr: Array, jphi: Array, jz: Array) -> Tori:
        self._require_zero(jz)
        return super().tori(jr, jphi, jz)
