"""From what a user gives to the map of radii."""

import math
from typing import Any

import numpy as np

from .._galpy.midplane import Midplane
from .._galpy.units import Scales
from .extent import Extent, allowed_radii, find_extent
from .group import Transformation
from .mixing import Mixing
from .radial_map import RadialMap
from .terms import Terms

__all__ = [
    "along_orbit",
    "check_not_radial",
    "forbidden_extent",
    "image_scales",
    "map_for_integrals",
    "number",
    "source_h2",
]


def number(scales: Scales, value: Any, kind: str, name: str) -> float:
    """An argument that belongs to one orbit, in natural units."""
    natural = scales.natural(value, kind, name)
    if natural.size != 1 or not np.isfinite(natural):
        raise ValueError(f"{name} must be one finite number, not {value!r}")
    return natural.item()


def along_orbit(scales: Scales, values: Any, kind: str, name: str) -> Any:
    """Times or azimuths in natural units. NaN passes through."""
    natural = scales.natural(values, kind, name)
    if np.isinf(natural).any():
        raise ValueError("times and azimuths must be finite")
    return natural


def source_h2(scales: Scales, L: Any) -> float:
    h2 = _squared_momentum(scales, L, "L")
    check_not_radial(h2)
    return h2


def _squared_momentum(scales: Scales, L: Any, name: str) -> float:
    """L^2, from a number of either sign, galpy's vector, or an image's imaginary number."""
    imaginary = np.iscomplexobj(L)
    if imaginary and np.any(np.real(L) != 0):
        raise ValueError(f"{name} must be real or imaginary, not {L!r}")
    natural = scales.natural(np.imag(L) if imaginary else L, "action", name)
    if natural.size not in (1, 3) or not np.isfinite(natural).all():
        raise ValueError(f"{name} must be one finite number or a vector of three, not {L!r}")
    return float(np.sum(natural**2)) * (-1 if imaginary else 1)


def check_not_radial(h2: float) -> None:
    if h2 == 0:
        raise ValueError(
            "an orbit with L = 0 has no centrifugal term to transform; give it a little angular "
            "momentum"
        )


def image_scales(scales: Scales, E: Any, L: Any) -> tuple[float | None, float | None]:
    """The image's energy and |L| in natural units, where they are given."""
    eps = None if E is None else number(scales, E, "energy", "the image's E")
    h = None if L is None else math.sqrt(abs(_squared_momentum(scales, L, "the image's L")))
    if eps == 0 or h == 0:
        raise ValueError("the image's E and L set its scales, so neither can be 0; leave it out")
    return eps, h


def forbidden_extent(terms: Terms, orbit: Extent, region: str) -> Extent:
    """The radii next to an orbit that it cannot reach, starting from the turning point."""
    outside = region == "outside"
    turning = orbit.limits[outside]
    if not 0 < turning < math.inf:
        raise ValueError(
            f"region={region!r} lies beyond the {'apo' if outside else 'peri'}centre, and this "
            "orbit has none; choose another region"
        )
    if orbit.epicycle is not None:
        raise ValueError(
            "beside a circular orbit the motion takes for ever to leave the turning point; "
            "use an eccentric orbit, or TransformedPotential for the potential alone"
        )
    return find_extent(terms, turning, 0.0, sign=-1)


def map_for_integrals(
    potential: Midplane,
    transformation: Transformation,
    E: float,
    h2: float,
    zero_point: float,
    radius: float | None,
    eps: float | None,
    h: float | None,
) -> RadialMap:
    """The map for an orbit known by its integrals, and perhaps by one radius on it."""
    if radius is not None and radius <= 0:
        raise ValueError(f"radius must be positive, not {radius:g}")
    radii = [radius] if radius else allowed_radii(Terms(potential, zero_point, E - zero_point, h2))
    terms = Terms.of(potential, zero_point, E, h2, radii[-1])
    mixing, extents = Mixing(transformation, terms), [_extent_through(terms, r) for r in radii]
    extent = next((each for each in extents if each.bound), extents[-1])
    if extent.sign < 0 and not (eps and eps * mixing.w(extent.r)[1] < 0):
        raise ValueError(
            f"no orbit with E = {E:.6g} and L^2 = {h2:.6g} "
            f"{f'reaches radius = {radius:.6g}' if radius else 'exists in this potential'}; check "
            "the units, since plain numbers are natural ones. To map radii that no orbit reaches, "
            f"give a {'negative' if mixing.w(extent.r)[1] > 0 else 'positive'} image_E"
        )
    radial_map = RadialMap(mixing, extent, eps, h)
    if not radial_map.branch.radii[0] <= min(radii) <= max(radii) <= radial_map.branch.radii[-1]:
        raise ValueError(
            f"E and L allow orbits through r = {', '.join(f'{r:.6g}' for r in radii)}, which map "
            "to different potentials; give radius=, a radius on the one that you mean"
        )
    return radial_map


def _extent_through(terms: Terms, r: float) -> Extent:
    speed2 = terms.speed2(r)
    if speed2 < -1e-12 * (abs(terms.psi(r)) + abs(terms.centrifugal(r))):
        return Extent(r, 0.0, -1, 0.0, 0.0)  # no orbit passes here, so the branch need hold only r
    return find_extent(terms, r, math.sqrt(max(speed2, 0.0)))
