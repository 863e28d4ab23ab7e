"""Sorts stars in a flattened potential into groups, each of which has its own method.

An orbit in the midplane is a central one. An orbit that skims a razor-thin disc is adiabatic. Any
other bound orbit goes to the formula or is stepped, and an unbound one is always stepped.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..._galpy.description import Description
from ...core import Array
from ...core.field.lookup import LEAST_R2
from ...core.field.table import MeridionalTable
from ...core.lazy import lazy
from ..base import in_range_of
from ..central.motion import ConvergedMotion
from .bound import BoundOrbits
from .paths import Paths
from .sheet import SkimmingOrbits, is_on_sheet
from .stepped import Kind

__all__ = ["Group", "Stars", "sort_stars"]

# Relative to the circular speed, this vz shows a planar orbit's vertical frequency.
_PROBING_SPEED = 1e-9
# Relative to the circular speed and to R, a smaller vz and z count as none.
_NEGLIGIBLE = 1e-60
_OFF_AXIS = 1e-12  # This angle from the axis stands in for none.
_PATHS_AT_ONCE = 512  # Each may list 20,000 extremes.
_UNBOUND_ERROR = 1e-6  # That is what the steps of one passage leave.


class Stars(NamedTuple):
    """Stars as they were `given`, and each turned by its `phi` to `start` at phi = 0 with R >= 0.

    The energy has the table's zero point, and is NaN for a star that cannot be followed.
    """

    given: Array
    start: Array
    phi: Array
    energy: Array
    escapes: Any
    circular_speed: Array

    @classmethod
    def of(cls, table: MeridionalTable, states: Array, valid: Any) -> "Stars":
        start, phi = _in_meridian(states)
        R, vR, vT, z, vz, _ = start.T
        speed2, field = vR * vR + vT * vT + vz * vz, table.field(np.where(valid, R, np.nan), z)
        energy = field.potential + speed2 / 2
        # The table misses the bottom of a cusp.
        if (central := R * R + z * z < 10 * LEAST_R2).any():
            energy[central & ~(table.central_speed2 < 1e-7 * speed2)] = np.nan
        speed = R * np.sqrt(np.abs(field.radial))
        return cls(states, start, phi, energy, table.escapes(energy), speed)

    def chosen(self, rows: Any) -> "Stars":
        return self if len(rows) == len(self.phi) else Stars(*(column[rows] for column in self))


def _in_meridian(states: Array) -> tuple[Array, Array]:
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


def sort_stars(potential: Description, tolerance: float, stars: Stars, valid: Any) -> list["Group"]:
    """The groups that have members. A star that cannot be followed is in none."""
    R, _, _, z, vz, _ = stars.start.T
    level = (np.abs(vz) <= _NEGLIGIBLE * stars.circular_speed) & (np.abs(z) <= _NEGLIGIBLE * R)
    leaves = np.isfinite(stars.energy) & ~level
    bound = leaves & ~stars.escapes
    skims = bound & is_on_sheet(potential.table, stars.start)
    if skims.any():
        tried = SkimmingOrbits(potential.profile, potential.table, stars.start[skims])
        skims[skims] = tried.holds()
    kinds: list[tuple[type[Group], Any]] = [
        (_Planar, level & valid),
        (_Skimming, skims),
        (_Bound, bound & ~skims),
        (_Unbound, leaves & stars.escapes),
    ]
    return [
        kind(potential, tolerance, stars, np.flatnonzero(members))
        for kind, members in kinds
        if members.any()
    ]


class Group(ABC):
    """The `rows` of a block of stars. Every argument and result is for those rows alone."""

    # If a group's r(t) is that of a central orbit, this is that orbit.
    central: ConvergedMotion | None = None

    def __init__(self, potential: Description, tolerance: float, stars: Stars, rows: Any) -> None:
        self.rows, self._stars = rows, stars.chosen(rows)
        self._potential, self._table, self._tolerance = potential, potential.table, tolerance

    @abstractmethod
    def get(self, *names: str) -> Any:
        """A row for each of jr, jz, Or, Op, Oz, wr, wp, wz, rperi, rap, zmax, error or regular.

        The error leaves out the table's share.
        """

    @abstractmethod
    def states_at(self, t: Array) -> Array: ...

    def along(self, name: str, values: Array, *shape: Array) -> Array:
        """That method of RadialMotion. A stepped path may need k and e, which are the `shape`."""
        if self.central is not None:
            return getattr(self.central, name)(values)
        blocks = np.array_split(np.arange(len(values)), -(-len(values) // _PATHS_AT_ONCE))
        return np.concatenate(
            [getattr(self._paths(b), name)(values[b], *(a[b] for a in shape)) for b in blocks]
        )

    def _paths(self, rows: Any = slice(None)) -> Paths:
        step_tolerance, stars = min(max(1e-3 * self._tolerance, 3e-11), 3e-5), self._stars
        kinds = stars.start[rows], stars.energy[rows], stars.escapes[rows]
        return Paths(self._table, step_tolerance, *kinds)

    def _turned_back(self, states: Array, t: Array) -> Array:
        """States of orbits from phi = 0, turned to start from the azimuths that were given."""
        given = self._stars.given
        states[..., 5] = in_range_of(given[:, 5:], states[..., 5] + self._stars.phi[:, None])
        # On the axis, or at R < 0, several sets of coordinates name one state.
        return np.where((t == 0)[..., None], given[:, None] + 0 * states, states)

    def _finished(self, names: tuple[str, ...], values: Array) -> Array:
        """Elements of orbits from phi = 0, made to agree with the stars that were given."""
        for name, row in zip(names, values, strict=True):
            if name == "wp":
                row += self._stars.phi
            # The star itself is on its orbit, whatever the method's error.
            elif name in ("rperi", "rap", "zmax"):
                R, z = self._stars.given[:, 0], self._stars.given[:, 3]
                here = np.abs(z) if name == "zmax" else np.sqrt(R * R + z * z)
                (np.minimum if name == "rperi" else np.maximum)(row, here, out=row)
        return values


class _Bound(Group):
    @lazy
    def _orbits(self) -> BoundOrbits:
        return BoundOrbits(self._table, self._tolerance, self._stars.start)

    def get(self, *names: str) -> Any:
        if names == ("regular",):
            return self._orbits.get("kind") < Kind.IRREGULAR
        return self._finished(names, self._orbits.get(*names))

    def states_at(self, t: Array) -> Array:
        states = self._orbits.by_formula(t)
        # A state whose speed is absurd shows that the formula's map from the angles has diverged.
        vR, vT, vz = (states[..., n] for n in (1, 2, 4))
        kinetic = self._stars.energy[:, None] - self._table.field(states[..., 0], states[..., 3])[0]
        todo = ~(
            vR * vR + vT * vT + vz * vz < 4 * kinetic + self._stars.circular_speed[:, None] ** 2
        )
        todo &= np.isfinite(t)
        if len(rows := np.flatnonzero(todo.any(axis=1))):
            stepped = self._paths(rows).states_at(np.where(todo[rows], t[rows], np.nan))
            states[rows] = np.where(todo[rows, :, None], stepped, states[rows])
        return self._turned_back(states, t)


class _Unbound(Group):
    @lazy
    def _pericentres(self) -> Array:
        found, start = self._paths().pericentres(), self._stars.start
        # A star that bounces about a sheet too often to be stepped is as good as in the plane.
        if (lost := np.isnan(found) & is_on_sheet(self._table, start)).any():
            level = ConvergedMotion(self._potential.profile, start[lost] * [1, 1, 1, 0, 0, 0])
            found[lost] = level.apsides()[0]
        return found

    def _element(self, name: str) -> Any:
        if name in ("rperi", "rap", "zmax"):
            return self._pericentres + (0.0 if name == "rperi" else np.inf)
        return np.full(len(self.rows), {"error": _UNBOUND_ERROR, "regular": 1.0}.get(name, np.nan))

    def get(self, *names: str) -> Any:
        return [self._element(name) for name in names]

    def states_at(self, t: Array) -> Array:
        return self._turned_back(self._paths().states_at(np.where(np.isfinite(t), t, np.nan)), t)


class _Skimming(Group):
    def __init__(self, potential: Description, tolerance: float, stars: Stars, rows: Any) -> None:
        super().__init__(potential, tolerance, stars, rows)
        self._orbits = SkimmingOrbits(potential.profile, self._table, self._stars.start)
        self.central = self._orbits.radial

    def get(self, *names: str) -> Array:
        if names == ("regular",):
            return np.ones((1, len(self.rows)))
        return self._finished(names, self._orbits.get(*names))

    def states_at(self, t: Array) -> Array:
        return self._turned_back(self._orbits.states_at(t), t)


class _Planar(Group):
    """These are exact, but for what is learnt from their neighbours just off the plane."""

    central: ConvergedMotion

    def __init__(self, potential: Description, tolerance: float, stars: Stars, rows: Any) -> None:
        super().__init__(potential, tolerance, stars, rows)
        self.central = ConvergedMotion(potential.profile, self._stars.given * [1, 1, 1, 0, 0, 1])

    @lazy
    def _neighbours(self) -> list[Group]:
        stars = self._stars
        start, bound = stars.start.copy(), np.isfinite(stars.energy) & ~stars.escapes
        start[:, 3], start[:, 4] = 0.0, _PROBING_SPEED * stars.circular_speed
        raised = stars._replace(start=start, energy=np.where(bound, stars.energy, np.nan))
        return sort_stars(self._potential, self._tolerance, raised, valid=False)

    def _of_neighbours(self, name: str, otherwise: Any) -> Array:
        values = np.zeros(len(self.rows)) + otherwise
        for group in self._neighbours:
            values[group.rows] = group.get(name)[0]
        return values

    def _element(self, name: str) -> Array:
        if name == "Oz":
            return self._of_neighbours(name, np.nan)
        if name == "error":
            # The radial motion's error is slow to find, and matters only if the force is noisy.
            radial = self.central.error() if self._potential.profile.is_noisy else 1e-12
            return self._of_neighbours(name, 0.0) + radial
        if name == "regular":
            return self._of_neighbours(name, self.central.regular())
        if name == "zmax":
            return self.central.zmax()
        if name in ("rperi", "rap"):
            return self.central.apsides()[name == "rap"]
        method = {"j": "actions", "O": "frequencies", "w": "angles"}[name[0]]
        return getattr(self.central, method)()["rpz".index(name[1])]

    def get(self, *names: str) -> Any:
        return [self._element(name) for name in names]

    def states_at(self, t: Array) -> Array:
        return self.central.states_at(t)
