"""The analytic orbit without the cost of a QuadratedOrbit, whose checks a model makes once."""

import math
from typing import Any

from .._galpy.potentials import as_potential, domain, radial_force
from ..core import layout as at
from ..core.jit import Array
from ..core.lazy import lazy
from ..core.profile import Profile, table_between
from ..core.radial import RadialOrbits

# ln r: from 20 pc to 9 Mpc for ro = 8 kpc, an eighth of what a whole profile samples.
_INNER, _OUTER = -6.0, 7.0
_LEAST_RADIUS, _MOST_RADIUS = math.exp(_INNER + 0.5), math.exp(_OUTER - 0.5)


class Field:
    """A potential, sampled only as widely as its orbits turn out to need."""

    def __init__(self, pot: Any) -> None:
        self._pot = as_potential(pot)
        self._force = radial_force(self._pot)
        self.galactic = table_between(self._force, _INNER, _OUTER)

    @lazy
    def whole(self) -> at.Table:
        return Profile(self._force, domain(self._pot)).table


class Path:
    """The orbit of one state (r, v_r, v_t) in its plane. Use it with NumPy's warnings silenced."""

    def __init__(self, field: Field, state: Array) -> None:
        self._field, self._state = field, state[:, None]
        within = field.galactic is not None and _LEAST_RADIUS < state[0] < _MOST_RADIUS
        self._solve(field.galactic if within else field.whole)
        if within and self._orbit.orbits[at.FLOOR, 0]:
            self._solve(field.whole)

    def _solve(self, table: Any) -> None:
        self._orbit, self._is_whole = (
            RadialOrbits(table, *self._state),
            table is not self._field.galactic,
        )
        self._since_pericentre, azimuth = self._orbit.start()
        self._azimuth = float(azimuth[0])

    def at(self, times: Array) -> tuple[Array, Array, Array, float]:
        """Radius, radial speed and azimuth at times from the state's, and the state's azimuth."""
        places = self._orbit.places(at.AT_TIME, (times + self._since_pericentre)[None])[:, 0]
        if not (self._is_whole or places[at.AT_RADIUS].max() < _MOST_RADIUS):
            self._solve(self._field.whole)
            return self.at(times)
        return (
            places[at.AT_RADIUS],
            places[at.AT_RADIAL_SPEED],
            places[at.AT_AZIMUTH],
            self._azimuth,
        )
