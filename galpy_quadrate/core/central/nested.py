"""Each orbit on the narrowest of a profile's tables that holds it, whatever its neighbours do."""

from typing import Any

import numpy as np

from ..jit import Array
from . import layout as at
from .block import CentralOrbits, Cycle
from .profile import Profile

__all__ = ["solve_central"]


def solve_central(
    profile: Profile, radius: Array, radial: Array, tangential: Array
) -> CentralOrbits:
    if profile.is_whole:
        return CentralOrbits(profile.table, radius, radial, tangential)
    inside = np.where(profile.holds(radius), radius, np.nan)
    near = CentralOrbits(profile.table, inside, radial, tangential)
    falls_through = near.floor if profile.span[0] > at.X_MIN else 0.0
    held = (near.y_apo >= 0) & (near.ceiling + falls_through == 0)
    if held.all():
        return near
    rows = np.flatnonzero(~held & np.isfinite(radius + radial + tangential))
    if not rows.size:
        return near
    far = solve_central(profile.wider, radius[rows], radial[rows], tangential[rows])
    if len(rows) == len(radius):
        return far
    inside[rows] = np.nan
    return _Merged(CentralOrbits(profile.table, inside, radial, tangential), rows, far)


class _Merged(CentralOrbits):
    """The orbits of `near`, with those of `far` in these `rows`. Each keeps to its own table."""

    def __init__(self, near: CentralOrbits, rows: Any, far: CentralOrbits) -> None:
        self._near, self._rows, self._far = near, rows, far
        self._fields = self._merge(near._fields, far._fields)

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

    def cycle(self, with_series: bool = False) -> Cycle:
        return Cycle(*self._merge(self._near.cycle(with_series), self._far.cycle(with_series)))

    def piecewise_cycle(self) -> Cycle:
        return Cycle(*self._merge(self._near.piecewise_cycle(), self._far.piecewise_cycle()))

    def start(self) -> tuple[Array, Array]:
        time, azimuth = self._merge(self._near.start(), self._far.start())
        return time, azimuth

    def _places(self, given: int, values: Array) -> Array:
        far = self._far._places(given, values[self._rows])
        return self._merge(self._near._places(given, values), far)
