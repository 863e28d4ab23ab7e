"""Indefinite integrals of positive functions, as piecewise Chebyshev series."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..core.jit import Array
from ..numerics.roots import solve_increasing

__all__ = ["Primitives"]

_NODES = chebyshev.chebpts1(16)  # none at a panel's ends, where an integrand may be 0/0
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_TOLERANCE = 1e-13
_DEEPEST = 40
_MOST_PANELS = 4000


class Primitives:
    """The integrals from ``origin``, which is one of ``breaks``, of each row of ``rates(u)``.

    If ``periodic`` the breaks span one period, and the integrals continue beyond it.
    """

    def __init__(
        self, rates: Callable[[Array], Array], breaks: Array, origin: float, periodic: bool
    ) -> None:
        self._edges, self._rates = _fit(rates, breaks)  # (degree, row, panel)
        self._half = np.diff(self._edges) / 2
        self._series = chebyshev.chebint(self._rates, lbnd=-1) * self._half
        steps = self._series.sum(axis=0)
        # Summed outwards from the origin, so that a long way off does not cost digits nearby.
        first = np.searchsorted(self._edges, origin)
        before = -np.cumsum(steps[:, :first][:, ::-1], axis=1)[:, ::-1]
        after = np.cumsum(steps[:, first:], axis=1)
        self._values = np.hstack([before, np.zeros((len(steps), 1)), after])
        self._periodic = periodic

    def limits(self, row: int) -> tuple[float, float]:
        """The integral at the first break and at the last."""
        return self._values[row, 0], self._values[row, -1]

    def __call__(self, row: int, u: Array) -> Array:
        turns, u = self._reduce(u, self._edges)
        panel = np.searchsorted(self._edges[1:-1], u, side="right")
        x = (u - self._edges[panel]) / self._half[panel] - 1
        series = self._series[:, row, panel]
        gain = np.where(x == -1, 0.0, chebyshev.chebval(x, series, tensor=False))
        return turns * np.ptp(self._values[row]) + self._values[row, panel] + gain

    def invert(self, row: int, value: Array) -> Array:
        """The u at which one of the integrals has this value."""
        values = self._values[row]
        turns, value = self._reduce(value, values)
        panel = np.searchsorted(values[1:-1], value, side="right")
        series, rates = self._series[:, row, panel], self._rates[:, row, panel] * self._half[panel]
        gain = value - values[panel]

        def residual(x: Array) -> tuple[Array, Array]:
            excess = chebyshev.chebval(x, series, tensor=False) - gain
            return np.where(gain == 0, 0.0, excess), chebyshev.chebval(x, rates, tensor=False)

        guess = np.clip(2 * gain / series.sum(axis=0) - 1, -1, 1)
        x = solve_increasing(residual, guess, -1.0, 1.0, 1e-9)
        return turns * np.ptp(self._edges) + self._edges[panel] + (x + 1) * self._half[panel]

    def _reduce(self, x: Array, table: Array) -> tuple[Any, Any]:
        if not self._periodic:
            return 0.0, x
        turns = np.floor((x - table[0]) / np.ptp(table))
        return turns, x - turns * np.ptp(table)


def _fit(rates: Callable[[Array], Array], breaks: Array) -> tuple[Array, Array]:
    """Halve each panel until its series have converged, or show nothing but rounding noise."""
    low, high = breaks[:-1], breaks[1:]
    earlier = np.full(low.size, np.inf)
    starts, fits = [], []
    for depth in range(_DEEPEST + 1):
        u = (low + high) / 2 + _NODES[:, None] * (high - low) / 2
        series = np.einsum("dn,rnp->drp", _TO_SERIES, rates(u.ravel()).reshape(-1, *u.shape))
        error = (abs(series[-3:]).max(axis=0) / series[0]).max(axis=0)
        # Noise does not fall when a panel is halved, and unlike a kink it is in both halves.
        both = np.minimum(error, np.roll(error, error.size // 2))
        noisy = (both > earlier / 4) & (error < 1e-6)
        done = (error < _TOLERANCE) | noisy | (depth == _DEEPEST) | (low.size > _MOST_PANELS)
        starts.append(low[done])
        fits.append(series[..., done])
        if done.all():
            break
        low, high, earlier = low[~done], high[~done], np.tile(error[~done], 2)
        low, high = np.append(low, (low + high) / 2), np.append((low + high) / 2, high)
    order = np.argsort(np.concatenate(starts))
    edges = np.append(np.concatenate(starts)[order], breaks[-1])
    return edges, np.concatenate(fits, axis=-1)[..., order]
