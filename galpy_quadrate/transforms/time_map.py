"""The times and azimuths of an orbit and of its image, as functions of one anomaly."""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from .._galpy.evaluation import quietly
from ..core import Array
from ..numerics.adaptive_chebyshev import Antiderivatives
from .energy_equation import EnergyEquation, RadialRange
from .radial_map import RadialMap


class Coordinate(IntEnum):
    TIME = 0
    AZIMUTH = 1
    IMAGE_TIME = 2
    IMAGE_AZIMUTH = 3


class TimeMap:
    """All four coordinates are zero at the given state. An imaginary one is kept as its modulus."""

    def __init__(self, radial_map: RadialMap) -> None:
        radial_map.require_unchanged()
        self._map, extent = radial_map, radial_map.extent
        terms = radial_map.mixing.terms
        if extent.bound:
            self._anomaly: Anomaly = _Oscillation(terms, extent)
        else:
            turns = math.isfinite(extent.inner) or math.isfinite(extent.outer)
            self._anomaly = (_Encounter if turns else _Passage)(terms, extent, self._reach())
        with quietly():
            self._integrals = Antiderivatives(
                self._rates, self._anomaly.breaks, self._anomaly.start, extent.bound
            )

    def convert(self, value: Any, given: Coordinate, wanted: Coordinate) -> Any:
        """The value of one coordinate when another has ``value``."""
        return self._integrals(wanted, self._locate(value, given)).reshape(np.shape(value))[()]

    def image_state(self, t: Any) -> tuple[Any, Any]:
        """r~ and dr~/dt~ at the image's time t."""
        self._map.require_unchanged()
        r, vr, _ = self._anomaly(self._locate(t, Coordinate.IMAGE_TIME))
        local = self._map.local(r)
        shape = np.shape(t)
        return local.radius.reshape(shape)[()], (local.speed_ratio * vr).reshape(shape)[()]

    def period(self, coordinate: Coordinate) -> float:
        """The gain in one radial period, or NaN if there is none."""
        extent = self._map.extent
        if not extent.bound or (extent.epicycle is not None and extent.epicycle <= 0):
            return math.nan
        return float(np.ptp(self._integrals.limits(coordinate)))

    def _locate(self, value: Any, coordinate: Coordinate) -> Array:
        value = np.ravel(value)
        first, last = self._integrals.limits(coordinate)
        beyond = (value < first) | (value > last)
        if beyond.any() and not self._map.extent.bound:
            name = coordinate.name.lower().replace("_", " ")
            raise ValueError(
                f"the {name} {value[beyond][0]:.6g} is not on the orbit, which comes from and goes "
                "to the centre, infinity or the edge of its potential; stay between "
                f"{first:.9g} and {last:.9g} (natural units)"
            )
        return self._integrals.invert(coordinate, value)

    def _reach(self) -> tuple[float, float]:
        """How far in ln r an open orbit's rates can be had: perhaps not to the branch's ends."""
        terms, extent, r = self._map.mixing.terms, self._map.extent, self._map.branch.radii
        with quietly():
            local = self._map.local(r)
            sizes = np.log10([local.radius, local.time_ratio, abs(terms.psi(r)) + 1])
        sound = (abs(sizes) < 120).all(axis=0)
        low = r[~sound & (r < extent.r)].max(initial=0.0)
        high = r[~sound & (r > extent.r)].min(initial=np.inf)
        return math.log(r[r > low][0] / extent.r), math.log(r[r < high][-1] / extent.r)

    def _rates(self, u: Array) -> Array:
        r, _, dt = self._anomaly(u)
        local = self._map.local(r)
        h, image_h = math.sqrt(abs(self._map.mixing.terms.h2)), math.sqrt(abs(self._map.h2))
        image_dt = dt * local.time_ratio
        rates = np.array([dt, h / r**2 * dt, image_dt, image_h / local.radius**2 * image_dt])
        # These radii lie closer than those that found the turning points and the branch.
        sound = np.isfinite(rates).all(axis=0) & ((local.speed_ratio > 0) == self._map.increasing)
        if not sound.all():
            raise ValueError(
                f"the map folds, or the potential is too rough to follow, at r = "
                f"{r[~sound][0]:.6g}, inside the orbit; smooth the potential there"
            )
        return rates


class Anomaly:
    """A variable u that increases along an orbit, and in which the time is smooth.

    A bound orbit has ln r = mean - D cos(u), one with a single turning point ln r = const +- u^2,
    and one with none ln r = const +- u. ``start`` is the present u; ``breaks`` run through it,
    over a period or the whole orbit.
    """

    start: float
    breaks: Array

    def __init__(self, terms: EnergyEquation, extent: RadialRange) -> None:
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
    def __init__(self, terms: EnergyEquation, extent: RadialRange) -> None:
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
    def __init__(
        self, terms: EnergyEquation, extent: RadialRange, limits: tuple[float, float]
    ) -> None:
        super().__init__(terms, extent)
        self._side = 1 if math.isfinite(extent.inner) else -1
        self._turning = extent.inner if self._side > 0 else extent.outer
        self.start = math.copysign(math.sqrt(abs(self._turning)), self._side * extent.vr)
        span = abs(limits[self._side > 0] - self._turning)
        half = np.sqrt(np.linspace(0, span, 2 + int(span)))
        self._set_breaks([*-half[:0:-1], *half])

    def __call__(self, u: Array) -> tuple[Array, Array, Array]:
        r, mean_slope = self._from_turning_point(self._turning, self._side * u * u)
        return r, self._side * u * np.sqrt(mean_slope), 2 * r / np.sqrt(mean_slope)


class _Passage(Anomaly):
    def __init__(
        self, terms: EnergyEquation, extent: RadialRange, limits: tuple[float, float]
    ) -> None:
        super().__init__(terms, extent)
        self._side, self.start = math.copysign(1.0, extent.vr), 0.0
        self._set_breaks(np.sort(self._side * np.linspace(*limits, 2 + int(np.ptp(limits)))))

    def __call__(self, u: Array) -> tuple[Array, Array, Array]:
        extent, offset = self._extent, self._side * u
        known = extent.sign * extent.vr**2
        speed = np.sqrt(extent.sign * self._terms.speed2_from(extent.r, known, offset))
        r = extent.r * np.exp(offset)
        return r, self._side * speed, r / speed
