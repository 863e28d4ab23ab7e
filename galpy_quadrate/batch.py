"""Any number of orbits in one potential, solved in blocks so that memory is the output's."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ._galpy.orbits import COLUMNS
from .core.blocks import ORBITS_PER_BLOCK, allocate, run_blocks
from .core.jit import Array
from .core.lazy import lazy
from .motion.base import Motion
from .motion.select import MotionFactory

__all__ = ["Batch"]

# Larger batches are read from the caller's array, not copied.
_MOST_COPIED = 2**21
_WATCHED_ROWS = 4096


class Batch:
    """`states` is (size, phasedim); `apocentres` is as for a Motion."""

    def __init__(self, factory: MotionFactory, states: Array, apocentres: Array | None) -> None:
        self._factory, self.apocentres = factory, apocentres
        self.size, self.phasedim = states.shape
        if self.size <= _MOST_COPIED:
            self._states, self._sample = np.array(states, float, order="C"), None
        else:
            self._states, self._sample = states, self._sampled(states)

    @staticmethod
    def _sampled(states: Array) -> bytes:
        return states[:: len(states) // _WATCHED_ROWS].tobytes()

    @property
    def states(self) -> Array:
        if self._sample is not None and self._sample != self._sampled(self._states):
            raise RuntimeError(
                f"The Orbit was changed in place after it was quadrated, and more than "
                f"{_MOST_COPIED} orbits are not copied. Make the QuadratedOrbit again."
            )
        return self._states

    def _solve(self, rows: slice) -> Motion:
        states = self._states[rows]
        if self.phasedim < 6:
            full = np.zeros((len(states), 6))
            full[:, COLUMNS[self.phasedim]] = states
            states = full
        apocentres = None if self.apocentres is None else self.apocentres[rows]
        return self._factory(np.require(states, float, ["C", "W"]), apocentres)

    @lazy
    def _whole(self) -> Motion:
        return self._solve(slice(None))

    def _motion(self, rows: slice) -> Motion:
        """A batch that is one block keeps its solution for the next question."""
        whole = rows.start == 0 and rows.stop >= self.size and self.size <= ORBITS_PER_BLOCK
        return self._whole if whole else self._solve(rows)

    def per_orbit(
        self, count: int, quantities: Callable[[Motion], Iterable[Any]], light: bool = False
    ) -> Array:
        """(count, size): several numbers for each orbit."""
        out, _ = allocate(count, self.size), self.states

        def task(rows: slice, _: slice) -> None:
            for row, values in zip(out, quantities(self._motion(rows)), strict=True):
                row[rows] = values

        run_blocks(self.size, 1, task, light)
        return out

    def per_point(
        self, quantity: Callable[[Motion, Array], Array], points: Array, trailing: tuple[int, ...]
    ) -> Array:
        """(size, nt, *trailing), for `points` of shape (size, nt) or (1, nt)."""
        out, _ = allocate(self.size, points.shape[1], *trailing), self.states

        def task(rows: slice, columns: slice) -> None:
            block = out[rows, columns]
            values = np.empty(block.shape[:2])
            values[:] = points[rows if len(points) > 1 else slice(None), columns]
            block[...] = quantity(self._motion(rows), values)

        run_blocks(self.size, points.shape[1], task)
        return out
