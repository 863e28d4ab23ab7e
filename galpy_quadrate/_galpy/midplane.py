"""A potential along one ray of its midplane, in natural units.

The transformed potentials call this once for each step of an integrator, so it goes round galpy's
unit decorators, and it recognises the sources whose images have closed forms.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from galpy import potential
from galpy.potential._repr_utils import _strip_physical_output_info
from galpy.potential.baseCompositePotential import baseCompositePotential
from galpy.potential.planarPotential import planarPotentialFromRZPotential

from .potentials import domain
from .snapshots import snapshot

__all__ = ["Midplane"]


class Midplane:
    """Each method takes a radius or an array of them. ``pot`` must be no one else's to change."""

    def __init__(self, pot: Any) -> None:
        self._parts, self.domain = _parts(pot, 1.0), domain(pot)

    @classmethod
    def of(cls, pot: Any, planar: bool = False) -> "Midplane":
        """A snapshot of a user's potential, which must be static and central."""
        frozen = snapshot(pot)
        frozen.require_central(planar or frozen.pot.dim == 2)
        return cls(frozen.pot)

    def value(self, r: Any) -> Any:
        return self._sum(_value, r)

    def force(self, r: Any) -> Any:
        return self._sum(_force, r)

    def second_derivative(self, r: Any) -> Any:
        return self._sum(_second_derivative, r)

    def power_law(self) -> tuple[float, float] | None:
        """(A, alpha) if Phi = -A r^-alpha."""
        laws = [_power_law(weight, part) for weight, part in self._parts]
        known = [law for law in laws if law]
        if len(known) < len(laws) or len({alpha for _, alpha in known}) > 1:
            return None
        return sum(A for A, _ in known), known[0][1]

    def plummer(self) -> tuple[float, float] | None:
        """(mu, b) if Phi = -mu / sqrt(r^2 + b^2)."""
        (weight, part), *others = self._parts
        if others or type(part) is not potential.PlummerPotential:
            return None
        return weight * part._amp, math.sqrt(part._b2)

    def __repr__(self) -> str:
        return " + ".join(
            ("" if weight == 1 else f"{weight:.6g} * ")
            + f"({' '.join(_strip_physical_output_info(repr(part)).split())})"
            for weight, part in self._parts
        )

    def _sum(self, method: Callable[[Any, Any], Any], r: Any) -> Any:
        r = np.asarray(r, float)[()]
        total = np.zeros(r.shape)[()]
        for weight, part in self._parts:
            try:
                values = method(part, r)
            except (TypeError, ValueError, IndexError):
                if not r.ndim:
                    raise
                # Some potentials take one radius at a time. A real error comes up again here.
                values = np.reshape([method(part, x) for x in r.flat], r.shape)
            total = total + weight * values
        return total


def _parts(pot: Any, weight: float) -> list[tuple[float, Any]]:
    """The terms of a sum, each with the amplitude of whatever holds it."""
    if isinstance(pot, baseCompositePotential):
        return [part for member in pot for part in _parts(member, weight * pot._amp)]
    if isinstance(pot, planarPotentialFromRZPotential):
        return _parts(pot._Pot, weight * pot._amp)
    return [(weight, pot)]


def _coordinates(part: Any, r: Any) -> tuple[Any, ...]:
    # New arrays, because some potentials write to their arguments.
    return (1.0 * r, 0.0 * r) if part.dim == 3 else (1.0 * r,)


def _value(part: Any, r: Any) -> Any:
    return part._call_nodecorator(*_coordinates(part, r), phi=0.0, t=0.0)


def _force(part: Any, r: Any) -> Any:
    return part._Rforce_nodecorator(*_coordinates(part, r), phi=0.0, t=0.0)


def _second_derivative(part: Any, r: Any) -> Any:
    try:
        return part.R2deriv(*_coordinates(part, r), phi=0.0, t=0.0, use_physical=False)
    except potential.PotentialError:  # a user's own class need not define it
        step = 1e-3 * r
        near, far = (_force(part, r + n * step) - _force(part, r - n * step) for n in (1, 2))
        return (far - 8 * near) / (12 * step)


def _power_law(weight: float, part: Any) -> tuple[float, float] | None:
    # A subclass from elsewhere may have overridden anything.
    known = type(part).__module__.startswith(("galpy.", "galpy_quadrate."))
    if not (known and isinstance(part, potential.PowerSphericalPotential)):
        return None
    alpha = getattr(part, "exponent", part.alpha - 2.0)
    return (weight * part._amp / alpha, alpha) if alpha else None
