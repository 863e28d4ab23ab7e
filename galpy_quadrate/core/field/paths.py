"""Paths as piecewise polynomials, which eight lanes read at eight different times.

A path is cut into panels of any lengths. On each, every coordinate is a polynomial of degree 7 in a
variable that runs from -1 to 1. To find a panel without a search, the whole span is also cut into
equal bins, and each bin names the panel in which it starts. Any other function of one variable
with up to three components, such as a sphere's radial profile, is kept in the same way.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.polynomial.chebyshev import cheb2poly

from ..chebyshev import lobatto_nodes, lobatto_transform
from ..jit import Array, inlined
from ..lazy import lazy
from ..vector.lanes import (
    WIDTH,
    Lanes,
    columns,
    first,
    floor,
    gather,
    larger,
    smaller,
    spread,
    where,
)

__all__ = ["Path", "RoughPathError", "component_at", "position_at", "state_at"]

# A packed path is a row of these numbers, then its bins, then its panels.
_START, _BINS_PER_UNIT, _LAST_BIN = range(3)
# A packed panel is a row of these numbers, then a row of coefficients for each coordinate.
_MIDDLE, _RATE, _END = range(3)
_PANEL = 4 * WIDTH
_BINS_PER_PANEL = 4

NODES = lobatto_nodes(WIDTH)
_TO_SERIES = lobatto_transform(WIDTH)
_TO_POWERS = np.array([np.pad(cheb2poly(np.eye(WIDTH)[n]), (0, WIDTH - 1 - n)) for n in range(8)])
_FIRST_PANELS, _MOST_PARTS, _MOST_PANELS = 32, 16, 400_000
# A jump is closed in on until its panel is this share of the span.
_NARROWEST = 1e-11


class RoughPathError(ValueError):
    """A function that no reasonable number of panels can follow."""


class Path:
    """Ascending `knots`, and between them `coefficients` as (panel, coordinate, power)."""

    def __init__(self, knots: Array, coefficients: Array) -> None:
        self.knots, self.coefficients = knots, coefficients

    @classmethod
    def through(cls, knots: Array, values: Array) -> "Path":
        """From the values, as (panel, node, coordinate), at the times that `nodes` gives."""
        return cls(knots, values.transpose(0, 2, 1) @ _TO_SERIES @ _TO_POWERS)

    @staticmethod
    def nodes(low: Array, high: Array) -> Array:
        """The times at which each panel is sampled. They include its ends, so panels join."""
        share = (NODES + 1) / 2
        return np.clip(low[:, None] + np.outer(high - low, share), low[:, None], high[:, None])

    @classmethod
    def fit(
        cls,
        function: Callable[[Array], Array],
        start: float,
        stop: float,
        tolerance: float,
        relative: float = 0.0,
        panels: int = _FIRST_PANELS,
        most: int = _MOST_PANELS,
    ) -> "Path":
        """Follow a function to within `tolerance` plus `relative` times its size.

        `function` takes ascending times and returns a row for each; it is called a few times.
        `panels` is how many to begin with: a feature far narrower than they are may be missed.
        If it would take more than `most`, that is a RoughPathError.
        """
        start, stop = sorted((start, stop))
        edges = np.linspace(start, stop, panels + 1)
        low, high, starts, kept = edges[:-1], edges[1:], [], []
        while len(low):
            values = function(cls.nodes(low, high).ravel()).reshape(len(low), WIDTH, -1)
            if not np.isfinite(values).all():
                raise RoughPathError(f"it is not finite between {start:.6g} and {stop:.6g}")
            # The last terms stand for the first that are left out. One alone may vanish by chance.
            last = np.abs(values.transpose(0, 2, 1) @ _TO_SERIES[:, -2:]).max(axis=1)
            allowed = tolerance + (relative + 1e-15) * np.abs(values).max(axis=(1, 2)) + 1e-300
            excess = (last[:, 0] / 16 + last[:, 1]) / allowed
            done = (excess <= 1) | (high - low <= _NARROWEST * (stop - start))
            starts.append(low[done])
            kept.append(values[done])
            parts = np.minimum(np.ceil(1.2 * excess[~done] ** (1 / 6.5)), _MOST_PARTS).astype(int)
            if parts.sum() + sum(map(len, starts)) > most:
                raise RoughPathError(f"it is too rough to follow from {start:.6g} to {stop:.6g}")
            low, high = _divided(low[~done], high[~done], parts)
        order = np.argsort(low := np.concatenate(starts))
        return cls.through(np.append(low[order], stop), np.concatenate(kept)[order])

    @property
    def span(self) -> tuple[float, float]:
        return float(self.knots[0]), float(self.knots[-1])

    def __call__(self, times: Any, derivative: int = 0) -> Array:
        """The coordinates, or their derivatives, along a new last axis."""
        times = np.asarray(times, float)
        panel = np.searchsorted(self.knots[1:-1], times, side="right")
        low, high = self.knots[panel][..., None], self.knots[panel + 1][..., None]
        rate = 2 / np.maximum(high - low, 1e-300)
        powers = np.moveaxis(self.coefficients[panel], -1, 0)
        powers = polynomial.polyder(powers, derivative) * rate**derivative
        return polynomial.polyval((times[..., None] - (low + high) / 2) * rate, powers, False)

    def states(self, times: Any) -> Array:
        """(x, y, z, vx, vy, vz) along a new last axis."""
        return np.concatenate([self(times), self(times, 1)], axis=-1)

    @lazy
    def packed(self) -> Array:
        """What the kernels read. Its offsets count from its own start."""
        knots, count = self.knots, len(self.coefficients)
        bins = WIDTH * math.ceil(count * _BINS_PER_PANEL / WIDTH)
        length = max(knots[-1] - knots[0], 1e-300)
        data = np.zeros(WIDTH + bins + count * _PANEL)
        data[[_START, _BINS_PER_UNIT, _LAST_BIN]] = knots[0], bins / length, bins - 1
        # Slightly early, so that rounding never gives a panel that begins after the time.
        edges = knots[0] + (np.arange(bins) - 1e-6) * (length / bins)
        data[WIDTH : WIDTH + bins] = WIDTH + bins + _PANEL * np.searchsorted(knots[1:-1], edges)
        panels = data[WIDTH + bins :].reshape(count, 4, WIDTH)
        panels[:, 0, _MIDDLE] = (knots[:-1] + knots[1:]) / 2
        panels[:, 0, _RATE] = 2 / np.maximum(np.diff(knots), 1e-300)
        panels[:, 0, _END] = np.append(knots[1:-1], np.inf)
        panels[:, 1 : 1 + self.coefficients.shape[1]] = self.coefficients
        return data


def _divided(low: Array, high: Array, parts: Any) -> tuple[Array, Array]:
    """The ends of the panels that come of cutting each of these into equal parts."""
    index = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    low, high, parts = (np.repeat(a, parts) for a in (low, high, parts))
    step = (high - low) / parts
    return low + index * step, np.where(index + 1 == parts, high, low + (index + 1) * step)


@inlined
def _panel_at(data: Array, path: int, t: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Each lane's panel in the path packed at offset `path`, its variable, and that one's rate."""
    place = (t - data[path + _START]) * data[path + _BINS_PER_UNIT]
    place = smaller(larger(spread(0.0), floor(place)), data[path + _LAST_BIN])  # 0 for NaN
    panel = gather(data, place + (path + WIDTH)) + path
    # A bin seldom holds more than one knot, so the first move needs no branch.
    panel = where(t > gather(data, panel + _END), panel + _PANEL, panel)
    head = columns(data, panel, 0)
    while first(t > head[_END]) < WIDTH:
        panel = where(t > head[_END], panel + _PANEL, panel)
        head = columns(data, panel, 0)
    # A step may look a little beyond the span. The end panel goes on for its own length.
    return panel, smaller(larger((t - head[_MIDDLE]) * head[_RATE], -3.0), 3.0), head[_RATE]


@inlined
def _value(c: Any, s: Lanes) -> Lanes:
    s2 = s * s
    upper = (c[4] + s * c[5]) + s2 * (c[6] + s * c[7])
    return c[0] + (s * c[1] + s2 * ((c[2] + s * c[3]) + s2 * upper))


@inlined
def _slope(c: Any, s: Lanes) -> Lanes:
    s2 = s * s
    upper = (5.0 * c[5] + s * (6.0 * c[6])) + s2 * (7.0 * c[7])
    return (c[1] + s * (2.0 * c[2])) + s2 * ((3.0 * c[3] + s * (4.0 * c[4])) + s2 * upper)


@inlined
def component_at(data: Array, path: int, component: int, t: Lanes) -> tuple[Lanes, Lanes]:
    """One coordinate and its derivative."""
    panel, s, rate = _panel_at(data, path, t)
    c = columns(data, panel, (component + 1) * WIDTH)
    return _value(c, s), _slope(c, s) * rate


@inlined
def position_at(data: Array, path: int, t: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    panel, s, _ = _panel_at(data, path, t)
    return (
        _value(columns(data, panel, WIDTH), s),
        _value(columns(data, panel, 2 * WIDTH), s),
        _value(columns(data, panel, 3 * WIDTH), s),
    )


@inlined
def state_at(data: Array, path: int, t: Lanes) -> tuple[Lanes, ...]:
    """The position and the velocity."""
    panel, s, rate = _panel_at(data, path, t)
    x, y = columns(data, panel, WIDTH), columns(data, panel, 2 * WIDTH)
    z = columns(data, panel, 3 * WIDTH)
    vx, vy, vz = _slope(x, s) * rate, _slope(y, s) * rate, _slope(z, s) * rate
    return _value(x, s), _value(y, s), _value(z, s), vx, vy, vz
