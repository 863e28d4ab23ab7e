"""Orbits by formula, in a sphere or a separable potential, where that is exact."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._galpy.description import Description
from ..core.jit import Array
from ..core.lazy import lazy
from .base import Method
from .flow import Apsides, Flow, Followed, Outcome

__all__ = ["FormulaFlow"]


class FormulaFlow(Flow):
    """In the method's potential; or in `pot`, which is `factor` times that one, and so has the
    same orbits at another speed."""

    def __init__(self, method: Method, pot: Any = None, factor: float = 1.0) -> None:
        self._method, self._pot, self._speed = method, pot, math.sqrt(factor)
        self.bodies, self.span = [], (-math.inf, math.inf)

    def require_span(self, earliest: float, latest: float) -> None:
        """A static force covers all times."""

    @lazy
    def force(self) -> Description:  # type: ignore[override]
        """A fit makes a flow at every step, and seldom asks for this."""
        return self._method.potential if self._pot is None else Description(self._pot)

    def follow(self, states: Array, times: Array, start: Array | float = 0.0) -> Followed:
        states, elapsed = np.ascontiguousarray(states), times - np.reshape(start, (-1, 1))
        found = self._solved(states)(np.ascontiguousarray(elapsed))
        lost = (np.isnan(found[..., 0]) & np.isfinite(times)).any(axis=1)
        return Followed(found, self._outcomes(lost, states, start))

    def apsides(
        self,
        states: Array,
        end: Array | float,
        start: Array | float = 0.0,
        about: int | None = None,
        most: int | None = None,
    ) -> Apsides:
        """They are at the multiples of pi in the phase. A static force has no body to be about."""
        radial = self._method.motion(np.ascontiguousarray(states / self._scale)).radial
        zeros = np.zeros((len(states), 1))
        duration = np.reshape(end - start, (-1, 1)) * self._speed + zeros
        sense, (least, greatest) = np.where(duration < 0, -1.0, 1.0), radial.apsides()
        count = 2 * np.fmax.reduce(abs(duration[:, 0]) / radial.period(), initial=0.0) + 1
        steps = np.arange(int(min(count, most or np.inf)))
        halves: Array = sense * (np.ceil(sense * radial.phase(zeros) / np.pi) + steps)
        elapsed = np.maximum(sense * radial.time_to_phase(halves * np.pi), 0.0)
        is_pericentre = halves % 2 == 0
        distances = np.where(is_pericentre, least[:, None], greatest[:, None])
        met = (elapsed <= abs(duration)) & np.isfinite(distances)
        kept, blank = met.any(axis=0), np.where(met, 0.0, np.nan)
        times = np.reshape(start, (-1, 1)) + sense * elapsed / self._speed + blank
        outcomes = self._outcomes(np.isnan(least), states, start)
        distances, is_pericentre = distances + blank, is_pericentre & met
        return Apsides(times[:, kept], distances[:, kept], is_pericentre[:, kept], outcomes)

    def _outcomes(self, lost: Any, states: Array, start: Array | float) -> Array:
        outcomes = np.full(len(states), Outcome.FINISHED)
        if lost.any():
            bounded = self.force.domain != (0.0, np.inf)
            outcomes[lost] = Outcome.NO_FORCE if bounded else Outcome.HIT_A_CENTRE
            outcomes[~np.isfinite(states.sum(axis=1) + start)] = Outcome.INVALID_START
        return outcomes

    @property
    def _scale(self) -> Array:
        """Of the states, against those in the method's potential."""
        return np.array([1.0, self._speed, self._speed, 1.0, self._speed, 1.0])

    def path(self, state: Array) -> Callable[[Array], Array]:
        states_at = self._solved(state[None])
        return lambda times: states_at(times[None])[0]

    def _solved(self, states: Array) -> Callable[[Array], Array]:
        def solved(states: Array) -> Callable[[Array], Array]:
            method = self._method
            return method.path(states) if len(states) == 1 else method.motion(states).states_at

        if (speed := self._speed) == 1:
            return solved(states)
        states_at = solved(states / (scale := self._scale))
        return lambda times: states_at(times * speed) * scale
