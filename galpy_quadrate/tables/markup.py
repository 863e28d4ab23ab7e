"""Reduces LaTeX and HTML tables to tab-separated lines. astropy misreads their rows of units."""

import re
from collections.abc import Iterable, Iterator

LATEX = re.compile(r"\\begin\{(deluxetable|tabular|longtable)")
HTML = re.compile(r"(?is)\A(?!\s*# %ECSV|.*<(\w+:)?VOTABLE).*<table[\s>]")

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


def latex_lines(lines: Iterable[str]) -> Iterator[str]:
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


def html_tables(lines: Iterable[str]) -> Iterator[list[str]]:
    """The lines of each table on a page, one for each row."""
    from bs4 import BeautifulSoup

    # Without a mark, the footnote in 2.0<sup>1</sup> would become a digit.
    page = BeautifulSoup(re.sub(r"(?i)<sup\b", "^<sup", " ".join(lines)), "html.parser")
    for table in page("table"):
        rows = [
            [" ".join(cell.get_text().split()) for cell in row(["td", "th"], recursive=False)]
            for row in table("tr")
        ]
        if len(rows) > 1 and rows[1] and rows[0][:1] == [""] and not any(rows[1][1:]):
            rows[0][0] = rows.pop(1)[0]  # pandas heads its index in a row of its own
        if not table.find("table"):  # else it only lays out the page
            yield ["\t".join(row) for row in rows]


def html_prose(lines: Iterable[str]) -> list[str]:
    """The text of a page that is in no row of a table, such as captions."""
    outside = re.sub(r"(?is)<(tr|script|style)\b.*?</\1>", "", " ".join(lines))
    return [text for text in re.split(r"<[^>]*>", outside) if text.strip()]


def _plain(text: str) -> str:
    for pattern, replacement in _REPLACEMENTS:
        text = re.sub(pattern, replacement, text.replace("\t", " "))
    return text
