"""Chooses how orbits are followed, and how their integrals of motion are found.

Every force has a flow, which gives trajectories. Only a static and symmetric potential also has a
method, which gives actions, frequencies and extremes. Everything that needs either gets it here.
"""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

from galpy.potential import ChandrasekharDynamicalFrictionForce

from .._galpy.description import Description, examine, glance_at
from .._galpy.potentials import summed
from . import closed_form
from .base import Method
from .central import ConvergedMethod, MidplaneMethod
from .flow import Flow, Precision
from .formula_flow import FormulaFlow
from .galpy_flow import GalpyFlow
from .separable import SeparableMethod

__all__ = [
    "METHODS",
    "TOLERANCE",
    "Family",
    "checked_tolerance",
    "is_central",
    "select_flow",
    "select_method",
    "select_particle_flow",
    "why_no_integrals",
]

METHODS = ("converged", *closed_form.METHODS)
TOLERANCE = 1e-2


class Family(NamedTuple):
    """What is known beforehand of all the forces that a fit will try, which saves examining each.

    A sphere among forces that are not all central is followed as they are, so that nothing jumps
    as a flattening passes through zero.
    """

    is_central: bool
    is_fixed: bool  # there is only one, which repays a slow start
    sphere: Method | None = None  # of which the others may be mere multiples

    @classmethod
    def around(cls, pot: Any, is_central: bool, is_fixed: bool) -> "Family":
        """The commonest parameter is a mass or a speed, which only multiplies the first force."""
        scales = is_central and not is_fixed and examine(pot).multiple_in(pot)
        return cls(is_central, is_fixed, select_method(pot) if scales else None)


def select_flow(
    pot: Any,
    precision: Precision = Precision.CATALOGUE,
    method: str = "converged",
    *,
    family: Family | None = None,
    planar: bool = False,
) -> Flow:
    """The quickest flow that is exact in a force, or a Description of one. It is not copied.

    That is a formula for central orbits; else our integrator, if it can take the force; else
    galpy's, with a note that says why. The method "integrate" asks for galpy's. `planar` orbits
    feel only the force within the midplane, and are left to galpy.
    """
    if method not in ("converged", "integrate"):
        raise ValueError(f"method must be 'converged' or 'integrate', not {method!r}")
    ours = method == "converged" and not planar
    if ours and (family is None or family.is_central) and (flow := _by_formula(pot, family)):
        return flow
    force = pot if isinstance(pot, Description) else Description(pot)
    if force.dim == 2 and not planar:
        raise ValueError(
            f"{force.name} is a planar potential, but the orbit is three-dimensional. Give a "
            "potential in three dimensions."
        )
    if not ours:
        note = _left_to_galpy("The orbits are planar") if method == "converged" else ""
        return GalpyFlow(force, precision, planar, note)
    if family is not None and precision is Precision.DIFFERENCES:
        # galpy's C code is through with one orbit before a new potential could be tabulated.
        flow = GalpyFlow(force, precision)
        quick = all(part.is_quick for part in force.parts)
        if flow.integrator.in_c and not flow.bodies and (quick or not family.is_fixed):
            return flow
    from .integrated import IntegratedFlow  # so that work in a sphere never loads its kernels

    try:
        return IntegratedFlow(force, precision)
    except ValueError as refusal:
        return GalpyFlow(force, precision, note=_left_to_galpy(_cause(refusal)))


def select_particle_flow(flow: Flow, method: str, extra: Sequence[Any] = ()) -> Flow:
    """For the massless particles shed by a body that follows `flow`, with any `extra` forces.

    They feel no dynamical friction.
    """
    if isinstance(flow, FormulaFlow) and not extra:
        return flow
    friction = ChandrasekharDynamicalFrictionForce
    felt = [(p.amplitude, p.pot) for p in flow.force.parts if not isinstance(p.pot, friction)]
    same = len(felt) == len(flow.force.parts) and not extra
    force = flow.force if same else summed([*felt, *((1.0, pot) for pot in extra)])
    return select_flow(force, Precision.PARTICLES, method, family=Family(False, False))


def is_central(pot: Any) -> bool:
    """Whether it is a static sphere, with or without a separable polar term."""
    try:
        return _is_central(examine(pot))
    except ValueError:
        return False


def why_no_integrals(pot: Any, planar: bool = False) -> str:
    """What keeps a force from having a method, as a sentence with no stop; empty if it has one."""
    try:
        described = examine(pot)
        if planar:
            described.require_central(planar)
        elif not _is_central(described):
            described.require_axisymmetric()
    except ValueError as refusal:
        return _cause(refusal)
    return ""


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


def _by_formula(pot: Any, family: Family | None) -> Flow | None:
    if isinstance(pot, Description):  # which `examine` would take on trust to be static
        pot = pot.pot
    if family is not None and (sphere := family.sphere) is not None:
        factor = sphere.potential.multiple_in(pot) or 0.0
        if 1e-6 < factor < 1e6:
            return FormulaFlow(sphere, pot, factor)
    with suppress(ValueError):
        described = examine(pot) if family is None else glance_at(pot)
        if described.is_spherical and not described.separated:
            return FormulaFlow(ConvergedMethod(described))  # chosen here, it is freed at once
        if _is_central(described):
            return FormulaFlow(select_method(described))
    return None


def _is_central(described: Description) -> bool:
    return (described.separated or [described])[0].is_spherical


def _cause(refusal: ValueError) -> str:
    return str(refusal).partition(". ")[0].rstrip(".")


def _left_to_galpy(cause: str) -> str:
    return f"{cause}. The orbits are left to galpy's integrator, which is slower."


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


def _meridional(potential: Description, tolerance: float) -> Method:
    from .meridional import MeridionalMethod  # so that work in a sphere never loads its kernels

    return MeridionalMethod(potential, tolerance)


def _central(potential: Description, name: str, planar: bool) -> Method:
    potential.require_central(planar)
    if name == "converged":
        return ConvergedMethod(potential)
    return closed_form.ClosedFormMethod(potential, name)
