"""The mean of a function that returns a whole batch, which SciPy's quadratures cannot take."""

from collections.abc import Callable

import numpy as np

from ..core import Array

_SAMPLES_AT_ONCE = 2**18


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
        surprise = change > np.maximum(1e3 * last_change, 1e-9)  # Fewer nodes missed a feature.
        better = ~done & ((change < error) | surprise)
        best, error = np.where(better, mean, best), np.where(better, change, error)
        stalls = np.where(better, 0, stalls + 1)
        done |= (error < 1e-14) | ((error < 1e-9) & (stalls >= 2)) | ~np.isfinite(mean)
        previous, last_change, nodes = np.array([mean, cosine]), change, 2 * nodes + 2
    return best, error
