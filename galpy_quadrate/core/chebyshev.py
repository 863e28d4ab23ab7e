"""The nodes and the matrices that every Chebyshev fit in the package is made from."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebvander

from .jit import Array, aligned

__all__ = ["lobatto_nodes", "lobatto_transform", "to_powers", "to_series"]


def lobatto_nodes(n: int) -> Array:
    """The extrema of a Chebyshev polynomial, which rise from -1 to 1 and include both."""
    return np.sin(np.pi * (np.arange(n) / (n - 1) - 0.5))


def lobatto_transform(n: int) -> Array:
    """The matrix that turns a row of values at the nodes into Chebyshev coefficients."""
    index = np.arange(n)
    half_turns = np.outer(index[::-1], index) % (2 * (n - 1))
    ends = np.where((index == 0) | (index == n - 1), 0.5, 1.0)
    matrix = aligned(n, n)
    matrix[:] = np.cos(np.pi * half_turns / (n - 1)) * np.outer(ends, ends) * (2 / (n - 1))
    return matrix


def to_series(nodes: Array) -> Array:
    """The matrix that turns a column of values at any nodes in [-1, 1] into coefficients."""
    return np.asarray(np.linalg.inv(chebvander(nodes, len(nodes) - 1)), float)


def to_powers(terms: int, low: float = -1.0, high: float = 1.0) -> Array:
    """The matrix that turns a column of coefficients on an interval into those of powers."""
    series = (Chebyshev.basis(n, [low, high]).convert(kind=Polynomial) for n in range(terms))
    return np.transpose([np.pad(one.coef, (0, terms - len(one.coef))) for one in series])
