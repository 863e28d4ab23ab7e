"""A function of the polar angle, held as piecewise Chebyshev series in mu = cos(theta)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.jit import Array
from ..numerics.adaptive_chebyshev import (
    NODES,
    ROUNDING,
    differentiate_panels,
    evaluate_panels,
    fit_panels,
    panel_of,
)

_DEPTH = 37  # halvings, which leave the nodes of a panel a few hundred roundings apart
_JUMP = 1e-4  # of the typical size of the function


class PolarTerm:
    """B(mu) and its first two derivatives.

    A function that is smooth on the sphere needs one series, or a few. Panels shrink towards kinks,
    and towards the poles if it diverges there.
    """

    def __init__(self, edges: Array, series: Array) -> None:
        self.edges, self.is_constant = edges, series.shape == (1, 1)
        self._series = [differentiate_panels(edges, series, n) for n in range(3)]
        # The typical magnitude, and a number of cells on which its features show
        self.size = float(abs(self(NODES)).mean())
        self.cells = 32 if edges.size == 2 else 256

    @classmethod
    def fit(cls, function: Callable[[Array], Array]) -> "PolarTerm":
        """Sample a function of theta, never at the poles, until its series converge."""

        def sample(mu: Array) -> Array:
            values = function(np.arccos(mu))
            if not np.isfinite(values).all():
                where = np.arccos(mu[~np.isfinite(values)][0])
                raise ValueError(
                    f"B(theta) must be finite between the poles; it is not at {where:g}"
                )
            return values

        typical = float(abs(sample(NODES)).mean())
        edges, rows, converged = fit_panels(sample, np.array([-1.0, 1.0]), _DEPTH, floor=typical)
        series, narrowest = rows[:, 0], np.diff(edges) == 2 * 0.5**_DEPTH
        if not (converged | narrowest).all():
            raise ValueError("B(theta) is too rough or noisy to differentiate; smooth it first")
        series[2:] *= converged
        # A jump falls inside one of the narrowest panels, or between two panels.
        start, end = series[::2].sum(0) - series[1::2].sum(0), series.sum(0)
        step = np.maximum(abs(end - start) * narrowest, abs(start - np.append(start[0], end[:-1])))
        jumps = (step > _JUMP * (abs(start) + typical)) & (abs(edges[:-1]) < 1 - 1e-6)
        if jumps.any():
            raise ValueError(
                f"B(theta) must be continuous between the poles, but jumps at "
                f"theta = {np.arccos(edges[:-1][jumps][0]):.6g}; smooth it first"
            )
        return cls(edges, series[: 1 + np.flatnonzero(series.any(axis=1)).max(initial=0)])

    def __call__(self, mu: Any, order: int = 0) -> Array:
        """The `order`-th derivative by mu."""
        return evaluate_panels(self.edges, self._series[order], mu)

    def slope_noise(self, mu: Array) -> Array:
        """About how far the slope may be off, and so how far neighbouring panels may disagree."""
        width = np.diff(self.edges)[panel_of(self.edges, mu)] + np.zeros(np.shape(mu))
        return ROUNDING * self.size * (1 if self.edges.size == 2 else 2 * NODES.size**2) / width

    def __add__(self, other: "PolarTerm") -> "PolarTerm":
        return PolarTerm.fit(lambda theta: self(np.cos(theta)) + other(np.cos(theta)))

    def __rmul__(self, factor: float) -> "PolarTerm":
        return PolarTerm(self.edges, factor * self._series[0])
