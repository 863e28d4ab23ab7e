"""The range of mu = cos(theta) in a separable potential.

With dtau = dt/r^2, (dmu/dtau)^2 = S(mu) = (1 - mu^2)(I - 2B) - Lz^2, whatever the radius does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from ...core.jit import Array
from ...numerics.roots import solve
from ...potentials.polar_term import PolarTerm

__all__ = ["Well", "find_well"]

_NODES, _WEIGHTS = roots_legendre(6)
_NODES, _WEIGHTS = (1 + _NODES) / 2, _WEIGHTS / 2
_ROUNDING = 8 * np.finfo(float).eps
_STILL = 1e-100  # of I: stands in for S = 0 at the start, to give both turning points a bracket
_FLAT = 1e-40  # a range of mu that only that stand-in accounts for


class Well(NamedTuple):
    """mu = low cos^2(zeta/2) + high sin^2(zeta/2), one orbit an element."""

    integral: Array  # I
    Lz: Array
    low: Array
    width: Array  # high - low
    south: Array  # 1 + low and
    north: Array  # 1 - high, which keep their digits on a nearly polar orbit

    def place(self, sine: Array, cosine: Array) -> tuple[Array, Array, Array]:
        """mu, 1 + mu and 1 - mu, given sin(zeta/2) and cos(zeta/2)."""
        rise = self.width * sine**2
        return self.low + rise, self.south + rise, self.north + self.width * cosine**2

    def remainder(self, term: PolarTerm, sine: Array, cosine: Array) -> Array:
        """Q = S/((high - mu)(mu - low)), from divided differences of B, so that nothing cancels."""
        mu, high = self.place(sine, cosine)[0], self.low + self.width
        below, above = self.width * sine**2, self.width * cosine**2
        lower, upper = _slope(term, self.low, below), _slope(term, high, -above)
        noise = _ROUNDING * (abs(upper) + abs(lower)) + 2 * term.slope_noise(mu)
        bend = _choose(
            (upper - lower) / self.width,
            noise / self.width,
            sine**2 * _mean(lambda t: t * term(self.low + t * below, 2))
            + cosine**2 * _mean(lambda t: t * term(high - t * above, 2)),
        )
        squared_sine = self.south * (self.north + self.width)
        return self.integral - 2 * (term(high) + (self.low + mu) * upper - squared_sine * bend)


def find_well(
    term: PolarTerm, integral: Array, Lz: Array, mu: Array, sine: Array, speed: Array
) -> tuple[Well, Array, Array]:
    """The well around a start at (cos, sin)(theta) with dmu/dtau = `speed`.

    Also returned are the distances in mu from the start down and up to the turning points.
    """
    start = np.maximum(speed**2, _STILL * integral)
    down, up = (_reach(term, side, integral, mu, sine, start) for side in (-1.0, 1.0))
    # An orbit balanced on a crest of B stays there, which the stand-in would not let it do.
    balanced = (speed == 0) & (abs(_gradient(term, integral, mu)) <= 2 * term.slope_noise(mu))
    down, up = (np.where(balanced | (down + up < _FLAT), 0.0, x) for x in (down, up))

    def gap(side: float, distance: Array) -> Array:
        """From the turning point to the pole: by subtraction, or from S = 0 if that is better."""
        turn = mu + side * distance
        direct = np.maximum(_to_pole(side * mu, sine) - distance, 0.0)
        B, slope = term(turn), term(turn, 1)
        better = 2 * direct * (integral + 2 * abs(B) + 2 * abs(slope)) < integral - 2 * B
        better &= direct < 0.5
        return np.where(better, Lz**2 / ((integral - 2 * B) * (2 - direct)), direct)

    return Well(integral, Lz, mu - down, down + up, gap(-1.0, down), gap(1.0, up)), down, up


def _reach(
    term: PolarTerm, side: float, integral: Array, mu: Array, sine: Array, start: Array
) -> Array:
    """How far mu goes towards one pole before S first vanishes."""

    def fall(log_step: Array, integral: Array, mu: Array, sine: Array, start: Array) -> Array:
        """-S/step, by way of the divided difference of S from the start."""
        step = side * np.exp(log_step)
        slope = (2 * mu + step) * (integral - 2 * term(mu + step))
        return side * (slope + 2 * sine**2 * _slope(term, mu, step)) - start / abs(step)

    def height(step: Array, integral: Array, mu: Array, sine: Array, start: Array) -> Array:
        """S, more cheaply, for steps that are not tiny."""
        B = term(mu + step)
        return start - step * (2 * mu + step) * (integral - 2 * B) - 2 * sine**2 * (B - term(mu))

    orbits = np.array([integral, mu, sine, start])
    whole, cells = _to_pole(side * mu, sine), term.cells
    near, far = np.full(mu.shape, 1e-150), whole.copy()
    rows = np.flatnonzero(np.isfinite(orbits).all(0))
    falling = side * _gradient(term, integral[rows], mu[rows]) < 0
    for fraction in np.sin(np.arange(1, cells) * np.pi / (2 * cells)) ** 2:
        step = fraction * whole[rows]
        rising = side * _gradient(term, integral[rows], mu[rows] + side * step) > 0
        # A barrier thinner than a cell shows as a minimum of S.
        dip = falling & rising
        if dip.any():
            arguments = integral[rows[dip]], mu[rows[dip]]
            step[dip] = solve(
                lambda x, integral, mu: side * _gradient(term, integral, mu + side * x),
                near[rows[dip]],
                step[dip],
                *arguments,
            )
        blocked = height(side * step, *orbits[:, rows]) < 0
        far[rows[blocked]] = step[blocked]
        rows, falling = rows[~blocked], ~rising[~blocked]
        near[rows] = fraction * whole[rows]
        if not rows.size:
            break
    return np.minimum(np.exp(solve(fall, np.log(near), np.log(far), *orbits)), whole)


def _gradient(term: PolarTerm, integral: Array, mu: Array) -> Array:
    """dS/dmu."""
    return -2 * (mu * (integral - 2 * term(mu)) + (1 - mu) * (1 + mu) * term(mu, 1))


def _to_pole(mu: Array, sine: Array) -> Array:
    """1 - mu."""
    return np.where(mu > 0.5, sine**2 / (1 + mu), 1 - mu)


def _slope(term: PolarTerm, mu: Array, step: Array) -> Array:
    """(B(mu + step) - B(mu))/step."""
    first, last = term(mu), term(mu + step)
    integrated = _mean(lambda t: term(mu + t * step, 1))
    noise = _ROUNDING * (abs(first) + abs(last) + abs(integrated) + term.size) / abs(step)
    return _choose((last - first) / step, noise, integrated)


def _choose(subtracted: Array, noise: Array, integrated: Array) -> Array:
    """A short quadrature has no cancellation, but is right only where subtraction bears it out."""
    return np.where(abs(subtracted - integrated) > noise, subtracted, integrated)


def _mean(function: Callable[[float], Array]) -> Array:
    """The mean over [0, 1]."""
    return sum((w * function(t) for t, w in zip(_NODES, _WEIGHTS, strict=True)), np.zeros(()))
