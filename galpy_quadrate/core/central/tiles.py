"""A smooth function of a radius and J_r / L, as Chebyshev tiles that are fitted on first use.

Tiles are one unit wide in x = ln r^2 and in v = ln(1 + J_r / L). Their values do not depend
on who asked first, so threads that fit the same tile at once do no harm.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..jit import Array, aligned, kernel
from ..vector.elementary import log_parts
from ..vector.lanes import (
    WIDTH,
    columns,
    count,
    floor,
    gather,
    lane,
    load,
    padded,
    smaller,
    spread,
    store,
    where,
)

__all__ = ["Tiles"]

_TERMS = 2 * WIDTH
_X_LIMIT, _ACROSS = 40, 8
# The last tile is all NaN, and serves every point that is outside the others.
_OUTSIDE = 2 * _X_LIMIT * _ACROSS
_UNFITTED, _ROUGH, _CONVERGED = range(3)
_TAIL = 3e-13  # That is three times the tolerance to which `tori` solves for the samples.

# No node lies on a tile's edge, where an orbit would be exactly circular.
_ANGLES = (np.arange(_TERMS) + 0.5) * (np.pi / _TERMS)
_NODES = 0.5 + 0.5 * np.cos(_ANGLES)
_TRANSFORM = np.cos(np.outer(np.arange(_TERMS), _ANGLES)) * (2 / _TERMS)
_TRANSFORM[0] /= 2


class Tiles:
    def __init__(self) -> None:
        self._coefficients = aligned(_OUTSIDE + 1, _TERMS, _TERMS)
        self._states = np.full(_OUTSIDE + 1, float(_UNFITTED))
        self._coefficients[_OUTSIDE], self._states[_OUTSIDE] = np.nan, _ROUGH

    def read(
        self, radius: Array, ratio: Array, function: Callable[[Array, Array], Array]
    ) -> tuple[Array, Any]:
        """The function's values, and whether each is good to the last few digits."""
        size, scratch = len(radius), aligned(3 * _TERMS, WIDTH)
        values, tiles, states = out = np.empty((3, padded(size)))
        _evaluate(self._coefficients, self._states, radius, ratio, out, scratch)
        if not states.all():
            self._fit(np.unique(tiles[states == _UNFITTED]).astype(int), function)
            _evaluate(self._coefficients, self._states, radius, ratio, out, scratch)
        return values[:size], states[:size] == _CONVERGED

    def _fit(self, tiles: Any, function: Callable[[Array, Array], Array]) -> None:
        for some in np.array_split(tiles, math.ceil(len(tiles) / 15)):
            row, column = np.divmod(some[:, None, None], _ACROSS)
            x, v = np.broadcast_arrays(row - _X_LIMIT + _NODES, column + _NODES[:, None])
            samples = function(np.exp(0.5 * x).ravel(), np.expm1(v).ravel()).reshape(x.shape)
            for tile, values in zip(some, samples, strict=True):
                self._coefficients[tile] = fit = _TRANSFORM @ values @ _TRANSFORM.T
                tail = max(np.abs(fit[-2:]).max(), np.abs(fit[:, -2:]).max())
                self._states[tile] = _CONVERGED if tail < _TAIL * values.min() else _ROUGH


@kernel
def _evaluate(
    coefficients: Array, states: Array, radius: Array, ratio: Array, out: Array, scratch: Array
) -> None:
    """Rows of `out`: the value, the tile, and that tile's state before it was read."""
    size = out.shape[1]
    for i in range(0, len(radius), WIDTH):
        point = smaller(count() + i, len(radius) - 1.0)
        r, excess = gather(radius, point), gather(ratio, point)
        (x_high, x_low), (v_high, v_low) = log_parts(r * r), log_parts(1.0 + excess)
        x, v = x_high + x_low, v_high + v_low
        inside = (r > 0.0) & (abs(x) < _X_LIMIT - 1e-9) & (excess >= 0.0) & (v < _ACROSS)
        tile = where(inside, (floor(x) + _X_LIMIT) * _ACROSS + floor(v), _OUTSIDE)
        store(out, size + i, tile)
        store(out, 2 * size + i, gather(states, tile))
        x, v = 2.0 * ((x_high - floor(x)) + x_low) - 1.0, 2.0 * (v - floor(v)) - 1.0

        before, term = v, spread(1.0)
        for n in range(_TERMS):
            store(scratch, n * WIDTH, term)
            before, term = term, 2.0 * v * term - before
        for member in range(WIDTH):
            start = int(lane(tile, member)) * _TERMS * _TERMS
            low = high = spread(0.0)
            for n in range(_TERMS - 1, -1, -1):
                low += scratch[n, member] * load(coefficients, start + n * _TERMS)
                high += scratch[n, member] * load(coefficients, start + n * _TERMS + WIDTH)
            store(scratch, _TERMS * WIDTH + member * _TERMS, low)
            store(scratch, _TERMS * WIDTH + member * _TERMS + WIDTH, high)
        before, term, value = x, spread(1.0), spread(0.0)
        for half in range(0, _TERMS, WIDTH):
            for coefficient in columns(scratch, count() * _TERMS, _TERMS * WIDTH + half):
                value += coefficient * term
                before, term = term, 2.0 * x * term - before
        store(out, i, value)
