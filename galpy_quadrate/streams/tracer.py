"""Follows the analytic orbit of a set of parameters across the sky."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from galpy.util import coords
from galpy.util.conversion import time_in_Gyr

from .._galpy.observer import Observer
from ..motion.select import MotionFactory, motion_factory
from . import crossings, sky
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
        axes = coords.galcenrect_to_vxvyvz(
            *np.eye(3), vsun=np.zeros(3), Xsun=observer.ro, Zsun=observer.zo
        )
        self.sun = np.array([*state, [*scales, 0.0], *(axes @ from_galactic(frame).T)])
        self.gyr = time_in_Gyr(observer.vo, observer.ro)
        self._pole, self._handedness = frame.axes[:, 2].copy(), frame.handedness
        self._lon = math.radians(parameters.lon)
        self._last: tuple[bytes, MotionFactory] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("parameters", "family", "observer")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Tracer.__init__(self, state["parameters"], state["family"], state["observer"])

    @np.errstate(all="ignore")
    def trace(self, values: Array, probes: Probes) -> tuple[Array, Array]:
        """What the probes measure, and the `found` of `crossings` for their longitudes."""
        state = np.empty(6)
        sky.find_state(self._lon, values, self._pole, self._handedness, self.sun, state)
        motion = self._factory(values[self.parameters.of_potential])(state[None])
        R, vR, vT, z, vz, _ = state.tolist()

        def points_at(times: Array) -> Array:
            points = np.empty((len(times), 6))
            sky.find_points(motion.states_at(times[None])[0], self.sun, points)
            return points

        # The floor on the speed serves a star at rest, which soon has one.
        bend_time = min(math.hypot(R, z), values[1] / self.observer.ro) / max(
            math.hypot(vR, vT, vz), 0.5
        )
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

    def _factory(self, params: Array) -> MotionFactory:
        """Most steps of a fit change the orbit only, so the last potential is kept."""
        last, key = self._last, params.tobytes()
        if last is None or last[0] != key:
            last = self._last = key, motion_factory(self.family(params))
        return last[1]
