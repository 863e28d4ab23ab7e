"""Follows the analytic orbit of a set of parameters across the sky."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from galpy.util.conversion import time_in_Gyr

from .._galpy.observer import Observer
from . import crossings, sky
from .dynamics import Field, Path
from .family import Family
from .frames import Array
from .parameters import Parameters
from .probes import Probes, from_galactic

HORIZON = 15.0  # Gyr either way, longer than any stream has had

# The first times tried, in units of that in which the orbit bends at its start.
_STEPS = 4 * np.sinh(np.arange(-32, 33) / 32)
_MOST_REFINEMENTS = 40
_MOST_NEW_TIMES = 400
_MOST_CORRECTIONS = 8
_SETTLED = 1e-5  # the last correction is good to about a thousandth of this


class Tracer:
    def __init__(self, parameters: Parameters, family: Family, observer: Observer) -> None:
        self.parameters, self.family, self.observer = parameters, family, observer
        frame, scales = parameters.frame, [observer.ro, observer.vo]
        state = observer.state() @ from_galactic(frame).T / np.c_[scales]
        self.sun = np.ascontiguousarray(np.vstack([state, [*scales, 0.0]]))
        self.gyr = time_in_Gyr(observer.vo, observer.ro)
        self._pole, self._handedness = frame.axes[:, 2].copy(), frame.handedness
        self._lon = math.radians(parameters.lon)
        self._last: tuple[bytes, Field] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}

    @np.errstate(all="ignore")
    def trace(self, values: Array, probes: Probes) -> tuple[Array, Array]:
        """What the probes measure, and the `found` of `crossings` for their longitudes."""
        plane, state = np.empty((2, 3)), np.empty(3)
        sky.launch(self._lon, values, self._pole, self._handedness, self.sun, plane, state)
        path = Path(self._field(values[self.parameters.of_potential]), state)
        r, vr, vt = state.tolist()

        def points_at(times: Array) -> Array:
            points = np.empty((len(times), 6))
            sky.embed(*path.at(times), r * vt, plane, self.sun, points)
            return points

        # The floor on the speed serves a star at rest, which soon has one.
        bend_time = min(r, values[1] / self.observer.ro) / max(math.hypot(vr, vt), 0.5)
        found = self._locate(points_at, bend_time, probes.lons)
        for _ in range(_MOST_CORRECTIONS):
            points = points_at(found[:, crossings.TIME])
            if not crossings.settle(points, self.sun, probes.lons, found) > _SETTLED:
                break
        measured = np.empty(len(probes.rows))
        sky.observe(points, probes.places, probes.rows, self.sun, measured)
        return measured, found

    def _locate(self, points_at: Callable[[Array], Array], bend_time: float, lons: Array) -> Array:
        horizon = HORIZON / self.gyr
        times = _STEPS * min(bend_time, horizon / _STEPS[-1])
        found, wanted = np.empty((len(lons), crossings.FOUND_COLUMNS)), np.empty(_MOST_NEW_TIMES)
        for _ in range(_MOST_REFINEMENTS):
            points = points_at(times)
            more = crossings.locate(
                times, points, self.sun, self._lon, lons, horizon, found, wanted
            )
            if not more:
                break
            times = np.union1d(times, wanted[:more])
        return found

    def _field(self, params: Array) -> Field:
        """Most steps of a fit change the orbit only, so the last potential is kept."""
        last, key = self._last, params.tobytes()
        if last is None or last[0] != key:
            last = self._last = key, Field(self.family(params))
        return last[1]
