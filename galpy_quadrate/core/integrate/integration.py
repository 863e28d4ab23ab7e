"""Orbits under way in a field: drives the stepping kernels from Python, a short while at a time."""

from typing import Any

import numpy as np

from ..blocks import stop_if_abandoned
from ..field.acceleration import Field
from ..field.lookup import LEAST_R2
from ..jit import Array
from ..vector.records import allocate_records
from . import layout as at
from .coordinates import cartesian
from .outcomes import Outcome

__all__ = ["MOST_PERIODS", "Integration", "attempts_for"]

# Steps of all the lanes between two looks at Ctrl-C: some 30 ms.
_BUDGET = 15_000
# Periods of the circular orbit with the same energy. That many take under a second for one orbit.
MOST_PERIODS = 10_000
# Some fifty times the usual; enough for ten thousand turns about a moving sphere; a few seconds.
_ATTEMPTS_PER_PERIOD, _ATTEMPTS_ABOUT_SPHERES, _MOST_ATTEMPTS = 4000, 300_000, 10_000_000


def attempts_for(field: Field, periods: Any) -> Array:
    """The steps that an orbit may attempt in so many periods before it is given up."""
    usual = (periods + 5.0) * _ATTEMPTS_PER_PERIOD + bool(field.moving) * _ATTEMPTS_ABOUT_SPHERES
    return np.fmin(usual, _MOST_ATTEMPTS)


class Integration:
    """States (R, vR, vT, z, vz, phi) at their `start` times, each going in its `direction` of time.

    `tolerance` bounds the sixth-order estimate of each step's error; the eighth-order step itself
    is some thousand times better. An orbit escapes on its way out beyond its `escape_radius`.
    `tallies` has a row for each orbit, with the first values of what its task keeps up.
    """

    def __init__(
        self,
        field: Field,
        states: Array,
        tolerance: float,
        start: Any = 0.0,
        direction: Any = 1.0,
        escape_radius: Any = np.inf,
        tallies: Array | None = None,
    ) -> None:
        self._field, self._tolerance = field, float(tolerance)
        tallies = np.empty((len(states), 0)) if tallies is None else tallies
        if tallies.shape[1] > at.MOST_TALLIES:
            raise ValueError(f"A task can keep at most {at.MOST_TALLIES} tallies.")
        self._rows = rows = np.zeros((len(states), at.TALLIES + tallies.shape[1]))
        with np.errstate(all="ignore"):
            rows[:, at.X : at.VX], rows[:, at.VX : at.STATE_FIELDS] = cartesian(states)
            R, vR, vT, z, vz = states.T[:5]
            speed2, here = vR * vR + vT * vT + vz * vz, field.table.field(R, z)
            rate2 = np.maximum(np.abs(here.radial), np.abs(here.vertical))
            # Where there is no force yet, any finite step will find that out.
            step = 0.1 / np.sqrt(np.fmax(rate2 + speed2 / (R * R + z * z + LEAST_R2), 1e-30))
            rows[:, at.ENERGY] = here.potential + speed2 / 2
        rows[:, at.NEXT_STEP] = rows[:, at.LONGEST_STEP] = step
        rows[:, at.TIME], rows[:, at.DIRECTION] = start, direction
        rows[:, at.ESCAPE_R2], rows[:, at.TALLIES :] = np.square(escape_radius), tallies
        rows[~np.isfinite(self.states).all(axis=1), at.OUTCOME] = Outcome.INVALID_START

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def states(self) -> Array:
        """The time, position and velocity at the end of each orbit's last step."""
        return self._rows[:, : at.STATE_FIELDS]

    @property
    def tallies(self) -> Array:
        """A view, through which they can also be set between runs."""
        return self._rows[:, at.TALLIES :]

    @property
    def outcomes(self) -> Any:
        """How each orbit's last run ended, as integers that are values of `Outcome`."""
        return self._rows[:, at.OUTCOME].astype(np.int8)

    def keep(self, chosen: Any) -> None:
        """Forget the other orbits."""
        self._rows = self._rows[chosen]

    def run(self, task: Any, arguments: Any, attempts: Any, until: Any = None) -> None:
        """Go on until the task is finished with each orbit, or up to the time `until`.

        Each orbit may attempt so many steps, and one with none stays as it is. So does one that has
        failed for any reason but too many steps.
        """
        rows, table, memory = self._rows, self._field.table, allocate_records(at.Step, at.GROUPS)
        outcome, direction = rows[:, at.OUTCOME], rows[:, at.DIRECTION]
        rows[:, at.FOUND], rows[:, at.ATTEMPTS] = 0, attempts
        rows[:, at.UNTIL] = direction * np.inf if until is None else until
        able = (outcome == Outcome.FINISHED) | (outcome == Outcome.TOO_MANY_STEPS)
        ahead = direction * rows[:, at.UNTIL] > direction * rows[:, at.TIME]
        outcome[able & ahead & (rows[:, at.ATTEMPTS] > 0)] = at.RUNNING
        earliest, latest = self._field.moving.span
        ends, rounding = rows[:, [at.TIME, at.UNTIL]], 1e-9 * (latest - earliest)
        beyond = (ends.min(axis=1) < earliest - rounding) | (ends.max(axis=1) > latest + rounding)
        outcome[beyond & (outcome == at.RUNNING)] = Outcome.OUT_OF_TIME_RANGE
        while len(todo := np.flatnonzero(outcome == at.RUNNING)):
            stop_if_abandoned()
            before = table.sampled()
            task(self._field.arrays, rows, todo, arguments, self._tolerance, _BUDGET, memory)
            stopped = todo[outcome[todo] == Outcome.NO_FORCE]
            if len(stopped := stopped[rows[stopped, at.UNSAMPLED_R2] >= 0]):
                outcome[stopped[table.extend(rows[stopped, at.UNSAMPLED_R2], before)]] = at.RUNNING
