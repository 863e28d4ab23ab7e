"""Ends an orbit on which galpy's C integrator has stalled.

galpy's DOP853 has no limit on its steps. Where even its least step fails (at a point mass, at a
thin sheet, or where the force is not a number) it repeats that step for ever. It does read a flag,
meant for Ctrl-C, on which it gives up the orbit in hand and goes on to the next. A thread raises
that flag when one orbit has taken too long.
"""

import ctypes
import os
import threading
import time
from importlib import import_module
from typing import Self

from ..core.jit import Array

__all__ = ["Watchdog"]

PATIENCE = 0.5  # seconds of CPU time for one orbit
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

    galpy overwrites each row of `states` as it starts on that orbit, which shows its progress.
    `stalls` counts the orbits that were ended. The thread outlasts a call by one poll, since a fit
    makes many short ones.
    """

    _current: "Watchdog | None" = None
    _running = False
    _lock = threading.Lock()

    def __init__(self, states: Array) -> None:
        self.stalls, self._states, self._seen = 0, states, states.tobytes()
        self._since: float | None = None  # until galpy has read the potential, which may be slow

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
            if self.stalls:
                _flag.value = 0

    def _check(self) -> None:
        if (seen := self._states.tobytes()) != self._seen:
            self._seen, self._since = seen, time.process_time()
        elif self._since is not None and time.process_time() - self._since > PATIENCE:
            self.stalls, self._since, _flag.value = self.stalls + 1, time.process_time(), 1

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
