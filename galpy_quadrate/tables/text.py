"""Loads a text table in blocks of lines, keeping only the columns that have a role."""

import re
from collections.abc import Iterator
from itertools import chain, groupby, islice

import numpy as np

from .cells import Numbers, RawTable, decimal_mark, is_number, to_label, to_numbers
from .fields import key, names_a_frame, parse_unit
from .header import (
    SPACES,
    Header,
    Line,
    find_header,
    is_comment,
    is_decoration,
    is_legend,
    numbered_header,
    split,
    split_rows,
    uncomment,
)
from .request import Request

_HEADER_SEARCH_LINES = 2000
_BLOCK_LINES = 20000
_MOST_REMARKS = 5000
_SUMMARY_WORDS = {"total", "totals", "sum", "mean", "average"}
_COMMENTED_OUT, _PROSE = "rows that are commented out", "lines of text"
_VIZIER_TABLE = re.compile(r"#Table\s+(\S*):\s*")
_VIZIER_COLUMN = re.compile(r"#Column\t([^\t]+)\t\(.*?\)\t?(.*?)\s*(?:\[ucd=(.*)\])?\s*")
_HAS_NUMBERS = re.compile(r"\d[.,]\d|(?<![^\s,;|])[+-]?\d+(?![^\s,;|])")
_WORD = re.compile(r"[(\[][^)\]]*[)\]]|\S+")
_HEADING = re.compile(r'"[^"]*"|\S+(?:\s*[(\[][^)\]]*[)\]])*')


def load_text(texts: Iterator[str], request: Request) -> list[RawTable]:
    """The tables in these lines. One in which no line reads as a header has no columns."""
    start, keys, filled = (0, ""), None, False

    def section(line: Line) -> tuple[int, str]:
        """A table begins at VizieR's mark, or at a header unlike the one above the last rows."""
        nonlocal start, keys, filled
        if line[1].startswith("#Table") and (match := _VIZIER_TABLE.fullmatch(line[1])):
            start, keys = (line[0], match[1]), None
        elif _HAS_NUMBERS.search(line[1]):
            filled = filled or not is_comment(line[1])
        elif (header := find_header([line], request.role)) and _is_mostly_known(header, request):
            found = [*map(key, header.headings)]
            if filled and keys not in (None, found) and not is_comment(line[1]):
                start = (line[0], "")
            keys, filled = found, False
        return start

    sections = groupby(enumerate(texts, start=1), section)
    tables = [_load_section(lines, request, name) for (_, name), lines in sections]
    # Nothing shows which of its neighbours a comment between two tables is about.
    remarks = [remark for table in tables for remark in table.remarks]
    for table in tables:
        table.remarks = list(remarks)
    return [table for table in tables if table.name or len(table.places)] or tables  # no preamble


def _is_mostly_known(header: Header, request: Request) -> bool:
    """Prose may name a column or two, but not every other word of it does."""
    known = sum(request.role(heading) is not None for heading in header.headings)
    return header.delimiter != SPACES or 2 * known > header.width


def _load_section(lines: Iterator[Line], request: Request, name: str) -> RawTable:
    top = list(islice(lines, _HEADER_SEARCH_LINES))
    header = find_header(top, request.role)
    if request.places and (not header or is_legend(header, top, max(request.places) + 1)):
        header = numbered_header(top) or header
    if header is None:
        return RawTable([], name=name, remarks=[text for _, text in top if is_comment(text)])
    above = [text for number, text in top if number < header.line[0]]
    loader = _Loader(header, above, request, name)
    body = chain(loader.take_units([line for line in top if line[0] > header.line[0]]), lines)
    while block := list(islice(body, _BLOCK_LINES)):
        loader.add(block)
    return loader.finish()


class _Loader:
    def __init__(self, header: Header, above: list[str], request: Request, name: str) -> None:
        self.header = header
        self.table = RawTable([*map(to_label, header.headings)], place_word="line", name=name)
        for match in filter(None, map(_VIZIER_COLUMN.fullmatch, above)):
            if match[1] in header.headings:
                about = f"{match[3] or ''} {match[2]}".lower()
                self.table.about[header.headings.index(match[1])] = about
        self.table.remarks = [text for text in above if not _VIZIER_COLUMN.fullmatch(text)]
        if not all(is_comment(text) or is_decoration(text) for text in above):
            self.table.notes.append(
                f"the header is on line {header.line[0]}; the lines above it were skipped"
            )
        roles = request.roles(self.table)
        self.table.labels = {column: [] for column, kind in roles.items() if kind == "label"}
        self.parts: dict[int, list[Numbers]] = {
            column: [to_numbers([], ".")] for column, kind in roles.items() if kind == "number"
        }
        self.places: list[int] = []
        self.skipped: dict[str, list[int]] = {_COMMENTED_OUT: [], _PROSE: []}
        self.mark = ""

    def take_units(self, lines: list[Line]) -> list[Line]:
        """Reads the row of units, if one follows the header; returns the lines that remain."""
        for index, (_, text) in enumerate(lines):
            if is_decoration(text):
                continue
            text, spaced = uncomment(text), self.header.delimiter == SPACES
            cells = _WORD.findall(text) if spaced else split(text, self.header.delimiter)
            cells = [cell.strip() for cell in cells]
            if len(cells) > 3 and cells == [str(n + 1) for n in range(self.header.width)]:
                return self.take_units(lines[index + 1 :])  # the columns' numbers
            enough = max(1, min(2, sum(map(bool, cells))))
            has_data = any(is_number(cell) and not _is_equinox(cell) for cell in cells)
            if has_data or sum(_is_unit(cell) or _is_equinox(cell) for cell in cells) < enough:
                break
            units = dict(enumerate(cells))
            rest = [c for c in range(self.header.width) if c not in self.table.labels]
            if len(cells) == len(rest) and _is_unit(cells[0]):  # none is written for the names
                units = dict(zip(rest, cells, strict=True))
            elif spaced and len(cells) != self.header.width:
                units = self._units_by_position(text)
            for column, cell in units.items():
                if _is_equinox(cell):
                    self.table.declared[column] = [f"frame = {cell}"]
            self.table.remarks.append(text)
            self.table.units |= {
                column: cell
                for column, cell in units.items()
                if (key(cell) or "°" in cell) and not names_a_frame(cell)
            }
            rest_of_lines = lines[index + 1 :]  # units and equinoxes may have a row each
            both = self.table.units and self.table.declared
            return rest_of_lines if both else self.take_units(rest_of_lines)
        return lines

    def _units_by_position(self, text: str) -> dict[int, str]:
        """A unit serves the headings that it stands under, or else the nearest."""
        spans = [word.span() for word in _HEADING.finditer(uncomment(self.header.line[1]))]
        units: dict[int, str] = {}
        for word in _WORD.finditer(text):
            gaps = [max(start - word.end(), word.start() - end, -1) for start, end in spans]
            if _is_unit(word[0]) or word[0][0] in "([":
                units |= {column: word[0] for column, gap in enumerate(gaps) if gap == min(gaps)}
        return units

    def add(self, block: list[Line]) -> None:
        rows = []
        for number, cells, fits in split_rows(self._data_lines(block), self.header):
            if fits or any(is_number(cell) or re.search(r"\d[.,]\d", cell) for cell in cells):
                rows.append(self._checked(number, cells, fits))
            else:
                self.skipped[_PROSE].append(number)
                self._remark(" ".join(cells))
        if rows and not self.mark:
            self.mark = decimal_mark(row[column] for row in rows[:2000] for column in self.parts)
        for column, parts in self.parts.items():
            parts.append(to_numbers([row[column] for row in rows], self.mark))
        for column, labels in self.table.labels.items():
            labels.extend(to_label(row[column]) for row in rows)

    def _data_lines(self, block: list[Line]) -> list[Line]:
        data = []
        for number, text in block:
            if is_comment(text):
                cells = split(uncomment(text), self.header.delimiter)
                if len(cells) >= self.header.width and sum(map(is_number, cells)) >= 2:
                    self.skipped[_COMMENTED_OUT].append(number)
                else:
                    self._remark(text)
            elif not is_decoration(text) and text != self.header.line[1]:
                data.append((number, text))
        return data

    def _remark(self, text: str) -> None:
        if len(self.table.remarks) < _MOST_REMARKS:
            self.table.remarks.append(text)

    def _checked(self, number: int, cells: list[str], fits: bool) -> list[str]:
        """The row's cells; only its labels if the numbers cannot be trusted."""
        width, row = self.header.width, len(self.places)
        self.places.append(number)
        if not fits:
            self._remark(" ".join(cells))  # it may be a footnote
            self.table.broken[row] = (
                f"the cells do not match the {width} columns of the header (mark blank cells, "
                "and put quotes around text that holds the separator)"
            )
        elif cells[0].strip().lower() in _SUMMARY_WORDS:
            self.table.broken[row] = "it is a spreadsheet's summary row"
        else:
            return cells
        padded = cells + [""] * width
        return [padded[column] if column in self.table.labels else "" for column in range(width)]

    def finish(self) -> RawTable:
        table = self.table
        table.numbers = {column: Numbers.join(parts) for column, parts in self.parts.items()}
        table.places = np.array(self.places, dtype=np.int64)
        if self.mark == ",":
            table.notes.append("the numbers have decimal commas")
        for what, numbers in self.skipped.items():
            if numbers:
                table.notes.append(
                    f"{what} were skipped: {len(numbers)}, the first on line {numbers[0]}"
                )
        return table


def _is_equinox(cell: str) -> bool:
    return names_a_frame(cell) and re.search(r"(?i)\d|icrs", cell) is not None


def _is_unit(cell: str) -> bool:
    """Whether the cell names a unit of a kind that these tables hold; `a` and `N` are units too."""
    unit = parse_unit(cell) if cell else None
    kinds = ("deg", "kpc", "km/s", "mas/yr", "mag")
    return unit is not None and any(unit.is_equivalent(kind) for kind in kinds)
