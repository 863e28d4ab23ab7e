"""A field: all that the integrator knows of a force."""

from typing import Any, NamedTuple

from .table import MeridionalTable

__all__ = ["Field"]


class Field(NamedTuple):
    """The host's table, and the spheres that move through it, if any."""

    table: MeridionalTable
    spheres: Any = None
