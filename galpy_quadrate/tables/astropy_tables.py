"""Loads the formats that describe themselves, and tables in memory, through astropy.

astropy is handed open files and lines, never a name, which it might take for a URL.
"""

import io
import json
import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import ascii as astropy_ascii
from astropy.io import fits, votable
from astropy.table import Column, MaskedColumn, Table

from .cells import Numbers, RawTable, decimal_mark, to_label, to_numbers
from .request import Request

# Each format by what its files begin with.
BINARY_FORMATS = {
    "fits": rb"SIMPLE  =",
    "hdf5": rb"\x89HDF",
    "parquet": rb"PAR1",
    "numpy": rb"\x93NUMPY",
    "json": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"',
}
TEXT_FORMATS = {
    "ecsv": r"\A\s*# %ECSV",
    "votable": r"<(\w+:)?VOTABLE",
    "mrt": r"Byte-by-byte Description",
    "ipac": r"\A(\\.*\n|\s*\n)*(\|.*\n)+ +[^|\s]",
    "sextractor": r"\A#\s+1 \w+.*\n#\s+2 \w+",
    "tdat": r"(?im)^<HEADER>\s*$",
    "daophot": r"\A#K ",
}


def load_with_astropy(
    content: IO[bytes] | list[str], form: str, request: Request
) -> list[RawTable]:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            tables = [load_table(table, request, name) for name, table in _tables(content, form)]
        if not tables:
            raise ValueError("it holds no table")
    except ImportError:
        raise
    except Exception as error:  # each format fails in its own way
        raise ValueError(f"the file cannot be read as {form.upper()}: {error}") from error
    for table in tables:
        table.notes += [str(said.message) for said in caught if "truncated" in str(said.message)]
    return tables


def _tables(content: Any, form: str) -> Iterator[tuple[str, Any]]:
    """Each table of a file, after its name."""
    read_text = partial(astropy_ascii.read, content, format=form, guess=False)
    match form:
        case "fits":
            for hdu in fits.open(content, memmap=False):
                if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                    yield hdu.name, _from_fits(hdu)
        case "votable":
            text = "\n".join(content)
            if re.search(r"<(\w+:)?STREAM[^>]*href", text):
                raise ValueError("it only links to its data; save it with the data inside")
            declaration = r"\A\s*<\?xml[^>]*>"  # it may name the encoding that has just been undone
            text = re.sub(declaration, '<?xml version="1.0" encoding="utf-8"?>', text)
            for table in votable.parse(io.BytesIO(text.encode())).iter_tables():
                yield table.name or "", table.to_table(use_names_over_ids=True)
        case "hdf5":
            yield from _from_hdf5(content)
        case "parquet":
            from pyarrow import parquet

            # astropy restores the units that it wrote, but fails on the nulls of other programs.
            own = b"table_meta_yaml" in (parquet.read_schema(content).metadata or {})
            yield "", Table.read(content, format=form) if own else parquet.read_table(content)
        case "numpy":
            yield "", np.load(content, allow_pickle=False)
        case "json":
            yield "", _from_json(content.read())
        case "ecsv":  # the Gaia archive writes null
            yield "", read_text(fill_values=[("", "0"), ("null", "0")])
        case _:  # as an integer, a declination of -00 would lose its sign
            content[:200] = [re.sub(r"I(?=\d +deg +DEd )", "F", line) for line in content[:200]]
            yield "", read_text()


def _from_fits(hdu: Any) -> Table:
    table, header = Table.read(hdu), hdu.header
    for n, name in enumerate(hdu.columns.names, start=1):
        if isinstance(column := table.columns.get(name), Column):
            column.meta.setdefault("ucd", header.get(f"TUCD{n}") or header.get(f"TBUCD{n}"))
            remark = header.get(f"TCOMM{n}") or header.comments[f"TTYPE{n}"]
            column.description = column.description or remark
    return table


def _from_hdf5(stream: IO[bytes]) -> Iterator[tuple[str, Any]]:
    """Tables, and groups that hold a dataset for each column."""
    import h5py

    with h5py.File(stream) as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        groups: dict[tuple[str, int], dict[str, Any]] = {}
        for path, item in items.items():
            if not isinstance(item, h5py.Dataset) or item.ndim != 1 or path.endswith("meta__"):
                continue
            if item.dtype.names:
                yield path, Table.read(file, path=path, format="hdf5")
            else:
                group, _, name = path.rpartition("/")
                unit = _text(item.attrs.get("unit", item.attrs.get("units", ""))) or None
                groups.setdefault((group, len(item)), {})[name] = Column(item[:], unit=unit)
        yield from ((group, columns) for (group, _), columns in groups.items())


def _from_json(text: bytes) -> Table:
    """From records, columns, or the "metadata" and "data" of an archive's TAP service."""
    by_line = re.search(rb"\}\s*\n\s*\{", text)
    found = [json.loads(x) for x in text.splitlines() if x.strip()] if by_line else json.loads(text)
    if isinstance(found, dict) and (heads := found.get("metadata") or found.get("columns")):
        heads = [head if isinstance(head, dict) else {"name": head} for head in heads]
        columns = zip(heads, np.array(found["data"], dtype=object).T, strict=True)
        return Table([Column(x, h["name"], unit=h.get("unit"), meta=h) for h, x in columns])
    if isinstance(found := found.get("data", found) if isinstance(found, dict) else found, list):
        names = dict.fromkeys(name for row in found for name in row)
        found = {name: [row.get(name) for row in found] for name in names}
    return Table({name: [*x.values()] if isinstance(x, dict) else x for name, x in found.items()})


def load_table(table: Any, request: Request, name: str = "") -> RawTable:
    """From an astropy table, a pandas DataFrame, or whatever else `Table` takes."""
    columns = [pair for heading, column in _columns(table) for pair in _flatten(heading, column)]
    places = np.arange(len(columns[0][1]) if columns else 0) + 1
    raw = RawTable([pair[0] for pair in columns], places=places, name=name)
    for index, (_, column) in enumerate(columns):
        meta, description = column.info.meta or {}, column.info.description
        if meta.get("ucd") or description:
            raw.about[index] = f"{meta.get('ucd') or ''} {description or ''}".lower()
        if unit := str(getattr(column, "unit", None) or ""):
            raw.units[index] = unit
    for index, kind in request.roles(raw).items():
        if np.ndim(column := columns[index][1]) != 1:
            continue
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


def _columns(table: Any) -> Iterator[tuple[str, Any]]:
    """Each column after its heading, which need not be unique."""
    if isinstance(table, SkyCoord):
        yield "coordinates", table.reshape(-1)
    elif hasattr(table, "column_names"):  # Arrow's
        for heading, column in zip(table.column_names, table.columns, strict=True):
            yield heading, Column(column.to_numpy())
    elif hasattr(table, "reset_index"):  # pandas'
        frame = table.to_frame().T if table.ndim == 1 else table
        named = frame.index.dtype.kind not in "iu" or any(frame.index.names)
        repeated = set(frame.columns) & set(frame.index.names)
        for label, series in frame.reset_index(drop=bool(repeated) or not named).items():
            heading = " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)
            # As floats, long identifiers beside a blank would lose digits.
            values = series.to_numpy(None if series.dtype.kind == "f" else object)
            yield heading, MaskedColumn(values, mask=series.isna().to_numpy())
    else:
        one_row = isinstance(table, dict) and not any(map(np.ndim, table.values()))
        yield from Table([table] if one_row else table, copy=False).columns.items()


def _text(value: object) -> str:
    if value is None:
        return ""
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
