"""The part of a field that moves: rigid spheres on known paths, and the fall of the frame.

With g_j(d) the acceleration at offset d from sphere j, whose centre is at X_j(t), this part is

    sum over j of g_j(x - X_j), less g_j(-X_j) for each sphere that the frame falls towards,

less any further acceleration of the frame that is given as a function of time. Kernels read all of
it from one flat array, so they are compiled once whatever the number and the kinds of the spheres.
They do not check that a time lies within the paths: their callers do, with `Moving.span`.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..jit import Array, aligned, helper, inlined
from ..lazy import lazy
from ..vector.elementary import log_parts
from ..vector.lanes import WIDTH, Lanes, larger, smaller, spread, sqrt, where
from .paths import Path, RoughPathError, component_at, position_at, state_at

__all__ = [
    "STILL",
    "Moving",
    "Sphere",
    "SphereProfile",
    "hernquist",
    "moving_acceleration",
    "moving_tide",
    "plummer",
    "pull_per_distance",
    "sphere_count",
    "sphere_radius",
    "sphere_state",
    "tabulated",
]

# The array begins with a row of these numbers, then has a row for each sphere, then the paths.
_COUNT, _FRAME = range(2)
_KIND, _MASS, _RADIUS, _PULLS_FRAME, _PATH, _TABLE, _AMPLITUDE = range(7)
_HERNQUIST, _PLUMMER, _TABULATED = range(3)

# A table covers this range of ln r. The density is uniform within it, and zero beyond it.
_LOG_R_MIN, _LOG_R_MAX = -16.0, 12.0
# The first of these that the noise in the force allows.
_TABLE_TOLERANCES = (1e-9, 3e-8, 1e-6)
# Added to a squared distance, so that the pull at the very centre is zero and not 0 / 0.
_TINY = 1e-100


class SphereProfile(NamedTuple):
    """How a sphere's pull depends on distance. `mass` is G M, or the factor on a `table`."""

    kind: int
    mass: float
    radius: float
    table: Path | None = None

    def scaled(self, factor: float) -> "SphereProfile":
        return self._replace(mass=self.mass * factor)

    @property
    def total(self) -> tuple[float, float] | None:
        """G M and the half-mass radius, if a formula gives them."""
        half = 1 + math.sqrt(2) if self.kind == _HERNQUIST else (2 ** (2 / 3) - 1) ** -0.5
        return None if self.table else (self.mass, half * self.radius)

    @property
    def scale_mass(self) -> float:
        """A mass with the sign of the sphere's own: for a table, that within its radius."""
        if self.table is None:
            return self.mass
        return self.mass * self.radius * self.table(math.log(self.radius)).item()

    def pull(self, offsets: Array) -> Array:
        """`pull_per_distance` in NumPy, with the last axis of the offsets kept."""
        r = np.sqrt(np.sum(offsets * offsets, axis=-1, keepdims=True) + _TINY)
        if self.table is not None:
            within = np.clip(r, *np.exp(self.table.span))
            outside = np.minimum(within / r, 1.0) ** 3
            return self.mass * self.table(np.log(within[..., 0])) / within**2 * outside
        if self.kind == _HERNQUIST:
            return self.mass / (r * (r + self.radius) ** 2)
        return self.mass / np.hypot(r, self.radius) ** 3


def hernquist(mass: float, radius: float) -> SphereProfile:
    """Phi = -mass / (r + radius). With no radius it is a point."""
    return SphereProfile(_HERNQUIST, mass, radius)


def plummer(mass: float, radius: float) -> SphereProfile:
    """Phi = -mass / sqrt(r^2 + radius^2)."""
    return SphereProfile(_PLUMMER, mass, radius)


def tabulated(circular_speed2: Callable[[Array], Array]) -> SphereProfile:
    """Any sphere, from r dPhi/dr. Its radius is where that first comes near its greatest."""
    log_r = np.linspace(_LOG_R_MIN, 3.0, 77)
    speed2 = np.abs(circular_speed2(np.exp(log_r)))
    radius = math.exp(log_r[np.argmax(speed2 >= 0.8 * speed2.max())])
    # Many formulas lose their digits near the centre, where the force no longer matters.
    floor = 0.1 * speed2[log_r > -8].max()

    def fitted(tolerance: float) -> SphereProfile:
        limits = _LOG_R_MIN, _LOG_R_MAX, tolerance * floor, tolerance
        table = Path.fit(lambda at: circular_speed2(np.exp(at)), *limits, panels=112, most=2000)
        return SphereProfile(_TABULATED, 1.0, radius, table)

    for tolerance in _TABLE_TOLERANCES[:-1]:
        with suppress(RoughPathError):
            return fitted(tolerance)
    return fitted(_TABLE_TOLERANCES[-1])


class Sphere(NamedTuple):
    """A body on a path. `amplitude` is a factor on its mass that changes with time."""

    path: Path
    profile: SphereProfile
    pulls_frame: bool = False
    amplitude: Path | None = None


class Moving:
    """Some spheres, and any acceleration of the `frame` beyond its fall towards them."""

    def __init__(self, spheres: Iterable[Sphere] = (), frame: Path | None = None) -> None:
        self.spheres, self.frame = tuple(spheres), frame

    def __bool__(self) -> bool:
        return bool(self.spheres) or self.frame is not None

    @lazy
    def span(self) -> tuple[float, float]:
        """The earliest and the latest time at which all of it is known."""
        paths = [self.frame, *(p for s in self.spheres for p in (s.path, s.amplitude))]
        starts, stops = zip((-math.inf, math.inf), *(p.span for p in paths if p), strict=True)
        return max(starts), min(stops)

    @lazy
    def data(self) -> Array:
        """What the kernels read."""
        rows = np.zeros((1 + len(self.spheres), WIDTH))
        pieces = [rows.ravel()]

        def offset_of(path: Path | None) -> int:
            if path is None:
                return 0
            pieces.append(path.packed)
            return sum(map(len, pieces[:-1]))

        rows[0, [_COUNT, _FRAME]] = len(self.spheres), offset_of(self.frame)
        for row, (path, profile, pulls_frame, amplitude) in zip(
            rows[1:], self.spheres, strict=True
        ):
            row[[_KIND, _MASS, _RADIUS, _PULLS_FRAME]] = *profile[:3], pulls_frame
            row[[_PATH, _TABLE, _AMPLITUDE]] = list(
                map(offset_of, (path, profile.table, amplitude))
            )
        return np.concatenate(pieces, out=aligned(sum(map(len, pieces))))


STILL = Moving()


@inlined
def sphere_count(data: Array) -> int:
    return int(data[_COUNT])


@inlined
def sphere_radius(data: Array, index: int) -> float:
    """The distance within which its pull is softened; zero for a point."""
    return data[(index + 1) * WIDTH + _RADIUS]


@inlined
def sphere_state(data: Array, index: int, t: Lanes) -> tuple[Lanes, ...]:
    """(x, y, z, vx, vy, vz) of its centre."""
    return state_at(data, int(data[(index + 1) * WIDTH + _PATH]), t)


@helper
def _from_table(data: Array, table: int, r2: Lanes) -> tuple[Lanes, Lanes]:
    """f = (dPhi/dr) / r and df / d ln r."""
    inner, outer = math.exp(2 * _LOG_R_MIN), math.exp(2 * _LOG_R_MAX)
    within = smaller(larger(r2, inner), outer)
    whole, rest = log_parts(within)
    speed2, slope = component_at(data, table, 0, 0.5 * (whole + rest))
    beyond = smaller(outer / r2, 1.0)
    f = speed2 / within * (beyond * sqrt(beyond))
    return f, where(r2 > outer, -3.0 * f, where(r2 < inner, 0.0, slope / within - 2.0 * f))


@inlined
def pull_per_distance(data: Array, index: int, r2: Lanes) -> Lanes:
    """f, such that a sphere's acceleration at the offset d is -f d, where d^2 = `r2`."""
    row = (index + 1) * WIDTH
    kind, mass, radius = data[row + _KIND], data[row + _MASS], data[row + _RADIUS]
    if kind == _HERNQUIST:
        r = sqrt(r2 + _TINY)
        return mass / (r * ((r + radius) * (r + radius)))
    if kind == _PLUMMER:
        soft = r2 + (radius * radius + _TINY)
        return mass / (soft * sqrt(soft))
    return mass * _from_table(data, int(data[row + _TABLE]), r2)[0]


@inlined
def _pull_slope(data: Array, index: int, r2: Lanes, f: Lanes) -> Lanes:
    """df / d ln r."""
    row = (index + 1) * WIDTH
    kind, radius = data[row + _KIND], data[row + _RADIUS]
    if kind == _HERNQUIST:
        r = sqrt(r2 + _TINY)
        return -f * (1.0 + 2.0 * r / (r + radius))
    if kind == _PLUMMER:
        return -3.0 * f * r2 / (r2 + (radius * radius + _TINY))
    return data[row + _MASS] * _from_table(data, int(data[row + _TABLE]), r2)[1]


@helper
def _changing_amplitude(data: Array, path: int, t: Lanes) -> Lanes:
    return component_at(data, path, 0, t)[0]


@inlined
def _amplitude(data: Array, index: int, t: Lanes) -> Lanes:
    path = int(data[(index + 1) * WIDTH + _AMPLITUDE])
    return _changing_amplitude(data, path, t) if path else spread(1.0)


@helper
def _frame_acceleration(data: Array, t: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    return position_at(data, int(data[_FRAME]), t)


@inlined
def moving_acceleration(
    data: Array, t: Lanes, x: Lanes, y: Lanes, z: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The pull of all the spheres, less the acceleration of the frame."""
    ax = ay = az = spread(0.0)
    for index in range(sphere_count(data)):
        row = (index + 1) * WIDTH
        cx, cy, cz = position_at(data, int(data[row + _PATH]), t)
        dx, dy, dz, amplitude = x - cx, y - cy, z - cz, _amplitude(data, index, t)
        f = amplitude * pull_per_distance(data, index, dx * dx + dy * dy + dz * dz)
        ax, ay, az = ax - f * dx, ay - f * dy, az - f * dz
        if data[row + _PULLS_FRAME]:
            f = amplitude * pull_per_distance(data, index, cx * cx + cy * cy + cz * cz)
            ax, ay, az = ax - f * cx, ay - f * cy, az - f * cz
    if data[_FRAME]:
        fx, fy, fz = _frame_acceleration(data, t)
        ax, ay, az = ax - fx, ay - fy, az - fz
    return ax, ay, az


@inlined
def moving_tide(data: Array, t: Lanes, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, ...]:
    """The gradient of `moving_acceleration`, as its xx, yy, zz, xy, xz and yz."""
    xx = yy = zz = xy = xz = yz = spread(0.0)
    for index in range(sphere_count(data)):
        cx, cy, cz = position_at(data, int(data[(index + 1) * WIDTH + _PATH]), t)
        dx, dy, dz, amplitude = x - cx, y - cy, z - cz, _amplitude(data, index, t)
        r2 = dx * dx + dy * dy + dz * dz
        f = pull_per_distance(data, index, r2)
        f, g = amplitude * f, amplitude * _pull_slope(data, index, r2, f) / (r2 + _TINY)
        xx, yy, zz = xx - (f + g * dx * dx), yy - (f + g * dy * dy), zz - (f + g * dz * dz)
        xy, xz, yz = xy - g * dx * dy, xz - g * dx * dz, yz - g * dy * dz
    return xx, yy, zz, xy, xz, yz
