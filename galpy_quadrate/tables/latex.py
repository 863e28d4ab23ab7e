"""Reduces a LaTeX table to tab-separated lines. astropy would take its row of units for data."""

import re
from collections.abc import Iterable, Iterator

SIGN = re.compile(r"\\begin\{(deluxetable|tabular|longtable)")

_END_OF_ROW = re.compile(r"\\\\|\\startdata|\\enddata|\\end\{")
_REPLACEMENTS = [
    (r"(?<!\\)%.*", ""),
    (r".*\\begin\{\w+\*?\}(\[\w*\])?(\{[^&]*?\})?|.*\\tablehead|\\tablenotemark\{\w*\}", ""),
    (r"\^?\{?\\(circ|degr|arcdeg)\b\}?", "deg"),
    (r"\\(alpha|delta|mu|phi|pm|varpi|cos)(?![a-z])", r"\1"),
    (r"\\(odot|sun)\b", "sun"),
    (r"\\ell\b", "l"),
    (r"\\[,;! ]|~", " "),
    (r"\\[a-zA-Z]+|[{}$]|\\(?=_)", ""),
]


def plain_lines(lines: Iterable[str]) -> Iterator[str]:
    """One line for each, so that they keep their numbers: a row stands where it ends."""
    row = ""
    for line in lines:
        *ended, rest = _END_OF_ROW.split(line)
        rows = []
        for part in ended:
            rows.append(row + _plain(part))
            row = ""
        rest = _plain(rest)
        row += rest if "&" in row + rest else ""
        yield from [text.replace("&", "\t") for text in rows if "&" in text] or [""]
    yield row.replace("&", "\t")


def _plain(text: str) -> str:
    for pattern, replacement in _REPLACEMENTS:
        text = re.sub(pattern, replacement, text.replace("\t", " "))
    return text
