"""What a file declares beside its numbers: codes for missing values, limits, and lost rows.

Every format hands over its keywords and comments as lines of text, "key = value" for a keyword.
"""

import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from astropy.coordinates import BaseCoordinateFrame
from astropy.time import Time

from .cells import RawTable, plain_text, to_numbers
from .fields import key

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_ABSENT = r"missing|unknown|undefined|unavailable|null|no (?:data|value|measurement)"
_ABSENT += r"|not (?:measured|available|known|determined)"
_NULL_KEYWORD = re.compile(
    r"\W*_?(?:t?null|nulls|missing|blank|fill|bad|na|no.?data)(?:[ _]?(?:values?|val|data))?"
    r"\s*[:=]\s*['\"]?([^\s'\"]+)['\"]?\s*"
)
_NULLS_IN_DESCRIPTIONS = [
    re.compile(rf"\?\s?=\s?({_NUMBER}|\S+)"),  # the CDS's own notation
    re.compile(rf"(?<![\w.+-])({_NUMBER})\s*(?:=|:|if|when|means|indicates|for)\s*(?:{_ABSENT})"),
    re.compile(rf"(?:{_ABSENT})(?: values?)?\s*(?:=|(?:is|are) (?:set to|given as))\s*({_NUMBER})"),
]
_FLAG = re.compile(r"(?:l|f|n|lim|limit)_(.+)|(.+?)[_ ](?:l|lim|limit|flag|is_?limit)", re.I)
_LIMIT = re.compile(r"[<>≤≥≲≳].?|(upper|lower)( limit)?|[ul]l|[lg][te]")
_YES = ("1", "-1", "1.0", "-1.0", "true", "t", "y", "yes", "u", "l")
_CUT_SHORT = re.compile(r"query_status\W+(?:overflow|error)|truncated result|result truncated")


def keyword_lines(meta: Mapping[Any, Any]) -> Iterator[str]:
    """The keywords and comments of a table or a column, from any depth of its metadata."""
    for name, entry in meta.items():
        if isinstance(entry, Mapping) and "value" in entry:  # IPAC's
            entry = entry["value"]
        if str(name).startswith("__") or name == "report":  # astropy's own, and ours
            continue
        if isinstance(entry, Mapping):
            yield from keyword_lines(entry)
            continue
        for item in entry if isinstance(entry, list | tuple) else [entry]:
            item = item.decode(errors="replace") if isinstance(item, bytes) else item
            if isinstance(item, BaseCoordinateFrame):
                item = f"{item.name} {getattr(item, 'equinox', '')}"
            if isinstance(item, np.ndarray) and item.size == 1:
                item = item.flat[0]
            if isinstance(item, str | Real | Time):
                yield str(item) if name == "comments" else f"{name} = {item}"


def blank_nulls(raw: RawTable) -> None:
    """Blanks the cells that hold a declared code, which is compared as a number if it is one."""
    everywhere = _null_keywords(raw.remarks)
    for column, numbers in raw.numbers.items():
        about = plain_text(raw.about.get(column, ""))
        codes = everywhere + _null_keywords(raw.declared.get(column, []))
        codes += [code for pattern in _NULLS_IN_DESCRIPTIONS for code in pattern.findall(about)]
        if not codes:
            continue
        with np.errstate(over="ignore"):  # the column or the code may be in single precision
            singles = to_numbers(codes, ".").values.astype(np.float32)
            numbers.values[np.isin(numbers.values.astype(np.float32), singles)] = np.nan
        numbers.unreadable = {
            row: text for row, text in numbers.unreadable.items() if plain_text(text) not in codes
        }


def _null_keywords(lines: list[str]) -> list[str]:
    return [match[1] for line in lines if (match := _NULL_KEYWORD.fullmatch(plain_text(line)))]


def flag_columns(raw: RawTable) -> dict[int, int]:
    """The columns that may flag limits, as l_Dist does for Dist, and the column that each flags."""
    matches = {flag: m for flag, text in enumerate(raw.headings) if (m := _FLAG.fullmatch(text))}
    if not matches:
        return {}
    places = {found: column for column, found in enumerate(raw.keys)}
    places |= {key(heading): column for column, heading in enumerate(raw.headings)}
    flagged = {flag: key(match[1] or match[2]) for flag, match in matches.items()}
    return {flag: places[found] for flag, found in flagged.items() if found and found in places}


def limits(raw: RawTable, column: int) -> Iterator[tuple[str, dict[int, str]]]:
    """The heading of each flag of a column, and what it holds in the rows that are only limits."""
    for flag, flagged in flag_columns(raw).items():
        if flagged == column and flag in raw.labels:
            heading, cells = raw.headings[flag], raw.labels[flag]
            only_limits = re.search(r"(?i)^l_|^lim|lim(it)?$", heading)
            marks = {
                cell
                for cell in set(cells)
                if _LIMIT.fullmatch(cell.lower()) or (only_limits and cell.lower() in _YES)
            }
            yield heading, {row: cell for row, cell in enumerate(cells) if cell in marks}


def lost_rows(raw: RawTable) -> list[str]:
    """A warning if the archive says that it did not send every row."""
    said = (" ".join(line.split()) for line in raw.remarks if _CUT_SHORT.search(line.lower()))
    return [
        f"the archive did not send every row ({line.strip('# ')[:100]}); repeat the query with a "
        "higher limit on rows (MAXREC), or in parts"
        for line in list(said)[:1]
    ]
