"""The pieces from which Appendix B builds an unbound orbit, with its misprints corrected.

Lengths are in units of r_p, h is 1, and the place on the orbit is rho = ln(r/r_p). Every piece is
a quadratic, (dz/dphi)^2 = q(z), whose solution is a cosine or, where the curvature has the other
sign, a hyperbolic cosine. The half-angle forms used here cover both.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from ..core import Array
from ..numerics.roots import solve
from .arguments import check_choice

FORMS = ("best", "one-piece", "two-piece", "repaired")

_NODES, _WEIGHTS = roots_legendre(36)


class UnboundPieces(NamedTuple):
    """The outgoing half of an unbound orbit.

    Inside rho = junction, S = (c0 + c1 u)(u_p - u). Outside it, with U = exp(junction - rho),
    Sigma = 2 + C1 U - C2 U^2 = (1 - U)(2 + C2 U) + V U and dphi = -sqrt(J/Sigma) dU.
    """

    k: Array
    c0: Array  # divided by u_p
    c1: Array
    junction: Array
    J: Array
    V: Array
    C2: Array

    def azimuth(self, rho: Array) -> Array:
        inside, outside = np.minimum(rho, self.junction), np.maximum(rho - self.junction, 0.0)
        tangent = np.sqrt(-np.expm1(-self.k * inside) / self._inner_factor(inside))
        phi = _angle(self.c1, tangent) / self.k
        tangent = -np.expm1(-outside) / (np.sqrt(self.V) + np.sqrt(self._sigma(outside)))
        return phi + np.where(outside == 0, 0.0, np.sqrt(self.J) * _angle(self.C2, tangent))

    def log_radius(self, phi: Array) -> Array:
        """rho at azimuth phi >= 0; NaN past the asymptote."""
        joint, end = self.azimuth(self.junction), self.azimuth(np.asarray(np.inf))
        fall = (self.c0 + self.c1) * _sine(self.c1, self.k * phi / 2) ** 2
        turn = (phi - joint) / np.sqrt(self.J)
        drop = np.sqrt(self.V) * _sine(self.C2, turn)
        drop += (2 + self.C2 - self.V) * _sine(self.C2, turn / 2) ** 2
        outside = self.junction - np.log1p(-np.minimum(drop, 1.0))
        rho = np.where(phi < joint, -np.log1p(-fall) / self.k, outside)
        return np.where(phi < end, rho, np.where(phi == end, np.inf, np.nan))

    def radial_velocity(self, rho: Array) -> Array:
        inner = self._inner_factor(rho) * -np.expm1(-self.k * rho) * np.exp(2 * (self.k - 1) * rho)
        outer = self._sigma(rho - self.junction) * np.exp(-2 * self.junction - np.log(self.J))
        return np.sqrt(np.where(rho < self.junction, inner, outer))

    def time(self, rho: Array) -> Array:
        """The integral of dr/(dr/dt) from pericentre, for which the paper has no formula."""
        inside = np.minimum(rho, self.junction)
        inner = self._elapsed(np.zeros_like(inside), inside)
        outer = self._elapsed(self.junction, np.maximum(rho - self.junction, 0.0))
        return np.where(np.isinf(rho), np.inf, inner + outer)

    def log_radius_at(self, t: Array) -> Array:
        """rho at time t >= 0."""
        high = np.sqrt(np.log1p(100 * t))  # a true orbit is never faster than 1, at pericentre
        root = solve(
            lambda s, t, *pieces: UnboundPieces(*pieces).time(s * s) - t, 0.0, high, t, *self
        )
        return np.where(np.isinf(t), np.inf, root**2)

    def _elapsed(self, start: Array, width: Array) -> Array:
        if not np.any(width):
            return width
        # Most of the time is spent in the last few e-folds, which get a rule of their own. In the
        # first, squaring the variable removes the singularity at pericentre.
        last = np.minimum(width / 2, 8.0)
        total, first = np.zeros(()), width - last
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS, strict=True):
            early, late = start + first * node**2, start + first + last * node
            total = total + weight * first * node * np.exp(early) / self.radial_velocity(early)
            total = total + weight * last / 2 * np.exp(late) / self.radial_velocity(late)
        return np.where(width == 0, 0.0, total)

    def _inner_factor(self, rho: Array) -> Array:
        return self.c0 + self.c1 * np.exp(-self.k * rho)

    def _sigma(self, depth: Array) -> Array:
        U = np.exp(-depth)
        return -np.expm1(-depth) * (2 + self.C2 * U) + self.V * U


def _angle(curvature: Array, tangent: Array) -> Array:
    """The x at which tan(w x/2)/w = `tangent`, where w^2 = `curvature` has either sign."""
    y = np.sqrt(abs(curvature)) * tangent
    ratio = np.where(curvature > 0, np.arctan(y), np.arctanh(y)) / y
    return 2 * tangent * np.where(y == 0, 1.0, ratio)


def _sine(curvature: Array, x: Array) -> Array:
    """sin(w x)/w, where w^2 = `curvature` has either sign."""
    y = np.sqrt(abs(curvature)) * x
    return x * np.where(y == 0, 1.0, np.where(curvature > 0, np.sin(y), np.sinh(y)) / y)


def log_energy(alpha: Array, log_B: Array) -> Array:
    """ln E, where B = (b/r_p)^2 - 1 is the depth of the potential at pericentre over the energy."""
    return (alpha * (np.log(2) + np.logaddexp(0.0, log_B)) - 2 * log_B) / (2 - alpha)


def pieces_of(alpha: Array, B: Array, form: str) -> UnboundPieces:
    """The orbit in one of the `FORMS`; NaN where that form has no solution."""
    check_choice("form", form, FORMS)
    alpha, B = np.broadcast_arrays(alpha, B)
    if form == "one-piece":
        return _one_piece(alpha, B)
    if form != "best":
        return _two_pieces(alpha, B, repaired=form == "repaired")
    # Measured against quadrature: above alpha = 1.25 the repair wins only near zero energy.
    repaired = _two_pieces(alpha, B, repaired=True)
    helps = np.less(repaired.J, np.where(alpha <= 1.25, 1.0, 0.2))
    return UnboundPieces(*np.where(helps, repaired, _one_piece(alpha, B)))


def _one_piece(alpha: Array, B: Array) -> UnboundPieces:
    """Sigma made exact at infinity, at pericentre and at twice that radius (eq. B2)."""
    k, zero = 2 - alpha, np.zeros_like(B)
    G = np.expm1(k * np.log(2)) * B
    return UnboundPieces(k, zero, zero + 1, zero, 2 * (1 + B), zero, 2 * (1 + G))


def _two_pieces(alpha: Array, B: Array, repaired: bool) -> UnboundPieces:
    k, junction = 2 - alpha, np.log(B) / alpha
    if repaired:  # J would underflow, at radii that no one can reach
        junction = np.minimum(junction, 600 / k)
    sigma, u_p = 2 * (1 - alpha) / k, 2 + 2 / B
    J = u_p * np.exp(-k * junction)  # E^(k/alpha), the u of the junction

    def S(u: Array) -> Array:
        return 2 * u_p / B * (u / u_p) ** sigma + u * (2 - u)

    if repaired:  # values only: at the junction, half way to each end, and at the ends
        middle, V = (J + u_p) / 2, 4 - J
        c1 = (S(middle) / (u_p - middle) - J * V / (u_p - J)) / (middle - J)
        c0, C2 = J * V / (u_p - J) - c1 * J, 2 ** (3 - alpha) - 4 + J
    else:  # continuity (eq. B4), the slopes at the junction (eq. B5), the value at u_p/2 (eq. B6)
        y, slope = S(u_p / 2) / (u_p / 2), 2 * (sigma + 1 - J)
        c1 = (y + slope) / (3 * u_p / 2 - 2 * J)
        c0 = y - c1 * u_p / 2
        V = (c0 + c1 * J) * (u_p - J) / J
        C2 = V - 2 - (k * slope - 2 * (1 - alpha) * V)

    C1 = V - 2 + C2
    false_apocentre = (C1 < 0) & (C1 > 2 * C2) & (8 * C2 + C1**2 >= 0)
    solved = (J <= 1 + 1e-12) & (J > 0) & (V > 0) & (c0 + c1 * u_p > 0) & ~false_apocentre
    return UnboundPieces(*np.where(solved, (k, c0 / u_p, c1, junction, J, V, C2), np.nan))
