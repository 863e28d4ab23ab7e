"""Bound orbits that leave the plane: the formula, and stepping for those beyond a tolerance."""

from typing import Any

import numpy as np

from ...core import Array
from ...core.field.table import MeridionalTable
from ...core.integrate.coordinates import cartesian, cylindrical
from ...core.lazy import lazy
from ...core.meridional.block import Formula
from ...core.meridional.formula import ACTIONS, ANGLES, EXTREMES
from ...core.vector.lanes import WIDTH
from .stepped import Kind, Measured, measure_orbits

__all__ = ["BoundOrbits", "goal_for", "states_on_tori"]

_ANGLES, _EXTREMES = ("wr", "wp", "wz"), ("rperi", "rap", "zmax")
_VERDICTS = "error", "kind"
_STAGES = dict.fromkeys(_EXTREMES, EXTREMES) | dict.fromkeys(_ANGLES, ANGLES)
# A formula that is thought better than this still stands if stepping cannot improve on it.
_TRUSTED = 1e-2


def goal_for(tolerance: float) -> float:
    """The error to which an orbit that is stepped at all is measured."""
    return min(tolerance, _TRUSTED) / 2


class BoundOrbits:
    """Finite states with R >= 0 and phi = 0."""

    def __init__(self, table: MeridionalTable, tolerance: float, states: Array) -> None:
        self._table, self._tolerance, self._states = table, tolerance, states
        self._solved: tuple[int, Formula] | None = None
        self._steps: tuple[bool, Any, Measured] | None = None

    def _formula(self, stage: int) -> Formula:
        solved = self._solved
        if solved is None or solved[0] < stage:
            solved = self._solved = stage, Formula(self._table, self._states, stage)
        return solved[1]

    @lazy
    def stepped(self) -> Any:
        """Which are beyond the tolerance, or have no formula at all."""
        return ~(self._formula(ACTIONS)["error"] <= self._tolerance)

    def _measured(self, with_extremes: bool) -> tuple[Any, Measured]:
        """The rows that stepping improves, and what it finds."""
        if self._steps is None or self._steps[0] < with_extremes:
            rows, goal = np.flatnonzero(self.stepped), goal_for(self._tolerance)
            measured = measure_orbits(self._table, self._states[rows], goal, with_extremes)
            self._steps = with_extremes, rows, measured
        _, rows, measured = self._steps
        stands = self._formula(ACTIONS)["error"][rows] < np.minimum(measured.error, _TRUSTED)
        return rows[~stands], Measured(*np.array(measured)[:, ~stands])

    def get(self, *names: str) -> Array:
        """Rows of the fields of Measured. The `error` and the `kind` are the final ones."""
        formula = self._formula(max(_STAGES.get(name, ACTIONS) for name in names))
        regular = Kind.REGULAR + 0 * formula["error"]
        values = np.array([regular if name == "kind" else formula[name] for name in names])
        if self.stepped.any():
            rows, measured = self._measured(not {*_EXTREMES, *_VERDICTS}.isdisjoint(names))
            for name, row in zip(names, values, strict=True):
                found = getattr(measured, f"final_{name}" if name in _VERDICTS else name)
                if name in _ANGLES:
                    # An irregular orbit has no true angles. The formula's at least vary smoothly.
                    stands = (measured.kind == Kind.IRREGULAR) & np.isfinite(row[rows])
                    found = np.where(stands, row[rows], found)
                row[rows] = found
        return values

    def by_formula(self, t: Array) -> Array:
        """(n, nt, 6) states; NaN for the orbits that are stepped."""
        out, rows = np.full((*t.shape, 6), np.nan), np.flatnonzero(~self.stepped)
        states, t = self._states[rows], np.pad(t[rows], ((0, 0), (1, 0)))
        if len(rows):
            found, frequency = states_on_tori(self._table, states, times=t)
            # The map from angles is the inverse of that to them only to first order in W. What
            # it misses at t = 0 is added, and fades within a radian of the radial angle.
            position, velocity = cartesian(found)
            fade = np.exp(-((frequency[:, None] * t[:, 1:]) ** 2))[..., None]
            ends = zip(cartesian(states), (position, velocity), strict=True)
            found = cylindrical(*(own[:, 1:] + fade * (x - own[:, 0])[:, None] for x, own in ends))
            out[rows] = found
        return out


def states_on_tori(
    table: MeridionalTable, states: Array, angles: Array | None = None, times: Array | None = None
) -> tuple[Array, Array]:
    """By the formula, at (n, nt, 3) angles or at (n, nt) times from each state; and each Or."""
    given = angles if times is None else times[..., None]
    assert given is not None
    # A few orbits would leave most lanes idle, so each is shared out among eight.
    count, copies = given.shape[1], WIDTH if len(states) < 4 * WIDTH else 1
    given = np.pad(given, ((0, 0), (0, -count % copies), (0, 0)))
    given = given.reshape(len(states) * copies, -1, given.shape[2])
    formula = Formula(table, np.repeat(states, copies, axis=0), ANGLES, with_tori=True)
    if times is not None:
        start, rate = ([formula[n + axis] for axis in "rpz"] for n in "wO")
        given = np.transpose(start)[:, None] + np.transpose(rate)[:, None] * given
    found = formula.states(given).reshape(len(states), -1, 6)[:, :count]
    return found, formula["Or"][::copies]
