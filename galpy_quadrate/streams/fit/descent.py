"""Goes downhill from one set of values to the nearest minimum."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from ...core.jit import Array
from .likelihood import Likelihood
from .limits import limits
from .noisy_descent import mean_slopes, stride_down
from .slopes import Indices, Strides, jacobian


class Minimum(NamedTuple):
    values: Array
    cost: float
    converged: bool  # so far as the descent can tell
    descended: bool = True


def least_squares_from(
    likelihood: Likelihood,
    values: Array,
    indices: Indices,
    max_steps: int,
    tolerance: float | None = None,
    striding: bool = False,
    bounds: tuple[Array, Array] | None = None,
    terms: Callable[[Likelihood, Array], Array] = Likelihood.residuals,
) -> tuple[Array, bool]:
    """The values with those at `indices` fitted, and whether the steps came to rest."""
    track, residuals = likelihood.track, _remembering(partial(terms, likelihood))
    if not np.isfinite(residuals(values)).all():
        return values, False
    if not len(indices):
        return values, True
    parameters, tolerance = track.parameters, tolerance or track.tolerance
    scale, bounds = parameters.scale[indices], bounds or (parameters.lower, parameters.upper)

    # scipy sizes its first step by the size of the start, so that is made 1 in every direction.
    def placed(scaled: Array) -> Array:
        moved = parameters.moved(values, indices, (scaled - 1) * scale)
        return np.clip(moved, *bounds)

    last = None

    def slopes(scaled: Array) -> Array:
        nonlocal last
        here = placed(scaled)
        if last is None or not striding:
            near = likelihood.near(here)
            function = residuals if near is likelihood else partial(terms, near)
            last = jacobian(function, here, indices, track, False)
        if striding:
            last = Strides(parameters, here, indices, last).slopes(residuals, last)
        return last * scale

    ends = [(end - values)[indices] / scale + 1 for end in bounds]
    with np.errstate(all="ignore"):
        result = least_squares(
            lambda scaled: residuals(placed(scaled)),
            np.ones(len(indices)),
            slopes,
            bounds=ends,
            ftol=tolerance,
            xtol=tolerance * (1e-4 if track.rippled else 1),
            max_nfev=max_steps,
        )
    return placed(result.x), result.status > 0


def _remembering(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The slopes are wanted where the residuals have just been."""
    of_bytes = lru_cache(1)(lambda key: function(np.frombuffer(key).copy()))
    return lambda values: of_bytes(values.tobytes()).copy()


def descend(likelihood: Likelihood, values: Array, max_steps: int) -> Minimum:
    """Least squares on the track, in turn with the most probable value of each free scatter."""
    parameters = likelihood.parameters
    scatters = [index for index in likelihood.scattered if index in parameters.free]
    cost, least_gain = np.inf, 1.0 if likelihood.track.chaotic else 1e-6
    for _ in range(max_steps):
        values, at_rest = _fit_track(likelihood, values, max_steps)
        before, cost = cost, likelihood.cost(values)
        if not scatters or cost == np.inf or before - cost < least_gain:
            return Minimum(values, cost, at_rest)
        values = values.copy()
        for index in scatters:
            values[index] = _best_scatter(likelihood, index, values)
    return Minimum(values, likelihood.cost(values), False)


def refine(likelihood: Likelihood, minimum: Minimum, max_steps: int) -> Minimum:
    """Takes a chaotic model from near its floor to where the slopes of other draws point.

    The noise in one draw's own slopes would move the fit by as much as an error.
    """
    if not (np.isfinite(minimum.cost) and len(likelihood.parameters.moving)):
        return minimum
    slopes = mean_slopes(likelihood, minimum.values)[1]
    values, _ = stride_down(likelihood, minimum.values, max_steps, slopes)
    return Minimum(values, likelihood.cost(values), minimum.converged)


def _fit_track(likelihood: Likelihood, values: Array, max_steps: int) -> tuple[Array, bool]:
    """With the scatters held. A descent that ends against a refusal goes on along it."""
    track, parameters = likelihood.track, likelihood.parameters
    if track.chaotic:
        return stride_down(likelihood, values, max_steps)
    rest, refusals = (parameters.moving, max_steps), likelihood.refusals
    values, at_rest = least_squares_from(likelihood, values, *rest)
    if likelihood.refusals > refusals and np.isfinite(likelihood.cost(values)):
        bounds = limits(track, values)
        if not np.array_equal(bounds, (parameters.lower, parameters.upper)):
            return least_squares_from(likelihood, values, *rest, bounds=bounds)
    return values, at_rest


def _best_scatter(likelihood: Likelihood, index: int, values: Array) -> float:
    parameters, cost = likelihood.parameters, likelihood.scatter_cost(index, values)
    trials = parameters.start[index] * np.logspace(-6, 6, 49)
    trials = np.clip(trials, parameters.lower[index], parameters.upper[index])
    best = int(np.argmin([cost(trial) for trial in trials]))
    ends = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    options = {"xatol": 1e-7 * trials[best]}
    return float(minimize_scalar(cost, bounds=ends, method="bounded", options=options).x)
