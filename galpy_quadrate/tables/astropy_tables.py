"""Loads the formats that describe themselves, and tables in memory, through astropy.

astropy is handed open files and lines, never a name, which it might take for a URL.
"""

import io
import re
import warnings
from typing import IO, Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import ascii as astropy_ascii
from astropy.table import Table

from .cells import Numbers, RawTable, Role, decimal_mark, to_label, to_numbers

# Each format by what its files begin with.
BINARY_FORMATS = {b"SIMPLE  =": "fits", b"\x89HDF": "hdf5", b"PAR1": "parquet"}
TEXT_FORMATS = {
    "ecsv": r"\A\s*# %ECSV",
    "votable": r"<(\w+:)?VOTABLE",
    "html": r"(?i)<table[\s>]",
    "mrt": r"Byte-by-byte Description",
    "ipac": r"\A(\\.*\n|\s*\n)*(\|.*\n)+ +[^|\s]",
    "sextractor": r"\A#\s+1 \w+.*\n#\s+2 \w+",
    "tdat": r"(?im)^<HEADER>\s*$",
    "daophot": r"\A#K ",
}


def load_with_astropy(content: IO[bytes] | list[str], name: str, role: Role) -> RawTable:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if not isinstance(content, list):
                table = Table.read(content, format=name)
            elif name == "votable":
                table = _read_votable("\n".join(content))
            else:
                table = astropy_ascii.read(content, format=name, guess=False)
    except Exception as error:  # each format fails in its own way
        raise ValueError(f"the file cannot be read as {name.upper()}: {error}") from error
    raw = load_table(table, role)
    said = (str(warning.message) for warning in caught)
    raw.notes += [text for text in said if "multiple tables" in text or "truncated" in text]
    return raw


def _read_votable(text: str) -> Table:
    if re.search(r"<(\w+:)?STREAM[^>]*href", text):
        raise ValueError("it only links to its data; save it with the data inside")
    declaration = r"\A\s*<\?xml[^>]*>"  # it may name the encoding that has just been undone
    content = re.sub(declaration, '<?xml version="1.0" encoding="utf-8"?>', text).encode()
    return Table.read(io.BytesIO(content), format="votable", use_names_over_ids=True)


def load_table(table: Any, role: Role) -> RawTable:
    """From an astropy table, a pandas DataFrame, or whatever else `Table` takes."""
    if isinstance(table, SkyCoord):
        table = Table({"coordinates": table.reshape(-1)})
    elif not isinstance(table, Table):
        table = Table.from_pandas(table) if hasattr(table, "iloc") else Table(table)
    columns = [pair for name in table.colnames for pair in _flatten(name, table[name])]
    raw = RawTable([name for name, _ in columns], places=np.arange(1, len(table) + 1))
    for index, (name, column) in enumerate(columns):
        kind = role(name)
        if kind is None or np.ndim(column) != 1:
            continue
        if unit := str(getattr(column, "unit", None) or ""):
            raw.units[index] = unit
        values = np.array(getattr(column, "unmasked", column))
        blank = np.broadcast_to(getattr(column, "mask", False), values.shape)
        if kind == "number" and values.dtype.kind in "fiu":
            raw.numbers[index] = Numbers(np.where(blank, np.nan, values.astype(float)))
            continue
        cells = ["" if gap else _text(value) for value, gap in zip(values, blank, strict=True)]
        if kind == "label":
            raw.labels[index] = [to_label(cell) for cell in cells]
        else:
            raw.numbers[index] = to_numbers(cells, decimal_mark(cells[:2000]))
    return raw


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _flatten(name: str, column: Any) -> list[tuple[str, Any]]:
    """A column of sky coordinates as its ICRS components; any other column as it is."""
    if not isinstance(column, SkyCoord):
        return [(name, column)]
    icrs = column.icrs
    parts = [("ra", icrs.ra), ("dec", icrs.dec)]
    if icrs.distance.unit.is_equivalent("kpc"):
        parts.append(("distance", icrs.distance))
    if "s" in column.data.differentials:
        given = column.data.differentials["s"].components
        if len(given) > 1:
            parts += [("pm_ra_cosdec", icrs.pm_ra_cosdec), ("pm_dec", icrs.pm_dec)]
        if len(given) != 2:
            parts.append(("radial_velocity", icrs.radial_velocity))
    return parts
