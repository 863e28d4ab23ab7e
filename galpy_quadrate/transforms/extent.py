"""The range of radii over which an orbit moves."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .._galpy.potentials import quietly
from .terms import EPS, Terms

__all__ = ["Extent", "allowed_radii", "find_extent"]

# Below this half-width in ln r the epicycle, whose error is its square, is the more accurate.
_EPICYCLIC = 1e-6


@dataclass(frozen=True)
class Extent:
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


def find_extent(terms: Terms, r: float, vr: float, sign: int = 1) -> Extent:
    """The turning points on either side of the state (r, vr)."""
    slope, curvature = sign * terms.speed2_slope(r), sign * terms.speed2_curvature(r)
    if vr == 0 and abs(slope) <= 16 * EPS * abs(terms.centrifugal(r)):
        return Extent(r, vr, sign, 0.0, 0.0, -curvature / 2)  # circular, whether stable or not
    if curvature < 0:
        centre = -slope / curvature
        half_width = math.sqrt(centre**2 - 2 * vr**2 / curvature)
        if half_width < _EPICYCLIC:
            epicycle = -sign * terms.speed2_curvature(r * math.exp(centre)) / 2
            return Extent(r, vr, sign, centre - half_width, centre + half_width, epicycle)
    with quietly():
        inner, outer = (
            0.0 if vr == 0 and side * slope < 0 else _turning_point(terms, r, vr, sign, side)
            for side in (-1, 1)
        )
    return Extent(r, vr, sign, inner, outer)


def _turning_point(terms: Terms, r: float, vr: float, sign: int, side: int) -> float:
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


def allowed_radii(terms: Terms) -> list[float]:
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
