"""The flow by our own integrator, in any force that is a field."""

from typing import Any

import numpy as np

from .._galpy.description import Description
from .._galpy.fields import field_of
from ..core import Array
from ..core.blocks import allocate, run_blocks
from ..core.field.acceleration import Field
from ..core.integrate import events
from ..core.integrate.coordinates import cylindrical, cylindrical_jacobians
from ..core.integrate.integration import MOST_PERIODS, Integration, attempts_for
from ..core.integrate.layout import TIME
from ..core.integrate.outcomes import Outcome
from ..core.integrate.variational import follow_deviations
from .base import in_range_of
from .flow import Apsides, Flow, Followed, Precision
from .jacobians import by_differences

__all__ = ["IntegratedFlow"]

# The tolerance of a step; benchmarks/precision.py measures what each one gives.
_TOLERANCES = {Precision.PARTICLES: 1e-5, Precision.CATALOGUE: 1e-8, Precision.DIFFERENCES: 3e-11}
# Enough orbits to keep the lanes full, unless their states would leave the cache.
_ORBITS_AT_ONCE, _POINTS_AT_ONCE = 512, 2**16
# Apsides are sought in rounds of these many, until each orbit has no more.
_ROUNDS = 8 * 2 ** np.arange(13)


class IntegratedFlow(Flow):
    """A force that is no field is refused, with a ValueError that says why.

    Even a sphere is read from a table in R and z, so that nothing jumps as a halo's flattening
    passes through 1.
    """

    has_variational_equations = True

    def __init__(self, force: Description, precision: Precision) -> None:
        super().__init__(force)
        if isinstance(source := field_of(force), str):
            raise ValueError(source)
        self._source, self._table, self._tolerance = source, source.table, _TOLERANCES[precision]

    def follow(self, states: Array, times: Array, start: Array | float = 0.0) -> Followed:
        return self._follow(states, times, start, None)

    def jacobians(self, states: Array, times: Array, start: Array | float = 0.0) -> Array:
        """By the variational equations, unless the force jumps, as it does at a thin sheet."""
        starts, jacobians = start + np.zeros(len(states)), allocate(*times.shape, 6, 6)
        jumps = self._table.jumps_within(self._farthest(states, times - starts[:, None]))
        if not jumps.any():
            self._follow(states, times, starts, jacobians)
            return jacobians
        closely = IntegratedFlow(self.force, Precision.DIFFERENCES)
        jacobians[jumps] = by_differences(
            closely.follow, states[jumps], times[jumps], starts[jumps]
        )
        if not jumps.all():
            jacobians[~jumps] = self.jacobians(states[~jumps], times[~jumps], starts[~jumps])
        return jacobians

    def _farthest(self, states: Array, elapsed: Array) -> Array:
        """A generous limit on each orbit's radius, from its energy or else from its speed."""
        with np.errstate(all="ignore"):
            longest = np.max(abs(elapsed), axis=1, initial=0.0, where=np.isfinite(elapsed))
            speed = np.linalg.norm(states[:, [1, 2, 4]], axis=1)
            circular = self._table.circular_orbits(self._table.energy(states))[0]
            coasting = np.hypot(states[:, 0], states[:, 3]) + speed * longest
            return 4 * np.fmin(circular, coasting)

    def _follow(
        self, states: Array, times: Array, start: Array | float, jacobians: Array | None
    ) -> Followed:
        """Fills `jacobians` too, if they are given."""
        starts = start + np.zeros(len(states))
        field = self._field(times, starts)
        found, outcomes = allocate(*times.shape, 6), np.zeros(len(states), int)

        def follow_block(rows: slice, _: slice) -> None:
            first, start = states[rows], starts[rows]
            periods = abs(times[rows] - start[:, None]) / self._periods(first)[:, None]
            too_far = periods > MOST_PERIODS
            longest = np.max(periods, axis=1, initial=0.0, where=periods <= MOST_PERIODS)
            wanted = np.where(too_far, np.nan, times[rows])
            job = field, first, self._tolerance, wanted, attempts_for(field, longest), start
            if jacobians is None:
                points, ended = events.follow(*job)
            else:
                points, slopes, ended = follow_deviations(*job)
            block = cylindrical(points[..., :3], points[..., 3:])
            block[..., 5] = in_range_of(first[:, 5:], block[..., 5])
            # On the axis, or at R < 0, several sets of coordinates name one state.
            now = (wanted == start[:, None])[..., None]
            found[rows] = np.where(now, first[:, None] + 0 * block, block)
            outcomes[rows] = _unless_cut_short(ended, too_far.any(axis=1))
            if jacobians is not None:
                jacobians[rows] = cylindrical_jacobians(slopes, first[:, None], found[rows])

        most = min(max(_POINTS_AT_ONCE // max(times.shape[1], 1), 48), _ORBITS_AT_ONCE)
        run_blocks(len(states), 1, follow_block, most)
        return Followed(found, outcomes)

    def apsides(
        self,
        states: Array,
        end: Array | float,
        start: Array | float = 0.0,
        about: int | None = None,
        most: int | None = None,
    ) -> Apsides:
        starts, ends = start + np.zeros(len(states)), end + np.zeros(len(states))
        field, outcomes = self._field(starts, ends), np.zeros(len(states), int)
        kind = events.AT_APSIS
        if about is not None:
            kind = events.ABOUT_SPHERE + range(len(field.moving.spheres))[about]
        blocks: list[tuple[slice, Array]] = []

        def search_block(rows: slice, _: slice) -> None:
            found, outcomes[rows] = self._search(
                field, kind, states[rows], starts[rows], ends[rows], most
            )
            blocks.append((rows, found))

        run_blocks(len(states), 1, search_block, _ORBITS_AT_ONCE)
        table = allocate(len(states), max((found.shape[1] for _, found in blocks), default=0), 3)
        table[:] = np.nan
        for rows, found in blocks:
            table[rows, : found.shape[1]] = found
        times, distances, rising = np.moveaxis(table, 2, 0)
        return Apsides(times, distances, rising > 0, outcomes)

    def _search(
        self, field: Field, kind: int, states: Array, start: Array, end: Array, most: int | None
    ) -> tuple[Array, Array]:
        """The time, distance and sense of each apsis, as (orbits, apsides, 3); and the outcomes."""
        direction, period = np.copysign(1.0, end - start), self._periods(states)
        too_far = abs(end - start) > MOST_PERIODS * period
        until = np.where(too_far, start + direction * MOST_PERIODS * period, end)
        attempts = attempts_for(field, abs(until - start) / period)
        if kind == events.AT_APSIS:
            states = self._short_of_apsis(states, direction)
        orbits = Integration(field, states, self._tolerance, start, direction)
        found, outcomes = np.empty((len(states), 0, 3)), np.zeros(len(states), int)
        rows = np.arange(len(states))
        for count in _ROUNDS.tolist():
            wanted = count if most is None else min(count, most - found.shape[1])
            if not (wanted and len(rows)):
                break
            met = events.next_events(orbits, kind, wanted, attempts[rows], until[rows])
            found = np.pad(found, ((0, 0), (0, wanted), (0, 0)), constant_values=np.nan)
            found[rows, -wanted:] = met[..., [TIME, events.DISTANCE, events.RISING]]
            going = np.isfinite(met[:, -1, TIME])
            outcomes[rows] = _unless_cut_short(orbits.outcomes, too_far[rows] & ~going)
            orbits.keep(going)
            rows = rows[going]
        else:
            outcomes[rows] = Outcome.TOO_MANY_STEPS
        outcomes[np.isnan(end)] = Outcome.INVALID_START
        return found[:, : np.isfinite(found[..., 0]).sum(axis=1).max()], outcomes

    def _short_of_apsis(self, states: Array, direction: Array) -> Array:
        """An orbit that starts exactly at an apsis is put a rounding before it, and so meets it."""
        R, vR, vT, z, vz, _ = states.T
        if not (still := (R * vR + z * vz == 0) & (R * R + z * z > 0)).any():
            return states
        here, speed2 = self._table.field(R, z), vR * vR + vT * vT + vz * vz
        virial = R * R * here.radial + z * z * here.vertical
        rate = 1e-14 * np.sqrt((speed2 + abs(virial)) / (R * R + z * z))
        rate = np.where(still & (rate > 0), np.copysign(rate, (virial - speed2) * direction), 0.0)
        return np.stack([R, vR + rate * R, vT, z, vz + rate * z, states[:, 5]], axis=1)

    def _field(self, *times: Array) -> Field:
        """One that covers all those of the times that are finite."""
        earliest = min(np.min(t, where=np.isfinite(t), initial=np.inf) for t in times)
        latest = max(np.max(t, where=np.isfinite(t), initial=-np.inf) for t in times)
        if earliest > latest:
            earliest = latest = np.clip(0.0, *self._source.span)
        return Field(self._table, self._source.moving(earliest, latest))

    def _periods(self, states: Array) -> Array:
        """Those of the circular orbits with the same energies; infinite where there is none."""
        periods = self._table.circular_orbits(self._table.energy(states))[1]
        return np.where(periods > 0, periods, np.inf)


def _unless_cut_short(outcomes: Array, cut_short: Any) -> Array:
    return np.where(cut_short & (outcomes == Outcome.FINISHED), Outcome.TOO_MANY_STEPS, outcomes)
