"""One line on a terminal's standard error, for whatever has taken over two seconds."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Self, TypeVar

__all__ = ["Progress"]

QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.2

T = TypeVar("T")


class Progress:
    """A stage of work: `with Progress("Orbits", size, "orbits") as stage: stage.advance(n)`.

    A stage with nothing to count shows its clock. It costs microseconds until it is due, and its
    line is wiped at the end. Stages nest: the outermost has the bar and the innermost is named
    after it, and one that is not `shown` hides those within it. `spent` seconds count as past.
    """

    def __init__(
        self,
        label: str,
        total: float | None = None,
        unit: str = "",
        shown: bool = True,
        spent: float = 0.0,
    ) -> None:
        self.label, self.total, self.unit, self.shown = label, total, unit, shown
        self.done, self._start = 0, time.monotonic() - spent

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def advance(self, amount: int = 1) -> None:
        self.done += amount

    def counting(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            yield item
            self.done += 1

    def __enter__(self) -> Self:
        try:
            on_terminal = sys.stderr.isatty()
        except (AttributeError, ValueError):  # standard error is None, or closed
            on_terminal = False
        if on_terminal:
            _line.open(self)
        return self

    def __exit__(self, *_: object) -> None:
        if self in _line.stages:
            _line.close(self)


class _Line:
    """The open stages. A thread draws them, since the work may be one long call."""

    def __init__(self) -> None:
        self.reset()

    def reset(self, muted: bool = False) -> None:
        self.stages: list[Progress] = []
        self._lock, self._watched, self._width, self._muted = threading.RLock(), False, 0, muted

    def open(self, stage: Progress) -> None:
        if self._muted:
            return
        with self._lock:
            self.stages.append(stage)
            self._draw()
            if not self._watched:
                with suppress(RuntimeError):  # no more threads are allowed
                    threading.Thread(target=self._watch, daemon=True).start()
                    self._watched = True

    def close(self, stage: Progress) -> None:
        with self._lock:
            self.stages.remove(stage)
            self._draw()

    def _watch(self) -> None:
        while True:
            time.sleep(_REDRAW_SECONDS)
            with self._lock:
                if not self.stages:
                    self._watched = False
                    return
                self._draw()

    def _draw(self) -> None:
        due = [stage for stage in self.stages if stage.elapsed >= QUIET_SECONDS]
        text = self._text(due[0]) if due and all(stage.shown for stage in self.stages) else ""
        if text or self._width:
            with suppress(AttributeError, OSError, ValueError):
                sys.stderr.write(f"\r{text:<{self._width}}" + ("" if text else "\r"))
                sys.stderr.flush()
            self._width = len(text)

    def _text(self, stage: Progress) -> str:
        from tqdm import tqdm

        inner = self.stages[-1].label
        return tqdm.format_meter(
            stage.done,
            stage.total,
            stage.elapsed,
            ncols=min(shutil.get_terminal_size().columns - 1, 100),
            prefix=stage.label,
            ascii=True,
            unit=f" {stage.unit}",
            unit_scale=max(stage.done, stage.total or 0) >= 1000,
            bar_format=None if stage.total or stage.done else "{desc} [{elapsed}{postfix}]",
            postfix=None if inner == stage.label else inner,
        )


_line = _Line()
if hasattr(os, "register_at_fork"):  # a pool's workers would write over each other
    os.register_at_fork(after_in_child=lambda: _line.reset(muted=True))
