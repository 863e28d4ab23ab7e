"""Orbits in Phi_0(r) + B(theta)/r^2 (Section 2.5).

I = h^2 + 2B is conserved. The radius moves as on the central orbit in Phi_0 with h^2 = I, and that
orbit's azimuth is the clock for the motion over the sphere.
"""

import numpy as np

from ..._galpy.description import Description
from ...core.central.geometry import Planes
from ...core.jit import Array
from ...core.lazy import lazy
from ...potentials.polar_term import PolarTerm
from ..base import Method, Motion, Tori, Triple, in_range_of, wrapped
from ..central import MidplaneMethod
from ..central.base import CentralMotion, central_of
from .polar import PolarMotion

__all__ = ["SeparableMethod", "third_integral"]

_OFF_AXIS = 1e-20  # the angle from the axis that stands in for none


def third_integral(motion: Motion, term: PolarTerm | None) -> Array:
    """I = h^2 + 2 B(theta)."""
    if not isinstance(motion, CentralMotion | SeparableMotion):
        raise ValueError("This potential has no third integral in closed form. Use jz().")
    return motion.L**2 + (0.0 if term is None else 2 * term(motion.states[:, 3] / motion.radius))


class SeparableMethod(Method):
    def __init__(self, potential: Description, central: Method, term: PolarTerm) -> None:
        super().__init__(potential)
        self._central, self._term, self.light_block_size = central, term, central.light_block_size

    def motion(self, states: Array, apocentres: Array | None = None) -> Motion:
        return SeparableMotion(self._central, self._term, states)

    def tori(self, jr: Array, jphi: Array, jz: Array) -> Tori:
        if np.any(jz, where=np.isfinite(jz)):
            raise ValueError(
                "In a SeparablePotential only the tori with jz = 0 have an inverse. For other "
                "points of a known orbit, use QuadratedOrbit(orbit, pot).state(t)."
            )
        return _EquatorialTori(self, MidplaneMethod(self.potential).tori(jr, jphi, jz), len(jr))


class _EquatorialTori(Tori):
    """They are planar, but B sets the frequency of small vertical oscillations about them."""

    def __init__(self, method: Method, planar: Tori, count: int) -> None:
        self._method, self._planar, self._count = method, planar, count

    def states(self, radial: Array, azimuthal: Array, vertical: Array) -> Array:
        return self._planar.states(radial, azimuthal, vertical)

    def frequencies(self) -> Triple:
        states = self.states(*np.full((3, self._count, 1), np.pi))[:, 0]
        return *self._planar.frequencies()[:2], self._method.motion(states).frequencies()[2]


class SeparableMotion(Motion):
    def __init__(self, central: Method, term: PolarTerm, states: Array) -> None:
        super().__init__(states)
        self._central, self._term = central, term
        self._mu = states[:, 3] / self.radius
        integral, noise = third_integral(self, term), 4 * term.slope_noise(self._mu)
        # With nothing to turn it aside a radial orbit stays radial. Otherwise I <= 0 falls in.
        self._straight = (self.L == 0) & (abs(integral) + abs(term(self._mu, 1)) <= noise)
        self._integral = np.where(integral > 0, integral, np.nan)
        reduced = np.zeros(states.shape)
        reduced[:, 0], reduced[:, 1] = self.radius, self.radial_speed
        reduced[:, 2] = np.where(self._straight, 0.0, np.sqrt(self._integral) / self.radius)
        self._reduced = central_of(central.motion(reduced))

    @property
    def radial(self) -> CentralMotion:
        return self._reduced

    @lazy
    def _polar(self) -> PolarMotion:
        R, vR, _, z, vz, _ = self.states.T
        sine = np.maximum(abs(R) / self.radius, _OFF_AXIS)
        climb = np.where(R == 0, -np.sign(z) * self.L, np.sign(R) * (R * vz - z * vR))  # -p_theta
        integral = np.where(self._straight, np.nan, self._integral)
        return PolarMotion(self._term, integral, self.Lz, self._mu, sine, sine * climb)

    @lazy
    def _phi(self) -> Array:
        """The azimuth at the start; on the axis, that in which the star leaves it."""
        R, vR, vT, _, _, phi = self.states.T
        return phi + np.where(R == 0, np.arctan2(vT, vR), np.where(R < 0, np.pi, 0.0))

    def error(self) -> Array:
        return self.radial.error() + np.where(self._straight, 0.0, self._polar.error)

    def zmax(self) -> Array:
        well, apo = self._polar.well, self.radial.apsides()[1]
        tilt = np.maximum(abs(well.low), abs(well.low + well.width))
        tilt = np.where(self._straight, abs(self._mu), tilt)
        return np.where((tilt == 0) & (apo > 0), 0.0, apo * tilt)

    def vertical_action(self) -> Array:
        return np.where(self._straight, 0.0, self._polar.action)

    def actions(self) -> Triple:
        return self.radial.cycle().action, self.Lz, self.vertical_action()

    def frequencies(self) -> Triple:
        polar, (radial, _, turning) = self._polar, self.radial.frequencies()
        vertical = np.where(polar.has_frequency, polar.rate * turning, np.nan)
        return radial, polar.precession * turning, vertical

    def angles(self) -> Triple:
        polar, (time, azimuth) = self._polar, self.radial.start()
        _, period, turn = self.radial.timed_cycle()
        lag = turn * time / period - azimuth  # how far the mean of psi leads the true
        azimuthal = self._phi - polar.phi_lead + polar.precession * lag
        # With no vertical oscillation, count from phi = 0, as galpy does in a spherical potential.
        flat = polar.rate / polar.precession * azimuthal
        vertical = np.where(polar.well.width == 0, flat, polar.angle + polar.rate * lag)
        vertical = np.where(polar.has_frequency, vertical, np.nan)
        return self.radial.angles()[0], wrapped(azimuthal), wrapped(vertical)

    def deflection(self) -> Array:
        """The angle between the two asymptotic velocities, from 0 to pi."""
        ends = np.where(self.radial.unbound(), self.radial.cycle().azimuth, np.nan)[:, None] * [
            -0.5,
            0.5,
        ]
        mu, sine, _, phi = self._polar.after(ends - self.radial.start()[1][:, None])
        source, target = np.array([sine * np.cos(phi), sine * np.sin(phi), mu]).T
        across = np.linalg.norm(np.cross(source, target), axis=1)
        return np.arctan2(across, -np.sum(source * target, axis=1))

    def states_at(self, t: Array) -> Array:
        time, azimuth = self.radial.start()
        points = self.radial.at_time(t + time[:, None])
        r, outward = points.radius, points.radial_speed
        mu, sine, climb, gain = self._polar.after(points.azimuth - azimuth[:, None])
        phi = in_range_of(self.states[:, 5:], self._phi[:, None] + gain)
        vR, vz = outward * sine - climb * mu / r, outward * mu + climb * sine / r
        vT = self._polar.well.Lz[:, None] / (r * sine)
        states = np.stack([r * sine, vR, vT, r * mu, vz, phi], axis=-1)
        if self._straight.any():
            states[self._straight] = self._central.motion(self.states).states_at(t)[self._straight]
        return states

    def eccentricity_vector(self, t: Array) -> Array:
        """In the plane that the star moves in at the time."""
        planes = Planes.of(self.states_at(t).reshape(-1, 6))
        eta = self.radial.phase_at(t + self.radial.start()[0][:, None])
        directions = planes.directions(-eta.reshape(-1, 1)).reshape(*t.shape, 3)
        return self.radial.e()[:, None, None] * directions
