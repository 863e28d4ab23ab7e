"""Spherical stand-ins for potentials that are not."""

import copy
import math
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from galpy import potential as gp
from galpy.potential.SphericalPotential import SphericalPotential
from galpy.util import galpyWarning
from galpy.util.conversion import physical_conversion, potential_physical_input
from scipy.interpolate import PPoly, make_interp_spline
from scipy.ndimage import maximum_filter1d

from .._galpy.description import Description, examine
from .._galpy.evaluation import Part, quietly
from .._galpy.potentials import summed, terms, unrotated
from .._galpy.subclassing import amplitude, describe, hand_to_c
from ..core.jit import Array
from ..core.progress import Progress
from ..numerics.adaptive_chebyshev import differentiate_panels, evaluate_panels, fit_panels

__all__ = ["SphericalizedPotential", "sphericalize"]

_KINDS = ("monopole", "midplane")
_DEGREE = 9
# The relative error of the spline, and of the average over directions, that calls for more samples.
_ROUGH, _BLURRED = 1e-4, 1e-3
_CANCELLED = 1e-11
_gauss_legendre = cache(np.polynomial.legendre.leggauss)
# Radii that stand in for 0 and infinity.
_LEAST, _MOST = 1e-100, 1e100

# Sines of latitude, azimuths and weights.
Directions = tuple[Array, Array, Array]


def sphericalize(pot: Any, kind: str = "monopole") -> Any:
    r"""A spherical galpy potential that approximates `pot`.

    Parameters
    ----------
    pot : galpy potential or list of them
        Static. Its spherical components are copied as they are.
    kind : {"monopole", "midplane"}, optional
        "monopole" replaces each other component by :math:`\oint \Phi \, d\Omega / 4\pi`, which
        keeps the mass within each radius. "midplane" keeps its rotation curve instead.

    Returns
    -------
    galpy potential
        With the `ro` and `vo` of `pot`.

    Raises
    ------
    ValueError
        If `pot` depends on time or velocity, or is planar and `kind` is "monopole".

    Examples
    --------
    >>> from galpy.potential import MWPotential2014
    >>> from galpy_quadrate import sphericalize
    >>> sphericalize(MWPotential2014, "midplane").vcirc(1.0)
    1.000000
    """
    if kind not in _KINDS:
        raise ValueError(f"Unknown kind {kind!r}. Choose 'monopole' or 'midplane'.")
    described = examine(pot)
    if described.dim == 2 and kind == "monopole":
        raise ValueError("A planar potential has no average over spheres. Use kind='midplane'.")
    pairs, spheres = copy.deepcopy(terms(described.pot)), []
    if kind == "monopole":  # which no rotation changes, and discs are best resolved at z = 0
        pairs = [term for pair in pairs for term in unrotated(*pair)]
    for factor, term in pairs:
        spherical = Description(term).is_spherical
        spheres.append((factor, term if spherical else SphericalizedPotential(term, kind)))
    result = summed(spheres)
    described.scales.impose(result)
    return result


class SphericalizedPotential(gp.interpSphericalPotential):
    """The angular average of one potential: g = r dPhi/dr in pieces of ln r, with power-law ends.

    The parent class is there for galpy's C integrators, which read a dense table of this force.
    """

    def __init__(self, pot: Any, kind: str) -> None:
        SphericalPotential.__init__(self, amp=1.0)
        described = Description(pot)
        described.scales.impose(self)
        self._source, self._kind = described.name, kind
        with Progress(f"Averaging {self._source}"), quietly():
            average = _Average(described, kind)
            self._adopt(*average.pieces())
            self._slopes = np.array([_slope(average.x, average.g, end) for end in (0, -1)])
            self._level = average.of("potential", np.zeros(1))[0] - self._integral(0.0)
        if average.doubt:
            warnings.warn(average.doubt, galpyWarning, stacklevel=3)
        hand_to_c(self, np.exp(np.arange(-12, 12.001, 0.002)))

    def _adopt(self, knots: Array, series: Array) -> None:
        # Plain arrays, since SciPy's splines do not unpickle in its other versions.
        self._knots, self._series, self._ends = knots, series, knots[[0, -1]]
        self._summed_series = PPoly(series, knots).antiderivative().c

    def __setstate__(self, state: dict[str, Any]) -> None:
        spline, integral = state.pop("_g", None), state.pop("_integral", None)
        self.__dict__.update(state)
        if spline is not None:  # as version 0.1.0 kept it
            knots = np.unique(spline.t)
            self._adopt(knots, _taylor(spline, knots))
            self._level += integral(0.0) - self._integral(0.0)

    def __repr__(self) -> str:
        return describe(self, of=self._source, kind=self._kind)

    def _g(self, x: Any, order: int = 0) -> Array:
        return PPoly.construct_fast(self._series, self._knots)(x, order)

    def _integral(self, x: Any) -> Array:
        return PPoly.construct_fast(self._summed_series, self._knots)(x)

    def _split(self, r: Any) -> tuple[Array, Array, Array]:
        """ln r within the table's range, how far beyond that it is, and the slope there."""
        x = np.log(_positive(r))
        inside = np.minimum(np.maximum(x, self._ends[0]), self._ends[1])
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
        return -self._derivative(r, 0) / _positive(r)

    # galpy's own forms of these are 0/0 at the centre.

    @potential_physical_input
    @physical_conversion("force", pop=True)
    def rforce(self, R: Any, z: Any, **kwargs: Any) -> Any:
        """As galpy's: the force along the spherical radius."""
        return amplitude(self) * self._rforce(np.hypot(R, z))

    def _Rforce(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Array:
        r = _positive(np.hypot(R, z))
        return self._rforce(r) * (np.minimum(R, _MOST) / r)

    def _zforce(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Array:
        return np.sign(z) * self._Rforce(np.abs(z), R)

    def _mass(self, R: Any, z: Any = None, t: Any = 0.0) -> Array:
        if z is not None:
            raise AttributeError  # galpy's signal to integrate over the slab instead
        return np.minimum(R, _MOST) * self._derivative(R, 0)

    def _r2deriv(self, r: Any, t: float = 0.0) -> Array:
        return (self._derivative(r, 1) - self._derivative(r, 0)) / _positive(r) ** 2

    def _rdens(self, r: Any, t: float = 0.0) -> Array:
        return (self._derivative(r, 1) + self._derivative(r, 0)) / (4 * np.pi * _positive(r) ** 2)

    def _ddensdr(self, r: Any, t: float = 0.0) -> Array:
        g, slope, bend = (self._derivative(r, order) for order in range(3))
        return amplitude(self) * (bend - slope - 2 * g) / (4 * np.pi * _positive(r) ** 3)

    def _d2densdr2(self, r: Any, t: float = 0.0) -> Array:
        g, slope, bend, third = (self._derivative(r, order) for order in range(4))
        square = _positive(r) ** 2
        return (
            amplitude(self) * ((third - 4 * bend) + (slope + 6 * g)) / (4 * np.pi * square) / square
        )


def _positive(r: Any) -> Array:
    return np.minimum(np.maximum(r, _LEAST), _MOST)


def _slope(x: Array, g: Array, end: int) -> float:
    """d ln g / d ln r beyond one end of the samples."""
    x, g = (x[::-1], g[::-1]) if end else (x, g)
    inside = int(np.argmax(abs(x - x[0]) >= 1))
    here, there = (np.log(g[i + 2] / g[i]) / (x[i + 2] - x[i]) for i in (0, inside))
    if not abs(here - there) < 0.5:  # only rounding is left: an empty core, or all the mass
        return -1.0 if end else 2.0
    # A slope that is closing in on a whole number gets there, so that a core stays a core.
    return round(here) if abs(here - round(here)) <= abs(here - there) + 1e-6 else here


def _taylor(function: Callable[[Array, int], Array], knots: Array) -> Array:
    """The coefficients of a PPoly, from the derivatives of a function just above each knot."""
    left = np.nextafter(knots[:-1], np.inf)
    return np.array([function(left, n) / math.factorial(n) for n in range(_DEGREE, -1, -1)])


class _Average:
    """The mean `g` of r dPhi/dr over directions at the values `x` of ln r. Use it `quietly`."""

    def __init__(self, described: Description, kind: str) -> None:
        self._part: Part = described.parts[0]
        # A force that is an integral or a long sum is sampled more sparingly.
        self._costly = self._part.is_series or not self._part.takes_arrays()
        self._monopole, self._barred = kind == "monopole", bool(described.barred)
        self._lopsided = self._monopole and bool(described.lopsided)
        self.x = np.arange(-7, 7.01, 0.125) if self._costly else np.arange(-14, 14.01, 0.05)
        self.doubt = ""
        for fineness in (1, 2) if self._barred else (1, 2, 4, 8):
            self._directions = self._choose_directions(fineness)
            self._sample()
            tried = np.union1d(np.arange(0, len(self.x), 12), self._rough)
            finer = self.of("g", self.x[tried], self._choose_directions(2 * fineness))
            blur = abs(finer - self.g[tried]) / self._size[tried]
            if not blur.max() > _BLURRED:
                return
        self.doubt = (
            f"{self._part.name} varies too sharply with direction to be averaged well: near r = "
            f"{np.exp(self.x[tried[blur.argmax()]]):.3g} the force may be off by {blur.max():.1%}. "
            "Soften it, or keep to orbits far from there."
        )

    def _sample(self) -> None:
        g = self.of("g", self.x)
        # Some of galpy's formulas overflow far beyond their scale, where a power law will do.
        if self._part.is_stock and (lost := self.x[~np.isfinite(g) & (abs(self.x) > 5)]).size:
            inner, outer = lost[lost < 0].max(initial=-np.inf), lost[lost > 0].min(initial=np.inf)
            self.x, g = (a[(self.x > inner) & (self.x < outer)] for a in (self.x, g))
        self.g = g
        if not np.isfinite(g).all():
            raise ValueError(
                f"The force of {self._part.name} is not finite at r = "
                f"{np.exp(self.x[np.argmin(np.isfinite(g))]):.3g}, so it cannot be averaged. "
                "Tabulate it over the radii you need with galpy's interpSphericalPotential."
            )
        # Errors are judged against the force nearby, unless that has all but vanished.
        self._floor = 1e-8 * abs(g[abs(self.x) < 4]).max() + 1e-300
        self._size = maximum_filter1d(abs(g), 11) + self._floor
        # The tenth difference over 2^10 is about the error of the spline.
        jitter = abs(np.diff(g, 10)) / 2**10
        self._rough = 5 + np.flatnonzero(jitter > _ROUGH * self._size[5:-5])

    def pieces(self) -> tuple[Array, Array]:
        """Knots and coefficients: splines, but panels that close in on any edge or ring."""
        x, count = self.x, len(self.x)
        low = high = count - 1
        if len(self._rough) and not (self._barred and self._costly):
            low, high = self._rough[0] - 8, self._rough[-1] + 8
            low, high = (
                low if low > _DEGREE else 0,
                high if high < count - 1 - _DEGREE else count - 1,
            )
        pieces = [self._spline(slice(low + 1))] if low else []
        if high > low:
            floor = 1e-3 * self._size[low:high].max()
            breaks = np.linspace(x[low], x[high], 2 + int(x[high] - x[low]))
            edges, series, _ = fit_panels(partial(self.of, "g"), breaks, 17, 1e-9, 1e-4, floor)
            knots = np.interp(np.arange(32 * len(edges) - 31) / 32, np.arange(len(edges)), edges)

            def derivative(x: Array, order: int) -> Array:
                return evaluate_panels(edges, differentiate_panels(edges, series[:, 0], order), x)

            pieces.append((knots, _taylor(derivative, knots)))
        pieces += [self._spline(slice(high, None))] if high < count - 1 else []
        knots = np.concatenate([*(knots[:-1] for knots, _ in pieces), x[-1:]])
        return knots, np.hstack([series for _, series in pieces])

    def _spline(self, rows: slice) -> tuple[Array, Array]:
        x = self.x[rows]
        return x, _taylor(make_interp_spline(x, self.g[rows], k=_DEGREE), x)

    def _choose_directions(self, fineness: int) -> Directions:
        sines, weights = np.zeros(1), np.ones(1)
        if self._monopole:
            # Ever finer towards the plane, since from far away any disc is thin.
            edges = np.append(0.0, 4.0 ** np.arange(-4 if self._costly else -11, 1))
            nodes, shares = _gauss_legendre((8 if self._costly else 16) * fineness)
            half = np.diff(edges)[:, None] / 2
            sines, weights = (
                (edges[:-1, None] + half * (1 + nodes)).ravel(),
                (half * shares).ravel(),
            )
        if self._lopsided:
            sines, weights = np.append(sines, -sines), np.append(weights, weights) / 2
        # An odd number, which no harmonic of a bar or an ellipsoid below twice that many fools.
        count = (15 if self._costly else 45) * fineness | 1 if self._barred else 1
        azimuths = np.tile(2 * np.pi * np.arange(count) / count, len(sines))
        return np.repeat(sines, count), azimuths, np.repeat(weights, count) / count

    def of(self, quantity: str, x: Array, directions: Directions | None = None) -> Array:
        """The mean "potential" or "g" at these values of ln r."""
        sine, azimuth, weight = directions or self._directions
        cosine, averages = np.sqrt(1 - sine**2), []
        for r in np.array_split(np.exp(x), min(len(x), 1 + len(x) * len(sine) // 50_000)):
            phi = np.tile(azimuth, len(r)) if self._barred else 0.0
            R, z = np.outer(r, cosine), np.outer(r, sine)
            factors = {"potential": 1.0} if quantity == "potential" else {"R": -R, "z": -z}
            values: Any = sum(
                self._part.evaluate(name, R.ravel(), z.ravel(), phi).reshape(R.shape) * factor
                for name, factor in factors.items()
                if np.any(factor)
            )
            mean = np.sum(values * weight, axis=1)
            if self._barred or self._lopsided:  # a pure harmonic leaves only rounding
                mean[abs(mean) < _CANCELLED * np.sum(abs(values) * weight, axis=1)] = 0.0
            averages.append(mean)
        return np.concatenate(averages)
