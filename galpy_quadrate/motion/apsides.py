"""Finds the extremes of an orbit's distance from a centre, given only a way to follow it.

Each orbit is sampled at steps that are short beside the time in which it can change its course.
An apsis lies between two samples whose radial velocities differ in sign, and is then found as the
zero of that velocity.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.integrate.coordinates import cartesian
from ..core.integrate.outcomes import Outcome
from ..core.jit import Array
from ..numerics.roots import solve

__all__ = ["search_apsides", "separation"]

Follow = Callable[[Array, Array, Array], tuple[Array, Array]]
Centre = Callable[[Array], Array] | None  # from times to Cartesian states; None is the origin

_SAMPLES = 32  # of each orbit in a round
# The step aimed at and the longest accepted, as shares of the time to change course.
_STEP, _LONGEST_STEP = 0.08, 0.2
_MOST_ROUNDS = 2000
_ORBITS_AT_ONCE = 4096


def separation(states: Array, times: Array, centre: Centre) -> Array:
    """(x, y, z, vx, vy, vz) along the last axis, relative to the centre's."""
    points = np.concatenate(cartesian(states), axis=-1)
    return points if centre is None else points - centre(times)


def search_apsides(
    follow: Follow,
    states: Array,
    start: Array | float,
    end: Array | float,
    centre: Centre,
    most: int | None,
) -> tuple[Array, Array, Array, Array]:
    """The fields of `flow.Apsides`."""
    count = len(states)
    start, end = start + np.zeros(count), end + np.zeros(count)
    outcomes, found = np.zeros(count, int), [np.empty((4, 0))]
    for first in range(0, count, _ORBITS_AT_ONCE):
        rows = slice(first, first + _ORBITS_AT_ONCE)
        brackets, outcomes[rows] = _bracket(
            follow, states[rows], start[rows], end[rows], centre, most or np.inf
        )
        if len(brackets):
            times, distances = _refine(follow, brackets, centre)
            found.append(np.array([brackets[:, 0] + first, times, distances, brackets[:, 1]]))
    listed = np.hstack(found)
    listed = listed[:, np.argsort(listed[0], kind="stable")]
    row = listed[0].astype(int)
    column = np.arange(len(row)) - np.searchsorted(row, row)
    table = np.full((3, count, column.max(initial=-1) + 1), np.nan)
    table[:, row, column] = listed[1:]
    table = table[:, :, :most]
    return table[0], table[1], table[2] == 1, outcomes


def _bracket(
    follow: Follow, states: Array, start: Array, end: Array, centre: Centre, most: float
) -> tuple[Array, Array]:
    """Rows of (orbit, is a pericentre, time before, time after, state before); and the outcomes."""
    states, now, end, sense = states.copy(), start.copy(), end.copy(), np.sign(end - start)
    speed = np.linalg.norm(states[:, [1, 2, 4]], axis=1)
    step = np.fmin(_STEP * np.hypot(states[:, 0], states[:, 3]) / speed, abs(end - now) / _SAMPLES)
    outcomes, met, going = np.zeros(len(now), int), np.zeros(len(now)), np.ones(len(now), bool)
    brackets = [np.empty((0, 10))]
    for _ in range(_MOST_ROUNDS):
        if not len(rows := np.flatnonzero(going)):
            break
        ahead, left = step[rows, None] * np.arange(_SAMPLES + 1), abs(end - now)[rows, None]
        times = np.where(ahead < left, now[rows, None] + sense[rows, None] * ahead, end[rows, None])
        samples, endings = follow(states[rows], times, now[rows])
        # An orbit that is lost is searched up to its last sample, and not lost again and again.
        known = np.logical_and.accumulate(np.isfinite(samples[..., 0]), axis=1).sum(axis=1)
        lost = np.flatnonzero(known <= _SAMPLES)
        end[rows[lost]] = times[lost, np.maximum(known[lost] - 1, 0)]
        outcomes[rows[lost]] = endings[lost]
        relative = separation(samples, times, centre)
        shares = _share_of_course(separation(samples, times, None), times)
        if centre is not None:
            shares = np.maximum(shares, _share_of_course(relative, times))
        accepted = np.logical_and.accumulate(shares <= _LONGEST_STEP, axis=1)
        taken, each = accepted.sum(axis=1), np.arange(len(rows))

        receding = np.sum(relative[..., :3] * relative[..., 3:], axis=2) * sense[rows, None]
        before, after = receding[:, :-1], receding[:, 1:]
        # An orbit that starts exactly at an apsis has met it.
        turns = (before * after < 0) | ((before == 0) & (after != 0))
        i, j = np.nonzero(accepted & turns)
        brackets.append(
            np.c_[rows[i], after[i, j] > 0, times[i, j], times[i, j + 1], samples[i, j]]
        )
        np.add.at(met, rows[i], 1)

        states[rows], now[rows] = samples[each, taken], times[each, taken]
        last = shares[each, np.minimum(taken, _SAMPLES - 1)]
        step[rows] *= np.fmin(_STEP / last, 4.0)
        going[rows] = (sense * (end - now) > 0)[rows] & (met[rows] < most)
    outcomes[met >= most] = Outcome.FINISHED
    outcomes[np.isnan(sense)] = Outcome.INVALID_START
    return np.vstack(brackets), np.where(going, Outcome.TOO_MANY_STEPS, outcomes)


def _share_of_course(points: Array, times: Array) -> Array:
    """Each step over the time in which the orbit could cross, or fall through, its distance."""
    distance, speed = (np.linalg.norm(half, axis=2) for half in np.split(points, 2, axis=2))
    nearest, dt = np.minimum(distance[:, :-1], distance[:, 1:]), abs(np.diff(times))
    kick = np.linalg.norm(np.diff(points[..., 3:], axis=1), axis=2)
    crossing = np.maximum(speed[:, :-1], speed[:, 1:]) * dt / nearest
    return np.maximum(crossing, np.sqrt(kick * dt / nearest))


def _refine(follow: Follow, brackets: Array, centre: Centre) -> tuple[Array, Array]:
    """The time and the distance of the apsis in each bracket."""
    sign, before, after, states = 2 * brackets[:, 1] - 1, *brackets[:, 2:4].T, brackets[:, 4:]

    def relative(times: Array, rows: Any) -> Array:
        found = follow(np.ascontiguousarray(states[rows]), times[:, None], before[rows])[0]
        return separation(found[:, 0], times, centre)

    def rising(times: Array, rows: Any) -> Array:
        point = relative(times, rows := rows.astype(int))
        return sign[rows] * np.sum(point[:, :3] * point[:, 3:], axis=1)

    rows = np.arange(len(brackets))
    times = solve(rising, np.minimum(before, after), np.maximum(before, after), rows)
    return times, np.linalg.norm(relative(times, rows)[:, :3], axis=1)
