"""From actions and angles to phase space."""

import numpy as np

from ...core.jit import Array
from ...core.radial import layout as at
from ...core.radial.geometry import find_states
from ...core.radial.nested import solve_radial
from ...core.radial.profile import Profile
from ...core.radial.tori import find_tori
from ..base import Tori, Triple
from ..central import Cycle

__all__ = ["ConvergedTori"]


class ConvergedTori(Tori):
    def __init__(self, profile: Profile, jr: Array, jphi: Array, jz: Array) -> None:
        self._jphi, self._jz = jphi, jz
        self._momentum = np.where(jz >= 0, jz + np.abs(jphi), np.nan)
        radius, speed = find_tori(profile, jr, self._momentum)
        self._radial = solve_radial(profile, radius, speed, self._momentum / radius)

    def frequencies(self) -> Triple:
        return Cycle(*self._radial.totals(with_series=True)[:3]).frequencies(self._jphi)

    def states(self, radial: Array, azimuthal: Array, vertical: Array) -> Array:
        totals = self._radial.totals(with_series=True)[:, :, None]
        fraction = radial / (2 * np.pi)
        fraction -= np.rint(fraction)
        places = self._radial.places(at.AT_TIME, fraction * totals[at.PERIOD])
        from_node = vertical + (places[at.AT_AZIMUTH] - fraction * totals[at.AZIMUTH])

        planes, momentum = np.zeros((len(self._jz), 8)), self._momentum
        tilted = self._jz > 0
        sense = np.where(self._jphi < 0, -1.0, 1.0)
        sine = np.sqrt(self._jz * (momentum + np.abs(self._jphi))) / momentum
        planes[:, 0], planes[:, 6] = 1.0, momentum
        planes[:, 4] = np.where(tilted, self._jphi / momentum, sense)
        planes[:, 5] = np.where(tilted, sine, 0.0)
        states = np.empty((*radial.shape, 6))
        find_states(planes, places[at.AT_RADIUS], places[at.AT_RADIAL_SPEED], from_node, states)

        phi = states[..., 5] + (azimuthal - sense[:, None] * vertical)
        phi -= 2 * np.pi * np.floor(phi / (2 * np.pi))
        states[..., 5] = np.where((phi >= 2 * np.pi) | (phi < 0), 0.0, phi)
        return states
