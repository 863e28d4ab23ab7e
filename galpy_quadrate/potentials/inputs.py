"""What a user gives for one orbit, in natural units: numbers, or a galpy Orbit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._galpy.orbits import COLUMNS, OrbitMetadata, unpack
from .._galpy.units import Scales
from ..transforms.energy_equation import RadialState


def number(scales: Scales, value: Any, kind: str, name: str) -> float:
    """An argument that belongs to one orbit, in natural units."""
    natural = scales.natural(value, kind, name)
    if natural.size != 1 or not np.isfinite(natural):
        raise ValueError(f"{name} must be one finite number, not {value!r}")
    return natural.item()


def along_orbit(scales: Scales, values: Any, kind: str, name: str) -> Any:
    """Times or azimuths in natural units. NaN passes through."""
    natural = scales.natural(values, kind, name)
    if np.isinf(natural).any():
        raise ValueError("times and azimuths must be finite")
    return natural


def squared_momentum(scales: Scales, L: Any, name: str) -> float:
    """L^2, from a number of either sign, galpy's vector, or an image's imaginary number."""
    imaginary = np.iscomplexobj(L)
    if imaginary and np.any(np.real(L) != 0):
        raise ValueError(f"{name} must be real or imaginary, not {L!r}")
    natural = scales.natural(np.imag(L) if imaginary else L, "action", name)
    if natural.size not in (1, 3) or not np.isfinite(natural).all():
        raise ValueError(f"{name} must be one finite number or a vector of three, not {L!r}")
    return float(np.sum(natural**2)) * (-1 if imaginary else 1)


def image_scales(scales: Scales, E: Any, L: Any) -> tuple[float | None, float | None]:
    """The image's energy and |L| in natural units, where they are given."""
    eps = None if E is None else number(scales, E, "energy", "the image's E")
    h = None if L is None else math.sqrt(abs(squared_momentum(scales, L, "the image's L")))
    if eps == 0 or h == 0:
        raise ValueError("the image's E and L set its scales, so neither can be 0; leave it out")
    return eps, h


@dataclass(frozen=True)
class Orientation:
    """All of an orbit that a transformation keeps: its direction, its plane, its sense, its Sun."""

    setting: OrbitMetadata
    phasedim: int
    phi: float
    outward: tuple[float, float]  # along R and z
    forward: tuple[float, float]  # along the azimuth and the latitude

    def orbit(self, state: RadialState, scales: Scales) -> Any:
        (cos, sin), r, vr = self.outward, state.r, state.vr
        vT, north = (math.sqrt(state.h2) / r * part for part in self.forward)
        full = [r * cos, vr * cos - north * sin, vT, r * sin, vr * sin + north * cos, self.phi]
        return self.setting.with_scales(scales).orbit(np.array(full)[COLUMNS[self.phasedim]])


def split_orbit(orbit: Any) -> tuple[RadialState, Orientation]:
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
    # New metadata leave the name behind: the image of the LMC is not the LMC.
    unnamed = OrbitMetadata((), setting.scales, setting.zo, setting.solar_motion)
    plane = Orientation(unnamed, phasedim, phi, (cos, sin), forward)
    return RadialState(r, vR * cos + vz * sin, (r * speed) ** 2), plane
