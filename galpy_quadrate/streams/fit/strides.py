"""Slopes of a model that its random draws ripple, from strides that pass over the ripples.

A ripple's slope would pass for information, above all along the weakest combination of parameters.
So the strides follow the principal axes of the errors, each as far as its own error is long.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.jit import Array
from ..tracks.parameters import Parameters

_SIGMAS = 1.5
_LONGEST = 0.2  # of a parameter's scale


class Strides:
    """About `values`, in those at `indices`, for residuals that have roughly these `slopes`."""

    def __init__(self, parameters: Parameters, values: Array, indices: Any, slopes: Array) -> None:
        self._parameters, self._values, self._indices = parameters, values, indices
        # Near a bound, as that of a mass at zero, the model bends within the distance to it.
        room = np.minimum(values - parameters.lower, parameters.upper - values)
        scale = np.clip(room, 1e-3 * parameters.scale, parameters.scale)[indices]
        squares, axes = np.linalg.eigh((slopes * scale).T @ (slopes * scale))
        lengths = _SIGMAS / np.sqrt(np.maximum(squares, (_SIGMAS / _LONGEST) ** 2))
        self._steps, self._inverse = scale[:, None] * axes * lengths, (axes / lengths).T / scale

    def slopes(self, function: Callable[[Array], Array], local: Array) -> Array:
        """Of any function. The `local` ones serve where a stride has nowhere to land."""
        changes, parameters = local @ self._steps, self._parameters
        for column, step in enumerate(self._steps.T):
            ends = [parameters.moved(self._values, self._indices, way * step) for way in (1, -1)]
            if all(map(parameters.allows, ends)):
                change = (function(ends[0]) - function(ends[1])) / 2
                np.copyto(changes[:, column], change, where=np.isfinite(change))
        return changes @ self._inverse

    def gentler(self, slopes: Array, others: Array) -> Array:
        """Along each axis, the lesser. A ripple steepens local slopes, and a bend a stride's."""
        first, second = slopes @ self._steps, others @ self._steps
        is_less = np.linalg.norm(first, axis=0) < np.linalg.norm(second, axis=0)
        return np.where(is_less, first, second) @ self._inverse
