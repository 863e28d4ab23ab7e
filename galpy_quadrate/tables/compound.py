"""Makes one column of each quantity that a table spreads over several, or packs with another."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from .cells import Numbers, RawTable, decimal_mark, plain_text, to_numbers
from .fields import CENTRES, key, split_heading
from .header import shared_headings

# The keys of neighbouring columns, as in a journal's RAh RAm RAs DE- DEd DEm DEs.
_ANGLE_PARTS = {
    "rightascension": ("ra(h|hr|hours?)", "ra(m|min)", "ra(s|sec)"),
    "declination": ("dec?(d|deg)", "dec?(m|min|arcmin)", "dec?(s|sec|arcsec)"),
}
_SIGN = re.compile(r"dec?[_ ]?(-|sign|sgn)", re.IGNORECASE)
_POSITION = re.compile(r"coord(\d|s|inates)?|radec(j2000)?")
_N = r"\d*[.,]?\d+(?:e[+-]?\d+)?"
_WITH_ERRORS = re.compile(
    rf"([+-]?{_N})\s*(?:(?:±|pm|\+/?-|\+or-|\((?=\d*\.))\s*({_N})\)?"
    rf"|[\^{{]*\+({_N})[\s}}_/{{]*-({_N})}}?|_\{{?-({_N})[\s}}^{{]*\+({_N})}}?)"
)


Role = Callable[[str], str | None]  # of a heading: "number", "label" or None


def part_roles(raw: RawTable, role: Role) -> dict[int, str]:
    """How to load the columns that `unpack` needs."""
    roles = {column: "number" for parts in _angle_parts(raw).values() for column in parts}
    signs = [column for column, heading in enumerate(raw.headings) if _SIGN.fullmatch(heading)]
    roles |= {end: "number" for ends in _intervals(raw, role).values() for end in ends}
    return roles | dict.fromkeys([*signs, *_pairs(raw), *_shared(raw, role)], "label")


def unpack(raw: RawTable, role: Role) -> None:
    for column, headings in _shared(raw, role).items():
        if column in raw.labels:
            _split_shared(raw, column, headings)
    for column, ends in _intervals(raw, role).items():
        if raw.numbers.keys() >= {column, *ends}:
            _errors_from_interval(raw, column, ends)
    for name, parts in _angle_parts(raw).items():
        if all(column in raw.numbers for column in parts):
            _join_angle(raw, name, parts)
    for column, names in _pairs(raw).items():
        if column in raw.labels:
            _split_pair(raw, column, names)
    for column in [column for column, numbers in raw.numbers.items() if numbers.unreadable]:
        _split_errors(raw, column)
    if "coord1" in raw.keys and "radvel" in raw.keys:  # SIMBAD's
        raw.about[raw.keys.index("radvel")] = " heliocentric"


def _angle_parts(raw: RawTable) -> dict[str, list[int]]:
    keys, found = [*map(key, raw.headings), "", ""], {}
    for name, patterns in _ANGLE_PARTS.items():
        for first in range(len(raw.headings)):
            whole, minutes, seconds = map(re.fullmatch, patterns, keys[first : first + 3])
            if whole and minutes:
                found[name] = [*range(first, first + 2 + bool(seconds))]
    return found


def _join_angle(raw: RawTable, name: str, columns: Sequence[int]) -> None:
    parts = [raw.numbers.pop(column) for column in columns]
    size = sum(np.abs(part.values) / 60**place for place, part in enumerate(parts))
    negative = np.any([np.signbit(part.values) for part in parts], axis=0)  # -00 as well
    if (sign := columns[0] - 1) in raw.labels and _SIGN.fullmatch(raw.headings[sign]):
        negative |= np.isin([*map(plain_text, raw.labels.pop(sign))], ("-", "-1"))
        columns = [sign, *columns]
    raw.unpacked.update(columns)
    angle = Numbers(np.where(negative, -size, size))
    heading = " ".join(raw.headings[column] for column in columns)
    raw.add(heading, name, angle, "deg" if name == "declination" else "hourangle", columns)


def _pairs(raw: RawTable) -> dict[int, tuple[str, str]]:
    """The columns that may hold two numbers a cell, as SIMBAD's do, and the keys of those."""
    pairs = {}
    for column, (heading, found) in enumerate(zip(raw.headings, raw.keys, strict=True)):
        if _POSITION.fullmatch(found) and not re.search(r"(?i)fk4|1950|ecl|sgal", heading):
            galactic = "gal" in heading.lower()
            pairs[column] = ("gall", "galb") if galactic else ("rightascension", "declination")
        elif found in ("pm", "propermotion", "propermotions") and "pmra" not in raw.keys:
            pairs[column] = ("pmra", "pmdec")
    return pairs


def _split_pair(raw: RawTable, column: int, names: tuple[str, str]) -> None:
    halves = []
    for cell in raw.labels.pop(column):
        words = re.sub(r"(?<=[\ds])(?=[+-])|,\s", " ", plain_text(cell)).split()
        signed = [place for place, word in enumerate(words) if place and word[0] in "+-"]
        cut = signed[0] if signed else len(words) // 2
        halves.append((" ".join(words[:cut]), " ".join(words[cut:])))
    if not any(first for first, _ in halves):  # one number a cell, such as a total proper motion
        return
    raw.unpacked.add(column)
    heading = raw.headings[column]
    unit = (raw.units.get(column) or split_heading(heading)[1]) if names[0] == "pmra" else ""
    for name, cells, half in zip(names, zip(*halves, strict=True), ("1st", "2nd"), strict=True):
        raw.add(f"{heading}, {half} half", name, to_numbers(cells, "."), unit or "-", [column])


def _shared(raw: RawTable, role: Role) -> dict[int, list[str]]:
    """The columns that hold several, with the headings of those."""
    found = {column: shared_headings(text, role) for column, text in enumerate(raw.headings)}
    return {column: words for column, words in found.items() if words and column not in _pairs(raw)}


def _split_shared(raw: RawTable, column: int, headings: list[str]) -> None:
    count, rows = len(headings), []
    is_position = count == 2 and key(headings[0]).startswith("ra")
    for cell in raw.labels.pop(column):
        words = re.sub(r"(?<=\d)(?=[+-])", " ", plain_text(cell)).split()
        if is_position and len(words) == 6:  # sexagesimal
            words = [" ".join(words[:3]), " ".join(words[3:])]
        # With a part left blank there is no telling whose the others are.
        rows.append(words if len(words) == count else [cell and f"{cell} (shared)"] * count)
    if all(row[0].endswith("(shared)") or not row[0] for row in rows):
        return
    units = raw.units.get(column, "").split()
    units = units if len(units) == count else [" ".join(units)] * count
    raw.unpacked.add(column)
    for heading, cells, unit in zip(headings, zip(*rows, strict=True), units, strict=True):
        raw.add(heading, split_heading(heading)[0], to_numbers(cells, "."), unit, [column])


def _intervals(raw: RawTable, role: Role) -> dict[int, list[int]]:
    """The columns that have their 16th and 84th percentiles beside them, as dist50 has dist16."""
    places, found = {name: column for column, name in enumerate(raw.keys)}, {}
    for name, column in places.items():
        stem = re.sub(rf"({'|'.join(CENTRES)})$", "", name)
        for mark in ("", "p", "q"):
            ends = [places.get(f"{stem}{mark}{percent}", -1) for percent in (16, 84)]
            if min(ends) >= 0 and role(raw.headings[column]) == "number":
                found[column] = ends
    return found


def _errors_from_interval(raw: RawTable, column: int, ends: list[int]) -> None:
    for side, sign, end in zip(("em", "ep"), (-1, 1), ends, strict=True):
        errors = Numbers(sign * (raw.numbers[end].values - raw.numbers[column].values))
        heading = f"{raw.headings[end]} less {raw.headings[column]}"
        raw.add(heading, raw.keys[column] + side, errors, "-")
        raw.unpacked.update([end, len(raw.keys) - 1])


def _split_errors(raw: RawTable, column: int) -> None:
    """Reads cells such as 2.0 ± 0.1, 2.0 (0.1) and 2.0^{+0.2}_{-0.1}."""
    numbers = raw.numbers[column]
    matches = {row: _WITH_ERRORS.fullmatch(plain_text(t)) for row, t in numbers.unreadable.items()}
    found = {
        row: (match[1], match[2] or match[4] or match[5], match[2] or match[3] or match[6])
        for row, match in matches.items()
        if match
    }
    if not found:
        return
    cells = [cell for three in found.values() for cell in three]
    table = np.full((len(numbers.values), 3), np.nan)
    table[list(found)] = to_numbers(cells, decimal_mark(cells)).values.reshape(-1, 3)
    numbers.values[list(found)] = table[list(found), 0]
    numbers.unreadable = {row: text for row, text in numbers.unreadable.items() if row not in found}
    for side, errors in (("em", table[:, 1]), ("ep", table[:, 2])):
        raw.add(f"{raw.headings[column]}, {side}", raw.keys[column] + side, Numbers(errors), "-")
        raw.unpacked.add(len(raw.keys) - 1)
