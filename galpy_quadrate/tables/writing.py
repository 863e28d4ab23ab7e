"""Writes a file whole or not at all."""

import csv
import os
import re
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO
from uuid import uuid4

import numpy as np
from astropy.table import Table

TABLE_SUFFIXES = (".ecsv", ".csv", ".fits", ".fit")

# What a spreadsheet would turn into a formula, a number, a date, a time or a truth value.
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT = re.compile(
    rf"[=+\-@#'].*|[\d\s.,:/%$()+-]+(e[+-]?\d+|[ap]m)?|(\d+[\s/-]*)?{_MONTH}[\s/-]*\d+"
    rf"|\d+[\s/-]*{_MONTH}|true|false",
    re.IGNORECASE | re.DOTALL,
)
_READS_AS_COMMENT = re.compile(r"[#'].*")


def check_destination(path: Path, suffixes: Collection[str]) -> None:
    """Raises what writing to `path` would, so that a long run does not end in it."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot tell the format of {path}; end its name in {', '.join(suffixes)}")
    target = path.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a file; choose another name")
    if not all(os.access(place, os.W_OK) for place in (target, target.parent) if place.exists()):
        raise PermissionError(f"cannot write {path}: permission denied; choose another place")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` only if all goes well."""
    target = path.resolve()
    scratch = target.with_name(f".{uuid4().hex}{path.suffix.lower()}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_table(table: Table, path: Path) -> None:
    """Writes ECSV, CSV or FITS, by the suffix. CSV has no room for units or `meta`."""
    check_destination(path, TABLE_SUFFIXES)
    with replacing(path) as scratch:
        if scratch.suffix in (".fits", ".fit"):
            _for_fits(table).write(scratch, format="fits")
            return
        with scratch.open("w", encoding="utf-8", newline="") as stream:
            if scratch.suffix == ".ecsv":
                _guarded(table, _READS_AS_COMMENT).write(stream, format="ascii.ecsv")
            else:
                _write_csv(_guarded(table, _NOT_TEXT), stream)


def _text_columns(table: Table) -> list[str]:
    return [name for name in table.colnames if table[name].dtype.kind == "U"]


def _guarded(table: Table, misread: re.Pattern[str]) -> Table:
    """The table with an apostrophe, the spreadsheets' mark of text, before text at risk."""
    guarded = Table(table, copy=False)
    for name in _text_columns(table):
        texts = table[name].tolist()
        guarded.replace_column(name, ["'" * bool(misread.fullmatch(text)) + text for text in texts])
    return guarded


def _write_csv(table: Table, stream: TextIO) -> None:
    """In blocks: astropy's writer would hold every cell as text at once."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(table.colnames)
    for start in range(0, len(table), 10000):
        block = table[start : start + 10000]
        writer.writerows(zip(*(column.tolist() for column in block.itercols()), strict=True))


def _for_fits(table: Table) -> Table:
    """FITS holds ASCII only, and in its header only flat values: `meta` becomes comments."""
    plain = Table(table, copy=False)
    for name in _text_columns(table):
        plain.replace_column(name, np.char.encode(table[name], "ascii", "backslashreplace"))
    lines = _as_lines(table.meta)
    plain.meta = {"comments": [line.encode("unicode_escape").decode() for line in lines]}
    return plain


def _as_lines(meta: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name, entry in meta.items():
        if isinstance(entry, Mapping):
            yield from _as_lines(entry, f"{prefix}{name}.")
        else:
            label = "" if name == "comments" else f"{prefix}{name}: "
            yield from (
                f"{label}{item}" for item in (entry if isinstance(entry, list) else [entry])
            )
