"""A flattened potential as a table that compiled code can read, sampled where orbits go."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebpts1, chebpts2, chebvander

from ..jit import Array, aligned
from ..lazy import lazy
from ..progress import Progress
from ..vector.lanes import WIDTH
from . import lookup
from .lookup import LAYERS, LOG_R_MIN, SHELLS, SHELLS_PER_UNIT

__all__ = ["Field", "MeridionalTable"]

# (R, z) -> the radial and vertical forces of the parts that are not spherical.
Forces = Callable[[Array, Array], tuple[Array, Array]]

_SHELLS_PER_BAND = 4
# The midplane is sampled at once out to ln r = 4, beyond any Galactic orbit.
_INNER_SHELLS = round((4 - LOG_R_MIN) * SHELLS_PER_UNIT)
# A vertical force at z = 0 below this share of that in the first layer is rounding, not a sheet.
_LEAST_SHEET = 1e-2


def _fit(nodes: Array, terms: int) -> Any:
    """The matrix from values at nodes in [0, 1] to Chebyshev coefficients."""
    return np.linalg.pinv(chebvander(2 * nodes - 1, terms - 1))


def _to_powers(terms: int, integrated: bool = False) -> Array:
    """The matrix from Chebyshev coefficients on [0, 1] to the powers of it or of its integral."""
    series = (Chebyshev.basis(n, [0, 1]).convert(kind=Polynomial) for n in range(terms))
    powers = [(one.integ() if integrated else one).coef for one in series]
    return np.array([np.pad(c, (0, WIDTH - len(c))) for c in powers]).T


# Shells share their end nodes, so Phi is continuous. Layers' nodes avoid the plane and the axis.
_U, _T = (chebpts2(WIDTH) + 1) / 2, (chebpts1(WIDTH - 1) + 1) / 2
_FIT_U, _FIT_T = _fit(_U, WIDTH), _fit(_T, WIDTH - 1)
_POWERS, _INTEGRAL = _to_powers(WIDTH), _to_powers(WIDTH - 1, integrated=True)
# The first layer's fit when the vertical force vanishes at z = 0.
_THROUGH_ZERO = _FIT_T @ np.vander(_T)[:, :-1] @ np.linalg.pinv(np.vander(_T)[:, :-1])

_GROWTH = np.exp((np.arange(LAYERS)[:, None] + _T).ravel() / lookup.LAYERS_PER_UNIT)
_MU = (_GROWTH - 1) / (1 / lookup.THIN + _GROWTH / lookup.BEYOND_POLE)
_MU_PER_LAYER = (_MU + lookup.THIN) * (lookup.BEYOND_POLE - _MU)
_MU_PER_LAYER /= lookup.LAYERS_PER_UNIT * (lookup.THIN + lookup.BEYOND_POLE)


class Field(NamedTuple):
    """Phi, (dPhi/dR) / R and (dPhi/dz) / z."""

    potential: Array
    radial: Array
    vertical: Array


class MeridionalTable:
    """Phi(R, z) as the integral of the forces: outwards in the midplane, then up along each sphere.

    `circular_speed2` is r dPhi/dr in the midplane. Bands of radius are sampled when an orbit first
    enters them, and their values do not depend on the order. The zero point is arbitrary.
    """

    def __init__(self, circular_speed2: Callable[[Array], Array], forces: Forces) -> None:
        self._circular_speed2, self._forces = circular_speed2, forces
        self.cells = aligned(SHELLS, LAYERS, WIDTH, WIDTH)
        self.cells[:] = np.nan
        self._errors = np.zeros((SHELLS, LAYERS))  # the worst up to each layer
        self._sampled = np.zeros(SHELLS // _SHELLS_PER_BAND, bool)
        self._turn = threading.Lock()
        self._inner, self._inner_errors = self._sample_midplane(0, _INNER_SHELLS)
        # Phi starts from zero where the force is weakest, so that a core keeps its digits.
        steps = np.nan_to_num(self._inner[:, 1:].sum(axis=1))
        anchor = np.argmin(np.where(steps == 0, np.inf, np.abs(steps)))
        self._inner[anchor + 1 :, 0] = np.cumsum(steps[anchor:-1])
        self._inner[:anchor, 0] = -np.cumsum(steps[:anchor][::-1])[::-1]

    def sampled(self) -> Any:
        """Which bands are there now; a kernel's caller notes that first, for `extend`."""
        return self._sampled.copy()

    def extend(self, r2: Array, before: Any) -> Any:
        """Sample where a kernel met NaN. Returns for which of these it is worth trying again."""
        band = np.floor(self._shell(np.maximum(r2, lookup.LEAST_R2)) / _SHELLS_PER_BAND + 1e-9)
        band = np.where(band < len(before), band, -1).astype(int)
        # Rounding may put a point on a band's edge into its neighbour.
        edge = np.abs(self._shell(r2) / _SHELLS_PER_BAND - band) < 2e-9
        band = np.where(edge & (band > 0) & before[band], band - 1, band)
        again = (band >= 0) & ~before[band]
        for index in np.unique(band[again]):
            with self._turn, Progress("Sampling the potential"):
                if not self._sampled[index]:
                    self._sample_band(index)
        return again

    def field(self, R: Array, z: Any = 0.0) -> Field:
        """At points of any shape."""
        R, z = np.broadcast_arrays(R, z)
        out = np.empty((3, R.size + -R.size % WIDTH))
        flat = [np.array(coordinate, float).ravel() for coordinate in (R, z)]
        while True:
            before = self.sampled()
            lookup.find_fields(self.cells, *flat, out)
            lost = np.flatnonzero(np.isnan(out[0, : R.size]))
            if not (
                len(lost) and self.extend(flat[0][lost] ** 2 + flat[1][lost] ** 2, before).any()
            ):
                return Field(*out[:, : R.size].reshape(3, *R.shape))

    def energy(self, states: Array) -> Array:
        """Of states (R, vR, vT, z, vz, ...)."""
        R, vR, vT, z, vz = states.T[:5]
        return self.field(R, z).potential + (vR * vR + vT * vT + vz * vz) / 2

    def error(self, inner: Array, outer: Array, height: Array) -> Array:
        """The relative error of the forces between two radii, up to a height, where orbits went."""
        first, last = (
            np.nan_to_num(np.clip(self._shell(r * r), 0, SHELLS - 1)).astype(int)
            for r in (inner, outer)
        )
        layer = np.searchsorted(_MU[WIDTH - 1 :: WIDTH - 1], 1.1 * height / inner)
        error, known = np.zeros(len(inner)), np.isfinite(inner + outer)
        for shell in range(first[known].min(initial=SHELLS), last[known].max(initial=0) + 1):
            met = (first <= shell) & (shell <= last)
            np.fmax(error, self._errors[shell, layer], out=error, where=met)
        return error

    def escapes(self, energy: Array) -> Any:
        """Whether each energy is above Phi everywhere in the midplane, infinity included."""
        high = energy >= np.nanmax(self._inner[:, 0])
        return high & (energy >= self._escape_energy) if high.any() else high

    def circular_orbits(self, energy: Array) -> tuple[Array, Array]:
        """Roughly the radius and the period of the circular orbit with each energy."""
        shells = self._inner
        if (energy > np.nanmax(shells[:, 0])).any():
            shells = np.concatenate([shells, self._outer[0]])
        log_r = LOG_R_MIN + np.arange(len(shells)) / SHELLS_PER_UNIT
        speed2 = shells[:, 1] * SHELLS_PER_UNIT
        known = speed2 > 0
        levels = np.maximum.accumulate((shells[:, 0] + speed2 / 2)[known])
        radius, speed = (
            np.exp(np.interp(energy, levels, values))
            for values in (log_r[known], 0.5 * np.log(speed2[known]))
        )
        return radius, 2 * np.pi * radius / speed

    @property
    def central_speed2(self) -> float:
        """r dPhi/dr at the table's inner end, which says how much of Phi it misses."""
        return self._inner[0, 1] * SHELLS_PER_UNIT

    @lazy
    def _outer(self) -> tuple[Array, Array]:
        shells, errors = self._sample_midplane(_INNER_SHELLS, SHELLS)
        steps = np.concatenate([[self._inner[-1].sum()], shells[:-1, 1:].sum(axis=1)])
        shells[:, 0] = np.cumsum(steps)
        return shells, errors

    @lazy
    def _escape_energy(self) -> float:
        shells = np.concatenate([self._inner, self._outer[0]])
        # Where the force has lost its digits, as some of galpy's do far out, a power law goes on.
        errors = np.concatenate([self._inner_errors, self._outer[1]])
        last = max(np.flatnonzero(errors < 1e-5), default=1)
        step, ratio = shells[last, 1:].sum(), shells[last, 1:].sum() / shells[last - 1, 1:].sum()
        rest = step / (1 - ratio) if ratio < 0.999 else math.inf if step > 0 else 0.0
        return max(shells[last, 0] + rest, np.nanmax(shells[: last + 1, 0]))

    @staticmethod
    def _shell(r2: Array) -> Array:
        return (0.5 * np.log(r2) - LOG_R_MIN) * SHELLS_PER_UNIT

    @staticmethod
    def _radii(first: int, last: int) -> tuple[Array, Any]:
        """The radii to sample, and for each shell where its nodes are among them."""
        nodes = np.append((np.arange(first, last)[:, None] + _U[:-1]).ravel(), last)
        places = (WIDTH - 1) * np.arange(last - first)[:, None] + np.arange(WIDTH)
        return np.exp(LOG_R_MIN + nodes / SHELLS_PER_UNIT), places

    def _sample_midplane(self, first: int, last: int) -> tuple[Array, Array]:
        """Each shell's rise in Phi as a polynomial, and the relative error of its force."""
        r, places = self._radii(first, last)
        series = self._circular_speed2(r)[places] @ _FIT_U.T / SHELLS_PER_UNIT
        errors = np.abs(series[:, -1]) / (np.abs(series).sum(axis=1) + 1e-300)
        return series[:, :-1] @ _INTEGRAL.T, errors

    def _sample_band(self, band: int) -> None:
        first, last = band * _SHELLS_PER_BAND, (band + 1) * _SHELLS_PER_BAND
        plane, errors = self._inner, self._inner_errors
        if last > _INNER_SHELLS:
            plane, errors = map(np.concatenate, zip((plane, errors), self._outer, strict=True))
        r, places = self._radii(first, last)
        cosine = np.sqrt(1 - _MU**2)
        outward, upward = self._forces(np.outer(r, cosine), np.outer(r, _MU))
        # dPhi per layer along each sphere, as (shell, layer, t, u).
        slopes = r[:, None] * (outward * (_MU / cosine) - upward) * _MU_PER_LAYER
        slopes = slopes[places].reshape(-1, WIDTH, LAYERS, WIDTH - 1).transpose(0, 2, 3, 1)
        series = _FIT_T @ slopes @ _FIT_U.T
        at_plane = np.abs((_INTEGRAL[1] @ series[:, 0])[:, 0])
        smooth = at_plane < _LEAST_SHEET * np.abs(series[:, 0, 0, 0])
        series[smooth, 0] = _THROUGH_ZERO @ slopes[smooth, 0] @ _FIT_U.T
        cells = _INTEGRAL @ series @ _POWERS.T
        cells[smooth, 0, 1] = 0.0
        rises = cells.sum(axis=2)
        cells[:, :, 0] = plane[first:last, None] + (np.cumsum(rises, axis=1) - rises)

        # The last terms, against the vertical force that the layer would have in a sphere too.
        size = np.abs(series)
        tails = size[:, :, -1].sum(axis=2) + size[..., -1].sum(axis=2)
        spherical = np.abs(plane[first:last, 1:2]) * SHELLS_PER_UNIT
        spherical = spherical * (_MU * _MU_PER_LAYER).reshape(LAYERS, -1).mean(axis=1)
        worst = np.maximum.accumulate(tails / (size[:, :, 0, 0] + spherical + 1e-300), axis=1)
        self._errors[first:last] = errors[first:last, None] + worst
        self.cells[first:last] = cells
        self._sampled[band] = True
