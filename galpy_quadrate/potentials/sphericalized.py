"""Spherical stand-ins for potentials that are not."""

import copy
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from galpy import potential as gp
from galpy.potential.EllipsoidalPotential import EllipsoidalPotential
from galpy.potential.SphericalPotential import SphericalPotential
from scipy.interpolate import make_interp_spline

from .._galpy.describe import describe
from .._galpy.potentials import as_potential, components, evaluate, name_of, quietly, takes_arrays
from .._galpy.sums import amplitude
from .._galpy.symmetry import is_spherical, require_static
from .._galpy.tabulated import hand_to_c
from .._galpy.units import Scales
from ..core.jit import Array

__all__ = ["SphericalizedPotential", "sphericalize"]

_KINDS = ("monopole", "midplane")
_SPLINE_DEGREE = 9
# Each of their forces is an integral or a long sum, so they are sampled more sparingly.
_COSTLY = (
    gp.DoubleExponentialDiskPotential,
    gp.SCFPotential,
    gp.DiskSCFPotential,
    gp.MultipoleExpansionPotential,
    gp.DiskMultipoleExpansionPotential,
    EllipsoidalPotential,
)


def sphericalize(pot: Any, kind: str = "monopole") -> Any:
    """A spherical galpy potential that approximates `pot`.

    Parameters
    ----------
    pot : galpy potential
        Static, in three dimensions. Its spherical components are copied as they are.
    kind : str
        "monopole" averages the others over spheres, which keeps the mass within each radius.
        "midplane" keeps their rotation curve instead.
    """
    if kind not in _KINDS:
        raise ValueError(f"Unknown kind {kind!r}. Choose 'monopole' or 'midplane'.")
    pot = as_potential(pot)
    require_static(pot)
    if pot.dim == 2 and kind == "monopole":
        raise ValueError("A planar potential has no average over spheres. Use kind='midplane'.")
    parts = [
        copy.deepcopy(part) if is_spherical(part) else SphericalizedPotential(part, kind)
        for part in components(pot)
    ]
    result = reduce(add, parts)
    Scales.of(pot).impose(result)
    return result


class SphericalizedPotential(gp.interpSphericalPotential):
    """The angular average of one potential: a spline of r dPhi/dr in ln r, with power-law ends.

    The parent class is there for galpy's C integrators, which read a dense table of this force.
    """

    def __init__(self, pot: Any, kind: str) -> None:
        SphericalPotential.__init__(self, amp=1.0)
        Scales.of(pot).impose(self)
        self._source, self._kind = name_of(pot), kind
        with quietly():
            costly = isinstance(pot, _COSTLY) or not takes_arrays(pot)
            x = np.arange(-7, 7.01, 0.125) if costly else np.arange(-14, 14.01, 0.05)
            directions = _directions(pot, kind, costly)
            g = -np.exp(x) * _average(pot, "radial", np.exp(x), directions)
            level = _average(pot, "potential", np.ones(1), directions)[0]
        if not np.isfinite(g + level).all():
            raise ValueError(
                f"The force of {self._source} is not finite at r = "
                f"{np.exp(x[np.argmin(np.isfinite(g))]):.3g}, so it cannot be averaged. "
                "Tabulate it over the radii you need with galpy's interpSphericalPotential."
            )
        self._g = make_interp_spline(x, g, k=_SPLINE_DEGREE)
        self._integral = self._g.antiderivative()
        self._level = level - self._integral(0.0)
        self._ends = x[[0, -1]]
        with quietly():
            self._slopes = np.nan_to_num(
                np.log(g[[2, -1]] / g[[0, -3]]) / (x[2] - x[0]), posinf=0, neginf=0
            )
        hand_to_c(self, np.exp(np.arange(-12, 12.001, 0.002)))

    def __repr__(self) -> str:
        return describe(self, of=self._source, kind=self._kind)

    def _split(self, r: Any) -> tuple[Array, Array, Array]:
        """ln r within the spline's range, how far beyond that it is, and the slope there."""
        x = np.log(np.maximum(r, 1e-100))
        inside = np.clip(x, *self._ends)
        return inside, x - inside, np.where(x < 0, *self._slopes)

    def _derivative(self, r: Any, order: int) -> Array:
        """Of r dPhi/dr with respect to ln r."""
        inside, beyond, slope = self._split(r)
        continued = self._g(inside) * np.exp(slope * beyond) * slope**order
        return np.where(beyond == 0, self._g(inside, order), continued) if order else continued

    def _revaluate(self, r: Any, t: float = 0.0) -> Array:
        inside, beyond, slope = self._split(r)
        rise = np.where(
            slope == 0, beyond, np.expm1(slope * beyond) / np.where(slope == 0, 1, slope)
        )
        return self._level + self._integral(inside) + self._g(inside) * rise

    def _rforce(self, r: Any, t: float = 0.0) -> Array:
        return -self._derivative(r, 0) / r

    def _r2deriv(self, r: Any, t: float = 0.0) -> Array:
        return (self._derivative(r, 1) - self._derivative(r, 0)) / r**2

    def _rdens(self, r: Any, t: float = 0.0) -> Array:
        return (self._derivative(r, 1) + self._derivative(r, 0)) / (4 * np.pi * r**2)

    def _ddensdr(self, r: Any, t: float = 0.0) -> Array:
        g, slope, bend = (self._derivative(r, order) for order in range(3))
        return amplitude(self) * (bend - slope - 2 * g) / (4 * np.pi * r**3)

    def _d2densdr2(self, r: Any, t: float = 0.0) -> Array:
        g, slope, bend, third = (self._derivative(r, order) for order in range(4))
        return amplitude(self) * (third - 4 * bend + slope + 6 * g) / (4 * np.pi * r**4)


def _directions(pot: Any, kind: str, costly: bool) -> tuple[Array, Array, Array]:
    """Sines of latitude, azimuths and weights."""
    sines, weights = np.zeros(1), np.ones(1)
    if kind == "monopole":
        # Ever finer towards the plane, since from far away any disc is thin.
        edges = np.append(0.0, 4.0 ** np.arange(-4 if costly else -11, 1))
        nodes, shares = np.polynomial.legendre.leggauss(8 if costly else 16)
        half = np.diff(edges)[:, None] / 2
        sines, weights = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * shares).ravel()
        r = np.array([0.03, 0.4, 1.1, 9.0])
        above, below = (evaluate(pot, "R", r, side * 0.3 * r, 0.83) for side in (1, -1))
        if not np.allclose(above, below, rtol=1e-12, atol=0):
            sines, weights = np.append(sines, -sines), np.append(weights, weights) / 2
    count = (15 if costly else 45) if pot.isNonAxi else 1
    azimuths = 2 * np.pi * np.arange(count) / count
    return np.repeat(sines, count), np.tile(azimuths, len(sines)), np.repeat(weights, count) / count


def _average(pot: Any, quantity: str, r: Array, directions: tuple[Array, Array, Array]) -> Array:
    sine, azimuth, weight = directions
    cosine, averages = np.sqrt(1 - sine**2), []
    for radii in np.array_split(r, 1 + len(r) * len(sine) // 50_000):
        phi = np.tile(azimuth, len(radii)) if azimuth.any() else 0.0
        place = np.outer(radii, cosine).ravel(), np.outer(radii, sine).ravel(), phi
        shares = {"potential": 1.0} if quantity == "potential" else {"R": cosine, "z": sine}
        parts = (
            evaluate(pot, name, *place).reshape(len(radii), -1) * share
            for name, share in shares.items()
            if np.any(share)
        )
        averages.append(np.sum(sum(parts) * weight, axis=1))
    return np.concatenate(averages)
