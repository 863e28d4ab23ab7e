"""Chebyshev interpolation at the extrema, which include both ends of the interval."""

import numpy as np

from .jit import Array, aligned

__all__ = ["lobatto_nodes", "lobatto_transform"]


def lobatto_nodes(n: int) -> Array:
    """Ascending from -1 to 1."""
    return np.sin(np.pi * (np.arange(n) / (n - 1) - 0.5))


def lobatto_transform(n: int) -> Array:
    """The matrix that turns a row of values at the nodes into Chebyshev coefficients."""
    index = np.arange(n)
    half_turns = np.outer(index[::-1], index) % (2 * (n - 1))
    ends = np.where((index == 0) | (index == n - 1), 0.5, 1.0)
    matrix = aligned(n, n)
    matrix[:] = np.cos(np.pi * half_turns / (n - 1)) * np.outer(ends, ends) * (2 / (n - 1))
    return matrix
