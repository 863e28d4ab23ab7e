"""The times and azimuths of an orbit and of its image, as functions of one anomaly."""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from .._galpy.potentials import quietly
from ..core.jit import Array
from .anomaly import anomaly_for
from .primitive import Primitives
from .radial_map import RadialMap

__all__ = ["Clock", "Clocks"]


class Clock(IntEnum):
    TIME = 0
    AZIMUTH = 1
    IMAGE_TIME = 2
    IMAGE_AZIMUTH = 3


class Clocks:
    """All four read zero at the given state. An imaginary one is kept as its modulus."""

    def __init__(self, radial_map: RadialMap) -> None:
        radial_map.require_unchanged()
        self._map, extent = radial_map, radial_map.extent
        self._anomaly = anomaly_for(radial_map.mixing.terms, extent, self._reach())
        with quietly():
            self._integrals = Primitives(
                self._rates, self._anomaly.breaks, self._anomaly.start, extent.bound
            )

    def convert(self, value: Any, given: Clock, wanted: Clock) -> Any:
        """What one clock reads when another reads ``value``."""
        return self._integrals(wanted, self._locate(value, given)).reshape(np.shape(value))[()]

    def image_state(self, t: Any) -> tuple[Any, Any]:
        """r~ and dr~/dt~ at the image's time t."""
        self._map.require_unchanged()
        r, vr, _ = self._anomaly(self._locate(t, Clock.IMAGE_TIME))
        local = self._map.local(r)
        shape = np.shape(t)
        return local.radius.reshape(shape)[()], (local.speed_ratio * vr).reshape(shape)[()]

    def period(self, clock: Clock) -> float:
        """The gain in one radial period, or NaN if there is none."""
        extent = self._map.extent
        if not extent.bound or (extent.epicycle is not None and extent.epicycle <= 0):
            return math.nan
        return float(np.ptp(self._integrals.limits(clock)))

    def _locate(self, value: Any, clock: Clock) -> Array:
        value = np.ravel(value)
        first, last = self._integrals.limits(clock)
        beyond = (value < first) | (value > last)
        if beyond.any() and not self._map.extent.bound:
            raise ValueError(
                f"the {clock.name.lower().replace('_', ' ')} {value[beyond][0]:.6g} is not on the "
                f"orbit, which comes from and goes to the centre, infinity or the edge of its "
                f"potential; stay between {first:.9g} and {last:.9g} (natural units)"
            )
        return self._integrals.invert(clock, value)

    def _reach(self) -> tuple[float, float]:
        """How far an open orbit's rates can be had, which may be short of the branch's ends."""
        terms, extent, r = self._map.mixing.terms, self._map.extent, self._map.branch.radii
        with quietly():
            local = self._map.local(r)
            sizes = np.log10([local.radius, local.time_ratio, abs(terms.psi(r)) + 1])
        sound = (abs(sizes) < 120).all(axis=0)
        low = r[~sound & (r < extent.r)].max(initial=0.0)
        high = r[~sound & (r > extent.r)].min(initial=np.inf)
        return r[r > low][0], r[r < high][-1]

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
