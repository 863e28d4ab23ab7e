"""What every method provides, and what follows from that for any of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.jit import Array
from ..core.lazy import lazy
from ..core.radial.geometry import find_angles, find_frames, find_polar, find_states
from ..core.radial.orbits import padded

__all__ = ["Cycle", "Motion", "Place"]

# Radii this close, relatively, are the same radius.
SAME_RADIUS = 4e-15


class Cycle(NamedTuple):
    """One radial oscillation. An unbound orbit has only the azimuth between its asymptotes."""

    action: Array
    period: Array
    azimuth: Array

    def frequencies(self, Lz: Array) -> tuple[Array, Array, Array]:
        """Radial, azimuthal and vertical, as in galpy."""
        vertical = self.azimuth / self.period
        return 2 * np.pi / self.period, np.where(Lz < 0, -vertical, vertical), vertical


class Place(NamedTuple):
    """Points on each orbit. Time and azimuth are unwrapped, and zero at the nearest pericentre."""

    time: Array
    azimuth: Array
    radius: Array
    radial_speed: Array


class Motion(ABC):
    """A block of n orbits in natural units.

    `states` is a C-contiguous (n, 6) array of (R, vR, vT, z, vz, phi). Results for each orbit have
    shape (n,); times, phases and azimuths have shape (n, nt). Azimuths lie in the orbit's plane and
    grow along the motion. An orbit without a solution gives NaN. Callers silence NumPy's warnings,
    and do not write to what they are given.

    Where `apocentres` is finite, the state is at pericentre and that is its apocentre: known better
    than it could be worked out again from the rounded state.
    """

    def __init__(self, states: Array, apocentres: Array | None = None) -> None:
        self.states, self.apocentres = states, apocentres
        polar = np.empty((6, padded(len(states))))
        find_polar(states, polar)
        polar = polar[:, : len(states)]
        self.radius, self.radial_speed, self.tangential_speed, self.L, self.Lz, self.Jz = polar

    @abstractmethod
    def apsides(self) -> tuple[Array, Array]:
        """Pericentre and apocentre; the second is inf for an unbound orbit."""

    @abstractmethod
    def k(self) -> Array: ...

    @abstractmethod
    def open_eccentricity(self) -> Array:
        """e in (ell/r)^k = 1 + e cos(eta) of the unbound orbits; negative if they are repelled."""

    @abstractmethod
    def cycle(self) -> Cycle: ...

    @abstractmethod
    def start(self) -> tuple[Array, Array]:
        """The state's time and azimuth since the nearest pericentre."""

    @abstractmethod
    def at_time(self, time: Array) -> Place:
        """`time` counts from pericentre, here and in `phase_at`."""

    @abstractmethod
    def at_phase(self, phase: Array) -> Place: ...

    @abstractmethod
    def at_azimuth(self, azimuth: Array) -> Place: ...

    @abstractmethod
    def phase_at(self, time: Array) -> Array: ...

    @abstractmethod
    def error(self) -> Array:
        """The largest relative error in the apsides, the period, m and J_r / (J_r + L)."""

    def timed_cycle(self) -> Cycle:
        """The cycle to go with `start` and the places, if a method has a cheaper one for alone."""
        return self.cycle()

    def bound(self) -> Any:
        return np.isfinite(self.apsides()[1])

    def unbound(self) -> Any:
        return np.isinf(self.apsides()[1])

    def energy(self, potential: Callable[[Array], Array]) -> Array:
        radius, radial, tangential = self.best_known_state()
        return potential(radius) + 0.5 * (radial**2 + tangential**2)

    def best_known_state(self) -> tuple[Array, Array, Array]:
        """Radius, radial and tangential speed: at the apocentre if that was given."""
        if self.apocentres is None:
            return self.radius, self.radial_speed, self.tangential_speed
        given = np.isfinite(self.apocentres)
        radius = np.where(given, self.apocentres, self.radius)
        return radius, np.where(given, 0.0, self.radial_speed), self.L / radius

    def half_range(self) -> Array:
        """ln(r_a / r_p) / 2."""
        peri, apo = self.apsides()
        return 0.5 * np.log1p((apo - peri) / peri)

    def e(self, k: Any = None) -> Array:
        e = np.tanh((self.k() if k is None else k) * self.half_range())
        unbound = self.unbound()
        return np.where(unbound, np.abs(self.open_eccentricity()), e) if unbound.any() else e

    def ell(self) -> Array:
        unbound = self.unbound()
        e = np.where(unbound, self.open_eccentricity(), self.e()) if unbound.any() else self.e()
        return self.apsides()[0] * np.abs(1 + e) ** (1 / self.k())

    def m(self) -> Array:
        unbound, phase = self.unbound(), np.where(self.bound(), np.pi, np.nan)
        if unbound.any():
            phase = np.where(unbound, np.arccos(-1 / self.open_eccentricity()), phase)
        return 2 * phase / self.cycle().azimuth

    def deflection(self) -> Array:
        return np.where(self.unbound(), self.cycle().azimuth - np.pi, np.nan)

    def zmax(self) -> Array:
        tilt = np.sqrt(self.Jz * (self.L + np.abs(self.Lz))) / self.L
        # A radial orbit keeps to the latitude that it starts at.
        tilt = np.where(self.L == 0, np.hypot(self.frames[:, 2], self.frames[:, 5]), tilt)
        apo = self.apsides()[1]
        return np.where((tilt == 0) & (apo > 0), 0.0, apo * tilt)

    def actions(self, timed: bool = False) -> tuple[Array, Array, Array]:
        """J_r, J_phi and J_z, as in galpy."""
        return (
            (self.timed_cycle() if timed else self.cycle()).action,
            self.Lz,
            self.vertical_action(),
        )

    def vertical_action(self) -> Array:
        return self.Jz

    def momentum_vector(self) -> tuple[Array, Array, Array]:
        """In galpy's Cartesian frame."""
        big_r, v_r, v_t, z, v_z, phi = self.states.T
        plane = (-z * v_t + 1j * (z * v_r - big_r * v_z)) * np.exp(1j * phi)
        return plane.real, plane.imag, self.Lz

    def frequencies(self, timed: bool = False) -> tuple[Array, Array, Array]:
        return (self.timed_cycle() if timed else self.cycle()).frequencies(self.Lz)

    def angles(self) -> tuple[Array, Array, Array]:
        time, azimuth = self.start()
        _, period, turn = self.timed_cycle()
        fraction = time / period
        out = np.empty((3, padded(len(time))))
        find_angles(self.frames, 2 * np.pi * fraction, turn * fraction - azimuth, out)
        radial, azimuthal, vertical = out[:, : len(time)]
        return radial, azimuthal, vertical

    @lazy
    def frames(self) -> Array:
        """Each orbit's plane, as `core.geometry` describes it."""
        frames = np.empty((len(self.states), 8))
        find_frames(self.states, frames)
        return frames

    def states_at(self, t: Array) -> Array:
        """(n, nt, 6) states at times counted from the given state."""
        return self.states_of(self.at_time(t + self.start()[0][:, None]))

    def states_of(self, place: Place) -> Array:
        states = np.empty((*place.radius.shape, 6))
        advance = place.azimuth - self.start()[1][:, None]
        parts = (np.ascontiguousarray(a) for a in (place.radius, place.radial_speed, advance))
        find_states(self.frames, *parts, states)
        return states

    def phase(self, t: Array) -> Array:
        """eta at times counted from the given state."""
        phase = self.phase_at(t + self.start()[0][:, None])
        return np.where((t == 0) & (np.abs(phase) >= np.pi), self._phase_at_limit(phase), phase)

    @staticmethod
    def _phase_at_limit(phase: Array) -> Array:
        return np.where(phase > 0, np.pi, np.nextafter(-np.pi, 0))

    def eccentricity_vector(self, t: Array) -> Array:
        """(n, nt, 3) in galpy's Cartesian frame: of length e, and eta behind the star."""
        time, azimuth = self.start()
        time = t + time[:, None]
        angle = self.at_time(time).azimuth - azimuth[:, None] - self.phase_at(time)
        along, across = self.frames[:, None, 0:3], self.frames[:, None, 3:6]
        local = along * np.cos(angle)[..., None] + across * np.sin(angle)[..., None]
        plane = (local[..., 0] + 1j * local[..., 1]) * np.exp(1j * self.frames[:, 7, None])
        return self.e()[:, None, None] * np.stack([plane.real, plane.imag, local[..., 2]], axis=-1)

    def time_out_to(self, r: Array) -> Array:
        """The time from pericentre out to radii between the apsides."""
        k, unbound = self.k()[:, None], self.unbound()
        reach = -np.expm1(-2 * self.k() * self.half_range())
        if unbound.any():
            reach = np.where(unbound, 2 / (1 + 1 / self.open_eccentricity()), reach)
        sine2 = -np.expm1(-k * np.log(r / self.apsides()[0][:, None])) / reach[:, None]
        sine2 = np.where(reach[:, None] == 0, 0 * r, sine2)
        return self.at_phase(2 * np.arcsin(np.sqrt(np.clip(sine2, 0, 1)))).time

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
