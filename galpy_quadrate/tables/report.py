"""The account that goes with whatever was read: what was used, and what was not."""

import inspect
import traceback
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path


class TableWarning(UserWarning):
    """Some rows or cells of a table could not be used."""


@dataclass
class Report:
    """In words: the columns and units taken, what was assumed, and the rows that are of no use."""

    source: str
    used: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unused: Sequence[str] = ()  # headings

    def lines(self) -> list[str]:
        more = f" and {len(self.unused) - 30} more" * (len(self.unused) > 30)
        return [
            f"Read {self.source}",
            *(f"  {line}" for line in self.used),
            *[f"  Columns not used: {', '.join(self.unused[:30])}{more}"] * bool(self.unused),
            *(f"  Note: {line}" for line in self.notes),
            *(f"  Problem: {line}" for line in self.problems),
        ]

    def __str__(self) -> str:
        return "\n".join(self.lines())

    def warn(self) -> None:
        """Warns of the problems, if any, at the line of the caller's code."""
        if self.problems:
            message = f"{self.source}: {'; '.join(self.problems)}"
            warnings.warn(message, TableWarning, stacklevel=_levels_inside_package())


def _levels_inside_package() -> int:
    package = Path(__file__).parent.parent
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    inside = takewhile(lambda frame: package in Path(frame.f_code.co_filename).parents, frames)
    return len(list(inside))
