"""A stream as one orbit."""

import math
from collections.abc import Callable

import numpy as np

from ...core.jit import Array
from . import Prediction, crossings, sky
from .galaxy import Galaxy
from .parameters import DISTANCE, Parameters

HORIZON = 15.0  # Gyr either way, longer than any stream has had

# The first times tried, in units of that in which the orbit bends at its start.
_STEPS = 4 * np.sinh(np.arange(-32, 33) / 32)
_MOST_REFINEMENTS = 40
_MOST_NEW_TIMES = 400
_MOST_CORRECTIONS = 8
_SETTLED = 1e-5  # the last correction is good to about a thousandth of this
_REACH = math.radians(0.5)  # falling this short of a longitude costs as much as one sigma


class OrbitTrack:
    def __init__(self, parameters: Parameters, galaxy: Galaxy) -> None:
        self.parameters, self.galaxy = parameters, galaxy
        self._lon, self._pole = math.radians(parameters.lon), parameters.frame.axes[:, 2].copy()

    @np.errstate(all="ignore")
    def predict(self, values: Array, observables: sky.Observables) -> Prediction:
        sun, state, index = self.galaxy.sun, np.empty(6), observables.lon_index
        sky.find_state(self._lon, values, self._pole, self.parameters.frame.handedness, sun, state)
        motion = self.galaxy.orbits(values[self.parameters.of_potential]).motion(state[None])

        def points_at(times: Array) -> Array:
            points = np.empty((len(times), 6))
            sky.find_points(motion.states_at(times[None])[0], sun, points)
            return points

        # The floor on the speed serves a star at rest, which soon has one.
        R, vR, vT, z, vz, _ = state.tolist()
        bend_length = min(math.hypot(R, z), values[DISTANCE] / self.galaxy.observer.ro)
        bend_time = bend_length / max(math.hypot(vR, vT, vz), 0.5)
        found = self._locate(points_at, bend_time, observables.lons)
        for _ in range(_MOST_CORRECTIONS):
            points = points_at(found[:, crossings.TIME])
            if not crossings.settle(points, sun, observables.lons, found) > _SETTLED:
                break
        measured = np.empty(len(index))
        sky.observe(points, index, observables.rows, sun, measured)
        shortfalls, times = found[:, crossings.SHORTFALL], found[:, crossings.TIME]
        return Prediction(measured, (shortfalls / _REACH)[index], (times * self.galaxy.gyr)[index])

    def _locate(self, points_at: Callable[[Array], Array], bend_time: float, lons: Array) -> Array:
        horizon = HORIZON / self.galaxy.gyr
        times = _STEPS * min(bend_time, horizon / _STEPS[-1])
        found, wanted = np.empty((len(lons), crossings.FOUND_COLUMNS)), np.empty(_MOST_NEW_TIMES)
        for _ in range(_MOST_REFINEMENTS):
            points = points_at(times)
            more = crossings.locate(
                times, points, self.galaxy.sun, self._lon, lons, horizon, found, wanted
            )
            if not more:
                break
            times = np.union1d(times, wanted[:more])
        return found
