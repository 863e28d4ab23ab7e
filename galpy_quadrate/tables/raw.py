"""What every file format is reduced to before its columns are given a meaning."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .cells import Numbers

# From a heading to how its column is to be loaded; None for a column that nobody asked for.
Role = Callable[[str], Literal["number", "label"] | None]


@dataclass
class RawTable:
    """Columns by position. Only those with a role are loaded, so a wide file costs little."""

    headings: list[str]
    units: dict[int, str] = field(default_factory=dict)
    numbers: dict[int, Numbers] = field(default_factory=dict)
    labels: dict[int, list[str]] = field(default_factory=dict)
    # Where a user finds each row: its line in a text file, otherwise its place in the table.
    places: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    place_word: str = "row"
    broken: dict[int, str] = field(default_factory=dict)  # why a whole row is unusable
    notes: list[str] = field(default_factory=list)
    title: str = "the table"

    def error(self, message: str) -> ValueError:
        return ValueError(f"{self.title}: {message}")
