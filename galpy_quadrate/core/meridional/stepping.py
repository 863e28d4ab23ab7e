"""Steps orbits on the table, eight at a time, and notes where they meet a kind of event.

The steps are those of `nystrom`. Each orbit chooses its own, whatever the events and its neighbours
are; a lane that has finished takes the next orbit.
"""

import math
from typing import Any

from ..field.lookup import LEAST_R2, field_at
from ..jit import Array, helper, inlined, kernel
from ..vector.elementary import atan2, clipped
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
    with_sign,
)
from ..vector.records import Rows, rows, viewer
from . import nystrom
from .nystrom import STAGES, TERMS

# An event: its time, Cartesian position, the integral of v^2, the velocity, the unwrapped azimuth.
TIME, X, Y, Z, ACTION, VX, VY, VZ, AZIMUTH = range(9)
EVENT_FIELDS = 9
# A walker is an orbit under way: an event, then these. SENSE is the sign of Lz. It stops when it
# has FOUND its events, when it has no ATTEMPTS left, on its way out beyond the CEILING in r^2, or
# at the r^2 where the table is MISSING. LONGEST is what its last step could have been.
STEP, SENSE, ENERGY, FOUND, ATTEMPTS, CEILING, MISSING = range(9, 16)
LEAST_R2_MET, MOST_R2_MET, HIGHEST, LONGEST = range(16, 20)
WALKER_FIELDS = 20

# The kinds of event: z = 0, dr/dt = 0, vz = 0, or each of the given times.
AT_PLANE, AT_APSIS, _AT_TOP, AT_TIMES = range(4)

_LAST_STAGE = 4 * (STAGES - 1)  # its first row
_SERIES = TERMS + 2  # the length of an acceleration's polynomial, integrated twice

# A step aims at this share of the longest that would pass, grows or shrinks within the first range,
# and follows the trend of that longest within the second. They are near the fewest attempts for
# disc, halo and stream stars; the trend saves a sixth on orbits that plunge through a disc.
_SAFETY, _GROWTH, _TREND = 0.8, (0.2, 3.0), (0.4, 1.3)


class Stepper:
    walker: Rows = rows(WALKER_FIELDS)
    stages: Rows = rows(4 * STAGES)  # the acceleration, then v^2; the first is at the walker
    end: Rows = rows(EVENT_FIELDS)  # where the step would lead
    series: Rows = rows(4 * _SERIES)  # X, Y, Z and ACTION in the fraction of the step
    event: Rows = rows(EVENT_FIELDS)
    missing: Lanes


_stepper = viewer(Stepper)


@kernel
def step_orbits(
    cells: Array,
    walkers: Array,
    todo: Any,
    kind: int,
    times: Array,
    events: Array,
    tolerance: float,
    budget: int,
    memory: Array,
) -> None:
    """Advance the walkers listed in `todo` for at most `budget` steps of all eight lanes.

    `events` is (walkers, wanted, EVENT_FIELDS). For AT_TIMES, each row of `times` rises from zero
    and ends in at least one infinity.
    """
    work = _stepper(memory, 0)
    walker = work.walker
    orbit, started = spread(-1.0), 0
    for field in range(WALKER_FIELDS):
        walker[field] = walkers[todo[0], field]
    while True:
        idle = orbit < 0.0
        if started < len(todo) and budget > 0 and first(idle) < WIDTH:
            for n in range(WIDTH):
                if lane(orbit, n) < 0 and started < len(todo):
                    orbit, started = where(count() == n, todo[started], orbit), started + 1
            row = larger(orbit, 0.0) * WALKER_FIELDS
            for field in range(WALKER_FIELDS):
                walker[field] = where(idle, gather(walkers, row + field), walker[field])
            work.missing = math.nan
            _take_stage(cells, work, 0, walker[X], walker[Y], walker[Z])
        active = orbit >= 0.0
        if first(active) == WIDTH:
            return

        excess = _attempt(cells, work, walker[STEP]) * (1 / tolerance)
        taken = active & (excess <= 1.0)
        if kind == AT_TIMES:
            done = _meet_times(work, taken, orbit, times, events)
        else:
            done = _meet_events(work, taken, kind, orbit, events)
        _advance(work, taken, excess)

        budget -= 1
        r2 = walker[X] * walker[X] + walker[Y] * walker[Y] + walker[Z] * walker[Z]
        done = done | (walker[ATTEMPTS] <= 0.0)
        done = done | ((r2 > walker[CEILING]) & (_measure(walker, AT_APSIS) > 0.0))
        lost = ~(excess == excess)
        # A step that is NaN where the table is not cannot be mended by sampling more.
        mendable = lost & (work.missing == work.missing)
        walker[ATTEMPTS] = where((done | lost) & ~mendable, 0.0, walker[ATTEMPTS])
        done = active & (done | lost | (spread(budget) <= 0.0))
        if first(done) < WIDTH:
            walker[MISSING] = work.missing
            _save(walker, WALKER_FIELDS, done, orbit * WALKER_FIELDS, walkers)
            orbit = where(done, -1.0, orbit)
        work.missing = math.nan


@inlined
def _take_stage(cells: Array, work: Stepper, stage: int, x: Lanes, y: Lanes, z: Lanes) -> None:
    big_r2, z2 = x * x + y * y, z * z
    potential, radial, vertical = field_at(cells, big_r2, z2)
    lost = ~(radial == radial) & ~(work.missing == work.missing)
    work.missing = where(lost, big_r2 + z2, work.missing)
    row = work.stages[4 * stage :]
    row[0], row[1], row[2] = -radial * x, -radial * y, -vertical * z
    row[3] = 2.0 * (work.walker[ENERGY] - potential)


@inlined
def _weighted(stages: Rows, weights: Array, used: int) -> tuple[Lanes, ...]:
    """Each of a stage's rows, summed over the first few stages."""
    x = y = z = speed2 = spread(0.0)
    for n in range(used):
        weight, row = spread(weights[n]), stages[4 * n :]
        x, y, z = x + weight * row[0], y + weight * row[1], z + weight * row[2]
        speed2 += weight * row[3]
    return x, y, z, speed2


@helper
def _attempt(cells: Array, work: Stepper, step: Lanes) -> Lanes:
    """Fill `end`. Returns its relative error, with z judged against its own amplitude."""
    start, end, stages, step2 = work.walker, work.end, work.stages, step * step
    for stage in range(1, STAGES):
        time = step * nystrom.NODES[stage]
        bend = _weighted(stages, nystrom.TO_POSITION[stage], stage)
        for axis in range(3):
            end[X + axis] = start[X + axis] + (time * start[VX + axis] + step2 * bend[axis])
        _take_stage(cells, work, stage, end[X], end[Y], end[Z])
    change = _weighted(stages, nystrom.TO_VELOCITY, STAGES)
    for axis in range(3):
        end[VX + axis] = start[VX + axis] + step * change[axis]
    end[TIME], end[ACTION] = start[TIME] + step, start[ACTION] + step * change[3]

    r2 = larger(end[X] * end[X] + end[Y] * end[Y] + end[Z] * end[Z], LEAST_R2)
    # Putting the energy back keeps the phase's error from growing as the square of the time.
    speed2, last = _square_speed(end), stages[_LAST_STAGE:]
    virial = abs(last[0] * end[X] + last[1] * end[Y] + last[2] * end[Z])
    surplus = 0.5 * (speed2 - last[3]) / (speed2 + 0.03 * virial)
    for field in range(VX, VZ + 1):
        end[field] *= where(abs(surplus) < 1e-4, 1.0 - surplus, 1.0)

    height2 = start[Z] * start[Z] + end[Z] * end[Z] + 4.0 * (step * start[VZ]) * (step * start[VZ])
    x, y, z, _ = _weighted(stages, nystrom.TO_POSITION_ERROR, STAGES)
    vx, vy, vz, _ = _weighted(stages, nystrom.TO_VELOCITY_ERROR, STAGES)
    # An error in velocity grows into one in position over some three steps.
    across, upward = x * x + y * y + 9.0 * (vx * vx + vy * vy), z * z + 9.0 * (vz * vz)
    return step2 * sqrt(across / r2 + upward / larger(height2, 1e-300))


@inlined
def _square_speed(event: Rows) -> Lanes:
    return event[VX] * event[VX] + event[VY] * event[VY] + event[VZ] * event[VZ]


@helper
def _expand(work: Stepper) -> None:
    """Fill `series`."""
    start, step, series = work.walker, work.walker[STEP], work.series
    for n in range(4):
        series[n * _SERIES] = start[X + n]
    for axis in range(3):
        series[axis * _SERIES + 1] = step * start[VX + axis]
    series[4 * _SERIES - 1] = 0.0
    for power in range(TERMS):
        terms = _weighted(work.stages, nystrom.TO_POWERS[power], STAGES)
        once = step * (1 / (power + 1))
        twice = once * step * (1 / (power + 2))
        for axis in range(3):
            series[axis * _SERIES + power + 2] = twice * terms[axis]
        series[3 * _SERIES + power + 1] = once * terms[3]


@inlined
def _along(work: Stepper, field: int, s: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """X, Y, Z or ACTION at a fraction of the step, and its first two derivatives in that."""
    series = work.series[(field - X) * _SERIES :]
    value, slope, bend = series[_SERIES - 1], spread(0.0), spread(0.0)
    for n in range(_SERIES - 2, -1, -1):
        value, slope, bend = value * s + series[n], slope * s + value, bend * s + slope
    return value, slope, 2.0 * bend


@inlined
def _measure(event: Rows, kind: int) -> Lanes:
    """What vanishes at this kind of event."""
    if kind == AT_APSIS:
        return event[X] * event[VX] + event[Y] * event[VY] + event[Z] * event[VZ]
    return event[Z] if kind == AT_PLANE else event[VZ]


@inlined
def _meet_times(work: Stepper, taken: Mask, orbit: Lanes, times: Array, events: Array) -> Mask:
    """Record the states at the given times within the step. Returns which orbits have no more."""
    walker, expanded = work.walker, False
    while True:
        time = gather(times, where(orbit >= 0.0, orbit * times.shape[1] + walker[FOUND], 0.0))
        due = taken & (time <= work.end[TIME])
        if first(due) == WIDTH:
            return ~(time < math.inf)
        if not expanded:
            _expand(work)
            expanded = True
        _record(work, due, orbit, (time - walker[TIME]) / walker[STEP], events)


@inlined
def _meet_events(work: Stepper, taken: Mask, kind: int, orbit: Lanes, events: Array) -> Mask:
    """Note the extremes at every kind of event within the step, and record those of this kind.

    Returns which orbits want no more.
    """
    expanded = False
    for sought in range(_AT_TOP + 1):
        before, after = _measure(work.walker, sought), _measure(work.end, sought)
        met = taken & ((before * after < 0.0) | ((after == 0.0) & (abs(before) > 0.0)))
        if first(met) < WIDTH:
            if not expanded:
                _expand(work)
                expanded = True
            fraction = _find(work, sought, met, before, after)
            _record(work, met & (spread(sought) == kind), orbit, fraction, events)
            _note_extremes(work.walker, work.event, met)
    return work.walker[FOUND] >= events.shape[1]


@helper
def _find(work: Stepper, kind: int, active: Mask, before: Lanes, after: Lanes) -> Lanes:
    """The fraction of the step at which the event falls."""
    s, low, high = before / (before - after), spread(0.0), spread(1.0)
    for _ in range(40):
        z, rate, bend = _along(work, Z, s)
        value, slope = (z, rate) if kind == AT_PLANE else (rate, bend)
        if kind == AT_APSIS:
            value, slope = z * rate, rate * rate + z * bend
            for field in range(X, Z):
                x, rate, bend = _along(work, field, s)
                value, slope = value + x * rate, slope + (rate * rate + x * bend)
        early = value * before > 0.0
        low, high, change = where(early, s, low), where(early, high, s), value / slope
        settled = abs(change) < 1e-5
        usable = settled | ((s - change > low) & (s - change < high))
        s = where(active, where(usable, s - change, 0.5 * (low + high)), s)
        active = active & ~settled
        if first(active) == WIDTH:
            break
    return s


@inlined
def _azimuth(start: Rows, event: Rows) -> Lanes:
    """No step turns by more than pi, and none against the sense of Lz."""
    cross = start[X] * event[Y] - start[Y] * event[X]
    turn = atan2(abs(cross), start[X] * event[X] + start[Y] * event[Y])
    return start[AZIMUTH] + with_sign(turn, start[SENSE])


@helper
def _record(work: Stepper, kept: Mask, orbit: Lanes, fraction: Lanes, events: Array) -> None:
    """Fill `event`, and add it to the lists of the orbits that keep it."""
    walker, event = work.walker, work.event
    per_time = 1.0 / walker[STEP]
    for n in range(4):
        event[X + n], rate, _ = _along(work, X + n, fraction)
        event[VX + n] = rate * per_time
    if first(kept) < WIDTH:
        event[TIME], event[AZIMUTH] = (
            walker[TIME] + fraction * walker[STEP],
            _azimuth(walker, event),
        )
        offsets = (orbit * events.shape[1] + walker[FOUND]) * EVENT_FIELDS
        _save(event, EVENT_FIELDS, kept, offsets, events)
        walker[FOUND] += where(kept, 1.0, 0.0)


@helper
def _save(fields: Rows, size: int, chosen: Mask, offsets: Lanes, out: Array) -> None:
    n = first(chosen)
    while n < WIDTH:
        offset = int(lane(offsets, n))
        for field in range(size):
            out.flat[offset + field] = lane(fields[field], n)
        n = first(chosen & (count() > n))


@inlined
def _note_extremes(walker: Rows, event: Rows, met: Mask) -> None:
    r2 = where(met, event[X] * event[X] + event[Y] * event[Y] + event[Z] * event[Z], math.nan)
    walker[LEAST_R2_MET] = smaller(walker[LEAST_R2_MET], r2)
    walker[MOST_R2_MET] = larger(walker[MOST_R2_MET], r2)
    walker[HIGHEST] = larger(walker[HIGHEST], where(met, abs(event[Z]), 0.0))


@inlined
def _advance(work: Stepper, taken: Mask, excess: Lanes) -> None:
    walker, end = work.walker, work.end
    end[AZIMUTH] = _azimuth(walker, end)
    for field in range(EVENT_FIELDS):
        walker[field] = where(taken, end[field], walker[field])
    for row in range(4):
        work.stages[row] = where(taken, work.stages[_LAST_STAGE + row], work.stages[row])
    room = 1.0 / sqrt(sqrt(sqrt(larger(excess, 1e-30))))  # finite, for the trend's sake
    longest = room * walker[STEP]
    trend = where(taken, clipped(longest / walker[LONGEST], *_TREND), 1.0)
    walker[LONGEST] = where(taken, longest, walker[LONGEST])
    growth = clipped(_SAFETY * room * trend, *_GROWTH)
    r2 = larger(walker[X] * walker[X] + walker[Y] * walker[Y] + walker[Z] * walker[Z], LEAST_R2)
    # So that no step leaps over the centre unseen.
    step = smaller(walker[STEP] * growth, 0.7 * sqrt(r2 / _square_speed(walker)))
    walker[STEP] = where(excess == excess, step, walker[STEP])
    walker[ATTEMPTS] -= where(excess == excess, 1.0, 0.0)
