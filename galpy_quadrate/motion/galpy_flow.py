"""Orbits by galpy's integrator, which takes any force."""

from collections.abc import Callable

import numpy as np

from .._galpy.description import Description
from .._galpy.integrator import Integrator
from ..core.jit import Array
from .base import in_range_of
from .flow import Flow, Followed, Outcome, Precision

__all__ = ["GalpyFlow"]

_TOLERANCES = {Precision.PARTICLES: 1e-11, Precision.CATALOGUE: 1e-11, Precision.DIFFERENCES: 1e-13}


class GalpyFlow(Flow):
    """`planar` orbits keep to z = 0, whatever the vertical force there."""

    def __init__(
        self, force: Description, precision: Precision, planar: bool = False, note: str = ""
    ) -> None:
        super().__init__(force)
        self.note, self._tolerance = note, _TOLERANCES[precision]
        self.integrator = Integrator(force.parts, planar)

    def path(self, state: Array) -> Callable[[Array], Array]:
        """A fit asks for thousands, and the bookkeeping of `follow` would double their cost.

        The azimuth may differ from that of `follow` by a whole turn.
        """
        general, pair = super().path(state), np.array([state, state])
        if self.bodies or self.span != (-np.inf, np.inf) or not np.isfinite(pair).all():
            return general

        def states_at(times: Array) -> Array:
            order, legs = np.argsort(times), np.zeros((2, len(times) + 1))
            rising = times[order]
            if not (len(times) and -np.inf < rising[0] < 0 < rising[-1] < np.inf):
                return general(times)
            legs[0, 1:], legs[1, :0:-1] = np.maximum(rising, 0), np.minimum(rising, 0)
            ahead, behind = self.integrator(pair, legs, self._tolerance)[0]
            states = np.empty((len(times), 6))
            states[order] = np.where(rising[:, None] > 0, ahead[1:], behind[:0:-1])
            return states

        return states_at

    def follow(self, states: Array, times: Array, start: Array | float = 0.0) -> Followed:
        start = (start + np.zeros(len(states)))[:, None]
        valid = np.isfinite(states.sum(axis=1) + start[:, 0])
        wanted = valid[:, None] & np.isfinite(times)
        elapsed = np.where(wanted, times - start, np.nan)
        if wanted.any():
            covered = np.r_[times[wanted], start[valid, 0]]
            self.require_span(covered.min(), covered.max())
        found = np.where((elapsed == 0)[..., None], states[:, None], np.nan)
        outcomes = np.where(valid, Outcome.FINISHED, Outcome.INVALID_START)

        # galpy follows an orbit one way, so each has a leg for either side of its start.
        senses = np.array([1.0, -1.0])
        ahead = senses[:, None, None] * elapsed > 0
        sides, rows = np.nonzero(ahead.any(axis=2))
        if len(rows):
            sense, ahead = senses[sides, None], ahead[sides, rows]
            legs = np.where(ahead, times[rows], start[rows])
            order, each = np.argsort(sense * legs), np.arange(len(rows))[:, None]
            legs = np.hstack([start[rows], legs[each, order]])
            followed, endings = self.integrator(states[rows], legs, self._tolerance)
            leg, place = np.nonzero(ahead[each, order])
            found[rows[leg], order[leg, place]] = followed[leg, place + 1]
            np.maximum.at(outcomes, rows, endings)
        found[..., 5] = in_range_of(states[:, 5:], found[..., 5])
        return Followed(found, outcomes)
