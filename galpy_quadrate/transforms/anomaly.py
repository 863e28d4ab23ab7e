"""A variable along an orbit in which the time is smooth, even through the turning points.

A bound orbit has ln r = mean - D cos(u); one with a single turning point has ln r = const +- u^2;
one with none has ln r = const +- u. In each u increases with the time.
"""

import math
from typing import Any

import numpy as np

from ..core.jit import Array
from .extent import Extent
from .terms import Terms

__all__ = ["Anomaly", "anomaly_for"]


class Anomaly:
    """``start`` is the present u; ``breaks`` run through it, over a period or the whole orbit."""

    start: float
    breaks: Array

    def __init__(self, terms: Terms, extent: Extent) -> None:
        self._terms, self._extent = terms, extent

    def __call__(self, u: Array) -> tuple[Array, Array, Array]:
        """r, dr/dt and dt/du."""
        raise NotImplementedError

    def _from_turning_point(self, turning: Any, offset: Array) -> tuple[Array, Array]:
        """r, and rdot^2 over the size of the offset in ln r."""
        anchor = self._extent.r * np.exp(turning)
        offset = np.copysign(np.maximum(abs(offset), 1e-100), offset)
        speed2 = self._extent.sign * self._terms.speed2_from(anchor, 0.0, offset)
        return anchor * np.exp(offset), speed2 / abs(offset)

    def _set_breaks(self, breaks: Any) -> None:
        breaks = np.asarray(breaks)
        inner = breaks[1:-1][abs(breaks[1:-1] - self.start) > 1e-9]
        self.breaks = np.unique([breaks[0], self.start, *inner, breaks[-1]])


class _Oscillation(Anomaly):
    def __init__(self, terms: Terms, extent: Extent) -> None:
        super().__init__(terms, extent)
        half_angle = math.atan2(
            math.sqrt(max(0.0, -extent.inner)), math.sqrt(max(0.0, extent.outer))
        )
        self.start = math.copysign(2 * half_angle, extent.vr)
        self._set_breaks(self.start + np.linspace(-np.pi, np.pi, 9))

    def __call__(self, u: Array) -> tuple[Array, Array, Array]:
        extent = self._extent
        width = extent.outer - extent.inner
        risen, left = width * np.sin(u / 2) ** 2, width * np.cos(u / 2) ** 2
        if extent.epicycle is None:
            low = risen < left
            r, mean_slope = self._from_turning_point(
                np.where(low, extent.inner, extent.outer), np.where(low, risen, -left)
            )
            pace = np.sqrt(mean_slope / np.maximum(risen, left))
        else:
            # On a circle that is not stable any pace will do, since nothing changes with u.
            r = extent.r * np.exp(extent.inner + risen)
            pace = math.sqrt(extent.epicycle) if extent.epicycle > 0 else 1.0
        return r, pace * width / 2 * np.sin(u), r / pace


class _Encounter(Anomaly):
    def __init__(self, terms: Terms, extent: Extent, reach: tuple[float, float]) -> None:
        super().__init__(terms, extent)
        self._side = 1 if math.isfinite(extent.inner) else -1
        self._turning = extent.inner if self._side > 0 else extent.outer
        self.start = math.copysign(math.sqrt(abs(self._turning)), self._side * extent.vr)
        span = abs(reach[self._side > 0] - self._turning)
        half = np.sqrt(np.linspace(0, span, 2 + int(span)))
        self._set_breaks([*-half[:0:-1], *half])

    def __call__(self, u: Array) -> tuple[Array, Array, Array]:
        r, mean_slope = self._from_turning_point(self._turning, self._side * u * u)
        return r, self._side * u * np.sqrt(mean_slope), 2 * r / np.sqrt(mean_slope)


class _Passage(Anomaly):
    def __init__(self, terms: Terms, extent: Extent, reach: tuple[float, float]) -> None:
        super().__init__(terms, extent)
        self._side, self.start = math.copysign(1.0, extent.vr), 0.0
        self._set_breaks(np.sort(self._side * np.linspace(*reach, 2 + int(np.ptp(reach)))))

    def __call__(self, u: Array) -> tuple[Array, Array, Array]:
        extent, offset = self._extent, self._side * u
        known = extent.sign * extent.vr**2
        speed = np.sqrt(extent.sign * self._terms.speed2_from(extent.r, known, offset))
        r = extent.r * np.exp(offset)
        return r, self._side * speed, r / speed


def anomaly_for(terms: Terms, extent: Extent, radii: tuple[float, float]) -> Anomaly:
    """An open orbit is followed as far as ``radii``."""
    if extent.bound:
        return _Oscillation(terms, extent)
    reach = math.log(radii[0] / extent.r), math.log(radii[1] / extent.r)
    turns = math.isfinite(extent.inner) or math.isfinite(extent.outer)
    return (_Encounter if turns else _Passage)(terms, extent, reach)
