"""Where the source radius of an image radius is known without solving for it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .mixing import Mixing

__all__ = ["closed_inverse"]


def closed_inverse(mixing: Mixing) -> Callable[[Any], Any] | None:
    """r as a function of w[1]/w[2] = -2 eps~ r~^2 / h~^2, if there is a formula."""
    terms, matrix, name = mixing.terms, mixing.transformation.matrix, mixing.transformation.name
    if not matrix[1:, 0].any():
        return partial(_without_potential, matrix[1:, 1:].tolist(), terms.eps, terms.h2)
    plummer = terms.potential.plummer()
    if plummer and name and terms.zero_point == 0:
        return partial(_plummer, name, *plummer, terms.eps, terms.h2)
    return None


def _without_potential(rows: list[list[float]], eps: float, h2: float, ratio: Any) -> Any:
    """S2, the shift and the revolving orbit map radii alike in every potential."""
    (a, b), (c, d) = rows
    return np.sqrt(-0.5 * h2 / eps * (ratio * d - b) / (a - ratio * c))


def _plummer(name: str, mu: float, b: float, eps: float, h2: float, ratio: Any) -> Any:
    """psi = mu / sqrt(r^2 + b^2), under the four switches that bring psi into r~."""
    if name in ("S2S1", "S1S2S1"):
        ratio = 1 / ratio
    if name in ("S1", "S2S1"):
        y = -0.5 * h2 * ratio / mu  # r^2 / sqrt(r^2 + b^2), whose other root has r^2 < 0
        return np.sqrt(y * (y + np.hypot(y, 2 * b)) / 2)
    softened = mu / (ratio * eps)
    return np.sqrt(np.maximum(softened - b, 0.0) * (softened + b))
