"""One quantity as measured along a stream."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..tables import FIELDS, Reader
from .frames import Array
from .quantities import QUANTITIES, check_names, number
from .rows import Rows

_EXACT_POSITION = 0.01  # degrees


@dataclass(frozen=True)
class Series:
    """In degrees and the quantity's standard unit. An error of 0 means that none is known."""

    lon: Array
    lat: Array  # where the value's convention applies; NaN for the model's own latitude
    value: Array
    error: Array


def series_of(rows: Rows, reader: Reader, defaults: Mapping[str, Any]) -> dict[str, Series]:
    """Each quantity with its errors: the table's, and `defaults` where it has none."""
    check_names(
        defaults, [name for name in QUANTITIES if name in rows.values], "errors", "the data"
    )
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
