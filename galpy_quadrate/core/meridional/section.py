"""Measures stepped orbits from their passages through the plane z = 0.

A regular orbit passes through one smooth curve of (R, vR), whose area is J_r, and moves along it
by a constant angle each time. The time, the azimuth and the integral of v^2 at the passages are
then straight lines plus sine series in that curve's anomaly, and the slopes give the frequencies
and J_z. An orbit in a resonance leaves gaps in the curve, and a chaotic one strays from it.
"""

from typing import Any, NamedTuple

import numpy as np

from ..blocks import run_blocks
from ..jit import Array
from . import stepping as at
from .formula import SHELL_SHARE
from .table import MeridionalTable
from .walkers import Walkers, cylindrical

__all__ = ["IRREGULAR", "Measured", "Section", "measure_orbits", "trace_section"]

# The error of an orbit that has no true actions: no digit is promised.
IRREGULAR = 1.0
# Passages, two to a vertical period. An orbit goes on to the next count until it meets its goal,
# and is irregular if it is still worse than _REGULAR after the last.
_PASSAGES = (48, 96, 192, 512)
_REGULAR = 1e-2
_ATTEMPTS_PER_PASSAGE = 600  # some thirty times the usual
_ORBITS_AT_ONCE = 128  # their series then stay in the cache
# Passages for each harmonic that is fitted, and a damping that bridges gaps smoothly.
_PER_HARMONIC, _MOST_HARMONICS, _RIDGE = 4, 28, 1e-11
# The errors that follow from the scatter about the curve, and from the square of its widest gap,
# by which an orbit misses its corners. Against runs ten times as long, these cover 19 cases in 20.
_SCATTER, _CORNER = 0.5, 0.04
# A curve narrower than this in ln R is lost in the steps' errors.
_NARROWEST = 2e-4


class Measured(NamedTuple):
    """For each orbit. The azimuthal angle counts from the star's own phi."""

    jr: Array
    jz: Array
    Or: Array
    Op: Array
    Oz: Array
    wr: Array
    wp: Array
    wz: Array
    rperi: Array
    rap: Array
    zmax: Array
    error: Array


class Section(NamedTuple):
    """The passages of regular orbits, as (orbits, passages), and what they measure."""

    measured: Measured
    time: Array
    states: Array  # with a last axis of (R, vR, vT, z, vz, phi), phi unwrapped


def measure_orbits(table: MeridionalTable, states: Array, goal: float) -> Measured:
    """Step bound states that leave the plane until the error is below `goal`, or for the limit."""
    out = np.empty((len(Measured._fields), len(states)))

    def task(rows: slice, _: slice) -> None:
        found, widths = _measure(table, states[rows], goal)
        if len(narrow := np.flatnonzero(widths < _NARROWEST)):
            # A shell orbit has the frequencies of its near neighbours, and their shape of curve.
            kicked = states[rows][narrow]
            kicked[:, 1] += 4 * _NARROWEST * np.linalg.norm(kicked[:, [1, 2, 4]], axis=1)
            near, near_widths = _measure(table, kicked, goal)
            near[0] *= (widths[narrow] / near_widths) ** 2
            found[:8, narrow], found[-1, narrow] = near[:8], near[-1]
        out[:, rows] = found

    run_blocks(len(states), 1, task, _ORBITS_AT_ONCE)
    return Measured(*out)


def trace_section(table: MeridionalTable, states: Array, goal: float) -> Section:
    """The greatest number of passages, for all alike."""
    walkers, count = Walkers(table, states, _step_tolerance(goal)), _PASSAGES[-1]
    passages = walkers.next_events(at.AT_PLANE, count, count * _ATTEMPTS_PER_PASSAGE)
    measured = Measured(*_analyse(table, states, passages, walkers.extremes())[0])
    met = cylindrical(passages[..., at.X : at.Z + 1], passages[..., at.VX : at.VZ + 1])
    met[..., 5] = passages[..., at.AZIMUTH]
    return Section(measured, passages[..., at.TIME], met)


def _step_tolerance(goal: float) -> float:
    return min(max(1e-3 * goal, 1e-10), 2e-6)


def _measure(table: MeridionalTable, states: Array, goal: float) -> tuple[Array, Array]:
    """Rows of Measured, and each curve's width in ln R."""
    walkers = Walkers(table, states, _step_tolerance(goal))
    out, widths = np.empty((len(Measured._fields), len(states))), np.empty(len(states))
    todo, passages = np.arange(len(states)), np.empty((len(states), 0, at.EVENT_FIELDS))
    for count in _PASSAGES:
        more = count - passages.shape[1]
        found = walkers.next_events(at.AT_PLANE, more, more * _ATTEMPTS_PER_PASSAGE)
        passages = np.concatenate([passages, found], axis=1)
        out[:, todo], widths[todo] = _analyse(table, states[todo], passages, walkers.extremes())
        # An orbit that left the potential's domain has not shown its extremes.
        out[-4:-1, todo[walkers.lost()]] = np.nan
        left = ~(out[-1, todo] <= goal) & (widths[todo] >= _NARROWEST)
        todo, passages = todo[left], passages[left]
        walkers.keep(left)
        if not len(todo):
            break
    out[-1] = np.where(out[-1] <= _REGULAR, out[-1], IRREGULAR)
    return out, widths


def _analyse(
    table: MeridionalTable, states: Array, passages: Array, extremes: Array
) -> tuple[Array, Array]:
    """Rows of Measured, and the width in ln R, from (orbits, count, EVENT_FIELDS) passages."""
    time, x, y, _, swept, vx, vy, vz, azimuth = np.ascontiguousarray(passages.transpose(2, 0, 1))
    R, count = np.sqrt(x * x + y * y), time.shape[1]
    angle, reach2 = _polar(R, (x * vx + y * vy) / R, vz)
    cosines, sines = _waves(angle, min(count // _PER_HARMONIC, _MOST_HARMONICS))
    jr, jr_error = _area(cosines, reach2)

    swept = swept - (states[:, 0] * states[:, 2])[:, None] * azimuth
    values = np.stack([_unwrapped(angle, azimuth), time, azimuth, swept], axis=2)
    slopes, firsts, others = _trends(sines, values)
    plain = (values[:, -1] - values[:, 0]).T / (count - 1)
    # An orbit along the axis is the limit of radial ones: all its action is J_r.
    axial = ~R.any(axis=1)
    plain[0, axial], plain[2, axial] = 2 * np.pi, np.pi

    def elements(slopes: Array, jr: Array) -> Array:
        turn, interval, advance, action = slopes
        jz = (action - turn * jr) / np.pi
        return np.array([jz, turn / interval, advance / interval, np.pi / interval])

    jz, Or, Op, Oz = fitted = elements(slopes, jr)
    drift = np.max([np.abs(elements(other, jr) - fitted) for other in others], axis=0)
    jz_error = (drift[0] + jr_error * Or / Oz) / np.abs(jz)
    low_jz, low_error = _low_action(table, R, vz, extremes[2], Oz)
    errors = [
        jr_error / (jr + SHELL_SHARE * np.abs(jz)),
        np.fmin(jz_error, low_error),
        *(drift[1:] / [Or, np.maximum(np.abs(Op), 1e-3 * Oz), Oz]),
        _CORNER * _widest_gap(firsts[0, :, None] + slopes[0, :, None] * np.arange(count)) ** 2,
    ]
    error = np.max(errors, axis=0)

    # Where the fit means nothing, plain means still do.
    if (wild := ~(error <= _REGULAR)).any():
        jr[wild] = np.where(axial, plain[3] / (2 * np.pi), _plain_area(angle, reach2))[wild]
        jz, Or, Op, Oz = np.where(wild, elements(plain, jr), fitted)
    jz = np.where(low_error < jz_error, low_jz, np.maximum(jz, 0.0))
    firsts = np.where(wild, np.nan_to_num(values[:, 0].T), firsts)
    start = np.where(vz[:, 0] > 0, 0.0, np.pi)
    angles = np.array([firsts[0], firsts[2], start]) - np.array([Or, Op, Oz]) * firsts[1]
    return np.array([jr, jz, Or, Op, Oz, *angles, *extremes, error]), np.ptp(np.log(R), axis=1)


def _polar(R: Array, vR: Array, vz: Array) -> tuple[Array, Array]:
    """Polar angle from the inner end, and radius squared, in a plane with the areas of (R, vR).

    Its abscissa is ln R, in which even an eccentric orbit's curve is nearly round; or sqrt(R)
    near the axis, for an orbit that crosses it within a core.
    """
    core2 = np.mean((R * vz) ** 2, axis=1) / np.max(vz * vz, axis=1) - 3 * R.min(axis=1) ** 2
    root = np.sqrt(R)
    padded = root + np.maximum(core2, 0.0)[:, None] ** 0.25
    place, momentum = 2 * np.log(padded), vR * root * padded
    low, high = place.min(axis=1, keepdims=True), place.max(axis=1, keepdims=True)
    aspect = np.sqrt((high - low) / (2 * np.abs(momentum).max(axis=1, keepdims=True)))
    along, across = ((low + high) / 2 - place) / aspect, momentum * aspect
    return np.arctan2(across, along), along * along + across * across


def _waves(angle: Array, harmonics: int) -> Array:
    """cos(n angle) and sin(n angle) from n = 0, as (2, orbits, n, passages)."""
    waves = np.empty((harmonics + 1, 2, *angle.shape))
    waves[0, 0], waves[0, 1], waves[1, 0], waves[1, 1] = 1.0, 0.0, np.cos(angle), np.sin(angle)
    twice = 2 * waves[1, 0]
    for n in range(2, harmonics + 1):
        np.subtract(twice * waves[n - 1], waves[n - 2], out=waves[n])
    return waves.transpose(1, 2, 0, 3)


def _area(cosines: Array, reach2: Array) -> tuple[Array, Array]:
    """The area over 2 pi, and its error: what fewer terms would change, and the scatter."""
    size = cosines.shape[1]
    normal, known = cosines @ cosines.swapaxes(1, 2), cosines @ reach2[..., None]
    ridge, fewer = _RIDGE * np.arange(size) ** 4, slice(size * 2 // 3)
    terms = _solve(normal, known, ridge)
    rough = _solve(normal[:, fewer, fewer], known[:, fewer], ridge[fewer])
    scatter = np.abs(reach2 - (terms.swapaxes(1, 2) @ cosines)[:, 0]).mean(axis=1)
    return terms[:, 0, 0] / 2, (np.abs(terms - rough[:, :1])[:, 0, 0] + _SCATTER * scatter) / 2


def _plain_area(angle: Array, reach2: Array) -> Array:
    """The same, taking the radius of the nearest passage."""
    order = np.argsort(np.abs(angle))
    angle, reach2 = (np.take_along_axis(a, order, 1) for a in (np.abs(angle), reach2))
    edges = np.pad((angle[:, 1:] + angle[:, :-1]) / 2, ((0, 0), (1, 1)), constant_values=(0, np.pi))
    return np.sum(reach2 * np.diff(edges), axis=1) / (2 * np.pi)


def _wrapped(angle: Array) -> Array:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def _unwrapped(angle: Array, azimuth: Array) -> Array:
    """The angle with the whole turns that it makes between passages."""
    # Its rank among the others gains nearly the same each time, however uneven the angle itself.
    count = angle.shape[1]
    even = np.copysign(np.argsort(np.argsort(np.abs(angle))) + 0.5, angle) * (np.pi / count)
    gains = np.diff(even)
    # Or / |Op| is between 1 and 2, which settles the turns. It is less than one turn, unless the
    # orbit is a tube about the long axis of a prolate potential.
    expected = np.maximum(1.5 * np.abs(azimuth[:, -1] - azimuth[:, 0]) / (count - 1), np.pi)
    expected += _wrapped(
        np.arctan2(np.sin(gains).sum(axis=1), np.cos(gains).sum(axis=1)) - expected
    )
    gains = expected[:, None] + _wrapped(gains - expected[:, None])
    return angle + np.pad(np.cumsum(gains - np.diff(even), axis=1), ((0, 0), (1, 0)))


def _trends(sines: Array, values: Array) -> tuple[Array, Array, list[Array]]:
    """The slopes per passage of the values' straight parts, and where those are at the first.

    Then the slopes that a fit with some curvature has earlier and later, which tell the error.
    """
    size, count = sines.shape[1] + 1, sines.shape[2]
    place = (np.arange(count) + 0.5) / count - 0.5
    # The window keeps the harmonics that are not fitted out of the slope.
    window = np.cos(np.pi * place)
    basis = np.empty((len(sines), size + 2, count))
    basis[:, [0, 1, -2, -1]] = place ** np.arange(4)[:, None] * window
    np.multiply(sines[:, 1:], window, out=basis[:, 2:-2])
    normal, known = basis @ basis.swapaxes(1, 2), basis @ (values * window[:, None])
    ridge = _RIDGE * np.pad(np.arange(size - 1), (1, 2)) ** 4
    level, slope = _solve(normal[:, :size, :size], known[:, :size], ridge[:size]).T.swapaxes(0, 1)[
        :2
    ]
    curved = _solve(normal, known, ridge).T.swapaxes(0, 1)
    others = [curved[1] + at * (2 * curved[-2] + 3 * at * curved[-1]) for at in (-0.15, 0.15)]
    return slope / count, level + slope * place[0], [other / count for other in others]


def _solve(normal: Array, known: Array, ridge: Any) -> Array:
    """Damped normal equations. One that is not finite gives NaN, where LAPACK might raise."""
    usable = np.isfinite(normal.sum(axis=(1, 2)) + known.sum(axis=(1, 2)))[:, None, None]
    damped = np.where(usable, normal + normal[:, :1, :1] * np.diag(ridge), np.eye(len(ridge)))
    return np.where(usable, np.linalg.solve(damped, np.where(usable, known, 0.0)), np.nan)


def _widest_gap(angle: Array) -> Array:
    """In the upper half of the curve, which mirrors the lower."""
    folded = np.sort(np.abs(_wrapped(angle)), axis=1)
    return np.diff(folded, prepend=-folded[:, :1], append=2 * np.pi - folded[:, -1:]).max(axis=1)


def _low_action(
    table: MeridionalTable, R: Array, vz: Array, zmax: Array, frequency: Array
) -> tuple[Array, Array]:
    """J_z of an orbit so low that the vertical force is linear, and the error of taking it so.

    J_z is then lost in the difference that gives it otherwise.
    """
    window = np.sin(np.pi * (np.arange(R.shape[1]) + 0.5) / R.shape[1]) ** 2
    mean, rough = (np.sum(2 * w / (vz * vz), axis=1) / w.sum() for w in (window**2, window))
    inner = R.min(axis=1)
    stiffness = table.field(inner[:, None], zmax[:, None] * [0, 1]).vertical
    error = np.abs(stiffness[:, 1] / stiffness[:, 0] - 1) + np.abs(rough / mean - 1)
    return 1 / (frequency * mean), error + (zmax / inner) ** 2
