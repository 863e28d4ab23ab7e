"""Orbits that keep to a plane, where one radial oscillation tells everything."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ..core.jit import Array
from ..core.lazy import lazy
from ..core.radial.geometry import find_angles, find_frames, find_states
from ..core.radial.orbits import padded
from .base import NO_PLANE, Motion, RadialMotion, Triple

__all__ = ["CentralMotion", "Cycle", "PolarPoints", "central_of", "in_cartesian", "planes_of"]

# Radii this close, relatively, are the same radius.
SAME_RADIUS = 4e-15


class Cycle(NamedTuple):
    """One radial oscillation. An unbound orbit has only the azimuth between its asymptotes."""

    action: Array
    period: Array
    azimuth: Array

    def frequencies(self, Lz: Array) -> Triple:
        """Radial, azimuthal and vertical, as in galpy."""
        vertical = self.azimuth / self.period
        return 2 * np.pi / self.period, np.where(Lz < 0, -vertical, vertical), vertical


class PolarPoints(NamedTuple):
    """Points on each orbit. Time and azimuth are unwrapped, and zero at the nearest pericentre."""

    time: Array
    azimuth: Array
    radius: Array
    radial_speed: Array


class CentralMotion(Motion, RadialMotion):
    """Azimuths lie in the orbit's plane, and grow along the motion.

    Where `apocentres` is finite, the state is at pericentre and that is its apocentre: known better
    than it could be worked out again from the rounded state.
    """

    def __init__(self, states: Array, apocentres: Array | None = None) -> None:
        super().__init__(states)
        self.apocentres = apocentres

    @property
    def radial(self) -> Self:
        return self

    @abstractmethod
    def cycle(self) -> Cycle: ...

    @abstractmethod
    def start(self) -> tuple[Array, Array]:
        """The state's time and azimuth since the nearest pericentre."""

    @abstractmethod
    def at_time(self, time: Array) -> PolarPoints:
        """`time` counts from pericentre, here and in `phase_at`."""

    @abstractmethod
    def at_phase(self, phase: Array) -> PolarPoints: ...

    @abstractmethod
    def at_azimuth(self, azimuth: Array) -> PolarPoints: ...

    @abstractmethod
    def phase_at(self, time: Array) -> Array: ...

    @abstractmethod
    def time_out_to(self, r: Array) -> Array:
        """The time from pericentre out to radii between the apsides."""

    def timed_cycle(self) -> Cycle:
        """The cycle to go with `start` and the places, if a method has a cheaper one for alone."""
        return self.cycle()

    def energy(self, potential: Callable[[Array, Array], Array]) -> Array:
        radius, radial, tangential = self.best_known_state()
        return potential(radius, np.zeros(1)) + 0.5 * (radial**2 + tangential**2)

    def best_known_state(self) -> Triple:
        """Radius, radial and tangential speed: at the apocentre if that was given."""
        if self.apocentres is None:
            return self.radius, self.radial_speed, self.tangential_speed
        given = np.isfinite(self.apocentres)
        radius = np.where(given, self.apocentres, self.radius)
        return radius, np.where(given, 0.0, self.radial_speed), self.L / radius

    def period(self) -> Array:
        return self.cycle().period

    def m(self) -> Array:
        unbound, phase = self.unbound(), np.where(self.bound(), np.pi, np.nan)
        if unbound.any():
            phase = np.where(unbound, np.arccos(-1 / self.open_eccentricity()), phase)
        return 2 * phase / self.cycle().azimuth

    def deflection(self) -> Array:
        return np.where(self.unbound(), self.cycle().azimuth - np.pi, np.nan)

    def zmax(self) -> Array:
        sine = np.sqrt(self.tilt * (self.L + np.abs(self.Lz))) / self.L
        # A radial orbit keeps to the latitude that it starts at.
        sine = np.where(self.L == 0, np.hypot(self.planes[:, 2], self.planes[:, 5]), sine)
        apo = self.apsides()[1]
        return np.where((sine == 0) & (apo > 0), 0.0, apo * sine)

    def actions(self) -> Triple:
        return self.cycle().action, self.Lz, self.tilt

    def vertical_action(self) -> Array:
        return self.tilt

    def frequencies(self) -> Triple:
        return self.cycle().frequencies(self.Lz)

    def actions_frequencies_angles(self) -> tuple[Array, ...]:
        cycle = self.timed_cycle()
        return cycle.action, self.Lz, self.tilt, *cycle.frequencies(self.Lz), *self.angles()

    def angles(self) -> Triple:
        time, azimuth = self.start()
        _, period, turn = self.timed_cycle()
        fraction = time / period
        out = np.empty((3, padded(len(time))))
        find_angles(self.planes, 2 * np.pi * fraction, turn * fraction - azimuth, out)
        radial, azimuthal, vertical = out[:, : len(time)]
        return radial, azimuthal, vertical

    @lazy
    def planes(self) -> Array:
        return planes_of(self.states)

    def states_at(self, t: Array) -> Array:
        return self.states_of(self.at_time(t + self.start()[0][:, None]))

    def states_of(self, place: PolarPoints) -> Array:
        states = np.empty((*place.radius.shape, 6))
        advance = place.azimuth - self.start()[1][:, None]
        parts = (np.ascontiguousarray(a) for a in (place.radius, place.radial_speed, advance))
        find_states(self.planes, *parts, states)
        return states

    def phase(self, t: Array) -> Array:
        phase = self.phase_at(t + self.start()[0][:, None])
        limit = np.where(phase > 0, np.pi, np.nextafter(-np.pi, 0))
        return np.where((t == 0) & (np.abs(phase) >= np.pi), limit, phase)

    def time_from_pericentre(self, phase: Array) -> Array:
        return self.at_phase(phase).time

    def time_to_phase(self, phase: Array) -> Array:
        return self.at_phase(phase).time - self.start()[0][:, None]

    def eccentricity_vector(self, t: Array) -> Array:
        time, azimuth = self.start()
        time = t + time[:, None]
        angle = self.at_time(time).azimuth - azimuth[:, None] - self.phase_at(time)
        return self.e()[:, None, None] * in_cartesian(self.planes[:, None], angle)

    def time_to_radius(self, r: Array) -> Array:
        """The first time from now, zero included, at each radius; NaN if there is none."""
        peri, apo = (a[:, None] for a in self.apsides())
        r = np.where(np.abs(r - peri) <= SAME_RADIUS * r, peri, r)
        r = np.where(np.abs(r - apo) <= SAME_RADIUS * r, apo, r)
        out = self.time_out_to(np.where((r >= peri) & ~(r > apo), r, np.nan))
        now, period = self.start()[0][:, None], self.timed_cycle().period[:, None]
        wait = np.where(
            now <= -out, -out - now, np.where(now <= out, out - now, period - out - now)
        )
        here = np.abs(r - self.radius[:, None]) <= 2 * SAME_RADIUS * r
        return np.where(here & np.isfinite(out), 0.0, wait)


def central_of(motion: Motion) -> CentralMotion:
    """The central orbits that have the same r(t), for what needs a plane."""
    if not isinstance(motion.radial, CentralMotion):
        raise ValueError(NO_PLANE)
    return motion.radial


def planes_of(states: Array) -> Array:
    """A row for each state, as `core.radial.geometry` describes it."""
    planes = np.empty((len(states), 8))
    find_frames(states, planes)
    return planes


def in_cartesian(planes: Array, angle: Array) -> Array:
    """The unit vectors that lie in the planes at these angles ahead of the states."""
    local = (
        planes[..., 0:3] * np.cos(angle)[..., None] + planes[..., 3:6] * np.sin(angle)[..., None]
    )
    level = (local[..., 0] + 1j * local[..., 1]) * np.exp(1j * planes[..., 7])
    return np.stack([level.real, level.imag, local[..., 2]], axis=-1)
