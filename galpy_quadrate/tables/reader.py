"""The one reader: the quantities in any table, in standard units, with an account of the rest."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from ..core import Array
from .astropy_tables import load_table
from .cells import sexagesimal
from .columns import ColumnChoices, Columns, UnitChoices, checked_choices, roles
from .fields import FIELDS, UNLABELLED_VELOCITIES, VELOCITIES
from .files import load_file
from .report import Report

_MISSING_VALUE_CODES = np.array(
    [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, 1e20, np.inf, -np.inf], np.float32
)
_ROWS_LISTED = 8


@dataclass(frozen=True)
class Errors:
    """One-sigma errors below and above a column's values; NaN where the table has none."""

    lower: Array
    upper: Array


class Reader:
    """The quantities of `FIELDS` in a file or a table.

    `columns` maps a quantity to its heading, or to None to ignore it, and `units` maps a quantity
    or a heading to its unit. `report` grows as columns are asked for.
    """

    def __init__(
        self,
        source: Any,
        columns: ColumnChoices | None = None,
        units: UnitChoices | None = None,
        *,
        extra_columns: Iterable[str] = (),
        progress: bool = True,
    ) -> None:
        choices = checked_choices(columns)
        role = roles(choices, extra_columns)
        if isinstance(source, str | os.PathLike):
            self._raw = load_file(Path(source), role, progress)
        else:
            self._raw = load_table(source, role)
        self.error = self._raw.error
        if not len(self):
            raise self.error("there are no rows below the header")

        self._columns = Columns(self._raw, choices, units or {})
        rows = f"{len(self)} row{'s' * (len(self) > 1)}"
        self.report = Report(f"{self._raw.title} ({rows})", notes=self._raw.notes)
        self.faulty = np.zeros(len(self), dtype=bool)  # rows that a problem already names
        self.names: list[str] | None = None
        if (column := self._columns.of("name")) in self._raw.labels:
            self.names = self._raw.labels[column]
            self.report.used.append(f"name: column {self._raw.headings[column]!r}")
        for reason in dict.fromkeys(self._raw.broken.values()):
            self.reject([row for row, why in self._raw.broken.items() if why == reason], reason)

    def __len__(self) -> int:
        return len(self._raw.places)

    def place(self, row: int) -> str:
        """Where a user finds a row: "line 7"."""
        return f"{self._raw.place_word} {self._raw.places[row]}"

    def missing(self, what: str, field: str) -> ValueError:
        """The error for a table that lacks `what`."""
        return self.error(
            f"no column holds {what} (the columns are {self._columns.listing()}); "
            f"name one with --column {field}=NAME (in Python, columns=)"
        )

    def has(self, *fields: str) -> bool:
        return all(self._columns.of(field) is not None for field in fields)

    def ignores(self, field: str) -> bool:
        """Whether the user asked for the field to be left out."""
        return self._columns.choices.get(field, "") is None

    def ranked(self, options: Iterable[Sequence[str]]) -> list[Sequence[str]]:
        """The sets of fields in order of preference: those that the user named go first."""
        chosen = self._columns.chosen
        return sorted(options, key=lambda fields: not any(field in chosen for field in fields))

    def check_velocity_convention(self) -> None:
        """Raises if the only velocities in the table do not say what they are relative to."""
        if any(self.has(field) or field in self._columns.choices for field in VELOCITIES):
            return
        for heading, found in zip(self._raw.headings, self._columns.keys, strict=True):
            if found in UNLABELLED_VELOCITIES and heading != "V":  # V is a magnitude
                raise self.error(
                    f"column {heading!r} does not say what its velocities are relative to; give "
                    f"--column vlos={found} if heliocentric, vlsr={found} or vgsr={found}, "
                    "or vlos= to ignore it (in Python, columns=)"
                )

    def values(self, field: str) -> Array:
        """The field in its standard unit; NaN where a cell is blank or, with a report, wrong."""
        column = self._columns.of(field)
        if column is None:
            raise self.missing(field, field)
        spec, heading = FIELDS[field], self._raw.headings[column]
        unit, origin = self._columns.unit(column, field) or (spec.unit, "assumed")
        values = self._converted(column, field, unit)
        given = self._raw.numbers[column]
        unreadable = dict(given.unreadable)
        if spec.unit == u.deg:
            is_ra = field == "ra" or self._columns.keys[column] in FIELDS["ra"].spellings
            in_hours = unit == u.hourangle or (is_ra and origin != "as given")
            for row, text in given.unreadable.items():
                if (angle := sexagesimal(text, in_hours)) is not None:
                    values[row], origin = angle, "sexagesimal"
                    unit = u.hourangle if in_hours else u.deg
                    del unreadable[row]
        in_unit = f" in {unit} ({origin})" if unit != u.one else ""
        self.report.used.append(f"{field}: column {heading!r}{in_unit}")

        self.reject(list(unreadable), f"{heading} is not a number", unreadable)
        impossible = (values < spec.low) | (values > spec.high) | _is_missing_code(given.values)
        rows = np.flatnonzero(impossible).tolist()
        shown = {
            r: f"{given.values[r]:g}" for r in rows[:_ROWS_LISTED] if r not in given.unreadable
        }
        self.reject(rows, f"{heading} is out of range or a code for a missing value", shown)
        return np.where(impossible, np.nan, values)

    def errors(self, field: str) -> Errors | None:
        """The errors of a field, or None if no column holds them."""
        sides, names = [], {}
        for kind, column in self._columns.errors_of(field):
            unit = self._columns.error_unit(column, field, kind)
            values = self._converted(column, field, unit)
            values[_is_missing_code(self._raw.numbers[column].values)] = np.nan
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
        return self._numbers(self._columns.named(heading))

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

    def _numbers(self, column: int) -> Array:
        if column not in self._raw.numbers:
            heading = self._raw.headings[column]
            raise self.error(f"column {heading!r} does not hold one number a row")
        return self._raw.numbers[column].values

    def _converted(self, column: int, field: str, unit: u.UnitBase) -> Array:
        heading, standard = self._raw.headings[column], FIELDS[field].unit
        if not unit.is_equivalent(standard):
            raise self.error(
                f"column {heading!r} is in {unit}, but {field} needs a unit like {standard}; "
                f"correct it with --unit {heading}=UNIT, or choose another column with --column "
                f"{field}=NAME (in Python, units= and columns=)"
            )
        with np.errstate(over="ignore"):
            return self._numbers(column) * unit.to(standard)


def _is_missing_code(values: Array) -> NDArray[np.bool_]:
    with np.errstate(over="ignore"):  # FITS files often hold the codes in single precision
        return np.isin(values.astype(np.float32), _MISSING_VALUE_CODES)
