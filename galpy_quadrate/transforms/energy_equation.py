"""The energy equation of one orbit, rdot^2/2 = psi(r) + eps - h^2/(2 r^2), and its zeros."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._galpy.evaluation import quietly
from .._galpy.midplane import Midplane
from ..core import Array

EPS = float(np.finfo(float).eps)

# Offsets in ln r at which to look for turning points and folds: 3% apart within a factor of 50,
# then ever wider out to a factor of 1e40.
_OFFSETS = np.concatenate(
    [np.geomspace(1e-7, 1 / 64, 12), np.arange(1, 128) / 32, np.geomspace(4, 92, 100)]
)
_RULES = [np.polynomial.legendre.leggauss(order) for order in (24, 15)]
# Below this half-width in ln r the epicycle, whose error is its square, is the more accurate.
_EPICYCLIC = 1e-6


@dataclass(frozen=True)
class RadialState:
    r: float
    vr: float
    h2: float


@dataclass(frozen=True)
class EnergyEquation:
    """In the paper's signs, psi = zero_point - Phi and eps = E - zero_point. h2 may be negative."""

    potential: Midplane
    zero_point: float
    eps: float
    h2: float

    @classmethod
    def of(
        cls, potential: Midplane, zero_point: float, E: float, h2: float, r: float
    ) -> "EnergyEquation":
        """For an orbit that passes through r, where E was or could have been measured."""
        if h2 == 0:
            raise ValueError(
                "an orbit with L = 0 has no centrifugal term to transform; give it a little "
                "angular momentum"
            )
        eps = E - zero_point
        # Whole families of images change sign with eps, so rounding must not choose one.
        rounding = 8 * EPS * (abs(potential.value(r)) + abs(zero_point))
        return cls(potential, zero_point, 0.0 if abs(eps) <= rounding else eps, h2)

    def psi(self, r: Any) -> Any:
        return self.zero_point - self.potential.value(r)

    def centrifugal(self, r: Any) -> Any:
        return -0.5 * self.h2 / (r * r)

    def speed2(self, r: Any) -> Any:
        """rdot^2."""
        return 2 * (self.psi(r) + self.eps + self.centrifugal(r))

    def speed2_slope(self, r: Any) -> Any:
        """Its derivative in ln r."""
        return 2 * r * self.potential.force(r) - 4 * self.centrifugal(r)

    def speed2_curvature(self, r: Any) -> Any:
        """Its second derivative in ln r."""
        force, second = self.potential.force(r), self.potential.second_derivative(r)
        return 2 * r * (force - r * second) + 8 * self.centrifugal(r)

    def speed2_from(self, anchor: Any, known: float, offset: Any) -> Array:
        """rdot^2 at ln(r/anchor) = offset, given its value at the anchor.

        Where psi has barely changed (near the anchor, or in a core) subtracting loses the digits
        that integrating the force keeps.
        """
        anchor, offset = np.broadcast_arrays(anchor, np.atleast_1d(offset))
        r = anchor * np.exp(offset)
        psi = self.psi(r)
        speed2 = 2 * (psi + self.eps + self.centrifugal(r))
        change, scale = psi - self.psi(anchor), abs(psi) + abs(self.zero_point)
        near = np.flatnonzero((abs(change) <= 1e-2 * scale) | (abs(offset) < 1e-3))
        if near.size:
            start, span = anchor[near], offset[near]
            work, rough = (self._work(start, span, *rule) for rule in _RULES)
            # A kink or a nearby fold spoils the quadrature, so it needs a second opinion: that of
            # the subtraction, or where galpy's Phi is itself noisy, that of a coarser rule.
            gap = abs(work - change[near])
            allowed = np.maximum(1e-13 * abs(work), 1e-2 * gap * (abs(span) < 1e-3))
            sound = (gap <= 32 * EPS * scale[near]) | (abs(work - rough) <= allowed)
            precise = known + 2 * (work + self.centrifugal(start) * np.expm1(-2 * span))
            speed2[near[sound]] = precise[sound]
        return speed2

    def offsets(self, r: float, direction: int) -> Array:
        """Values of ln(r'/r) that sample the potential on one side of r, as far as it exists."""
        with np.errstate(divide="ignore"):
            edge = abs(np.log(self.potential.domain[direction > 0] / r)) - 1e-13
        if edge >= _OFFSETS[-1]:
            return direction * _OFFSETS
        return direction * np.append(_OFFSETS[edge > _OFFSETS], max(edge, 0.0))

    def _work(self, start: Any, span: Any, nodes: Any, weights: Any) -> Any:
        r = start[:, None] * np.exp(span[:, None] * (nodes + 1) / 2)
        return (r * self.potential.force(r)) @ weights * span / 2


@dataclass(frozen=True)
class RadialRange:
    """The motion through ``r``. Its turning points are at ln(r'/r) = inner and outer, or at -+inf.

    With ``sign`` = -1 it is the motion in imaginary time, where rdot^2 is negative.
    """

    r: float
    vr: float
    sign: int
    inner: float
    outer: float
    epicycle: float | None = None  # the squared frequency times r^2, if all but circular

    @property
    def limits(self) -> tuple[float, float]:
        return self.r * math.exp(self.inner), self.r * math.exp(self.outer)

    @property
    def bound(self) -> bool:
        return math.isfinite(self.outer - self.inner)

    @property
    def landmarks(self) -> list[float]:
        """The turning points, or for want of any the present radius."""
        return [r for r in self.limits if 0 < r < math.inf] or [self.r]


def radial_range(terms: EnergyEquation, r: float, vr: float, sign: int = 1) -> RadialRange:
    """The turning points on either side of the state (r, vr)."""
    slope, curvature = sign * terms.speed2_slope(r), sign * terms.speed2_curvature(r)
    if vr == 0 and abs(slope) <= 16 * EPS * abs(terms.centrifugal(r)):
        return RadialRange(r, vr, sign, 0.0, 0.0, -curvature / 2)  # circular, whether stable or not
    if curvature < 0:
        centre = -slope / curvature
        half_width = math.sqrt(centre**2 - 2 * vr**2 / curvature)
        if half_width < _EPICYCLIC:
            epicycle = -sign * terms.speed2_curvature(r * math.exp(centre)) / 2
            return RadialRange(r, vr, sign, centre - half_width, centre + half_width, epicycle)
    with quietly():
        inner, outer = (
            0.0 if vr == 0 and side * slope < 0 else _turning_point(terms, r, vr, sign, side)
            for side in (-1, 1)
        )
    return RadialRange(r, vr, sign, inner, outer)


def range_through(terms: EnergyEquation, r: float) -> RadialRange:
    speed2 = terms.speed2(r)
    if speed2 < -1e-12 * (abs(terms.psi(r)) + abs(terms.centrifugal(r))):
        return RadialRange(
            r, 0.0, -1, 0.0, 0.0
        )  # no orbit passes here, so the branch need hold only r
    return radial_range(terms, r, math.sqrt(max(speed2, 0.0)))


def forbidden_range(terms: EnergyEquation, orbit: RadialRange, region: str) -> RadialRange:
    """The radii next to an orbit that it cannot reach, starting from the turning point."""
    outside = region == "outside"
    turning = orbit.limits[outside]
    if not 0 < turning < math.inf:
        raise ValueError(
            f"region={region!r} lies beyond the {'apo' if outside else 'peri'}centre, and this "
            "orbit has none; choose another region"
        )
    if orbit.epicycle is not None:
        raise ValueError(
            "beside a circular orbit the motion takes for ever to leave the turning point; "
            "use an eccentric orbit, or TransformedPotential for the potential alone"
        )
    return radial_range(terms, turning, 0.0, sign=-1)


def _turning_point(terms: EnergyEquation, r: float, vr: float, sign: int, side: int) -> float:
    def speed2(offset: float) -> float:
        return sign * terms.speed2_from(r, sign * vr**2, offset)[0]

    def slope(offset: float) -> float:
        return side * sign * terms.speed2_slope(r * np.exp(offset))

    offsets = np.append(side * 1e-30, terms.offsets(r, side))
    speeds = sign * terms.speed2_from(r, sign * vr**2, offsets)
    slopes = side * sign * terms.speed2_slope(r * np.exp(offsets))
    if speeds[0] < 0:
        return 0.0
    for i in range(1, offsets.size):
        before, after = offsets[i - 1 : i + 1]
        if not np.isfinite(speeds[i] + slopes[i]):
            break
        if speeds[i] >= 0:
            # The top of a barrier can be narrower than the samples are apart.
            if not (slopes[i - 1] < 0 < slopes[i] and slope(before) < 0 < slope(after)):
                continue
            after = brentq(slope, before, after, xtol=1e-15)
            if speed2(after) >= 0:
                continue
        if speed2(before) <= 0 or speed2(after) >= 0:  # a sample lies on the zero, to rounding
            return float(before if speed2(before) <= 0 else after)
        # Only a relative tolerance: close to a turning point the time goes as the offset's root.
        return brentq(speed2, before, after, xtol=1e-300, rtol=4 * EPS, maxiter=200, disp=False)
    return side * math.inf


def allowed_radii(terms: EnergyEquation) -> list[float]:
    """One radius in each range where rdot^2 > 0, from the inside out.

    Failing any, the radius that comes closest, which for a circular orbit is its own.
    """
    low, high = terms.potential.domain
    start = min(max(1.0, min(2 * low, math.sqrt(low * high) if low else 0.0)), high)
    start = math.sqrt(max(low, high / 4) * high) if start == high else start
    with quietly():
        r = start * np.exp(np.append(terms.offsets(start, -1)[::-1], terms.offsets(start, 1)))
        slopes = terms.speed2_slope(r)
        # Adding the extremes of rdot^2 catches ranges and barriers narrower than the samples.
        changes = np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
        extremes = [
            brentq(terms.speed2_slope, r[i], r[i + 1], xtol=1e-300, disp=False)
            for i in changes
            if terms.speed2_slope(r[i]) * terms.speed2_slope(r[i + 1]) < 0
        ]
        r = np.sort(np.append(r, extremes))
        speeds = terms.speed2(r)
        margin = speeds / (abs(terms.psi(r)) + abs(terms.eps) + abs(terms.centrifugal(r)))
    r, margin = r[np.isfinite(margin)], margin[np.isfinite(margin)]
    allowed = np.flatnonzero(margin > 0)
    if not allowed.size:
        return [float(max(extremes, key=terms.speed2) if extremes else start)]
    ranges = np.split(allowed, np.flatnonzero(np.diff(allowed) > 1) + 1)
    return [float(min(r[run], key=lambda x: abs(math.log(x / start)))) for run in ranges]
