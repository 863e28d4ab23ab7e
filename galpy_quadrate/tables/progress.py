"""A progress bar that appears only once a run has proved to be long."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

QUIET_SECONDS = 2.0


def progress_bar(
    shown: bool, label: str, unit: str, items: Iterable[Any] | None = None, total: int | None = None
) -> Any:
    on_screen = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        items,
        desc=label,
        total=total,
        unit=f" {unit}",
        unit_scale=True,
        disable=not shown,
        delay=QUIET_SECONDS,
        mininterval=0.2 if on_screen else 5 * QUIET_SECONDS,  # a log file keeps every update
    )
