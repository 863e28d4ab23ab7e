"""Reprs in the form that galpy prints, and that its sums of potentials know how to shorten."""

from typing import Any

from galpy.potential._repr_utils import _build_physical_output_string

__all__ = ["describe"]


def describe(pot: Any, /, **parameters: object) -> str:
    """The repr of a potential whose parameters are not simply its attributes."""
    listed = ", ".join(f"{name}={value}" for name, value in parameters.items())
    return (
        f"{type(pot).__name__} with internal parameters: {listed}"
        f" and {_build_physical_output_string(pot)}"
    )
