"""Each orbit on the narrowest of a profile's tables that holds it, whatever its neighbours do."""

from typing import Any

import numpy as np

from ..jit import Array
from . import layout as at
from .orbits import RadialOrbits
from .profile import Profile

__all__ = ["solve_radial"]


def solve_radial(profile: Profile, radius: Array, radial: Array, tangential: Array) -> RadialOrbits:
    if profile.is_whole:
        return RadialOrbits(profile.table, radius, radial, tangential)
    inside = np.where(profile.holds(radius), radius, np.nan)
    near = RadialOrbits(profile.table, inside, radial, tangential)
    orbits = near.orbits
    falls_through = orbits[at.FLOOR] if profile.span[0] > at.X_MIN else 0.0
    held = (orbits[at.Y_APO] >= 0) & (orbits[at.CEILING] + falls_through == 0)
    if held.all():
        return near
    rows = np.flatnonzero(~held & np.isfinite(radius + radial + tangential))
    if not rows.size:
        return near
    far = solve_radial(profile.wider, radius[rows], radial[rows], tangential[rows])
    if len(rows) == len(radius):
        return far
    inside[rows] = np.nan
    return _Merged(RadialOrbits(profile.table, inside, radial, tangential), rows, far)


class _Merged(RadialOrbits):
    """`near`, but for the `rows` that are `far`'s. Each orbit's panels count in its own table."""

    def __init__(self, near: RadialOrbits, rows: Any, far: RadialOrbits) -> None:
        self._near, self._rows, self._far = near, rows, far
        self.orbits = self._merge(near.orbits, far.orbits)

    def _merge(self, near: Any, far: Any) -> Array:
        merged = np.array(near)
        merged[:, self._rows] = far
        return merged

    def start_at_pericentre(self, chosen: Any) -> None:
        super().start_at_pericentre(chosen)
        self._near.start_at_pericentre(chosen)
        self._far.start_at_pericentre(chosen[self._rows])

    def speeds_at_floor(self) -> Array:
        return self._merge([self._near.speeds_at_floor()], self._far.speeds_at_floor())[0]

    def shape_exponents(self) -> Array:
        return self._merge([self._near.shape_exponents()], self._far.shape_exponents())[0]

    def totals(self, with_series: bool = False) -> Array:
        return self._merge(self._near.totals(with_series), self._far.totals(with_series))

    def piecewise_totals(self) -> Array:
        return self._merge(self._near.piecewise_totals(), self._far.piecewise_totals())

    def start(self) -> tuple[Array, Array]:
        time, azimuth = self._merge(self._near.start(), self._far.start())
        return time, azimuth

    def places(self, given: int, values: Array) -> Array:
        far = self._far.places(given, values[self._rows])
        return self._merge(self._near.places(given, values), far)
