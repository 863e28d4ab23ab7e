"""Loads the formats that describe themselves, and tables in memory, through astropy.

astropy is handed open files and lines, never a name, which it might take for a URL.
"""

import io
import json
import re
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import IO, Any

import numpy as np
from astropy import units as u
from astropy.coordinates import FK4NoETerms, SkyCoord
from astropy.io import ascii as astropy_ascii
from astropy.io import fits, votable
from astropy.table import Column, MaskedColumn, Table

from .cells import Numbers, RawTable, decimal_mark, to_label, to_numbers
from .declarations import keyword_lines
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
_CDS_REPAIRS = [
    (r"I(?=\d +deg +DEd )", "F"),  # as an integer, a declination of -00 would lose its sign
    (r"(?<= )\* ?(?=[][?])|(?<=\?) (?==)", ""),  # a note's mark or a space would hide the null
    (r"(\?=[-+]?[\d.]+)[-+]=?(?= |$)", r"\1"),  # and a mark of sorting would become part of it
]
_FITS_FRAME = ("RADESYS", "RADECSYS", "COORDSYS", "EQUINOX", "EPOCH")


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
            hdus = fits.open(content, memmap=False)
            for hdu in hdus:
                if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                    yield hdu.name, _from_fits(hdu, hdus[0].header)
        case "votable":
            yield from _from_votable("\n".join(content))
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
        case "mrt" | "ipac":
            yield "", _from_described_text(content, form)
        case _:
            yield "", read_text()


def _from_described_text(lines: list[str], form: str) -> Table:
    """A CDS or an IPAC table. astropy knows a null only if it is written just as declared."""
    kind = astropy_ascii.Mrt if form == "mrt" else astropy_ascii.Ipac
    reader = astropy_ascii.get_reader(reader_cls=kind, fill_values=[("", "0")])
    if form == "mrt":
        end = max(n for n, line in enumerate(lines) if re.fullmatch(r"-{6,}\s*|={6,}\s*", line))
        for pattern, replacement in _CDS_REPAIRS:
            lines[:end] = [re.sub(pattern, replacement, line) for line in lines[:end]]
    table = reader.read(lines)
    for code, _, *names in reader.data.fill_values:
        for name in set(names) & set(table.colnames):
            table[name].meta.setdefault("null", []).append(code)
    if form == "mrt":
        table.meta["comments"] = [x for x in lines[:end] if not re.match(r" *\d+[ -]", x)]
    return table


def _from_votable(text: str) -> Iterator[tuple[str, Table]]:
    if re.search(r"<(\w+:)?STREAM[^>]*href", text):
        raise ValueError("it only links to its data; save it with the data inside")
    declaration = r"\A\s*<\?xml[^>]*>"  # it may name the encoding that has just been undone
    text = re.sub(declaration, '<?xml version="1.0" encoding="utf-8"?>', text)
    file = votable.parse(io.BytesIO(text.encode()))
    # From the text, since astropy passes over those in DEFINITIONS and after a table.
    systems = {
        found.get("id", ""): f"{found.get('system', '')} equinox {found.get('equinox', '')}"
        for found in _attributes(text, "COOSYS")
    }
    said = [f"{x.get('name')} = {x.get('value')}" for x in _attributes(text, "INFO|PARAM")]
    outside_fields = re.sub(r"(?s)<(\w+:)?FIELD\b[^>]*(?<!/)>.*?FIELD>", "", text)
    said += re.findall(r"<(?:\w+:)?DESCRIPTION>([^<]*)", outside_fields)
    for part in file.iter_tables():
        table = part.to_table(use_names_over_ids=True)
        groups = {group.ID: group.ref for group in part.iter_groups()}
        through_groups = {
            entry.ref: group.ref
            for group in part.iter_groups()
            for entry in group.entries
            if isinstance(entry, votable.tree.FieldRef)
        }
        for field, column in zip(part.fields, table.itercols(), strict=True):
            for ref in (field.ref, groups.get(field.ref), through_groups.get(field.ID)):
                if ref in systems:
                    column.meta["coosys"] = systems[ref]
        table.meta |= {"coosys": list(systems.values()), "comments": said}
        yield part.name or "", table


def _attributes(text: str, tags: str) -> Iterator[dict[str, str]]:
    for tag in re.finditer(rf"<(?:\w+:)?(?:{tags})\s([^>]*)>", text):
        pairs = re.findall(r"""(\w+)\s*=\s*(["'])(.*?)\2""", tag[1], re.DOTALL)
        yield {name.lower(): value for name, _, value in pairs}


def _from_fits(hdu: Any, primary: Any) -> Table:
    header, names = hdu.header, hdu.columns.names
    stored = np.asarray(hdu.data)  # before scaling, which is how TNULL is stated
    is_text = isinstance(hdu, fits.TableHDU)
    table = (
        Table(meta={"comments": list(header.get("COMMENT", []))}) if is_text else Table.read(hdu)
    )
    for n, (name, field) in enumerate(zip(names, stored.dtype.names or (), strict=True), start=1):
        null = header.get(f"TNULL{n}")
        if is_text:
            table[name] = _fits_text_column(stored[field], header, n)
        if not isinstance(column := table.columns.get(name), Column):
            continue
        if isinstance(null, int | float) and stored[field].dtype.kind in "iuf":
            code = np.array(null).astype(stored[field].dtype)
            blank = stored[field] == code
            if code.dtype.kind != "f" and code.item() != null:
                blank = np.asarray(column) == null  # it cannot be stored, so is meant as scaled
            table[name] = MaskedColumn(column)
            column = table[name]
            column.mask = blank
        column.meta.setdefault("ucd", header.get(f"TUCD{n}") or header.get(f"TBUCD{n}"))
        remark = header.get(f"TCOMM{n}") or header.comments[f"TTYPE{n}"]
        column.description = column.description or remark
        for keyword, meaning in ((f"RADE{n}", "radesys"), (f"EQUI{n}", "equinox")):
            column.meta.setdefault(meaning, header.get(keyword))
    source = header if any(keyword in header for keyword in _FITS_FRAME) else primary
    table.meta |= {keyword: source[keyword] for keyword in _FITS_FRAME if keyword in source}
    if source.get("EPOCH") in (1900, 1950) and not table.meta.keys() & set(_FITS_FRAME[:-1]):
        table.meta["EQUINOX"] = source["EPOCH"]  # its former name
    return table


def _fits_text_column(stored: Any, header: Any, n: int) -> MaskedColumn:
    """Column `n` of an ASCII table, of which astropy reads blanks as 0 and fails on most nulls."""
    cells = np.array([_text(cell).strip() for cell in stored], dtype=str)
    null, form = str(header.get(f"TNULL{n}", "")).strip(), header[f"TFORM{n}"].strip()
    values: Any = cells
    blank = (cells == "") | (cells == null)
    if not form.startswith("A"):
        numbers, code = to_numbers(cells.tolist(), ".").values, to_numbers([null], ".").values[0]
        blank |= numbers == code
        # As in Fortran, a number written without a point has one before its last digits.
        implied = (np.char.find(cells, ".") < 0) * int(form.partition(".")[2] or 0)
        scale, zero = header.get(f"TSCAL{n}", 1), header.get(f"TZERO{n}", 0)
        if (scale, zero) != (1, 0) or implied[~blank & np.isfinite(numbers)].any():
            values = zero + scale * numbers / 10.0**implied
    unit = header.get(f"TUNIT{n}")
    return MaskedColumn(
        values, mask=blank, unit=u.Unit(unit, parse_strict="silent") if unit else None
    )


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
                column = Column(item[:], unit=unit, meta=dict(item.attrs))
                groups.setdefault((group, len(item)), {})[name] = column
        for (group, _), columns in groups.items():
            yield group, Table(columns, meta={**file.attrs, **file[group or "/"].attrs}, copy=False)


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
    keywords = table.attrs if hasattr(table, "reset_index") else getattr(table, "meta", None)
    raw.remarks = list(keyword_lines(keywords)) if isinstance(keywords, Mapping) else []
    for index, (_, column) in enumerate(columns):
        meta = column.info.meta or {}
        description = column.info.description or meta.get("description")
        raw.declared[index] = list(keyword_lines(meta))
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
    position = icrs = column.icrs
    if column.frame.name == "fk4" and "s" in column.data.differentials:
        # astropy takes FK4's motions from a difference over one second, which is mostly rounding.
        plain = FK4NoETerms(column.data, equinox=column.equinox, obstime=column.obstime)
        icrs = SkyCoord(plain).icrs
    parts = [("ra", position.ra), ("dec", position.dec)]
    if icrs.distance.unit.is_equivalent("kpc"):
        parts.append(("distance", icrs.distance))
    if "s" in column.data.differentials:
        given = column.data.differentials["s"].components
        if len(given) > 1:
            parts += [("pm_ra_cosdec", icrs.pm_ra_cosdec), ("pm_dec", icrs.pm_dec)]
        if len(given) != 2:
            parts.append(("radial_velocity", icrs.radial_velocity))
    return [(part, Column(x.value, unit=x.unit, meta={"frame": "icrs"})) for part, x in parts]
