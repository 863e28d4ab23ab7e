"""Orbits stepped on the table of a static potential."""

import numpy as np

from .._galpy.description import Description, examine
from ..core.jit import Array
from .flow import Flow, Followed, Outcome, Precision
from .meridional import MeridionalMethod

_TOLERANCES = {Precision.PARTICLES: 5e-5, Precision.CATALOGUE: 1e-9, Precision.DIFFERENCES: 3e-11}


class IntegratedFlow(Flow):
    def __init__(self, force: Description, precision: Precision) -> None:
        super().__init__(force)
        self._method = examine(force.pot).derived(MeridionalMethod, 1e-2)
        self._tolerance = _TOLERANCES[precision]

    def follow(self, states: Array, times: Array, start: Array | float = 0.0) -> Followed:
        motion = self._method.motion(np.ascontiguousarray(states))
        found = motion.stepped_states(times - np.reshape(start, (-1, 1)), self._tolerance)
        lost = (np.isnan(found[..., 0]) & np.isfinite(times)).any(axis=1)
        outcomes = np.where(lost, Outcome.TOO_MANY_STEPS, Outcome.FINISHED)
        outcomes[np.isnan(states).any(axis=1)] = Outcome.INVALID_START
        return Followed(found, outcomes)
