"""Stepped paths: the state at any time, and the phase, which counts the extremes of r."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import Array
from ...core.field.acceleration import Field
from ...core.field.table import MeridionalTable
from ...core.integrate.coordinates import cylindrical
from ...core.integrate.events import AT_APSIS, DISTANCE, follow, next_events
from ...core.integrate.integration import MOST_PERIODS, Integration, attempts_for
from ...core.integrate.layout import TIME
from ...core.lazy import lazy
from ...numerics.roots import solve_increasing

__all__ = ["Paths"]

_SEARCHED_APSIDES = 1000  # for a radius that the orbit may reach only now and then


class Paths:
    """Finite states with R >= 0 and phi = 0. Times and phases have a row for each.

    `tolerance` is that of a step. After ten periods the error in position is about that beside a
    thin gas disc, and otherwise a tenth of it.
    """

    def __init__(
        self, table: MeridionalTable, tolerance: float, states: Array, energy: Array, unbound: Any
    ) -> None:
        self._table, self._states, self._energy, self._unbound = table, states, energy, unbound
        self._field, self._tolerance = Field(table), tolerance

    @lazy
    def _period(self) -> Array:
        return np.where(self._unbound, np.inf, self._table.circular_orbits(self._energy)[1])

    def _attempts(self, periods: Array) -> Array:
        """The steps that so many periods may take; more periods than the limit are refused."""
        periods = np.max(periods, axis=1, initial=0.0, where=np.isfinite(periods))
        if periods.max(initial=0.0) > MOST_PERIODS:
            raise ValueError(
                f"That is {periods.max():.3g} periods away on an orbit that must be stepped, and "
                f"the limit is {MOST_PERIODS}. Ask for less; or for states, use tolerance=inf, "
                "which keeps to the formula."
            )
        return attempts_for(self._field, periods)

    def _follow(self, states: Array, t: Array) -> tuple[Array, Array]:
        """Cartesian positions and velocities."""
        attempts = self._attempts(np.abs(t) / self._period[:, None])
        found, _ = follow(self._field, states, self._tolerance, t, attempts)
        return found[..., :3], found[..., 3:]

    def states_at(self, t: Array) -> Array:
        return cylindrical(*self._follow(self._states, t))

    @lazy
    def _moving(self) -> tuple[Array, Any]:
        """The states, none exactly at an extreme of r; and which are on the way out."""
        R, vR, _, z, vz, _ = (states := self._states.copy()).T
        r, pull = np.hypot(R, z), np.abs(self._table.field(R, z).radial)
        least = 1e-14 * (np.linalg.norm(states[:, [1, 2, 4]], axis=1) + r * np.sqrt(pull))
        still = (np.abs(R * vR + z * vz) < least * r) & (r > 0)
        states[still, 1] += (2 * least * R / r)[still]
        states[still, 4] += (2 * least * z / r)[still]
        return states, R * vR + z * vz >= 0

    def _apsides(self, enough: Callable[[float, Array], Any]) -> "_Apsides":
        """Step either way until `enough(sense, times of the extremes so far)`."""
        states, outward = self._moving
        far = np.where(self._unbound, 2 * np.hypot(states[:, 0], states[:, 3]), np.inf)
        sides = []
        for sense in (-1.0, 1.0):
            orbits = Integration(self._field, states, self._tolerance, 0.0, sense, far)
            found, going = np.empty((len(states), 0, 2)), np.ones(len(states), bool)
            while going.any():
                more = min(max(found.shape[1], 3), 128)
                attempts = going * attempts_for(self._field, more)
                events = next_events(orbits, AT_APSIS, more, attempts)
                found = np.hstack([found, events[..., [TIME, DISTANCE]]])
                going &= np.isfinite(found[:, -1, 1]) & np.logical_not(enough(sense, found[..., 0]))
            sides.append(found)
        times, radii = np.hstack([sides[0][:, ::-1], sides[1]]).transpose(2, 0, 1)
        return _Apsides(times, radii, sides[0].shape[1] - outward)

    def pericentres(self) -> Array:
        """Of unbound orbits."""
        return np.fmin.reduce(self._apsides(lambda *_: np.True_).radii, axis=1)

    def _radius(self, t: Array) -> tuple[Array, Array]:
        """r and dr/dt."""
        position, velocity = self._follow(self._moving[0], t)
        r = np.linalg.norm(position, axis=2)
        return r, np.sum(position * velocity, axis=2) / r

    def phase(self, t: Array, k: Array, e: Array) -> Array:
        """`e` is needed only of the unbound orbits."""
        r, _ = self._radius(t)
        t = np.where(np.isfinite(r), t, np.nan)
        apsides = self._apsides(lambda sense, met: ~(sense * (t - met[:, -1:]) >= 0).any(axis=1))
        index = apsides.before(t)
        start, end = apsides.levels(index, k, e, self._unbound)
        share = np.clip((r ** -k[:, None] - start) / (end - start), 0, 1)
        return np.pi * index + 2 * np.arcsin(np.sqrt(share))

    def time_to_phase(self, phase: Array, k: Array, e: Array) -> Array:
        self._attempts(np.where(self._unbound[:, None], 0.0, np.abs(phase) / (2 * np.pi)))
        halves = np.where(np.isfinite(phase), phase / np.pi, np.nan)
        halves = np.where(
            np.abs(halves - np.rint(halves)) < 1e-14 * np.abs(halves), np.rint(halves), halves
        )
        apsides = self._apsides(lambda sense, met: ~(sense * halves + 1 > met.shape[1]).any(axis=1))
        index = np.floor(halves)
        start, end = apsides.levels(index, k, e, self._unbound)
        radius = (start + (end - start) * np.sin(np.pi / 2 * (halves - index)) ** 2) ** (
            -1 / k[:, None]
        )
        between = self._time_at(apsides, index, np.where(halves == index, np.nan, radius))
        return np.where(halves == index, apsides.at(apsides.times, index), between)

    def time_to_radius(self, r: Array) -> Array:
        """The first time from now at each radius, which lies between the orbit's extremes."""
        apsides = self._apsides(lambda sense, met: sense < 0 or met.shape[1] > _SEARCHED_APSIDES)
        now = np.hypot(self._states[:, :1], self._states[:, 3:4])
        index, first = np.full(r.shape, np.nan), apsides.before(np.zeros((len(r), 1)))
        for i, (row, radii) in enumerate(zip(apsides.times, apsides.radii, strict=True)):
            ahead = np.append(radii[row > 0], [np.inf] * int(self._unbound[i]))
            up = np.searchsorted(np.maximum.accumulate(ahead), r[i])
            down = np.searchsorted(-np.minimum.accumulate(ahead), -r[i])
            passed = np.where(r[i] > now[i], up, down)
            index[i] = np.where(passed < len(ahead), first[i] + passed, np.nan)
        time = np.maximum(self._time_at(apsides, index, r), 0.0)
        return np.where(np.abs(r - now) <= 1e-14 * r, 0.0, time)

    def _time_at(self, apsides: "_Apsides", index: Array, radius: Array) -> Array:
        """When r has this value between extremes `index` and `index + 1`."""
        low, high = apsides.at(apsides.times, index), apsides.at(apsides.times, index + 1)
        if self._unbound.any():
            # r^2 grows at least as fast as half the square of the speed times that of the time.
            far = self._table.field(np.where(self._unbound[:, None], radius, np.nan)).potential
            span = 4 * radius / np.sqrt(2 * (self._energy[:, None] - far))
            low, high = (
                np.where(np.isnan(low), high - span, low),
                np.where(np.isnan(high), low + span, high),
            )
        guess, sense = (low + high) / 2 + 0 * radius, np.where(index % 2 == 0, 1.0, -1.0)
        if np.isnan(guess).all():
            return guess

        def residual(t: Array) -> tuple[Array, Array]:
            r, rate = self._radius(t)
            return sense * (r - radius), sense * rate

        return solve_increasing(residual, guess, low, high, 1e-7 * (high - low))


class _Apsides:
    """The times and radii of successive extremes; `zero` is the column of the phase 0."""

    def __init__(self, times: Array, radii: Array, zero: Any) -> None:
        self.times, self.radii, self._zero = times, radii, zero[:, None]

    def at(self, values: Array, index: Array) -> Array:
        """At the phases `index` times pi; NaN where there is no such extreme."""
        column = index + self._zero
        known = (column >= 0) & (column < values.shape[1])
        return np.where(
            known, np.take_along_axis(values, np.where(known, column, 0).astype(int), 1), np.nan
        )

    def before(self, t: Array) -> Array:
        """The index of the last extreme before each time."""
        columns = np.empty(t.shape)
        for i, row in enumerate(self.times):
            met = np.isfinite(row)
            columns[i] = np.argmax(met) + np.searchsorted(row[met], t[i], side="right") - 1
        return columns - self._zero + 0 * t

    def levels(self, index: Array, k: Array, e: Array, unbound: Any) -> tuple[Array, Array]:
        """r^-k at that extreme and the next. Beyond infinity it is negative, as on a hyperbola."""
        start, end = (self.at(self.radii, index + n) ** -k[:, None] for n in (0, 1))
        beyond = np.where(unbound, (1 - e) / (1 + e), np.nan)[:, None]
        return np.where(np.isnan(start), end * beyond, start), np.where(
            np.isnan(end), start * beyond, end
        )
