"""The point averages of eq22 and the Fourier terms of Appendix A, from samples of any Q - 1."""

from collections.abc import Callable

import numpy as np

from .numerics import Array

__all__ = [
    "NODES",
    "SAMPLED_METHODS",
    "converged_mean",
    "fourier_terms",
    "log_q_from_samples",
]

# cos(eta) at the five distinct points of the eight. The paper stops short of the apocentre, whose
# limit as e -> 1 is not the value at e = 1.
NODES = (1.0, np.sqrt(0.5), 0.0, -np.sqrt(0.5), -0.99)

_EIGHT = np.array([1, 2, 2, 2, 1]) / 8
_WEIGHTS = {"4-point": np.array([1, 0, 2, 0, 1]) / 4, "8-point": _EIGHT, "perturbed": _EIGHT}
SAMPLED_METHODS = tuple(_WEIGHTS)

_SAMPLES_AT_ONCE = 2**18


def log_q_from_samples(samples: Array, method: str) -> Array:
    """ln q, where 1/q is the mean of Q^(-1/2) (eq22); `samples` is Q - 1 at `NODES` on axis 0."""
    return -np.log1p(np.tensordot(_WEIGHTS[method], np.expm1(-np.log1p(samples) / 2), 1))


def fourier_terms(samples: Array) -> Array:
    """a_1 to a_4 of p(eta) = q Q^(-1/2) - 1, on axis 0 (Appendix A, with a_4 corrected)."""
    p = np.expm1(log_q_from_samples(samples, "8-point") - np.log1p(samples) / 2)
    odd, diagonal, even = p[0] - p[4], np.sqrt(2) * (p[1] - p[3]), p[0] + p[4]
    return np.array([odd + diagonal, even - 2 * p[2], odd - diagonal, even + 2 * p[2]]) / 4


def converged_mean(
    function: Callable[[Array], Array], shape: tuple[int, ...], max_nodes: int = 150_000
) -> tuple[Array, Array]:
    """The mean over (0, pi) of a smooth, even, periodic function, and its relative error.

    The midpoint rule converges geometrically on these. `function` gets angles along a new first
    axis and returns `shape` after it. Where rounding in the function takes over, more nodes only
    do harm, so each element keeps its best estimate. A step in the function could give the same
    mean twice by chance, so the grids are not nested, and its first cosine term must settle too.
    """
    chunk = max(1, _SAMPLES_AT_ONCE // max(1, int(np.prod(shape))))
    best, error = np.full(shape, np.nan), np.full(shape, np.inf)
    previous, done = np.full((2, *shape), np.nan), np.zeros(shape, bool)
    stalls, last_change = np.zeros(shape, int), error
    nodes = 16
    while nodes <= max_nodes and not done.all():
        angles = ((np.arange(nodes) + 0.5) * np.pi / nodes).reshape((-1,) + (1,) * len(shape))
        sums = np.zeros((3, *shape))
        for start in range(0, nodes, chunk):
            theta = angles[start : start + chunk]
            values = function(theta)
            sums += [terms.sum(0) for terms in (values, values * np.cos(theta), abs(values))]
        mean, cosine, size = sums / nodes
        change = np.maximum(abs(mean - previous[0]), abs(cosine - previous[1]))
        change = np.where(change == 0, 0.0, change / size)
        surprise = change > np.maximum(1e3 * last_change, 1e-9)  # a feature that fewer nodes missed
        better = ~done & ((change < error) | surprise)
        best, error = np.where(better, mean, best), np.where(better, change, error)
        stalls = np.where(better, 0, stalls + 1)
        done |= (error < 1e-14) | ((error < 1e-9) & (stalls >= 2)) | ~np.isfinite(mean)
        previous, last_change, nodes = np.array([mean, cosine]), change, 2 * nodes + 2
    return best, error
