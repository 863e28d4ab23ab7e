"""The formulas of a transformation at one radius of the source (Section 3.2 of the paper).

With v = (psi, eps, -h^2/(2 r^2)), w = M v and D = r d/dr, the image's three terms are F^2 w. The
second of them is constant and the third goes as r~^-2, which fixes F and r~. Every derivative
needs N = Dw x w. Formed as cofactors(M) (Dv x v) it does not cancel where one term dominates.
"""

from typing import Any, NamedTuple

import numpy as np

from .group import Transformation
from .terms import Terms

__all__ = ["Mixed", "Mixing"]

Triple = tuple[Any, Any, Any]


class Mixed(NamedTuple):
    w: Triple
    N: Triple
    fold_scale: Any  # the size of the terms that cancel in N[0] at a fold

    @property
    def g(self) -> Any:
        """dln r~/dln r."""
        return self.N[0] / self.w[1] / self.w[2] / 2


class Mixing:
    """A transformation's matrix acting on one orbit's terms. Takes scalars or arrays of r."""

    def __init__(self, transformation: Transformation, terms: Terms) -> None:
        self.transformation, self.terms = transformation, terms
        self._determinant = float(np.linalg.det(transformation.matrix))
        self._rows = transformation.matrix.tolist()
        self._cofactors = (self._determinant * transformation.inverse().matrix.T).tolist()

    def w(self, r: Any) -> Triple:
        return _times(self._rows, (self.terms.psi(r), self.terms.eps, self.terms.centrifugal(r)))

    def __call__(self, r: Any) -> Mixed:
        psi, eps, barrier = self.terms.psi(r), self.terms.eps, self.terms.centrifugal(r)
        Dpsi = r * self.terms.potential.force(r)
        n = (2 * barrier * eps, -barrier * (2 * psi + Dpsi), eps * Dpsi)
        a, b, c = self._cofactors[0]
        fold_scale = abs(a * n[0]) + abs(b * barrier * Dpsi) + abs(c * n[2])
        return Mixed(
            _times(self._rows, (psi, eps, barrier)), _times(self._cofactors, n), fold_scale
        )

    def ratio_slope(self, r: Any, mixed: Mixed) -> Any:
        """D(N[2]/N[0]). N x DN lies along w, which leaves one product, in the source's kappa^2."""
        potential = self.terms.potential
        kappa2 = potential.second_derivative(r) - 3 * potential.force(r) / r
        first = self._determinant * self.terms.h2 * self.terms.eps * kappa2 / mixed.N[0]
        return first * mixed.w[1] / mixed.N[0]


def _times(rows: list[list[float]], v: Triple) -> Triple:
    # Unrolled, because integrators ask for one radius at a time.
    x, y, z = (a * v[0] + b * v[1] + c * v[2] for a, b, c in rows)
    return x, y, z
