"""Tasks that record an orbit's states: at given times, or where something passes through zero."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..field.acceleration import Field, FieldArrays, centre_at
from ..jit import Array, helper, inlined
from ..roots import root_finder
from ..vector.lanes import WIDTH, Lanes, Mask, first, gather, spread, sqrt, where, with_sign
from ..vector.records import Rows
from .coordinates import cartesian
from .dense import coordinate_at, expand, interpolate
from .integration import Integration
from .layout import DIRECTION, FOUND, STATE_FIELDS, TIME, VX, VY, VZ, Step, X, Y, Z
from .outcomes import Outcome
from .stepping import save, task

__all__ = [
    "ABOUT_SPHERE",
    "AT_APSIS",
    "AT_PLANE",
    "AT_TOP",
    "DISTANCE",
    "RISING",
    "Variant",
    "find_event",
    "follow",
    "next_events",
    "next_time",
    "record",
]

# The kinds of event: z = 0, dr/dt = 0 and vz = 0. ABOUT_SPHERE + j is an apsis about sphere j.
AT_PLANE, AT_APSIS, AT_TOP, ABOUT_SPHERE = range(4)
# After an event's state come its distance from the centre or the sphere, and +1 or -1 as what
# vanishes there rises or falls with time. So a pericentre has +1.
DISTANCE, RISING = STATE_FIELDS, STATE_FIELDS + 1


def next_events(
    orbits: Integration, kind: int, wanted: int, attempts: Any, until: Any = None
) -> Array:
    """Each orbit's next events of one kind, as (orbits, wanted, fields); NaN for those not met."""
    events = np.full((len(orbits), wanted, RISING + 1), np.nan)
    arguments = kind, wanted, events.reshape(-1, RISING + 1)
    orbits.run(_record_events, arguments, attempts if wanted else 0, until)
    return events


class Variant(NamedTuple):
    """A task like `_record_times` that records its tallies after each state, and what it needs."""

    task: Any
    tallies: Array
    memory: Array | None


def follow(
    field: Field,
    states: Array,
    tolerance: float,
    times: Array,
    attempts: Any,
    start: Any = 0.0,
    variant: Variant | None = None,
) -> tuple[Array, Any]:
    """Cartesian states at (orbits, nt) times, NaN where not reached; and each orbit's outcome.

    The times may be in any order, on either side of `start`. In a static field no state depends on
    which other times are asked for. Otherwise the last step ends at the furthest, beyond which the
    field may not be known.
    """
    size, count = times.shape
    start, attempts = start + np.zeros(size), attempts + np.zeros(size)
    kernel, tallies, memory = variant or (_record_times, np.empty((size, 0)), None)
    fields, known = STATE_FIELDS + tallies.shape[1], np.isfinite(times)
    found, outcomes = np.full((size, count, fields - X), np.nan), np.zeros(size, np.int8)
    now = times == start[:, None]
    found[now] = np.hstack([*cartesian(states), tallies])[np.nonzero(now)[0]]

    # Both directions go in one batch, so that a single orbit's two halves run side by side.
    sides = np.array([times < start[:, None], times > start[:, None]]) & known
    side, rows = np.nonzero(sides.any(axis=2))
    direction = 2.0 * side - 1.0
    ahead = np.where(sides[side, rows], direction[:, None] * times[rows], np.inf)
    order = np.argsort(ahead)
    ahead = np.pad(np.take_along_axis(ahead, order, 1), ((0, 0), (0, 1)), constant_values=np.inf)
    asked = ahead[:, :-1] < np.inf
    until = direction * np.max(ahead[:, :-1], axis=1, where=asked, initial=-np.inf)

    events = np.full((len(rows), count, fields), np.nan)
    orbits = Integration(
        field, states[rows], tolerance, start[rows], direction, tallies=tallies[rows]
    )
    arguments = direction[:, None] * ahead, events.reshape(-1, fields), memory
    orbits.run(kernel, arguments, attempts[rows], until if field.moving else None)
    found[rows[np.nonzero(asked)[0]], order[asked]] = events[asked, X:]
    np.maximum.at(outcomes, rows, orbits.outcomes)
    invalid = ~np.isfinite(states.sum(axis=1) + start)
    found[invalid], outcomes[invalid] = np.nan, Outcome.INVALID_START
    return found, outcomes


@task
def _record_times(field: FieldArrays, step: Step, accepted: Mask, arguments: Any) -> Mask:
    times, events, _ = arguments
    while True:
        due, s, finished = next_time(step, accepted, times)
        if first(due) == WIDTH:
            return finished
        interpolate(step, s)
        record(step, due, times.shape[1] - 1, events)


@task
def _record_events(field: FieldArrays, step: Step, accepted: Mask, arguments: Any) -> Mask:
    kind, wanted, events = arguments
    met, _ = find_event(field, step, accepted, kind)
    if first(met) < WIDTH:
        event = step.event
        centre = centre_at(field.moving, kind - ABOUT_SPHERE, event[TIME])
        x, y, z = event[X] - centre[0], event[Y] - centre[1], event[Z] - centre[2]
        event[DISTANCE] = sqrt(x * x + y * y + z * z)
        event[RISING] = with_sign(1.0, -_measure(field, step.start, kind) * step.length)
        record(step, met, wanted, events)
    return step.start[FOUND] >= wanted


@inlined
def next_time(step: Step, accepted: Mask, times: Array) -> tuple[Mask, Lanes, Mask]:
    """Which orbits' next given time is within the step, at what fraction, and which have none."""
    start = step.start
    time = gather(times, where(step.index >= 0.0, step.index * times.shape[1] + start[FOUND], 0.0))
    due = accepted & ((step.end[TIME] - time) * start[DIRECTION] >= 0.0)
    return due, (time - start[TIME]) / step.length, ~(abs(time) < math.inf)


@inlined
def record(step: Step, chosen: Mask, wanted: int, events: Array) -> None:
    """Add `step.event` to the chosen orbits' lists, each of which is `wanted` rows of `events`."""
    save(step.event, chosen, step.index * wanted + step.start[FOUND], events)
    step.start[FOUND] += where(chosen, 1.0, 0.0)


@inlined
def find_event(field: FieldArrays, step: Step, accepted: Mask, kind: int) -> tuple[Mask, Lanes]:
    """Which orbits meet this kind of event, and at what fraction. Fills `step.event` if any do.

    An event at the very start of a step belongs to the step before.
    """
    before, after = _measure(field, step.start, kind), _measure(field, step.end, kind)
    met = accepted & ((before * after < 0.0) | ((after == 0.0) & (abs(before) > 0.0)))
    s = spread(0.0)
    if first(met) < WIDTH:
        s = _solve(field, step, kind, met, before, after)
        interpolate(step, s)
    return met, s


@inlined
def _measure(field: FieldArrays, state: Rows, kind: int) -> Lanes:
    """What vanishes at this kind of event."""
    if kind == AT_PLANE:
        return state[Z]
    if kind == AT_TOP:
        return state[VZ]
    x, y, z, vx, vy, vz = centre_at(field.moving, kind - ABOUT_SPHERE, state[TIME])
    across = (state[X] - x) * (state[VX] - vx) + (state[Y] - y) * (state[VY] - vy)
    return across + (state[Z] - z) * (state[VZ] - vz)


@helper
def _solve(
    field: FieldArrays, step: Step, kind: int, active: Mask, before: Lanes, after: Lanes
) -> Lanes:
    """The fraction at which the event falls, by Newton's method within a bracket."""
    expand(step)
    # Derivatives in the fraction have the sign of those in time only when time runs forwards.
    sense = -before if kind == AT_PLANE else -before * step.length
    guess, sought = before / (before - after), (field, step, kind, active, sense)
    return _newton(sought, guess, spread(0.0), spread(1.0), 1e-5)


@root_finder
def _newton(s: Lanes, sought: tuple[FieldArrays, Step, int, Mask, Lanes]) -> tuple[Lanes, Lanes]:
    field, step, kind, active, sense = sought
    if kind == AT_PLANE:
        value, slope, _bend = coordinate_at(step, 2, s)
    elif kind == AT_TOP:
        _z, value, slope = coordinate_at(step, 2, s)
    else:
        value, slope = _separation_rate(field, step, kind - ABOUT_SPHERE, s)
    return value * sense, where(active, value / slope, 0.0)


@inlined
def _separation_rate(field: FieldArrays, step: Step, sphere: int, s: Lanes) -> tuple[Lanes, Lanes]:
    """The first two derivatives in s of half the squared distance from the centre or a sphere."""
    h = step.length
    t = step.start[TIME] + s * h
    # Newton's method needs the sphere's acceleration only roughly.
    now, past = centre_at(field.moving, sphere, t), centre_at(field.moving, sphere, t - 1e-3 * h)
    value = slope = spread(0.0)
    for axis in range(3):
        x, rate, bend = coordinate_at(step, axis, s)
        x, rate = x - now[axis], rate - h * now[3 + axis]
        bend -= 1e3 * h * (now[3 + axis] - past[3 + axis])
        value, slope = value + x * rate, slope + (rate * rate + x * bend)
    return value, slope
