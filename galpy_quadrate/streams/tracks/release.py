"""How a progenitor lets its stars go: the prescriptions, as galpy's spray DFs have them.

Offsets from the progenitor lie along its radius, along its motion across that, and along its
angular momentum. A prescription gives those of the trailing tail; the leading one is its mirror
image through the progenitor. All is in natural units.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.jit import Array, kernel


class Tide(NamedTuple):
    """The progenitor's surroundings at each release."""

    mass: Array | float
    radius: Array
    circular_speed: Array
    tidal_radius: Array


class Prescription(NamedTuple):
    deviates: int  # how many standard normal ones a star needs, the most telling first
    offsets: Callable[[Tide, Array], tuple[Array | float, ...]]  # of position, then velocity


def _fardal15(tide: Tide, normal: Array) -> tuple[Array | float, ...]:
    """Fardal, Huang & Weinberg (2015). The height scales with r_t; galpy has r_t / r."""
    speed = tide.circular_speed * tide.tidal_radius / tide.radius
    outward, onward = (2 + 0.4 * normal[0]) * tide.tidal_radius, (0.3 + 0.4 * normal[1]) * speed
    return outward, 0.0, 0.5 * normal[3] * tide.tidal_radius, 0.0, onward, 0.5 * normal[2] * speed


def _chen24(tide: Tide, normal: Array) -> tuple[Array | float, ...]:
    """Chen et al. (2024): at the escape speed, heading further forward if nearer in."""
    distance = abs(1.6 + 0.35 * normal[0]) * tide.tidal_radius
    heading = 20 + 20 * (-0.7 * normal[0] + math.sqrt(1 - 0.7**2) * normal[1])
    place = _vector(distance, -30 + 23 * normal[2], 12 * normal[4])
    escape = np.sqrt(2 * tide.mass / np.maximum(distance, 1e-300))  # 0 once it has dissolved
    return *place, *_vector(escape, heading, 22 * normal[3])


def _vector(length: Array, azimuth: Array, latitude: Array) -> tuple[Array, Array, Array]:
    """From angles in degrees."""
    azimuth, latitude = np.radians(azimuth), np.radians(latitude)
    in_plane = length * np.cos(latitude)
    return in_plane * np.cos(azimuth), in_plane * np.sin(azimuth), length * np.sin(latitude)


PRESCRIPTIONS = {"fardal15": Prescription(4, _fardal15), "chen24": Prescription(5, _chen24)}


@kernel
def displace(states: Array, offsets: Array, circular_speed: Array, gains: Array) -> None:
    """Moves each state by its column of `offsets`, and fills the energy that it `gains`."""
    for j in range(len(states)):
        big_r, v_r, v_t, z, v_z = (
            states[j, 0],
            states[j, 1],
            states[j, 2],
            states[j, 3],
            states[j, 4],
        )
        r = math.sqrt(big_r * big_r + z * z)
        # The three axes, along R, phi and z: (cos, 0, sin), (-sin b, a, cos b), (-sin a, -b, cos a)
        cos, sin = big_r / r, z / r
        radial, northward = cos * v_r + sin * v_z, cos * v_z - sin * v_r
        across = math.sqrt(v_t * v_t + northward * northward)
        a, b = v_t / across, northward / across

        out, on, up = offsets[0, j], offsets[1, j], offsets[2, j]
        x, y = big_r + cos * out - sin * (b * on + a * up), a * on - b * up
        states[j, 3] = z + sin * out + cos * (b * on + a * up)
        gains[j] = circular_speed[j] ** 2 * out / r

        out, on, up = offsets[3, j], offsets[4, j], offsets[5, j]
        v_x, v_y = v_r + cos * out - sin * (b * on + a * up), v_t + a * on - b * up
        states[j, 4] = v_z + sin * out + cos * (b * on + a * up)
        gains[j] += radial * out + across * on + (out * out + on * on + up * up) / 2

        big_r = math.sqrt(x * x + y * y)
        states[j, 0], states[j, 5] = big_r, states[j, 5] + math.atan2(y, x)
        states[j, 1], states[j, 2] = (x * v_x + y * v_y) / big_r, (x * v_y - y * v_x) / big_r
