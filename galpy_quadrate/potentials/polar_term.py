"""A function of the polar angle, held as piecewise Chebyshev series in mu = cos(theta)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebpts1, chebval, chebvander

from ..core.jit import Array

__all__ = ["PolarTerm"]

_NODES = chebpts1(24)
_TO_SERIES = np.linalg.inv(chebvander(_NODES, _NODES.size - 1))
_ROUNDING = 4 * np.finfo(float).eps
_NARROWEST = 2.0**-36
_MOST_PANELS = 50_000
_JUMP = 1e-4  # of the typical size of the function


class PolarTerm:
    """B(mu) and its first two derivatives.

    A function that is smooth on the sphere needs one series, or a few. Panels shrink towards kinks,
    and towards the poles if it diverges there.
    """

    def __init__(self, edges: Array, series: Array) -> None:
        self.edges, self.is_constant = edges, series.shape == (1, 1)
        self._series = [chebder(series, n) * (2 / np.diff(edges)) ** n for n in range(3)]
        # The typical magnitude, and a number of cells on which its features show
        self.size = float(abs(self(_NODES)).mean())
        self.cells = 32 if edges.size == 2 else 256

    @classmethod
    def fit(cls, function: Callable[[Array], Array]) -> "PolarTerm":
        """Sample a function of theta, never at the poles, until its series converge."""
        low, width, typical = np.array([-1.0]), 2.0, 0.0
        starts: list[Array] = []
        fits: list[Array] = []
        while low.size:
            if low.size + sum(map(len, starts)) > _MOST_PANELS:
                raise ValueError("B(theta) is too rough or noisy to differentiate; smooth it first")
            theta = np.arccos(low + width * (1 + _NODES[:, None]) / 2)
            values = function(theta.ravel()).reshape(theta.shape)
            if not np.isfinite(values).all():
                where = theta[~np.isfinite(values)][0]
                raise ValueError(
                    f"B(theta) must be finite between the poles; it is not at {where:g}"
                )
            typical = typical or float(abs(values).mean())
            series, rise = _TO_SERIES @ values, np.ptp(values, axis=0)
            # Rounding the nodes adds noise in proportion to the slope.
            noise = _ROUNDING * (typical + abs(values).max(0) + rise / width * abs(low + width / 2))
            done = (abs(series[-4:]) <= noise).all(0)
            if width <= _NARROWEST:
                _require_continuity(low, rise, abs(values).min(0) + typical)
                series[2:] *= done
                done[:] = True
            starts.append(low[done])
            fits.append(_chopped(series, noise)[:, done])
            width /= 2
            low = np.concatenate([low[~done], low[~done] + width])

        order = np.argsort(np.concatenate(starts))
        edges, series = np.append(np.concatenate(starts)[order], 1.0), np.hstack(fits)[:, order]
        left, right = series.sum(0)[:-1], (series[::2].sum(0) - series[1::2].sum(0))[1:]
        _require_continuity(edges[1:-1], abs(right - left), abs(left) + typical)
        return cls(edges, series[: 1 + np.flatnonzero(series.any(axis=1)).max(initial=0)])

    def __call__(self, mu: Any, order: int = 0) -> Array:
        """The `order`-th derivative by mu."""
        series = self._series[order]
        if self.edges.size == 2:
            return chebval(mu, series[:, 0])
        panel = self._panel(mu)
        low, high = self.edges[panel], self.edges[panel + 1]
        x = (2 * mu - low - high) / (high - low)
        last = before = np.zeros(np.shape(x))
        for row in series[:0:-1]:  # Clenshaw's rule, without gathering every coefficient at once
            last, before = row[panel] + 2 * x * last - before, last
        return series[0][panel] + x * last - before

    def slope_noise(self, mu: Array) -> Array:
        """About how far the slope may be off, and so how far neighbouring panels may disagree."""
        width = np.diff(self.edges)[self._panel(mu)]
        return _ROUNDING * self.size * (1 if self.edges.size == 2 else 2 * _NODES.size**2) / width

    def _panel(self, mu: Any) -> Any:
        return np.clip(np.searchsorted(self.edges, mu) - 1, 0, self.edges.size - 2)

    def __rmul__(self, factor: float) -> "PolarTerm":
        return PolarTerm(self.edges, factor * self._series[0])


def _chopped(series: Array, noise: Array) -> Array:
    """Noise would spoil the derivatives, and give a symmetric function a slope at the equator."""
    return np.where(abs(series) > noise / 2, series, 0.0)


def _require_continuity(mu: Array, steps: Array, size: Array) -> None:
    jumps = (steps > _JUMP * size) & (abs(mu) < 1 - 1e-6)
    if jumps.any():
        raise ValueError(
            f"B(theta) must be continuous between the poles, but jumps at "
            f"theta = {np.arccos(mu[jumps][0]):.6g}; smooth it first"
        )
