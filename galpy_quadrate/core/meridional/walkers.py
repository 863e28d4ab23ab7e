"""Orbits under way on a table: drives the stepping kernel, a short while at a time."""

from typing import Any

import numpy as np

from ..blocks import stop_if_abandoned
from ..field.lookup import LEAST_R2
from ..field.table import MeridionalTable
from ..jit import Array
from ..vector.records import allocate_records
from . import stepping as at

__all__ = ["Walkers", "cartesian", "cylindrical"]

# Steps of all eight lanes between two looks at Ctrl-C: some 30 ms.
_BUDGET = 20_000
_NO_TIMES = np.empty((0, 0))


def cartesian(states: Array) -> tuple[Array, Array]:
    """Positions and velocities, along a last axis, with the x axis at phi = 0."""
    R, vR, vT, z, vz, phi = np.moveaxis(states, -1, 0)
    place, motion = R * np.exp(1j * phi), (vR + 1j * vT) * np.exp(1j * phi)
    return np.stack([place.real, place.imag, z], -1), np.stack([motion.real, motion.imag, vz], -1)


def cylindrical(position: Array, velocity: Array) -> Array:
    """The inverse of `cartesian`."""
    phi = np.arctan2(position[..., 1], position[..., 0])
    motion = (velocity[..., 0] + 1j * velocity[..., 1]) * np.exp(-1j * phi)
    R = np.hypot(position[..., 0], position[..., 1])
    return np.stack([R, motion.real, motion.imag, position[..., 2], velocity[..., 2], phi], -1)


class Walkers:
    """Finite states (R, vR, vT, z, vz, ...), each turned to start at phi = 0.

    `tolerance` bounds the sixth-order estimate of each step's error; the eighth-order step itself
    is some thousand times better. A walker stops on its way out beyond its `ceiling` in r.
    """

    def __init__(
        self, table: MeridionalTable, states: Array, tolerance: float, ceiling: Any = np.inf
    ) -> None:
        self._table, self._tolerance = table, tolerance
        R, vR, vT, z, vz = states.T[:5]
        self.fields = fields = np.zeros((len(states), at.WALKER_FIELDS))
        fields[:, [at.X, at.VX, at.VY, at.Z, at.VZ]] = states[:, :5]
        r2, field = R * R + z * z, table.field(R, z)
        pull = np.maximum(np.abs(field.radial), np.abs(field.vertical))
        fields[:, at.STEP] = 0.1 / np.sqrt(pull + (vR**2 + vT**2 + vz**2) / (r2 + LEAST_R2))
        fields[:, at.LONGEST] = fields[:, at.STEP]
        fields[:, at.ENERGY] = field.potential + (vR**2 + vT**2 + vz**2) / 2
        fields[:, at.SENSE], fields[:, at.CEILING] = np.copysign(1, R * vT), ceiling**2
        fields[:, at.LEAST_R2_MET] = fields[:, at.MOST_R2_MET] = r2
        fields[:, at.HIGHEST] = np.abs(z)

    def keep(self, rows: Any) -> None:
        self.fields = self.fields[rows]

    def lost(self) -> Any:
        """Which have come to where the potential does not exist."""
        return self.fields[:, at.MISSING] >= 0

    def extremes(self) -> Array:
        """The least and greatest r and the greatest height so far. Not kept up by `at_times`."""
        least, most, highest = self.fields[:, at.LEAST_R2_MET : at.HIGHEST + 1].T
        return np.array([np.sqrt(least), np.sqrt(most), highest])

    def next_events(self, kind: int, wanted: int, attempts: Any) -> Array:
        """(walkers, wanted, EVENT_FIELDS); NaN for those not met within so many steps."""
        return self._run(kind, _NO_TIMES, wanted, attempts)

    def at_times(self, times: Array, attempts: Any) -> Array:
        """The same at rising times from zero, a row for each walker. NaN or inf may end a row."""
        padded = np.full((len(times), times.shape[1] + 1), np.inf)
        np.copyto(padded[:, :-1], times, where=np.isfinite(times))
        return self._run(at.AT_TIMES, padded, times.shape[1], attempts * (padded[:, 0] < np.inf))

    def _run(self, kind: int, times: Array, wanted: int, attempts: Any) -> Array:
        fields, table, memory = self.fields, self._table, allocate_records(at.Stepper)
        events = np.full((len(fields), wanted, at.EVENT_FIELDS), np.nan)
        fields[:, at.FOUND], fields[:, at.MISSING] = 0.0, np.nan
        fields[:, at.ATTEMPTS] = attempts if wanted else 0.0
        while len(todo := np.flatnonzero(fields[:, at.ATTEMPTS] > 0)):
            stop_if_abandoned()
            before = table.sampled()
            at.step_orbits(
                table.cells, fields, todo, kind, times, events, self._tolerance, _BUDGET, memory
            )
            if len(lost := np.flatnonzero(fields[:, at.MISSING] >= 0)):
                again = table.extend(fields[lost, at.MISSING], before)
                fields[lost[again], at.MISSING], fields[lost[~again], at.ATTEMPTS] = np.nan, 0.0
        return events
