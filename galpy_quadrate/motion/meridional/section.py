"""Stepped orbits on the surface of section z = 0, with passages before and after t = 0."""

from typing import Any

import numpy as np

from ...core import Array
from ...core.field.table import MeridionalTable
from ...core.meridional.passages import PASSAGE_FIELDS, Passages
from .curve import Curve
from .elements import Fitted, fitted_elements

__all__ = ["Section"]

# The extremes' error is this share of what the corners add to those that the orbit has met.
# benchmarks/calibrate.py fits it.
CORNER_WEIGHT = 0.4
# A step's tolerance, against the goal. The steps then err by a hundredth of the goal or less in
# nine orbits of ten.
_STEP_SHARE = 1.5e-3
_STEP_TOLERANCES = 3e-9, 3e-5


class Section:
    """Orbits that are stepped both ways, so that their angles are known best at t = 0.

    `goal` is the error to which they are to be measured, and sets the steps' tolerance.
    """

    def __init__(
        self, table: MeridionalTable, states: Array, goal: float, with_extremes: bool = False
    ) -> None:
        self._table, self._states = table, states
        self.step_tolerance = float(np.clip(_STEP_SHARE * goal, *_STEP_TOLERANCES))
        R, vR, vT, z, vz = states.T[:5]
        # Neither half would count a passage at exactly t = 0.
        z = np.where(z == 0, -np.copysign(1e-100 * R, vz), z)
        both = np.repeat(np.transpose([R, vR, vT, z, vz]), 2, axis=0)
        directions = np.tile([-1.0, 1.0], len(states))
        self._orbits = Passages(table, both, self.step_tolerance, directions, None, with_extremes)
        self._passages = np.empty((len(states), 0, PASSAGE_FIELDS))

    def keep(self, chosen: Any) -> None:
        self._orbits.keep(np.repeat(chosen, 2))
        self._states, self._passages = self._states[chosen], self._passages[chosen]

    def extend(self, count: int, penalties: Array) -> None:
        """Step on to this many passages, and fit `curve` to them."""
        more = (count - self._passages.shape[1]) // 2
        found = self._orbits.next(more)
        self._passages = np.concatenate([found[::2, ::-1], self._passages, found[1::2]], axis=1)
        self.curve = Curve(self._passages, penalties)

    def fitted(self) -> Fitted:
        momentum = self._states[:, 0] * self._states[:, 2]
        return fitted_elements(self._table, self.curve, momentum, self.step_tolerance)

    def extremes(self, regular: Any) -> Array:
        """Rows of rperi, rap and zmax, and of their error, which is known for regular orbits."""
        met = _widest(self._orbits.extremes().reshape(3, -1, 2))
        # An orbit that left the potential's domain has not shown its extremes.
        met[:, self._orbits.lost().reshape(-1, 2).any(axis=1)] = np.nan
        extremes = _widest(np.dstack([met, self._corners(regular)])) + 0 * met
        return np.array([*extremes, CORNER_WEIGHT * np.abs(extremes / met - 1).max(axis=0)])

    def passage_at(self, phase: Array, irregular: Any = False) -> tuple[Array, Array]:
        """Upward states at (orbits, points) phases, with phi their lead; and their lead in time."""
        found = np.array(self.curve.passage_at(phase))
        if np.any(irregular):
            found[:3, irregular] = self.curve.nearest_passage(phase)[:, irregular]
            found[3:, irregular] = 0.0
        R, vR, vz, time, azimuth = found
        energy = self._table.energy(self._states)[:, None]
        momentum = self._states[:, :1] * self._states[:, 2:3]
        span = R * self.curve["aspect"][:, None]
        # The least change, each coordinate against its own range, that restores the energy.
        action = np.abs(self.curve["jr"][:, None])
        for _ in range(2):
            field, vT2 = self._table.field(R), (momentum / R) ** 2
            surplus = field.potential + (vR * vR + vT2 + vz * vz) / 2 - energy
            pull = R * field.radial - vT2 / R
            moves = pull * action * span**2, vR * action / span**2, vz**3
            share = surplus / (pull * moves[0] + vR * moves[1] + vz * moves[2])
            R, vR, vz = R - share * moves[0], vR - share * moves[1], vz - share * moves[2]
        return np.stack([R, vR, momentum / R, 0 * R, vz, azimuth], axis=-1), time

    def _corners(self, wanted: Any) -> Array:
        """(3, orbits, 4) extremes of the arcs that start or peak at either end of the curve."""
        turn = self.curve["slopes"][0, :, None]
        ends = np.array([0.0, np.pi, 0.0, np.pi]) - turn * [0, 0, 0.5, 0.5]
        extremes = np.full((3, 4 * len(ends)), np.nan)
        if not wanted.any():
            return extremes.reshape(3, -1, 4)
        starts = self.passage_at(np.where(wanted[:, None], ends, np.nan))[0].reshape(-1, 6)
        usable = np.isfinite(starts.sum(axis=1)) & np.repeat(wanted, 4)
        arcs = Passages(self._table, starts[usable], self.step_tolerance)
        arcs.next(1)
        extremes[:, usable] = arcs.extremes()
        return extremes.reshape(3, -1, 4)


def _widest(extremes: Array) -> Array:
    """The least r, the greatest r and the greatest height, along the last axis."""
    return np.array([np.fmin.reduce(extremes[0], axis=1), *np.fmax.reduce(extremes[1:], axis=2)])
