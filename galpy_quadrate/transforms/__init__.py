"""The group of Section 3 of the paper, which carries orbits from one potential to another."""

from .group import S1, S2, SWITCHES, Transformation

__all__ = ["S1", "S2", "SWITCHES", "Transformation"]
