"""Taking galpy potentials apart and evaluating them, without units or warnings."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from galpy import potential as gp
from galpy.potential.baseCompositePotential import baseCompositePotential
from galpy.potential.planarForce import planarForce

from ..core.jit import Array

__all__ = [
    "FORCES",
    "as_potential",
    "components",
    "domain",
    "evaluate",
    "name_of",
    "quietly",
    "radial_force",
    "takes_arrays",
    "wrapped",
]

FORCES = (gp.Force, planarForce)
_METHODS = {
    "potential": "_call_nodecorator",
    "R": "_Rforce_nodecorator",
    "z": "_zforce_nodecorator",
    "torque": "_phitorque_nodecorator",
}


def as_potential(pot: Any) -> Any:
    """One galpy potential, summing a list if need be."""
    if isinstance(pot, FORCES):
        return pot
    if isinstance(pot, list | tuple) and pot:
        parts = [part for item in pot for part in components(as_potential(item))]
        if len(parts) == 1:
            return parts[0]
        try:
            if all(part.dim == 3 for part in parts):
                return gp.CompositePotential(parts)
            return gp.planarCompositePotential([gp.toPlanarPotential(part) for part in parts])
        except AssertionError:
            raise ValueError(
                "The potentials in the list have different ro or vo. Give them all the same."
            ) from None
    kind = f"the class {pot.__name__}" if isinstance(pot, type) else type(pot).__name__
    raise TypeError(
        f"pot must be a galpy potential in two or three dimensions, not {kind}. "
        "Pass an instance such as NFWPotential(normalize=1.0), or a sum of them."
    )


def components(pot: Any) -> list[Any]:
    """The terms of a sum."""
    if isinstance(pot, baseCompositePotential | list):
        return [part for item in pot for part in components(item)]
    return [pot]


def wrapped(pot: Any) -> list[Any]:
    """The potentials inside a wrapper or a planar view."""
    inside = vars(pot).get("_pot", vars(pot).get("_Pot"))
    return components(inside) if isinstance(inside, (*FORCES, list)) else []


def name_of(pot: Any) -> str:
    return type(vars(pot).get("_Pot", pot)).__name__.lstrip("_")


def domain(pot: Any) -> tuple[float, float]:
    """The radii between which a potential exists."""
    inner, outer = 0.0, np.inf
    for part in components(pot):
        ranges = [getattr(part, "_radial_domain", (0.0, np.inf)), *map(domain, wrapped(part))]
        inner, outer = max(inner, *(r[0] for r in ranges)), min(outer, *(r[1] for r in ranges))
    return inner, outer


# One thread at a time: the warning filters are global, and some potentials keep a last result.
_turn = [threading.RLock()]
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _turn.insert(0, threading.RLock()))


@contextmanager
def quietly() -> Iterator[None]:
    """Potentials are sampled far beyond where any orbit goes, and may complain there."""
    with _turn[0], np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _function(part: Any, quantity: str, t: float) -> Callable[[Any, Any, Any], Any]:
    if part.dim == 2 and quantity == "z":
        return lambda R, z, phi: 0.0
    method = getattr(part, _METHODS[quantity])
    if part.dim == 2:
        return lambda R, z, phi: method(R, phi=phi, t=t)
    return lambda R, z, phi: method(R, z, phi=phi, t=t)


def takes_arrays(part: Any) -> bool:
    points = np.array([0.9, 1.0, 1.1])
    try:
        return np.shape(_function(part, "R", 0.0)(points, 0 * points, 0 * points)) == points.shape
    except Exception:
        return False


def evaluate(
    pot: Any, quantity: str, R: Array, z: Any = 0.0, phi: Any = 0.0, t: float = 0.0
) -> Array:
    """The "potential", the "R" or "z" force or the "torque", on flat arrays. Call it `quietly`."""
    if not isinstance(pot, baseCompositePotential):
        return _evaluate_part(_function(pot, quantity, t), R, z, phi)
    return vars(pot).get("_amp", 1.0) * sum(evaluate(p, quantity, R, z, phi, t) for p in pot)


def _evaluate_part(function: Callable[..., Any], R: Array, z: Any, phi: Any) -> Array:
    try:
        # Copies, because some potentials write to their arguments.
        values = function(R.copy(), z + np.zeros(R.shape), phi)
        if np.shape(values) == R.shape:
            return np.asarray(values, float)
    except Exception:  # many potentials take only scalars, and say so in many ways
        pass
    values, failure = np.full(R.shape, np.nan), None
    for i, point in enumerate(np.broadcast(R, z, phi)):
        try:
            values[i] = np.asarray(function(*point)).item()
        except (ArithmeticError, ValueError, RuntimeError) as error:
            failure = error
    if failure is not None and np.isnan(values).all() and len(values) > 100:
        raise failure
    return values


def radial_force(pot: Any) -> Callable[[Array], Array]:
    """r -> r dPhi/dr in the midplane, NaN where the potential does not exist."""
    inner, outer = domain(pot)

    def force(r: Array) -> Array:
        with quietly():
            if inner == 0 and outer == np.inf:
                return -r * evaluate(pot, "R", r)
            g, inside = np.full(r.shape, np.nan), (r > inner) & (r < outer)
            if inside.any():
                g[inside] = -r[inside] * evaluate(pot, "R", r[inside])
            return g

    return force
