"""A potential along one ray of its midplane, in natural units.

The transformed potentials call this once for each step of an integrator, so it goes round galpy's
unit decorators, and it recognises the sources whose images have closed forms.
"""

import math
from typing import Any

import numpy as np
from galpy import potential
from galpy.potential._repr_utils import _strip_physical_output_info

from ..core.lazy import lazy
from ..numerics.differences import derivative
from .description import Description, examine
from .evaluation import Part, quietly
from .potentials import is_stock

__all__ = ["Midplane"]


class Midplane:
    """Each method takes a radius or an array of them. ``pot`` must be no one else's to change."""

    def __init__(self, pot: Any) -> None:
        described = pot if isinstance(pot, Description) else Description(pot)
        self._parts = [(part.amplitude, part.pot) for part in described.parts]
        self.domain = described.domain

    @classmethod
    def of(cls, pot: Any, planar: bool = False) -> "Midplane":
        """A user's potential as it is now. It must be static and central."""
        described = examine(pot)
        described.require_central(planar or described.dim == 2)
        return cls(described)

    def __getstate__(self) -> dict[str, Any]:
        return {"_parts": self._parts, "domain": self.domain}

    def value(self, r: Any) -> Any:
        return self._sum("potential", r)

    def force(self, r: Any) -> Any:
        return self._sum("R", r)

    def second_derivative(self, r: Any) -> Any:
        return self._sum("RR", r)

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
        if others or not (is_stock(part) and isinstance(part, potential.PlummerPotential)):
            return None
        return weight * part._amp, math.sqrt(part._b2)

    def __repr__(self) -> str:
        return " + ".join(
            ("" if weight == 1 else f"{weight:.6g} * ")
            + f"({' '.join(_strip_physical_output_info(repr(part)).split())})"
            for weight, part in self._parts
        )

    @lazy
    def _evaluators(self) -> list[Part]:
        return [Part(*pair) for pair in self._parts]

    def _sum(self, quantity: str, r: Any) -> Any:
        r = np.asarray(r, float)[()]
        total = np.zeros(r.shape)[()]
        for part in self._evaluators:
            try:
                total = total + _along(part, quantity, r)
            except potential.PotentialError:
                if quantity != "RR":
                    raise
                # A user's own class need not define the second derivative.
                total = total - _slope_of_force(part, r)
        return total


def _slope_of_force(part: Part, r: Any) -> Any:
    return derivative(lambda step: _along(part, "R", r + step), 1e-3 * r)


def _along(part: Part, quantity: str, r: Any) -> Any:
    if part.suits_c:
        with quietly():
            return part.evaluate(quantity, np.ravel(r)).reshape(r.shape)[()]
    formula = part.formula(quantity)
    try:
        # It is given new arrays, because some potentials write to their arguments.
        return part.amplitude * formula(1.0 * r, 0.0 * r, 0.0)
    except (TypeError, ValueError, IndexError):
        if not r.ndim:
            raise
        # Some potentials take one radius at a time. A real error comes up again here.
        return part.amplitude * np.reshape([formula(x, 0.0 * x, 0.0) for x in r.flat], r.shape)


def _power_law(weight: float, part: Any) -> tuple[float, float] | None:
    # A subclass from elsewhere may have overridden anything.
    if not (is_stock(part) and isinstance(part, potential.PowerSphericalPotential)):
        return None
    alpha = getattr(part, "exponent", part.alpha - 2.0)
    return (weight * part._amp / alpha, alpha) if alpha else None
