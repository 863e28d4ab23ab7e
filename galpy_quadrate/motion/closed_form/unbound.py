"""Unbound orbits in a power law by Appendix B. Per-orbit values are columns, (n, 1)."""

from typing import Any

import numpy as np

from ...core.jit import Array
from ...paper.unbound_pieces import UnboundPieces, pieces_of
from ..central.base import Cycle, PolarPoints
from .true_motion import PowerLaw, TrueMotion

__all__ = ["UnboundPaths"]

_DEEPEST = 60.0  # the ln(r/r_p) at the start that stands in for a radial orbit's
_COMPARED = np.array([1.1, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0, 100.0])  # in units of r_p


class UnboundPaths:
    """UnboundPieces scaled to each orbit. A point on it is rho = ln(r/r_p), negative on the way in.

    eta has the meaning that it has for the converged method, as a measure of the radius.
    """

    def __init__(self, true: TrueMotion, law: PowerLaw, form: str) -> None:
        self.true, self._k = true, 2 - law.alpha
        peri, radius, excess = (a[:, None] for a in (true.apsides()[0], true.radius, true.excess()))
        self._peri = np.where(peri == 0, radius * np.exp(-_DEEPEST / min(self._k, 1)), peri)
        depth = law.attraction / law.alpha * self._peri**-law.alpha
        self._h = self._peri * np.sqrt(2 * (depth + excess))
        self._B = depth / excess
        # The repair tends to the exact orbit of zero energy; the other forms do not.
        alpha, marginal = np.asarray(law.alpha), excess == 0
        forms = pieces_of(alpha, self._B, "repaired"), pieces_of(alpha, self._B, form)
        self._branch = UnboundPieces(*np.where(marginal, *forms))

    def solved(self) -> Any:
        return np.isfinite(self._branch.J[:, 0])

    def apsides(self) -> tuple[Array, Array]:
        return self.true.apsides()

    def half_range(self) -> Array:
        return self.true.half_range()

    def m(self) -> Array:
        last_phase = 2 * np.arctan(np.sqrt(1 + self._B[:, 0]))
        return np.where(np.isinf(self._B[:, 0]), self._k, 2 * last_phase / self.cycle().azimuth)

    def cycle(self) -> Cycle:
        azimuth = 2 * self._branch.azimuth(np.asarray(np.inf))[:, 0]
        return Cycle(np.nan * azimuth, np.nan * azimuth, azimuth)

    def start(self) -> tuple[Array, Array]:
        past, _, sign = (values[:, None] for values in self.true.start_depths())
        far = np.log(self.true.radius[:, None] / self._peri)
        place = self._place(sign * np.where(far > 1, far, past))
        return place.time[:, 0], place.azimuth[:, 0]

    def at_time(self, time: Array) -> PolarPoints:
        return self._place(self._at_time(time))

    def at_phase(self, phase: Array) -> PolarPoints:
        sine2, cosine2 = np.sin(phase / 2) ** 2, np.sin((np.pi - abs(phase)) / 2) ** 2
        extra = sine2 / (1 + self._B)  # from e = 1 + 2/B
        rise = (sine2 + extra) / (cosine2 - extra)  # (r/r_p)^k - 1
        rho = np.log1p(np.where((rise >= 0) & (abs(phase) <= np.pi), rise, np.nan)) / self._k
        return self._place(np.copysign(rho, phase))

    def at_azimuth(self, azimuth: Array) -> PolarPoints:
        return self._place(np.copysign(self._branch.log_radius(abs(azimuth)), azimuth))

    def phase_at(self, time: Array) -> Array:
        rho = self._at_time(time)
        sine2, cosine2 = -np.expm1(-self._k * abs(rho)), np.exp(-self._k * abs(rho))
        return np.copysign(2 * np.arctan2(sine2**0.5, (cosine2 + 1 / (1 + self._B)) ** 0.5), rho)

    def time_out_to(self, r: Array) -> Array:
        return self._place(np.log(np.maximum(r / self._peri, 1))).time

    def compared(self) -> tuple[PolarPoints, PolarPoints]:
        """Points along the way out, and their counterparts on the true orbit."""
        r = self._peri * _COMPARED
        return self._place(np.log(r / self._peri)), self.true.at_time(self.true.time_out_to(r))

    def _at_time(self, time: Array) -> Array:
        scaled = abs(time) / self._peri * (self._h / self._peri)
        return np.copysign(self._branch.log_radius_at(scaled), time)

    def _place(self, rho: Array) -> PolarPoints:
        branch, sign, rho = self._branch, np.sign(rho), abs(rho)
        speed = self._h / self._peri
        return PolarPoints(
            sign * branch.time(rho) * self._peri / speed,
            sign * branch.azimuth(rho),
            self._peri * np.exp(rho) + 0 * branch.J,
            sign * branch.radial_velocity(rho) * speed,
        )
