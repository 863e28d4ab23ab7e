"""Compiled kernels on disc, in the user's cache directory.

Each file is named for everything that shaped its code, is put in place whole, and carries a
checksum. So processes and machines can share the directory without locks, and whatever goes wrong
with it only makes a kernel compile again.
"""

import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import user_cache_dir

from .._version import __version__

__all__ = ["KernelCache", "cache_directory"]

# One version on one processor takes a few megabytes.
_MOST_BYTES = 200e6
_MOST_IDLE_SECONDS = 90 * 86400
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size

_PACKAGE = Path(__file__).parent.parent
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_directory() -> Path:
    """`galpy_quadrate` within NUMBA_CACHE_DIR, or else within the user's cache directory."""
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR, "galpy_quadrate")
    directory = Path(user_cache_dir("galpy_quadrate", appauthor=False))
    return directory if directory.is_absolute() else Path.home() / ".cache" / "galpy_quadrate"


class KernelCache(caching.NullCache):
    """Takes the place of Numba's cache in one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._sources = None
        source = Path(function.__code__.co_filename)
        # What a closure holds, or what code outside the package imports, is not in the key.
        if source.is_relative_to(_PACKAGE) and not function.__closure__:
            with suppress(OSError):  # installed without its source files
                self._sources = _digest_of_sources(source)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
            checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, code):
                with suppress(OSError):
                    os.utime(path)  # in use, so not to be pruned
                return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses in this process
            return
        with suppress(Exception):
            path = self._path(signature, compiled.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            _prune(path.parent)
            code = serialize.dumps(compiled._reduce())
            draft = path.with_name(f"draft-{uuid.uuid4().hex}{_SUFFIX}")
            try:
                draft.write_bytes(_checksum(path, code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        if self._sources is None:
            raise LookupError(f"{self._name} cannot be cached")
        config = numba.config
        key = (
            (self._name, self._sources, [str(argument) for argument in signature]),
            codegen.magic_tuple(),  # the processor and its features
            (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__),
            (config.OPT, config.BOUNDSCHECK, config.DEBUGINFO_DEFAULT),
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        function = self._name.rpartition(".")[2].strip("_")
        return cache_directory() / f"{__version__}-{function}-{digest}{_SUFFIX}"


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


@cache
def _digest_of_sources(source: Path) -> str:
    """Of a module and all that it imports from the package, whose helpers are compiled into it."""
    found, pending = {}, [source]
    while pending:
        if (path := pending.pop()) not in found:
            found[path], imported = _read(path)
            # Of the machinery that jit.py imports, only the linking shapes the code.
            is_jit = path == _PACKAGE / "core" / "jit.py"
            pending += [path.with_name("linking.py")] if is_jit else imported
    return hashlib.sha256(b"".join(found[path] for path in sorted(found))).hexdigest()


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    text, imported = source.read_bytes(), []
    for dots, module, names in _RELATIVE_IMPORT.findall(text.decode()):
        base = source.parents[len(dots) - 1].joinpath(*module.split("."))
        if base.is_dir():
            modules = [base / f"{name}.py" for name in re.findall(r"(\w+)(?: as \w+)?", names)]
            imported += [path if path.is_file() else base / "__init__.py" for path in modules]
        else:
            imported.append(base.with_suffix(".py"))
    return text, imported


def _prune(directory: Path) -> None:
    """Delete what has lain unused for long, and the least recently used beyond the size limit."""
    files = []
    for path in directory.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    total = 0
    for used, size, path in sorted(files, reverse=True):
        total += size
        if total > _MOST_BYTES or time.time() - used > _MOST_IDLE_SECONDS:
            with suppress(OSError):
                path.unlink()
