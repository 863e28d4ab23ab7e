"""Goes downhill in a chaotic model, whose chi^2 is noisy on every scale.

A descent that took only the steps that lower chi^2 would stop in the first lucky dip, which can
lie several errors from the floor. This one takes Gauss-Newton steps within a trust region, with
slopes from strides, and forgives a step as much as the noise could account for. It ends where the
slopes promise no further gain.
"""

from itertools import islice

import numpy as np
from scipy.optimize import lsq_linear

from ...core.jit import Array
from .likelihood import Likelihood
from .limits import limits
from .slopes import Strides, jacobian

# The trust region's half-width, in the parameters' scales.
_FIRST_RADIUS, _GREATEST_RADIUS, _LEAST_RADIUS = 0.25, 1.0, 1e-3
# A gain in chi^2 of this much for each parameter is not worth another step.
_AT_REST = 0.1
# The descent also ends after this many steps in a row that gain no more than the noise.
_IDLE_STEPS = 3


def stride_down(
    likelihood: Likelihood, values: Array, max_steps: int, known: Array | None = None
) -> tuple[Array, bool]:
    """The values with all but the scatters fitted, and whether the steps came to rest.

    Slopes that are `known` serve for every step.
    """
    track, parameters = likelihood.track, likelihood.parameters
    indices = parameters.moving
    here = likelihood.residuals(values)
    if not np.isfinite(here).all() or not len(indices):
        return values, bool(np.isfinite(here).all())
    twins = [likelihood.of(twin) for twin in islice(track.redrawn(), 2)]
    slopes = _rough_slopes(likelihood, values) if known is None else known
    scale, radius, idle = parameters.scale[indices], _FIRST_RADIUS, 0
    best, least = values, here @ here
    for _ in range(max_steps):
        others = np.array([twin.residuals(values) for twin in twins])
        noise = np.nan_to_num(np.std([here, *others], axis=0, ddof=1))
        if known is None:
            strides = Strides.over_noise(parameters, values, indices, slopes, noise)
            slopes = strides.slopes(likelihood.residuals, slopes)
        ripple = _ripple(here, noise)
        lower, upper = ((end - values)[indices] / scale for end in limits(track, values, radius))
        while True:
            region = np.maximum(lower, -radius), np.minimum(upper, radius)
            step = _best_step(slopes * scale, here, region)
            promised = here @ here - np.sum((here + slopes @ (step * scale)) ** 2)
            trial = parameters.moved(values, indices, step * scale)
            trial = np.clip(trial, parameters.lower, parameters.upper)
            there = likelihood.residuals(trial)
            gained = here @ here - there @ there
            if gained > promised / 4 - ripple:
                break
            radius = abs(step).max() / 3
            if radius < _LEAST_RADIUS:
                return best, True
        is_full_step = abs(step).max() < 0.99 * radius
        if gained > promised / 2 and not is_full_step:
            radius = min(2 * radius, _GREATEST_RADIUS)
        values, here = trial, there
        idle = 0 if here @ here < least - ripple / 2 else idle + 1
        if here @ here < least + ripple:  # Of two that the noise cannot rank, the later is better.
            best, least = values, min(least, here @ here)
        enough = _AT_REST * len(indices) * (likelihood.misfit(here) if known is None else 0.1)
        if (is_full_step and promised < enough) or idle == _IDLE_STEPS:
            return best, True
    return best, False


def mean_slopes(likelihood: Likelihood, values: Array) -> tuple[Strides, Array]:
    """Those of the other draws: two find the axes, and the rest stride along them."""
    twins = [likelihood.of(twin) for twin in likelihood.track.redrawn()]
    noise = np.nan_to_num(np.std([twin.residuals(values) for twin in twins], axis=0, ddof=1))
    place = likelihood.parameters, values, likelihood.parameters.moving
    slopes = _rough_slopes(likelihood, values)
    for twin in twins[:2]:
        slopes = Strides.over_noise(*place, slopes, noise).slopes(twin.residuals, slopes)
    strides = Strides.over_noise(*place, slopes, noise)
    return strides, strides.mean([strides.slopes(twin.residuals, slopes) for twin in twins[2:]])


def _rough_slopes(likelihood: Likelihood, values: Array) -> Array:
    indices = likelihood.parameters.moving
    return jacobian(likelihood.residuals, values, indices, likelihood.track, central=False)


def _ripple(residuals: Array, noise: Array) -> float:
    """The standard deviation of the difference in chi^2 between two draws."""
    return float(np.sqrt(8 * np.sum((residuals * noise) ** 2)))


def _best_step(slopes: Array, residuals: Array, region: tuple[Array, Array]) -> Array:
    """A step of one scale is charged one sigma, so that what the data leave open stays still."""
    count = slopes.shape[1]
    system = np.vstack([slopes, np.eye(count)]), np.r_[-residuals, np.zeros(count)]
    return lsq_linear(*system, bounds=region, method="bvls").x
