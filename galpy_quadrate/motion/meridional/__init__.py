"""Orbits in a flattened potential: by formula where that holds, and stepped where it does not."""

from ..._galpy.description import Description
from ...core import Array
from ...core.blocks import ORBITS_PER_BLOCK
from ..base import Method, Tori
from ..derivatives import Scheme
from .motion import MeridionalMotion
from .schemes import difference_schemes
from .tori import MeridionalTori

__all__ = ["MeridionalMethod"]


class MeridionalMethod(Method):
    """For a potential that is axisymmetric and symmetric about z = 0."""

    # Blocks are large, so that a disc's few stepped orbits fill the lanes.
    block_size = light_block_size = 4 * ORBITS_PER_BLOCK
    # Stepping takes hundreds of microseconds, and what it finds only some 300 bytes.
    most_kept = 250_000
    approximate = True

    def __init__(self, potential: Description, tolerance: float) -> None:
        potential.require_axisymmetric()
        super().__init__(potential)
        self._tolerance, self._table = tolerance, potential.table

    def motion(self, states: Array, apocentres: Array | None = None) -> MeridionalMotion:
        return MeridionalMotion(self.potential, self._tolerance, states)

    def tori(self, jr: Array, jphi: Array, jz: Array) -> Tori:
        return MeridionalTori(self.potential, self._table, self._tolerance, jr, jphi, jz)

    def schemes(self, for_stream: bool) -> list[Scheme]:
        return difference_schemes(self._table, self._tolerance, for_stream)
