"""One central orbit of which only the states are wanted."""

from ...core.central.block import CentralOrbits
from ...core.central.nested import solve_central
from ...core.jit import Array
from ...core.lazy import lazy
from .motion import ConvergedMotion

__all__ = ["PassingMotion"]


class PassingMotion(ConvergedMotion):
    """Keeps to the narrowest table until it is asked for a place beyond, even if it escapes.

    Its apocentre may then be wrong, so only `states_at` may be used.
    """

    @lazy
    def _solution(self) -> CentralOrbits:
        profile, state = self._profile, self.best_known_state()
        if not profile.is_whole and profile.holds(self.radius[0]):
            near = CentralOrbits(profile.table, *state)
            if near.y_apo[0] >= 0 and near.floor[0] == 0:
                return near
        return solve_central(profile, *state)

    def states_at(self, t: Array) -> Array:
        place, profile = self.at_time(t + self.start()[0][0]), self._profile
        if profile.is_whole or not self._solution.ceiling[0] or profile.holds(place.radius.max()):
            return self.states_of(place)
        return ConvergedMotion(profile, self.states).states_at(t)
