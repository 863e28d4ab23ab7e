"""A field: all that the integrator knows of a force.

It is the table of a static host, plus whatever moves. The integrator reads it only through the
functions here and in `tide`, so a new kind of force, such as a bar, is a new term in `moving`. That
nothing moves is known when a kernel is compiled, so a static field has no code for satellites.
"""

import math
from typing import NamedTuple

from ..jit import Array, helper, inlined
from ..vector.lanes import Lanes, larger, smaller, spread, sqrt, where
from ..vector.records import Rows
from .lookup import LEAST_R2, PLACE_FIELDS, field_in, place_of
from .moving import STILL, Moving, moving_acceleration, sphere_count, sphere_radius, sphere_state
from .table import MeridionalTable

__all__ = ["Field", "FieldArrays", "acceleration", "centre_at", "nearest_scales", "prepare"]


class FieldArrays(NamedTuple):
    cells: Array
    moving: Array | None


class Field(NamedTuple):
    """The host's table, and the spheres that move through it and the frame's fall, if any."""

    table: MeridionalTable
    moving: Moving = STILL

    @property
    def arrays(self) -> FieldArrays:
        return FieldArrays(self.table.cells, self.moving.data if self.moving else None)


@inlined
def prepare(field: FieldArrays, x: Lanes, y: Lanes, z: Lanes, place: Rows) -> None:
    """Find a point's `place` in the table. It is slow but light, and other work can overlap it."""
    found = place_of(field.cells, x * x + y * y, z * z)
    for n in range(PLACE_FIELDS):
        place[n] = found[n]


@inlined
def acceleration(
    field: FieldArrays, t: Lanes, x: Lanes, y: Lanes, z: Lanes, place: Rows
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """After `prepare`: its components, and the host's potential; NaN where the table is empty."""
    potential, radial, vertical = field_in(field.cells, place)
    ax, ay, az = _with_moving(field.moving, t, x, y, z, (-radial * x, -radial * y, -vertical * z))
    return ax, ay, az, potential


@inlined
def _with_moving(
    moving: Array | None, t: Lanes, x: Lanes, y: Lanes, z: Lanes, host: tuple[Lanes, ...]
) -> tuple[Lanes, ...]:
    if moving is None:
        return host
    ax, ay, az = moving_acceleration(moving, t, x, y, z)
    return host[0] + ax, host[1] + ay, host[2] + az


@inlined
def nearest_scales(moving: Array | None, t: Lanes, x: Rows, v: Rows) -> tuple[Lanes, Lanes]:
    """The squared distance to the nearest sphere, and the least time to reach one or the centre.

    A sphere's own radius counts in its distance. The time is zero for an orbit on a point mass.
    """
    r2 = larger(x[0] * x[0] + x[1] * x[1] + x[2] * x[2], LEAST_R2)
    nearest2, time2 = spread(math.inf), r2 / (v[0] * v[0] + v[1] * v[1] + v[2] * v[2])
    if moving is not None:
        for sphere in range(sphere_count(moving)):
            centre = _sphere_state(moving, sphere, t)
            radius = sphere_radius(moving, sphere)
            distance2, speed2 = spread(radius * radius), spread(0.0)
            for axis in range(3):
                apart, closing = x[axis] - centre[axis], v[axis] - centre[3 + axis]
                distance2, speed2 = distance2 + apart * apart, speed2 + closing * closing
            nearest2 = smaller(nearest2, distance2)
            time2 = where(distance2 < LEAST_R2, 0.0, smaller(time2, distance2 / speed2))
    return nearest2, sqrt(time2)


@inlined
def centre_at(moving: Array | None, sphere: int, t: Lanes) -> tuple[Lanes, ...]:
    """The position and velocity of a sphere, or of the host's centre for a negative index."""
    zero = spread(0.0)
    if moving is None:
        return zero, zero, zero, zero, zero, zero
    return _sphere_state(moving, sphere, t) if sphere >= 0 else (zero, zero, zero, zero, zero, zero)


@helper
def _sphere_state(moving: Array, sphere: int, t: Lanes) -> tuple[Lanes, ...]:
    return sphere_state(moving, sphere, t)
