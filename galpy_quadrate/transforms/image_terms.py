"""The three terms of an image's energy equation (Section 3.2), and where they change sign.

With v = (psi, eps, -h^2/(2 r^2)), w = M v and D = r d/dr, the image's three terms are F^2 w. The
second of them is constant and the third goes as r~^-2, which fixes F and r~. Every derivative
needs N = Dw x w. Formed as cofactors(M) (Dv x v) it does not cancel where one term dominates.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._galpy.evaluation import quietly
from ..core import Array
from .energy_equation import EnergyEquation, RadialRange
from .group import Transformation

Triple = tuple[Any, Any, Any]

_CAUSES = (
    "the image's energy term changes sign {where}, where the image would reach the centre",
    "the image's centrifugal term changes sign {where}, where the image would be at infinity",
    "the map of radii has a fold {where}, where the image's potential becomes two-valued",
)
_REMEDY = "choose another zero_point or transformation"
# An open orbit is followed this far in ln r at least. Further out galpy's own digits run out, and
# what looks like a change of sign only ends the branch.
_TRUSTED = 23.0


class TermsAtRadius(NamedTuple):
    w: Triple
    N: Triple
    fold_scale: Any  # the size of the terms that cancel in N[0] at a fold

    @property
    def g(self) -> Any:
        """dln r~/dln r."""
        return self.N[0] / self.w[1] / self.w[2] / 2


class ImageTerms:
    """A transformation's matrix acting on one orbit's terms. Takes scalars or arrays of r."""

    def __init__(self, transformation: Transformation, terms: EnergyEquation) -> None:
        self.transformation, self.terms = transformation, terms
        self._determinant = float(np.linalg.det(transformation.matrix))
        self._rows = transformation.matrix.tolist()
        self._cofactors = (self._determinant * transformation.inverse().matrix.T).tolist()

    def w(self, r: Any) -> Triple:
        return _times(self._rows, (self.terms.psi(r), self.terms.eps, self.terms.centrifugal(r)))

    def __call__(self, r: Any) -> TermsAtRadius:
        psi, eps, barrier = self.terms.psi(r), self.terms.eps, self.terms.centrifugal(r)
        Dpsi = r * self.terms.potential.force(r)
        n = (2 * barrier * eps, -barrier * (2 * psi + Dpsi), eps * Dpsi)
        a, b, c = self._cofactors[0]
        fold_scale = abs(a * n[0]) + abs(b * barrier * Dpsi) + abs(c * n[2])
        return TermsAtRadius(
            _times(self._rows, (psi, eps, barrier)), _times(self._cofactors, n), fold_scale
        )

    def ratio_slope(self, r: Any, mixed: TermsAtRadius) -> Any:
        """D(N[2]/N[0]). N x DN lies along w, which leaves one product, in the source's kappa^2."""
        potential = self.terms.potential
        kappa2 = potential.second_derivative(r) - 3 * potential.force(r) / r
        first = self._determinant * self.terms.h2 * self.terms.eps * kappa2 / mixed.N[0]
        return first * mixed.w[1] / mixed.N[0]


def _times(rows: list[list[float]], v: Triple) -> Triple:
    # Unrolled, because integrators ask for one radius at a time.
    x, y, z = (a * v[0] + b * v[1] + c * v[2] for a, b, c in rows)
    return x, y, z


@dataclass(frozen=True)
class Branch:
    """The source's radii around an orbit that map one to one onto radii of the image."""

    radii: Array  # increasing, from one end to the other
    causes: tuple[str | None, str | None]  # what ends it, unless the source or the arithmetic does

    @property
    def ends(self) -> tuple[float, float]:
        return self.radii[0], self.radii[-1]


def find_branch(mixing: ImageTerms, extent: RadialRange) -> Branch:
    """The branch that holds the orbit. Raises if none holds all of it."""
    r = extent.r
    with quietly():
        signs = _signs(mixing, np.array([r]))
        _check_regular(mixing, r, signs[:, 0])
        (inside, inner_cause), (outside, outer_cause) = (
            _follow(mixing, extent, signs, side) for side in (-1, 1)
        )
    return Branch(np.unique([*inside, r, *outside]), (inner_cause, outer_cause))


def _signs(mixing: ImageTerms, r: Array) -> Array:
    """Of the three quantities in `_CAUSES`: 0 if lost in rounding, NaN if out of range."""
    mixed = mixing(r)
    fold = np.where(abs(mixed.N[0]) > 1e-14 * mixed.fold_scale, mixed.N[0], 0.0)
    in_range = np.max(np.abs([*mixed.w, *mixed.N]), axis=0) < 1e250
    values = np.array([mixed.w[1], mixed.w[2], fold])
    return np.where(in_range, np.sign(values) * (abs(values) > 1e-250), np.nan)


def _check_regular(mixing: ImageTerms, r: float, signs: Array) -> None:
    name = mixing.transformation.name or "this transformation"
    if np.isnan(signs).any():
        raise ValueError(f"the potential is not finite at r = {r:.6g}; start the orbit elsewhere")
    if signs.all():
        return
    if mixing.terms.eps == 0 and not signs[:2].all():
        raise ValueError(f"{name} is singular for an orbit of zero energy; {_REMEDY}")
    if signs[:2].all() and not _signs(mixing, r * np.array([1 - 1e-3, 1 + 1e-3]))[2].any():
        raise ValueError(
            f"{name} is singular in this potential: it sends every radius near r = {r:.6g} to the "
            f"same one; {_REMEDY}"
        )
    raise ValueError(_inside_the_orbit(int(np.argmin(abs(signs))), r))


def _follow(
    mixing: ImageTerms, extent: RadialRange, signs: Array, side: int
) -> tuple[list[float], str | None]:
    """The radii of the branch on one side of the orbit's present radius, and what ends them."""
    turning = extent.outer if side > 0 else extent.inner
    offsets = mixing.terms.offsets(extent.r, side)
    if np.isfinite(turning):
        offsets = side * np.unique(abs(np.append(offsets, np.linspace(0, turning, 65))))
    radii, good, fault = extent.r * np.exp(offsets), [extent.r], None
    # Each later round divides the gap after the last good radius, so the samples crowd to the end.
    for _ in range(12):
        found = _signs(mixing, radii)
        bad = np.flatnonzero((found != signs).any(axis=0))
        if not bad.size:
            break
        good.extend(radii[: bad[0]])
        if fault is None:
            # A sample can fall on the zero itself; then the next one shows the other sign.
            flipped = (found[:, bad[0] : bad[0] + 2] == -signs).T.ravel()
            fault = int(np.argmax(flipped)) % 3 if flipped.any() else -1
        radii = np.linspace(good[-1], radii[bad[0]], 13)[1:]
    if fault is None:
        return list(radii), None
    end = float(good[-1])
    covered = abs(np.log(end / extent.r))
    # An orbit that runs off the edge of its potential may well have that edge sent to infinity.
    needed = (
        abs(turning) + 1e-12 if np.isfinite(turning) else min(_TRUSTED, abs(offsets[-1]) - 1e-6)
    )
    if covered < needed and fault >= 0:
        raise ValueError(_inside_the_orbit(fault, end))
    if covered < needed and np.isfinite(turning):
        raise ValueError(f"the map is singular at r = {end:.6g}, on the orbit; {_REMEDY}")
    return good, _CAUSES[fault].format(where=f"at r = {end:.6g}") if fault >= 0 else None


def _inside_the_orbit(fault: int, r: float) -> str:
    cause = _CAUSES[fault].format(where=f"at r = {r:.6g}, inside the orbit")
    return f"this orbit has no image in any one potential: {cause}; {_REMEDY}"
