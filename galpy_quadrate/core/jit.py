"""How the kernels are compiled and cached."""

import ctypes
import math
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit, types
from numpy.typing import NDArray

__all__ = ["Array", "aligned", "helper", "inlined", "kernel"]

Array = NDArray[np.float64]

# Kernels allocate nothing and raise nothing, so they need neither reference counts nor the GIL.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Numba notices a change to a kernel's own file only, not to the helpers compiled into it.
_SOURCES = zlib.crc32(b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py"))))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    function.__qualname__ += f"_{_SOURCES:08x}"
    compiled = njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # nowhere to write: compile in each process instead
        compiled.enable_caching()
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return _compiled_once(njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Callable[..., Any]) -> Any:
    """A helper for inner loops, whose vectors must stay in registers."""
    return _compiled_once(njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def _compiled_once(compiled: Any) -> Any:
    """Left alone, Numba compiles a helper afresh for each constant that is passed to it."""
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(types.unliteral, args)), kws)
    return compiled


def aligned(*shape: int) -> Array:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    raw = np.empty(size + 8)
    # Several times quicker than asking NumPy for the address, which matters for a single orbit.
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64 // 8
    return raw[start : start + size].reshape(shape)
