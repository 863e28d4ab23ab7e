"""A stream as one orbit."""

import math
from collections.abc import Callable

import numpy as np

from ...core.jit import Array
from ...motion.flow import Flow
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
    name, rough, rippled, chaotic = "orbit", None, False, False
    step, tolerance = 1e-6, 1e-10

    def __init__(self, parameters: Parameters, galaxy: Galaxy) -> None:
        self.parameters, self.galaxy = parameters, galaxy
        self._pole = parameters.frame.axes[:, 2].copy()

    def __str__(self) -> str:
        return "one orbit"

    @property
    def remedy(self) -> str:
        flow = self.launch(self.parameters.start)[0]
        earliest, latest = (self.galaxy.gyr * time for time in flow.span)
        known = f" The moving objects' orbits cover only {earliest:.3g} to {latest:.3g} Gyr."
        return "Check the frame and the starting point, or fit a shorter stretch of the stream." + (
            known if math.isfinite(latest - earliest) else ""
        )

    @property
    def note(self) -> str:
        return self.galaxy.note

    def particles(self, values: Array) -> Array:
        return np.empty((0, 6))

    def redrawn(self) -> list["OrbitTrack"]:
        return []

    def launch(self, values: Array) -> tuple[Flow, Array, Array]:
        """The flow, the Sun and the point's state."""
        parameters, state = self.parameters, np.empty(6)
        flow, sun = self.galaxy.at(values[parameters.of_potential])
        lon = math.radians(parameters.lon_at(values))
        sky.find_state(lon, values, self._pole, parameters.frame.handedness, sun, state)
        return flow, sun, state

    @np.errstate(all="ignore")
    def predict(self, values: Array, observables: sky.Observables) -> Prediction:
        flow, sun, state = self.launch(values)
        orbit, lons, index = _where_known(flow, state), observables.lons, observables.lon_index

        # The floor on the speed serves a star at rest, which soon has one.
        R, vR, vT, z, vz, _ = state.tolist()
        bend_length = min(math.hypot(R, z), values[DISTANCE] / self.galaxy.observer.ro)
        bend_time = bend_length / max(math.hypot(vR, vT, vz), 0.5)
        lon = math.radians(self.parameters.lon_at(values))
        found = _locate(orbit, sun, lon, lons, bend_time, HORIZON / self.galaxy.gyr)
        for _ in range(_MOST_CORRECTIONS):
            points = sky.points_of(orbit(found[:, crossings.TIME]), sun)
            if not crossings.settle(points, sun, lons, found) > _SETTLED:
                break
        measured = np.empty(len(index))
        sky.observe(points, index, observables.rows, sun, measured)
        shortfalls, times = found[:, crossings.SHORTFALL], found[:, crossings.TIME]
        return Prediction(measured, (shortfalls / _REACH)[index], (times * self.galaxy.gyr)[index])


def _where_known(flow: Flow, state: Array) -> Callable[[Array], Array]:
    """The orbit, which ends where a moving object's does, since its track is sought both ways."""
    orbit, (earliest, latest) = flow.path(state), flow.span
    if earliest == -math.inf and latest == math.inf:
        return orbit
    flow.require_span(0.0, 0.0)
    return lambda times: orbit(np.where((earliest <= times) & (times <= latest), times, np.nan))


def _locate(
    orbit: Callable[[Array], Array],
    sun: Array,
    start: float,
    lons: Array,
    bend: float,
    horizon: float,
) -> Array:
    """The `found` of `crossings`, for an orbit that starts at a longitude and bends in a time."""
    times = _STEPS * min(bend, horizon / _STEPS[-1])
    found, wanted = np.empty((len(lons), crossings.FOUND_COLUMNS)), np.empty(_MOST_NEW_TIMES)
    for _ in range(_MOST_REFINEMENTS):
        points = sky.points_of(orbit(times), sun)
        more = crossings.locate(times, points, sun, start, lons, horizon, found, wanted)
        if not more:
            break
        times = np.union1d(times, wanted[:more])
    return found
