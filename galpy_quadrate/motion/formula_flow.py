"""Orbits by formula, in a sphere or a separable potential, where that is exact."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._galpy.description import Description
from ..core.jit import Array
from ..core.lazy import lazy
from .base import Method
from .flow import Flow, Followed, Outcome

__all__ = ["FormulaFlow"]


class FormulaFlow(Flow):
    """In the method's potential; or in `pot`, which is `factor` times that one, and so has the
    same orbits at another speed."""

    def __init__(self, method: Method, pot: Any = None, factor: float = 1.0) -> None:
        self._method, self._pot, self._speed = method, pot, math.sqrt(factor)
        self.span = -math.inf, math.inf

    @lazy
    def force(self) -> Description:  # type: ignore[override]
        """A fit makes a flow at every step, and seldom asks for this."""
        return self._method.potential if self._pot is None else Description(self._pot)

    def follow(self, states: Array, times: Array, start: Array | float = 0.0) -> Followed:
        states, elapsed = np.ascontiguousarray(states), times - np.reshape(start, (-1, 1))
        found = self._solved(states)(np.ascontiguousarray(elapsed))
        outcomes = np.full(len(states), Outcome.FINISHED)
        if (lost := (np.isnan(found[..., 0]) & np.isfinite(times)).any(axis=1)).any():
            bounded = self.force.domain != (0.0, np.inf)
            outcomes[lost] = Outcome.NO_FORCE if bounded else Outcome.HIT_A_CENTRE
            outcomes[~np.isfinite(states.sum(axis=1) + start)] = Outcome.INVALID_START
        return Followed(found, outcomes)

    def path(self, state: Array) -> Callable[[Array], Array]:
        states_at = self._solved(state[None])
        return lambda times: states_at(times[None])[0]

    def _solved(self, states: Array) -> Callable[[Array], Array]:
        def solved(states: Array) -> Callable[[Array], Array]:
            method = self._method
            return method.path(states) if len(states) == 1 else method.motion(states).states_at

        if (speed := self._speed) == 1:
            return solved(states)
        scale = np.array([1.0, speed, speed, 1.0, speed, 1.0])
        states_at = solved(states / scale)
        return lambda times: states_at(times * speed) * scale
