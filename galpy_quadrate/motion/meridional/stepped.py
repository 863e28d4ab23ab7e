"""Measures stepped orbits: decides how long to follow each, and what kind of orbit it is.

A regular orbit's passages through z = 0 lie on one invariant curve, which gives its actions,
frequencies and angles. An orbit that is trapped in a resonance draws a chain of islands instead,
and a chaotic one a cloud. Those have no true actions, and are given their mean ones.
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
from ..base import centred
from .elements import mean_elements
from .section import Section

__all__ = ["Kind", "Measured", "measure_fixed", "measure_orbits", "measure_section"]

# Passages, two to a vertical period, and the harmonics that are fitted to them. An orbit goes on to
# the next count until it meets its goal or is seen to be irregular.
_HARMONICS = {24: 32, 48: 48, 96: 64, 160: 72, 288: 80, 512: 96}
PASSAGES = tuple(_HARMONICS)
_ORBITS_AT_ONCE = 512

# benchmarks/calibrate.py compares the next two constants with other values.
# The first number is the penalty on the last harmonic, and the second the power by which it grows.
PENALTY = 0.1, 8
# An orbit is given up as irregular at the first count at which its scatter is above this limit.
IRREGULAR_SCATTER = dict.fromkeys(PASSAGES, 0.013) | {24: 0.2, 48: 0.04}

# An orbit is regular if its error is within the first number. Up to the second, its passages still
# hug a curve, whose actions are better than the means of equation 15.
_WORST_REGULAR, _NEARLY_REGULAR = 2e-2, 0.15
_LEAST_FOR_EXTREMES = 96
# A fit's error decides when to stop, so it covers nearly every orbit. This share of it is reported.
_REPORTED = 0.5
_BOTH_WAYS = 2  # The inverse errs as much again.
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


def measure_section(table: MeridionalTable, states: Array, goal: float) -> tuple[Section, Measured]:
    """After the greatest count of passages, with the section itself. Inner tubes are not marked."""
    section = Section(table, states, goal)
    return section, _with_means(table, states, judge(section, PASSAGES[-1], goal)[0])


def judge(section: Section, count: int, goal: float) -> tuple[Measured, Any]:
    """What one of PASSAGES shows, with NaN where means are needed; and which need no more."""
    orders = np.arange(1, _HARMONICS[count] + 1) / _HARMONICS[count]
    section.extend(count, PENALTY[0] * orders ** PENALTY[1])
    elements, error, scatter = section.fitted()
    irregular = ~(error <= _WORST_REGULAR)
    # More passages shrink the rest of the error, but not the scatter.
    spent = (error < 3 * scatter) & (count > PASSAGES[1])
    hopeless = np.where(irregular, ~(scatter < IRREGULAR_SCATTER[count]), spent)
    settled = (error <= goal) | hopeless | (count == PASSAGES[-1])
    # Only the means are continuous across the boundary of a prolate potential's inner tubes.
    curve_serves = (error <= _NEARLY_REGULAR) & (elements[2] < 2 * elements[4])
    elements[:, irregular & ~curve_serves] = np.nan
    kind = np.where(irregular, Kind.IRREGULAR, Kind.REGULAR)
    error = np.where(irregular, _ERRORS[Kind.IRREGULAR], error)
    # An orbit that could not be followed is of no kind.
    followed = section.curve.passages[:, [0, -1], at.TIME].sum(axis=1)
    error, kind = np.array([error, kind]) + 0 * followed
    return _without_extremes(elements, error, kind), settled


def _measure(
    table: MeridionalTable, states: Array, goal: float, with_extremes: bool
) -> tuple[Array, Array]:
    """Rows of Measured, and each curve's width in ln R."""
    out, widths = np.full((len(Measured._fields), len(states)), np.nan), np.empty(len(states))
    section, todo = Section(table, states, goal, with_extremes), np.arange(len(states))
    settled = np.zeros(len(states), bool)
    for count in PASSAGES:
        measured, enough = judge(section, count, goal)
        found, fresh = np.array(measured), ~settled[todo]
        settled[todo] |= enough
        out[:_EXTREMES, todo[fresh]] = found[:_EXTREMES, fresh]
        radii = section.curve.passages[fresh, :, at.RADIUS]
        widths[todo[fresh]] = np.log(radii.max(axis=1) / radii.min(axis=1))
        narrow = widths[todo] < _NARROWEST
        done = settled[todo] | narrow
        if with_extremes:
            # Only a long run shows how far an irregular orbit goes, or that it is slowly librating.
            ripe = done & (narrow | (count >= _LEAST_FOR_EXTREMES))
            regular = ripe & (found[_KIND] == Kind.REGULAR)
            *extremes, error = section.extremes(regular)
            kind = np.fmax(out[_KIND, todo], found[_KIND])
            # The longer run also shows how good the settled elements are.
            change = _difference(out[:_ERROR, todo], found[:_ERROR])
            known = _REPORTED * found[_ERROR] + _BOTH_WAYS * change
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
    turns = np.abs(centred(first[5:] - second[5:]))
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
