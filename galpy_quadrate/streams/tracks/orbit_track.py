"""A stream as one orbit."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple, Self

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
# The corrections end with one this small, which is itself good to about a thousandth.
_SETTLED = 1e-5
_SHORT_BY_A_SIGMA = math.radians(0.5)  # Falling this short of a longitude costs one sigma.


class _Crossed(NamedTuple):
    """An orbit where it crosses the longitudes, and what it was worked out for."""

    values: Array
    observables: sky.Observables
    found: Array  # as in `crossings`
    points: Array
    sun: Array


class OrbitTrack:
    name, rough, rippled, chaotic = "orbit", None, False, False
    step, tolerance = 1e-6, 1e-10
    _last: _Crossed | None = None
    _linearised: Callable[[Array], _Crossed | None] | None = None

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
        crossed = self._linearised and self._linearised(values)
        _, _, found, points, sun = self._last = crossed or self._cross(values, observables)
        index = observables.lon_index
        measured = np.empty(len(index))
        sky.observe(points, index, observables.rows, sun, measured)
        shortfalls, times = found[:, crossings.SHORTFALL], found[:, crossings.TIME]
        penalties = shortfalls / _SHORT_BY_A_SIGMA
        return Prediction(measured, penalties[index], (times * self.galaxy.gyr)[index])

    @np.errstate(all="ignore")
    def near(self, values: Array, observables: sky.Observables) -> Self:
        """One pass of the variational equations stands in for an orbit for each coordinate.

        That saves nothing if the potential is fitted too, or if the flow only takes differences.
        """
        if self.parameters.moving_in_potential:
            return self
        flow, sun, state = self.launch(values)
        last, own = self._last, self.parameters.of_potential
        if not flow.has_variational_equations:
            return self
        if last is None or last.observables is not observables or (last.values != values).any():
            last = self._cross(values, observables)
        if last.found[:, crossings.SHORTFALL].any():  # The end of an orbit moves in another way.
            return self
        times = last.found[:, crossings.TIME]
        states, slopes = flow.path(state)(times), flow.jacobians(state[None], times[None])[0]
        if not np.isfinite(slopes).all():
            return self
        origin = last.points - sky.points_of(states, sun)

        def linearised(moved: Array) -> _Crossed | None:
            if (moved[own] != values[own]).any():
                return None
            change = self.launch(moved)[2] - state
            change[5] = math.remainder(change[5], 2 * math.pi)
            points, found = origin + sky.points_of(states + slopes @ change, sun), last.found.copy()
            crossings.settle(points, sun, observables.lons, found)
            return _Crossed(moved, observables, found, points, sun)

        near = copy.copy(self)
        near._linearised = linearised
        return near

    def _cross(self, values: Array, observables: sky.Observables) -> _Crossed:
        flow, sun, state = self.launch(values)
        orbit, lons = _where_known(flow, state), observables.lons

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
        return _Crossed(values.copy(), observables, found, points, sun)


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
