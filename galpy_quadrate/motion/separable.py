"""Orbits in Phi_0(r) + B(theta)/r^2 (Section 2.5).

I = h^2 + 2B is conserved. The radius moves as on the central orbit in Phi_0 with h^2 = I, and that
orbit's azimuth is the clock for the motion over the sphere.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.jit import Array
from ..core.lazy import lazy
from ..core.radial.geometry import find_frames
from ..potentials.polar_term import PolarTerm
from .base import Cycle, Motion, Place
from .separable_polar import PolarMotion

__all__ = ["SeparableMotion", "third_integral"]

_OFF_AXIS = 1e-20  # the angle from the axis that stands in for none


def third_integral(motion: Motion, term: PolarTerm | None) -> Array:
    """I = h^2 + 2 B(theta)."""
    return motion.L**2 + (0.0 if term is None else 2 * term(motion.states[:, 3] / motion.radius))


class SeparableMotion(Motion):
    """What concerns only the radius, `m` and the azimuth of a Place included, is `central`'s."""

    def __init__(
        self,
        central: Callable[..., Motion],
        potential: Callable[[Array], Array],
        term: PolarTerm,
        states: Array,
        apocentres: Array | None = None,
    ) -> None:
        super().__init__(states)
        self._potential, self._term = potential, term
        self._mu = states[:, 3] / self.radius
        integral, noise = third_integral(self, term), 4 * term.slope_noise(self._mu)
        # With nothing to turn it aside a radial orbit stays radial. Otherwise I <= 0 falls in.
        self._radial = (self.L == 0) & (abs(integral) + abs(term(self._mu, 1)) <= noise)
        self._integral = np.where(integral > 0, integral, np.nan)
        reduced = np.zeros(states.shape)
        reduced[:, 0], reduced[:, 1] = self.radius, self.radial_speed
        reduced[:, 2] = np.where(self._radial, 0.0, np.sqrt(self._integral) / self.radius)
        self.central = central(reduced)

    @lazy
    def _polar(self) -> PolarMotion:
        R, vR, _, z, vz, _ = self.states.T
        sine = np.maximum(abs(R) / self.radius, _OFF_AXIS)
        climb = np.where(R == 0, -np.sign(z) * self.L, np.sign(R) * (R * vz - z * vR))  # -p_theta
        integral = np.where(self._radial, np.nan, self._integral)
        return PolarMotion(self._term, integral, self.Lz, self._mu, sine, sine * climb)

    @lazy
    def _phi(self) -> Array:
        """The azimuth at the start; on the axis, that in which the star leaves it."""
        R, vR, vT, _, _, phi = self.states.T
        return phi + np.where(R == 0, np.arctan2(vT, vR), np.where(R < 0, np.pi, 0.0))

    def apsides(self) -> tuple[Array, Array]:
        return self.central.apsides()

    def half_range(self) -> Array:
        return self.central.half_range()

    def bound(self) -> Any:
        return self.central.bound()

    def unbound(self) -> Any:
        return self.central.unbound()

    def k(self) -> Array:
        return self.central.k()

    def m(self) -> Array:
        return self.central.m()

    def open_eccentricity(self) -> Array:
        return self.central.open_eccentricity()

    def cycle(self) -> Cycle:
        return self.central.cycle()

    def timed_cycle(self) -> Cycle:
        return self.central.timed_cycle()

    def start(self) -> tuple[Array, Array]:
        return self.central.start()

    def at_time(self, time: Array) -> Place:
        return self.central.at_time(time)

    def at_phase(self, phase: Array) -> Place:
        return self.central.at_phase(phase)

    def at_azimuth(self, azimuth: Array) -> Place:
        return self.central.at_azimuth(azimuth)

    def phase_at(self, time: Array) -> Array:
        return self.central.phase_at(time)

    def time_out_to(self, r: Array) -> Array:
        return self.central.time_out_to(r)

    def error(self) -> Array:
        return self.central.error() + np.where(self._radial, 0.0, self._polar.error)

    def energy(self, potential: Callable[[Array], Array]) -> Array:
        angular = third_integral(self, self._term) / self.radius**2
        return self._potential(self.radius) + (self.radial_speed**2 + angular) / 2

    def zmax(self) -> Array:
        well, apo = self._polar.well, self.apsides()[1]
        tilt = np.maximum(abs(well.low), abs(well.low + well.width))
        tilt = np.where(self._radial, abs(self._mu), tilt)
        return np.where((tilt == 0) & (apo > 0), 0.0, apo * tilt)

    def vertical_action(self) -> Array:
        return np.where(self._radial, 0.0, self._polar.action)

    def frequencies(self, timed: bool = False) -> tuple[Array, Array, Array]:
        polar, (radial, _, turning) = self._polar, self.central.frequencies(timed)
        vertical = np.where(polar.has_frequency, polar.rate * turning, np.nan)
        return radial, polar.precession * turning, vertical

    def angles(self) -> tuple[Array, Array, Array]:
        polar, (time, azimuth), (_, period, turn) = self._polar, self.start(), self.timed_cycle()
        lag = turn * time / period - azimuth  # how far the mean of psi leads the true
        azimuthal = self._phi - polar.wobble + polar.precession * lag
        # With no vertical oscillation, count from phi = 0, as galpy does in a spherical potential.
        flat = polar.rate / polar.precession * azimuthal
        vertical = np.where(polar.well.width == 0, flat, polar.angle + polar.rate * lag)
        vertical = np.where(polar.has_frequency, vertical, np.nan)
        return self.central.angles()[0], _wrapped(azimuthal), _wrapped(vertical)

    def deflection(self) -> Array:
        """The angle between the two asymptotic velocities, from 0 to pi."""
        ends = np.where(self.unbound(), self.cycle().azimuth, np.nan)[:, None] * [-0.5, 0.5]
        mu, sine, _, phi = self._polar.after(ends - self.start()[1][:, None])
        source, target = np.array([sine * np.cos(phi), sine * np.sin(phi), mu]).T
        across = np.linalg.norm(np.cross(source, target), axis=1)
        return np.arctan2(across, -np.sum(source * target, axis=1))

    def states_of(self, place: Place) -> Array:
        r, outward = place.radius, place.radial_speed
        mu, sine, climb, gain = self._polar.after(place.azimuth - self.start()[1][:, None])
        # Stay in the range that the start was given in: about 0, or else about pi or itself.
        given = self.states[:, 5:]
        middle = np.where(given > np.pi, np.pi, 0.0)
        middle = np.where(abs(given - middle) > np.pi, given, middle)
        phi = self._phi[:, None] + gain
        phi -= 2 * np.pi * np.rint((phi - middle) * (1 - 1e-12) / (2 * np.pi))
        vR, vz = outward * sine - climb * mu / r, outward * mu + climb * sine / r
        vT = self._polar.well.Lz[:, None] / (r * sine)
        states = np.stack([r * sine, vR, vT, r * mu, vz, phi], axis=-1)
        if self._radial.any():
            states[self._radial] = super().states_of(place)[self._radial]
        return states

    def eccentricity_vector(self, t: Array) -> Array:
        """Of length e, and eta behind the star in the plane that it moves in at the time."""
        states = self.states_at(t).reshape(-1, 6)
        frames = np.empty((len(states), 8))
        find_frames(states, frames)
        eta = self.phase_at(t + self.start()[0][:, None]).reshape(-1, 1)
        local = frames[:, 0:3] * np.cos(eta) - frames[:, 3:6] * np.sin(eta)
        plane = (local[:, 0] + 1j * local[:, 1]) * np.exp(1j * frames[:, 7])
        unit = np.stack([plane.real, plane.imag, local[:, 2]], axis=-1).reshape(*t.shape, 3)
        return self.e()[:, None, None] * unit


def _wrapped(angle: Array) -> Array:
    angle = angle % (2 * np.pi)
    return np.where(angle == 2 * np.pi, 0.0, angle)
