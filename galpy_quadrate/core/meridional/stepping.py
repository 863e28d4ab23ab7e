"""Steps orbits on the table, eight at a time, and notes where they meet a kind of event.

A step is taken by leapfrog in 1, 2, 3 and 4 parts and extrapolated to the eighth order. The sixth
order of the last three gives its error, and a quintic fills in between. Each orbit chooses its own
steps, whatever the events and its neighbours are; a lane that has finished takes the next orbit.
"""

import math
from typing import Any

import numpy as np

from ..jit import Array, helper, inlined, kernel
from ..vector.elementary import atan2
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
from .lookup import LEAST_R2, field_at

# An event: its time, Cartesian position, the integral of v^2, the velocity, the unwrapped azimuth.
TIME, X, Y, Z, ACTION, VX, VY, VZ, AZIMUTH = range(9)
EVENT_FIELDS = 9
# A walker is an orbit under way: an event, then these. SENSE is the sign of Lz. It stops when it
# has FOUND its events, when it has no ATTEMPTS left, on its way out beyond the CEILING in r^2, or
# at the r^2 where the table is MISSING.
STEP, SENSE, ENERGY, FOUND, ATTEMPTS, CEILING, MISSING = range(9, 16)
LEAST_R2_MET, MOST_R2_MET, HIGHEST = range(16, 19)
WALKER_FIELDS = 19

# The kinds of event: z = 0, dr/dt = 0, vz = 0, or each of the given times.
AT_PLANE, AT_APSIS, _AT_TOP, AT_TIMES = range(4)

_PARTS = 4


def _extrapolation(parts: range) -> list[float]:
    weights = {n: math.prod(n * n / (n * n - m * m) for m in parts if m != n) for n in parts}
    return [weights.get(n, 0.0) for n in range(_PARTS + 1)]


_WEIGHTS = np.array(_extrapolation(range(1, _PARTS + 1)))
_ERROR_WEIGHTS = _WEIGHTS - _extrapolation(range(2, _PARTS + 1))


class Stepper:
    walker: Rows = rows(WALKER_FIELDS)
    pull: Rows = rows(3)  # the acceleration at the walker
    end: Rows = rows(EVENT_FIELDS)  # where the step would lead
    end_pull: Rows = rows(3)
    quintics: Rows = rows(4 * 6)  # X, Y, Z and ACTION in the fraction of the step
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
    work, wanted = _stepper(memory, 0), events.shape[1]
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
            pull = _pull(cells, work, walker[X], walker[Y], walker[Z])
            for axis in range(3):
                work.pull[axis] = pull[axis]
        active = orbit >= 0.0
        if first(active) == WIDTH:
            return

        step = walker[STEP]
        excess = _attempt(cells, work, step) * (1 / tolerance)
        taken = active & (excess <= 1.0)
        _interpolate(work, step)
        if kind == AT_TIMES:
            following = larger(orbit, 0.0) * times.shape[1]
            while True:
                time = gather(times, following + where(active, walker[FOUND], 0.0))
                due = taken & (time <= work.end[TIME])
                if first(due) == WIDTH:
                    break
                _record(work, due, orbit, (time - walker[TIME]) / step, events)
        else:
            for sought in range(_AT_TOP + 1):
                before, after = _measure(walker, sought), _measure(work.end, sought)
                met = taken & ((before * after < 0.0) | ((after == 0.0) & (abs(before) > 0.0)))
                if first(met) < WIDTH:
                    fraction = _find(work, sought, met, before, after)
                    _record(work, met & (spread(sought) == kind), orbit, fraction, events)
                    _note_extremes(walker, work.event, met)
        _advance(work, taken, excess)

        budget -= 1
        r2 = walker[X] * walker[X] + walker[Y] * walker[Y] + walker[Z] * walker[Z]
        done = (walker[FOUND] >= wanted) | (walker[ATTEMPTS] <= 0.0)
        done = done | ((r2 > walker[CEILING]) & (_measure(walker, AT_APSIS) > 0.0))
        if kind == AT_TIMES:
            time = gather(times, following + where(active, walker[FOUND], 0.0))
            done = done | ~(time < math.inf)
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
def _pull(cells: Array, work: Stepper, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, ...]:
    """The acceleration, then Phi."""
    big_r2, z2 = x * x + y * y, z * z
    potential, radial, vertical = field_at(cells, big_r2, z2)
    lost = ~(radial == radial) & ~(work.missing == work.missing)
    work.missing = where(lost, big_r2 + z2, work.missing)
    return -radial * x, -radial * y, -vertical * z, potential


@helper
def _attempt(cells: Array, work: Stepper, step: Lanes) -> Lanes:
    """Fill `end`. Returns its relative error, with z judged against its own amplitude."""
    start, end, miss = work.walker, work.end, work.event
    for field in range(X, AZIMUTH):
        end[field] = miss[field] = 0.0
    for parts in range(1, _PARTS + 1):
        h = step * (1 / parts)
        ax, ay, az = work.pull[0], work.pull[1], work.pull[2]
        vx, vy, vz = start[VX] - 0.5 * h * ax, start[VY] - 0.5 * h * ay, start[VZ] - 0.5 * h * az
        dx = dy = dz = action = spread(0.0)
        for _ in range(parts):
            vx, vy, vz = vx + h * ax, vy + h * ay, vz + h * az
            dx, dy, dz = dx + h * vx, dy + h * vy, dz + h * vz
            action += h * (vx * vx + vy * vy + vz * vz)
            ax, ay, az, _ = _pull(cells, work, start[X] + dx, start[Y] + dy, start[Z] + dz)
        vx, vy, vz = vx - start[VX], vy - start[VY], vz - start[VZ]
        changes = dx, dy, dz, action, vx + 0.5 * h * ax, vy + 0.5 * h * ay, vz + 0.5 * h * az
        for n in range(7):
            end[X + n] += _WEIGHTS[parts] * changes[n]
            miss[X + n] += _ERROR_WEIGHTS[parts] * changes[n]
    for field in range(X, AZIMUTH):
        end[field] += start[field]
    end[TIME] = start[TIME] + step
    pull = _pull(cells, work, end[X], end[Y], end[Z])
    for axis in range(3):
        work.end_pull[axis] = pull[axis]

    r2 = larger(end[X] * end[X] + end[Y] * end[Y] + end[Z] * end[Z], LEAST_R2)
    # Putting the energy back keeps the phase's error from growing as the square of the time.
    speed2 = _square_speed(end)
    surplus = 0.5 * speed2 + pull[3] - start[ENERGY]
    surplus = surplus / (
        speed2 + 0.03 * abs(pull[0] * end[X] + pull[1] * end[Y] + pull[2] * end[Z])
    )
    for field in range(VX, VZ + 1):
        end[field] *= where(abs(surplus) < 1e-4, 1.0 - surplus, 1.0)

    height2 = start[Z] * start[Z] + end[Z] * end[Z] + 4.0 * (step * start[VZ]) * (step * start[VZ])
    # An error in velocity grows into one in position over some three steps.
    span2 = 9.0 * step * step
    across = miss[X] * miss[X] + miss[Y] * miss[Y]
    across += span2 * (miss[VX] * miss[VX] + miss[VY] * miss[VY])
    upward = miss[Z] * miss[Z] + span2 * (miss[VZ] * miss[VZ])
    return sqrt(across / r2 + upward / larger(height2, 1e-300)) + 0.0 * pull[0]


@inlined
def _square_speed(event: Rows) -> Lanes:
    return event[VX] * event[VX] + event[VY] * event[VY] + event[VZ] * event[VZ]


@helper
def _interpolate(work: Stepper, step: Lanes) -> None:
    start, end = work.walker, work.end
    power = end_power = spread(0.0)
    for n in range(4):
        if n < 3:
            rate, bend, end_rate, end_bend = (
                start[VX + n],
                work.pull[n],
                end[VX + n],
                work.end_pull[n],
            )
            power, end_power = power + rate * bend, end_power + end_rate * end_bend
        else:
            rate, end_rate = _square_speed(start), _square_speed(end)
            bend, end_bend = 2.0 * power, 2.0 * end_power
        quintic = work.quintics[6 * n :]
        linear, square = step * rate, 0.5 * step * step * bend
        short = (end[X + n] - start[X + n]) - linear - square
        slope, curve = (
            step * end_rate - linear - 2.0 * square,
            0.5 * step * step * end_bend - square,
        )
        quintic[0], quintic[1], quintic[2] = start[X + n], linear, square
        quintic[3] = 10.0 * short - 4.0 * slope + curve
        quintic[4] = 7.0 * slope - 15.0 * short - 2.0 * curve
        quintic[5] = 6.0 * short - 3.0 * slope + curve


@inlined
def _on_quintic(quintic: Rows, s: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    value, slope, bend = quintic[5], spread(0.0), spread(0.0)
    for n in range(4, -1, -1):
        value, slope, bend = value * s + quintic[n], slope * s + value, bend * s + slope
    return value, slope, 2.0 * bend


@inlined
def _measure(event: Rows, kind: int) -> Lanes:
    """What vanishes at this kind of event."""
    if kind == AT_APSIS:
        return event[X] * event[VX] + event[Y] * event[VY] + event[Z] * event[VZ]
    return event[Z] if kind == AT_PLANE else event[VZ]


@helper
def _find(work: Stepper, kind: int, active: Mask, before: Lanes, after: Lanes) -> Lanes:
    """The fraction of the step at which the event falls."""
    s, low, high = before / (before - after), spread(0.0), spread(1.0)
    for _ in range(40):
        z, rate, bend = _on_quintic(work.quintics[12:], s)
        value, slope = (z, rate) if kind == AT_PLANE else (rate, bend)
        if kind == AT_APSIS:
            value, slope = z * rate, rate * rate + z * bend
            for row in range(0, 12, 6):
                x, rate, bend = _on_quintic(work.quintics[row:], s)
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
        event[X + n], rate, _ = _on_quintic(work.quintics[6 * n :], fraction)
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
    for axis in range(3):
        work.pull[axis] = where(taken, work.end_pull[axis], work.pull[axis])
    growth = smaller(larger(0.85 / sqrt(sqrt(sqrt(excess))), 0.2), 3.0)
    r2 = larger(walker[X] * walker[X] + walker[Y] * walker[Y] + walker[Z] * walker[Z], LEAST_R2)
    # So that no step leaps over the centre unseen.
    step = smaller(walker[STEP] * growth, 0.7 * sqrt(r2 / _square_speed(walker)))
    walker[STEP] = where(excess == excess, step, walker[STEP])
    walker[ATTEMPTS] -= where(excess == excess, 1.0, 0.0)
