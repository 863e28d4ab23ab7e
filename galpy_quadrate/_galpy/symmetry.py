"""The symmetries of one term of a potential, found from its forces. galpy itself does not say.

Call these `quietly`. A term's class or flags can show that it changes in time, but never that it
does not, so its forces are always probed.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from galpy import potential as gp
from galpy.potential.SphericalPotential import SphericalPotential

from ..core.jit import Array
from .evaluation import Part
from .potentials import FORCES

__all__ = [
    "holds_midplane",
    "is_axisymmetric",
    "is_axisymmetric_in_midplane",
    "is_mirror_symmetric",
    "is_plain_sphere",
    "is_satellite_term",
    "is_spherical",
    "is_static",
    "looks_spherical",
    "probe_radii",
    "sees_only_the_radius",
]

# These may look static at any time that is probed.
_TIME_DEPENDENT = (
    gp.CorotatingRotationWrapperPotential,
    gp.DehnenBarPotential,
    gp.DehnenSmoothWrapperPotential,
    gp.GaussianAmplitudeWrapperPotential,
    gp.MovingObjectPotential,
    gp.SolidBodyRotationWrapperPotential,
    gp.TimeDependentAmplitudeWrapperPotential,
    gp.TransientLogSpiralPotential,
)
_FEW_TIMES = (0.37, -530.0, 1.3e6)
_MANY_TIMES = (*np.geomspace(0.013, 1.3e4, 25), *-np.geomspace(0.017, 1.7e4, 25), 1e12, -1e12)
_MOST_NUMBERS = 24
# These sines of the latitude, and azimuths, lie in no plane of symmetry.
_SINES, _AZIMUTHS = np.array([[0.31], [-0.74], [0.97]]), np.array([[0.83], [2.41], [4.57]])
_COSINES = np.sqrt(1 - _SINES**2)
_WITH_LEVEL = np.vstack([1.0, _COSINES]), np.vstack([0.0, _SINES])
_FEW_RADII = np.array([0.11, 1.3, 37.0])
_ROUNDING = 1e-11


@lru_cache(64)
def probe_radii(domain: tuple[float, float], count: int) -> Array:
    inner, outer = domain
    low = inner if inner > 0 else min(1e-4, 1e-3 * outer)
    high = outer if outer < np.inf else max(1e3, 1e3 * inner)
    return low * (high / low) ** ((np.arange(count) + 0.61) / (count + 0.2))


def is_static(part: Part) -> bool:
    # Forces that come out with something other than a number for the time do not read it.
    if part.is_quick:
        with suppress(Exception):
            if np.isfinite(part.formula("R", object())(np.float64(0.9), np.float64(0.6), 0.83)):
                return True
    slow = part.is_stock and part.is_series
    r = np.array([1.1]) if slow else probe_radii(part.domain, 7)
    quantities = ("R",) if part.is_stock else ("R", "z", "torque")
    place = 0.8 * r, 0.6 * r, 0.83

    def forces(t: Any) -> Array:
        return np.array([part.in_python(name, *place, t) for name in quantities])

    try:
        timeless = forces(object())
    except Exception:
        timeless = None
    now = forces(0.0)
    if timeless is not None and timeless.tobytes() == now.tobytes() and np.isfinite(now).any():
        return True
    held = list(_within(part.pot, 4))
    if any(map(_says_it_changes, held)):
        return False
    times = _FEW_TIMES if slow else (*_MANY_TIMES, *_own_times(held))
    return not any((abs(forces(t) - now) > 1e-9 * abs(now).max(axis=0)).any() for t in times)


def is_satellite_term(part: Part) -> bool:
    """Whether it is a moving body, or the fall of the frame towards one."""
    if isinstance(part.pot, gp.NonInertialFrameForce):
        return not part.pot._rot_acc
    return isinstance(part.pot, gp.MovingObjectPotential)


def _within(value: Any, depth: int) -> Iterator[Any]:
    """A potential and all those that it holds."""
    if isinstance(value, FORCES):
        yield value
        value = list(vars(value).values())
    if depth and isinstance(value, list | tuple):
        for item in value:
            yield from _within(item, depth - isinstance(item, FORCES))


def _says_it_changes(pot: Any) -> bool:
    grows = vars(pot).get("_tform") is not None
    return isinstance(pot, _TIME_DEPENDENT) or grows or bool(vars(pot).get("_tdep"))


def _own_times(held: list[Any]) -> Array:
    """Times at, just after and between the numbers that it holds, as any may date an event."""
    numbers: list[float] = []
    for pot in held:
        for value in (*vars(type(pot)).values(), *vars(pot).values()):
            value = value.ravel()[:8].tolist() if isinstance(value, np.ndarray) else value
            items = value[:8] if isinstance(value, list | tuple) else [value]
            numbers += [float(item) for item in items if isinstance(item, int | float)]
    times = np.unique([n for n in dict.fromkeys(numbers) if np.isfinite(n)][:_MOST_NUMBERS])
    return np.concatenate([times, times + 1e-3, (times[1:] + times[:-1]) / 2])


def is_spherical(part: Part) -> bool:
    if part.pot.dim == 2 or sees_only_the_radius(part):
        return part.pot.dim == 3
    if _is_ferrers(part):
        return False
    if is_plain_sphere(part):
        return True
    # One of galpy's short formulas has no local feature, so a few radii are enough.
    r = _FEW_RADII if part.is_quick else probe_radii(part.domain, 25)
    R, z = r * _WITH_LEVEL[0], r * _WITH_LEVEL[1]
    outward = _at(part, "R", R, z)
    misses = [outward[1:] - outward[0] * _COSINES]
    misses.append(_at(part, "z", R[1:], z[1:]) - outward[0] * _SINES)
    return _negligible(part, misses, abs(outward[0]), r, 0.0) and is_axisymmetric(part)


def is_plain_sphere(part: Part) -> bool:
    """Whether it is a short formula of galpy's that looks spherical and never reads the time."""
    pot = part.pot
    simple = part.is_quick and pot.dim == 3 and not (pot.isNonAxi or pot.isDissipative)
    return simple and looks_spherical(part, object())


def looks_spherical(part: Part, t: Any = 41.0) -> bool:
    """Whether it is spherical and static at one place. It need not be called `quietly`."""
    try:
        with np.errstate(all="ignore"):
            level = part.formula("R")(np.float64(1.25), np.float64(0.0), 0.0)
            # Both are needed, since a term in z alone leaves the force in R as it is.
            outward = part.formula("R", t)(np.float64(1.0), np.float64(0.75), 0.83)
            upward = part.formula("z", t)(np.float64(1.0), np.float64(0.75), 0.83)
        return bool(abs(outward - 0.8 * level) + abs(upward - 0.6 * level) < 1e-13 * abs(level))
    except Exception:
        return False


def sees_only_the_radius(part: Part) -> bool:
    """Whether its forces are made from a function of r alone."""
    pot = part.pot
    if _is_ferrers(part):
        return pot._b == pot._c == 1
    return isinstance(pot, SphericalPotential) and all(
        getattr(getattr(pot, name, None), "__func__", None)
        is getattr(SphericalPotential, name, None)
        for name in (
            "_Rforce",
            "_zforce",
            "_phitorque",
            "_Rforce_nodecorator",
            "_zforce_nodecorator",
        )
    )


def _is_ferrers(part: Part) -> bool:
    """A Ferrers bar's integrals are too rough to probe for a sphere, so its axes are read."""
    return part.is_stock and isinstance(part.pot, gp.FerrersPotential)


def is_axisymmetric(part: Part, in_midplane: bool = False) -> bool:
    """Whether it is so everywhere, or in the midplane, which is all a planar orbit feels."""
    if (part.is_stock and not part.pot.isNonAxi) or sees_only_the_radius(part):
        return True
    flat = in_midplane or part.pot.dim == 2
    r = probe_radii(part.domain, 25)
    R, z = (r + 0 * _SINES, 0 * r * _SINES) if flat else (r * _COSINES, r * _SINES)
    names, phi = ("R",) if flat else ("R", "z"), _AZIMUTHS + 0 * r

    def agrees(at: Any) -> bool:
        forces = np.array([_at(part, name, R[at], z[at]) for name in names])
        turned = np.array([_at(part, name, R[at], z[at], phi[at]) for name in names])
        misses = [*(turned - forces), _at(part, "torque", R[at], z[at], phi[at]) / r[at[1]]]
        return _negligible(part, misses, abs(forces).max(axis=0), R[at], z[at])

    # Most that say they are not axisymmetric are found out at once, and some are slow.
    return (not part.pot.isNonAxi or agrees(np.s_[:1, 13:15])) and agrees(np.s_[:, :])


def is_axisymmetric_in_midplane(part: Part) -> bool:
    return is_axisymmetric(part, in_midplane=True)


def is_mirror_symmetric(part: Part) -> bool:
    """Whether it is symmetric about z = 0."""
    if part.pot.dim == 2:
        return True
    r = probe_radii(part.domain, 25)
    R, z = r * _COSINES, r * _SINES
    phi = _AZIMUTHS + 0 * r if part.pot.isNonAxi and not part.suits_c else 0.0
    outward, upward = _at(part, "R", R, z, phi), _at(part, "z", R, z, phi)
    misses = [_at(part, "R", R, -z, phi) - outward, _at(part, "z", R, -z, phi) + upward]
    return _negligible(part, misses, np.hypot(outward, upward), R, z)


def holds_midplane(part: Part) -> bool:
    """Whether there is no vertical force at z = 0, so that a star there can stay there."""
    r = probe_radii(part.domain, 25)
    phi = _AZIMUTHS + 0 * r if part.pot.isNonAxi or not part.is_stock else 0.0
    misses = [_at(part, "z", r + 0 * phi, 0.0, phi)]
    # In a razor-thin disc the force at z = 0 is a convention.
    return _negligible(part, misses, abs(part.evaluate("R", r)), r, 0.0) or is_mirror_symmetric(
        part
    )


def _at(part: Part, quantity: str, R: Array, z: Any, phi: Any = 0.0) -> Array:
    z, phi = (np.ravel(x) if np.ndim(x) else x for x in (z, phi))
    return part.evaluate(quantity, R.ravel(), z, phi).reshape(R.shape)


def _negligible(part: Part, misses: list[Array], size: Array, R: Array, z: Any) -> bool:
    """Whether differences between forces of that size at (R, z) are only their rounding."""
    miss, allowed = abs(np.array(misses)), _ROUNDING * size + 1e-280
    if not (miss > allowed).any():
        return True
    # A force that loses digits also differs between places a rounding apart.
    here, *nearby = (_at(part, "R", R * s, z * s) for s in (1, 1 - 3e-15, 1 + 1e-15, 1 + 4e-15))
    allowed = allowed + 100 * abs(np.array(nearby) - here).max(axis=0)
    if isinstance(part.pot, gp.NumericalPotentialDerivativesMixin):
        allowed += 1e-6 * size * (1 + 1 / np.hypot(R, z)) + 1e-7 * np.nanmax(size)
    return not (miss > allowed).any()
