"""Central orbits from their states."""

from typing import Any

import numpy as np

from ...core.central.block import CentralOrbits
from ...core.central.nested import solve_central
from ...core.central.profile import Profile
from ...core.jit import Array
from ...core.lazy import lazy
from .base import CentralMotion, Cycle, PolarPoints

__all__ = ["ConvergedMotion", "shape_exponent"]


def shape_exponent(stiffness: Any) -> Array:
    """k from kappa^2 / Omega^2. Where circular orbits are unstable, a conic's k = 1 stands in."""
    return np.where(stiffness > 1e-9, np.minimum(stiffness, 2.0), 1.0)


class ConvergedMotion(CentralMotion):
    def __init__(self, profile: Profile, states: Array, apocentres: Array | None = None) -> None:
        super().__init__(states, apocentres)
        self._profile = profile

    @lazy
    def _solution(self) -> CentralOrbits:
        radial = solve_central(self._profile, *self.best_known_state())
        if self.apocentres is not None:
            radial.start_at_pericentre(np.isfinite(self.apocentres))
        return radial

    @lazy
    def _open(self) -> Any:
        """Which orbits are unbound, or have an apocentre beyond the table."""
        return (self._solution.ceiling > 0) & (self._solution.y_apo >= 0)

    def bound(self) -> Any:
        return (self._solution.y_apo >= 0) & ~self.unbound()

    def unbound(self) -> Any:
        return self._open & (self._solution.excess >= 0)

    def apsides(self) -> tuple[Array, Array]:
        return self._apsides

    @lazy
    def _apsides(self) -> tuple[Array, Array]:
        orbits = self._solution
        peri, apo = orbits.radius * np.exp(orbits.y_peri), orbits.radius * np.exp(orbits.y_apo)
        if orbits.floor.any():
            peri = np.where(orbits.floor > 0, self._beneath_the_table(peri), peri)
        if self._open.any():
            apo = np.where(self._open, np.where(self.unbound(), np.inf, np.nan), apo)
        if self.apocentres is not None:
            given = np.isfinite(self.apocentres) & (peri > 0)
            peri = np.where(given, self.radius, peri)
        return peri, apo

    def _beneath_the_table(self, floor: Array) -> Array:
        """The pericentre, from the power law in which the table ends."""
        speed, k = self._solution.speeds_at_floor(), shape_exponent(2 + self._profile.inner_slope)
        return floor * (self.L / (floor * speed)) ** (2 / k)

    def half_range(self) -> Array:
        orbits = self._solution
        half = 0.5 * (orbits.y_apo - orbits.y_peri)
        return np.where(orbits.floor + orbits.ceiling > 0, half + np.inf, half)

    def k(self) -> Array:
        return self._k

    @lazy
    def _k(self) -> Array:
        power = self._profile.power
        stiffness = self._solution.shape_exponents() if np.isnan(power) else 2 + power
        return shape_exponent(stiffness) + 0 * self._solution.y_apo

    def open_eccentricity(self) -> Array:
        excess, depth = self._solution.excess, self._profile.depth(self._solution.log_pericentre())
        return np.where(np.isinf(excess), -np.inf, 1 + 2 * np.maximum(excess, 0) / depth)

    def m(self) -> Array:
        m = np.where(self._open & ~self.unbound(), np.nan, super().m())
        marginal = self._open & (self._solution.excess == 0)
        if marginal.any() and -2 < self._profile.whole.power < 0:
            m = np.where(marginal, self.k(), m)
        return m

    def cycle(self) -> Cycle:
        return self._solution.cycle()

    def timed_cycle(self) -> Cycle:
        return self._solution.cycle(with_series=True)

    def start(self) -> tuple[Array, Array]:
        return self._start

    @lazy
    def _start(self) -> tuple[Array, Array]:
        return self._solution.start()

    def at_time(self, time: Array) -> PolarPoints:
        return self._solution.at_time(time)

    def at_azimuth(self, azimuth: Array) -> PolarPoints:
        return self._solution.at_azimuth(azimuth)

    @lazy
    def _shape(self) -> tuple[Array, Array]:
        """As columns: k ln(r_a / r_p), and the limit of 1 - (r_p / r)^k as eta goes to pi."""
        orbits = self._solution
        span = self.k() * (orbits.y_apo - orbits.y_peri)
        fullest = -np.expm1(-span)
        if self._open.any():
            limit = np.where(self.unbound(), 2 / (1 + 1 / self.open_eccentricity()), 1.0)
            fullest = np.where(self._open, limit, fullest)
        return span[:, None], fullest[:, None]

    def at_phase(self, phase: Array) -> PolarPoints:
        span, fullest = self._shape
        is_open = self._open[:, None]
        turns = np.where(is_open, 0.0, np.rint(phase / (2 * np.pi)))
        rest = phase - 2 * np.pi * turns
        # A very eccentric orbit spends most of its time within a rounding of eta = pi.
        short = np.pi - np.abs(rest)
        short = np.where(np.abs(short) < 4e-16 * np.abs(phase), 0.0, short)
        sine2, cosine2 = np.sin(0.5 * rest) ** 2, np.sin(0.5 * short) ** 2
        remainder = np.where(is_open, 1 - fullest, np.exp(-span))
        past_peri = np.where(
            fullest * sine2 < 0.5, -np.log1p(-fullest * sine2), -np.log(cosine2 + remainder * sine2)
        )
        before_apo = np.where(is_open, span - past_peri, np.log1p(np.expm1(span) * cosine2))
        anomaly = np.copysign(2 * np.arctan2(np.sqrt(past_peri), np.sqrt(before_apo)), rest)
        anomaly = np.where(span == 0, rest, np.where(short < 0, np.nan, anomaly))
        return self._solution.at_anomaly(anomaly + 2 * np.pi * turns)

    def phase_at(self, time: Array) -> Array:
        span, fullest = self._shape
        anomaly = self._solution.anomaly_at(time)
        turns = np.rint(anomaly / (2 * np.pi))
        rest = anomaly - 2 * np.pi * turns
        past_peri, before_apo = span * np.sin(0.5 * rest) ** 2, span * np.cos(0.5 * rest) ** 2
        sine2 = -np.expm1(-past_peri)
        cosine2 = np.exp(-past_peri) * -np.expm1(-before_apo)
        cosine2 = np.where(self._open[:, None], (fullest - 1) + np.exp(-past_peri), cosine2)
        phase = np.copysign(2 * np.arctan2(np.sqrt(sine2), np.sqrt(cosine2)), rest)
        return np.where(span == 0, rest, phase) + 2 * np.pi * turns

    def time_out_to(self, r: Array) -> Array:
        orbits = self._solution
        peri, apo = (a[:, None] for a in self.apsides())
        y = np.log(r / orbits.radius[:, None])
        past_peri = np.where(r == peri, 0.0, np.maximum(y - orbits.y_peri[:, None], 0))
        before_apo = np.where(r == apo, 0.0, orbits.y_apo[:, None] - y)
        before_apo = np.where(self._open[:, None], before_apo, np.maximum(before_apo, 0))
        return orbits.at_anomaly(2 * np.arctan2(np.sqrt(past_peri), np.sqrt(before_apo))).time

    def error(self) -> Array:
        """The difference from solutions that share neither samples nor quadrature with this."""
        twins = [ConvergedMotion(p, self.states, self.apocentres) for p in self._profile.variants]
        checks = [twin._measures(twin._solution.piecewise_cycle()) for twin in twins]
        ours, theirs = self._measures(self._solution.cycle()), np.mean(checks, axis=0)
        same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
        difference = np.nan_to_num(np.abs(theirs / ours - 1), nan=np.inf, posinf=np.inf)
        error = np.where(same, 0.0, difference).max(axis=0)
        # The twins share some rounding, which grows as an orbit across several panels narrows.
        orbits = self._solution
        span = orbits.y_apo - orbits.y_peri
        error += np.where(orbits.crosses_panels(), 1e-16 / span, 0 * span)
        # They also all neglect the time that is spent beneath the table.
        return error + 4e-15 + orbits.floor * np.exp(-span)

    def _measures(self, cycle: Cycle) -> Array:
        return np.array([*self.apsides(), cycle.action + self.L, cycle.period, cycle.azimuth])
