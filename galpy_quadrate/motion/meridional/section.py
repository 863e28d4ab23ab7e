"""Measures stepped orbits from their passages through the plane z = 0, before and after t = 0.

A regular orbit's passages lie on one smooth curve. An orbit in a resonance leaves gaps in the
curve, and a chaotic one strays from it.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.blocks import run_blocks
from ...core.field.table import MeridionalTable
from ...core.meridional.formula import SHELL_SHARE
from ...core.meridional.passages import PASSAGE_FIELDS, Passages
from .curve import Curve

__all__ = ["AMBIGUOUS", "IRREGULAR", "PASSAGES", "Measured", "Section", "measure_orbits"]

# The error of an orbit that has no true actions: no digit is promised.
IRREGULAR = 1.0
# That of a regular orbit whose actions are those of an orbit in another family too.
AMBIGUOUS = 0.9
# Passages, two to a vertical period. An orbit goes on to the next count until it meets its goal,
# and is irregular if it is still worse than _REGULAR after the last.
PASSAGES = (48, 96, 192, 512)
_REGULAR = 2e-2
_ATTEMPTS_PER_PASSAGE = 600  # some thirty times the usual
_ORBITS_AT_ONCE = 128  # their series then stay in the cache
# The errors that follow from the scatter about the curve, from its widest gap, and
# from what the corners add to the extremes. They cover nine in ten of runs ten times as long.
_SCATTER, _GAP, _CORNER = 0.5, 0.16, 0.2
_BOTH_WAYS = 2  # the inverse errs as much again
# A step's tolerance, against the goal. The steps then err by a hundredth of the goal or less in
# nine orbits of ten, even through a thin gas disc.
_STEP_SHARE = 1.5e-3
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
    _relabel_inner_tubes(table, states, measured := Measured(*out))
    return measured


def _relabel_inner_tubes(table: MeridionalTable, states: Array, measured: Measured) -> None:
    """Beyond its core, a prolate potential has a second family of tubes, with Or > 2 Oz.

    No labels join them smoothly to the first, so Or counts only the part of a turn by which each
    passage moves along the curve. The angles still grow evenly, and Or jr + Oz jz is unchanged.
    """
    rows = np.flatnonzero(measured.Or > 2 * measured.Oz)
    if len(rows):
        radius = table.circular_orbits(table.energy(states[rows]))[0]
        field = table.field(radius[:, None] * [1.0, 1.001])
        epicycle2 = 4 * field.radial[:, 0] + np.diff(field.radial)[:, 0] / 0.001
        rows = rows[epicycle2 < 4 * field.vertical[:, 0]]
        measured.jz[rows] += 2 * measured.jr[rows]
        measured.Or[rows] -= 2 * measured.Oz[rows]
        measured.wr[rows] -= 2 * measured.wz[rows]
        measured.error[rows] = np.maximum(measured.error[rows], AMBIGUOUS)


def _measure(table: MeridionalTable, states: Array, goal: float) -> tuple[Array, Array]:
    """Rows of Measured, and each curve's width in ln R."""
    out, widths = np.empty((len(Measured._fields), len(states))), np.empty(len(states))
    section, todo = Section(table, states, goal), np.arange(len(states))
    for count in PASSAGES:
        out[:, todo] = section.measure(count)
        widths[todo] = np.ptp(np.log(section.curve.R), axis=1)
        left = ~(out[-1, todo] <= goal) & (widths[todo] >= _NARROWEST)
        if not len(todo := todo[left]):
            break
        section.keep(left)
    return out, widths


class Section:
    """Orbits that are stepped both ways, so that their angles are known best at t = 0."""

    def __init__(self, table: MeridionalTable, states: Array, goal: float) -> None:
        self._table, self._tolerance = table, min(max(_STEP_SHARE * goal, 3e-9), 3e-5)
        R, vR, vT, z, vz = states.T[:5]
        self._momentum, self._energy = R * vT, table.energy(states)
        # Neither half would count a passage at exactly t = 0.
        z = np.where(z == 0, -np.copysign(1e-100 * R, vz), z)
        both = np.repeat(np.transpose([R, vR, vT, z, vz]), 2, axis=0)
        self._orbits = Passages(table, both, self._tolerance, np.tile([-1.0, 1.0], len(states)))
        self._passages = np.empty((len(states), 0, PASSAGE_FIELDS))

    def keep(self, chosen: Any) -> None:
        self._orbits.keep(np.repeat(chosen, 2))
        self._momentum, self._energy = self._momentum[chosen], self._energy[chosen]
        self._passages = self._passages[chosen]

    def measure(self, count: int) -> Measured:
        """Step on to this many passages, and fit `curve` to them."""
        more = (count - self._passages.shape[1]) // 2
        found = self._orbits.next(more, more * _ATTEMPTS_PER_PASSAGE)
        self._passages = np.concatenate([found[::2, ::-1], self._passages, found[1::2]], axis=1)
        self.curve = Curve(self._passages, self._momentum)
        met = _widest(self._orbits.extremes().reshape(3, -1, 2))
        *elements, error = _elements(self._table, self.curve, met[2])
        extremes = _widest(np.dstack([met, self._corners(error <= _REGULAR)]))
        error = np.maximum(error, _BOTH_WAYS * _CORNER * np.abs(extremes / met - 1).max(axis=0))
        regular = error <= _REGULAR
        # An orbit that left the potential's domain has not shown its extremes.
        met[:, self._orbits.lost().reshape(-1, 2).any(axis=1)] = np.nan
        extremes = np.where(regular, extremes, met)
        return Measured._make([*elements, *extremes, np.where(regular, error, IRREGULAR)])

    def passage_at(self, phase: Array, irregular: Any = False) -> tuple[Array, Array]:
        """Upward states at (orbits, points) phases, with phi their lead; and their lead in time."""
        found = np.array(self.curve.passage_at(phase))
        for row in np.flatnonzero(irregular).tolist():
            found[:3, row], found[3:, row] = self.curve.nearest_passage(row, phase[row]), 0.0
        R, vR, vz, time, azimuth = found
        momentum, span = self._momentum[:, None], R * self.curve.aspect
        # The least change, each coordinate against its own range, that restores the energy.
        action = self.curve.area[:, None]
        for _ in range(2):
            field, vT2 = self._table.field(R), (momentum / R) ** 2
            surplus = field.potential + (vR * vR + vT2 + vz * vz) / 2 - self._energy[:, None]
            pull = R * field.radial - vT2 / R
            moves = pull * action * span**2, vR * action / span**2, vz**3
            share = surplus / (pull * moves[0] + vR * moves[1] + vz * moves[2])
            R, vR, vz = R - share * moves[0], vR - share * moves[1], vz - share * moves[2]
        return np.stack([R, vR, momentum / R, 0 * R, vz, azimuth], axis=-1), time

    def _corners(self, wanted: Any) -> Array:
        """(3, orbits, 4) extremes of the arcs that start or peak at either end of the curve."""
        ends = np.array([0.0, np.pi, 0.0, np.pi]) - self.curve.slopes[0, :, None] * [0, 0, 0.5, 0.5]
        starts = self.passage_at(np.where(wanted[:, None], ends, np.nan))[0].reshape(-1, 6)
        extremes, usable = np.full((3, len(starts)), np.nan), np.isfinite(starts.sum(axis=1))
        arcs = Passages(self._table, starts[usable], self._tolerance)
        arcs.next(1, _ATTEMPTS_PER_PASSAGE)
        extremes[:, usable] = arcs.extremes()
        return extremes.reshape(3, -1, 4)


def _widest(extremes: Array) -> Array:
    """The least r, the greatest r and the greatest height, along the last axis."""
    return np.array([np.fmin.reduce(extremes[0], axis=1), *np.fmax.reduce(extremes[1:], axis=2)])


def _elements(table: MeridionalTable, curve: Curve, zmax: Array) -> Array:
    """Rows of Measured, without the extremes."""
    first = curve.count // 2
    start = np.where(curve.vz[:, first] > 0, 0.0, np.pi)

    def of(jr: Array, slopes: Array, levels: Array) -> Array:
        turn, interval, advance, action = slopes
        rates = np.array([turn, advance, np.pi + 0 * turn]) / interval
        angles = np.array([levels[0], levels[2], start]) - rates * levels[1]
        return np.array([jr, (action - turn * jr) / np.pi, *rates, *angles])

    jr, jz, Or, Op, Oz = (fitted := of(curve.area, curve.slopes, curve.levels))[:5]
    drift = np.max([np.abs(of(jr, *variant) - fitted) for variant in curve.variants], axis=0)
    jr_error = curve.area_change + _SCATTER * curve.scatter
    jz_error = (drift[1] + jr_error * Or / Oz) / np.abs(jz)
    low_jz, low_error = _low_action(table, curve.R, curve.vz, zmax, Oz)
    errors = [
        jr_error / (jr + SHELL_SHARE * np.abs(jz)),
        np.fmin(jz_error, low_error),
        *(drift[2:5] / [Or, np.maximum(np.abs(Op), 1e-3 * Oz), Oz]),
        _GAP * curve.widest_gap() ** 4,
    ]
    error = _BOTH_WAYS * np.max(errors, axis=0)

    # Where the fit means nothing, plain means still do.
    if (wild := ~(error <= _REGULAR)).any():
        means = (curve.values[:, -1] - curve.values[:, 0]).T / (curve.count - 1)
        # An orbit along the axis is the limit of radial ones: all its action is J_r.
        axial = ~curve.R.any(axis=1)
        means[0, axial], means[2, axial] = 2 * np.pi, np.pi
        jr = np.where(axial, means[3] / (2 * np.pi), curve.rough_area())
        fitted = np.where(wild, of(jr, means, np.nan_to_num(curve.values[:, first].T)), fitted)
    fitted[1] = np.where(low_error < jz_error, low_jz, np.maximum(fitted[1], 0.0))
    return np.array([*fitted, error])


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
