"""The loop that steps orbits through a field, and shows each accepted step to a task.

The steps are those of `nystrom`. Each orbit chooses its own, whatever its task and its neighbours
are, and a lane whose orbit has ended takes the next one. Equations are those of docs/method.md.

A task is a function `(field, step, accepted, arguments) -> finished` under the decorator `task`.
`step` is a `layout.Step`, `accepted` marks the lanes whose step stands, `arguments` is whatever
was given to `Integration.run`, and the result marks the orbits that need no more steps.
"""

import math
from collections.abc import Callable
from typing import Any

from ..field.acceleration import FieldArrays, acceleration, nearest_scales, prepare
from ..field.lookup import LEAST_R2
from ..jit import Array, helper, inlined, kernel
from ..vector.elementary import clipped
from ..vector.lanes import (
    WIDTH,
    Lanes,
    Mask,
    count,
    first,
    gather,
    lane,
    larger,
    smaller,
    spread,
    sqrt,
    where,
)
from ..vector.records import Rows, viewer
from . import nystrom
from .layout import (
    ATTEMPTS,
    AX,
    AY,
    AZ,
    DIRECTION,
    ENERGY,
    ESCAPE_R2,
    LONGEST_STEP,
    NEXT_STEP,
    OUTCOME,
    POTENTIAL,
    RUNNING,
    STAGE_FIELDS,
    STATE_FIELDS,
    TIME,
    UNSAMPLED_R2,
    UNTIL,
    VX,
    VZ,
    Step,
    X,
    Y,
    Z,
)
from .nystrom import STAGES
from .outcomes import Outcome

__all__ = ["dot", "save", "task", "weighted"]

# A step aims at this share of the longest that would pass, grows or shrinks within the first range,
# and follows the trend of that longest within the second. They are near the fewest attempts for
# disc, halo and stream stars; the trend saves a sixth on orbits that plunge through a disc.
_SAFETY, _GROWTH, _TREND = 0.8, (0.2, 3.0), (0.4, 1.3)
# No step covers more than this share of the way to a centre, so that none leaps over one unseen.
_APPROACH = 0.7
# Restoring the energy changes the speed by dE / v^2, which has no bound where an orbit comes to
# rest. This share of |x . a| is added to v^2. In benchmarks/projection.py the errors are least,
# and alike, from 0.03 to 0.3.
_SOFTENING = 0.03

_LAST_STAGE = (STAGES - 1) * STAGE_FIELDS
_FINISHED, _ESCAPED = float(Outcome.FINISHED), float(Outcome.ESCAPED)
_NO_FORCE, _HIT_A_CENTRE = float(Outcome.NO_FORCE), float(Outcome.HIT_A_CENTRE)
_TOO_MANY_STEPS = float(Outcome.TOO_MANY_STEPS)

_step_in = viewer(Step)


def task(after_step: Callable[..., Mask]) -> Any:
    """Make the kernel that integrates with this task attached, for `Integration.run`."""
    attached = inlined(after_step)

    def integrate(
        field: FieldArrays,
        orbits: Array,
        todo: Any,
        arguments: Any,
        tolerance: float,
        budget: int,
        memory: Array,
    ) -> None:
        """Advance the orbits listed in `todo`, by at most `budget` steps of all the lanes."""
        started = 0
        for group in range(len(memory)):
            _step_in(memory, group).index = -1.0
        for remaining in range(budget - 1, -1, -1):
            busy = fresh = 0  # a bit for each group that has any orbit, or a new one
            for group in range(len(memory)):
                step = _step_in(memory, group)
                if started < len(todo) and first(step.index < 0.0) < WIDTH:
                    started = _refill(step, orbits, todo, started)
                    fresh |= 1 << group
                if first(step.index >= 0.0) < WIDTH:
                    busy |= 1 << group
                    _choose_length(field, step)
            if not busy:
                return
            _take_stages(field, memory, busy, fresh)
            for group in range(len(memory)):
                if not busy >> group & 1:
                    continue
                step = _step_in(memory, group)
                active, excess = step.index >= 0.0, _complete(step) * (1 / tolerance)
                _restore_energy(field.moving, step)
                accepted = active & (excess <= 1.0)
                finished = attached(field, step, accepted, arguments)
                ended = _advance(step, accepted, excess, finished)
                leaving = active & (ended | (spread(remaining) == 0.0))
                if first(leaving) < WIDTH:
                    save(step.start, leaving, step.index, orbits)
                    step.index = where(leaving, -1.0, step.index)

    return kernel(integrate, known_as=after_step)


@helper
def _refill(step: Step, orbits: Array, todo: Any, started: int) -> int:
    """Give the idle lanes the next orbits. Returns how many have been started."""
    idle = step.index < 0.0
    for n in range(WIDTH):
        if lane(step.index, n) < 0 and started < len(todo):
            step.index, started = where(count() == n, todo[started], step.index), started + 1
    row = where(step.index < 0.0, todo[0], step.index) * orbits.shape[1]
    for n in range(orbits.shape[1]):
        step.start[n] = where(idle, gather(orbits, row + n), step.start[n])
    return started


@helper
def save(values: Rows, chosen: Mask, rows: Lanes, out: Array) -> None:
    """Copy the chosen lanes to these rows of a two-dimensional array."""
    n = first(chosen)
    while n < WIDTH:
        row = int(lane(rows, n))
        for column in range(out.shape[1]):
            out[row, column] = lane(values[column], n)
        n = first(chosen & (count() > n))


@inlined
def dot(a: Rows, b: Rows) -> Lanes:
    """Of the first three rows of each."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def weighted(values: Rows, weights: Array, used: int) -> tuple[Lanes, Lanes, Lanes]:
    """A vector that is kept for each stage, STAGE_FIELDS apart, summed over the first few."""
    x = y = z = spread(0.0)
    for n in range(used):
        weight, row = spread(weights[n]), values[STAGE_FIELDS * n :]
        x, y, z = x + weight * row[0], y + weight * row[1], z + weight * row[2]
    return x, y, z


@inlined
def _choose_length(field: FieldArrays, step: Step) -> None:
    """Within the limit of equation 18, and not beyond the orbit's last time."""
    start = step.start
    step.nearest2, crossing = nearest_scales(field.moving, start[TIME], start[X:], start[VX:])
    size = smaller(start[NEXT_STEP], _APPROACH * crossing)
    last = abs(start[UNTIL] - start[TIME]) <= size
    step.length = where(last, start[UNTIL] - start[TIME], size * start[DIRECTION])
    step.end[TIME] = where(last, start[UNTIL], start[TIME] + step.length)
    step.has_series, start[UNSAMPLED_R2] = 0.0, math.nan


@helper
def _take_stages(field: FieldArrays, memory: Array, busy: int, fresh: int) -> None:
    """Only a new orbit needs its first stage, which is otherwise the last of the step before.

    The number of groups is not a constant here, so that all are served by one copy of the code,
    and round alike.
    """
    for n in range(0 if fresh else 1, STAGES):
        groups = busy if n else fresh
        for group in range(len(memory)):
            if groups >> group & 1:
                _place_stage(field, _step_in(memory, group), n)
        for group in range(len(memory)):
            if groups >> group & 1:
                _pull_stage(field, _step_in(memory, group), n)


@inlined
def _place_stage(field: FieldArrays, step: Step, n: int) -> None:
    """Equation 16."""
    start, h, stage = step.start, step.length, step.stages[STAGE_FIELDS * n :]
    lapse, bend = h * nystrom.NODES[n], weighted(step.stages[AX:], nystrom.TO_POSITION[n], n)
    x = (start[X] + lapse * start[VX]) + h * h * bend[0]
    y = (start[Y] + lapse * start[VX + 1]) + h * h * bend[1]
    z = (start[Z] + lapse * start[VZ]) + h * h * bend[2]
    stage[TIME] = step.end[TIME] if n == STAGES - 1 else start[TIME] + lapse
    stage[X], stage[Y], stage[Z] = x, y, z
    prepare(field, x, y, z, step.place)


@inlined
def _pull_stage(field: FieldArrays, step: Step, n: int) -> None:
    stage, unsampled = step.stages[STAGE_FIELDS * n :], step.start[UNSAMPLED_R2]
    found = acceleration(field, stage[TIME], stage[X], stage[Y], stage[Z], step.place)
    stage[AX], stage[AY], stage[AZ], stage[POTENTIAL] = found
    known = (found[3] == found[3]) | (unsampled == unsampled)
    step.start[UNSAMPLED_R2] = where(known, unsampled, dot(stage[X:], stage[X:]))


@helper
def _complete(step: Step) -> Lanes:
    """Fill `step.end`, and return its relative error.

    That is against the distance to the centre or the nearest sphere, and in z against the height.
    """
    start, end, pulls, h = step.start, step.end, step.stages[AX:], step.length
    change = weighted(pulls, nystrom.TO_VELOCITY, STAGES)
    for axis in range(3):
        end[X + axis] = step.stages[_LAST_STAGE + X + axis]
        end[VX + axis] = start[VX + axis] + h * change[axis]

    r2 = larger(smaller(dot(end[X:], end[X:]), step.nearest2), LEAST_R2)
    height2 = start[Z] * start[Z] + end[Z] * end[Z] + 4.0 * (h * start[VZ]) * (h * start[VZ])
    x, y, z = weighted(pulls, nystrom.TO_POSITION_ERROR, STAGES)
    vx, vy, vz = weighted(pulls, nystrom.TO_VELOCITY_ERROR, STAGES)
    # An error in velocity grows into one in position over some three steps.
    across, upward = x * x + y * y + 9.0 * (vx * vx + vy * vy), z * z + 9.0 * (vz * vz)
    return h * h * sqrt(across / r2 + upward / larger(smaller(height2, step.nearest2), 1e-300))


@inlined
def _restore_energy(moving: Any, step: Step) -> None:
    """Equation 19. In a static field it keeps the phase's error from growing as time squared."""
    if moving is None:
        end, last = step.end, step.stages[_LAST_STAGE:]
        speed2, virial = dot(end[VX:], end[VX:]), abs(dot(last[AX:], end[X:]))
        surplus = 0.5 * speed2 + (last[POTENTIAL] - step.start[ENERGY])
        share = surplus / (speed2 + _SOFTENING * virial)
        for n in range(VX, VZ + 1):
            end[n] *= where(abs(share) < 1e-4, 1.0 - share, 1.0)


@helper
def _advance(step: Step, accepted: Mask, excess: Lanes, finished: Mask) -> Mask:
    """Move on where the step stands, and choose the next. Returns which orbits have an outcome."""
    orbit, size, defined = step.start, abs(step.length), excess == excess
    outside = dot(orbit[X:], orbit[X:]) >= LEAST_R2
    for n in range(STATE_FIELDS):
        orbit[n] = where(accepted, step.end[n], orbit[n])
    for n in range(STAGE_FIELDS):
        step.stages[n] = where(accepted, step.stages[_LAST_STAGE + n], step.stages[n])

    room = 1.0 / sqrt(sqrt(sqrt(larger(excess, 1e-30))))  # finite, for the trend's sake
    trend = where(accepted, clipped(room * size / orbit[LONGEST_STEP], *_TREND), 1.0)
    arrived = orbit[TIME] == orbit[UNTIL]
    orbit[LONGEST_STEP] = where(accepted & ~arrived, room * size, orbit[LONGEST_STEP])
    growth = clipped(_SAFETY * room * trend, *_GROWTH)
    # A step that met an empty part of the table, or was cut short, says nothing about the next.
    orbit[NEXT_STEP] = where(defined & ~arrived, size * growth, orbit[NEXT_STEP])
    orbit[ATTEMPTS] -= where(defined, 1.0, 0.0)

    # The table's innermost force is harmonic, which will not do for an orbit that it would turn.
    r2, virial = dot(orbit[X:], orbit[X:]), abs(dot(step.stages[AX:], orbit[X:]))
    hit = outside & (r2 < LEAST_R2) & (virial > 0.1 * dot(orbit[VX:], orbit[VX:]))
    # A step that no longer moves the time on is one that has closed in on a singularity.
    hit = hit | (size <= 1e-15 * abs(orbit[TIME]))
    escaped = (r2 > orbit[ESCAPE_R2]) & (dot(orbit[X:], orbit[VX:]) * orbit[DIRECTION] > 0.0)
    outcome = where(orbit[ATTEMPTS] <= 0.0, _TOO_MANY_STEPS, RUNNING)
    outcome = where(escaped, _ESCAPED, where(hit, _HIT_A_CENTRE, outcome))
    outcome = where(defined, outcome, _NO_FORCE)
    orbit[OUTCOME] = where(finished | arrived, _FINISHED, outcome)
    return orbit[OUTCOME] > RUNNING
