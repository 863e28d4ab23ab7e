"""Orbits in a flattened potential from their states: sorts them by kind, and joins the results."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..._galpy.description import Description
from ...core import Array
from ...core.field.lookup import LEAST_R2
from ...core.field.table import MeridionalTable
from ...core.lazy import lazy
from ..base import Motion, RadialMotion, Triple, in_range_of, wrapped
from ..converged.orbits import ConvergedMotion
from .bound import BoundOrbits
from .paths import Paths
from .section import IRREGULAR

__all__ = ["MeridionalMotion"]

# Relative to the circular speed: the vz that shows a planar orbit's vertical frequency, and the
# least that counts as leaving the plane.
_PROBING_SPEED, _LEAST_SPEED = 1e-9, 1e-60
_OFF_AXIS = 1e-12  # the angle from the axis that stands in for none
_PATHS_AT_ONCE = 512  # each may list 20,000 extremes
_UNBOUND_ERROR = 1e-6  # of one passage's steps


class MeridionalMotion(Motion, RadialMotion):
    """An orbit in the midplane is a central one, exact but for its vertical frequency."""

    def __init__(
        self, potential: Description, table: MeridionalTable, tolerance: float, states: Array
    ) -> None:
        super().__init__(states)
        self._potential, self._table, self._tolerance = potential, table, tolerance
        self._start, self._phi = _from_meridian(states)
        R, vR, vT, z, vz, _ = self._start.T
        speed2, field = vR * vR + vT * vT + vz * vz, table.field(R + 0 * self.Lz, z)
        self._energy = field.potential + speed2 / 2
        # The table misses the bottom of a cusp.
        if (central := R * R + z * z < 10 * LEAST_R2).any():
            self._energy[central & ~(table.central_speed2 < 1e-7 * speed2)] = np.nan
        self._circular_speed = R * np.sqrt(np.abs(field.radial))
        least = _LEAST_SPEED * self._circular_speed
        self._is_planar = (np.abs(vz) <= least) & (np.abs(z) <= _LEAST_SPEED * R) & (self.L >= 0)
        self._escapes = table.escapes(self._energy)
        leaves = np.isfinite(self._energy) & ~self._is_planar
        self._planar = np.flatnonzero(self._is_planar)
        self._open = np.flatnonzero(leaves & self._escapes)
        self._closed = np.flatnonzero(leaves & ~self._escapes)
        self._bound = BoundOrbits(table, tolerance, self._start[self._closed])

    @property
    def radial(self) -> Self:
        return self

    @lazy
    def _in_plane(self) -> ConvergedMotion:
        states = self.states[self._planar] * [1, 1, 1, 0, 0, 1]
        return ConvergedMotion(self._potential.profile, states)

    @lazy
    def _probed(self) -> tuple[Any, BoundOrbits]:
        """The bound planar orbits, and their neighbours just off the plane."""
        rows = np.flatnonzero(self._is_planar & np.isfinite(self._energy) & ~self._escapes)
        states = self._start[rows]
        states[:, 3], states[:, 4] = 0.0, _PROBING_SPEED * self._circular_speed[rows]
        return rows, BoundOrbits(self._table, self._tolerance, states)

    def _paths(self, rows: Any, step_tolerance: float | None = None) -> Paths:
        step_tolerance = step_tolerance or min(max(1e-3 * self._tolerance, 3e-11), 3e-5)
        kinds = self._start[rows], self._energy[rows], self._escapes[rows]
        return Paths(self._table, step_tolerance, *kinds)

    def _joined(self, names: tuple[str, ...], planar: Callable[[ConvergedMotion], Any]) -> Array:
        """Rows of the bound orbits' elements, and of what the planar ones have in their place."""
        values = np.full((len(names), len(self.states)), np.nan)
        if len(self._closed):
            values[:, self._closed] = self._bound.get(*names)
        if len(self._planar):
            values[:, self._planar] = planar(self._in_plane)
        return values

    def actions(self) -> Triple:
        jr, jz = self._joined(("jr", "jz"), lambda m: m.actions()[::2])
        return jr, self.Lz, jz

    def _turning_rates(self) -> Array:
        return self._joined(("Or", "Op"), lambda m: m.frequencies()[:2])

    def frequencies(self) -> Triple:
        (Or, Op), (Oz,) = self._turning_rates(), self._joined(("Oz",), lambda m: np.nan)
        if len(self._planar):
            Oz[self._probed[0]] = self._probed[1].get("Oz")[0]
        return Or, Op, Oz

    def angles(self) -> Triple:
        wr, wp, wz = self._joined(("wr", "wp", "wz"), lambda m: m.angles())
        wp[self._closed] += self._phi[self._closed]
        return wrapped(wr), wrapped(wp), wrapped(wz)

    def actions_frequencies_angles(self) -> tuple[Array, ...]:
        angles = self.angles()  # first, as the formula for them gives all the rest
        return *self.actions(), *self.frequencies(), *angles

    @lazy
    def _extremes(self) -> Array:
        extremes = self._joined(("rperi", "rap", "zmax"), lambda m: (*m.apsides(), m.zmax()))
        if len(self._open):
            extremes[0, self._open] = self._paths(self._open).pericentres()
            extremes[1:, self._open] = np.inf + extremes[0, self._open]
        # The star itself is on its orbit, whatever the formula's error.
        rows = self._closed
        extremes[0, rows] = np.minimum(extremes[0, rows], self.radius[rows])
        here = self.radius[rows], np.abs(self.states[rows, 3])
        extremes[1:, rows] = np.maximum(extremes[1:, rows], here)
        return extremes

    def apsides(self) -> tuple[Array, Array]:
        return self._extremes[0], self._extremes[1]

    def zmax(self) -> Array:
        return self._extremes[2]

    def m(self) -> Array:
        return self._joined(("Or",), lambda m: m.m())[0] / np.where(
            self._is_planar, 1.0, np.abs(self._turning_rates()[1])
        )

    def period(self) -> Array:
        return 2 * np.pi / self._turning_rates()[0]

    @lazy
    def _in_midplane(self) -> ConvergedMotion:
        """Central orbits with the same energies, and if those escape, the same pericentres."""
        radius = self._table.circular_orbits(self._energy)[0]
        if len(self._open):
            radius[self._open] = self._paths(self._open).pericentres()
        states = np.zeros(self.states.shape)
        states[:, 0] = radius = np.maximum(radius, np.sqrt(LEAST_R2))
        states[:, 2] = np.sqrt(2 * (self._energy - self._table.field(radius).potential))
        states[self._planar] = self.states[self._planar]
        return ConvergedMotion(self._potential.profile, states)

    def k(self) -> Array:
        return self._in_midplane.k()

    def open_eccentricity(self) -> Array:
        return self._in_midplane.open_eccentricity()

    def error(self) -> Array:
        rperi, rap = self.apsides()
        (error,) = self._joined(("error",), lambda m: 1e-12)
        error[self._open] = _UNBOUND_ERROR
        if len(self._planar):
            error[self._probed[0]] = self._probed[1].get("error")[0]
        error += self._table.error(rperi, np.where(np.isinf(rap), self.radius, rap), self.zmax())
        return error + 0 * rperi

    def regular(self) -> Any:
        (error,) = self._joined(("error",), lambda m: 0 * m.apsides()[0])
        error[self._open] = 0.0
        if len(self._planar):
            error[self._probed[0]] = self._probed[1].get("error")[0]
        return error < IRREGULAR

    def states_at(self, t: Array) -> Array:
        states = np.full((*t.shape, 6), np.nan)
        if len(self._closed):
            states[self._closed] = self._bound.by_formula(t[self._closed])
        todo = np.isnan(states[..., 0]) & np.isfinite(t + self._energy[:, None])
        if len(rows := np.flatnonzero(todo.any(axis=1) & ~self._is_planar)):
            stepped = self._paths(rows).states_at(np.where(todo[rows], t[rows], np.nan))
            states[rows] = np.where(todo[rows, :, None], stepped, states[rows])
        states[..., 5] = in_range_of(self.states[:, 5:], states[..., 5] + self._phi[:, None])
        # On the axis, or at R < 0, several sets of coordinates name one state.
        states = np.where((t == 0)[..., None], self.states[:, None] + 0 * states, states)
        if len(self._planar):
            states[self._planar] = self._in_plane.states_at(t[self._planar])
        return states

    def stepped_states(self, t: Array, step_tolerance: float) -> Array:
        """As `states_at`, with no formula tried."""
        states, rows = np.full((*t.shape, 6), np.nan), np.flatnonzero(np.isfinite(self._energy))
        states[rows] = self._paths(rows, step_tolerance).states_at(t[rows])
        states[..., 5] = in_range_of(self.states[:, 5:], states[..., 5] + self._phi[:, None])
        return states

    def _along(self, name: str, values: Array, *shape: Array) -> Array:
        """A function of RadialMotion. Off the plane it follows the stepped path."""
        out, rows = np.full(values.shape, np.nan), np.union1d(self._closed, self._open)
        for first in range(0, len(rows), _PATHS_AT_ONCE):
            some = rows[first : first + _PATHS_AT_ONCE]
            out[some] = getattr(self._paths(some), name)(values[some], *(a[some] for a in shape))
        if len(self._planar):
            out[self._planar] = getattr(self._in_plane, name)(values[self._planar])
        return out

    def _shape(self) -> tuple[Array, Array]:
        return self.k(), self.open_eccentricity() if len(self._open) else self.k()

    def phase(self, t: Array) -> Array:
        return self._along("phase", t, *self._shape())

    def time_to_phase(self, phase: Array) -> Array:
        return self._along("time_to_phase", phase, *self._shape())

    def time_to_radius(self, r: Array) -> Array:
        return self._along("time_to_radius", r)


def _from_meridian(states: Array) -> tuple[Array, Array]:
    """The states turned to phi = 0 with R >= 0, and their azimuths.

    A star on the axis is put just beside it, on the side to which it is going.
    """
    start, phi = states + 0.0, states[:, 5].copy()
    start[:, 5] = 0.0
    if len(rows := np.flatnonzero(states[:, 0] <= _OFF_AXIS * np.abs(states[:, 3]))):
        R, vR, vT, z = states[rows, :4].T
        on_axis, across = np.abs(R) <= _OFF_AXIS * np.abs(z), np.hypot(vR, vT)
        leaving = [_OFF_AXIS * np.abs(z) * (across > 0), across, 0 * across]
        start[rows, :3] = np.where(on_axis, leaving, [-R, -vR, 0.0 - vT]).T
        phi[rows] += np.where(on_axis, np.arctan2(vT, vR), np.pi)
    return start, phi
