"""Reads the rows of a stream's table: where each is, in one frame, and what it measures."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...tables import FIELDS, Reader
from ...tables.fields import DISTANCES, ROUNDING, VELOCITIES, constant_of, is_filler, key
from .frames import GREAT_CIRCLE, STREAM_FRAMES, Array, StreamFrame, unbroken, unit_vectors, wrapped
from .quantities import MOTIONS, QUANTITIES, Series, check_names, number

# The pairs of columns whose headings say what frame they are in.
_POSITIONS = {("l_ms", "b_ms"): "magellanic", ("ra", "dec"): "icrs", ("l", "b"): "galactic"}
_IN_THE_FRAME = ("lon", "lat")
_MOTION_IN_THE_FRAME = MOTIONS[None]
# Degrees between two statements of one position: rounding, and the most that a published track
# differs from the frame that was printed with it.
_ROUNDED, _MISMATCH = 0.1, 1.0
_EXACT_POSITION = 0.01  # degrees
_STEEPEST_TRACK = 70.0  # degrees from the frame's lines of latitude


@dataclass(frozen=True)
class Rows:
    """Arrays with one entry a row, NaN where it is blank."""

    frame: StreamFrame
    lon: Array
    lat: Array
    values: dict[str, Array]
    lat_field: str  # the column that the latitudes come from
    as_written: bool  # whether the longitudes are the table's own

    def only(self, kept: Any) -> "Rows":
        """The same rows, those that are not `kept` made blank."""
        values = {name: np.where(kept, column, np.nan) for name, column in self.values.items()}
        return replace(self, lon=np.where(kept, self.lon, np.nan), values=values)

    def unwrapped(self, start: float | None) -> "Rows":
        lon = unbroken(self.lon, self.as_written) if start is None else wrapped(self.lon, start)
        return replace(self, lon=lon)


def read_rows(reader: Reader, frame: Any, with_errors: Collection[str] | None) -> Rows:
    """`with_errors` names what the user gave errors for; None if the rows will be binned."""
    if frame is None:
        frame = "magellanic" if reader.has("l_ms") else GREAT_CIRCLE
    fitted = isinstance(frame, str) and key(frame) == key(GREAT_CIRCLE)
    rows = _on_a_great_circle(reader) if fitted else _in_frame(reader, StreamFrame.of(frame))

    motions = [MOTIONS["icrs"], MOTIONS["galactic"]]
    if rows.lat_field == "lat" or not (fitted or reader.has("lon")):
        motions.insert(0, _MOTION_IN_THE_FRAME)
    elif any(map(reader.has, _MOTION_IN_THE_FRAME)):
        reader.report.notes.append(
            "the proper motions along and across the stream are not used, "
            "because the frame that they are in was not named"
        )
    reader.check_velocity_convention()
    values = {} if reader.ignores("lat") else {"lat": rows.lat}
    for options in ([[field] for field in DISTANCES], motions, [[field] for field in VELOCITIES]):
        values |= _one_option_a_row(reader, options, with_errors)
    values = {name: column for name, column in values.items() if np.isfinite(column).any()}

    reader.reject_others(np.isnan(rows.lon), "the position on the sky is missing")
    measured = np.isfinite([np.full(len(reader), np.nan), *values.values()]).any(axis=0)
    reader.reject_others(~measured, "there is no measurement")
    return replace(rows, values=values).only(measured & np.isfinite(rows.lon))


def along_the_track(rows: Rows, notes: list[str]) -> Rows:
    """The rows in a fitted great circle, if their own longitude does not run along the stream."""
    placed = np.isfinite(rows.lon) & np.isfinite(rows.lat)
    if rows.frame.name in (*STREAM_FRAMES, GREAT_CIRCLE) or placed.sum() < 3:
        return rows
    ra, dec = rows.frame.to_icrs(rows.lon, rows.lat)
    circle = StreamFrame.through(ra[placed], dec[placed])
    # By Clairaut's relation, cos(latitude) cos(slope) is the same all along a great circle.
    upright = abs(circle.axes[2] @ rows.frame.axes[2])
    reach = np.cos(np.radians(np.abs(rows.lat[placed]).min()))
    if upright >= np.cos(np.radians(_STEEPEST_TRACK)) * max(reach, 0.5):
        return rows

    trouble = f"the track heads for a pole of {rows.frame.name}, whose longitude does not follow it"
    names = dict(zip(_MOTION_IN_THE_FRAME, MOTIONS.get(rows.frame.name, ()), strict=False))
    values = {names.get(name, name): column for name, column in rows.values.items()}
    if (
        (np.isfinite(rows.lon) & ~placed).any()
        or len(values) < len(rows.values)
        or values.keys() & set(_MOTION_IN_THE_FRAME)
    ):
        notes.append(f"{trouble}; give every row's ra and dec, and no frame, for a better fit")
        return rows
    notes.append(f"{trouble}, so a great circle through the data is used instead")
    lon, lat = circle.from_icrs(ra, dec)
    values = {name: lat if name == "lat" else column for name, column in values.items()}
    return Rows(circle, lon, lat, values, rows.lat_field, as_written=False)


def _known_positions(reader: Reader, besides: str = "") -> tuple[Array, Array, str] | None:
    """ICRS positions from the best pair of columns that says what frame it is in."""
    for lon, lat in reader.ranked(_POSITIONS):
        if lon != besides and reader.has(lon, lat):
            frame = StreamFrame.of(_POSITIONS[lon, lat])
            return *frame.to_icrs(reader.values(lon), reader.values(lat)), lat
    return None


def _on_a_great_circle(reader: Reader) -> Rows:
    known = _known_positions(reader)
    if known is None and reader.has("lon"):
        raise reader.error(
            "the table does not say what frame its longitudes are in; name it with --frame "
            "(in Python, frame=): magellanic, gd1, galactic, icrs or an astropy frame"
        )
    if known is None:
        raise reader.missing("the position on the sky", "ra")
    ra, dec, lat_field = known
    frame = StreamFrame.through(ra[np.isfinite(ra)], dec[np.isfinite(ra)])
    return Rows(frame, *frame.from_icrs(ra, dec), {}, lat_field, as_written=False)


def _in_frame(reader: Reader, frame: StreamFrame) -> Rows:
    own = [pair for pair, name in _POSITIONS.items() if frame.same_as(StreamFrame.of(name))]
    for lon_field, lat_field in reader.ranked([*own, _IN_THE_FRAME, *_POSITIONS]):
        if (lon_field, lat_field) in (*own, _IN_THE_FRAME) and reader.has(lon_field):
            bare = lon_field == "lon" and frame.name == "icrs"
            if bare and (equinox := reader.declared_equinox("lon")):
                raise reader.error(
                    f"its longitudes are declared as {equinox}, not as icrs; to have them "
                    "converted, name them with --column ra=NAME --column dec=NAME (in Python, "
                    "columns=)"
                )
            lon = reader.values(lon_field)
            lat = reader.values(lat_field) if reader.has(lat_field) else np.full(len(lon), np.nan)
            rows = Rows(frame, lon, lat, {}, lat_field, as_written=True)
            if lon_field in ("lon", "l_ms"):
                _check_frame(reader, rows, lon_field)
            return rows
        if reader.has(lon_field, lat_field) and (known := _known_positions(reader)):
            return Rows(frame, *frame.from_icrs(*known[:2]), {}, known[2], as_written=False)
    raise reader.missing("the position on the sky", "lon")


def _check_frame(reader: Reader, rows: Rows, lon_field: str) -> None:
    """Every stream has a phi1: where the table also has ra and dec, they show whose this is."""
    if (known := _known_positions(reader, besides=lon_field)) is None:
        return
    lon, lat = rows.frame.from_icrs(*known[:2])
    written = unit_vectors(rows.lon, np.where(np.isnan(rows.lat), lat, rows.lat))
    apart = np.degrees(np.linalg.norm(written - unit_vectors(lon, lat), axis=-1))
    wrong, most = apart > _MISMATCH, np.isfinite(apart).sum() / 2
    others = f"its other positions (ignore those with --column {known[2]}=)"
    if wrong.sum() > most and lon_field == "lon":
        raise reader.error(
            f"its stream coordinates are not in the frame {rows.frame.name}: they lie "
            f"{np.nanmedian(apart):.3g} degrees from {others}; name the right frame, or ignore "
            "them with --column lon= --column pmlon= --column pmlat= (in Python, columns=)"
        )
    reader.reject(np.flatnonzero(wrong).tolist(), f"the stream coordinates disagree with {others}")
    if (apart > _ROUNDED).sum() > most:
        reader.report.notes.append(
            f"the stream coordinates are used as written, {np.nanmedian(apart):.2g} degrees from "
            "where the other positions put them"
        )


def _measured(reader: Reader, field: str, with_errors: Collection[str] | None) -> Array:
    """The field without the constants that programs write for what was not measured."""
    values = reader.values(field)
    if reader.trusts(field) or not np.isfinite(values).any():
        return values
    heading, keep = (
        reader.heading(field),
        f"if it is real, give --trust {field} (in Python, trust=)",
    )
    if (constant := constant_of(values)) is not None:
        errors = with_errors is not None and (field in with_errors or reader.has_errors(field))
        text = f"column {heading!r} is constant at {constant:g}"
        if errors and not is_filler(field, constant):
            reader.report.notes.append(f"{text}, and each row counts as a measurement")
            return values
        remedy = "it has no spread to give a bin its error" if with_errors is None else keep
        reader.report.problems.append(f"{text}, so {field} is left out as unmeasured; {remedy}")
        return np.full(len(values), np.nan)
    for filler in filter(partial(is_filler, field), (0, 1, 1000)):
        filled = np.abs(values - filler) <= ROUNDING * max(1, filler)
        if filled.sum() >= max(10, len(values) / 4):
            reason = f"{heading} is {filler} in so many rows that it counts as unmeasured; {keep}"
            reader.reject(np.flatnonzero(filled).tolist(), reason)
            values[filled] = np.nan
    return values


def _one_option_a_row(
    reader: Reader, options: list[Any], with_errors: Collection[str] | None
) -> dict[str, Array]:
    """For each row the first of these ways to state one measurement, lest it count twice."""
    values: dict[str, Array] = {}
    taken = np.zeros(len(reader), dtype=bool)
    for fields in reader.ranked(options):
        found = {
            field: _measured(reader, field, with_errors)
            for field in fields
            if not taken.all() and reader.has(field)
        }
        if (repeats := sum((taken & np.isfinite(column)).sum() for column in found.values())) > 0:
            reader.report.notes.append(
                f"{repeats} values of {' and '.join(found)} are left out, "
                f"since their rows also give {' or '.join(values)}"
            )
        values |= {field: np.where(taken, np.nan, column) for field, column in found.items()}
        taken = np.any([taken, *map(np.isfinite, found.values())], axis=0)
    return values


def series_of(rows: Rows, reader: Reader, defaults: Mapping[str, Any]) -> dict[str, Series]:
    """Each quantity with its errors: the table's, and `defaults` where it has none."""
    offered = [name for name in QUANTITIES if name in rows.values or reader.has(name)]
    check_names(defaults, offered, "errors", "the data")
    series, exact_lat = {}, rows.lat
    for name, value in rows.values.items():
        error = _table_errors(name, rows, reader)
        measured, known = np.isfinite(value), error > 0
        if name in defaults:
            default = number(defaults[name], FIELDS[name].unit, f"the error of {name}")
            if not default > 0:
                raise ValueError(f"the error of {name} must be positive, not {default:g}")
            error = np.where(known, error, default)
            reader.report.notes.append(
                f"{name} has the given error of {default:g} {FIELDS[name].unit} "
                f"in {(measured & ~known).sum()} rows"
            )
        elif (measured & known).any():
            unusable = np.flatnonzero(measured & ~known).tolist()
            reader.reject(unusable, f"the error of {name} is missing or not positive")
            measured &= known
        else:
            error = np.zeros(len(value))
            reader.report.notes.append(f"{name} has no errors")
        if name == "lat":
            exact_lat = np.where(error > _EXACT_POSITION, np.nan, value)
        # A star's proper motion lies along the axes at its own place, but near a pole those turn
        # fast, and a latitude with an error says less of that place than the model does.
        lat = exact_lat if name.startswith("pm") else rows.lat
        if measured.any():
            series[name] = Series(*(array[measured] for array in (rows.lon, lat, value, error)))
    return series


def _table_errors(name: str, rows: Rows, reader: Reader) -> Array:
    fields = [name]
    if name == "lat":
        fields = [rows.lat_field, "lat"] if rows.as_written else ["lat", rows.lat_field]
    elif not reader.has(name):  # along and across a frame that has since been replaced
        fields = ["pmlon" if name in ("pmra", "pml") else "pmlat"]
    for field in fields:
        if (errors := reader.errors(field)) is not None:
            if name == "lat" and field != "lat" and not rows.as_written:
                reader.report.notes.append(f"the errors of {field} count as across the stream")
            return (errors.lower + errors.upper) / 2
    return np.full(len(reader), np.nan)
