"""A stream as the track of a spray: the median of its particles at each longitude."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from astropy import units as u
from galpy.util.conversion import mass_in_msol

from ..._galpy.units import Scales
from ...core.jit import Array
from ..data import StreamData
from ..data.quantities import check_names, number
from . import Prediction, medians, sky
from .arguments import SPRAY_DEFAULTS, greatest_mass, particle_count, read_spray
from .galaxy import Galaxy
from .orbit_track import OrbitTrack
from .parameters import Parameters
from .shedding import Particles

_DEFAULTS = SPRAY_DEFAULTS | {"particles": 8192, "seed": 0, "bin_width": None}
# With fewer particles than this in a window, the spray is said to fall short of it.
_ENOUGH = 4.0
# A datum in an empty window costs this many sigmas, which urges a fit but cannot bend it.
_UNREACHED = 2.0
# A difference over this share of a parameter's scale passes over single deflections.
_WIDE_STEP = 0.01
# This many particles are enough to find the right valley of chi^2.
_SEARCHING = 2048
# This many other draws measure the sampling noise to a quarter of itself.
_REDRAWS = 8


def spray_settings(given: Any) -> dict[str, Any]:
    """The argument `spray`, completed by the defaults."""
    if not isinstance(given, Mapping) or given.get("progenitor_mass") is None:
        raise ValueError(
            "spray must be a dict with the progenitor's mass, such as "
            '{"progenitor_mass": 2e4 * u.Msun, "tdisrupt": 3 * u.Gyr}'
        )
    check_names(given, _DEFAULTS, "a value", "spray")
    settings = _DEFAULTS | {name: value for name, value in given.items() if value is not None}
    if callable(mass := settings["progenitor_mass"]):  # a fit's parameter is then the greatest
        greatest = greatest_mass(mass, settings["tdisrupt"])
        return settings | {"progenitor_mass": greatest, "mass_function": mass}
    return settings


class SprayTrack:
    """The draws are frozen, so that the particles move smoothly with the parameters."""

    name, rippled = "spray", True
    step, tolerance = 1e-5, 1e-4

    def __init__(
        self, parameters: Parameters, galaxy: Galaxy, data: StreamData, settings: Mapping[str, Any]
    ) -> None:
        self.parameters, self.galaxy = parameters, galaxy
        self._mass_index = self.parameters.names.index("progenitor_mass")
        self._solar_masses = mass_in_msol(self.galaxy.observer.vo, self.galaxy.observer.ro)
        start, scales = parameters.start, Scales(galaxy.observer.ro, galaxy.observer.vo, True, True)
        mass = settings.get("mass_function", settings["progenitor_mass"])
        self._spray = read_spray({**settings, "progenitor_mass": mass}, scales, physical=True)
        if start[self._mass_index] < 1:
            raise ValueError("progenitor_mass is below 1 Msun; here a plain number is in Msun")
        self._count = particle_count(settings["particles"], "the number of particles", least=100)
        self._seed = particle_count(settings["seed"], "the seed", least=0)
        self._draws = self._spray.even_draws(self._count, self._seed)
        self._width = _bin_width(data, settings["bin_width"])
        self.chaotic = galaxy.has_satellites or self._spray.progpot is not None
        if self.chaotic:
            self.step = _WIDE_STEP
        # A passing body turns a stream away from its orbit, and an orbit that was fitted to such a
        # stream would make up for that with absurd masses.
        self._orbit = OrbitTrack(
            parameters.of_orbit(with_potential=not galaxy.has_satellites), galaxy
        )
        flow, _, state = self._orbit.launch(start)
        self._spray.check(self._spray.progenitor(flow, galaxy.method, state), self._solar_masses)

    @property
    def rough(self) -> "OrbitTrack | Self":
        """The search for a chaotic spray is long, so a large one leaves it to a smaller one."""
        if not self.chaotic or self._count < 2 * _SEARCHING:
            return self._orbit
        thinner = copy.copy(self)
        thinner._count, thinner._draws = _SEARCHING, self._spray.even_draws(_SEARCHING, self._seed)
        return thinner

    @np.errstate(all="ignore")
    def predict(self, values: Array, observables: sky.Observables) -> Prediction:
        windows, order, with_edges = _windows(observables, self._width)
        orbit, shortfalls, times = np.reshape(self._orbit.predict(values, with_edges), (3, 3, -1))
        points, particles, sun, way = self._shed(values)
        windows = np.c_[windows, times[0] / self.galaxy.gyr]
        found, scratch = np.empty((3, len(order))), np.empty((medians.SCRATCH_ROWS, len(points)))
        members = points, particles.leads, particles.period, way
        medians.find_medians(*members, windows[order], observables.rows[order], sun, found, scratch)
        count, lon, median = found[:, np.argsort(order)]

        # The stars of the data may crowd into another part of a bin than the particles do.
        wanted = observables.lons[observables.lon_index]
        slope = (orbit[2] - orbit[1]) / (2 * windows[:, medians.HALF_WIDTH])
        offsets = median + slope * (wanted - lon) - orbit[0]
        full = np.minimum(count / _ENOUGH, 1.0)
        missing = (1 - full) ** 3 * (1 + 3 * full + 6 * full**2)
        offsets = _continued(offsets, missing, observables, np.radians(self._width))
        return Prediction(orbit[0] + offsets, missing * (_UNREACHED + shortfalls[0]), times[0])

    def near(self, values: Array, observables: sky.Observables) -> Self:
        """The exact slopes of a spray would be those of its ripples."""
        return self

    def particles(self, values: Array) -> Array:
        return self._shed(values)[0]

    def redrawn(self) -> Iterator[Self]:
        for draw in range(1, _REDRAWS + 1):
            twin = copy.copy(self)
            twin._draws = self._spray.even_draws(self._count, [self._seed, draw])
            yield twin

    @property
    def remedy(self) -> str:
        tails = "" if self._spray.tail == "both" else "shed the other tail, "
        return (
            f"Give the progenitor more mass or a longer tdisrupt, {tails}use more particles, or "
            "fit a shorter stretch of the stream."
        )

    def __str__(self) -> str:
        spray = self._spray
        tails = "both tails" if spray.tail == "both" else f"the {spray.tail} tail"
        return (
            f"a spray of {self._count} particles ({spray.prescription}, {tails}) shed for "
            f"{spray.age * self.galaxy.gyr:g} Gyr, in bins of {self._width:.3g} degrees"
            + ("" if spray.progpot is None else ", with the progenitor's gravity")
        )

    @property
    def note(self) -> str:
        """What was assumed, and why the particles are left to galpy's integrator, if they are."""
        flow, _, state = self._orbit.launch(self.parameters.start)
        progenitor = self._spray.progenitor(flow, self.galaxy.method, state)
        return " ".join(filter(None, [progenitor.note, self._spray.particle_flow(progenitor).note]))

    def _shed(self, values: Array) -> tuple[Array, Particles, Array, float]:
        """The particles as points, and as they are; the Sun; the progenitor's way in longitude."""
        flow, sun, state = self._orbit.launch(values)
        spray = replace(self._spray, mass=values[self._mass_index] / self._solar_masses)
        particles = spray.particles(spray.progenitor(flow, self.galaxy.method, state), self._draws)
        x, y, _, vx, vy, _ = sky.points_of(state[None], sun)[0]
        return sky.points_of(particles.states, sun), particles, sun, np.sign(x * vy - y * vx)


def _bin_width(data: StreamData, given: Any) -> float:
    """In degrees, for data that do not know their bins: their spacing, within reason."""
    if given is not None:
        if not 0 < (width := number(given, u.deg, "bin_width")) <= 180:
            raise ValueError(f"bin_width must be between 0 and 180 degrees, not {width:g}")
        return width
    series = max(data.series.values(), key=lambda one: len(one.lon))
    if series.bins is not None and (width := np.diff(series.bins).max()) > 0:
        return float(width)
    span, gaps = np.ptp(data.lon_range), np.diff(np.unique(series.lon))
    return float(np.clip(np.median(gaps), span / 20, span / 8)) if len(gaps) else 2.0


@lru_cache(4)
def _windows(observables: sky.Observables, width: float) -> tuple[Array, Any, sky.Observables]:
    """Each one's middle and half-width, their order, and the observables at both edges too."""
    lon, bins = observables.lons[observables.lon_index], observables.bins
    low, high = np.where(bins[1] > bins[0], bins, lon + np.radians([[-width], [width]]) / 2)
    lons, index = np.unique([*lon, *low, *high], return_inverse=True)
    with_edges = sky.Observables(lons, index, np.tile(observables.rows, (3, 1)), np.tile(bins, 3))
    return np.c_[(low + high) / 2, (high - low) / 2], np.lexsort([high, low, lon]), with_edges


def _continued(offsets: Array, missing: Array, observables: sky.Observables, width: float) -> Array:
    """Where particles are `missing`, the track keeps its nearest offset from the orbit."""
    lon, rows = observables.lons[observables.lon_index], observables.rows[:, : sky.AT_LATITUDE]
    continued = offsets.copy()
    for i in np.flatnonzero(missing):
        weights = (
            (1 - missing) * (rows == rows[i]).all(axis=1) / (1 + ((lon - lon[i]) / width) ** 4)
        )
        continued[i] += missing[i] * (weights @ offsets / (weights.sum() + 1e-6) - offsets[i])
    return continued
