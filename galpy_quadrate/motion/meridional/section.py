"""Measures stepped orbits on the surface of section z = 0, from passages before and after t = 0.

A regular orbit's passages lie on one invariant curve, which gives its actions, frequencies and
angles. An orbit that is trapped in a resonance draws a chain of islands instead, and a chaotic one
a cloud. Those have no true actions, and are given their mean ones.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...core import Array
from ...core.blocks import run_blocks
from ...core.field.table import MeridionalTable
from ...core.meridional import passages as at
from ...core.meridional.curve_fit import MOST_HARMONICS
from ...core.meridional.formula import SHELL_SHARE
from ...core.meridional.passages import Passages
from .curve import Curve
from .elements import Fitted, fitted_elements, mean_elements

__all__ = ["PASSAGES", "Kind", "Measured", "Section", "measure_fixed", "measure_orbits"]

# Passages, two to a vertical period, and the harmonics that are fitted to them. An orbit goes on to
# the next count until it meets its goal or is seen to be irregular.
_HARMONICS = {24: 32, 48: 48, 96: 64, 160: 72, 288: 80, 512: 96}
PASSAGES = tuple(_HARMONICS)
_ORBITS_AT_ONCE = 512

# benchmarks/calibrate.py fits the next three constants, or compares them with other values.
# The first number is the penalty on the last harmonic, and the second the power by which it grows.
PENALTY = 0.1, 8
# An orbit is given up as irregular at the first count at which its scatter is above this limit.
IRREGULAR_SCATTER = dict.fromkeys(PASSAGES, 0.013) | {24: 0.2, 48: 0.04}
# The extremes' error is this share of what the corners add to those that the orbit has met.
CORNER_WEIGHT = 0.4

# An orbit is regular if its error is within the first number. Up to the second, its passages still
# hug a curve, whose actions are better than the means of equation 15.
_WORST_REGULAR, _NEARLY_REGULAR = 2e-2, 0.15
_LEAST_FOR_EXTREMES = 96
_BOTH_WAYS = 2  # The inverse errs as much again.
# A step's tolerance, against the goal. The steps then err by a hundredth of the goal or less in
# nine orbits of ten.
_STEP_SHARE = 1.5e-3
_STEP_TOLERANCES = 3e-9, 3e-5
# A curve narrower than this in ln R is lost in the steps' errors.
_NARROWEST = 2e-4


class Kind(IntEnum):
    """What the surface of section shows an orbit to be."""

    REGULAR = 0
    # Regular, but of a prolate potential's second family, whose actions the first has too.
    INNER_TUBE = 1
    # Trapped in a resonance, or chaotic.
    IRREGULAR = 2


# What is reported as the error of the kinds that promise no digit.
_ERRORS = {Kind.INNER_TUBE: 0.9, Kind.IRREGULAR: 1.0}


class Measured(NamedTuple):
    """For each orbit. The azimuthal angle counts from the star's own phi.

    `error` and `kind` are as they stood when the fields before them were settled. The rest are NaN
    unless the extremes are asked for, which takes a longer run that may show more.
    """

    jr: Array
    jz: Array
    Or: Array
    Op: Array
    Oz: Array
    wr: Array
    wp: Array
    wz: Array
    error: Array
    kind: Array
    rperi: Array
    rap: Array
    zmax: Array
    final_error: Array
    final_kind: Array


_ERROR, _KIND, _EXTREMES = (Measured._fields.index(name) for name in ("error", "kind", "rperi"))


def _without_extremes(elements: Array, error: Array, kind: Any) -> Measured:
    unknown = np.full((len(Measured._fields) - _EXTREMES, len(error)), np.nan)
    return Measured._make(np.vstack([elements, error, kind, unknown]))


def measure_orbits(
    table: MeridionalTable, states: Array, goal: float, with_extremes: bool = False
) -> Measured:
    """Step bound states that leave the plane until their errors are below `goal`, if they can be.

    The extremes may need more passages, which change nothing else.
    """
    out = np.empty((len(Measured._fields), len(states)))

    def task(rows: slice, _: slice) -> None:
        found, widths = _measure(table, states[rows], goal, with_extremes)
        if len(narrow := np.flatnonzero(widths < _NARROWEST)):
            # A shell orbit has the frequencies of its near neighbours, and their shape of curve.
            kicked = states[rows][narrow]
            kicked[:, 1] += 4 * _NARROWEST * np.linalg.norm(kicked[:, [1, 2, 4]], axis=1)
            near, near_widths = _measure(table, kicked, goal, False)
            near[0] *= (widths[narrow] / near_widths) ** 2
            found[:_EXTREMES, narrow], found[-2:, narrow] = near[:_EXTREMES], near[_ERROR:_EXTREMES]
        out[:, rows] = found

    run_blocks(len(states), 1, task, _ORBITS_AT_ONCE)
    return _with_inner_tubes(table, states, Measured(*out))


def measure_fixed(table: MeridionalTable, states: Array, count: int) -> Measured:
    """The fit to so many passages of the finest steps, whatever its error.

    Nothing is decided orbit by orbit, so the results are smooth enough to be differenced.
    """
    section = Section(table, states, 0.0)
    section.extend(count, 1e-15 * np.arange(1.0, min(count // 4, MOST_HARMONICS) + 1) ** 4)
    elements, error, _ = section.fitted()
    kind = np.where(error <= _WORST_REGULAR, Kind.REGULAR, Kind.IRREGULAR)
    return _with_inner_tubes(table, states, _without_extremes(elements, error, kind))


def _measure(
    table: MeridionalTable, states: Array, goal: float, with_extremes: bool
) -> tuple[Array, Array]:
    """Rows of Measured, and each curve's width in ln R."""
    out, widths = np.full((len(Measured._fields), len(states)), np.nan), np.empty(len(states))
    section, todo = Section(table, states, goal, with_extremes), np.arange(len(states))
    for count in PASSAGES:
        fresh = ~section.settled
        found = np.array(section.judge(count))
        out[:_EXTREMES, todo[fresh]] = found[:_EXTREMES, fresh]
        radii = section.curve.passages[fresh, :, at.RADIUS]
        widths[todo[fresh]] = np.log(radii.max(axis=1) / radii.min(axis=1))
        narrow = widths[todo] < _NARROWEST
        done = section.settled | narrow
        if with_extremes:
            # Only a long run shows how far an irregular orbit goes, or that it is slowly librating.
            ripe = done & (narrow | (count >= _LEAST_FOR_EXTREMES))
            regular = ripe & (found[_KIND] == Kind.REGULAR)
            *extremes, error = section.extremes(regular)
            kind = np.fmax(out[_KIND, todo], found[_KIND])
            # The longer run also shows how good the settled elements are.
            known = found[_ERROR] + _BOTH_WAYS * _difference(out[:_ERROR, todo], found[:_ERROR])
            known = np.where(kind == Kind.IRREGULAR, _ERRORS[Kind.IRREGULAR], known)
            out[_EXTREMES:, todo] = *extremes, np.fmax(known, error), kind
            done = narrow | (regular & (error <= goal))
        if not len(todo := todo[~done]):
            break
        section.keep(~done)
    return np.array(_with_means(table, states, Measured(*out))), widths


def _difference(first: Array, second: Array) -> Array:
    """The greatest between two sets of elements: relative, or for the angles in radians."""
    jr, jz, Or, Op, Oz = np.abs(second[:5])
    scales = np.array([jr + SHELL_SHARE * jz, jz, Or, np.maximum(Op, 1e-3 * Oz), Oz])
    turns = np.abs(np.angle(np.exp(1j * (first[5:] - second[5:]))))
    return np.vstack([np.abs(first[:5] - second[:5]) / scales, turns]).max(axis=0)


def _with_means(table: MeridionalTable, states: Array, measured: Measured) -> Measured:
    """Fill in the irregular orbits that have no curve."""
    if len(rows := np.flatnonzero((measured.kind == Kind.IRREGULAR) & np.isnan(measured.jr))):
        for values, means in zip(measured, mean_elements(table, states[rows]), strict=False):
            values[rows] = means
    return measured


def _with_inner_tubes(table: MeridionalTable, states: Array, measured: Measured) -> Measured:
    """Beyond its core, a prolate potential has a second family of tubes, with Or > 2 Oz.

    No labels join them smoothly to the first, so Or counts only the part of a turn by which each
    passage moves along the curve. The angles still grow evenly, and Or jr + Oz jz is unchanged.
    """
    rows = np.flatnonzero((measured.Or > 2 * measured.Oz) & (measured.kind == Kind.REGULAR))
    if len(rows):
        radius = table.circular_orbits(table.energy(states[rows]))[0]
        field = table.field(radius[:, None] * [1.0, 1.001])
        epicycle2 = 4 * field.radial[:, 0] + np.diff(field.radial)[:, 0] / 0.001
        rows = rows[epicycle2 < 4 * field.vertical[:, 0]]
        measured.jz[rows] += 2 * measured.jr[rows]
        measured.Or[rows] -= 2 * measured.Oz[rows]
        measured.wr[rows] -= 2 * measured.wz[rows]
        kinds, errors = (measured.kind, measured.final_kind), (measured.error, measured.final_error)
        for kind, error in zip(kinds, errors, strict=True):
            kind[rows] = np.maximum(kind[rows], Kind.INNER_TUBE)
            error[rows] = np.maximum(error[rows], _ERRORS[Kind.INNER_TUBE])
    return measured


class Section:
    """Orbits that are stepped both ways, so that their angles are known best at t = 0."""

    def __init__(
        self, table: MeridionalTable, states: Array, goal: float, with_extremes: bool = False
    ) -> None:
        self._table, self._goal = table, goal
        self.step_tolerance = float(np.clip(_STEP_SHARE * goal, *_STEP_TOLERANCES))
        R, vR, vT, z, vz = states.T[:5]
        self._states, self.settled = states, np.zeros(len(states), bool)
        # Neither half would count a passage at exactly t = 0.
        z = np.where(z == 0, -np.copysign(1e-100 * R, vz), z)
        both = np.repeat(np.transpose([R, vR, vT, z, vz]), 2, axis=0)
        directions = np.tile([-1.0, 1.0], len(states))
        self._orbits = Passages(table, both, self.step_tolerance, directions, None, with_extremes)
        self._passages = np.empty((len(states), 0, at.PASSAGE_FIELDS))

    def keep(self, chosen: Any) -> None:
        self._orbits.keep(np.repeat(chosen, 2))
        self._states, self.settled = self._states[chosen], self.settled[chosen]
        self._passages = self._passages[chosen]

    def extend(self, count: int, penalties: Array) -> None:
        """Step on to this many passages, and fit `curve` to them."""
        more = (count - self._passages.shape[1]) // 2
        found = self._orbits.next(more)
        self._passages = np.concatenate([found[::2, ::-1], self._passages, found[1::2]], axis=1)
        self.curve = Curve(self._passages, penalties)

    def fitted(self) -> Fitted:
        momentum = self._states[:, 0] * self._states[:, 2]
        return fitted_elements(self._table, self.curve, momentum, self.step_tolerance)

    def measure(self, count: int) -> Measured:
        """After one of PASSAGES, without the extremes."""
        return _with_means(self._table, self._states, self.judge(count))

    def judge(self, count: int) -> Measured:
        """The same, with NaN where means are needed. Marks as `settled` what needs no more."""
        orders = np.arange(1, _HARMONICS[count] + 1) / _HARMONICS[count]
        self.extend(count, PENALTY[0] * orders ** PENALTY[1])
        elements, error, scatter = self.fitted()
        irregular = ~(error <= _WORST_REGULAR)
        # More passages shrink the rest of the error, but not the scatter.
        spent = (error < 3 * scatter) & (count > PASSAGES[1])
        hopeless = np.where(irregular, ~(scatter < IRREGULAR_SCATTER[count]), spent)
        settled = (error <= self._goal) | hopeless | (count == PASSAGES[-1])
        # Only the means are continuous across the boundary of a prolate potential's inner tubes.
        curve_serves = (error <= _NEARLY_REGULAR) & (elements[2] < 2 * elements[4])
        elements[:, irregular & ~curve_serves] = np.nan
        self.settled = self.settled | settled
        kind = np.where(irregular, Kind.IRREGULAR, Kind.REGULAR)
        error = np.where(irregular, _ERRORS[Kind.IRREGULAR], error)
        # An orbit that could not be followed is of no kind.
        error, kind = np.array([error, kind]) + 0 * self._passages[:, [0, -1], at.TIME].sum(axis=1)
        return _without_extremes(elements, error, kind)

    def extremes(self, regular: Any) -> Array:
        """Rows of rperi, rap and zmax, and of their error, which is known for regular orbits."""
        met = _widest(self._orbits.extremes().reshape(3, -1, 2))
        # An orbit that left the potential's domain has not shown its extremes.
        met[:, self._orbits.lost().reshape(-1, 2).any(axis=1)] = np.nan
        extremes = _widest(np.dstack([met, self._corners(regular)])) + 0 * met
        return np.array([*extremes, CORNER_WEIGHT * np.abs(extremes / met - 1).max(axis=0)])

    def passage_at(self, phase: Array, irregular: Any = False) -> tuple[Array, Array]:
        """Upward states at (orbits, points) phases, with phi their lead; and their lead in time."""
        found = np.array(self.curve.passage_at(phase))
        if np.any(irregular):
            found[:3, irregular] = self.curve.nearest_passage(phase)[:, irregular]
            found[3:, irregular] = 0.0
        R, vR, vz, time, azimuth = found
        energy = self._table.energy(self._states)[:, None]
        momentum = self._states[:, :1] * self._states[:, 2:3]
        span = R * self.curve["aspect"][:, None]
        # The least change, each coordinate against its own range, that restores the energy.
        action = np.abs(self.curve["jr"][:, None])
        for _ in range(2):
            field, vT2 = self._table.field(R), (momentum / R) ** 2
            surplus = field.potential + (vR * vR + vT2 + vz * vz) / 2 - energy
            pull = R * field.radial - vT2 / R
            moves = pull * action * span**2, vR * action / span**2, vz**3
            share = surplus / (pull * moves[0] + vR * moves[1] + vz * moves[2])
            R, vR, vz = R - share * moves[0], vR - share * moves[1], vz - share * moves[2]
        return np.stack([R, vR, momentum / R, 0 * R, vz, azimuth], axis=-1), time

    def _corners(self, wanted: Any) -> Array:
        """(3, orbits, 4) extremes of the arcs that start or peak at either end of the curve."""
        turn = self.curve["slopes"][0, :, None]
        ends = np.array([0.0, np.pi, 0.0, np.pi]) - turn * [0, 0, 0.5, 0.5]
        extremes = np.full((3, 4 * len(ends)), np.nan)
        if not wanted.any():
            return extremes.reshape(3, -1, 4)
        starts = self.passage_at(np.where(wanted[:, None], ends, np.nan))[0].reshape(-1, 6)
        usable = np.isfinite(starts.sum(axis=1)) & np.repeat(wanted, 4)
        arcs = Passages(self._table, starts[usable], self.step_tolerance)
        arcs.next(1)
        extremes[:, usable] = arcs.extremes()
        return extremes.reshape(3, -1, 4)


def _widest(extremes: Array) -> Array:
    """The least r, the greatest r and the greatest height, along the last axis."""
    return np.array([np.fmin.reduce(extremes[0], axis=1), *np.fmax.reduce(extremes[1:], axis=2)])
