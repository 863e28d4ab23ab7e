"""An orbit's actions, frequencies and angles from its passages: by its curve, or as means.

Each function returns rows of jr, jz, Or, Op, Oz, wr, wp and wz. The azimuthal angle counts from the
star's own phi. The equations are those of docs/method.md.
"""

from typing import NamedTuple

import numpy as np

from ...core import Array
from ...core.field.table import MeridionalTable
from ...core.meridional import passages as at
from ...core.meridional.block import Formula
from ...core.meridional.formula import ACTIONS, SHELL_SHARE
from .curve import Curve

__all__ = ["Fitted", "fitted_elements", "mean_elements"]

# The weights in a fit's error: of its standard errors, of the scatter about the curve, and of the
# steps' tolerance. benchmarks/calibrate.py finds them.
STANDARD_WEIGHT, SCATTER_WEIGHT, STEP_WEIGHT = 12.0, 1.4, 0.07
# Means are taken over the next forty radial periods, which near the Sun is some 6 Gyr.
_MEAN_PERIODS, _MOST_PASSAGES, _MEAN_TOLERANCE = 40, 320, 1e-5


class Fitted(NamedTuple):
    elements: Array
    error: Array  # relative, in the worst of the actions and frequencies
    scatter: Array  # the part of it that more passages would not remove


def fitted_elements(
    table: MeridionalTable, curve: Curve, momentum: Array, step_tolerance: float
) -> Fitted:
    """Those of a regular orbit, by equations 12 to 14."""
    slopes, jr, jz = curve["slopes"], curve["jr"], curve["jz"]
    first = curve.passages[:, curve.passages.shape[1] // 2]
    rates, angles = _rates_and_angles(slopes[:3], curve["levels"][:3], first[:, at.V_Z])
    scatter = SCATTER_WEIGHT * curve["scatter"]
    jr_error = STANDARD_WEIGHT * curve["jr_error"] + scatter
    # J_z is what is left of the whole integral of v^2, in which the steps err.
    whole = slopes[3] + momentum * slopes[2]
    jz_error = (slopes[0] * jr_error + STEP_WEIGHT * step_tolerance * whole) / (np.pi * np.abs(jz))
    if len(rows := np.flatnonzero(~(jz > 1e-3 * whole))):
        low_jz, low_error = _low_action(table, curve.passages[rows], rates[2, rows])
        better = ~(jz_error[rows] < low_error)
        jz[rows[better]], jz_error[rows[better]] = low_jz[better], low_error[better]
    # Op vanishes on an orbit that passes through the axis within a core.
    sizes = np.maximum(np.abs(slopes[:3]), [[0.0], [0.0], [1e-3]])
    rate_error = STANDARD_WEIGHT * (curve["slope_errors"] / sizes).max(axis=0)
    error = np.max([jr_error / np.abs(jr + SHELL_SHARE * np.abs(jz)), jz_error, rate_error], axis=0)
    elements = np.array([np.maximum(jr, 0.0), np.maximum(jz, 0.0), *rates, *angles])
    return Fitted(elements, error, error * scatter / jr_error)


def mean_elements(table: MeridionalTable, states: Array) -> Array:
    """Those of any orbit, by equation 15. The angles are only rough."""
    delta2 = np.nan_to_num(Formula(table, states, ACTIONS)["delta2"])
    orbits = at.Passages(table, states, _MEAN_TOLERANCE, delta2=delta2, with_extremes=False)
    passages = orbits.next(_MOST_PASSAGES, 2.0 * (_MEAN_PERIODS + 1))
    first, radii = passages[:, 0].T, passages[..., at.RADIUS]
    last = np.isfinite(radii).sum(axis=1) - 1
    gains = (passages[np.arange(len(last)), last].T - first)[at.TIME :] / last
    gains[:, orbits.lost()] = np.nan
    interval, advance, action, along_u, along_v, turns = gains
    # The whole integral is known better than its shares are.
    along_u, along_v = np.array([along_u, along_v]) * action / (along_u + along_v)
    inner, outer = np.fmin.reduce(radii, axis=1), np.fmax.reduce(radii, axis=1)
    outward = np.nan_to_num((first[at.RADIUS] - inner) / (outer - inner))
    phase = np.copysign(np.arccos(1 - 2 * outward), first[at.V_R])
    slopes, levels = (np.pi * turns, interval, advance), (phase, first[at.TIME], first[at.AZIMUTH])
    rates, angles = _rates_and_angles(np.array(slopes), np.array(levels), first[at.V_Z])
    return np.array([along_u / (np.pi * turns), along_v / np.pi, *rates, *angles])


def _rates_and_angles(slopes: Array, levels: Array, v_z: Array) -> tuple[Array, Array]:
    """From the straight lines in phase, time and azimuth, at the first passage after t = 0."""
    turn, interval, advance = slopes
    rates = np.array([turn, advance, np.pi + 0 * turn]) / interval
    start = np.where(v_z > 0, 0.0, np.pi)
    return rates, np.array([levels[0], levels[2], start]) - rates * levels[1]


def _birkhoff_average(values: Array, power: int) -> Array:
    """The mean along the last axis, under a weight that fades at both ends (Das et al. 2017)."""
    weights = np.sin(np.pi * (np.arange(values.shape[-1]) + 0.5) / values.shape[-1]) ** power
    # A matrix product would round differently with the size of the batch.
    return np.sum(np.ascontiguousarray(values) * weights, axis=-1) / weights.sum()


def _low_action(table: MeridionalTable, passages: Array, frequency: Array) -> tuple[Array, Array]:
    """J_z of an orbit so low that the vertical force is linear, and the error of taking it so.

    J_z is then lost in the difference that gives it otherwise.
    """
    R, vz = passages[..., at.RADIUS], passages[..., at.V_Z]
    mean, rough = (_birkhoff_average(2 / (vz * vz), power) for power in (4, 2))
    inner, height = R.min(axis=1), np.abs(vz).max(axis=1) / frequency
    stiffness = table.field(inner[:, None], height[:, None] * [0, 1]).vertical
    error = np.abs(stiffness[:, 1] / stiffness[:, 0] - 1) + np.abs(rough / mean - 1)
    return 1 / (frequency * mean), 2 * (error + (height / inner) ** 2)
