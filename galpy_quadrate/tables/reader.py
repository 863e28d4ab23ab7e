"""The one reader: the quantities in any table, in standard units, with an account of the rest."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord

from ..core import Array
from .astropy_tables import load_table
from .cells import RawTable
from .columns import Columns, alternatives
from .compound import unpack
from .crosschecks import crosscheck
from .declarations import blank_nulls, limits, lost_rows
from .equinox import ICRS, Equinox, rotated
from .fields import (
    ALTERNATIVES,
    EQUATORIAL,
    FIELDS,
    LOOSE_SPELLINGS,
    UNLABELLED_VELOCITIES,
    VELOCITIES,
    is_missing_code,
    key,
    parse_unit,
    tainted,
)
from .files import load_file
from .report import Report
from .request import VALUE_KEYS, ColumnChoices, Request, UnitChoices, checked

_NO_QUANTITY = re.compile(r"err|^e_|sig|disp|flag|ref|unc|corr|qual|width", re.IGNORECASE)
_ROWS_LISTED = 8
_MOST_TURN = 5.0  # degrees by which axes may turn before it matters to the errors along them


@dataclass(frozen=True)
class Errors:
    """One-sigma errors below and above a column's values; NaN where the table has none."""

    lower: Array
    upper: Array


class Reader:
    """The quantities of `FIELDS` in a file or a table.

    `columns` maps a quantity to its heading, or to None to ignore it, and `units` maps a quantity
    or a heading to its unit. `table_name` chooses among the tables of a file, and the quantities
    in `trust` are taken however absurd they look. `equinox` is that of ra and dec, in place of the
    one that the table declares. `report` grows as columns are asked for.
    """

    def __init__(
        self,
        source: Any,
        columns: ColumnChoices | None = None,
        units: UnitChoices | None = None,
        *,
        table_name: str | int | None = None,
        trust: Iterable[str] = (),
        equinox: str | float | None = None,
        extra_columns: Iterable[str] = (),
        progress: bool = True,
    ) -> None:
        request = Request(columns, extra_columns)
        self._trusted = {checked(field) for field in ([trust] if isinstance(trust, str) else trust)}
        if isinstance(source, str | os.PathLike):
            tables = load_file(Path(source), request, progress)
        else:
            tables = [load_table(source, request)]
        for table in tables:
            blank_nulls(table)
            unpack(table, request.role)
        self._raw, doubts = _choose(tables, request, table_name)
        self.error = self._raw.error
        if not len(self):
            raise self.error("there are no rows below the header")

        self._columns = Columns(self._raw, request.choices, units or {}, equinox)
        doubts += lost_rows(self._raw)
        self._used: set[int] = set()
        rows = f"{len(self)} row{'s' * (len(self) > 1)}"
        self.report = Report(f"{self._raw.title} ({rows})", notes=self._raw.notes, problems=doubts)
        self.faulty = np.zeros(len(self), dtype=bool)  # rows that a problem already names
        self.names: list[str] | None = None
        if (column := self._columns.of("name")) in self._raw.labels:
            self.names = self._raw.labels[column]
            self._used.add(column)
            self.report.used.append(f"name: column {self._raw.headings[column]!r}")
        for reason in dict.fromkeys(self._raw.broken.values()):
            self.reject([row for row, why in self._raw.broken.items() if why == reason], reason)
        for wrong, text in crosscheck(self._columns):
            if wrong:
                self.report.problems.append(f"{self.describe(wrong)}: {text}")
            else:
                self.report.notes.append(text)

    def __len__(self) -> int:
        return len(self._raw.places)

    def place(self, row: int) -> str:
        """Where a user finds a row: "line 7"."""
        return f"{self._raw.place_word} {self._raw.places[row]}"

    def missing(self, what: str, field: str) -> ValueError:
        """The error for a table that lacks `what`."""
        hints = "".join(f"{hint}; " for hint in self._lookalikes(alternatives(field)))
        return self.error(
            f"no column holds {what} (the columns are {self._columns.listing()}); {hints}"
            f"name one with --column {field}=NAME (in Python, columns=)"
        )

    def has(self, *fields: str) -> bool:
        return all(self._columns.of(field) is not None for field in fields)

    def offers(self, *fields: str) -> bool:
        """As `has`, but columns that tie are no error."""
        return all(map(self._columns.offers, fields))

    def ignores(self, field: str) -> bool:
        """Whether the user asked for the field to be left out."""
        return self._columns.choices.get(field, "") is None

    def trusts(self, *fields: str) -> bool:
        return not self._trusted.isdisjoint(fields)

    def heading(self, field: str) -> str:
        return self._raw.headings[self._column(field)]

    def assumes_unit(self, field: str) -> bool:
        """Whether the column is plain numbers in a unit that nobody states."""
        column = self._column(field)
        plain = not self._columns.numbers(column).unreadable
        return plain and self._columns.unit(column, field)[1] == "assumed"

    def has_errors(self, field: str) -> bool:
        return bool(self._columns.errors_of(field))

    def ranked(self, options: Iterable[Sequence[str]]) -> list[Sequence[str]]:
        """The sets of fields in order of preference: those that the user named go first."""
        chosen = self._columns.chosen
        return sorted(options, key=lambda fields: not any(field in chosen for field in fields))

    def check_velocity_convention(self) -> None:
        """Raises if the only velocities in the table do not say what they are relative to."""
        if any(self.has(field) or field in self._columns.choices for field in VELOCITIES):
            return
        for column, numbers in self._raw.numbers.items():
            heading, found = self._raw.headings[column], self._raw.keys[column]
            speeds = np.isfinite(numbers.values).any() and heading != "V"  # V is a magnitude
            if found in UNLABELLED_VELOCITIES and speeds:
                raise self.error(
                    f"column {heading!r} does not say what its velocities are relative to; give "
                    f"--column vlos={found} if heliocentric, vlsr={found} or vgsr={found}, "
                    "or vlos= to ignore it (in Python, columns=)"
                )

    def values(self, field: str) -> Array:
        """The field in its standard unit; NaN where a cell is blank or, with a report, wrong.

        Equatorial positions and proper motions are in the ICRS.
        """
        values = self._checked(field)
        if field not in EQUATORIAL or (equinox := self._equinox(field)) == ICRS:
            return values
        pair = _pair(field)
        if not self.has(*pair):
            raise self.missing(f"both {' and '.join(pair)}, to convert from {equinox}", field)
        both = [values if other == field else self.as_written(other) for other in pair]
        if pair[0] == "ra":
            converted, how = equinox.to_icrs(*both), ""
        else:
            turn = equinox.turn(*self._icrs_positions(equinox))
            converted, how = rotated(both[0], both[1], turn), ", by turning their axes"
            how += "; FK4's own spin of a few mas/yr is not removed" * (equinox.system != "fk5")
            turned = np.flatnonzero(np.abs(turn) > np.radians(_MOST_TURN)).tolist()
            if field == pair[0] and turned and self.has_errors(field):
                self.report.problems.append(
                    f"{self.describe(turned)}: the errors of the proper motion are left along the "
                    f"axes of {equinox}, over {_MOST_TURN:g} degrees from those of the ICRS"
                )
        note = f"{' and '.join(pair)} were converted from {equinox} to the ICRS{how}"
        self.report.notes += [note] * (note not in self.report.notes)
        return converted[pair.index(field)]

    def declared_equinox(self, field: str) -> str:
        """That of any column, such as a bare longitude; empty for the ICRS, or if none is named."""
        equinox = self._columns.equinoxes.of(self._column(field))
        return "" if equinox == ICRS else str(equinox)

    def as_written(self, field: str) -> Array:
        """The field in the table's own frame, without what cannot be right, and with no report."""
        column = self._column(field)
        if self.trusts(field) and field not in EQUATORIAL[:2]:
            return self._columns.read(column, field).values
        values = self._columns.possible(column, field)
        for _, flagged in limits(self._raw, column):
            values[list(flagged)] = np.nan
        return np.where(np.abs(values) > FIELDS[field].absurd, np.nan, values)

    def _equinox(self, field: str) -> Equinox:
        """Proper motions that name no frame are in that of the table's own positions."""
        columns = self._columns
        pair = {name: c for name in _pair(field) if (c := columns.of(name)) is not None}
        silent = [name for name, column in pair.items() if not columns.equinoxes.stated(column)]
        if len(pair) == 2 and len(silent) == 1 and len(columns.claims(silent[0])) > 1:
            frames = {columns.equinoxes.of(column) for column in pair.values()}
            if len(frames) > 1:
                raise self.error(
                    f"{' and '.join(map(repr, map(self.heading, pair)))} seem to be of different "
                    f"equinoxes; choose with --column {silent[0]}=NAME (in Python, columns=)"
                )
        if "ra" in _pair(field):
            return columns.equinoxes.of(*pair.values())
        # VizieR adds positions of its own, such as _RAJ2000, and leaves the motions as they were.
        positions = [
            column for column in (columns.of("ra"), *columns.claims("ra")) if column is not None
        ]
        positions.sort(key=lambda column: self._raw.headings[column].startswith("_"))
        return columns.equinoxes.of(*pair.values(), otherwise=positions[:1])

    def _icrs_positions(self, equinox: Equinox) -> tuple[Array, Array]:
        if self.has("ra", "dec"):
            return self._equinox("ra").to_icrs(self.as_written("ra"), self.as_written("dec"))
        if not self.has("l", "b"):
            raise self.missing(f"ra and dec, to convert proper motions from {equinox}", "ra")
        icrs = SkyCoord(*map(self.as_written, "lb"), unit="deg", frame="galactic").icrs
        return icrs.ra.deg, icrs.dec.deg

    def _checked(self, field: str) -> Array:
        column, spec = self._column(field), FIELDS[field]
        heading, given = self._raw.headings[column], self._columns.numbers(column)
        unit, origin = self._columns.unit(column, field)
        numbers = self._columns.read(column, field)
        values = numbers.values
        in_unit = f" in {unit} ({origin})" if unit != u.one else ""
        if len(numbers.unreadable) < len(given.unreadable):
            in_unit = " (sexagesimal)"
        self._used.add(column)
        self.report.used.append(f"{field}: column {heading!r}{in_unit}")
        self._compare_rivals(field, column)

        self.reject(list(numbers.unreadable), f"{heading} is not a number", numbers.unreadable)
        wrong = (values < spec.low) | (values > spec.high) | np.isinf(values)
        reasons = {"is out of range or a code for a missing value": wrong}
        if not self.trusts(field):
            keep = f"if it is real, give --trust {field} (in Python, trust=)"
            coded = is_missing_code(given.values, unit) & ~wrong
            reasons[f"is a code for a missing value; {keep}"] = coded
            keep = f"check its unit (--unit {field}=UNIT), or " * (origin == "assumed") + keep
            absurd = (np.abs(values) > spec.absurd) & ~coded & ~wrong
            reasons[f"is too large for the Local Group, and counts as missing; {keep}"] = absurd
            if origin == "assumed":
                rest = tainted(values, absurd | wrong) & ~coded
                reasons[f"counts as missing, since nearly all of it is absurd; {keep}"] = rest
        for flag, flagged in limits(self._raw, column):
            self._used.add(self._raw.headings.index(flag))
            if not self.trusts(field):
                keep = f"to use it, give --trust {field} (in Python, trust=)"
                reason = f"{flag} marks {heading} as only a limit, so it counts as missing; {keep}"
                self.reject(list(flagged), reason, flagged)
                values[list(flagged)] = np.nan
        for reason, mask in reasons.items():
            rows = np.flatnonzero(mask).tolist()
            listed = (row for row in rows[:_ROWS_LISTED] if row not in given.unreadable)
            self.reject(rows, f"{heading} {reason}", {r: f"{given.values[r]:.7g}" for r in listed})
        return np.where(np.any(list(reasons.values()), axis=0), np.nan, values)

    def errors(self, field: str) -> Errors | None:
        """The errors of a field, or None if no column holds them."""
        sides, names = [], {}
        for kind, column in self._columns.errors_of(field):
            unit = self._columns.error_unit(column, field, kind)
            values = self._columns.read(column, field, unit).values
            values[is_missing_code(self._raw.numbers[column].values, unit)] = np.nan
            self._used.add(column)
            sides.append(np.abs(values) if kind == "em" else values)  # often written with a minus
            names[column] = f"{self._raw.headings[column]!r} in {unit}"
        if not sides:
            return None
        plural = "s" * (len(names) > 1)
        self.report.used.append(f"{field} errors: column{plural} {' and '.join(names.values())}")
        usable = (sides[0] >= 0) & (sides[1] >= 0)
        return Errors(*(np.where(usable, side, np.nan) for side in sides))

    def numbers(self, heading: str) -> Array:
        """One of the `extra_columns`, as it stands in the table."""
        self._used.add(column := self._columns.named(heading))
        return self._columns.numbers(column).values

    def conclude(self) -> None:
        """Lists the columns that were not asked for, and doubts those that may be missed."""
        unused, objections = self._unused(), self._columns.objections
        self.report.unused = [self._raw.headings[column] for column in unused]
        self.report.notes += [
            f"column {self._raw.headings[column]!r} is not used, since it {objections[column]}"
            for column in unused
            if column in objections
        ]
        for fields in list(ALTERNATIVES)[2:]:  # a position is never optional
            settled = any(self.offers(field) or self.ignores(field) for field in fields)
            if not settled and (hints := self._lookalikes(fields)):
                self.report.problems.append(
                    f"no {fields[0]} was read, but {', and '.join(hints)}; name it with --column "
                    f"{fields[0]}=NAME, or ignore it by --column {fields[0]}= (in Python, columns=)"
                )

    def describe(self, rows: Sequence[int], texts: Mapping[int, str] | None = None) -> str:
        """Where a user finds these rows: "lines 3 (Leo I), 9 (Draco) and 12 more"."""
        places = []
        for row in rows[:_ROWS_LISTED]:
            details = [self.names[row][:40]] if self.names and self.names[row] else []
            details += [repr(texts[row][:40])] if texts and row in texts else []
            places.append(f"{self._raw.places[row]}" + f" ({': '.join(details)})" * bool(details))
        more = f" and {len(rows) - _ROWS_LISTED} more" * (len(rows) > _ROWS_LISTED)
        return f"{self._raw.place_word}{'s' * (len(rows) > 1)} {', '.join(places)}{more}"

    def reject(
        self, rows: Sequence[int], reason: str, texts: Mapping[int, str] | None = None
    ) -> None:
        if len(rows):
            self.faulty[rows] = True
            self.report.problems.append(f"{self.describe(rows, texts)}: {reason}")

    def reject_others(self, mask: Any, reason: str) -> None:
        """Reports those rows of `mask` that no problem names yet."""
        self.reject(np.flatnonzero(mask & ~self.faulty).tolist(), reason)

    def _column(self, field: str) -> int:
        if (column := self._columns.of(field)) is None:
            raise self.missing(field, field)
        return column

    def _unused(self) -> list[int]:
        done = self._used | self._raw.unpacked
        return [c for c, heading in enumerate(self._raw.headings) if heading and c not in done]

    def _lookalikes(self, fields: tuple[str, ...]) -> list[str]:
        """Says which unused columns look as if they might hold one of the fields."""
        hints = []
        for column in self._unused() if fields in ALTERNATIVES else ():
            heading, found = self._raw.headings[column], self._raw.keys[column]
            numbers = self._raw.numbers.get(column)
            if numbers and not numbers.unreadable and np.isnan(numbers.values).all():
                continue
            unit = parse_unit(self._columns.stated_unit(column))
            alike = unit == FIELDS[fields[0]].unit != u.deg or re.search(
                ALTERNATIVES[fields], found
            )
            headed = any(found in FIELDS[field].spellings for field in fields)
            if headed and column in self._columns.objections:
                hints.append(f"column {heading!r} {self._columns.objections[column]}")
            elif alike and found not in VALUE_KEYS and not _NO_QUANTITY.search(heading):
                hints.append(f"column {heading!r} looks like one")
        return hints[:_ROWS_LISTED]

    def _compare_rivals(self, field: str, column: int) -> None:
        """Says whether the other columns that are headed as the field agree with this one."""
        heading, claims = self._raw.headings[column], self._columns.claims(field)
        if column not in claims:
            self.report.notes.append(f"column {heading!r} is {field}, as the file describes it")
        for rival in set(claims) - {column}:
            other, loose = self._raw.headings[rival], self._raw.keys[rival] in LOOSE_SPELLINGS
            if not self._columns.comparable(field, column, rival):
                continue
            with suppress(ValueError):  # its unit is unknown
                if self._columns.agree(field, column, rival):
                    self.report.notes.append(f"column {other!r} agrees with {heading!r}")
                else:
                    (self.report.notes if loose else self.report.problems).append(
                        f"column {other!r} differs from {heading!r}, which is used; "
                        f"choose with --column {field}=NAME (in Python, columns=)"
                    )


def _pair(field: str) -> tuple[str, ...]:
    return EQUATORIAL[:2] if field in EQUATORIAL[:2] else EQUATORIAL[2:]


def _choose(
    tables: list[RawTable], request: Request, name: str | int | None
) -> tuple[RawTable, list[str]]:
    """The table that was named or else holds the most, and a warning if another holds as much."""
    titles = [f"{n} ({t.name})" if t.name else str(n) for n, t in enumerate(tables, start=1)]
    option = "choose with --table NAME or NUMBER (in Python, table_name=)"
    if name is not None:
        named = [t for t in tables if key(t.name) == key(str(name))]
        named = named or [t for n, t in enumerate(tables, start=1) if str(n) == str(name)]
        if not named:
            raise tables[0].error(f"there is no table {name!r}, only {', '.join(titles)}; {option}")
        return named[0], []
    if len(tables) == 1:
        return tables[0], []

    def worth(table: RawTable) -> int:
        try:
            columns = Columns(table, request.choices, {})
        except ValueError:  # it lacks a column that the user named
            return -1
        held = {fields for fields in ALTERNATIVES if any(map(columns.offers, fields))}
        held |= {VELOCITIES for found in table.keys if found in UNLABELLED_VELOCITIES[:-1]}
        return len(held) if len(table.places) else 0

    worths = [worth(table) for table in tables]
    best = int(np.argmax(worths))
    text = f"of the tables {', '.join(titles)}, table {titles[best]} was read"
    if worths.count(worths[best]) > 1:
        return tables[best], [f"{text}, though another has as many of the quantities; {option}"]
    tables[best].notes.append(f"{text}, as it has the columns; {option}")
    return tables[best], []
