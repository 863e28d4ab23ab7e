"""The slopes of a model in its parameters: from narrow differences, or from strides.

A spray's random draws ripple it, and a ripple's slope would pass for information, above all along
the weakest combination of parameters. So strides follow the principal axes of the errors, each
somewhat further than its own error is long.
"""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...core.jit import Array
from ...numerics.differences import finite_differences
from ..tracks import Track
from ..tracks.parameters import Parameters

Indices = NDArray[np.intp]
Function = Callable[[Array], Array]

# A stride's length in errors: the usual one, and the greatest that noise may call for.
_SIGMAS, _MOST_SIGMAS = 1.5, 5.0
# No stride is longer than this share of a parameter's scale.
_LONGEST = 0.2


def jacobian(
    function: Function, values: Array, indices: Indices, track: Track, central: bool = True
) -> Array:
    """In the steps of `Parameters.moved`. It is 0 where the model gives nothing on either side."""
    parameters, fraction = (
        track.parameters,
        track.step * (10 if central and not track.chaotic else 1),
    )
    steps = fraction * np.maximum(parameters.scale, abs(values))[indices]
    changes = _changes(function, parameters, values, indices, np.diag(steps), central)
    return np.nan_to_num(changes / steps, posinf=0.0, neginf=0.0)


def _changes(
    function: Function,
    parameters: Parameters,
    values: Array,
    indices: Indices,
    steps: Array,
    central: bool = True,
) -> Array:
    """Over each column of `steps`; one-sided where a side is out of bounds or has no orbit."""
    here, known = function(values), dict[bytes, Array]()

    def after(step: Array) -> Array:
        if (key := step.tobytes()) not in known:
            moved = parameters.moved(values, indices, step)
            known[key] = function(moved) if parameters.allows(moved) else np.full(len(here), np.nan)
        return known[key]

    def along(columns: Array, order: int, way: float) -> Array:
        def batch(multiples: Array) -> Array:
            return np.array([here, *map(after, multiples[1:] @ columns.T)])

        return finite_differences(batch, np.zeros(columns.shape[1]), way, order)[1]

    changes, missing = np.empty((len(here), len(indices))), np.ones(len(indices), bool)
    for order, way in [(2, 1.0)] * central + [(1, 1.0), (1, -1.0)]:
        if missing.any():
            changes[:, missing] = along(steps[:, missing], order, way)
            missing[:] = ~np.isfinite(changes).any(axis=0)
    return changes


class Strides:
    """About `values`, in those at `indices`, for residuals that have roughly these `slopes`.

    They are `sigmas` errors long, but at most a fifth of the `scale` of each value.
    """

    def __init__(
        self,
        parameters: Parameters,
        values: Array,
        indices: Indices,
        slopes: Array,
        sigmas: float = _SIGMAS,
        scale: Array | None = None,
    ) -> None:
        self._parameters, self._values, self._indices = parameters, values, indices
        if scale is None:
            scale = np.clip(_room(parameters, values), 1e-3 * parameters.scale, parameters.scale)
        scale = scale[indices]
        squares, axes = np.linalg.eigh((slopes * scale).T @ (slopes * scale))
        lengths = sigmas / np.sqrt(np.maximum(squares, (sigmas / _LONGEST) ** 2))
        self._steps, self._inverse = scale[:, None] * axes * lengths, (axes / lengths).T / scale

    @classmethod
    def over_noise(
        cls, parameters: Parameters, values: Array, indices: Indices, slopes: Array, noise: Array
    ) -> Self:
        """Long enough to stand clear of the `noise` of each residual, even beside a bound."""
        total, usual = np.linalg.norm(noise), np.median(noise[noise > 0]) if noise.any() else 0.0
        sigmas = float(np.clip(2 * total, _SIGMAS, _MOST_SIGMAS * np.hypot(1, usual)))
        scale = np.maximum(parameters.scale, abs(values))
        scale = np.clip(_room(parameters, values), parameters.scale / 4, scale)
        return cls(parameters, values, indices, slopes, sigmas, scale)

    def slopes(self, function: Function, local: Array) -> Array:
        """Of any function. The `local` ones serve where a stride has nowhere to land."""
        changes = _changes(function, self._parameters, self._values, self._indices, self._steps)
        return np.where(np.isfinite(changes), changes, local @ self._steps) @ self._inverse

    def gentler(self, slopes: Array, others: Array) -> Array:
        """Along each axis, the lesser. A ripple steepens local slopes, and a bend a stride's."""
        first, second = slopes @ self._steps, others @ self._steps
        is_less = np.linalg.norm(first, axis=0) < np.linalg.norm(second, axis=0)
        return np.where(is_less, first, second) @ self._inverse

    def mean(self, slopes: list[Array]) -> Array:
        """Of those from several draws, less the steepness that their noise adds along each axis."""
        changes = np.array(slopes) @ self._steps
        mean, noise = changes.mean(axis=0), changes.var(axis=0, ddof=1).sum(axis=0) / len(changes)
        share = noise / np.maximum(np.sum(mean**2, axis=0), np.finfo(float).tiny)
        return mean * np.sqrt(np.maximum(1 - share, 0.01)) @ self._inverse


def _room(parameters: Parameters, values: Array) -> Array:
    """Near a bound, as that of a mass at zero, the model bends within the distance to it."""
    return np.minimum(values - parameters.lower, parameters.upper - values)
