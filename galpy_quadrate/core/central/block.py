"""A block of central orbits in one table. Each stage runs when something first needs it."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import Array, aligned, scratch_space
from ..vector.lanes import WIDTH, padded
from . import fourier, kepler, piecewise, turning
from . import layout as at
from .circular import find_shape_exponents

__all__ = ["CentralOrbits", "Cycle", "PolarPoints"]

_NO_SERIES = np.empty((0, 2 * at.MOST_TERMS))


class Cycle(NamedTuple):
    """One radial oscillation. An unbound orbit has only the azimuth between its asymptotes."""

    action: Array
    period: Array
    azimuth: Array

    def frequencies(self, Lz: Array) -> tuple[Array, Array, Array]:
        """The radial, azimuthal and vertical frequencies. The second has the sign of Lz."""
        vertical = self.azimuth / self.period
        return 2 * np.pi / self.period, np.where(Lz < 0, -vertical, vertical), vertical


class PolarPoints(NamedTuple):
    """Points on each orbit. Time and azimuth are unwrapped, and zero at the nearest pericentre."""

    time: Array
    azimuth: Array
    radius: Array
    radial_speed: Array


class _Expansion(NamedTuple):
    totals: Array
    series: Array
    has_pieces: bool


def _cycle_in(totals: Array) -> Cycle:
    return Cycle(totals[at.ACTION], totals[at.PERIOD], totals[at.AZIMUTH])


def _field(row: int) -> Any:
    return property(lambda self: self._fields[row])


class CentralOrbits:
    """With y = ln(r / radius), each orbit is y = y_peri + (y_apo - y_peri) sin^2(anomaly / 2).

    Both turning points are NaN for an orbit with no solution. `floor` or `ceiling` is 1 where an
    end of the table stands in for one, and `excess` is the energy above that of escape.
    """

    radius, y_peri, y_apo = _field(at.RADIUS), _field(at.Y_PERI), _field(at.Y_APO)
    floor, ceiling = _field(at.FLOOR), _field(at.CEILING)
    anomaly, excess = _field(at.ANOMALY), _field(at.EXCESS)

    def __init__(self, table: at.Table, radius: Array, radial: Array, tangential: Array) -> None:
        self._table = table
        self._size = size = len(radius)
        self._orbits = orbits = aligned(at.ORBIT_FIELDS, padded(size))
        orbits[: at.TANGENTIAL_SPEED + 1, size:] = np.nan
        orbits[at.RADIUS, :size], orbits[at.RADIAL_SPEED, :size] = radius, radial
        orbits[at.TANGENTIAL_SPEED, :size] = tangential
        scratch = scratch_space(turning.SCRATCH_ROWS, WIDTH)
        turning.find_turning_points(self._table, orbits, scratch)
        self._fields = orbits[:, :size]
        self._sums: Array | None = None
        self._expansion: _Expansion | None = None

    def start_at_pericentre(self, chosen: Any) -> None:
        """Count these orbits from pericentre, though they were given by their apocentres."""
        self.anomaly[chosen] *= 0

    def log_pericentre(self) -> Array:
        return self._fields[at.X_HIGH] + self._fields[at.X_LOW] + self.y_peri

    def crosses_panels(self) -> Any:
        return self._fields[at.PERI_PANEL] != self._fields[at.APO_PANEL]

    def speeds_at_floor(self) -> Array:
        """The speed that each orbit would have at the table's inner end."""
        return np.sqrt(2 * (self._fields[at.ENERGY_HIGH] - self._table.panels[at.PAD, at.PHI_HIGH]))

    def shape_exponents(self) -> Array:
        out = np.empty(self._size)
        find_shape_exponents(self._table, self._orbits, out)
        return out

    def cycle(self, with_series: bool = False) -> Cycle:
        """The action, period and azimuth. Those `with_series` agree with the points exactly."""
        if with_series:
            return _cycle_in(self._expand().totals)
        if self._sums is None:
            self._sums, _ = self._quadrate(_NO_SERIES)
        return _cycle_in(self._sums)

    def piecewise_cycle(self) -> Cycle:
        """The cycle by piecewise series, as a check on the Fourier series."""
        totals = np.full((at.TOTALS, self._size), np.nan)
        totals[at.TERMS, self.y_apo >= 0] = 0
        self._by_pieces(totals)
        return _cycle_in(totals)

    def at_time(self, time: Array) -> PolarPoints:
        """The argument has a row for each orbit, here and in the next three."""
        return PolarPoints(*self._places(at.AT_TIME, time)[at.AT_TIME :])

    def at_azimuth(self, azimuth: Array) -> PolarPoints:
        return PolarPoints(*self._places(at.AT_AZIMUTH, azimuth)[at.AT_TIME :])

    def at_anomaly(self, anomaly: Array) -> PolarPoints:
        return PolarPoints(*self._places(at.AT_ANOMALY, anomaly)[at.AT_TIME :])

    def anomaly_at(self, time: Array) -> Array:
        return self._places(at.AT_TIME, time)[at.AT_ANOMALY]

    def start(self) -> tuple[Array, Array]:
        """The time and the azimuth since pericentre."""
        totals, _, has_pieces = self._expand()
        places = self._on_series(at.AT_ANOMALY, self.anomaly[:, None])[:, : self._size]
        time, azimuth = places[at.AT_TIME], places[at.AT_AZIMUTH]
        if has_pieces:
            pieces = totals[at.TERMS] == 0
            time[pieces], azimuth[pieces] = totals[at.START_TIME : at.START_AZIMUTH + 1, pieces]
        return time, azimuth

    def _places(self, given: int, values: Array) -> Array:
        """Where the anomaly, time or azimuth takes `values`, which has a row for each orbit."""
        totals, _, has_pieces = self._expand()
        places = self._on_series(given, values)
        if has_pieces:
            self._by_pieces(totals.copy(), given, np.ascontiguousarray(values), places)
        return places[:, : values.size].reshape(at.PLACE_FIELDS, *values.shape)

    def _expand(self) -> _Expansion:
        if self._expansion is None:
            series = np.empty((self._size, 2 * at.MOST_TERMS))
            totals, has_pieces = self._quadrate(series)
            self._expansion = _Expansion(totals, series, has_pieces)
        return self._expansion

    def _quadrate(self, series: Array) -> tuple[Array, bool]:
        totals = np.empty((at.TOTALS, self._size))
        scratch = scratch_space(*fourier.SCRATCH_SHAPE)
        queues = np.empty(self._size + fourier.QUEUES, np.int64)
        left = fourier.quadrate_orbits(
            self._table, self._orbits, fourier.GRIDS, totals, series, queues, scratch
        )
        if left:
            self._by_pieces(totals)
        return totals, left > 0

    def _on_series(self, given: int, values: Array) -> Array:
        totals, series, _ = self._expand()
        places = np.empty((at.PLACE_FIELDS, padded(values.size)))
        scratch = scratch_space(*kepler.SCRATCH_SHAPE)
        values = np.ascontiguousarray(values)
        kepler.locate_on_series(self._orbits, totals, series, given, values, places, scratch)
        return places

    def _by_pieces(
        self,
        totals: Array,
        given: int = at.AT_ANOMALY,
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
