"""The task that records an orbit's passages through z = 0, and what is tallied between them."""

import math
from typing import Any

import numpy as np

from ..field.acceleration import Field, FieldArrays
from ..field.table import MeridionalTable
from ..integrate import layout
from ..integrate.dense import integral_over, integral_to
from ..integrate.events import AT_PLANE, AT_TOP, find_event, record
from ..integrate.integration import Integration
from ..integrate.layout import ENERGY, FOUND, POTENTIAL, STAGE_FIELDS, TALLIES, VX, VY, VZ, X, Y, Z
from ..integrate.outcomes import Outcome
from ..integrate.stepping import dot, task
from ..jit import Array, helper, inlined
from ..vector.elementary import atan2
from ..vector.lanes import WIDTH, Lanes, Mask, first, larger, smaller, sqrt, where, with_sign
from ..vector.records import Rows

# A passage has R, vR, vz, the time, the azimuth with its whole turns, and the integral of
# vR^2 + vz^2 over time. Then come that integral's shares along the spheroidal coordinates u and v,
# and the number of times that u has turned; these three are as of the last step before the passage.
RADIUS, V_R, V_Z, TIME, AZIMUTH, ACTION, U_ACTION, V_ACTION, U_TURNS = range(9)
PASSAGE_FIELDS = 9

# The tallies: Lz, the squared focal length, the velocity along u and v, and the extremes of r^2
# and |z|. Then come the running totals of a passage's last five fields, with all of v^2 in ACTION.
_MOMENTUM, _DELTA2, _V_U, _V_V, _LEAST_R2, _MOST_R2, _HIGHEST = range(TALLIES, TALLIES + 7)
_TOTALS = _HIGHEST + 1 - AZIMUTH
_ATTEMPTS_PER_PASSAGE = 600  # some thirty times the usual


class Passages:
    """Finite states (R, vR, vT, z, vz, ...) that start at phi = 0, each in a direction of time.

    The extremes are found on the way if asked, and the oscillations in u and v are tallied if a
    squared focal length is given. Each takes time, and neither changes a step.
    """

    def __init__(
        self,
        table: MeridionalTable,
        states: Array,
        tolerance: float,
        direction: Any = 1.0,
        delta2: Array | None = None,
        with_extremes: bool = True,
    ) -> None:
        R, vR, vT, z, vz = states.T[:5]
        tallies, r2 = np.zeros((_TOTALS + PASSAGE_FIELDS, len(states))), R * R + z * z
        tallies[_MOMENTUM], tallies[_HIGHEST] = R * vT, np.abs(z)
        tallies[_DELTA2] = 0.0 if delta2 is None else delta2
        tallies[_LEAST_R2] = tallies[_MOST_R2] = r2
        start = np.transpose([R, vR, vT, z, vz, 0 * R])
        self._orbits = Integration(
            Field(table), start, tolerance, 0.0, direction, tallies=tallies[TALLIES:].T
        )
        self._options = AT_TOP if with_extremes else AT_PLANE, delta2 is not None

    def keep(self, chosen: Any) -> None:
        self._orbits.keep(chosen)

    def next(self, wanted: int, most_turns: float = math.inf) -> Array:
        """(orbits, wanted, PASSAGE_FIELDS); NaN for those not met before u has turned so often."""
        passages = np.full((len(self._orbits), wanted, PASSAGE_FIELDS), np.nan)
        arguments = *self._options, most_turns, wanted, passages.reshape(-1, PASSAGE_FIELDS)
        self._orbits.run(_record_passages, arguments, wanted * _ATTEMPTS_PER_PASSAGE)
        return passages

    def lost(self) -> Any:
        """Which cannot be followed any further."""
        outcomes = self._orbits.outcomes
        return (outcomes != Outcome.FINISHED) & (outcomes != Outcome.TOO_MANY_STEPS)

    def extremes(self) -> Array:
        """The least and greatest r and the greatest height so far."""
        least, most, highest = self._orbits.tallies.T[_LEAST_R2 - TALLIES :][:3]
        return np.array([np.sqrt(least), np.sqrt(most), highest])


@task
def _record_passages(field: FieldArrays, step: layout.Step, accepted: Mask, arguments: Any) -> Mask:
    last_event, with_oscillations, most_turns, wanted, passages = arguments
    orbit, event, totals = step.start, step.event, step.start[_TOTALS:]
    for kind in range(last_event + 1):
        met, s = find_event(field, step, accepted, kind)
        if first(met) < WIDTH:
            r2 = where(met, dot(event[X:], event[X:]), math.nan)
            orbit[_LEAST_R2] = smaller(orbit[_LEAST_R2], r2)
            orbit[_MOST_R2] = larger(orbit[_MOST_R2], r2)
            orbit[_HIGHEST] = larger(orbit[_HIGHEST], where(met, abs(event[Z]), 0.0))
            if kind == AT_PLANE:
                _describe_passage(step, s)
                record(step, met, wanted, passages)
    # The square of the speed is 2 (E - Phi).
    depth = integral_over(step, step.stages[POTENTIAL:], STAGE_FIELDS)
    totals[ACTION] += where(accepted, 2.0 * (orbit[ENERGY] * step.length - depth), 0.0)
    totals[AZIMUTH] = where(accepted, _azimuth(step, step.end), totals[AZIMUTH])
    if with_oscillations:
        _tally_oscillations(step, accepted)
    return (orbit[FOUND] >= wanted) | ((totals[U_TURNS] >= most_turns) & (orbit[FOUND] > 1.0))


@helper
def _describe_passage(step: layout.Step, s: Lanes) -> None:
    """Replace the state in `step.event`, which is at the fraction s, by a passage's fields."""
    event, orbit, totals = step.event, step.start, step.start[_TOTALS:]
    time, azimuth, v_z = event[layout.TIME], _azimuth(step, event), event[VZ]
    event[RADIUS], event[V_R] = _radius_and_rate(event)
    event[V_Z], event[TIME], event[AZIMUTH] = v_z, time, azimuth
    depth = integral_to(step, step.stages[POTENTIAL:], STAGE_FIELDS, s)
    gain = 2.0 * (orbit[ENERGY] * s * step.length - depth)
    event[ACTION] = totals[ACTION] + gain - orbit[_MOMENTUM] * azimuth
    for field in range(U_ACTION, PASSAGE_FIELDS):
        event[field] = totals[field]


@inlined
def _radius_and_rate(state: Rows) -> tuple[Lanes, Lanes]:
    radius = sqrt(state[X] * state[X] + state[Y] * state[Y])
    return radius, (state[X] * state[VX] + state[Y] * state[VY]) / larger(radius, 1e-300)


@inlined
def _azimuth(step: layout.Step, state: Rows) -> Lanes:
    """No step turns by more than pi, and none against the sense of Lz."""
    start = step.start
    cross = start[X] * state[Y] - start[Y] * state[X]
    turn = atan2(abs(cross), start[X] * state[X] + start[Y] * state[Y])
    return start[_TOTALS + AZIMUTH] + with_sign(turn, start[_MOMENTUM] * step.length)


@helper
def _tally_oscillations(step: layout.Step, accepted: Mask) -> None:
    """The integrals of equation 15, by the trapezoid rule, which is good to a per cent or two.

    In the complex plane of R + i z, lines of constant v point along sqrt((R + i z)^2 + delta2).
    """
    orbit, end, totals = step.start, step.end, step.start[_TOTALS:]
    radius, v_r = _radius_and_rate(end)
    real, imaginary = radius * radius - end[Z] * end[Z] + orbit[_DELTA2], 2.0 * radius * abs(end[Z])
    size = sqrt(real * real + imaginary * imaginary)
    # Of the two forms of the root, each is taken where it does not cancel.
    longer = size + abs(real)
    outward, upward = where(real > 0.0, longer, imaginary), where(real > 0.0, imaginary, longer)
    per_length, v_z = 1.0 / sqrt(2.0 * size * longer + 1e-300), end[VZ] * with_sign(1.0, end[Z])
    v_u, v_v = (
        (outward * v_r + upward * v_z) * per_length,
        (outward * v_z - upward * v_r) * per_length,
    )
    half = where(accepted, 0.5 * step.length, 0.0)
    v_u, v_v = where(accepted, v_u, orbit[_V_U]), where(accepted, v_v, orbit[_V_V])
    totals[U_ACTION] += half * (v_u * v_u + orbit[_V_U] * orbit[_V_U])
    totals[V_ACTION] += half * (v_v * v_v + orbit[_V_V] * orbit[_V_V])
    totals[U_TURNS] += where(v_u * orbit[_V_U] < 0.0, with_sign(1.0, half), 0.0)
    orbit[_V_U], orbit[_V_V] = v_u, v_v
