"""A block of orbits by the formula."""

import numpy as np

from ..field.table import MeridionalTable
from ..jit import Array
from ..vector.lanes import WIDTH
from ..vector.records import allocate_records
from .formula import ANGLES, solve_orbits
from .layout import Elements, Torus, Workspace, read_rows
from .places import place_on_tori

__all__ = ["Formula"]


class Formula:
    """Of bound states that are off the axis and leave the plane; NaN for one that it cannot solve.

    `stage` is one of those in `formula`. The tori take 6 kB an orbit, and are kept only if asked.
    """

    def __init__(
        self, table: MeridionalTable, states: Array, stage: int, with_tori: bool = False
    ) -> None:
        self._size, groups = len(states), -(-len(states) // WIDTH)
        self._results = allocate_records(Elements, groups)
        self.tori = allocate_records(Torus, groups if with_tori else 1)
        stage, memory = ANGLES if with_tori else stage, allocate_records(Workspace)
        states = np.ascontiguousarray(states)
        while True:
            before = table.sampled()
            solve_orbits(table.cells, states, stage, self._results, self.tori, memory)
            missing = self["missing"]
            missing = missing[missing >= 0]
            if not (len(missing) and table.extend(missing, before).any()):
                break

    def __getitem__(self, name: str) -> Array:
        """A field of Elements."""
        return read_rows(Elements, self._results, name, self._size)

    def states(self, angles: Array) -> Array:
        """(n, points, 6) states at (n, points, 3) angles."""
        groups, points = len(self.tori), angles.shape[1]
        padded = np.full((groups * WIDTH, points, 3), np.nan)
        padded[: self._size] = angles
        by_lane = np.ascontiguousarray(np.moveaxis(padded.reshape(groups, WIDTH, points, 3), 1, -1))
        states = np.empty((groups, points, 6, WIDTH))
        place_on_tori(self.tori, by_lane, states, allocate_records(Workspace))
        return np.moveaxis(states, -1, 1).reshape(-1, points, 6)[: self._size]
