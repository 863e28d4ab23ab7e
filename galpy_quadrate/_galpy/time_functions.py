"""A user's functions of time as paths: the acceleration of a frame, and a changing amplitude."""

import math
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from galpy import potential as gp

from ..core.field.paths import Path, RoughPathError
from ..core.jit import Array
from .evaluation import quietly
from .potentials import name_of
from .satellite_system import in_words
from .units import Scales

__all__ = ["Span", "amplitude_function", "as_path", "sum_of"]

Span = tuple[float, float]

_AMPLITUDE_WRAPPERS = {
    gp.DehnenSmoothWrapperPotential: "_smooth",
    gp.GaussianAmplitudeWrapperPotential: "_smooth",
    gp.TimeDependentAmplitudeWrapperPotential: "_A",
}
# A user's function of time is followed to the first of these shares of its size that it allows.
_TOLERANCES = (3e-8, 1e-6, 3e-5)
# These panels sample it as finely as galpy's C code does, and it is refined from there.
_FIRST_PANELS, _MOST_PANELS = 256, 30_000
# Spans are widened to this many natural units, about 1 Gyr, times a power of two, to be reused.
_LEAST_DURATION = 32.0

# For each galpy object, for as long as it lives: its paths by span, each with some values to check.
_made: "weakref.WeakKeyDictionary[Any, dict[Span, tuple[Array, Path]]]" = (
    weakref.WeakKeyDictionary()
)


def amplitude_function(pot: Any) -> Any:
    """The function of time by which one of galpy's wrappers multiplies, or None."""
    for kind, name in _AMPLITUDE_WRAPPERS.items():
        # galpy makes a new subclass for each wrapper, and names it after its parent.
        if isinstance(pot, kind) and type(pot).__name__ == f"_{kind.__name__}":
            return getattr(pot, name)
    return None


def as_path(owner: Any, wanted: Span, limits: Span) -> Path:
    """The function of time in a frame or a wrapper, as a path over at least the times wanted."""
    if isinstance(owner, gp.NonInertialFrameForce):
        function = partial(_sampled, owner._a0)
    else:
        function = partial(_sampled, [amplitude_function(owner)])
    wider = max(-_widened(-wanted[0]), limits[0]), min(_widened(wanted[1]), limits[1])
    # A function may well be defined only over the times that its author meant to use.
    with suppress(Exception):
        return _fitted(owner, function, wider)
    try:
        return _fitted(owner, function, wanted)
    except (ValueError, ArithmeticError, LookupError) as error:
        raise ValueError(
            f"The function of time in {name_of(owner)} cannot be used over "
            f"{in_words(wanted, Scales.of(owner))}: {error}. Make it finite and smooth there, or "
            "ask for less time."
        ) from error


def _widened(duration: float) -> float:
    doublings = math.ceil(math.log2(max(duration / _LEAST_DURATION, 1.0)))
    return _LEAST_DURATION * 2**doublings if duration > 0 else 0.0


def _fitted(owner: Any, function: Callable[[Array], Array], span: Span) -> Path:
    made = _made.setdefault(owner, {})
    probes = span[0] + (span[1] - span[0]) * np.array([0.0, 0.13, 0.47, 0.71, 0.94, 1.0])
    # The function may read something that has changed since it was last followed.
    seen = function(np.clip(probes, *span))
    if span in made and np.array_equal(made[span][0], seen):
        return made[span][1]
    size = np.abs(function(np.linspace(*span, 64))).max()
    fit = partial(Path.fit, function, *span, panels=_FIRST_PANELS, most=_MOST_PANELS)
    for tolerance in _TOLERANCES:
        try:
            path = fit(tolerance * size, relative=tolerance)
            break
        except RoughPathError:
            if tolerance == _TOLERANCES[-1]:
                raise
    if len(made) >= 8:
        made.clear()
    made[span] = seen, path
    return path


def _sampled(functions: Sequence[Callable[[Any], Any]], times: Array) -> Array:
    """A column for each function, which may or may not take arrays."""
    values = np.empty((len(times), len(functions)))
    with quietly():
        for column, function in zip(values.T, functions, strict=True):
            try:
                column[:] = function(times.copy())
                if np.allclose(column[-1], function(float(times[-1])), rtol=1e-9, atol=0):
                    continue
            except Exception:  # it takes only scalars, or fails again below
                pass
            column[:] = [np.asarray(function(t)).item() for t in times.tolist()]
    return values


def sum_of(paths: list[tuple[float, Path]]) -> Path:
    """The sum of some paths, each with a factor, over the times that they share."""
    (factor, path), *others = paths
    if not others:
        return path if factor == 1 else Path(path.knots, factor * path.coefficients)
    knots = np.unique(np.concatenate([path.knots for _, path in paths]))
    for _, path in paths:
        knots = knots[(knots >= path.span[0]) & (knots <= path.span[1])]
    times = Path.nodes(knots[:-1], knots[1:])
    return Path.through(knots, np.sum([factor * path(times) for factor, path in paths], axis=0))
