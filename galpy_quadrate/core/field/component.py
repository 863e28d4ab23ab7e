"""One component of a potential, such as a disc, fitted on the grid of `lookup`.

Phi is the integral of the forces: outwards in the midplane, then upwards along each sphere. So it
is the potential of the very forces that galpy integrates, and galpy's zero point costs no digits.
Every fit is linear in the forces, so a sum of components needs only the sum of their fits.

A run of shells is named by its `edges`, which are values of ln r.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from ..central.profile import Profile
from ..chebyshev import lobatto_nodes, to_powers, to_series
from ..jit import Array
from ..lazy import lazy
from ..vector.lanes import WIDTH
from . import accuracy
from .lookup import (
    BEYOND_POLE,
    LAYERS,
    LAYERS_PER_UNIT,
    LOG_R_MAX,
    LOG_R_MIN,
    SHELLS,
    SHELLS_PER_UNIT,
    THIN,
)

__all__ = ["INNER_SHELLS", "PARTS", "WHOLE_EDGES", "Component", "divided", "slopes_at"]

T = TypeVar("T")

WHOLE_EDGES = LOG_R_MIN + np.arange(SHELLS + 1) / SHELLS_PER_UNIT
# The midplane is sampled at once out to ln r = 4, beyond any Galactic orbit, and the rest when it
# is needed. Each span has a margin, so that no edge of a shell is the end of a span.
INNER_SHELLS = round((4 - LOG_R_MIN) * SHELLS_PER_UNIT)
_SPANS = (LOG_R_MIN - 0.25, 4.25), (LOG_R_MIN - 0.25, LOG_R_MAX + 0.25)
# The midplane need be no better than the cells above it, so finer detail is left as noise.
_NOISE = 1e-7

# A shell whose fit misses the force by more than _ROUGH is divided into PARTS, provided that this
# improves most of them by _ISOLATED. That is so beside a kink, but not in noise or a fine ripple.
PARTS, _ROUGH, _ISOLATED = 16, 1e-5, 1e-4
# The vertical force is sampled at this mu too, to tell a sheet from a thin disc. A force at z = 0
# that is below _LEAST_SHEET of the mean in the first layer is an error of the fit.
_BESIDE_PLANE, _LEAST_SHEET = 1e-6, 1e-2

# Shells share their end nodes, so Phi is continuous. Layers' nodes avoid the plane and the axis.
_U, _T = (lobatto_nodes(WIDTH) + 1) / 2, (chebpts1(WIDTH - 1) + 1) / 2
_FIT_U, _FIT_BEYOND_ZERO, _FIT_T = (to_series(2 * nodes - 1) for nodes in (_U, _U[1:], _T))
_POWERS = to_powers(WIDTH, 0.0, 1.0)
# This gives the powers in the integral of a series.
_INTEGRAL = np.vstack([np.zeros(WIDTH - 1), _POWERS[:-1, :-1] / np.arange(1, WIDTH)[:, None]])
# This takes the place of _FIT_T in the first layer, if the vertical force vanishes at z = 0.
_THROUGH_ZERO = _FIT_T @ np.vander(_T)[:, :-1] @ np.linalg.pinv(np.vander(_T)[:, :-1])

_MU = np.append(accuracy.sine_at((np.arange(LAYERS)[:, None] + _T).ravel()), _BESIDE_PLANE)
_COSINE = np.sqrt(1 - _MU**2)
_MU_PER_LAYER = (_MU + THIN) * (BEYOND_POLE - _MU) / (LAYERS_PER_UNIT * (THIN + BEYOND_POLE))


class Heights(NamedTuple):
    """Phi less its value in the midplane at the same r, and whether the midplane has a sheet."""

    cells: Array
    has_sheet: bool


def _remembered(method: Callable[[Any, Array], T]) -> Callable[[Any, Array], T]:
    @wraps(method)
    def recall(self: "Component", edges: Array) -> T:
        if (key := (method, edges.tobytes())) not in self._known:
            self._known[key] = method(self, edges)
        return self._known[key]

    return recall


class Component:
    """It samples each run of shells once, however many sums it is part of.

    `circular_speed2` is r dPhi/dr in the midplane. `forces` gives -dPhi/dR and -dPhi/dz at (R, z),
    and is None for a sphere. It exists between the radii of `domain`.
    """

    def __init__(
        self,
        circular_speed2: Callable[[Array], Array],
        forces: Callable[[Array, Array], tuple[Array, Array]] | None,
        domain: tuple[float, float],
    ) -> None:
        self._profile = Profile(circular_speed2, domain, noise=_NOISE, spans=_SPANS)
        self._forces, self._known = forces, dict[Any, Any]()
        self.is_spherical = forces is None
        with np.errstate(all="ignore"):
            self.rough_shells = self._find_rough_shells()

    @lazy
    def innermost_sheet(self) -> float:
        """The least radius of a sheet, or of a disc too thin for the grid; inf if there is none."""
        if self._forces is None:
            return np.inf
        r = np.exp(WHOLE_EDGES[1:])
        z = np.outer([_BESIDE_PLANE, _MU[0]], r)
        with np.errstate(all="ignore"):
            beside, above = np.abs(self._forces(r + 0 * z, z)[1] / z)
        jumps = (beside > 2 * above) | ((beside == 0) & (above > 0))
        return np.min(np.exp(WHOLE_EDGES[:-1]), where=jumps, initial=np.inf)

    def _find_rough_shells(self) -> list[int]:
        edges = WHOLE_EDGES[: INNER_SHELLS + 1]
        # The profile stands in for the potential at first, so that a smooth force costs no more.
        log_r = accuracy.checked_log_radii(edges)
        speed2 = self._profile.mean_force(log_r.ravel(), np.zeros(log_r.size)).reshape(log_r.shape)
        misses = self._misses(edges, speed2)
        if not (suspects := np.flatnonzero(misses > _ROUGH).tolist()):
            return []
        r = np.exp([accuracy.checked_log_radii(divided(shell)) for shell in suspects])
        true = self._profile.force(r.ravel()).reshape(r.shape)
        return [
            shell
            for shell, speed2 in zip(suspects, true, strict=True)
            if np.median(self._misses(divided(shell), speed2)) < _ISOLATED * min(misses[shell], 1e2)
        ]

    def _misses(self, edges: Array, speed2: Array) -> Array:
        """The relative error of each shell's fit at the checked radii; inf in place of NaN."""
        miss = np.abs(slopes_at(accuracy.CHECKED_U, self.midplane(edges), edges) - speed2)
        miss = miss.max(axis=1) / (np.abs(speed2).max(axis=1) + 1e-300)
        return np.where(np.isnan(miss), np.inf, miss)

    @_remembered
    def midplane(self, edges: Array) -> Array:
        """For each shell, the powers of u in the rise of Phi from the shell's inner edge."""
        profile = self._profile if edges[-1] < _SPANS[0][1] else self._profile.wider
        width = np.diff(edges)[:, None]
        starts, spans = np.repeat(edges[:-1], WIDTH - 1), (width * _U[1:]).ravel()
        rise_per_u = profile.mean_force(starts, spans).reshape(-1, WIDTH - 1) * width
        powers = np.zeros((len(width), WIDTH))
        powers[:, 1:] = rise_per_u @ _FIT_BEYOND_ZERO.T @ _POWERS[:-1, :-1].T
        return powers

    @_remembered
    def heights(self, edges: Array) -> Heights:
        """What a component that is not spherical adds to the midplane's values."""
        assert self._forces is not None
        log_r = edges[:-1, None] + np.diff(edges)[:, None] * _U[:-1]
        r = np.exp(np.append(log_r, edges[-1]))
        outward, upward = self._forces(np.outer(r, _COSINE), np.outer(r, _MU))
        # These are the slopes dPhi/dt along each sphere, arranged as (shell, layer, t, u).
        slopes = r[:, None] * (outward * (_MU / _COSINE) - upward) * _MU_PER_LAYER
        nodes = (WIDTH - 1) * np.arange(len(log_r))[:, None] + np.arange(WIDTH)
        slopes = slopes[nodes]
        beside_plane = slopes[..., -1] @ _FIT_U[0]
        slopes = slopes[..., :-1].reshape(-1, WIDTH, LAYERS, WIDTH - 1).transpose(0, 2, 3, 1)
        series = _FIT_T @ slopes @ _FIT_U.T

        at_plane = (_INTEGRAL[1] @ series[:, 0])[:, 0]
        sheet = np.abs(at_plane) > _LEAST_SHEET * np.abs(series[:, 0, 0, 0])
        # galpy's razor-thin exponential disc has no force at all very close to its plane.
        switched_off = (upward[nodes, -1] == 0).any(axis=1)
        sheet &= switched_off | (np.abs(beside_plane - at_plane) < 0.5 * np.abs(at_plane))
        series[~sheet, 0] = _THROUGH_ZERO @ slopes[~sheet, 0] @ _FIT_U.T
        cells = _INTEGRAL @ series @ _POWERS.T
        cells[~sheet, 0, 1] = 0.0
        # Each layer starts from the value at which the one below it ends.
        cells[:, 1:, 0] = np.cumsum(cells[:, :-1].sum(axis=2), axis=1)
        return Heights(cells, bool(sheet.any()))

    @_remembered
    def true_speed2(self, edges: Array) -> Array:
        """The potential's own r dPhi/dr at the radii in the midplane where a table is checked."""
        r = np.exp(accuracy.checked_log_radii(edges))
        return self._profile.force(r.ravel()).reshape(r.shape)

    @_remembered
    def true_gradients(self, edges: Array) -> Array:
        """The potential's own (dPhi/dR) / R and (dPhi/dz) / z where a table is checked."""
        R, z = accuracy.checked_places(edges)
        if self._forces is None:
            return np.array([self.true_speed2(edges)[..., None] / (R * R + z * z)] * 2)
        return -np.array(self._forces(R, z)) / [R, z]


def divided(shell: int) -> Array:
    """The edges of the parts of a whole shell."""
    return np.linspace(WHOLE_EDGES[shell], WHOLE_EDGES[shell + 1], PARTS + 1)


def slopes_at(u: Array, midplane: Array, edges: Array) -> Array:
    """r dPhi/dr in each shell at these u, from the powers of u in Phi."""
    powers = np.arange(1, WIDTH)[:, None]
    return midplane[:, 1:] @ (powers * u ** (powers - 1)) / np.diff(edges)[:, None]
