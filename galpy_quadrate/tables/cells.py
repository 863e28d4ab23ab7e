"""Cells as numbers or labels, and the table of them that every file format is reduced to."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .fields import split_heading

_BLANK = {"", "nan", "na", "n/a", "null", "none", "-", "--", "---", "...", "?", "~"}
_BLANK |= {"<na>", "cdots", "nodata", "masked"}
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eEdD][+-]?\d+)?")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?")
# Only with decimals, as in 1,234.5: the mark in 1,234 could be either.
_THOUSANDS = {m: re.compile(rf"[+-]?[1-9]\d?\d?([{o} ']\d{{3}})+[{m}]\d+") for m, o in (".,", ",.")}
_SEXAGESIMAL = re.compile(
    r"([+-]?)\s*(\d{1,3})([:\shd°])\s*([0-5]?\d(?:\.\d*)?)"
    r"(?:[:\sm'\u2032]\s*((?:[0-5]?\d|60)(?:[.,]\d*)?))?[ms\"\u2032']*"
)
_CONTROL = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f-\x9f]")


@dataclass
class Numbers:
    """A column of numbers: NaN where a cell is blank or, by row in `unreadable`, anything else."""

    values: NDArray[np.float64]
    unreadable: dict[int, str] = field(default_factory=dict)

    @classmethod
    def join(cls, parts: Sequence["Numbers"]) -> "Numbers":
        starts = np.cumsum([0] + [len(part.values) for part in parts]).tolist()
        return cls(
            np.concatenate([part.values for part in parts]),
            {
                start + row: text
                for start, part in zip(starts, parts, strict=False)
                for row, text in part.unreadable.items()
            },
        )


@dataclass
class RawTable:
    """Columns by position. Only those with a role are loaded, so a wide file costs little."""

    headings: list[str]
    units: dict[int, str] = field(default_factory=dict)
    numbers: dict[int, Numbers] = field(default_factory=dict)
    labels: dict[int, list[str]] = field(default_factory=dict)
    about: dict[int, str] = field(default_factory=dict)  # "<UCD> <description>", in lower case
    # Keywords, as "key = value", and comments: of each column, and of the whole table.
    declared: dict[int, list[str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    unpacked: set[int] = field(default_factory=set)  # columns that others have replaced
    # Where a user finds each row: its line in a text file, otherwise its place in the table.
    places: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    place_word: str = "row"
    broken: dict[int, str] = field(default_factory=dict)  # why a whole row is unusable
    notes: list[str] = field(default_factory=list)
    title: str = "the table"
    name: str = ""  # among the tables of its file

    def __post_init__(self) -> None:
        self.keys = [split_heading(heading)[0] for heading in self.headings]

    def add(
        self, heading: str, key: str, numbers: Numbers, unit: str = "", parts: Sequence[int] = ()
    ) -> None:
        """Appends a column that was worked out from others. What describes `parts` describes it."""
        if about := [self.about[part] for part in parts if part in self.about]:
            self.about[len(self.keys)] = " " + " ".join(about)
        self.declared[len(self.keys)] = [x for part in parts for x in self.declared.get(part, [])]
        self.numbers[len(self.keys)], self.units[len(self.keys)] = numbers, unit
        self.headings.append(heading)
        self.keys.append(key)

    def error(self, message: str) -> ValueError:
        return ValueError(f"{self.title}: {message}")


def plain_text(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_DASHES).strip().lower()


def _number(plain: str, decimal_mark: str) -> float | None:
    if _THOUSANDS[decimal_mark].fullmatch(plain):
        plain = re.sub(rf"[^-\d{decimal_mark}]", "", plain)
    if decimal_mark == ",":
        if "." in plain:  # a thousands separator, or a decimal point out of place
            return None
        plain = plain.replace(",", ".")
    plain = plain.replace("d", "e")  # Fortran's exponent
    return float(plain) if _NUMBER.fullmatch(plain) else None


def is_number(cell: str) -> bool:
    return any(_number(plain_text(cell), mark) is not None for mark in ".,")


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that most cells use. The others will be unreadable rather than misread."""
    marks = [match[1] for cell in cells if (match := _DECIMAL.fullmatch(plain_text(cell)))]
    return "," if marks.count(",") > marks.count(".") else "."


def to_numbers(cells: Sequence[str], mark: str) -> Numbers:
    if mark == "." and "_" not in "".join(cells):  # Python would read 1_0 as 10
        try:
            return Numbers(np.array([cell or "nan" for cell in cells], dtype=float))
        except ValueError:
            pass
    numbers = Numbers(np.full(len(cells), np.nan))
    for row, cell in enumerate(cells):
        plain = plain_text(cell)
        if (value := _number(plain, mark)) is not None:
            numbers.values[row] = value
        elif plain not in _BLANK:
            numbers.unreadable[row] = cell.strip()
    return numbers


def sexagesimal(cell: str, in_hours: bool) -> float | None:
    """Degrees from `12:30:15.2` and its kin; `in_hours` applies where the cell does not say."""
    match = _SEXAGESIMAL.fullmatch(plain_text(cell))
    if match is None:
        return None
    sign, whole, marker, minutes, seconds = match.groups()
    value = int(whole) + float(minutes) / 60 + float((seconds or "0").replace(",", ".")) / 3600
    if marker == "h" or (in_hours and marker not in "d°"):
        value *= 15
    return -value if sign == "-" else value


def to_label(cell: str) -> str:
    """The cell as one line of printable text, without a spreadsheet's leading apostrophe."""
    printable = _CONTROL.sub(" ", unicodedata.normalize("NFC", cell))
    return " ".join(printable.split()).removeprefix("'")
