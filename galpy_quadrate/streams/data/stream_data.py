"""What was measured along a stream."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from astropy import units as u
from astropy.table import QTable

from ...tables import FIELDS, ColumnChoices, Reader, UnitChoices
from . import binning
from .frames import Array, StreamFrame
from .quantities import QUANTITIES, Series, has_length, number
from .rows import along_the_track, read_rows, series_of


class StreamData:
    """Measurements along a stream, each with its error and at its own longitude.

    Parameters
    ----------
    table : astropy Table, DataFrame, dict of arrays, or path
        A position for each row, and any of latitude, distance (or modulus, or parallax), proper
        motions and velocity. Cells may be blank. A velocity's heading says what it is relative
        to: `vlos` (the Sun), `vlsr` or `vgsr`.
    frame : str or astropy frame, optional
        The frame whose longitude runs along the stream, and which columns such as `phi1` are in:
        "magellanic", "gd1", "galactic", "icrs", any fixed astropy frame, or "great-circle" to fit
        one. By default "magellanic" if the table has `L_MS`, and otherwise "great-circle".
    columns, units : dict, optional
        Headings and units by quantity, in place of those that the table suggests.
    errors : dict, optional
        An error by quantity, for the rows that have none.
    lon_start : float or Quantity, optional
        Longitudes are put in [lon_start, lon_start + 360). By default they break at the widest
        gap in the data.
    gsr_sun : three floats or a Quantity, optional
        The Sun's whole velocity (U, V, W) in km/s that `vgsr` was computed with. By default, that
        of the model's orbit.
    table_name : str or int, optional
        Which of a file's tables to read, by name or counting from 1.
    trust : list of str, optional
        Quantities whose values are taken although they look absurd, or constant.
    equinox : str, optional
        Of ra, dec and their proper motions, such as "B1950", "J1975" or "ICRS", in place of what
        the table declares. They are converted to the ICRS.

    Attributes
    ----------
    frame : StreamFrame
        The frame that the longitudes and latitudes are in.
    report : Report
        The columns and units that were used, and the rows and columns that were not.

    Examples
    --------
    >>> from galpy_quadrate import StreamData
    >>> table = {"phi1": [-45, -30, -15], "phi2": [-0.2, 0.1, 0.0], "vlos": [40, -70, -200]}
    >>> data = StreamData(table, "gd1", errors={"lat": 0.1, "vlos": 5})
    >>> data.quantities, len(data)
    (('lat', 'vlos'), 6)
    """

    def __init__(
        self,
        table: Any,
        frame: Any = None,
        *,
        columns: ColumnChoices | None = None,
        units: UnitChoices | None = None,
        errors: Mapping[str, Any] | None = None,
        lon_start: Any = None,
        gsr_sun: Any = None,
        table_name: str | int | None = None,
        trust: Sequence[str] = (),
        equinox: str | None = None,
    ) -> None:
        reader = Reader(table, columns, units, table_name=table_name, trust=trust, equinox=equinox)
        written = read_rows(reader, frame, errors or {})
        rows = along_the_track(written, reader.report.notes)
        given = lon_start is not None and rows.frame is written.frame
        rows = rows.unwrapped(number(lon_start, u.deg, "lon_start") if given else None)
        self._set(reader, rows.frame, series_of(rows, reader, errors or {}), gsr_sun)

    @classmethod
    def read(cls, path: str | os.PathLike[str], frame: Any = None, **options: Any) -> "StreamData":
        """Read the measurements from a file.

        Parameters
        ----------
        path : str or path
            A table in any of the formats that the reader knows.
        frame : str or astropy frame, optional
            As for the class.
        **options
            The keywords of the class.

        Returns
        -------
        StreamData
            In deg, kpc, mas, mas/yr and km/s.
        """
        return cls(path, frame, **options)

    @classmethod
    def from_points(
        cls,
        table: Any,
        frame: Any = None,
        *,
        width: Any = 5.0,
        cuts: Mapping[str, Any] | None = None,
        weights: Any = None,
        min_points: int = 10,
        uncertainty: Literal["spread", "median"] = "spread",
        columns: ColumnChoices | None = None,
        units: UnitChoices | None = None,
        gsr_sun: Any = None,
        table_name: str | int | None = None,
        trust: Sequence[str] = (),
        equinox: str | None = None,
    ) -> "StreamData":
        """A track from a cloud of points in a file or a table: medians in bins of longitude.

        Parameters
        ----------
        table : astropy Table, DataFrame, dict of arrays, or path
            A row for each point. A column that is constant has no spread, and is left out.
        frame : str or astropy frame, optional
            As for the class.
        width : float or Quantity
            Of a bin, in degrees. The bins begin at the lower cut in longitude.
        cuts : dict, optional
            The range (low, high) to keep, for "lon" and for any quantity in the table.
        weights : str, list of str or array, optional
            Headings whose columns are multiplied, "cos(NAME)" being the cosine of one in degrees;
            or one weight a row.
        min_points : int
            Bins with fewer are left out.
        uncertainty : {"spread", "median"}
            A bin's error is half the range of the central 68% of its points, or the error of
            their median, which is smaller and holds only if the points are independent.
        columns, units : dict, optional
            As for the class.
        gsr_sun : three floats or a Quantity, optional
            As for the class.
        table_name : str or int, optional
            As for the class.
        trust : list of str, optional
            As for the class.
        equinox : str, optional
            As for the class.

        Returns
        -------
        StreamData
            One measurement of each quantity for each bin, in deg, kpc, mas, mas/yr and km/s.
        """
        bins = binning.Bins(number(width, u.deg, "the width of a bin"), min_points, uncertainty)
        extra = binning.weight_columns(weights)
        reader = Reader(
            table,
            columns,
            units,
            table_name=table_name,
            trust=trust,
            equinox=equinox,
            extra_columns=extra,
        )
        notes = reader.report.notes
        points = read_rows(reader, frame, None)
        weight = binning.read_weights(reader, weights)
        limits = binning.limits_of(cuts or {}, points)
        kept = binning.without_wild_curves(binning.cut(points, limits, notes), reader)
        if np.isnan(kept.lon).all():
            raise reader.error("no point lies within the cuts; widen them, or check the frame")
        rows = along_the_track(kept, notes)
        if "lon" in limits and rows.frame is points.frame:
            start = limits["lon"][0]
        else:
            rows = rows.unwrapped(None)
            start = np.nanmin(rows.lon)
        series = bins.condense(rows, weight, start, notes)
        if not series:
            raise reader.error(
                f"no bin holds {min_points} points; widen the bins with --bin, or ask for fewer "
                "with --min-points (in Python, width= and min_points=)"
            )
        data = cls.__new__(cls)
        data._set(reader, rows.frame, series, gsr_sun)
        return data

    def _set(
        self, reader: Reader, frame: StreamFrame, series: dict[str, Series], gsr_sun: Any
    ) -> None:
        reader.conclude()
        if not series:
            reasons = "; ".join(reader.report.problems)
            raise reader.error(f"no row holds a measurement that can be used ({reasons})")
        self.frame = frame
        self.report = reader.report
        self.series = {name: series[name] for name in QUANTITIES if name in series}
        self.gsr_sun = None if gsr_sun is None else _velocity(gsr_sun)
        self.report.warn()

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of what was measured."""
        return tuple(self.series)

    @property
    def lon_range(self) -> tuple[float, float]:
        """The longitudes of the stream's two ends, in degrees."""
        lon = np.concatenate([series.lon for series in self.series.values()])
        return float(lon.min()), float(lon.max())

    def __len__(self) -> int:
        """The number of measurements."""
        return sum(len(series.lon) for series in self.series.values())

    def __getitem__(self, quantity: str) -> QTable:
        """One quantity's measurements, in columns `lon`, `value` and `error`."""
        if quantity not in self.series:
            raise KeyError(f"the data have no {quantity!r}, only {', '.join(self.series)}")
        series, unit = self.series[quantity], FIELDS[quantity].unit
        columns = [series.lon * u.deg, series.value * unit, series.error * unit]
        return QTable(columns, names=["lon", "value", "error"])

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(series.lon)} {name}" for name, series in self.series.items())
        low, high = self.lon_range
        return f"{counts} at longitudes {low:.5g} to {high:.5g}\nFrame: {self.frame}"

    def __str__(self) -> str:
        return f"{self.report}\nData: {self!r}"


def _velocity(components: Any) -> Array:
    if not has_length(components, 3):
        raise ValueError(f"gsr_sun must be the three components (U, V, W), not {components!r}")
    return np.array([number(part, u.km / u.s, "a component of gsr_sun") for part in components])
