"""The energy equation of one orbit: rdot^2/2 = psi(r) + eps - h^2/(2 r^2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._galpy.midplane import Midplane

__all__ = ["EPS", "Terms"]

EPS = float(np.finfo(float).eps)

# Offsets in ln r at which to look for turning points and folds: 3% apart within a factor of 50,
# then ever wider out to a factor of 1e40.
_OFFSETS = np.concatenate(
    [np.geomspace(1e-7, 1 / 64, 12), np.arange(1, 128) / 32, np.geomspace(4, 92, 100)]
)
_RULES = [np.polynomial.legendre.leggauss(order) for order in (24, 15)]


@dataclass(frozen=True)
class Terms:
    """In the paper's signs, psi = zero_point - Phi and eps = E - zero_point. h2 may be negative."""

    potential: Midplane
    zero_point: float
    eps: float
    h2: float

    @classmethod
    def of(cls, potential: Midplane, zero_point: float, E: float, h2: float, r: float) -> "Terms":
        """For an orbit that passes through r, where E was or could have been measured."""
        eps = E - zero_point
        # Whole families of images change sign with eps, so rounding must not choose one.
        rounding = 8 * EPS * (abs(potential.value(r)) + abs(zero_point))
        return cls(potential, zero_point, 0.0 if abs(eps) <= rounding else eps, h2)

    def psi(self, r: Any) -> Any:
        return self.zero_point - self.potential.value(r)

    def centrifugal(self, r: Any) -> Any:
        return -0.5 * self.h2 / (r * r)

    def speed2(self, r: Any) -> Any:
        """rdot^2."""
        return 2 * (self.psi(r) + self.eps + self.centrifugal(r))

    def speed2_slope(self, r: Any) -> Any:
        """Its derivative in ln r."""
        return 2 * r * self.potential.force(r) - 4 * self.centrifugal(r)

    def speed2_curvature(self, r: Any) -> Any:
        """Its second derivative in ln r."""
        force, second = self.potential.force(r), self.potential.second_derivative(r)
        return 2 * r * (force - r * second) + 8 * self.centrifugal(r)

    def speed2_from(self, anchor: Any, known: float, offset: Any) -> NDArray[np.float64]:
        """rdot^2 at ln(r/anchor) = offset, given its value at the anchor.

        Where psi has barely changed (near the anchor, or in a core) subtracting loses the digits
        that integrating the force keeps.
        """
        anchor, offset = np.broadcast_arrays(anchor, np.atleast_1d(offset))
        r = anchor * np.exp(offset)
        psi = self.psi(r)
        speed2 = 2 * (psi + self.eps + self.centrifugal(r))
        change, scale = psi - self.psi(anchor), abs(psi) + abs(self.zero_point)
        near = np.flatnonzero((abs(change) <= 1e-2 * scale) | (abs(offset) < 1e-3))
        if near.size:
            start, span = anchor[near], offset[near]
            work, rough = (self._work(start, span, *rule) for rule in _RULES)
            # A kink or a nearby fold spoils the quadrature, so it needs a second opinion: that of
            # the subtraction, or where galpy's Phi is itself noisy, that of a coarser rule.
            gap = abs(work - change[near])
            allowed = np.maximum(1e-13 * abs(work), 1e-2 * gap * (abs(span) < 1e-3))
            sound = (gap <= 32 * EPS * scale[near]) | (abs(work - rough) <= allowed)
            precise = known + 2 * (work + self.centrifugal(start) * np.expm1(-2 * span))
            speed2[near[sound]] = precise[sound]
        return speed2

    def offsets(self, r: float, direction: int) -> NDArray[np.float64]:
        """Values of ln(r'/r) that sample the potential on one side of r, as far as it exists."""
        with np.errstate(divide="ignore"):
            edge = abs(np.log(self.potential.domain[direction > 0] / r)) - 1e-13
        if edge >= _OFFSETS[-1]:
            return direction * _OFFSETS
        return direction * np.append(_OFFSETS[edge > _OFFSETS], max(edge, 0.0))

    def _work(self, start: Any, span: Any, nodes: Any, weights: Any) -> Any:
        r = start[:, None] * np.exp(span[:, None] * (nodes + 1) / 2)
        return (r * self.potential.force(r)) @ weights * span / 2
