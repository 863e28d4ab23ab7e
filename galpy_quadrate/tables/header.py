"""Finds the header of a text table and cuts its lines into cells."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .cells import is_number

Line = tuple[int, str]  # its number in the file, and its text

SPACES = " "
_DELIMITERS = (",", ";", "\t", "|", SPACES)
_MOST_LINES_IN_A_ROW = 5
# Rulers, code fences, bare separators, the types in an RDB file, and a journal's (1) (2) (3).
_DECORATION = re.compile(
    r"[-=+:|,;\"\s]*|```\w*\s*|(?:\d*[NS]\t)+\d*[NS]|[#|\s]*(?:[(\[]\d+[)\]][|,;\s]*){2,}"
)
# A spreadsheet's #N/A or #DIV/0! in the first column does not start a comment.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//)+")
_OVERFLOW = re.compile(r"\*{3,}")
_DETACHED_UNIT = re.compile(r"\s+(?=[(\[])|\s+(?=[^()\[\]]*[)\]])")


@dataclass(frozen=True)
class Header:
    line: Line
    delimiter: str
    headings: list[str]

    @property
    def width(self) -> int:
        return len(self.headings)


def is_decoration(text: str) -> bool:
    return _DECORATION.fullmatch(text) is not None


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def uncomment(text: str) -> str:
    """The line with spaces for its comment sign, so that it stays aligned."""
    match = _COMMENT.match(text)
    return " " * match.end() + text[match.end() :] if match else text


def split(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.split() if delimiter == SPACES else text.split(delimiter)
    if delimiter == SPACES:
        text = text.replace("\t", " ").strip()
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [text]


def _headings(text: str, delimiter: str) -> list[str]:
    text = uncomment(text)
    if delimiter == SPACES and '"' not in text:
        text = _DETACHED_UNIT.sub("_", text.strip())
    headings = [cell.strip() for cell in split(text, delimiter)]
    while headings and not headings[-1]:
        headings.pop()
    return headings


def find_header(lines: Sequence[Line], role: Callable[[str], object]) -> Header | None:
    """The line above the data that best names their columns, commented out or not."""
    best, best_rank = None, (False, 0, False)
    lines = [line for line in lines if not is_decoration(line[1])]
    data = [line for line in lines if not is_comment(line[1])]
    for number, text in lines:
        if best and best_rank[0] and not is_comment(text) and _has_numbers(text, best.delimiter):
            break
        for delimiter in _DELIMITERS:
            headings = _headings(text, delimiter)
            known = sum(role(heading) is not None for heading in headings)
            if delimiter == "|" and len(headings) > 2:  # VizieR may put several between two bars
                known += sum(len(shared_headings(heading, role)) for heading in headings)
            if known < 2 or (delimiter == SPACES and any(map(is_number, headings))):
                continue
            below = [row for place, row in data if place > number][:20]
            fits = any(_fits(split(row, delimiter), len(headings)) for row in below)
            rank = (fits, known, not is_comment(text))
            if rank > best_rank or (rank == best_rank and best and number > best.line[0]):
                if best and _holds_data(data, best, number):
                    return best
                best, best_rank = Header((number, text), delimiter, headings), rank
    return best


def shared_headings(heading: str, role: Callable[[str], object]) -> list[str]:
    """The headings that share one cell, as "RAdeg DEdeg" do; none if it is a single heading."""
    words = heading.split()
    each = all(len(word) > 1 and role(word) == "number" for word in words)
    return words if len(words) > 1 and each and not role(heading) else []


def is_legend(header: Header, lines: Sequence[Line], width: int) -> bool:
    """Whether a comment only explains some columns, of which there are at least `width`."""
    below = [text for number, text in lines if number > header.line[0] and not is_comment(text)]
    fits = any(_fits(split(text, header.delimiter), header.width) for text in below[:20])
    aligned = header.delimiter == SPACES and header.width >= width  # its cells may be blank
    return is_comment(header.line[1]) and not (fits or aligned)


def numbered_header(lines: Sequence[Line]) -> Header | None:
    """col1, col2, ... above the first row of numbers."""
    for number, text in lines:
        delimiter = max(_DELIMITERS, key=lambda mark: sum(map(is_number, split(text, mark))))
        if not is_comment(text) and _has_numbers(text, delimiter):
            headings = [f"col{place + 1}" for place in range(len(split(text, delimiter)))]
            return Header((number - 1, ""), delimiter, headings)
    return None


def _has_numbers(text: str, delimiter: str) -> bool:
    return sum(map(is_number, split(text, delimiter))) >= 2


def _holds_data(data: Sequence[Line], header: Header, end: int) -> bool:
    """Whether an uncommented header already has rows of data above the line `end`."""
    start, text = header.line
    rows = (row for place, row in data if start < place < end)
    return not is_comment(text) and any(
        _has_numbers(row, header.delimiter) and _fits(split(row, header.delimiter), header.width)
        for row in rows
    )


def _fits(cells: list[str], width: int) -> bool:
    return len(cells) == width or (len(cells) > width and not "".join(cells[width:]).strip())


def split_rows(lines: Sequence[Line], header: Header) -> Iterator[tuple[int, list[str], bool]]:
    """Each row's line number and cells, and whether they match the header in number."""
    spans = _aligned_spans(lines, header) if header.delimiter == SPACES else None
    index = 0
    while index < len(lines):
        number, text = lines[index]
        used = 1
        if spans:
            cells = [text[start:end].strip().strip('"') for start, end in spans]
        elif text.count('"') % 2:
            cells, used = _row_with_open_quote(lines[index : index + _MOST_LINES_IN_A_ROW], header)
        else:
            cells = split(text, header.delimiter)
        yield number, cells, _fits(cells, header.width)
        index += used


def _row_with_open_quote(lines: Sequence[Line], header: Header) -> tuple[list[str], int]:
    """A quoted cell may hold line breaks, but a stray quote must not swallow the rows below."""
    for count in range(2, len(lines) + 1):
        text = " ".join(text for _, text in lines[:count])
        if text.count('"') % 2 == 0:
            cells = split(text, header.delimiter)
            alone = split(lines[0][1].replace('"', ""), header.delimiter)
            if _fits(cells, header.width) and not _fits(alone, header.width):
                return cells, count
            break
    return split(lines[0][1].replace('"', ""), header.delimiter), 1


def _aligned_spans(lines: Sequence[Line], header: Header) -> list[tuple[int, int]] | None:
    """The columns of a fixed-width table, where position tells blank cells from spaces in names."""
    if all(len(split(text, SPACES)) == header.width for _, text in lines):
        return None
    # Fortran fills a field that overflows with asterisks, which would bridge the gaps.
    texts = [_OVERFLOW.sub(lambda stars: " " * len(stars[0]), text) for _, text in lines]
    if any("\t" in text for text in texts) or max(map(len, texts)) > 4000:
        return None
    heading = uncomment(header.line[1])
    spans: list[tuple[int, int]] = []
    for start, end in _filled_spans([heading, *texts]):
        second_word = spans and start == spans[-1][1] + 1 and not heading[start:end].strip()
        spans.append((spans.pop()[0] if second_word else start, end))
    if len(spans) == header.width and all(heading[start:end].strip() for start, end in spans):
        return spans
    spans = _filled_spans(texts)  # the header may not line up with its columns
    return spans if len(spans) == header.width else None


def _filled_spans(texts: list[str]) -> list[tuple[int, int]]:
    codes = np.array(texts).view(np.uint32).reshape(len(texts), -1)
    filled = (codes > ord(" ")).any(axis=0)
    edges = np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2)
    return [(start, end) for start, end in edges.tolist()]
