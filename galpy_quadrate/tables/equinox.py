"""Finds the system and the equinox that a table's ra and dec are in, and converts them to the ICRS.

A column's own heading and description come first, then the keywords of the table. Free text can
only raise a doubt. FK5 at J2000 counts as the ICRS, from which it differs by 0.03 arcseconds.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import coordinates
from astropy import units as u
from astropy.time import Time

from .cells import RawTable, plain_text

REMEDY = "say which it is with --equinox, such as B1950, J1975 or ICRS (in Python, equinox=)"
# Columns that state the frame in every row.
FRAME_KEYS = ("equinox", "radesys", "radecsys", "coosys", "coordsys", "frame", "epoch")

_FIRST_JULIAN = 1984  # by the FITS standard, an earlier equinox is FK4's unless it says otherwise
_ASTROMETRIC_EPOCHS = (1991.25, 2015.0, 2015.5, 2016.0, 2017.5)  # Hipparcos's and Gaia's
_YEAR = r"([bj]?) ?((?:1[89]|20)\d\d(?:\.\d*)?)(?![.+-]?\d)"
_KEYWORD = re.compile(
    r"\W*(equinox|epoch|radec?sys|coosys|(?:(?:ref|reference|coord|coordinates?|sky) ?)?frame"
    r"|(?:ref|reference|coord|coordinates?) ?sys(?:tem)?|system|coord(?:inate)?s)\s*[:=\t](.*)"
)
_NOT_EQUATORIAL = re.compile(r"\becl|galactic|\bgal\b|gappt|apparent|of date|geo app|az el|altaz")
_FRAME_WORD = re.compile(r"icr[sf]|fk[45]|\b[bj] ?\d{4}|\b1950\b|ecl|galactic|gappt|apparent")
_OF_DATE = re.compile(r"apparent (?:r\.?a|right|dec|pos|place|coord)|(?:equinox|equator) of date")
_ALREADY_CONVERTED = re.compile(r"\b(?:in)?to (?:the )?(?:equinox )?(?:icrs|j?2000|fk5)")
_IN_PROSE = re.compile(
    r"fk4|\bb ?1[89]\d\d(?![\d+-])|(?:\bra|dec|coord|position|ascension).{0,30}\(1950\)"
    r"|\b1950\.0\b"
    r"|equinox\W+(?:of )?[bj]?(?!2000)\d{4}"
    r"|\b(?:1950|1900) (?:coord|pos|equinox)|(?:epoch|r\.?a\.?|dec\.?)\W*1950\b"
)


@dataclass(frozen=True)
class Equinox:
    """An equatorial system other than the ICRS."""

    system: str  # "fk4", "fk4noeterms" or "fk5"
    year: float

    def __str__(self) -> str:
        return f"FK5 J{self.year:g}" if self.system == "fk5" else f"FK4 B{self.year:g}"

    def to_icrs(self, ra: Any, dec: Any) -> tuple[Any, Any]:
        """In degrees."""
        if self == ICRS:
            return ra, dec
        icrs = self._frame(ra * u.deg, dec * u.deg).transform_to(coordinates.ICRS())
        return icrs.ra.deg, icrs.dec.deg

    def turn(self, ra: Any, dec: Any) -> Any:
        """The position angle of this system's north at ICRS positions, in radians."""
        pole = self.to_icrs(0.0, 90.0) * u.deg
        return coordinates.position_angle(ra * u.deg, dec * u.deg, *pole).wrap_at("180d").rad

    def _frame(self, ra: Any, dec: Any) -> Any:
        # In TT, since astropy warns of a UTC before 1960.
        when = Time(self.year, format="jyear" if self.system == "fk5" else "byear", scale="tt")
        return coordinates.frame_transform_graph.lookup_name(self.system)(ra, dec, equinox=when)


ICRS = Equinox("fk5", 2000.0)


class Equinoxes:
    """The frame of each equatorial column of a table. `given` is the user's word for them all."""

    def __init__(self, raw: RawTable, given: str | float | None) -> None:
        self._raw, self._given = raw, None
        if given is not None:
            text = _words(str(given))
            named = re.fullmatch(rf"(icrs|fk[45])?\W*({_YEAR})?", text)
            self._given = _parsed(re.sub(_YEAR, r" equinox \g<0>", text)) if named else None
            if self._given is None:
                raise ValueError(f"the equinox must be like B1950, J1975 or ICRS, not {given!r}")

    def of(self, *columns: int, otherwise: Iterable[int] = ()) -> Equinox:
        """The frame that some columns share. If they name none, that of the columns `otherwise`."""
        if self._given is not None:
            return self._given
        names = " and ".join(repr(self._raw.headings[column]) for column in columns)
        own = " ; ".join(map(self._statement, columns))
        try:
            if found := _parsed(own):
                whole = self._of_the_table() if not re.search(_YEAR, own) else ""
                same_system = found != ICRS and found.system[:3] in whole
                return (same_system and _parsed(f"{own} ; {whole}")) or found
            if not (others := list(otherwise)):
                return _parsed(self._of_the_table()) or self._unless_in_doubt()
        except ValueError as doubt:
            raise self._raw.error(f"the frame of {names} {doubt}") from None
        return self.of(*others)

    def differ(self, first: int, second: int) -> bool:
        """Whether two columns are not known to be in one frame."""
        try:
            return self.of(first) != self.of(second) or self._own(first) != self._own(second)
        except ValueError:
            return True

    def stated(self, column: int) -> bool:
        """Whether a column says anything of its own frame."""
        try:
            return _parsed(self._statement(column)) is not None
        except ValueError:
            return True

    def _own(self, column: int) -> Equinox:
        return _parsed(self._statement(column)) or self.of(column)

    def _statement(self, column: int) -> str:
        """What a column says of its own frame, in words that `_parsed` takes."""
        raw = self._raw
        # A year in a heading is a frame's, but in a description it may be a reference's.
        heading = re.sub(r"(?<![\d.])(?=(?:1[89]|20)\d\d)", " ", _words(raw.headings[column]))
        heading = re.sub(r"(?<=[a-z])(?=fk[45]|icrs|[bj] \d{4})|(?<=fk[45])", " ", heading)
        about = _words(raw.about.get(column, ""))
        about = re.sub(
            r"\b(?:converted|precessed|transformed|computed|derived) from [^,;)]*", "", about
        )
        about = re.sub(r"\b(?:ngc|ic|hd|hr|abell) ?\d+", "", about)
        cited = r"(?<![\w.=])(?<!ascension \()(?<!declination \()(?<!equinox )(?<!epoch )"
        about = re.sub(cited + r"(?!1855|1875|1900|1950|2000)\d{4}[a-z]?\b", "", about)
        heading = re.sub(r"^(ra|dec?) ?50\b", r"\1 1950", heading)
        parts = [heading, about, "of date" * bool(_OF_DATE.search(f"{heading} {about}"))]
        parts[:2] = (_NOT_EQUATORIAL.sub("", part) for part in parts[:2])
        return " ; ".join([*parts, *_keywords(raw.declared.get(column, []))])

    def _of_the_table(self) -> str:
        raw, lines = self._raw, list(self._raw.remarks)
        for column, cells in raw.labels.items():
            if raw.keys[column] == "epoch":  # the equinox in a list of targets, else a date
                cells = [cell for cell in set(cells) if re.fullmatch(r"B?1950(\.0*)?", cell)]
            if raw.keys[column] in FRAME_KEYS:
                lines += [f"{raw.keys[column]} = {cell}" for cell in sorted(set(cells))[:20]]
        statements = _keywords(lines)
        # Another frame describes other columns, if an equatorial one is named too or there are any.
        equatorial = [text for text in statements if not re.search(r"ecl|gal", text)]
        others = any(re.search(r"lon|^s?g?l$|^sgl|lambda", found) for found in raw.keys)
        named = re.search(r"icrs|fk[45]", " ".join(equatorial))
        return " ; ".join(equatorial if others or named else statements)

    def _unless_in_doubt(self) -> Equinox:
        for line in map(_words, self._raw.remarks):
            found = _IN_PROSE.search(line) or _OF_DATE.search(line)
            if found and not _ALREADY_CONVERTED.search(line):
                quoted = line[max(found.start() - 40, 0) : found.end() + 20].strip("# ")
                raise ValueError(f"is not stated, and the file remarks {quoted!r}; {REMEDY}")
        return ICRS


def _words(text: str) -> str:
    return re.sub(r"[_${}]", " ", plain_text(text))


def _keywords(lines: Iterable[str]) -> list[str]:
    """What the keywords among these lines say of a frame."""
    statements = []
    for match in filter(None, (_KEYWORD.fullmatch(_words(line)) for line in lines)):
        name, value = match[1], match[2].partition(" / ")[0].strip(" '\"")
        dated = name in ("equinox", "epoch", "coosys")
        if not (dated or _FRAME_WORD.search(value)) or re.search(r"equatorial.*gal", value):
            continue  # "system" and "frame" have other meanings too
        if name == "coosys":  # VizieR puts an identifier first, and may put an epoch last
            value = re.sub(r"^.*:\t", "", value)
            value = re.sub(rf"(?<=fk[45] ){_YEAR}", r"equinox \g<0>", value)
        if _ALREADY_CONVERTED.search(value):
            value = "icrs"
        elif len(value.split()) > 3 and name != "coosys":  # a sentence, which may cite anything
            continue
        statements.append(f"{name} {value}" if name in ("equinox", "epoch") else value)
    return statements


def _parsed(text: str) -> Equinox | None:
    """The frame that some words name, if any. The error completes "the frame of a column ..."."""
    if other := _NOT_EQUATORIAL.search(text):
        word = re.match(r"\w*", text[other.end() :])
        raise ValueError(
            f"is declared as {other[0] + (word[0] if word else '')!r}, which is not converted; "
            f"give mean equatorial or Galactic coordinates, or if they are equatorial, {REMEDY}"
        )
    systems = set(re.findall(r"icr[sf]|fk[45]", text))
    text = re.sub(
        r"epoch (?:and|&) equinox|equinox (?:and|&|=) epoch|equinox, epoch", "equinox", text
    )
    epoch = rf"\bep(?:och)?\W*(?:of |is )?{_YEAR}"
    old_epochs = [year for _, year in re.findall(epoch, text) if float(year) < _FIRST_JULIAN]
    text = re.sub(epoch, "", text)
    years = {(mark, float(y)) for mark, y in re.findall(rf"\beq(?:uinox)?\W*(?:of )?{_YEAR}", text)}
    for mark, digits in re.findall(rf"(?<![\w.]){_YEAR}", text):
        year = float(digits)
        if year == 2000 or year < _FIRST_JULIAN or mark == "b":
            years.add((mark, year))
        elif not (years or systems - {"fk5"} or year in _ASTROMETRIC_EPOCHS):
            if not systems:
                raise ValueError(f"has the date {digits}, an equinox or only an epoch; {REMEDY}")
            years.add((mark, year))
    if not (systems or years):
        if old_epochs:
            raise ValueError(f"has the epoch {old_epochs[0]}, which may be its equinox; {REMEDY}")
        return None

    if systems & {"icrs", "icrf"}:  # it has no equinox, so a recent date can only be an epoch
        years = {(mark, year) for mark, year in years if year < _FIRST_JULIAN} | {("j", 2000.0)}
    systems = {"fk4" if name == "fk4" else "fk5" for name in systems}
    systems |= {"fk4" if mark == "b" else "fk5" for mark, _ in years if mark and not systems}
    dates = {year for _, year in years}
    if len(systems) > 1 or len(dates) > 1:
        stated = ", ".join([*sorted(map(str.upper, systems)), *(f"{y:g}" for y in sorted(dates))])
        raise ValueError(
            f"is stated in ways that differ ({stated}); if the rows differ, split the table, "
            f"and otherwise {REMEDY}"
        )
    system = systems.pop() if systems else "fk4" if min(dates) < _FIRST_JULIAN else "fk5"
    year = dates.pop() if dates else 1950.0 if system == "fk4" else 2000.0
    return Equinox(system + "noeterms" * bool(re.search(r"fk4\W*no\W*e", text)), year)


def rotated(east: Any, north: Any, turn: Any) -> tuple[Any, Any]:
    """A proper motion's components, where its own frame's north is at position angle `turn`."""
    motion = (north + 1j * east) * np.exp(1j * turn)
    return motion.imag, motion.real
