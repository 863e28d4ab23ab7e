"""The task that carries the derivatives of an orbit's state with respect to its first state.

A small deviation d obeys d'' = T d, where T is the tide along the orbit: equation 20 of
docs/method.md. Six deviations are taken through the stages of each accepted step.
"""

from typing import Any

import numpy as np

from ..field.acceleration import Field, FieldArrays
from ..field.tide import tide
from ..jit import Array, helper
from ..vector.lanes import WIDTH, Lanes, Mask, first, spread, where
from ..vector.records import Rows, allocate_records, rows, viewer
from . import events, nystrom
from .dense import interpolate
from .layout import STAGE_FIELDS, STATE_FIELDS, TALLIES, TIME, Step, X, Y, Z
from .nystrom import STAGES, TERMS
from .stepping import task, weighted

__all__ = ["follow_deviations"]

_DEVIATIONS = 6
_PER_DEVIATION = STAGES * STAGE_FIELDS


class _Work:
    pulls: Rows = rows(_DEVIATIONS * _PER_DEVIATION)  # T d at each stage, spaced as the stages are
    to_position: Rows = rows(STAGES)  # their weights at some fraction of the step
    to_velocity: Rows = rows(STAGES)


_work_in = viewer(_Work)


def follow_deviations(
    field: Field, states: Array, tolerance: float, times: Array, attempts: Any, start: Any = 0.0
) -> tuple[Array, Array, Any]:
    """As `events.follow`, with (orbits, nt, 6, 6) Cartesian derivatives before the outcomes."""
    # The steps follow any vertical motion, however slight, and a vertical deviation needs that too.
    states, planar = states.copy(), (states[:, 3] == 0) & (states[:, 4] == 0)
    states[planar, 3] = 1e-60 * states[planar, 0]
    unit = np.tile(np.eye(6).ravel(), (len(states), 1))
    variant = events.Variant(_record_deviations, unit, allocate_records(_Work))
    found, outcomes = events.follow(field, states, tolerance, times, attempts, start, variant)
    return found[..., :6], found[..., 6:].reshape(*times.shape, 6, 6).swapaxes(2, 3), outcomes


@task
def _record_deviations(field: FieldArrays, step: Step, accepted: Mask, arguments: Any) -> Mask:
    times, found, memory = arguments
    work, deviations, later = _work_in(memory, 0), step.start[TALLIES:], step.event[STATE_FIELDS:]
    _take_stages(field, step, work)
    while True:
        due, s, finished = events.next_time(step, accepted, times)
        if first(due) == WIDTH:
            break
        interpolate(step, s)
        _deviations_at(step, work, s, later)
        events.record(step, due, times.shape[1] - 1, found)
    _deviations_at(step, work, spread(1.0), later)
    for n in range(6 * _DEVIATIONS):
        deviations[n] = where(accepted, later[n], deviations[n])
    return finished


@helper
def _take_stages(field: FieldArrays, step: Step, work: _Work) -> None:
    """The last stage has no weight in any result, and is left out."""
    h = step.length
    for n in range(STAGES - 1):
        stage, lapse = step.stages[n * STAGE_FIELDS :], h * nystrom.NODES[n]
        xx, yy, zz, xy, xz, yz = tide(field, stage[TIME], stage[X], stage[Y], stage[Z])
        for k in range(_DEVIATIONS):
            d, pulls = step.start[TALLIES + 6 * k :], work.pulls[k * _PER_DEVIATION :]
            bend = weighted(pulls, nystrom.TO_POSITION[n], n)
            x = d[0] + (lapse * d[3] + h * h * bend[0])
            y = d[1] + (lapse * d[4] + h * h * bend[1])
            z = d[2] + (lapse * d[5] + h * h * bend[2])
            pull = pulls[n * STAGE_FIELDS :]
            pull[0], pull[1] = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z
            pull[2] = xz * x + yz * y + zz * z


@helper
def _deviations_at(step: Step, work: _Work, s: Lanes, out: Rows) -> None:
    """At the fraction s of the step, by the same polynomial as in `dense`."""
    h = step.length
    for n in range(STAGES - 1):
        once = twice = spread(0.0)
        for power in range(TERMS - 1, -1, -1):
            term = nystrom.TO_POWERS[power, n] / (power + 1)
            once, twice = (once + term) * s, (twice + term / (power + 2)) * s
        work.to_velocity[n], work.to_position[n] = h * once, h * h * s * twice
    for k in range(_DEVIATIONS):
        d, pulls = step.start[TALLIES + 6 * k :], work.pulls[k * _PER_DEVIATION :]
        for axis in range(3):
            position, velocity = d[axis] + s * h * d[3 + axis], d[3 + axis]
            for n in range(STAGES - 1):
                position += work.to_position[n] * pulls[n * STAGE_FIELDS + axis]
                velocity += work.to_velocity[n] * pulls[n * STAGE_FIELDS + axis]
            out[6 * k + axis], out[6 * k + 3 + axis] = position, velocity
