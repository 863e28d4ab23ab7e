"""How the kernels are compiled."""

import ctypes
import gc
import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba import config, njit, types

from . import Array
from .cache import KernelCache
from .linking import HelperCompiler, KernelCompiler
from .progress import Progress

__all__ = ["Array", "aligned", "helper", "inlined", "kernel", "scratch_space"]

# Kernels allocate nothing and raise nothing, so they need neither reference counts nor the GIL.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# For debugging: the kernels run uncompiled, on `vector.plain`.
PLAIN = os.environ.get("GALPY_QUADRATE_PLAIN", "0") not in ("", "0")

if config.DISABLE_JIT and not PLAIN:
    raise RuntimeError(
        "galpy_quadrate needs Numba's compiler, which NUMBA_DISABLE_JIT has switched off. "
        "Unset that variable, or to debug a kernel in plain Python set GALPY_QUADRATE_PLAIN=1."
    )

_seconds_compiling = 0.0
_scratch = threading.local()


def kernel(function: Callable[..., Any], known_as: Callable[..., Any] | None = None) -> Any:
    """Compile a function that Python calls, on first use, or read it from the cache.

    A closure is `known_as` the one function that it encloses, whose module imports the closure's.
    """
    if PLAIN:
        return np.errstate(all="ignore")(function)
    if known_as is not None:
        function.__qualname__ = f"{known_as.__qualname__}_kernel"
    compiled = njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    compiled._cache, compile_for = KernelCache(known_as or function), compiled.compile

    def compile_with_progress(signature: Any) -> Any:
        # The kernels are quick to compile one by one, so they share a clock.
        global _seconds_compiling
        with Progress("Compiling for first use", spent=_seconds_compiling) as stage, _without_gc():
            entry = compile_for(signature)
        if compiled.stats.cache_misses:
            _seconds_compiling = stage.elapsed
        return entry

    compiled.compile = compile_with_progress
    return compiled


@contextmanager
def _without_gc() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return _compiled_once(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper for inner loops, whose vectors must stay in registers."""
    return _compiled_once(function, forceinline=True)


def _compiled_once(function: Callable[..., Any], **options: Any) -> Any:
    """Left alone, Numba compiles a helper afresh for each constant that is passed to it."""
    if PLAIN:
        return function
    options = _OPTIONS | options
    compiled = njit(no_cpython_wrapper=True, pipeline_class=HelperCompiler, **options)(function)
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


def scratch_space(*shape: int) -> Array:
    """An aligned array for one call of a kernel. Each thread reuses its own."""
    kept: dict[Any, Array] = vars(_scratch)
    if shape not in kept:
        kept[shape] = aligned(*shape)
    return kept[shape]
