"""Chooses the method for a potential. Everything that needs orbits gets them from here."""

from numbers import Real
from typing import TYPE_CHECKING, Any

from .._galpy.description import Description, examine
from . import closed_form
from .base import Method
from .converged import ConvergedMethod, MidplaneMethod
from .separable import SeparableMethod

if TYPE_CHECKING:
    from .meridional import MeridionalMethod

__all__ = ["METHODS", "TOLERANCE", "checked_tolerance", "select_method", "select_stepper"]

METHODS = ("converged", *closed_form.METHODS)
TOLERANCE = 1e-2


def select_method(
    pot: Any,
    name: str = "converged",
    *,
    planar: bool = False,
    tolerance: float = TOLERANCE,
    or_midplane: bool = False,
) -> Method:
    """Check a potential, or a Description of one, and do the work that all its orbits share.

    `planar` orbits have no z, and feel only the midplane. Where other orbits have no method,
    `or_midplane` gives one for those with z = vz = 0 in place of a refusal. `tolerance` is the
    estimated error beyond which a method that has a slower and better way takes it.
    """
    if name not in METHODS:
        raise ValueError(f"Unknown method {name!r}. Choose from {', '.join(METHODS)}.")
    return examine(pot).derived(_choose, name, planar, checked_tolerance(tolerance), or_midplane)


def select_stepper(pot: Any) -> "MeridionalMethod":
    """The method whose motions have `stepped_states`, even in a sphere.

    Steps are smooth in the potential's flattening, and through zero, which a fit needs.
    """
    return examine(pot).derived(_meridional, TOLERANCE)


def _choose(
    potential: Description, name: str, planar: bool, tolerance: float, or_midplane: bool
) -> Method:
    spherical, term = potential.separated or (potential, None)
    if not planar and term is not None and not term.is_constant and spherical.is_spherical:
        return SeparableMethod(potential, _central(spherical, name, planar), term)
    if planar or potential.is_spherical:
        return _central(potential, name, planar)
    if or_midplane and (potential.dim == 2 or potential.barred or potential.lopsided):
        return MidplaneMethod(potential)
    method = _meridional(potential, tolerance)
    if name != "converged":
        raise ValueError(
            f"The paper's method {name!r} is for central orbits, and {potential.flattened[0].name} "
            'is not spherical. Use method="converged", orbit.toPlanar() or sphericalize(pot).'
        )
    return method


def checked_tolerance(tolerance: Any) -> float:
    if not (isinstance(tolerance, (float, Real)) and float(tolerance) > 0):
        raise ValueError(f"tolerance must be a positive number or inf, not {tolerance!r}.")
    return float(tolerance)


def _meridional(potential: Description, tolerance: float) -> "MeridionalMethod":
    from .meridional import MeridionalMethod  # so that work in a sphere never loads its kernels

    return MeridionalMethod(potential, tolerance)


def _central(potential: Description, name: str, planar: bool) -> Method:
    potential.require_central(planar)
    if name == "converged":
        return ConvergedMethod(potential)
    return closed_form.ClosedFormMethod(potential, name)
