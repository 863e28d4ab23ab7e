"""Orbits for a catalogue of objects seen on the sky, with their errors."""

from .properties import orbit_table
from .reading import read_catalog
from .sampling import sample_orbits

__all__ = ["orbit_table", "read_catalog", "sample_orbits"]
