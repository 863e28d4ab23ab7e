"""What galpy hides in its sums and planar views of potentials."""

from typing import Any

from galpy.potential.baseCompositePotential import baseCompositePotential

__all__ = ["amplitude_of_sum", "in_three_dimensions"]


def amplitude_of_sum(pot: Any) -> float:
    """The factor on all the terms of a sum, which `normalize` sets."""
    return float(vars(pot).get("_amp", 1.0)) if isinstance(pot, baseCompositePotential) else 1.0


def in_three_dimensions(part: Any) -> Any:
    """The potential behind a planar view; anything else as it is."""
    return vars(part)["_Pot"] * part._amp if "_Pot" in vars(part) else part
