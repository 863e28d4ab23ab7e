"""The amplitudes that galpy hides in its potentials, their sums and their planar views."""

from typing import Any

import numpy as np
from galpy.potential.baseCompositePotential import baseCompositePotential

__all__ = [
    "amplitude",
    "amplitude_of_sum",
    "in_three_dimensions",
    "normalize_if_asked",
    "scaled",
    "set_amplitude",
]


def amplitude(pot: Any) -> Any:
    """The factor that galpy puts on a potential's formulas, in natural units."""
    return pot._amp


def set_amplitude(pot: Any, value: float) -> None:
    pot._amp = float(value)


def normalize_if_asked(pot: Any, normalize: Any) -> None:
    """Obey a constructor's `normalize`. As in galpy, 0 is a fraction but False is not."""
    if normalize is None or normalize is False or normalize is np.False_:
        return
    if np.ndim(normalize) or np.asarray(normalize).dtype.kind == "U" or not np.isfinite(normalize):
        raise ValueError(f"normalize must be True, False or a fraction of vc^2, not {normalize!r}")
    pot.normalize(float(normalize))


def amplitude_of_sum(pot: Any) -> float:
    """The factor on all the terms of a sum, which `normalize` sets."""
    return float(vars(pot).get("_amp", 1.0)) if isinstance(pot, baseCompositePotential) else 1.0


def in_three_dimensions(part: Any) -> Any:
    """The potential behind a planar view; anything else as it is."""
    return scaled(vars(part)["_Pot"], amplitude(part)) if "_Pot" in vars(part) else part


def scaled(pot: Any, factor: float) -> Any:
    """galpy's product is a deep copy, which a factor of 1 need not pay for."""
    return pot if factor == 1 else pot * factor
