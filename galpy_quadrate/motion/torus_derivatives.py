"""The derivatives of states and frequencies on given tori, from those of the forward map."""

from typing import NamedTuple

import numpy as np

from ..core.jit import Array
from .base import Method, centred, wrapped
from .batch import Broadcast, find_on_tori
from .derivatives import (
    LocalMap,
    by_schemes,
    coordinate_scales,
    linearize,
    schemes_of,
    symmetric,
)
from .stream_map import for_stream, stream_schemes

__all__ = ["TorusDerivatives", "derivatives_on_tori", "hessians_of_tori"]

_MOST_STEPS, _LONGEST_STEP = 6, 0.1  # of Newton's method; the second is relative
# A Hessian is the same all over its torus, and is measured at these angles.
_ANY_ANGLES = np.array([2.0, 0.0, 1.0])
# A torus with J_r = 0 or J_z = 0 has the Hessian of one with this share of its actions there.
_LEAST_SHARE = 1e-6


class TorusDerivatives(NamedTuple):
    """The first two have the shape of the points before their own axes, and the rest the tori's."""

    states: Array  # (..., 6)
    jacobian: Array  # (..., 6, 6): d(states) / d(actions, angles)
    hessian: Array  # (..., 3, 3), not symmetrised
    frequencies: Array  # (..., 3)
    error: Array  # relative, at the torus's worst point; NaN if a point has no derivatives


def derivatives_on_tori(
    method: Method, quickest: Method, actions: Array, angles: Array, in_stream: bool
) -> TorusDerivatives:
    """At (..., 3) actions and angles, which broadcast. `quickest` gives the first guesses."""
    wanted = np.concatenate(np.broadcast_arrays(actions, angles), axis=-1)
    tori, points = actions.shape[:-1], wanted.shape[:-1]
    guesses = np.stack(find_on_tori(quickest, _columns(actions), _columns(wanted), False), axis=-1)
    local = _newton(method, guesses.reshape(-1, 6), flat := wanted.reshape(-1, 6), in_stream)
    local = for_stream(method, local) if in_stream else local

    jacobian, lost = np.full(local.jacobian.shape, np.nan), np.isnan(local.error)
    jacobian[~lost] = np.linalg.inv(local.jacobian[~lost])
    if lost.any():  # A point with no derivatives may still have a state and frequencies.
        found = find_on_tori(method, _columns(flat[lost, :3]), _columns(flat[lost]), True)
        local.states[lost], local.values[lost, 3:6] = (
            np.transpose(found[:6]),
            np.transpose(found[6:]),
        )

    best, worst = _by_torus(local, tori, points)
    # A Hessian is symmetric, so what is not shows its error.
    size = np.abs(best.hessian).max(axis=(1, 2))
    asymmetry = np.abs(best.hessian - symmetric(best.hessian)).max(axis=(1, 2)) / size
    return TorusDerivatives(
        local.states.reshape(*points, 6),
        jacobian.reshape(*points, 6, 6),
        best.hessian.reshape(*tori, 3, 3),
        best.values[:, 3:6].reshape(*tori, 3),
        np.maximum(worst, asymmetry).reshape(tori),
    )


def hessians_of_tori(
    method: Method, quickest: Method, actions: Array, in_stream: bool
) -> TorusDerivatives:
    """The same, where only the Hessians and the frequencies are wanted."""
    least = _LEAST_SHARE * np.abs(actions).sum(axis=-1, keepdims=True) * [1, 0, 1]
    raised = np.where(actions >= 0, np.maximum(least - actions, 0.0), 0.0)
    found = derivatives_on_tori(method, quickest, actions + raised, _ANY_ANGLES, in_stream)
    shift = (np.nan_to_num(found.hessian) @ raised[..., None])[..., 0]
    return found._replace(frequencies=found.frequencies - shift)


def _columns(values: Array) -> Broadcast:
    return Broadcast([(column, 1.0) for column in np.moveaxis(values, -1, 0)], values.shape[:-1])


def _newton(method: Method, states: Array, wanted: Array, in_stream: bool) -> LocalMap:
    """The local map at (n, 6) actions and angles, from states that are close to them."""
    schemes = stream_schemes(method) if in_stream else schemes_of(method, for_stream=False)
    out = LocalMap.unknown(len(states))
    todo = np.flatnonzero((wanted[:, [0, 2]] > 0).all(axis=1))
    states = states[todo]
    for _ in range(_MOST_STEPS):
        found = by_schemes(schemes, states)[0] if in_stream else linearize(method, states)
        known = np.isfinite(found.error)
        todo, found = todo[known], found.take(known)
        if not len(todo):
            break
        step = np.linalg.solve(found.jacobian, _miss(found.values, wanted[todo])[..., None])[..., 0]
        size = np.abs(step / coordinate_scales(found.states)).max(axis=1)
        states = found.states + step * np.minimum(_LONGEST_STEP / size, 1.0)[:, None]
        # The derivatives are those of the state before the step, so they err by about its size.
        values, error = found.at(states), found.error + size
        states[:, 5] = wrapped(states[:, 5])
        better = (size < _LONGEST_STEP) & ~(error >= out.error[todo])
        moved = found._replace(states=states, values=values, error=error)
        out.put(todo[better], moved.take(better))
        going = size > np.maximum(found.error, schemes[0].goal)
        todo, states = todo[going], states[going]
    return out


def _miss(values: Array, wanted: Array) -> Array:
    """The change in actions and angles that leads straight to those wanted, in Poincare's plane."""
    miss = wanted - values[:, [0, 1, 2, 6, 7, 8]]
    miss[:, 3:] = centred(miss[:, 3:])
    actions = values[:, [0, 2]]
    ratio = np.sqrt(wanted[:, [0, 2]] / actions) * np.exp(1j * miss[:, [3, 5]])
    miss[:, [0, 2]], miss[:, [3, 5]] = 2 * actions * (ratio.real - 1), ratio.imag
    return miss


def _by_torus(
    local: LocalMap, tori: tuple[int, ...], points: tuple[int, ...]
) -> tuple[LocalMap, Array]:
    """The map at each torus's most accurate point, and the error at its least accurate."""
    count = int(np.prod(tori))
    if not len(local.error):
        return LocalMap.unknown(count), np.full(count, np.nan)
    torus = np.broadcast_to(np.arange(count).reshape(tori), points).ravel()
    ranked = np.lexsort([local.error, torus]).reshape(count, -1)
    return local.take(ranked[:, 0]), local.error[ranked[:, -1]]
