"""Orbits that keep to a plane, where one radial oscillation tells everything."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from ...core.central.block import Cycle, PolarPoints
from ...core.central.geometry import Planes
from ...core.jit import Array
from ...core.lazy import lazy
from ..base import NO_PLANE, Motion, RadialMotion, Triple

__all__ = ["CentralMotion", "Cycle", "PolarPoints", "central_of"]

# Radii this close, relatively, are the same radius.
SAME_RADIUS = 4e-15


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
        """The cycle that agrees exactly with `start` and the places. `cycle` may be cheaper."""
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
        sine = np.where(self.L == 0, self.planes.sine_of_inclination(), sine)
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
        return self.planes.angles(2 * np.pi * fraction, turn * fraction - azimuth)

    @lazy
    def planes(self) -> Planes:
        return Planes.of(self.states)

    def states_at(self, t: Array) -> Array:
        return self.states_of(self.at_time(t + self.start()[0][:, None]))

    def states_of(self, place: PolarPoints) -> Array:
        advance = place.azimuth - self.start()[1][:, None]
        return self.planes.states(place.radius, place.radial_speed, advance)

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
        return self.e()[:, None, None] * self.planes.directions(angle)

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
