"""Loads a text table in blocks of lines, keeping only the columns that have a role."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from .cells import Numbers, RawTable, Role, decimal_mark, is_number, to_label, to_numbers
from .fields import key, parse_unit
from .header import (
    Header,
    Line,
    find_header,
    is_comment,
    is_decoration,
    split,
    split_rows,
    uncomment,
)

_HEADER_SEARCH_LINES = 2000
_BLOCK_LINES = 20000
_SUMMARY_WORDS = {"total", "totals", "sum", "mean", "average"}


def load_text(texts: Iterator[str], role: Role) -> RawTable | None:
    """The table in these lines, or None if no line reads as its header."""
    lines = enumerate(texts, start=1)
    top = list(islice(lines, _HEADER_SEARCH_LINES))
    header = find_header(top, role)
    if header is None:
        return None
    loader = _Loader(header, role)
    loader.note_titles(top[: header.line[0] - 1])
    body = chain(loader.take_units(top[header.line[0] :]), lines)
    while block := list(islice(body, _BLOCK_LINES)):
        loader.add(block)
    return loader.finish()


class _Loader:
    def __init__(self, header: Header, role: Role) -> None:
        self.header = header
        self.table = RawTable([to_label(heading) for heading in header.headings], place_word="line")
        roles = dict(enumerate(map(role, header.headings)))
        self.table.labels = {column: [] for column, kind in roles.items() if kind == "label"}
        self.parts: dict[int, list[Numbers]] = {
            column: [to_numbers([], ".")] for column, kind in roles.items() if kind == "number"
        }
        self.places: list[int] = []
        self.commented_out: list[int] = []
        self.mark = ""

    def note_titles(self, lines: list[Line]) -> None:
        if any(not (is_comment(text) or is_decoration(text)) for _, text in lines):
            self.table.notes.append(
                f"the header is on line {self.header.line[0]}; the lines above it were skipped"
            )

    def take_units(self, lines: list[Line]) -> list[Line]:
        """Reads the row of units, if one follows the header; returns the lines that remain."""
        for index, (number, text) in enumerate(lines):
            if is_decoration(text):
                continue
            cells = [c.strip() for c in split(uncomment(text), self.header.delimiter)]
            if any(map(is_number, cells)) or sum(map(_is_unit, cells)) < 2:
                break
            if len(cells) < self.header.width or "".join(cells[self.header.width :]):
                raise ValueError(
                    f"line {number} looks like a row of units, but has {len(cells)} cells for "
                    f"{self.header.width} columns; give each column a unit or a dash"
                )
            self.table.units = {column: cell for column, cell in enumerate(cells) if key(cell)}
            self.table.units |= {column: cell for column, cell in enumerate(cells) if cell == "°"}
            return lines[index + 1 :]
        return lines

    def add(self, block: list[Line]) -> None:
        rows = [self._checked(*row) for row in split_rows(self._data_lines(block), self.header)]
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
                    self.commented_out.append(number)
            elif not is_decoration(text) and text != self.header.line[1]:
                data.append((number, text))
        return data

    def _checked(self, number: int, cells: list[str], fits: bool) -> list[str]:
        """The row's cells; only its labels if the numbers cannot be trusted."""
        width, row = self.header.width, len(self.places)
        self.places.append(number)
        if not fits:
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
        if self.commented_out:
            table.notes.append(
                f"rows that are commented out were skipped: {len(self.commented_out)}, "
                f"the first on line {self.commented_out[0]}"
            )
        return table


def _is_unit(cell: str) -> bool:
    """Whether the cell names a unit of a kind that these tables hold; `a` and `N` are units too."""
    unit = parse_unit(cell) if cell else None
    kinds = ("deg", "kpc", "km/s", "mas/yr", "mag")
    return unit is not None and any(unit.is_equivalent(kind) for kind in kinds)
