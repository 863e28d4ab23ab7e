"""Splits large jobs into blocks that fit the cache, and shares them among threads.

The threads are Python's and last for one job, so forked processes inherit none, and Ctrl-C is seen
after each block. No result depends on how the job was split.
"""

import math
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np

from .jit import Array
from .progress import Progress

__all__ = ["ORBITS_PER_BLOCK", "allocate", "run_blocks", "stop_if_abandoned"]

# Not a power of two, which would put all the rows of a block in the same few cache sets.
ORBITS_PER_BLOCK = 4008
_POINTS_PER_BLOCK = 16384


_job = threading.local()


def stop_if_abandoned() -> None:
    """Lets a long task end early when another block has failed, or Ctrl-C was pressed."""
    if getattr(_job, "shared", None):
        raise InterruptedError


def thread_count() -> int:
    """What Numba is allowed, and no more than galpy's C code is by OMP_NUM_THREADS."""
    # Asking Numba would start its own pool, which is not safe to fork.
    pool = sys.modules.get("numba.np.ufunc.parallel")
    started = getattr(pool, "_is_initialized", False)
    count = numba.get_num_threads() if started else numba.config.NUMBA_NUM_THREADS
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(count, int(limit)) if limit.isdigit() else count)


def run_blocks(
    orbits: int, points: int, task: Callable[[slice, slice], None], most: int = ORBITS_PER_BLOCK
) -> None:
    """Call `task(rows, columns)` to cover an (orbits, points) array, `most` rows at a time."""
    width = max(1, min(points, _POINTS_PER_BLOCK))
    height = min(most, _POINTS_PER_BLOCK // width)
    across = math.ceil(points / width)
    count = math.ceil(orbits / height) * across
    pending = iter(range(count))
    # A job within a task has threads only if the outer one has none, and ends with it.
    outer = getattr(_job, "shared", None)
    failures: list[BaseException] = [] if outer is None else outer
    extra = min(thread_count(), count // 2) - 1 if count > 3 and outer is None else 0

    def work() -> None:
        _job.shared = failures if extra else outer
        try:
            with np.errstate(all="ignore"):
                for block in pending:
                    if failures:
                        return
                    row, column = height * (block // across), width * (block % across)
                    task(slice(row, row + height), slice(column, column + width))
                    stage.advance(min(height, orbits - row) * min(width, points - column))
        except BaseException as failure:
            failures.append(failure)
        finally:
            _job.shared = outer

    threads = [threading.Thread(target=work, daemon=True) for _ in range(extra)]
    with Progress("Orbits", orbits * points, "orbits" if points == 1 else "points") as stage:
        try:
            for thread in threads:
                thread.start()
            work()
        except BaseException as failure:  # Ctrl-C while the threads start
            failures.append(failure)
        for thread in threads:
            if thread.ident is not None:
                thread.join()
    if failures:
        raise failures[0]


def allocate(*shape: int) -> Array:
    """An array for a result, refused now if filling it would exhaust the memory later."""
    needed = 8 * math.prod(shape)
    if needed > 2**27 and needed > (available := _available_memory()):
        raise MemoryError(
            f"The result needs {needed / 1e9:.3g} GB but {available / 1e9:.3g} GB of memory is "
            "available. Ask for fewer orbits or times at once."
        )
    return np.empty(shape)


def _available_memory() -> float:
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, KeyError, ValueError):
        lines = (line.split() for line in Path("/proc/meminfo").read_text().splitlines())
        kilobytes = {fields[0]: float(fields[1]) for fields in lines}
        limits.append(1024 * (kilobytes["MemAvailable:"] + kilobytes["SwapFree:"]))
    with suppress(OSError, ValueError):
        limits.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
