"""The task that records an orbit's passages through z = 0, and what is tallied between them."""

import math
from typing import Any

import numpy as np

from ..field.acceleration import Field, FieldArrays
from ..field.table import MeridionalTable
from ..integrate.dense import integral_over, integral_to
from ..integrate.events import AT_PLANE, AT_TOP, find_event, record
from ..integrate.integration import Integration
from ..integrate.layout import ENERGY, FOUND, POTENTIAL, STAGE_FIELDS, TALLIES, Step, X, Y, Z
from ..integrate.outcomes import Outcome
from ..integrate.stepping import dot, task
from ..jit import Array, inlined
from ..vector.elementary import atan2
from ..vector.lanes import WIDTH, Lanes, Mask, first, larger, smaller, where, with_sign
from ..vector.records import Rows

__all__ = ["ACTION", "AZIMUTH", "PASSAGE_FIELDS", "Passages"]

# A passage is a state, then the integral of v^2 over time and the azimuth with its whole turns.
ACTION, AZIMUTH, PASSAGE_FIELDS = range(7, 10)
# The tallies are those two so far, the sign of Lz, and the extremes of r^2 and |z|.
_ACTION, _AZIMUTH, _SENSE, _LEAST_R2, _MOST_R2, _HIGHEST = range(TALLIES, TALLIES + 6)


class Passages:
    """Finite states (R, vR, vT, z, vz, ...) that start at phi = 0, each in a direction of time."""

    def __init__(
        self, table: MeridionalTable, states: Array, tolerance: float, direction: Any = 1.0
    ) -> None:
        R, vR, vT, z, vz = states.T[:5]
        r2, zero = R * R + z * z, np.zeros(len(states))
        tallies = np.transpose([zero, zero, np.copysign(1, R * vT), r2, r2, np.abs(z)])
        start = np.transpose([R, vR, vT, z, vz, zero])
        self._orbits = Integration(Field(table), start, tolerance, 0.0, direction, tallies=tallies)

    def keep(self, chosen: Any) -> None:
        self._orbits.keep(chosen)

    def next(self, wanted: int, attempts: Any) -> Array:
        """(orbits, wanted, PASSAGE_FIELDS); NaN for those not met within so many steps."""
        passages = np.full((len(self._orbits), wanted, PASSAGE_FIELDS), np.nan)
        arguments = wanted, passages.reshape(-1, PASSAGE_FIELDS)
        self._orbits.run(_record_passages, arguments, attempts if wanted else 0)
        return passages

    def lost(self) -> Any:
        """Which cannot be followed any further."""
        return ~np.isin(self._orbits.outcomes, (Outcome.FINISHED, Outcome.TOO_MANY_STEPS))

    def extremes(self) -> Array:
        """The least and greatest r and the greatest height so far."""
        least, most, highest = self._orbits.tallies[:, _LEAST_R2 - TALLIES :].T
        return np.array([np.sqrt(least), np.sqrt(most), highest])


@task
def _record_passages(field: FieldArrays, step: Step, accepted: Mask, arguments: Any) -> Mask:
    wanted, passages = arguments
    orbit, event, potentials = step.start, step.event, step.stages[POTENTIAL:]
    for kind in range(AT_TOP + 1):
        met, s = find_event(field, step, accepted, kind)
        if first(met) < WIDTH:
            r2 = where(met, dot(event[X:], event[X:]), math.nan)
            orbit[_LEAST_R2] = smaller(orbit[_LEAST_R2], r2)
            orbit[_MOST_R2] = larger(orbit[_MOST_R2], r2)
            orbit[_HIGHEST] = larger(orbit[_HIGHEST], where(met, abs(event[Z]), 0.0))
            if kind == AT_PLANE:
                depth = integral_to(step, potentials, STAGE_FIELDS, s)
                event[ACTION] = orbit[_ACTION] + 2.0 * (orbit[ENERGY] * s * step.length - depth)
                event[AZIMUTH] = _azimuth(step, event)
                record(step, met, wanted, passages)
    # The square of the speed is 2 (E - Phi).
    gain = 2.0 * (orbit[ENERGY] * step.length - integral_over(step, potentials, STAGE_FIELDS))
    orbit[_ACTION] += where(accepted, gain, 0.0)
    orbit[_AZIMUTH] = where(accepted, _azimuth(step, step.end), orbit[_AZIMUTH])
    return orbit[FOUND] >= wanted


@inlined
def _azimuth(step: Step, state: Rows) -> Lanes:
    """No step turns by more than pi, and none against the sense of Lz."""
    start = step.start
    cross = start[X] * state[Y] - start[Y] * state[X]
    turn = atan2(abs(cross), start[X] * state[X] + start[Y] * state[Y])
    return start[_AZIMUTH] + with_sign(turn, start[_SENSE] * step.length)
