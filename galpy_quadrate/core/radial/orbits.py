"""A block of radial orbits in one table. Each stage runs when something first needs it."""

from typing import Any

import numpy as np

from ..jit import Array, aligned
from ..vector.lanes import WIDTH
from . import fourier, kepler, piecewise, turning
from . import layout as at
from .circular import find_shape_exponents

__all__ = ["RadialOrbits", "padded"]

_NO_SERIES = np.empty((0, 2 * at.MOST_TERMS))


def padded(size: int) -> int:
    """The least whole number of vectors that holds `size` values."""
    return size + -size % WIDTH


class RadialOrbits:
    """`orbits`, `totals` and `places` are laid out as `layout` says."""

    def __init__(self, table: at.Table, radius: Array, radial: Array, tangential: Array) -> None:
        self._table = table
        self._size = size = len(radius)
        self._orbits = orbits = aligned(at.ORBIT_FIELDS, padded(size))
        orbits[:3, size:] = np.nan
        orbits[0, :size], orbits[1, :size], orbits[2, :size] = radius, radial, tangential
        turning.find_turning_points(self._table, orbits, aligned(turning.SCRATCH_ROWS, WIDTH))
        self.orbits = orbits[:, :size]
        self._sums: Array | None = None
        self._expansion: tuple[Array, Array, bool] | None = None

    def start_at_pericentre(self, chosen: Any) -> None:
        """Count these orbits from pericentre, though they were given by their apocentres."""
        self.orbits[at.ANOMALY, chosen] *= 0

    def speeds_at_floor(self) -> Array:
        """The speed that each orbit would have at the table's inner end."""
        return np.sqrt(2 * (self.orbits[at.ENERGY_HIGH] - self._table.panels[at.PAD, at.PHI_HIGH]))

    def shape_exponents(self) -> Array:
        out = np.empty(self._size)
        find_shape_exponents(self._table, self._orbits, out)
        return out

    def totals(self, with_series: bool = False) -> Array:
        """With the series, the totals are those that `places` is consistent with."""
        if with_series:
            return self._expand()[0]
        if self._sums is None:
            self._sums = self._quadrate(_NO_SERIES)[0]
        return self._sums

    def piecewise_totals(self) -> Array:
        """The totals by the other method, as a check on the first."""
        totals = np.full((6, self._size), np.nan)
        totals[at.TERMS, self.orbits[at.Y_APO] >= 0] = 0
        self._by_pieces(totals)
        return totals

    def start(self) -> tuple[Array, Array]:
        """The time and the azimuth since pericentre."""
        totals, _, has_pieces = self._expand()
        places = self._on_series(at.AT_ANOMALY, self.orbits[at.ANOMALY, :, None])[:, : self._size]
        time, azimuth = places[at.AT_TIME], places[at.AT_AZIMUTH]
        if has_pieces:
            pieces = totals[at.TERMS] == 0
            time[pieces], azimuth[pieces] = totals[at.START_TIME : at.START_AZIMUTH + 1, pieces]
        return time, azimuth

    def places(self, given: int, values: Array) -> Array:
        """Where the anomaly, time or azimuth takes `values`, which has a row for each orbit."""
        totals, _, has_pieces = self._expand()
        places = self._on_series(given, values)
        if has_pieces:
            self._by_pieces(totals.copy(), given, np.ascontiguousarray(values), places)
        return places[:, : values.size].reshape(5, *values.shape)

    def _expand(self) -> tuple[Array, Array, bool]:
        if self._expansion is None:
            series = np.empty((self._size, 2 * at.MOST_TERMS))
            totals, has_pieces = self._quadrate(series)
            self._expansion = totals, series, has_pieces
        return self._expansion

    def _quadrate(self, series: Array) -> tuple[Array, bool]:
        totals = np.empty((6, self._size))
        scratch = aligned(*fourier.SCRATCH_SHAPE)
        queues = np.empty(self._size + fourier.QUEUES, np.int64)
        left = fourier.quadrate_orbits(
            self._table, self._orbits, fourier.GRIDS, totals, series, queues, scratch
        )
        if left:
            self._by_pieces(totals)
        return totals, left > 0

    def _on_series(self, given: int, values: Array) -> Array:
        totals, series, _ = self._expand()
        places = np.empty((5, padded(values.size)))
        scratch = aligned(*kepler.SCRATCH_SHAPE)
        values = np.ascontiguousarray(values)
        kepler.locate_on_series(self._orbits, totals, series, given, values, places, scratch)
        return places

    def _by_pieces(
        self,
        totals: Array,
        given: int = 0,
        values: Array | None = None,
        places: Array | None = None,
    ) -> None:
        nothing = np.empty((self._size, 0))
        piecewise.quadrate_pieces(
            self._table,
            self._orbits,
            piecewise.TRANSFORM,
            totals,
            given,
            nothing if values is None else values,
            nothing if places is None else places,
            np.empty(piecewise.PIECES_SHAPE),
            np.empty(piecewise.SCRATCH_SHAPE),
        )
