"""Reads a catalogue into a table with standard names and units."""

import copy
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable, Table
from galpy.orbit import Orbit

from .._galpy.observer import sky_angles, sky_axes
from ..tables import FIELDS, ColumnChoices, Reader, Report, UnitChoices
from ..tables.fields import (
    DISTANCES,
    FASTEST,
    VELOCITIES,
    constant_of,
    is_filler,
    tainted,
    to_distance,
)
from .named import bundled_table, is_bundled

# What an orbit needs, and the sets of columns that can supply it, the best first.
NEEDED: dict[str, list[Sequence[str]]] = {
    "the position on the sky": [("ra", "dec"), ("l", "b")],
    "the distance": [(field,) for field in DISTANCES],
    "the proper motion": [("pmra", "pmdec"), ("pml", "pmb")],
    "the line-of-sight velocity": [(field,) for field in VELOCITIES],
}
CORRELATED = [("parallax", "pmra"), ("parallax", "pmdec"), ("pmra", "pmdec")]
_SHORT_CODES = (9.99, 9.999, 99.0, 99.9)  # for "missing", though each could be measured
_AT_THE_POLE = 2e-5  # degrees: within the rounding of a position with five decimals


def read_catalog(
    source: Any,
    columns: ColumnChoices | None = None,
    units: UnitChoices | None = None,
    *,
    table_name: str | int | None = None,
    trust: Sequence[str] = (),
    equinox: str | None = None,
    progress: bool = True,
) -> QTable:
    """A table of objects with positions, distances, proper motions, velocities and errors.

    Parameters
    ----------
    source : path, table, name or list of names
        Any table that astropy reads, or objects and collections that galpy bundles.
    columns : dict, optional
        Headings by quantity, such as ``{"vlos": "RV"}``, in place of those that the table
        suggests. "col7" is the seventh column, and None ignores the quantity.
    units : dict, optional
        Units by quantity or by heading, such as ``{"distance": "pc"}``.
    table_name : str or int, optional
        Which of a file's tables to read, by name or counting from 1. By default, the one that
        has the columns.
    trust : list of str, optional
        Quantities whose values are taken although they look absurd or like codes for "missing".
    equinox : str, optional
        Of ra, dec and their proper motions, such as "B1950", "J1975" or "ICRS", in place of what
        the table declares. They are converted to the ICRS.
    progress : bool, optional
        Whether a long read shows its progress on a terminal.

    Returns
    -------
    astropy.table.QTable
        One row for each of the source's: `name`, `ra`, `dec`, and the other quantities in the form
        in which they were measured (`distance` or `parallax`, ...), in deg, kpc, mas, mas/yr and
        km/s, with their errors below and above in ``<quantity>_em`` and ``<quantity>_ep``. What is
        missing is NaN, and is reported by a ``TableWarning``. ``meta["report"]`` says which columns
        and units were used, and which were not.

    Raises
    ------
    ValueError
        If a quantity is missing or in doubt. The message names the option that settles it.

    Examples
    --------
    >>> from galpy_quadrate import read_catalog
    >>> star = {"ra": [15.0], "dec": [-33.7], "Dist [pc]": [840], "pmra": [9.1], "pmdec": [-1.5]}
    >>> catalog = read_catalog(star | {"RV": [11.4]}, columns={"vlos": "RV"})
    >>> print(catalog["distance"])
    [0.84] kpc
    """
    if isinstance(source, Orbit):
        raise TypeError("an Orbit is no catalogue; use QuadratedOrbit(orbit, pot).to_table()")
    if (names := _names(source)) is not None:
        if columns or units or table_name is not None or equinox is not None:
            raise ValueError("columns and units describe a table, and do not apply to names")
        source, trust = bundled_table(names), list(FIELDS)
    reader = Reader(
        source,
        columns,
        units,
        table_name=table_name,
        trust=trust,
        equinox=equinox,
        progress=progress,
    )
    catalog = _read(reader)
    if names is not None:
        references = dict.fromkeys(";".join(source["reference"]).split(";"))
        reader.report.source = "galpy's bundled objects"
        reader.report.used, reader.report.unused = [f"from {', '.join(references)}"], []
    catalog.meta["report"] = asdict(reader.report)
    reader.report.warn()
    return catalog


def as_catalog(source: Any) -> tuple[Table, Report]:
    """What `read_catalog` returned, as it is, or else what it makes of `source`."""
    read = isinstance(source, Table) and isinstance(source.meta.get("report"), dict)
    catalog = source if read and "ra" in source.colnames else read_catalog(source)
    report = Report(**copy.deepcopy(catalog.meta["report"]))
    if not len(catalog):
        raise ValueError("the catalogue has no rows")
    return catalog, report


def _names(source: Any) -> list[str] | None:
    """The source as a list of names, unless it is a file or a table."""
    if isinstance(source, str):
        path = Path(os.path.expanduser(source))
        like_a_path = path.exists() or path.suffix or len(path.parts) > 1
        return None if path.is_file() or (like_a_path and not is_bundled(source)) else [source]
    listed = isinstance(source, list | tuple) and all(isinstance(name, str) for name in source)
    return list(source) if listed else None


def _read(reader: Reader) -> QTable:
    reader.check_velocity_convention()
    names = reader.names or [""] * len(reader)
    catalog = QTable({"name": [name or reader.place(row) for row, name in enumerate(names)]})
    for what, options in NEEDED.items():
        fields = next((fields for fields in reader.ranked(options) if reader.has(*fields)), None)
        if fields is None:
            lacking = next(field for field in options[0] if not reader.has(field))
            raise reader.missing(what, lacking)
        for field in fields:
            catalog[field] = reader.values(field) * FIELDS[field].unit
            if FIELDS[field].unit == u.deg:
                continue
            _doubt_constant(reader, field, catalog[field].value)
            if field in VELOCITIES and not reader.trusts(field):
                _doubt_repeats(reader, field, catalog[field].value)
            if (errors := reader.errors(field)) is not None:
                catalog[f"{field}_em"] = errors.lower * FIELDS[field].unit
                catalog[f"{field}_ep"] = errors.upper * FIELDS[field].unit
        blank = np.any([np.isnan(catalog[field]) for field in fields], axis=0)
        others = (o[0] for o in options if o != fields and blank.any() and reader.offers(*o))
        hint = "".join(f" (--column {other}=NAME takes the {other} instead)" for other in others)
        reader.reject_others(blank, f"{what} is missing" + hint * (len(fields) == 1))

    if "parallax" in catalog.colnames:
        reader.reject_others(catalog["parallax"] <= 0, "the parallax is not positive")
        reader.report.notes.append("the distance is 1 / parallax, with no prior or zero point")
    if "vgsr" in catalog.colnames:
        reader.report.notes.append("vgsr is taken to be for the solar motion that is in use")
    for first, second in CORRELATED:
        field = f"{first}_{second}_corr"
        if {first, second} <= set(catalog.colnames) and reader.has(field):
            catalog[field] = reader.values(field)
    if "ra" in catalog.colnames and reader.assumes_unit("ra"):
        _doubt_degrees(reader, catalog["ra"].value, catalog["dec"].value)
    _reject_absurd_motion(catalog, reader)
    _complete_position(catalog, reader)
    reader.conclude()
    return catalog


def _doubt_constant(reader: Reader, field: str, values: Any) -> None:
    """A cluster's stars may well share one value, but not a 0, a 1 or one blurred by rounding."""
    if not reader.trusts(field) and (constant := constant_of(values)) is not None:
        text = f"column {reader.heading(field)!r} is constant at {constant:g}"
        if is_filler(field, constant) or np.nanstd(values) > 1e-12 * abs(constant):
            text += f", as if it was never measured; if it was, give --trust {field}"
            reader.report.problems.append(f"{text} (in Python, trust=)")
        else:
            reader.report.notes.append(text)


def _doubt_repeats(reader: Reader, field: str, values: Any) -> None:
    """A code that could be a real velocity gives itself away by recurring where no other does."""
    distinct, counts = np.unique(values[np.isfinite(values)].round(4), return_counts=True)
    codes = np.isin(np.abs(distinct), (0, *_SHORT_CODES))
    if not (distinct[~codes] % 1).any():  # whole numbers do recur
        return
    for code in distinct[codes & (counts >= 2 * counts[~codes].max() + (distinct == 0))]:
        rows = values.round(4) == code
        verdict = "counts as missing" if code else "is used, but may stand for a missing value"
        reader.reject_others(
            rows,
            f"{reader.heading(field)} is {code:g} so often that it {verdict}; if it is real, give "
            f"--trust {field} (in Python, trust=)",
        )
        values[rows] = np.nan if code else 0


def _doubt_degrees(reader: Reader, ra: Any, dec: Any) -> None:
    """Objects all over the sky, in hours or radians, seem to fill one particular strip of it."""
    ra, dec = ra[placed := np.isfinite(ra + dec)], dec[placed]
    if len(ra) < 5 or ra.min() < 0:
        return
    radians = ra.max() <= 2 * np.pi and np.abs(dec).max() <= np.pi / 2 and np.ptp(dec) > 1
    hours = ra.max() <= 24 and np.ptp(ra) > 12 and np.ptp(dec) > 50
    if hours or (radians and np.ptp(ra) > 4):
        option = "--unit ra=hour" if hours else "--unit ra=rad --unit dec=rad"
        reader.report.problems.append(
            f"column {reader.heading('ra')!r} is taken in degrees, but looks as if in "
            f"{'hours' if hours else 'radians'}; give {option}, or --unit ra=deg "
            "(in Python, units=)"
        )


def _reject_absurd_motion(catalog: QTable, reader: Reader) -> None:
    """A speed across the sky that no error can explain shows a wrong unit or a code."""
    form = next(field for field in DISTANCES if field in catalog.colnames)
    motions = ("pmra", "pmdec") if "pmra" in catalog.colnames else ("pml", "pmb")
    if reader.trusts(form, *motions):
        return
    east, north = (catalog[field].value for field in motions)
    errors = [catalog[f"{f}_em"].value for f in motions if f"{f}_em" in catalog.colnames]
    least = np.hypot(east, north) - 3 * np.nan_to_num(np.sum(errors, axis=0))
    speed = (u.au / u.yr).to(u.km / u.s) * least * to_distance(form, catalog[form].value)
    first, second = map(reader.as_written, motions)
    coded = (first == second) & np.isin(np.abs(first).round(5), _SHORT_CODES)
    keep = f"if it is real, give --trust {motions[0]} (in Python, trust=)"
    reader.reject_others(coded, f"the proper motion is a code for a missing value; {keep}")
    reader.reject_others(
        speed > FASTEST,
        f"the distance and proper motion give over {FASTEST:g} km/s, so the motion counts as "
        f"missing; check their units, as with --unit distance=pc, or {keep}",
    )
    # In a wrong unit, the slowest rows are as wrong as the others.
    rest = tainted(speed, speed > FASTEST) & (form != "parallax")
    reader.reject_others(rest, f"the motion counts as missing, as nearly all are absurd; {keep}")
    catalog[motions[0]][coded | rest | (speed > FASTEST)] = np.nan


def _complete_position(catalog: QTable, reader: Reader) -> None:
    """Gives ra and dec, and keeps the longitude that says where the proper motions point."""
    given = ("ra", "dec", "icrs") if "ra" in catalog.colnames else ("l", "b", "galactic")
    lon, lat, frame = (
        ("ra", "dec", "icrs") if "pmra" in catalog.colnames else ("l", "b", "galactic")
    )
    towards = sky_axes(catalog[given[0]].value, catalog[given[1]].value, given[2])[:, 0]
    if given[0] == "l":
        catalog.add_columns(sky_angles(towards, "icrs") * u.deg, [1, 1], ["ra", "dec"])
        if lon == "ra":
            catalog.remove_columns(["l", "b"])
    polar = 90 - np.abs(sky_angles(towards, frame)[1])
    if lon == given[0] or not (polar < 1).any():
        return
    stated = np.zeros(len(catalog), dtype=bool)
    if lon == "l" and reader.has("l", "b"):
        catalog["l"], catalog["b"] = reader.values("l") * u.deg, reader.values("b") * u.deg
        stated = np.isfinite(catalog["l"] + catalog["b"])
    lost = (polar < _AT_THE_POLE) & ~stated
    reason = f"at a pole, the proper motion has no direction unless {lon} and {lat} are given"
    reader.reject_others(lost, reason)
    catalog["pmra" if lon == "ra" else "pml"][lost] = np.nan
