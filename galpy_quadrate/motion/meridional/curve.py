"""The curve on which a regular orbit passes through the plane z = 0, fitted to its passages.

Its area in (R, vR) is J_r, and the orbit moves along it by a constant phase each time. The polar
angle, the time, the azimuth and the integral of v^2 at the passages are then straight lines plus
sine series in that angle, and the slopes give the frequencies and J_z.
"""

from typing import Any

import numpy as np

from ...core import Array
from ...numerics.roots import solve_increasing

__all__ = ["Curve"]

# Fewer passages for each harmonic let the fit follow noise; the ridge bridges gaps smoothly.
_PER_HARMONIC, _MOST_HARMONICS, _RIDGE = 4, 28, 1e-11


class Curve:
    """Of (orbits, count, PASSAGE_FIELDS) passages, half of them before t = 0.

    `slopes` has rows of the gain per passage in phase, time, azimuth and meridional action, and
    `levels` their straight parts at the first passage after t = 0. `variants` are the slopes and
    levels that a fit with some curvature has earlier and later, which tell the error.
    """

    def __init__(self, passages: Array, momentum: Array) -> None:
        time, x, y, _, vx, vy, vz, swept, azimuth = np.ascontiguousarray(
            passages.transpose(2, 0, 1)
        )
        self.R, self.vz, self.count = np.sqrt(x * x + y * y), vz, time.shape[1]
        self._vR = (x * vx + y * vy) / self.R
        self._angle, self._reach2 = self._polar()
        cosines, sines = _waves(self._angle, min(self.count // _PER_HARMONIC, _MOST_HARMONICS))
        self._fit_area(cosines)
        swept = swept - momentum[:, None] * azimuth
        self.values = np.stack([_unwrapped(self._angle, azimuth), time, azimuth, swept], axis=2)
        self._fit_trends(sines)

    def passage_at(self, phase: Array) -> tuple[Array, ...]:
        """At (orbits, points) phases: R, vR, |vz|, and the passages' leads in time and azimuth."""
        orders = np.arange(self._even.shape[1])
        phase, lag = _wrapped(phase), self._wobbles[..., :1]

        def residual(angle: Array) -> tuple[Array, Array]:
            cosines, sines = _waves(angle, orders[-1]).swapaxes(2, 3)
            slope = 1 - (cosines[..., 1:] @ (orders[1:, None] * lag))[..., 0]
            return angle - (sines[..., 1:] @ lag)[..., 0] - phase, slope

        angle = solve_increasing(residual, phase, -np.pi, np.pi, 1e-5)
        cosines, sines = _waves(angle, orders[-1]).swapaxes(2, 3)
        reach2, upward = np.moveaxis(cosines @ self._even, -1, 0)
        reach, leads = np.sqrt(reach2), sines[..., 1:] @ self._wobbles
        padded = np.exp((self._middle - self.aspect * reach * np.cos(angle)) / 2)
        root = np.abs(padded - self._core)
        vR = reach * np.sin(angle) / (self.aspect * root * padded)
        return root * root, vR, np.exp(upward) / padded**2, leads[..., 1], leads[..., 2]

    def nearest_passage(self, row: int, angle: Array) -> Array:
        """R, vR and |vz| of those that one orbit really made, or their mirror images."""
        angle, met = _wrapped(np.nan_to_num(angle)), np.abs(self._angle[row])
        order = np.argsort(met)
        nearest = order[
            np.rint(np.interp(np.abs(angle), met[order], range(self.count))).astype(int)
        ]
        R, vR, vz = (np.abs(values[row, nearest]) for values in (self.R, self._vR, self.vz))
        return np.array([R, np.copysign(vR, angle), vz])

    def widest_gap(self) -> Array:
        """In phase, in the upper half of the curve, which mirrors the lower."""
        passage = np.arange(self.count) - self.count // 2
        folded = np.sort(
            np.abs(_wrapped(self.levels[0, :, None] + self.slopes[0, :, None] * passage))
        )
        ends = {"prepend": -folded[:, :1], "append": 2 * np.pi - folded[:, -1:]}
        return np.diff(folded, **ends).max(axis=1)

    def rough_area(self) -> Array:
        """Over 2 pi, taking the radius of the nearest passage: for those that lie on no curve."""
        order = np.argsort(np.abs(self._angle))
        angle, reach2 = (
            np.take_along_axis(a, order, 1) for a in (np.abs(self._angle), self._reach2)
        )
        edges = np.diff((angle[:, 1:] + angle[:, :-1]) / 2, prepend=0.0, append=np.pi)
        return np.sum(reach2 * edges, axis=1) / (2 * np.pi)

    def _polar(self) -> tuple[Array, Array]:
        """Polar angle from the inner end, and radius squared, in a plane with the areas of (R, vR).

        Its abscissa is ln R, in which even an eccentric orbit's curve is nearly round; or sqrt(R)
        near the axis, for an orbit that crosses it within a core.
        """
        R, vR, vz, root = self.R, self._vR, self.vz, np.sqrt(self.R)
        core2 = np.mean((R * vz) ** 2, axis=1) / np.max(vz * vz, axis=1) - 3 * R.min(axis=1) ** 2
        self._core = np.maximum(core2, 0.0)[:, None] ** 0.25
        place, momentum = 2 * np.log(root + self._core), vR * root * (root + self._core)
        low, high = place.min(axis=1, keepdims=True), place.max(axis=1, keepdims=True)
        self._middle = (low + high) / 2
        self.aspect = np.sqrt((high - low) / (2 * np.abs(momentum).max(axis=1, keepdims=True)))
        along, across = (self._middle - place) / self.aspect, momentum * self.aspect
        return np.arctan2(across, along), along * along + across * across

    def _fit_area(self, cosines: Array) -> None:
        """The area over 2 pi; what fewer terms would change in it; and the scatter."""
        size = cosines.shape[1]
        upward = np.log(np.abs(self.vz) * (np.sqrt(self.R) + self._core) ** 2)
        normal, known = (
            cosines @ cosines.swapaxes(1, 2),
            cosines @ np.dstack([self._reach2, upward]),
        )
        ridge, fewer = _RIDGE * np.arange(size) ** 4, slice(size * 2 // 3)
        self._even = _solve(normal, known, ridge)
        self.area = self._even[:, 0, 0] / 2
        rough = _solve(normal[:, fewer, fewer], known[:, fewer], ridge[fewer])[:, 0, 0] / 2
        self.area_change = np.abs(self.area - rough)
        fitted = (self._even[:, None, :, 0] @ cosines)[:, 0]
        self.scatter = np.abs(self._reach2 - fitted).mean(axis=1) / 2

    def _fit_trends(self, sines: Array) -> None:
        size, count = sines.shape[1] + 1, self.count
        place = (np.arange(count) - count // 2) / count
        # The window keeps the harmonics that are not fitted out of the slope.
        window = np.cos(np.pi * (place + 0.5 / count))
        basis = np.empty((len(sines), size + 2, count))
        basis[:, [0, 1, -2, -1]] = place ** np.arange(4)[:, None] * window
        np.multiply(sines[:, 1:], window, out=basis[:, 2:-2])
        normal, known = basis @ basis.swapaxes(1, 2), basis @ (self.values * window[:, None])
        ridge = _RIDGE * np.pad(np.arange(size - 1), (1, 2)) ** 4
        terms = _solve(normal[:, :size, :size], known[:, :size], ridge[:size])
        self.levels, self.slopes, self._wobbles = terms[:, 0].T, terms[:, 1].T / count, terms[:, 2:]
        level, slope, *_, square, cube = _solve(normal, known, ridge).transpose(1, 2, 0)
        self.variants = [
            ((slope + at * (2 * square + 3 * at * cube)) / count, level) for at in (-0.15, 0.15)
        ]


def _waves(angle: Array, harmonics: int) -> Array:
    """cos(n angle) and sin(n angle) from n = 0, as (2, orbits, n, passages)."""
    waves = np.empty((harmonics + 1, 2, *angle.shape))
    waves[0, 0], waves[0, 1], waves[1, 0], waves[1, 1] = 1.0, 0.0, np.cos(angle), np.sin(angle)
    twice = 2 * waves[1, 0]
    for n in range(2, harmonics + 1):
        np.subtract(twice * waves[n - 1], waves[n - 2], out=waves[n])
    return waves.transpose(1, 2, 0, 3)


def _wrapped(angle: Array) -> Array:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def _unwrapped(angle: Array, azimuth: Array) -> Array:
    """The angle with the whole turns that it makes between passages."""
    # Its rank among the others gains nearly the same each time, however uneven the angle itself.
    count = angle.shape[1]
    even = np.copysign(np.argsort(np.argsort(np.abs(angle))) + 0.5, angle) * (np.pi / count)
    gains = np.diff(even)
    # Or / |Op| is between 1 and 2, which settles the turns. It is less than one turn, unless the
    # orbit is a tube about the long axis of a prolate potential.
    expected = np.maximum(1.5 * np.abs(azimuth[:, -1] - azimuth[:, 0]) / (count - 1), np.pi)
    expected += _wrapped(
        np.arctan2(np.sin(gains).sum(axis=1), np.cos(gains).sum(axis=1)) - expected
    )
    gains = expected[:, None] + _wrapped(gains - expected[:, None])
    return angle + np.pad(np.cumsum(gains - np.diff(even), axis=1), ((0, 0), (1, 0)))


def _solve(normal: Array, known: Array, ridge: Any) -> Array:
    """Damped normal equations. One that is not finite gives NaN, where LAPACK might raise."""
    usable = np.isfinite(normal.sum(axis=(1, 2)) + known.sum(axis=(1, 2)))[:, None, None]
    damped = np.where(usable, normal + normal[:, :1, :1] * np.diag(ridge), np.eye(len(ridge)))
    return np.where(usable, np.linalg.solve(damped, np.where(usable, known, 0.0)), np.nan)
