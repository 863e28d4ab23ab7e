"""Taking galpy potentials apart, and putting them together, with no amplitude lost on the way."""

import sys
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from galpy import potential as gp
from galpy.potential.baseCompositePotential import baseCompositePotential
from galpy.potential.planarForce import planarForce
from galpy.potential.planarPotential import (
    planarPotentialFromFullPotential,
    planarPotentialFromRZPotential,
)

__all__ = [
    "FORCES",
    "as_potential",
    "is_stock",
    "name_of",
    "scaled",
    "summed",
    "terms",
    "unrotated",
    "wrapped",
]

FORCES = (gp.Force, planarForce)
_PLANAR_VIEWS = (planarPotentialFromRZPotential, planarPotentialFromFullPotential)
_FORMULAS = frozenset(("_evaluate", "_Rforce", "_zforce", "_phitorque", "_revaluate", "_rforce"))
# A class may define these without touching the forces. galpy makes such classes for its wrappers.
_HARMLESS = {"__init__", "__repr__", "__reduce__", "__dict__", "__weakref__", "normalize"}
_SUMS_ASK_IF_CONSERVATIVE = hasattr(gp.Potential(), "isConservative")


def as_potential(pot: Any) -> Any:
    """One galpy potential, summing a list if need be."""
    if isinstance(pot, FORCES):
        return pot
    if isinstance(pot, list | tuple) and pot:
        items = [as_potential(item) for item in pot]
        planar = any(item.dim == 2 for item in items)
        return summed([term for item in items for term in terms(item)], planar)
    kind = f"the class {pot.__name__}" if isinstance(pot, type) else type(pot).__name__
    raise TypeError(
        f"pot must be a galpy potential in two or three dimensions, not {kind}. "
        "Pass an instance such as NFWPotential(normalize=1.0), or a sum of them."
    )


def terms(pot: Any, amplitude: float = 1.0) -> list[tuple[float, Any]]:
    """What is left when sums and planar views are opened, each with the amplitude of its holders.

    A sum has an amplitude of its own after `normalize`.
    """
    if isinstance(pot, baseCompositePotential) and _runs_stock_code(pot):
        return [term for member in pot for term in terms(member, amplitude * pot._amp)]
    if isinstance(pot, _PLANAR_VIEWS) and _runs_stock_code(pot):
        return terms(pot._Pot, amplitude * pot._amp)
    return [(amplitude, pot)]


def summed(pairs: Iterable[tuple[float, Any]], planar: bool = False) -> Any:
    """The inverse of `terms`, with each amplitude inside its term, where galpy cannot drop it."""
    parts = [pot if amplitude == 1 else pot * float(amplitude) for amplitude, pot in pairs]
    for part in parts:
        # A potential that was pickled under galpy 1.12.0 lacks this, which later sums require.
        if _SUMS_ASK_IF_CONSERVATIVE and not hasattr(part, "isConservative"):
            part.isConservative = not getattr(part, "isDissipative", False)
    if planar:
        parts = [part if part.dim == 2 else part.toPlanar() for part in parts]
    try:
        total = gp.planarCompositePotential if planar else gp.CompositePotential
        return parts[0] if len(parts) == 1 else total(parts)
    except AssertionError:
        raise ValueError(
            "The potentials in the list have different ro or vo. Give them all the same."
        ) from None


def scaled(pot: Any, factor: float) -> Any:
    """A copy times a factor. galpy's own product forgets the amplitude of a sum."""
    return pot * float(factor * (pot._amp if isinstance(pot, baseCompositePotential) else 1))


def unrotated(amplitude: float, pot: Any) -> list[tuple[float, Any]]:
    """The terms that a wrapper only turns about the centre; any other term as it is."""
    turns = isinstance(pot, gp.RotateAndTiltWrapperPotential) and _runs_stock_code(pot)
    if not turns or (pot._offset is not None and np.any(pot._offset)):
        return [(amplitude, pot)]
    return [term for pair in terms(pot._pot, amplitude * pot._amp) for term in unrotated(*pair)]


def wrapped(pot: Any) -> list[Any]:
    """The terms inside a wrapper."""
    inside = pot.__dict__.get("_pot", pot.__dict__.get("_Pot"))
    return [term for _, term in terms(inside)] if isinstance(inside, FORCES) else []


def name_of(pot: Any) -> str:
    return type(vars(pot).get("_Pot", pot)).__name__.lstrip("_")


def is_stock(pot: Any) -> bool:
    """Whether all its formulas are galpy's or this package's, and so read only its attributes.

    This saves work. It never stands for a symmetry.
    """
    return _runs_stock_code(pot) and all(map(is_stock, wrapped(pot)))


def _runs_stock_code(pot: Any) -> bool:
    return _is_stock_class(type(pot)) and _FORMULAS.isdisjoint(vars(pot))  # type: ignore[arg-type]


@lru_cache(256)
def _is_stock_class(kind: type) -> bool:
    for base in kind.__mro__[:-1]:
        # Any class can claim a module, so the module is asked whether it holds that very class.
        ours = base.__module__.partition(".")[0] in ("galpy", "galpy_quadrate")
        if ours and getattr(sys.modules.get(base.__module__), base.__name__, None) is base:
            continue
        if any(hasattr(v, "__get__") and k not in _HARMLESS for k, v in vars(base).items()):
            return False
    return True
