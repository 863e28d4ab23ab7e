"""Opens a file, undoes its compression and encoding, and tells its format from its content."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from ..core.progress import Progress
from . import markup
from .astropy_tables import BINARY_FORMATS, TEXT_FORMATS, load_with_astropy
from .cells import RawTable, to_label
from .request import Request
from .text import load_text

MAX_BYTES = 10**10
_MAX_LINE = 10**6

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_REFUSED = {
    "a workbook or a zip archive": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "a pickle, which could run code": rb"\x80[\x02-\x05]",
    "a Feather, SQLite or PDF file": rb"ARROW1|SQLite format|%PDF-",
}
# UTF-32's marks begin with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ESCAPED_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_INVISIBLE = {0xFEFF: "", 0x200B: "", 0xA0: " "}
_NOT_UTF8 = (
    "the file is not UTF-8 and was read as Windows-1252 (Latin-1); "
    "if names look wrong, save it as UTF-8"
)


def load_file(path: Path, request: Request, progress: bool) -> list[RawTable]:
    title, path = str(path), path.expanduser()
    if not path.exists():
        is_url = re.match(r"[a-z0-9]{2,}:/", title)
        raise FileNotFoundError(f"there is no file {title}" + "; download it first" * bool(is_url))
    try:
        if not path.is_file():
            raise ValueError("this is a folder, a pipe or a device; give a table saved as a file")
        _check_size(path.stat().st_size)
        with _open(path) as stream, Progress("Reading", unit="lines", shown=progress) as stage:
            description, remarks = _description(path)
            tables = _load_stream(stream, description, request, stage)
    except PermissionError as error:
        raise PermissionError(f"cannot read {title}: permission denied") from error
    except (EOFError, OSError, UnicodeError, lzma.LZMAError, zlib.error) as error:
        reason = f"the file is damaged or cut short ({error}); save it again"
        raise ValueError(f"{title}: {reason}") from error
    except ImportError as error:
        raise ValueError(f"{title}: {error}; pip install 'galpy_quadrate[formats]'") from error
    except ValueError as error:
        raise ValueError(f"{title}: {error}") from error
    for table in tables:
        table.title = title
        table.remarks += remarks
    return tables


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"the table is larger than the limit of {MAX_BYTES / 1e9:g} GB; "
            "split it, or keep only the columns that are needed"
        )


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as stream:
        start = stream.read(8)
    opener = next((op for magic, op in _COMPRESSIONS.items() if start.startswith(magic)), None)
    if opener is None:
        return path.open("rb")
    with opener(path) as stream:
        size = 0
        while block := stream.read(2**24):
            size += len(block)
            _check_size(size)
    return opener(path)


def _description(path: Path) -> tuple[list[str], list[str]]:
    """The columns of a CDS data file, which stand in the ReadMe beside it, and the prose there."""
    readme, name = path.with_name("ReadMe"), path.name.removesuffix(".gz")
    text = readme.read_text("latin-1") if name.endswith(".dat") and readme.is_file() else ""
    three_rulers = r"(?m)Byte-by-byte Description of files?:(.*)\n((?s:.*?)^-{9,} *\n){3}"
    for part in re.finditer(three_rulers, text):
        if any(fnmatch(name, pattern) for pattern in part[1].replace(",", " ").split()):
            return part[0].splitlines(), re.sub(three_rulers, "", text).splitlines()
    return [], []


def _load_stream(
    stream: IO[bytes], description: list[str], request: Request, stage: Progress
) -> list[RawTable]:
    start = stream.read(4096)
    stream.seek(0)
    for what, sign in _REFUSED.items():
        if re.match(sign, start):
            raise ValueError(f"this is {what}; save the table as CSV")
    for form, sign in BINARY_FORMATS.items():
        if re.match(sign, start):
            return load_with_astropy(stream, form, request)

    notes: list[str] = []
    lines = stage.counting(_lines(stream, _encoding(start), notes))
    top = [*description, *islice(lines, 200)]
    opening = "\n".join(line[:1000] for line in top)
    if not opening.strip():
        raise ValueError("the file is empty")
    if markup.LATEX.search(opening):
        top += lines
        tables = load_text(markup.latex_lines(top), request)
        for table in tables:
            table.remarks += [line for line in top if "&" not in line]  # captions and notes
    elif markup.HTML.search(opening):
        top += lines
        parts = markup.html_tables(top)
        tables = [table for rows in parts for table in load_text(iter(rows), request)]
        for table in tables:
            table.place_word = "row"
            table.remarks += markup.html_prose(top)
    elif form := next((f for f, sign in TEXT_FORMATS.items() if re.search(sign, opening)), ""):
        tables = load_with_astropy([*top, *lines], form, request)
    else:
        tables = load_text(chain(top, lines), request)
    if not any(table.headings for table in tables):
        first = to_label(next(line for line in opening.split("\n") if line.strip()))[:80]
        raise ValueError(
            f"no line names two columns that are known (the file begins {first!r}); add a header "
            "line, or say which column is which with --column ra=NAME or, by their places, "
            "--column ra=col2 (in Python, columns=)"
        )
    for table in tables:
        table.notes += notes
    return tables


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.05 * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _lines(stream: IO[bytes], encoding: str, notes: list[str]) -> Iterator[str]:
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    tagged = None  # XML and HTML may hold all their data in one line
    with io.TextIOWrapper(stream, encoding, errors) as text:
        while line := text.readline(_MAX_LINE):
            if tagged is None and line.strip():
                tagged = line.lstrip("\ufeff \t").startswith("<")
            if len(line) == _MAX_LINE and not tagged:
                raise ValueError("a line has over a million characters, so this is not a table")
            line += text.readline() if len(line) == _MAX_LINE and line[-1] != "\n" else ""
            if not line.isascii():
                repaired = line.translate(_ESCAPED_BYTES)
                if repaired != line and not notes:
                    notes.append(_NOT_UTF8)
                line = repaired.translate(_INVISIBLE)
            yield line.rstrip("\n").replace("\0", "")
