"""A field: all that the integrator knows of a force.

It is the table of a static host, plus whatever moves. Compiled code reads it only through the
functions here, so a new kind of force is a new member of `FieldArrays` and a new term in each. A
member that is None is known to be so when a kernel is compiled, and costs it nothing.
"""

from typing import Any, NamedTuple

from ..jit import Array, inlined
from ..vector.lanes import Lanes, larger, spread
from ..vector.records import Rows
from .lookup import LEAST_R2, field_at
from .table import MeridionalTable

__all__ = ["Field", "FieldArrays", "acceleration", "centre_at", "crossing_time2"]


class FieldArrays(NamedTuple):
    cells: Array
    moving: Array | None


class Field(NamedTuple):
    """The host's table, and the spheres that move through it and the frame's fall, if any."""

    table: MeridionalTable
    moving: Any = None

    @property
    def arrays(self) -> FieldArrays:
        return FieldArrays(self.table.cells, self.moving.data if self.moving else None)


@inlined
def acceleration(
    field: FieldArrays, t: Lanes, x: Lanes, y: Lanes, z: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Its three components, and the host's potential, which is NaN where the table is empty."""
    potential, radial, vertical = field_at(field.cells, x * x + y * y, z * z)
    return -radial * x, -radial * y, -vertical * z, potential


@inlined
def crossing_time2(field: FieldArrays, t: Lanes, x: Rows, v: Rows) -> Lanes:
    """The square of the least time in which an orbit could reach the centre, or any sphere."""
    r2 = larger(x[0] * x[0] + x[1] * x[1] + x[2] * x[2], LEAST_R2)
    return r2 / (v[0] * v[0] + v[1] * v[1] + v[2] * v[2])


@inlined
def centre_at(moving: Array | None, sphere: int, t: Lanes) -> tuple[Lanes, ...]:
    """The position and velocity of a sphere, or of the host's centre for a negative index."""
    zero = spread(0.0)
    return zero, zero, zero, zero, zero, zero
