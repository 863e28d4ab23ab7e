"""What the closed forms take from the potential itself: its power, turning points and S(u)."""

from typing import Any, NamedTuple

import numpy as np

from ...core.central.profile import LOG_RADII, Profile
from ...core.jit import Array
from ..central.base import PolarPoints
from ..central.motion import ConvergedMotion

__all__ = ["PowerLaw", "TrueMotion", "recognise"]

_DEFAULT_CORE = 1e-8  # of galpy's LogarithmicHaloPotential
_NEAR_END = 1e-7  # an anomaly at which Q, which is even about each apsis, has reached its limit


class PowerLaw(NamedTuple):
    """The circular speed squared is attraction r^-alpha."""

    alpha: float
    attraction: float


def recognise(profile: Profile) -> PowerLaw | None:
    """The attractive power law that has this force, whatever class supplies it."""
    with np.errstate(all="ignore"):
        inner, attraction, outer = profile.force(np.exp([-1.0, 0.0, 1.0]))
        alpha = np.log(inner / outer) / 2
        if not (attraction > 0 and abs(np.log(inner / attraction) - alpha) < 1e-12):
            return None
        # The whole range that orbits can have, short of where a steep power overflows
        x = LOG_RADII[abs(LOG_RADII) * (abs(alpha) + 4) < 500]
        logs = np.log(profile.force(np.exp(x)) / attraction)
        if (abs(logs) < 1e-14 + 1.01 * (_DEFAULT_CORE * np.exp(-x)) ** 2).all():
            return PowerLaw(0.0, float(attraction))
        alpha = (logs[0] - logs[-1]) / (x[-1] - x[0])
        alpha = round(alpha, 10) if abs(alpha - round(alpha, 10)) < 1e-14 else alpha
        straight = (abs(logs + alpha * x) < 1e-12).all()
    return PowerLaw(float(alpha), float(attraction)) if straight else None


class TrueMotion(ConvergedMotion):
    """The true orbits, in the terms that the paper's methods ask for.

    The anomaly theta is that of ln r = ln r_p + ln(r_a/r_p) sin^2(theta/2).
    """

    def with_states(self, states: Array) -> "TrueMotion":
        return TrueMotion(self._profile, states)

    def of_rows(self, rows: Any) -> "TrueMotion":
        if len(rows) == len(self.states):
            return self
        apocentres = None if self.apocentres is None else self.apocentres[rows]
        return TrueMotion(self._profile, self.states[rows], apocentres)

    def excess(self) -> Array:
        """The energy above that of escape."""
        return self._solution.excess

    def start_depths(self) -> tuple[Array, Array, Array]:
        """ln(r/r_p), ln(r_a/r) and the sign of the phase, with their digits near the apsides."""
        orbits = self._solution
        span, half = orbits.y_apo - orbits.y_peri, orbits.anomaly / 2
        return span * np.sin(half) ** 2, span * np.cos(half) ** 2, np.where(half < 0, -1.0, 1.0)

    def at_anomaly(self, theta: Array) -> PolarPoints:
        return self._solution.at_anomaly(theta)

    def remainder(self, k: Array, above: Array, below: Array) -> Array:
        """S/((u_p - u)(u - u_a)) - 1 at (point, orbit) values of ln(u/u_a) and ln(u_p/u)."""
        width = above + below
        theta = np.clip(2 * np.arctan2(below**0.5, above**0.5), _NEAR_END, np.pi - _NEAR_END)
        place = self._solution.at_anomaly(np.ascontiguousarray(theta.T))
        zeros = np.expm1(width * np.sin(theta / 2) ** 2) * -np.expm1(
            -width * np.cos(theta / 2) ** 2
        )
        Q = ((place.radial_speed * place.radius).T / self.L) ** 2 / zeros
        circular = width < 1e-15
        return (np.where(circular, (self.m() / k) ** 2, Q) if circular.any() else Q) - 1
