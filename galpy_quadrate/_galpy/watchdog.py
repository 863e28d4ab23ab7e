"""Ends an orbit on which galpy's C integrator has stalled, or creeps.

galpy's DOP853 has no limit on its steps. Where even its least step fails (at a point mass, at a
thin sheet, or where the force is not a number) it repeats that step for ever. It does read a flag,
meant for Ctrl-C, on which it gives up the orbit in hand and goes on to the next. A thread raises
that flag when no step succeeds, or when one orbit has taken far too long.
"""

import ctypes
import os
import threading
import time
from collections.abc import Callable
from importlib import import_module
from typing import Self

import numpy as np

from ..core.jit import Array

__all__ = ["Watchdog"]

PATIENCE = 0.2  # seconds of CPU time for one step
_POLL = 0.05  # seconds


def _interrupt_flag() -> ctypes.c_int:
    try:
        return ctypes.c_int.in_dll(
            import_module("galpy.orbit.integrateFullOrbit")._lib, "interrupted"
        )
    except (AttributeError, TypeError, ValueError):  # no C code, or a build that hides the flag
        return ctypes.c_int()


_flag = _interrupt_flag()


class Watchdog:
    """Stands over one call, which must be made `quietly`, so that there is one at a time.

    galpy keeps each orbit's latest state in its row of `states`, which shows its progress. One
    orbit may take `allowance()` seconds of CPU time, which most calls are too short to need.
    `ended` counts those that were given up, and `overran` says whether any was still moving. The
    thread outlasts a call by one poll, since a fit makes many short ones.
    """

    _current: "Watchdog | None" = None
    _running = False
    _lock = threading.Lock()

    def __init__(self, states: Array, allowance: Callable[[], float]) -> None:
        self.ended, self.overran, self._allowance = 0, False, allowance
        self._states, self._first, self._seen, self._begun = states, states.copy(), states.copy(), 0
        # The clocks start with the first orbit, since galpy may be slow to read the potential.
        self._last_step = self._last_start = np.inf

    def __enter__(self) -> Self:
        with Watchdog._lock:
            Watchdog._current = self
            if not Watchdog._running:
                threading.Thread(target=Watchdog._watch, daemon=True).start()
                Watchdog._running = True
        return self

    def __exit__(self, *_: object) -> None:
        with Watchdog._lock:
            Watchdog._current = None
            if self.ended:
                _flag.value = 0

    def _check(self) -> None:
        now, seen = time.process_time(), self._states.copy()
        if seen.tobytes() != self._seen.tobytes():
            self._seen, self._last_step = seen, now
        if (begun := int((seen != self._first).any(axis=1).sum())) > self._begun:
            self._begun, self._last_start = begun, now
        overran = now - self._last_start > self._allowance()
        if overran or now - self._last_step > PATIENCE:
            self.ended, self.overran, _flag.value = self.ended + 1, self.overran or overran, 1
            self._last_step = self._last_start = now

    @classmethod
    def _watch(cls) -> None:
        while True:
            time.sleep(_POLL)
            with cls._lock:
                if cls._current is None:
                    cls._running = False
                    return
                cls._current._check()

    @classmethod
    def _reset(cls) -> None:
        cls._current, cls._running, cls._lock = None, False, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=Watchdog._reset)
