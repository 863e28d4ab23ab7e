"""Orbits as formulas in axisymmetric galpy potentials, after Lynden-Bell & Jin (2008)."""

from typing import Any

import lazy_loader

from . import _moved  # noqa: F401 - lets old pickles find their classes
from ._version import __version__ as __version__

# The names in __init__.pyi load on first use, so that a script pays only for what it needs.
_load, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return globals().setdefault(name, _load(name))
    except AttributeError as error:  # Python would report only that the name does not exist
        raise ImportError(f"galpy_quadrate could not load {name}: {error}") from error


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
