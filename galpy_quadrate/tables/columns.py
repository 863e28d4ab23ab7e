"""Decides from the headings which column holds which quantity, and in what unit."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Literal

from astropy import units as u

from .cells import RawTable, Role
from .fields import ERROR_PATTERNS, FIELDS, UNLABELLED_VELOCITIES, key, parse_unit, split_heading

ColumnChoices = Mapping[str, str | None]
UnitChoices = Mapping[str, str | u.UnitBase]

_CHOOSABLE = [*FIELDS, *(f"{field}_{kind}" for field in FIELDS for kind in ERROR_PATTERNS)]
_VALUE_KEYS = {spelling for field in FIELDS.values() for spelling in field.spellings}


def checked_choices(columns: ColumnChoices | None) -> dict[str, str | None]:
    for field in columns or {}:
        if field.lower() not in _CHOOSABLE:
            near = get_close_matches(field.lower(), _CHOOSABLE, n=1)
            hint = f"did you mean {near[0]}?" if near else f"those are {', '.join(FIELDS)}"
            raise ValueError(f"{field!r} is not a quantity that a column can hold; {hint}")
    return {field.lower(): heading or None for field, heading in (columns or {}).items()}


def roles(choices: ColumnChoices, extra_columns: Iterable[str]) -> Role:
    """How to load a column, judged from its heading alone."""
    named = {field: split_heading(heading)[0] for field, heading in choices.items() if heading}
    labels = {named.pop("name")} if "name" in named else set(FIELDS["name"].spellings)
    stems = (_VALUE_KEYS - set(FIELDS["name"].spellings)) | {*UNLABELLED_VELOCITIES}
    patterns = ["{}", *(pattern for kind in ERROR_PATTERNS.values() for pattern in kind)]
    numbers = {pattern.format(stem) for stem in stems | {*named.values()} for pattern in patterns}
    numbers |= {split_heading(heading)[0] for heading in extra_columns}

    @cache
    def role(heading: str) -> Literal["number", "label"] | None:
        found = split_heading(heading)[0]
        if found in labels and found not in named.values():
            return "label"
        return "number" if found in numbers else None

    return role


class Columns:
    """The columns of a table by what they hold. Columns are known by their positions."""

    def __init__(self, raw: RawTable, choices: ColumnChoices, units: UnitChoices) -> None:
        self.headings = raw.headings
        self.keys = [split_heading(heading)[0] for heading in raw.headings]
        self._raw = raw
        self.choices = choices
        self.chosen = {field: self.named(name) for field, name in choices.items() if name}
        self._units = {
            name.lower() if name.lower() in _CHOOSABLE else self.named(name): unit
            for name, unit in units.items()
        }

    def listing(self) -> str:
        return ", ".join(self.headings[:30]) + ", ..." * (len(self.headings) > 30)

    def named(self, name: str) -> int:
        """The column that the user calls `name`: exactly, or else up to case and punctuation."""
        for matches in (
            [column for column, heading in enumerate(self.headings) if heading == name],
            [column for column, heading in enumerate(self.headings) if key(heading) == key(name)],
            [column for column, found in enumerate(self.keys) if found == key(name)],
        ):
            if len(matches) > 1:
                raise self._raw.error(f"several columns are called {name!r}; rename all but one")
            if matches:
                return matches[0]
        raise self._raw.error(f"there is no column {name!r}; the columns are {self.listing()}")

    def of(self, field: str) -> int | None:
        if field in self.choices:
            return self.chosen.get(field)
        return self._first(FIELDS[field].spellings, field)

    def errors_of(self, field: str) -> list[tuple[str, int]]:
        """The kinds and the columns of the lower and the upper error, or nothing."""
        if any(f"{field}_{kind}" in self.choices for kind in ERROR_PATTERNS):
            found = {kind: self.chosen.get(f"{field}_{kind}") for kind in ERROR_PATTERNS}
        else:
            stems = self._stems(field)
            pair = {self.headings[column][0]: column for column in self._matches(f"e{stems[0]}")}
            if pair.keys() == {"e", "E"}:  # VizieR's lower and upper errors
                return [("em", pair["e"]), ("ep", pair["E"])]
            found = {}
            for kind, patterns in ERROR_PATTERNS.items():
                keys = (pattern.format(stem) for stem in stems for pattern in patterns)
                found[kind] = self._first(
                    (k for k in keys if k not in _VALUE_KEYS), f"{field}_{kind}"
                )
        if found["em"] is not None and found["ep"] is not None:
            return [("em", found["em"]), ("ep", found["ep"])]
        if found["err"] is not None:
            return [("err", found["err"])] * 2
        if found["em"] is not None or found["ep"] is not None:
            raise self._raw.error(
                f"{field} has an error on one side only; name both with --column {field}_em=NAME "
                f"and {field}_ep=NAME, or one for both with {field}_err=NAME (in Python, columns=)"
            )
        return []

    def unit(self, column: int, field: str) -> tuple[u.UnitBase, str] | None:
        """The column's unit and where it came from, unless nobody states one."""
        heading = self.headings[column]
        targets = (column, field, heading.lower())
        given = next((self._units[target] for target in targets if target in self._units), None)
        text = self._stated_unit(column) if given is None else given
        if isinstance(text, str) and not text.strip("- "):
            return None
        unit = parse_unit(text)
        if unit is None:
            raise self._raw.error(
                f"the unit {text!r} of column {heading!r} is not known; "
                f"give another with --unit {field}=UNIT (in Python, units=)"
            )
        return unit, "from the table" if given is None else "as given"

    def error_unit(self, column: int, field: str, kind: str) -> u.UnitBase:
        """An error has its own unit if it states another than its value's, else its value's."""
        value_column = self.of(field)
        own = self.unit(column, f"{field}_{kind}")
        if value_column is None:
            return own[0] if own else FIELDS[field].unit
        differs = self._stated_unit(column) != self._stated_unit(value_column)
        if own and (own[1] == "as given" or differs):
            return own[0]
        if not own and self.keys[column] == "decerror":  # Gaia's is in mas, beside degrees
            if {"sourceid", "designation"} & set(self.keys):
                return u.mas
            raise self._raw.error(
                f"column {self.headings[column]!r} is in mas if it comes from Gaia, but states no "
                f"unit; give one with --unit {self.headings[column]}=mas or =deg "
                "(in Python, units=)"
            )
        inherited = self.unit(value_column, field)
        return inherited[0] if inherited else FIELDS[field].unit

    def _stems(self, field: str) -> list[str]:
        """What an error's heading may be built on: its value's heading, or a synonym of that.

        A synonym that heads a column of its own keeps its errors, and `e_B` is not a latitude's.
        """
        column = self.of(field)
        synonyms = [s for s in FIELDS[field].spellings if len(s) > 2 and s not in self.keys]
        return synonyms if column is None else [self.keys[column], *synonyms]

    def _stated_unit(self, column: int) -> str:
        return self._raw.units.get(column) or split_heading(self.headings[column])[1]

    def _matches(self, spelling: str) -> list[int]:
        free = (self._raw.numbers.keys() | self._raw.labels.keys()) - set(self.chosen.values())
        return [column for column in sorted(free) if self.keys[column] == spelling]

    def _first(self, spellings: Iterable[str], field: str) -> int | None:
        for spelling in spellings:
            matches = self._matches(spelling)
            if len(matches) > 1 and field != "name":
                rivals = " and ".join(repr(self.headings[column]) for column in matches)
                raise self._raw.error(
                    f"columns {rivals} could each be {field}; rename one, "
                    f"or choose with --column {field}=NAME (in Python, columns=)"
                )
            if matches:
                return matches[0]
        return None
