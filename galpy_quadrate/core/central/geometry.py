"""Between galpy's cylindrical states and motion within the orbit's plane.

States are rows of (R, vR, vT, z, vz, phi).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ..jit import Array, inlined, kernel
from ..vector.elementary import atan2, sincos
from ..vector.lanes import (
    WIDTH,
    Lanes,
    columns,
    count,
    floor,
    gather,
    nearest,
    padded,
    scatter,
    smaller,
    sqrt,
    store,
    where,
)
from .layout import CENTRAL_RADIUS

__all__ = ["Planes", "Polar", "polar_of"]

_TURN = 2 * math.pi
# A plane's row: the unit vectors along the radius and along the motion across it, each in the
# (R, phi, z) directions at the azimuth _PHI, and the angular momentum.
_OUT_R, _OUT_PHI, _OUT_Z, _AHEAD_R, _AHEAD_PHI, _AHEAD_Z, _MOMENTUM, _PHI = range(WIDTH)


class Polar(NamedTuple):
    radius: Array
    radial_speed: Array
    tangential_speed: Array
    L: Array
    Lz: Array
    tilt: Array  # L - |Lz|


def polar_of(states: Array) -> Polar:
    """The polar coordinates of states. They are all NaN for a state with any bad entry."""
    _find_polar(states, out := np.empty((len(Polar._fields), padded(len(states)))))
    return Polar(*out[:, : len(states)])


class Planes:
    """The planes of n orbits, each with a direction from which azimuths count."""

    def __init__(self, rows: Array) -> None:
        self._rows = rows

    @classmethod
    def of(cls, states: Array) -> Self:
        _find_planes(states, rows := np.empty((len(states), WIDTH)))
        return cls(rows)

    @classmethod
    def inclined(cls, cosine: Array, sine: Array, momentum: Array) -> Self:
        """Planes whose azimuths count from the ascending node, which is on the x axis."""
        rows = np.zeros((len(momentum), WIDTH))
        rows[:, _OUT_R], rows[:, _MOMENTUM] = 1.0, momentum
        rows[:, _AHEAD_PHI], rows[:, _AHEAD_Z] = cosine, sine
        return cls(rows)

    def sine_of_inclination(self) -> Array:
        return np.hypot(self._rows[:, _OUT_Z], self._rows[:, _AHEAD_Z])

    def directions(self, azimuth: Array) -> Array:
        """(n, nt, 3) Cartesian unit vectors at azimuths of shape (n, nt)."""
        rows, azimuth = self._rows[:, None], azimuth[..., None]
        out, ahead = rows[..., _OUT_R:_AHEAD_R], rows[..., _AHEAD_R:_MOMENTUM]
        along_r, along_phi, z = np.moveaxis(out * np.cos(azimuth) + ahead * np.sin(azimuth), -1, 0)
        level = (along_r + 1j * along_phi) * np.exp(1j * rows[..., _PHI])
        return np.stack([level.real, level.imag, z], axis=-1)

    def states(self, radius: Array, radial_speed: Array, azimuth: Array) -> Array:
        """(n, nt, 6) states from arguments of shape (n, nt)."""
        arguments = map(np.ascontiguousarray, (radius, radial_speed, azimuth))
        _find_states(self._rows, *arguments, states := np.empty((*radius.shape, 6)))
        return states

    def angles(self, radial: Array, lag: Array) -> tuple[Array, Array, Array]:
        """galpy's three angles, from the radial one and how far the mean azimuth leads the true."""
        _find_angles(self._rows, radial, lag, out := np.empty((3, padded(len(lag)))))
        radial, azimuthal, vertical = out[:, : len(lag)]
        return radial, azimuthal, vertical


@inlined
def _read(states: Array, i: int) -> tuple[Lanes, ...]:
    """Eight states, the last repeated where they run out. One bad entry makes a state all NaN."""
    row = smaller(count() + i, len(states) - 1.0) * 6.0
    big_r, v_r, v_t = gather(states, row), gather(states, row + 1.0), gather(states, row + 2.0)
    z, v_z, phi = gather(states, row + 3.0), gather(states, row + 4.0), gather(states, row + 5.0)
    spoilt = 0.0 * ((big_r + v_r) + (v_t + z) + (v_z + phi))
    return big_r + spoilt, v_r + spoilt, v_t + spoilt, z, v_z, phi


@kernel
def _find_polar(states: Array, out: Array) -> None:
    """The rows of `out` are the fields of `Polar`."""
    size = out.shape[1]
    for i in range(0, len(states), WIDTH):
        big_r, v_r, v_t, z, v_z, _ = _read(states, i)
        r = sqrt(big_r * big_r + z * z)
        l_r, l_phi, l_z = z * v_t, z * v_r - big_r * v_z, big_r * v_t
        tilt = l_r * l_r + l_phi * l_phi
        momentum = sqrt(tilt + l_z * l_z)
        central = r == 0.0
        r = where(central, CENTRAL_RADIUS, r)
        speed = sqrt(v_r * v_r + v_t * v_t + v_z * v_z)
        store(out, i, r)
        store(out, size + i, where(central, speed, (big_r * v_r + z * v_z) / r))
        store(out, 2 * size + i, momentum / r)
        store(out, 3 * size + i, momentum)
        store(out, 4 * size + i, l_z)
        store(out, 5 * size + i, where(tilt == 0.0, 0.0, tilt / (momentum + abs(l_z))))


@kernel
def _find_planes(states: Array, planes: Array) -> None:
    """The plane of each orbit. A radial one has the plane of its limit from positive vT."""
    for i in range(0, len(states), WIDTH):
        big_r, v_r, v_t, z, v_z, phi = _read(states, i)
        central = (big_r == 0.0) & (z == 0.0)
        a_r, a_phi, a_z = (
            where(central, v_r, big_r),
            where(central, v_t, 0.0),
            where(central, v_z, z),
        )
        scale = 1.0 / sqrt(a_r * a_r + a_phi * a_phi + a_z * a_z)
        a_r, a_phi, a_z = a_r * scale, a_phi * scale, a_z * scale
        l_r, l_phi, l_z = -z * v_t, z * v_r - big_r * v_z, big_r * v_t
        momentum = sqrt(l_r * l_r + l_phi * l_phi + l_z * l_z)
        radial = momentum == 0.0
        b_r = where(radial, -a_phi, l_phi * a_z)
        b_phi = where(radial, where(a_phi == 0.0, 1.0, a_r), l_z * a_r - l_r * a_z)
        b_z = where(radial, 0.0, -l_phi * a_r)
        scale = 1.0 / sqrt(b_r * b_r + b_phi * b_phi + b_z * b_z)
        row = smaller(count() + i, len(states) - 1.0) * 8.0
        entries = (a_r, a_phi, a_z, b_r * scale, b_phi * scale, b_z * scale, momentum, phi)
        for n in range(8):
            scatter(planes, row + n, entries[n])


@kernel
def _find_states(planes: Array, r: Array, radial: Array, advance: Array, states: Array) -> None:
    per_orbit = 1 / r.shape[1]
    for p in range(0, r.size, WIDTH):
        point = smaller(count() + p, r.size - 1.0)
        row = floor((point + 0.5) * per_orbit) * 8.0
        a_r, a_phi, a_z, b_r, b_phi, b_z, momentum, origin = columns(planes, row, 0)
        radius, outward = gather(r, point), gather(radial, point)
        sine, cosine = sincos(gather(advance, point))
        x, y, z = (
            cosine * a_r + sine * b_r,
            cosine * a_phi + sine * b_phi,
            cosine * a_z + sine * b_z,
        )
        sideways = momentum / radius
        v_x = outward * x + sideways * (cosine * b_r - sine * a_r)
        v_y = outward * y + sideways * (cosine * b_phi - sine * a_phi)
        v_z = outward * z + sideways * (cosine * b_z - sine * a_z)
        lean = sqrt(x * x + y * y)
        on_axis, inverse = lean == 0.0, 1.0 / lean
        phi = origin + atan2(y, x)
        # Stay in the range that the start was given in: about 0, or else about pi or itself.
        middle = where(origin > math.pi, math.pi, 0.0)
        middle = where(abs(origin - middle) > math.pi, origin, middle)
        phi -= _TURN * nearest((phi - middle) * ((1 - 1e-12) / _TURN))
        row = point * 6.0
        scatter(states, row, radius * lean)
        scatter(states, row + 1.0, where(on_axis, v_x, (x * v_x + y * v_y) * inverse))
        spin = sideways * (a_r * b_phi - a_phi * b_r)
        scatter(states, row + 2.0, where(on_axis, v_y, spin * inverse))
        scatter(states, row + 3.0, radius * z)
        scatter(states, row + 4.0, v_z)
        scatter(states, row + 5.0, phi)


@inlined
def _wrap(angle: Lanes) -> Lanes:
    angle -= _TURN * floor(angle * (1 / _TURN))
    return where((angle >= _TURN) | (angle < 0.0), 0.0, angle)


@kernel
def _find_angles(planes: Array, radial: Array, lag: Array, out: Array) -> None:
    size = out.shape[1]
    for i in range(0, len(planes), WIDTH):
        orbit = smaller(count() + i, len(planes) - 1.0)
        a_r, a_phi, a_z, b_r, b_phi, b_z, _, phi = columns(planes, orbit * 8.0, 0)
        pole_r, pole_phi = a_phi * b_z - a_z * b_phi, a_z * b_r - a_r * b_z
        sense = where(a_r * b_phi - a_phi * b_r < 0.0, -1.0, 1.0)
        planar = (a_z == 0.0) & (b_z == 0.0)
        phi += atan2(where(planar, a_phi, pole_r), where(planar, a_r, -pole_phi))
        vertical = where(planar, sense * phi, atan2(a_z, b_z)) + gather(lag, orbit)
        store(out, i, _wrap(gather(radial, orbit)))
        store(out, size + i, _wrap(where(planar, 0.0, phi) + sense * vertical))
        store(out, 2 * size + i, _wrap(vertical))
