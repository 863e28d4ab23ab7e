"""One galpy Orbit as a radial state in its plane, and back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._galpy.orbits import COLUMNS, Setting, unpack
from .._galpy.units import Scales

__all__ = ["Plane", "RadialState", "split_orbit"]


@dataclass(frozen=True)
class RadialState:
    r: float
    vr: float
    h2: float


@dataclass(frozen=True)
class Plane:
    """All of an orbit that a transformation keeps: its direction, its plane, its sense, its Sun."""

    setting: Setting
    phasedim: int
    phi: float
    outward: tuple[float, float]  # along R and z
    forward: tuple[float, float]  # along the azimuth and the latitude

    def orbit(self, state: RadialState, scales: Scales) -> Any:
        (cos, sin), r, vr = self.outward, state.r, state.vr
        vT, north = (math.sqrt(state.h2) / r * part for part in self.forward)
        full = [r * cos, vr * cos - north * sin, vT, r * sin, vr * sin + north * cos, self.phi]
        return self.setting.with_scales(scales).orbit(np.array(full)[COLUMNS[self.phasedim]])


def split_orbit(orbit: Any) -> tuple[RadialState, Plane]:
    """The initial state of one galpy Orbit, or of whatever holds one, in natural units."""
    states, setting = unpack(orbit.orbit if hasattr(orbit, "pot") else orbit)
    count, phasedim = states.shape
    if count != 1:
        raise ValueError(
            f"each of these {count} orbits has its image in a potential of its own; "
            "map them one at a time, as q[0], q[1], ..."
        )
    full = np.zeros(6)
    full[COLUMNS[phasedim]] = states[0]
    R, vR, vT, z, vz, phi = full.tolist()
    r = math.hypot(R, z)
    if not np.isfinite(full).all() or r == 0:
        raise ValueError(f"the orbit must start at a finite state off the centre, not {states[0]}")
    cos, sin = R / r, z / r
    north = vz * cos - vR * sin
    speed = math.hypot(vT, north)
    forward = (vT / speed, north / speed) if speed else (1.0, 0.0)
    setting = setting[(0,) * len(setting.shape)]
    # A new Setting leaves the name behind: the image of the LMC is not the LMC.
    unnamed = Setting((), setting.scales, setting.zo, setting.solar_motion)
    plane = Plane(unnamed, phasedim, phi, (cos, sin), forward)
    return RadialState(r, vR * cos + vz * sin, (r * speed) ** 2), plane
