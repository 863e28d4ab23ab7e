"""From actions and angles to phase space."""

import numpy as np

from ...core.central.geometry import Planes
from ...core.central.nested import solve_central
from ...core.central.profile import Profile
from ...core.central.tori import find_tori
from ...core.jit import Array
from ..base import Tori, Triple

__all__ = ["ConvergedTori"]


class ConvergedTori(Tori):
    def __init__(self, profile: Profile, jr: Array, jphi: Array, jz: Array) -> None:
        self._jphi, self._jz = jphi, jz
        self._momentum = np.where(jz >= 0, jz + np.abs(jphi), np.nan)
        radius, speed = find_tori(profile, jr, self._momentum)
        self._radial = solve_central(profile, radius, speed, self._momentum / radius)

    def frequencies(self) -> Triple:
        return self._radial.cycle(with_series=True).frequencies(self._jphi)

    def states(self, radial: Array, azimuthal: Array, vertical: Array) -> Array:
        cycle = self._radial.cycle(with_series=True)
        fraction = radial / (2 * np.pi)
        fraction -= np.rint(fraction)
        points = self._radial.at_time(fraction * cycle.period[:, None])
        from_node = vertical + (points.azimuth - fraction * cycle.azimuth[:, None])

        momentum, tilted = self._momentum, self._jz > 0
        sense = np.where(self._jphi < 0, -1.0, 1.0)
        cosine = np.where(tilted, self._jphi / momentum, sense)
        sine = np.where(tilted, np.sqrt(self._jz * (momentum + np.abs(self._jphi))) / momentum, 0.0)
        planes = Planes.inclined(cosine, sine, momentum)
        states = planes.states(points.radius, points.radial_speed, from_node)

        phi = states[..., 5] + (azimuthal - sense[:, None] * vertical)
        phi -= 2 * np.pi * np.floor(phi / (2 * np.pi))
        states[..., 5] = np.where((phi >= 2 * np.pi) | (phi < 0), 0.0, phi)
        return states
