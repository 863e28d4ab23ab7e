"""Whether a potential is static, spherical or axisymmetric. galpy itself does not say."""

from typing import Any

import numpy as np
from galpy import potential as gp
from galpy.potential.SphericalPotential import SphericalPotential

from ..core.jit import Array
from .potentials import components, domain, evaluate, name_of, quietly, wrapped

__all__ = ["is_axisymmetric", "is_spherical", "probe_radii", "require_static"]

# These may look static at any time that is probed, so they are judged by what they are.
_TIME_DEPENDENT = {
    "CorotatingRotationWrapperPotential",
    "DehnenBarPotential",
    "DehnenSmoothWrapperPotential",
    "GaussianAmplitudeWrapperPotential",
    "MovingObjectPotential",
    "SolidBodyRotationWrapperPotential",
    "TimeDependentAmplitudeWrapperPotential",
    "TransientLogSpiralPotential",
}
_ALWAYS_SPHERICAL = (
    gp.IsochronePotential,
    gp.NullPotential,
    gp.PlummerPotential,
    gp.PowerSphericalPotential,
    gp.PowerSphericalPotentialwCutoff,
    gp.TwoPowerSphericalPotential,
    SphericalPotential,
)
_TIMES = (0.37, -2.9, 41.0, -530.0, 7.7e3, 1.3e6, -1.3e6)
# (sine of the latitude, azimuth), in no plane of symmetry.
_DIRECTIONS = ((0.31, 0.83), (-0.74, 2.41), (0.97, 4.57))


def probe_radii(pot: Any, count: int) -> Array:
    inner, outer = domain(pot)
    low = inner if inner > 0 else min(1e-4, 1e-3 * outer)
    high = outer if outer < np.inf else max(1e4, 1e3 * inner)
    return low * (high / low) ** ((np.arange(count) + 0.61) / (count + 0.2))


def _is_plainly_spherical(part: Any) -> bool:
    """One of galpy's own static spherical formulas, which need no probing."""
    if part.dim == 2 or not type(part).__module__.startswith("galpy"):
        return False
    if type(part) is gp.LogarithmicHaloPotential:
        return part._q == 1 and not part.isNonAxi
    if type(part) is gp.FerrersPotential:  # its integrals are too rough to probe
        return part._b == part._c == 1
    return isinstance(part, _ALWAYS_SPHERICAL)


def require_static(pot: Any) -> None:
    for part in components(pot):
        if _is_plainly_spherical(part):
            continue
        if getattr(part, "isDissipative", False):
            raise ValueError(
                f"{name_of(part)} is a dissipative or velocity-dependent force, under which energy "
                "and angular momentum change. Leave it out, or use Orbit.integrate."
            )
        for inner in wrapped(part):
            require_static(inner)
        if _changes_by_type(part) or _changes_when_probed(part):
            raise ValueError(
                f"{name_of(part)} is time-dependent, so orbits in it have no fixed formula. "
                "Use a static potential, or Orbit.integrate."
            )


def _changes_by_type(part: Any) -> bool:
    names = {kind.__name__.lstrip("_") for kind in type(part).__mro__}
    grows = vars(part).get("_tform") is not None
    return bool(names & _TIME_DEPENDENT) or grows or bool(vars(part).get("_tdep"))


def _changes_when_probed(part: Any) -> bool:
    r = probe_radii(part, 7)
    with quietly():
        now = evaluate(part, "R", 0.8 * r, 0.6 * r, 0.83)
        later = [evaluate(part, "R", 0.8 * r, 0.6 * r, 0.83, t) for t in _TIMES]
        return bool((np.abs(later - now) > 1e-9 * np.abs(now)).any())


def is_spherical(part: Any) -> bool:
    if _is_plainly_spherical(part):
        return True
    return part.dim == 3 and _is_central(part, _DIRECTIONS)


def is_axisymmetric(part: Any) -> bool:
    """In the midplane, which is all that a planar orbit feels."""
    return not part.isNonAxi or _is_central(part, tuple((0.0, phi) for _, phi in _DIRECTIONS))


def _is_central(part: Any, directions: tuple[tuple[float, float], ...]) -> bool:
    r = probe_radii(part, 25)
    with quietly():
        reference = evaluate(part, "R", r)
        # A force that loses digits also differs between radii a rounding apart.
        nearby = [evaluate(part, "R", r * (1 + step)) for step in (-3e-15, 1e-15, 4e-15)]
        by_differences = isinstance(part, gp.NumericalPotentialDerivativesMixin)
        allowed = 100 * np.abs(nearby - reference).max(axis=0) + 1e-11 * np.abs(reference)
        if by_differences:
            allowed += 1e-6 * np.abs(reference) * (1 + 1 / r) + 1e-7 * np.nanmax(np.abs(reference))
        for sine, phi in directions:
            cosine = np.sqrt(1 - sine**2)
            place = (r * cosine, r * sine, phi)
            misses = [evaluate(part, "R", *place) - reference * cosine]
            if sine:
                misses.append(evaluate(part, "z", *place) - reference * sine)
            if part.isNonAxi:
                misses.append(evaluate(part, "torque", *place) / r)
            if (np.abs(misses) > allowed).any():
                return False
    return True
