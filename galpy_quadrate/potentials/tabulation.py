"""A transformed potential as a table that galpy's C integrators can read."""

import math
from typing import Any

import numpy as np
from galpy.potential import interpSphericalPotential
from scipy.interpolate import CubicSpline

from ..numerics.roots import solve_increasing
from ..transforms.radial_map import RadialMap

# galpy's C spline has no curvature at its ends, an error that falls 3.7-fold at each node inwards.
_PADDING = 24
_SIZES = [2**n for n in range(8, 18)]
# An eccentric orbit can turn an error in the force into one of phase 1e5 times as large within a
# few periods, and nodes are cheap: go this far below the tolerance unless rounding stops it.
_AIM = 1e-5
_SMOOTH_SIZE = 2**13  # for what lies between kinks
_MOST_HALVINGS = 30


def tabulate(
    radial_map: RadialMap, amp: float, limits: list[float | None], tolerance: float
) -> Any:
    """``amp`` times the map's potential between two radii; None stands for the orbit's own."""
    if not 0 < tolerance < 1:
        raise ValueError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
    ends = [_source_end(radial_map, end, limit) for end, limit in enumerate(limits)]
    covered = radial_map.radius(np.exp(ends))
    if not covered[0] < covered[1]:
        raise ValueError(f"rmin = {covered[0]:.6g} must be less than rmax = {covered[1]:.6g}")
    best, nodes = math.inf, np.empty(0)
    for size in _SIZES:
        r = _samples(radial_map, ends, size)
        error = _errors(radial_map, r).max()
        stalled = error > best / 4 and best <= tolerance
        if error < best and not stalled:
            best, nodes = error, r[::2]
        if stalled or best <= tolerance * _AIM:
            break
    if best > tolerance:
        kinked = _around_kinks(radial_map, _samples(radial_map, ends, _SMOOTH_SIZE), tolerance)
        best, nodes = min((best, nodes), kinked, key=lambda table: table[0])
    if best > tolerance:
        raise ValueError(
            f"between r = {covered[0]:.6g} and {covered[1]:.6g} no table's force is within "
            f"tolerance = {tolerance:g} (the best is {best:.1e}); move rmin and rmax away from any "
            "edge, raise the tolerance, or integrate in Python"
        )
    radii = radial_map.radius(nodes)
    force_at = dict(zip(radii, amp * radial_map.force(nodes), strict=True))
    table = interpSphericalPotential(force_at.get, radii, Phi0=amp * radial_map.potential(nodes[0]))
    table._radial_domain = float(covered[0]), float(covered[1])
    return table


def _source_end(radial_map: RadialMap, end: int, limit: float | None) -> float:
    """The source's ln r at the image's inner (0) or outer (1) end of the table."""
    if limit is not None:
        if not radial_map.domain[0] <= limit <= radial_map.domain[1]:
            raise radial_map.outside_domain(limit)
        return math.log(radial_map.source_radius(np.float64(limit)))
    side = end if radial_map.increasing else 1 - end
    turning = radial_map.extent.limits[side]
    if not 0 < turning < math.inf:
        raise ValueError(
            f"the image orbit has no {('pericentre', 'apocentre')[end]}; "
            f"give {('rmin', 'rmax')[end]}=, as far as it is to be followed"
        )
    room = math.log(radial_map.branch.ends[side] / turning)
    return math.log(turning) + math.copysign(min(abs(room) / 3, math.log(1.5)), room)


def _samples(radial_map: RadialMap, ends: list[float], size: int) -> Any:
    """Source radii for the nodes and the points between, padding included.

    They are even in ln r, but crowd towards the ends of the branch, where the force is singular.
    """
    low, high = np.log(radial_map.branch.ends)

    def stretched(x: Any) -> tuple[Any, Any]:
        return x + np.log((x - low) / (high - x)), 1 + 1 / (x - low) + 1 / (high - x)

    def residual(x: Any) -> tuple[Any, Any]:
        value, slope = stretched(x)
        return value - targets, slope

    first, last = stretched(np.clip(ends, low + 1e-12, high - 1e-12))[0]
    targets = first + (last - first) / size * np.arange(-_PADDING, size + _PADDING + 0.1, 0.5)
    guess = np.full(targets.shape, np.mean(ends))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.exp(solve_increasing(residual, guess, low, high, 1e-14))


def _around_kinks(radial_map: RadialMap, r: Any, tolerance: float) -> tuple[float, Any]:
    """Halve only the cells that fail, as at the surface of a sphere. The error, and the nodes."""
    errors = _errors(radial_map, r)
    for _ in range(_MOST_HALVINGS):
        # With a margin, because a kink does its worst away from the middle of its cell.
        middles = 1 + 2 * (_PADDING + np.flatnonzero(errors > tolerance / 10))
        if not middles.size or r.size // 2 + middles.size > _SIZES[-1]:
            break
        gaps = np.concatenate([middles - 1, middles])
        r = np.insert(r, gaps + 1, (r[gaps] + r[gaps + 1]) / 2)
        errors = _errors(radial_map, r)
    return float(errors.max()), r[::2]


def _errors(radial_map: RadialMap, r: Any) -> Any:
    """Of a spline through the even samples at the odd ones, relative to the local force."""
    radii, forces = radial_map.radius(r), radial_map.force(r)
    if not (np.diff(radii) > 0).all():
        return np.array([math.inf])
    spline = CubicSpline(radii[::2], forces[::2], bc_type="natural")
    radii, forces = (a[1::2][_PADDING:-_PADDING] for a in (radii, forces))
    # Where the force passes through zero or jumps, the measure is its slope times a tenth of r.
    span = np.minimum(0.1 * radii, np.minimum(radii - radii[0], radii[-1] - radii))
    scale = np.maximum(abs(forces), abs(spline(radii, 1)) * span) + np.finfo(float).tiny
    return abs(spline(radii) - forces) / scale
