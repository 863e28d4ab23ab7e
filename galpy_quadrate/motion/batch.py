"""Any number of orbits in one force, solved in blocks so that memory is the output's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._galpy.orbits import COLUMNS
from ..core.blocks import allocate, run_blocks
from ..core.jit import Array
from .base import Method, Motion, Snapshot
from .flow import Flow

__all__ = [
    "Batch",
    "Broadcast",
    "Orbits",
    "Quantities",
    "Trajectories",
    "find_on_tori",
    "find_per_orbit",
]

Quantities = Callable[[Motion], Iterable[Any]]

# Larger batches are read from the caller's array, not copied.
_MOST_COPIED = 2**21
_WATCHED_ROWS = 4096


class Orbits(ABC):
    """Orbits that can be followed, from `states` of shape (size, phasedim)."""

    apocentres: Array | None = None

    def __init__(self, states: Array) -> None:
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

    @abstractmethod
    def states_at(self, times: Array) -> Array:
        """(size, nt, phasedim), for `times` of shape (size, nt) or (1, nt)."""

    def jacobians_at(self, flow: Flow, times: Array) -> Array:
        """(size, nt, phasedim, phasedim): the derivatives of the states in `flow` at `times`."""
        times, _ = np.broadcast_to(times, (self.size, times.shape[1])), self.states
        with np.errstate(all="ignore"):
            found = flow.jacobians(self._in_full(slice(None)), times)
        return self._as_given(self._as_given(found).swapaxes(2, 3)).swapaxes(2, 3)

    def momenta(self) -> Array:
        """(4, size): the angular momentum vector, and its length."""
        out, _ = allocate(4, self.size), self.states

        def task(rows: slice, _: slice) -> None:
            snapshot = Snapshot(self._in_full(rows))
            out[:, rows] = *snapshot.momentum_vector(), snapshot.L

        run_blocks(self.size, 1, task)
        return out

    def _in_full(self, rows: slice) -> Array:
        """Those states, with all six coordinates."""
        states = self._states[rows]
        if self.phasedim < 6:
            full = np.zeros((len(states), 6))
            full[:, COLUMNS[self.phasedim]] = states
            return full
        return states if self._sample is None else np.require(states, float, ["C", "W"])

    def _as_given(self, states: Array) -> Array:
        return states if self.phasedim == 6 else states[..., COLUMNS[self.phasedim]]


class Trajectories(Orbits):
    """Orbits that have no integrals of motion."""

    def __init__(self, flow: Flow, states: Array) -> None:
        super().__init__(states)
        self.flow = flow

    def states_at(self, times: Array) -> Array:
        out, _ = allocate(self.size, times.shape[1], self.phasedim), self.states

        def task(rows: slice, columns: slice) -> None:
            wanted = np.empty(out[rows, columns].shape[:2])
            wanted[:] = times[rows if len(times) > 1 else slice(None), columns]
            out[rows, columns] = self._as_given(
                self.flow.follow(self._in_full(rows), wanted).states
            )

        run_blocks(self.size, times.shape[1], task)
        return out


class Batch(Orbits):
    """Orbits that a method solves; `apocentres` is as for a CentralMotion."""

    def __init__(self, method: Method, states: Array, apocentres: Array | None) -> None:
        super().__init__(states)
        self.method, self.apocentres = method, apocentres
        self._kept: dict[int, Motion] = {}

    def states_at(self, times: Array) -> Array:
        return self.per_point(lambda m, t: self._as_given(m.states_at(t)), times, (self.phasedim,))

    def _solve(self, rows: slice) -> Motion:
        apocentres = None if self.apocentres is None else self.apocentres[rows]
        return self.method.motion(self._in_full(rows), apocentres)

    def _motion(self, rows: slice) -> Motion:
        """A batch that is not too large keeps its blocks' solutions for the next question."""
        first, stop, _ = rows.indices(self.size)
        whole_block = stop - first == min(self.method.block_size, self.size - first)
        if self.size > self.method.most_kept or not whole_block:
            return self._solve(rows)
        return self._kept.get(first) or self._kept.setdefault(first, self._solve(rows))

    def per_orbit(self, count: int, quantities: Quantities, light: bool = False) -> Array:
        """(count, size): several numbers for each orbit. `light` ones need no angles or times."""
        return _gather(self.method, len(self.states), self._motion, count, quantities, light)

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

        run_blocks(self.size, points.shape[1], task, self.method.block_size)
        return out


class Broadcast:
    """Arrays and their divisors, read a block at a time so that none is ever copied whole."""

    def __init__(self, columns: list[tuple[Array, Any]], shape: tuple[int, ...]) -> None:
        self._columns, self.shape, self.size = columns, shape, math.prod(shape)

    def block(self, i: int, rows: slice) -> Array:
        """In natural units; one value stands for the whole block."""
        numbers, divisor = self._columns[i]
        if numbers.size == 1:
            values = numbers.reshape(1)
        elif numbers.shape == self.shape and (numbers.ndim == 1 or numbers.flags.c_contiguous):
            values = numbers.reshape(-1)[rows]
        else:
            values = np.broadcast_to(numbers, self.shape).flat[rows]
        return values if divisor == 1 else values / divisor


def find_per_orbit(
    method: Method, given: Broadcast, count: int, quantities: Quantities, light: bool
) -> Array:
    """As `Batch.per_orbit`, for states that are given as six columns and asked about once."""

    def motion(rows: slice) -> Motion:
        states = np.empty((len(range(given.size)[rows]), 6))
        for i in range(6):
            states[:, i] = given.block(i, rows)
        return method.motion(states)

    return _gather(method, given.size, motion, count, quantities, light)


def _gather(
    method: Method,
    size: int,
    motion: Callable[[slice], Motion],
    count: int,
    quantities: Quantities,
    light: bool,
) -> Array:
    out = allocate(count, size)

    def task(rows: slice, _: slice) -> None:
        for row, values in zip(out, quantities(motion(rows)), strict=True):
            row[rows] = values

    run_blocks(size, 1, task, method.light_block_size if light else method.block_size)
    return out


def find_on_tori(
    method: Method, actions: Broadcast, points: Broadcast, with_frequencies: bool
) -> list[Array]:
    """Six coordinates at `points`, which has the angles after the actions; then the frequencies."""
    shared = actions.size == 1
    source = actions if shared else points
    states, frequencies = allocate(6, points.size), allocate(3 * with_frequencies, source.size)

    def task(rows: slice, columns: slice) -> None:
        count, span = len(range(source.size)[rows]), columns if shared else rows
        tori = method.tori(*(source.block(i, rows) + np.zeros(count) for i in range(3)))
        zeros = np.zeros((count, len(states[0, span]) // count))
        layout = (1, -1) if shared else (-1, 1)
        where = (points.block(i, span).reshape(layout) + zeros for i in (3, 4, 5))
        states[:, span] = tori.states(*where).reshape(-1, 6).T
        if with_frequencies:
            frequencies[:, rows] = tori.frequencies()

    run_blocks(source.size, points.size if shared else 1, task, method.block_size)
    return [
        *states.reshape(6, *points.shape),
        *frequencies.reshape(len(frequencies), *source.shape),
    ]
