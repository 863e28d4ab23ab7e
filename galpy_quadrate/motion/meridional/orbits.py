"""The former name of `motion`, until the inverse imports that."""

from typing import Any

from . import motion


def MeridionalMotion(potential: Any, table: Any, tolerance: float, states: Any) -> Any:
    return motion.MeridionalMotion(potential, tolerance, states)
