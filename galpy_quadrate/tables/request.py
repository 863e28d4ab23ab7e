"""What the user says of a table, and so which of its columns are worth loading."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

from astropy import units as u

from .cells import RawTable
from .compound import part_roles
from .declarations import flag_columns
from .equinox import FRAME_KEYS
from .fields import ERROR_PATTERNS, FIELDS, UNLABELLED_VELOCITIES, described_field, split_heading

ColumnChoices = Mapping[str, str | None]
UnitChoices = Mapping[str, str | u.UnitBase]

CHOOSABLE = [*FIELDS, *(f"{field}_{kind}" for field in FIELDS for kind in ERROR_PATTERNS)]
VALUE_KEYS = {spelling for field in FIELDS.values() for spelling in field.spellings}
BARE_ERROR = re.compile(r"(er|err|error|unc)\d*")  # of whatever stands to its left
_NAME_KEYS = set(FIELDS["name"].spellings)


def _with_errors(stems: Iterable[str]) -> set[str]:
    patterns = ["{}", *(pattern for kind in ERROR_PATTERNS.values() for pattern in kind)]
    return {pattern.format(stem) for stem in stems for pattern in patterns}


_NUMBER_KEYS = _with_errors(VALUE_KEYS - _NAME_KEYS | {*UNLABELLED_VELOCITIES})


def checked(field: str) -> str:
    if field.lower() not in CHOOSABLE:
        near = get_close_matches(field.lower(), CHOOSABLE, n=1)
        hint = f"did you mean {near[0]}?" if near else f"those are {', '.join(FIELDS)}"
        raise ValueError(f"{field!r} is not a quantity that a column can hold; {hint}")
    return field.lower()


def place_of(name: str) -> int | None:
    """The position, from 0, that a name such as col7 stands for."""
    match = re.fullmatch(r"col([1-9]\d*)", name)
    return int(match[1]) - 1 if match else None


class Request:
    def __init__(self, columns: ColumnChoices | None, extra_columns: Iterable[str]) -> None:
        self.choices = {checked(field): name or None for field, name in (columns or {}).items()}
        named = {field: split_heading(name)[0] for field, name in self.choices.items() if name}
        self.places = {
            place: "label" if field == "name" else "number"
            for field, name in named.items()
            if (place := place_of(name)) is not None
        }
        self._labels = {named.pop("name")} if "name" in named else _NAME_KEYS
        self._numbers = _with_errors(named.values()) | {split_heading(x)[0] for x in extra_columns}

    def role(self, heading: str) -> str | None:
        """Whether a column is loaded as a "number" or a "label", judged by its heading alone."""
        found = split_heading(heading)[0]
        if found in self._labels and found not in self._numbers:
            return "label"
        return "number" if found in _NUMBER_KEYS or found in self._numbers else None

    def roles(self, raw: RawTable) -> dict[int, str]:
        """The same for the columns of a table, by position; one without a role is not loaded."""
        places = {c: role for c, role in self.places.items() if c < len(raw.keys)}
        places = {} if "col0" in raw.keys else places  # astropy's own names count from 0
        described = [c for c, about in raw.about.items() if described_field(raw.keys[c], about)]
        more = _with_errors(raw.keys[column] for column in [*described, *places])
        roles = {}
        for column, found in enumerate(raw.keys):
            guess = "number" if found in more or BARE_ERROR.fullmatch(found) else None
            if role := self.role(raw.headings[column]) or guess:
                roles[column] = role
        if "label" not in roles.values():  # the names may stand first, under any heading
            roles = dict.fromkeys(range(min(2, len(raw.keys))), "label") | roles
        chosen = {c: role for c, role in roles.items() if raw.keys[c] in self._numbers}
        roles = roles | part_roles(raw, self.role) | chosen | places
        flags = [flag for flag, column in flag_columns(raw).items() if column in roles]
        frames = [column for column, found in enumerate(raw.keys) if found in FRAME_KEYS]
        return dict.fromkeys([*flags, *frames], "label") | roles
