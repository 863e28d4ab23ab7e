"""Functions as Chebyshev series on panels, which are halved until the series converge."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebint, chebpts1, chebval

from ..core import Array
from ..core.chebyshev import to_series
from .roots import solve_increasing

NODES = chebpts1(24)  # None is at a panel's ends, where a function may be 0/0.
ROUNDING = 4 * np.finfo(float).eps
_TO_SERIES = to_series(NODES)
# Beyond this many panels at once any noise is accepted, and beyond ten times as many anything is.
_CROWD = 4000


def fit_panels(
    function: Callable[[Array], Array],
    breaks: Array,
    depth: int,
    tolerance: float = 0.0,
    noisiest: float = 0.0,
    floor: float = 0.0,
) -> tuple[Array, Array, Any]:
    """The edges, the series as (degree, row, panel), and which panels converged.

    `function` returns one or more rows of values. A panel is halved at most `depth` times, until
    its error is only rounding, or below `tolerance`, or below `noisiest` and no longer falling.
    Errors are relative to the greatest value in the panel plus `floor`.
    """
    low, high, earlier = breaks[:-1], breaks[1:], np.array(np.inf)
    pieces: list[tuple[Any, ...]] = []
    while low.size:
        middle, width = (low + high) / 2, high - low
        values = function((middle + NODES[:, None] * width / 2).ravel())
        values = values.reshape(-1, NODES.size, low.size).swapaxes(0, 1)
        series = np.tensordot(_TO_SERIES, values, 1)
        size, tail = floor + abs(values).max(0) + np.finfo(float).tiny, abs(series[-4:]).max(0)
        # Rounding the nodes adds noise in proportion to the slope.
        rounding = ROUNDING * (size + np.ptp(values, axis=0) * abs(middle) / width)
        converged = (tail <= np.maximum(rounding, tolerance * size)).all(0)
        # Noise does not fall when a panel is halved, and unlike a kink it is in both halves.
        error = (tail / size).max(0)
        stalled = np.minimum(error, np.roll(error, error.size // 2)) > earlier / 4
        done = converged | ~np.isfinite(error) | (len(pieces) == depth) | (low.size > 10 * _CROWD)
        done |= stalled & ((error < noisiest) | (low.size > _CROWD))
        # Rounding would spoil the derivatives, and give a symmetric function a slope at its middle.
        series[abs(series) <= rounding / 2] = 0.0
        pieces.append((low[done], series[..., done], converged[done]))
        low, high = np.append(low[~done], middle[~done]), np.append(middle[~done], high[~done])
        earlier = np.tile(error[~done], 2)
    low, series, converged = (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))
    order = np.argsort(low)
    return np.append(low[order], breaks[-1]), series[..., order], converged[order]


def panel_of(edges: Array, x: Any) -> Any:
    return np.searchsorted(edges[1:-1], x) if edges.size > 2 else 0


def evaluate_panels(edges: Array, series: Array, x: Any) -> Array:
    """One row of series, (degree, panel), at x."""
    panel = panel_of(edges, x)
    low, high = edges[panel], edges[panel + 1]
    if edges.size > 2 or (low, high) != (-1, 1):
        x = (2 * x - (low + high)) / (high - low)
    if len(series) == 1:
        return series[0][panel] + 0 * x
    twice, last, before = 2 * x, series[-1][panel], 0.0
    for row in series[-2:0:-1]:  # This is Clenshaw's rule, which gathers one row at a time.
        last, before = row[panel] + twice * last - before, last
    return series[0][panel] + x * last - before


def differentiate_panels(edges: Array, series: Array, order: int) -> Array:
    return chebder(series, order) * (2 / np.diff(edges)) ** order


class Antiderivatives:
    """The integrals from ``origin``, which is one of ``breaks``, of each row of ``rates(u)`` > 0.

    If ``periodic`` the breaks span one period, and the integrals continue beyond it.
    """

    def __init__(
        self, rates: Callable[[Array], Array], breaks: Array, origin: float, periodic: bool
    ) -> None:
        self._edges, self._rates, _ = fit_panels(rates, breaks, 40, tolerance=1e-14, noisiest=1e-6)
        self._half = np.diff(self._edges) / 2
        self._series = chebint(self._rates, lbnd=-1) * self._half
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
        gain = np.where(x == -1, 0.0, chebval(x, series, tensor=False))
        return turns * np.ptp(self._values[row]) + self._values[row, panel] + gain

    def invert(self, row: int, value: Array) -> Array:
        """The u at which one of the integrals has this value."""
        values = self._values[row]
        turns, value = self._reduce(value, values)
        panel = np.searchsorted(values[1:-1], value, side="right")
        series, rates = self._series[:, row, panel], self._rates[:, row, panel] * self._half[panel]
        gain = value - values[panel]

        def residual(x: Array) -> tuple[Array, Array]:
            excess = chebval(x, series, tensor=False) - gain
            return np.where(gain == 0, 0.0, excess), chebval(x, rates, tensor=False)

        guess = np.clip(2 * gain / series.sum(axis=0) - 1, -1, 1)
        x = solve_increasing(residual, guess, -1.0, 1.0, 1e-9)
        return turns * np.ptp(self._edges) + self._edges[panel] + (x + 1) * self._half[panel]

    def _reduce(self, x: Array, table: Array) -> tuple[Any, Any]:
        if not self._periodic:
            return 0.0, x
        turns = np.floor((x - table[0]) / np.ptp(table))
        return turns, x - turns * np.ptp(table)
