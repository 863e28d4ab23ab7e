"""The map of radii on one branch, both ways, and the potential that it makes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from .._galpy.evaluation import quietly
from .._galpy.midplane import Midplane
from ..core import Array
from ..core.lazy import lazy
from ..numerics.adaptive_chebyshev import differentiate_panels, evaluate_panels, fit_panels
from ..numerics.roots import solve_increasing
from .energy_equation import EnergyEquation, RadialRange, allowed_radii, range_through
from .group import Transformation
from .image_terms import ImageTerms, Triple, find_branch


class MapAtRadius(NamedTuple):
    """The map at one radius of the source."""

    radius: Any  # r~
    speed_ratio: Any  # (dr~/dt~) / (dr/dt), negative where the map turns the orbit inside out
    time_ratio: Any  # dt~/dt


class RadialMap:
    """In natural units. ``eps`` and ``h2`` are the image's, and None stands for the default.

    Their signs are tied: the opposite of both gives the same radii and the negative potential.
    """

    def __init__(
        self,
        mixing: ImageTerms,
        extent: RadialRange,
        eps: float | None = None,
        h: float | None = None,
    ) -> None:
        self.mixing, self.extent = mixing, extent
        self.branch = find_branch(mixing, extent)
        # Geometric means over the turning points do not depend on the phase, and they multiply
        # under composition, so that an inverse restores the source's own scales.
        landmarks = np.array(extent.landmarks)
        _, energy, barrier = mixing.w(landmarks)
        self.eps = extent.sign * _geometric_mean(energy) if eps is None else eps
        size = abs(_geometric_mean(2 * landmarks**2 * barrier)) if h is None else h * h
        self.h2 = -math.copysign(size, self.eps * np.sign(energy[0]) * np.sign(barrier[0]))
        self._closed_inverse = closed_inverse(mixing)
        self._tabulate()
        self._last: tuple[float, Any] = (math.nan, None)
        self._witness = mixing.terms.potential.value(extent.r)

    def require_unchanged(self) -> None:
        """A copy of a potential still reads its global variables, and the tables here do not."""
        if not math.isclose(self.mixing.terms.potential.value(self.extent.r), self._witness):
            raise RuntimeError(
                "the source potential has changed since it was transformed, through something "
                "that cannot be copied (a global variable, say); transform it again"
            )

    def radius(self, r: Any) -> Any:
        return self._radius(self.mixing.w(r))

    def local(self, r: Any) -> MapAtRadius:
        mixed = self.mixing(r)
        radius, F, g = self._radius(mixed.w), np.sqrt(abs(self.eps / mixed.w[1])), mixed.g
        return MapAtRadius(radius, np.sign(g) * F, abs(g) * (radius / r) / F)

    def source_radius(self, radius: Any) -> Any:
        """The inverse of `radius`, for values inside `domain`."""
        if self._closed_inverse:
            r = self._closed_inverse(-2 * self.eps / self.h2 * radius * radius)
            return np.clip(r, *self.branch.ends)
        if np.ndim(radius):
            return self._solve(radius)
        last = self._last  # an integrator asks for each component of the force in turn
        if radius != last[0]:
            self._last = last = (float(radius), self._solve(radius))
        return last[1]

    def potential(self, r: Any) -> Any:
        """Phi~ at the image of the source radius r."""
        w = self.mixing.w(r)
        return -self.eps * (w[0] / w[1])

    def force(self, r: Any) -> Any:
        """-dPhi~/dr~ there."""
        mixed = self.mixing(r)
        return -self.h2 / self._radius(mixed.w) ** 3 * (mixed.N[2] / mixed.N[0])

    def mass(self, r: Any) -> Any:
        """G M~ within there."""
        return -self.force(r) * self.radius(r) ** 2

    def second_derivative(self, r: Any) -> Any:
        """d^2 Phi~/dr~^2 there."""
        mixed = self.mixing(r)
        bend = self.mixing.ratio_slope(r, mixed) / mixed.g - 3 * mixed.N[2] / mixed.N[0]
        return self.h2 / self._radius(mixed.w) ** 4 * bend

    def density_slope(self, radius: Any, order: int) -> Any:
        """The first or second derivative of the density, at the image's radius."""
        edges, *slopes = self._density
        first, second = (evaluate_panels(edges, series, radius**2) for series in slopes)
        return 2 * radius * first if order == 1 else 2 * first + 4 * radius**2 * second

    @lazy
    def _density(self) -> tuple[Array, Array, Array]:
        """Panels in r~^2, which keeps a core smooth, and the density's two derivatives on them."""

        def terms(square: Array) -> Array:
            # 4 pi rho = kappa^2 - Omega^2. Each is fitted alone, as outside the mass they cancel.
            r = self.source_radius(np.sqrt(square))
            Omega2 = -self.force(r) / np.sqrt(square)
            return np.array([self.second_derivative(r) + 3 * Omega2, -Omega2])

        low, high = np.square(self.domain)
        breaks = self.radius(self.extent.r) ** 2 * 4.0 ** np.arange(300)
        breaks = np.concatenate([[low], breaks[(low < breaks) & (breaks < high)], [high]])
        with quietly():
            edges, series, _ = fit_panels(terms, breaks, depth=200, noisiest=1e-6)
            density = series.sum(axis=1) / (4 * np.pi)
            first, second = (differentiate_panels(edges, density, order) for order in (1, 2))
        return edges, first, second

    def reaches(self, end: int) -> bool:
        """Whether `domain` misses the centre (0) or infinity (1) only for want of digits."""
        ratio = self.domain[end] / self.radius(self.extent.r)
        return bool(ratio > 1e5 if end else ratio < 1e-5)

    def limit(self, formula: Callable[[Any], Any], end: int) -> float:
        """Its value at the centre (0) or at infinity (1), judged by the last decades of radius."""
        radii = self.domain[end] * (0.1 if end else 10.0) ** np.arange(4)
        with quietly():
            values = formula(self.source_radius(radii))
            steps = values[:-1] - values[1:]
            ratio, earlier = steps[:-1] / steps[1:]
        if abs(steps[0]) <= 1e-9 * max(abs(values[0]), abs(self.eps)):
            return float(values[0])
        if ratio < 0.999 and math.isclose(ratio, earlier, rel_tol=1e-4):  # a gentle power of r
            return float(values[0] + steps[0] * ratio / (1 - ratio))
        return math.copysign(math.inf, steps[0])

    def outside_domain(self, radius: float) -> ValueError:
        """The error for a radius of the image that no radius of the source maps to."""
        low, high = self.domain
        cause = self._causes[int(radius > high)]
        reason = f"in the source, {cause}" if cause else "no radius of the source maps further"
        return ValueError(
            f"r = {radius:.9g} is outside the domain of the transformed potential, {low:.9g} to "
            f"{high:.9g} in natural units: {reason}. Stay inside it; if a galpy routine only "
            "strayed there, give it pot.interpolated()"
        )

    def _radius(self, w: Triple) -> Any:
        return np.sqrt(-0.5 * self.h2 / self.eps * (w[1] / w[2]))

    def _tabulate(self) -> None:
        r = self.branch.radii
        with quietly():
            mixed = self.mixing(r)
            image, g = np.log(self._radius(mixed.w)), mixed.g
        self.increasing = bool(g[np.searchsorted(r, self.extent.r)] > 0)
        order = slice(None, None, 1 if self.increasing else -1)
        usable = (abs(image) < 100)[order] | (r[order] == self.extent.r)
        source, image = np.log(r)[order][usable], image[order][usable]
        # Towards a fold or a finite limit r~ stops changing in floating point.
        distinct = np.append(True, image[1:] > np.maximum.accumulate(image)[:-1] + 1e-14)
        self._log_source, self._log_image = source[distinct], image[distinct]
        if distinct.sum() < 2:
            raise ValueError("the map sends every radius to the same one, to rounding")
        self.domain = math.exp(self._log_image[0]), math.exp(self._log_image[-1])
        self._causes = list(self.branch.causes)[order]

    @lazy
    def _guess(self) -> Any:
        with quietly():
            slopes = 1 / self.mixing(np.clip(np.exp(self._log_source), *self.branch.ends)).g
        return CubicHermiteSpline(self._log_image, self._log_source, slopes)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is remade on demand: SciPy's splines do not open in its other versions."""
        return {k: v for k, v in vars(self).items() if k not in ("_guess", "_density")}

    def _solve(self, radius: Any) -> Any:
        target, sign = np.log(radius), 1 if self.increasing else -1
        cell = np.searchsorted(self._log_image[1:-1], target)
        low, high = self._log_source[cell], self._log_source[cell + 1]
        low, high = (low, high)[::sign]

        def residual(x: Any) -> tuple[Any, Any]:
            mixed = self.mixing(np.exp(x))
            return sign * np.log(self._radius(mixed.w) / radius), sign * mixed.g

        guess = np.minimum(np.maximum(self._guess(target), low), high)
        small_step = 1e-6 * np.minimum(high - low, 0.05)
        return np.exp(solve_increasing(residual, guess, low, high, small_step))


def _geometric_mean(values: Any) -> float:
    """Of one or two values of one sign, with that sign."""
    first, last = float(values[0]), float(values[-1])
    return first * math.sqrt(last / first)


def map_for_integrals(
    potential: Midplane,
    transformation: Transformation,
    E: float,
    h2: float,
    zero_point: float,
    radius: float | None,
    eps: float | None,
    h: float | None,
) -> RadialMap:
    """The map for an orbit known by its integrals, and perhaps by one radius on it."""
    if radius is not None and radius <= 0:
        raise ValueError(f"radius must be positive, not {radius:g}")
    radii = (
        [radius]
        if radius
        else allowed_radii(EnergyEquation(potential, zero_point, E - zero_point, h2))
    )
    terms = EnergyEquation.of(potential, zero_point, E, h2, radii[-1])
    mixing, extents = ImageTerms(transformation, terms), [range_through(terms, r) for r in radii]
    extent = next((each for each in extents if each.bound), extents[-1])
    if extent.sign < 0 and not (eps and eps * mixing.w(extent.r)[1] < 0):
        raise ValueError(
            f"no orbit with E = {E:.6g} and L^2 = {h2:.6g} "
            f"{f'reaches radius = {radius:.6g}' if radius else 'exists in this potential'}; check "
            "the units, since plain numbers are natural ones. To map radii that no orbit reaches, "
            f"give a {'negative' if mixing.w(extent.r)[1] > 0 else 'positive'} image_E"
        )
    radial_map = RadialMap(mixing, extent, eps, h)
    low, high = radial_map.branch.ends
    if not low <= min(radii) <= max(radii) <= high:
        raise ValueError(
            f"E and L allow orbits through r = {', '.join(f'{r:.6g}' for r in radii)}, which map "
            "to different potentials; give radius=, a radius on the one that you mean"
        )
    return radial_map


def closed_inverse(mixing: ImageTerms) -> Callable[[Any], Any] | None:
    """r as a function of w[1]/w[2] = -2 eps~ r~^2 / h~^2, if there is a formula."""
    terms, matrix, name = mixing.terms, mixing.transformation.matrix, mixing.transformation.name
    if not matrix[1:, 0].any():
        return partial(_without_potential, matrix[1:, 1:].tolist(), terms.eps, terms.h2)
    plummer = terms.potential.plummer()
    if plummer and name and terms.zero_point == 0:
        return partial(_plummer, name, *plummer, terms.eps, terms.h2)
    return None


def _without_potential(rows: list[list[float]], eps: float, h2: float, ratio: Any) -> Any:
    """S2, the shift and the revolving orbit map radii alike in every potential."""
    (a, b), (c, d) = rows
    return np.sqrt(-0.5 * h2 / eps * (ratio * d - b) / (a - ratio * c))


def _plummer(name: str, mu: float, b: float, eps: float, h2: float, ratio: Any) -> Any:
    """psi = mu / sqrt(r^2 + b^2), under the four switches that bring psi into r~."""
    if name in ("S2S1", "S1S2S1"):
        ratio = 1 / ratio
    if name in ("S1", "S2S1"):
        y = -0.5 * h2 * ratio / mu  # r^2 / sqrt(r^2 + b^2), whose other root has r^2 < 0
        return np.sqrt(y * (y + np.hypot(y, 2 * b)) / 2)
    softened = mu / (ratio * eps)
    return np.sqrt(np.maximum(softened - b, 0.0) * (softened + b))
