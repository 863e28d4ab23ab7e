"""Decides which column holds which quantity, and in what unit."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from astropy import units as u

from .cells import Numbers, RawTable, is_number, sexagesimal
from .equinox import Equinoxes
from .fields import (
    ALTERNATIVES,
    CENTRES,
    EQUATORIAL,
    ERROR_PATTERNS,
    FIELDS,
    UNLABELLED_VELOCITIES,
    described_field,
    is_missing_code,
    key,
    parse_unit,
    split_heading,
)
from .request import BARE_ERROR, CHOOSABLE, VALUE_KEYS, ColumnChoices, UnitChoices, place_of

# Two columns disagree as wholes if more than this share of their rows do.
MOST_OUTLIERS = 1 / 3
# How far two measurements of one thing may differ: by unit, an amount and a fraction.
_SLACK = {"deg": (0.05, 0), "kpc": (0, 0.3), "mag": (0.6, 0), "km / s": (10, 0.1)}
_OTHER_SLACK = (0.5, 0.1)
_OTHER_UCDS = re.compile(r"pos\.angdist|phys\.(angsize|size|abund)|meta\.(id|code)|phot\.mag[; ]")
_NOT_GALACTIC = re.compile(r"super.?galactic|ecliptic|\becl_fk|old galactic|\b[lb]\^?i\b")


class Columns:
    """The columns of a table by what they hold. Columns are known by their positions."""

    def __init__(
        self, raw: RawTable, choices: ColumnChoices, units: UnitChoices, equinox: Any = None
    ) -> None:
        self.equinoxes = Equinoxes(raw, equinox)
        self.headings, self.keys, self.raw, self.choices = raw.headings, raw.keys, raw, choices
        self.chosen = {field: self.named(name) for field, name in choices.items() if name}
        self._units = {
            name.lower() if name.lower() in CHOOSABLE else self.named(name): unit
            for name, unit in units.items()
        }
        self.objections: dict[int, str] = {}  # why a column is not what its heading says
        self.inferred: dict[int, u.UnitBase] = {}  # units that another column has shown
        self._free: dict[str, list[int]] = {}
        for column in sorted({*raw.numbers, *raw.labels} - {*self.chosen.values()}):
            self._free.setdefault(self.keys[column], []).append(column)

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
                places = " or ".join(f"col{column + 1}" for column in matches)
                raise self.raw.error(f"several columns are called {name!r}; call one {places}")
            if matches:
                return matches[0]
        if (place := place_of(name)) is not None and place < len(self.headings):
            return place
        raise self.raw.error(f"there is no column {name!r}; the columns are {self.listing()}")

    def of(self, field: str) -> int | None:
        if field in self.choices:
            return self.chosen.get(field)
        if field == "name":
            return self._names()
        claims = self.claims(field)
        if (described := self._described(field)) is not None or not claims:
            return described
        tied = [column for column in claims if self.keys[column] == self.keys[claims[0]]]
        if field in ("l", "b"):  # L and B beside them are a luminosity and a magnitude
            tied = [column for column in tied if self.headings[column].islower()] or tied
        best = max(tied, key=lambda column: self._count(column, field))
        rivals = (other for other in tied if other != best and self.comparable(field, best, other))
        if not all(self.agree(field, best, other) for other in rivals):
            raise self._tie(tied, field)
        return best

    def claims(self, field: str) -> list[int]:
        """The columns that are headed as the field and can hold it, the best first."""
        if field in self.choices:
            return [self.chosen[field]] if field in self.chosen else []
        for column in (headed := self._headed(field)):
            if column not in self.objections and (objection := self._objection(column, field)):
                self.objections[column] = objection
        return [column for column in headed if column not in self.objections]

    def offers(self, field: str) -> bool:
        return bool(self.claims(field)) or self._described(field) is not None

    def numbers(self, column: int) -> Numbers:
        """As they stand in the table."""
        if column not in self.raw.numbers:
            raise self.raw.error(
                f"column {self.headings[column]!r} does not hold one number a row; "
                "choose another with --column (in Python, columns=)"
            )
        return self.raw.numbers[column]

    def read(self, column: int, field: str, unit: Any = None) -> Numbers:
        """A column in the field's standard unit, from `unit` or else from its own."""
        standard, given = FIELDS[field].unit, self.numbers(column)
        own, origin = self.unit(column, field) if unit is None else (unit, "as given")
        if not own.is_equivalent(standard):
            raise self.raw.error(
                f"column {self.headings[column]!r} {_misfit(own, field)}; correct it with --unit "
                f"{self.headings[column]}=UNIT, or choose another column with --column "
                f"{field}=NAME (in Python, units= and columns=)"
            )
        with np.errstate(over="ignore"):
            numbers = Numbers(np.array(own.to(standard, given.values)), dict(given.unreadable))
        if standard == u.deg:
            is_ra = field == "ra" or self.keys[column] in FIELDS["ra"].spellings
            in_hours = own == u.hourangle or (is_ra and origin != "as given")
            if in_hours and own != u.hourangle:  # unless most cells run beyond 24
                angles = [sexagesimal(text, True) or 0 for text in given.unreadable.values()]
                in_hours = sum(angle > 360 for angle in angles) <= max(1, len(angles) / 2)
            for row, text in given.unreadable.items():
                if (angle := sexagesimal(text, in_hours)) is not None:
                    numbers.values[row] = angle
                    del numbers.unreadable[row]
        return numbers

    def possible(self, column: int, field: str) -> Any:
        """The same, without what is out of range or a code."""
        values, spec = self.read(column, field).values, FIELDS[field]
        coded = is_missing_code(self.numbers(column).values, self.unit(column, field)[0])
        return np.where((values >= spec.low) & (values <= spec.high) & ~coded, values, np.nan)

    def comparable(self, field: str, first: int, second: int) -> bool:
        """Whether two columns should hold the same numbers, which two equinoxes do not."""
        return field not in EQUATORIAL or not self.equinoxes.differ(first, second)

    def agree(self, field: str, first: int, second: int) -> bool:
        """Whether two columns do, in most of the rows that both fill."""
        one, other = (self.possible(column, field) for column in (first, second))
        amount, fraction = _SLACK.get(str(FIELDS[field].unit), _OTHER_SLACK)
        apart = np.abs(one - other)
        apart = np.minimum(apart, abs(360 - apart)) if FIELDS[field].unit == u.deg else apart
        wrong = apart > amount + fraction * np.abs(one)
        return bool(wrong.sum() <= MOST_OUTLIERS * np.isfinite(apart).sum())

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
                    (k for k in keys if k not in VALUE_KEYS), f"{field}_{kind}"
                )
            after = -1 if (column := self.of(field)) is None else column + 1
            bare = after in self.raw.numbers and BARE_ERROR.fullmatch(self.keys[after])
            if bare and found["err"] is None and after not in self.chosen.values():
                found["err"] = after
        if found["em"] is not None and found["ep"] is not None:
            return [("em", found["em"]), ("ep", found["ep"])]
        if found["err"] is not None:
            return [("err", found["err"])] * 2
        if found["em"] is not None or found["ep"] is not None:
            raise self.raw.error(
                f"{field} has an error on one side only; name both with --column {field}_em=NAME "
                f"and {field}_ep=NAME, or one for both with {field}_err=NAME (in Python, columns=)"
            )
        return []

    def unit(self, column: int, field: str) -> tuple[Any, str]:
        """The column's unit and where it came from, which is "assumed" if nobody states one."""
        heading = self.headings[column]
        targets = (column, field, heading.lower())
        given = next((self._units[target] for target in targets if target in self._units), None)
        text = self.stated_unit(column) if given is None else given
        if isinstance(text, str) and not text.strip("- "):
            if column in self.inferred:
                return self.inferred[column], "inferred"
            return FIELDS[field].unit if field in FIELDS else None, "assumed"
        unit = parse_unit(text)
        if unit is None:
            raise self.raw.error(
                f"the unit {text!r} of column {heading!r} is not known; "
                f"give another with --unit {field}=UNIT (in Python, units=)"
            )
        return unit, "from the table" if given is None else "as given"

    def error_unit(self, column: int, field: str, kind: str) -> u.UnitBase:
        """An error has its own unit if it states another than its value's, else its value's."""
        value_column = self.of(field)
        own, origin = self.unit(column, f"{field}_{kind}")
        if value_column is None:
            return FIELDS[field].unit if own is None else own
        differs = self.stated_unit(column) != self.stated_unit(value_column)
        if own is not None and (origin == "as given" or differs):
            return own
        if own is None and self.keys[column] == "decerror":  # Gaia's is in mas, beside degrees
            if {"sourceid", "designation"} & set(self.keys):
                return u.mas
            raise self.raw.error(
                f"column {self.headings[column]!r} is in mas if it comes from Gaia, but states no "
                f"unit; give one with --unit {self.headings[column]}=mas or =deg "
                "(in Python, units=)"
            )
        return self.unit(value_column, field)[0]

    def _stems(self, field: str) -> list[str]:
        """What an error's heading may be built on: its value's heading, or a synonym of that.

        A synonym that heads a column of its own keeps its errors, and `e_B` is not a latitude's.
        """
        column = self.of(field)
        synonyms = [s for s in FIELDS[field].spellings if len(s) > 2 and s not in self.keys]
        if column is None:
            return synonyms
        bare = re.sub(rf"({'|'.join(CENTRES)})$", "", self.keys[column])  # dm_err, for dm_median
        return [self.keys[column], *[bare] * (bare not in self.keys), *synonyms]

    def stated_unit(self, column: int) -> str:
        return self.raw.units.get(column) or split_heading(self.headings[column])[1]

    def _matches(self, spelling: str) -> list[int]:
        return [column for column in self._free.get(spelling, ()) if column in self.raw.numbers]

    def _headed(self, field: str) -> list[int]:
        present = filter(self._free.__contains__, FIELDS[field].spellings)
        return [column for spelling in present for column in self._matches(spelling)]

    def _first(self, spellings: Iterable[str], field: str) -> int | None:
        matches: list[int] = next(filter(None, map(self._matches, spellings)), [])
        if len(matches) > 1:
            raise self._tie(matches, field)
        return matches[0] if matches else None

    def _tie(self, columns: list[int], field: str) -> ValueError:
        rivals = " and ".join(f"{self.headings[column]!r} (col{column + 1})" for column in columns)
        return self.raw.error(
            f"columns {rivals} could each be {field}; "
            f"choose with --column {field}=col{columns[0] + 1} (in Python, columns=)"
        )

    def _count(self, column: int, field: str) -> int:
        """Of the cells that hold numbers."""
        given = self.raw.numbers[column]
        if field == "distance_modulus":  # DM also heads the numbers of a Durchmusterung
            return int(np.count_nonzero(np.abs(given.values) <= FIELDS[field].high))
        texts = given.unreadable.values() if FIELDS[field].unit == u.deg else ()
        angles = any(sexagesimal(text, False) is not None for text in texts)
        return int(np.count_nonzero(~np.isnan(given.values))) + len(texts) * angles

    def _objection(self, column: int, field: str) -> str:
        texts = self.raw.numbers[column].unreadable
        if (count := self._count(column, field)) <= len(texts) / 4:
            others = [(c, f) for f in alternatives(field) for c in self._headed(f)]
            if (texts and not count) or any(self._count(*other) > count for other in others):
                example = "".join(f" (it has {text[:40]!r})" for text in [*texts.values()][:1])
                return f"holds {'too few' if count else 'no'} usable numbers{example}"
        try:
            unit, origin = self.unit(column, field)
        except ValueError:  # said if the column comes to be used
            return ""
        about = self.raw.about.get(column, "")
        if not unit.is_equivalent(FIELDS[field].unit):
            return _misfit(unit, field)
        if origin == "assumed" and field != "distance_modulus" and _OTHER_UCDS.match(about):
            return f"has the UCD {about.split()[0]}"
        said = " ".join([about, *self.raw.declared.get(column, [])]).lower()
        if field in ("l", "b", "pml", "pmb") and (other := _NOT_GALACTIC.search(said)):
            return f"is declared as {other[0]!r}, not as Galactic"
        elsewhere = re.search(r"galactoc|galactic cent|\b[gl]sr\b|standard of rest", about)
        if field in ("distance", "vlos") and elsewhere and not re.search("helio|bary|sun", about):
            return "is described as not heliocentric"
        return ""

    def _described(self, field: str) -> int | None:
        """The one column whose UCD or description says so, if no heading offers the quantity."""
        claims = (column for other in alternatives(field) for column in self.claims(other))
        dated = re.compile(r"fk4|1[89]\d\d")  # such a heading is the last choice
        if field in self.choices or not all(dated.search(self.keys[c]) for c in claims):
            return None
        found = [
            column
            for column, about in self.raw.about.items()
            if column in self._matches(self.keys[column])
            and described_field(self.keys[column], about) == field
            and not self._objection(column, field)
        ]
        found = [c for c in found if "meta.main" in self.raw.about[c]] or found
        found = [c for c in found if self.keys[c] in UNLABELLED_VELOCITIES[:-1]] or found
        return found[0] if len(found) == 1 else None

    def _names(self) -> int | None:
        labels = self.raw.labels
        headed = (c for name in FIELDS["name"].spellings for c in self._free.get(name, ()))
        samples = {c: cells[:100] for c, cells in labels.items() if c < 2}
        distinct = (
            column
            for column, cells in samples.items()
            if len(set(cells) - {""}) > 0.9 * len(cells) and not any(map(is_number, cells))
        )
        return next((column for column in (*headed, *distinct) if column in labels), None)


def alternatives(field: str) -> tuple[str, ...]:
    return next((fields for fields in ALTERNATIVES if field in fields), (field,))


def _misfit(unit: u.UnitBase, field: str) -> str:
    return f"is in {unit}, but {field} needs a unit like {FIELDS[field].unit}"
