"""A block of orbits in a flattened potential: joins what each group of them finds."""

from typing import Any, Self

import numpy as np

from ..._galpy.description import Description
from ...core import Array
from ...core.field.lookup import LEAST_R2
from ...core.lazy import lazy
from ..base import Motion, RadialMotion, Triple, wrapped
from ..central.motion import ConvergedMotion
from .groups import Stars, sort_stars

__all__ = ["MeridionalMotion"]


class MeridionalMotion(Motion, RadialMotion):
    def __init__(self, potential: Description, tolerance: float, states: Array) -> None:
        super().__init__(states)
        self._potential, self._table, valid = potential, potential.table, self.L >= 0
        self._stars = Stars.of(self._table, states, valid)
        self._groups = sort_stars(potential, tolerance, self._stars, valid)

    @property
    def radial(self) -> Self:
        return self

    def _get(self, *names: str) -> Array:
        values = np.full((len(names), len(self.states)), np.nan)
        for group in self._groups:
            values[:, group.rows] = group.get(*names)
        return values

    def actions(self) -> Triple:
        jr, jz = self._get("jr", "jz")
        return jr, self.Lz, jz

    def frequencies(self) -> Triple:
        Or, Op, Oz = self._get("Or", "Op", "Oz")
        return Or, Op, Oz

    def angles(self) -> Triple:
        wr, wp, wz = wrapped(self._get("wr", "wp", "wz"))
        return wr, wp, wz

    def actions_frequencies_angles(self) -> tuple[Array, ...]:
        angles = self.angles()  # The formula for these gives all the rest, so they come first.
        return *self.actions(), *self.frequencies(), *angles

    @lazy
    def _extremes(self) -> Array:
        return self._get("rperi", "rap", "zmax")

    def apsides(self) -> tuple[Array, Array]:
        return self._extremes[0], self._extremes[1]

    def zmax(self) -> Array:
        return self._extremes[2]

    def m(self) -> Array:
        Or, Op = self._get("Or", "Op")
        m = Or / np.abs(Op)
        for group in self._groups:
            # An unbound orbit in the midplane has an m, though it has no frequencies.
            if group.central is not None:
                m[group.rows] = np.where(group.central.unbound(), group.central.m(), m[group.rows])
        return m

    def period(self) -> Array:
        return 2 * np.pi / self._get("Or")[0]

    @lazy
    def _in_midplane(self) -> ConvergedMotion:
        """Central orbits with the same energies, and if those escape, the same pericentres."""
        energy, escapes = self._stars.energy, self._stars.escapes
        radius = self._table.circular_orbits(energy)[0]
        for group in self._groups:
            if escapes[group.rows].all():
                radius[group.rows] = group.get("rperi")[0]
        states = np.zeros(self.states.shape)
        states[:, 0] = radius = np.maximum(radius, np.sqrt(LEAST_R2))
        states[:, 2] = np.sqrt(2 * (energy - self._table.field(radius).potential))
        for group in self._groups:
            if group.central is not None:
                states[group.rows] = group.central.states
        return ConvergedMotion(self._potential.profile, states)

    def k(self) -> Array:
        return self._in_midplane.k()

    def open_eccentricity(self) -> Array:
        return self._in_midplane.open_eccentricity()

    def error(self) -> Array:
        rperi, rap, zmax = self._extremes
        table_error = self._table.error(rperi, np.where(np.isinf(rap), self.radius, rap), zmax)
        return self._get("error")[0] + table_error + 0 * rperi

    def regular(self) -> Any:
        return self._get("regular")[0] == 1

    def states_at(self, t: Array) -> Array:
        states = np.full((*t.shape, 6), np.nan)
        for group in self._groups:
            states[group.rows] = group.states_at(t[group.rows])
        return states

    def _along(self, name: str, values: Array, *shape: Array) -> Array:
        out = np.full(values.shape, np.nan)
        for group in self._groups:
            out[group.rows] = group.along(name, *(a[group.rows] for a in (values, *shape)))
        return out

    def _shape(self) -> tuple[Array, Array]:
        return self.k(), self.open_eccentricity() if self._stars.escapes.any() else self.k()

    def phase(self, t: Array) -> Array:
        return self._along("phase", t, *self._shape())

    def time_to_phase(self, phase: Array) -> Array:
        return self._along("time_to_phase", phase, *self._shape())

    def time_to_radius(self, r: Array) -> Array:
        return self._along("time_to_radius", r)
