"""A Galaxy with massive satellites, which pull on its stars, on each other and on its centre."""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from astropy import units as u
from galpy.orbit import Orbit
from galpy.potential import CompositePotential, HernquistPotential
from galpy.util import conversion

from .._galpy.fields import field_of
from .._galpy.orbits import COLUMNS, OrbitMetadata, unpack
from .._galpy.potentials import as_potential, summed, terms
from .._galpy.satellite_system import Member, SatelliteSystem
from .._galpy.satellites import Reflex, Satellite
from .._galpy.units import Scales
from .inputs import number

__all__ = ["LMC_MASS", "GalaxyWithSatellites", "with_lmc", "with_satellites"]

# From its pull on the Orphan stream: Erkal et al. (2019), MNRAS 487, 2685.
LMC_MASS = 1.38e11 * u.Msun
# Msun within kpc, from its rotation: van der Marel & Kallivayalil (2014), ApJ 781, 121.
_INNER_MASS, _INNER_RADIUS = 1.7e10, 8.7
# In natural units this is a cluster of galaxies, so a greater plain number was meant in Msun.
_GREATEST_PLAIN_MASS = 1e4


class GalaxyWithSatellites(CompositePotential):
    """galpy's sum of a host, its reflex and its satellites."""

    @property
    def satellites(self) -> tuple[Satellite, ...]:
        """The satellites' terms. Each has a `name`, a `potential` and an `orbit(t)`."""
        return tuple(term for term in self if isinstance(term, Satellite))

    @property
    def host(self) -> Any:
        """The sum of the terms that do not move."""
        return summed(pair for pair in terms(self) if not isinstance(pair[1], Satellite | Reflex))


def with_lmc(
    host: Any,
    mass: Any = None,
    *,
    radius: Any = None,
    orbit: Any = None,
    friction: bool = True,
) -> GalaxyWithSatellites:
    """A Galaxy with the Large Magellanic Cloud falling into it.

    The Cloud is a rigid Hernquist sphere. This is `with_satellites` with that one satellite.

    Parameters
    ----------
    host : Potential
        The Galaxy without the Cloud: static, axisymmetric, and symmetric about z = 0.
    mass : Quantity or float, optional
        The Cloud's total mass. The default is 1.38e11 Msun (Erkal et al. 2019).
    radius : Quantity or float, optional
        Its scale radius. The default keeps the measured 1.7e10 Msun within 8.7 kpc
        (van der Marel & Kallivayalil 2014), so it needs a mass above that.
    orbit : Orbit, optional
        Where it is today. The default is galpy's ``Orbit.from_name("LMC")``, with the host's `ro`
        and `vo` and galpy's default motion of the Sun.
    friction : bool, optional
        Whether dynamical friction slows it.

    Returns
    -------
    CompositePotential
        As from `with_satellites`.

    Examples
    --------
    >>> from astropy import units as u
    >>> from galpy.potential import MWPotential2014
    >>> from galpy_quadrate import with_lmc
    >>> lmc = with_lmc(MWPotential2014).satellites[0]
    >>> print(f"{lmc.orbit(-1 * u.Gyr).r(quantity=True):.0f}")
    204 kpc
    """
    scales = Scales.of(as_potential(host))
    if orbit is not None:
        scales = _joined(scales, _one_orbit(orbit, "the LMC")[1].scales, "orbit of the LMC")
    if any(value is None or hasattr(value, "unit") for value in (mass, radius)) or orbit is None:
        scales = scales.switched_on()
    solar_masses = conversion.mass_in_msol(scales.vo, scales.ro)
    mass = _natural_mass(LMC_MASS if mass is None else mass, solar_masses)
    if radius is None:
        if mass * solar_masses <= _INNER_MASS * (1 + 1e-9):
            raise ValueError(
                f"The default radius keeps {_INNER_MASS:.2g} Msun within {_INNER_RADIUS} kpc, "
                f"which an LMC with a mass of {mass * solar_masses:.3g} Msun cannot have. Give a "
                "greater mass, or a radius."
            )
        radius = _INNER_RADIUS / scales.ro * (math.sqrt(mass * solar_masses / _INNER_MASS) - 1)
    elif not (radius := number(scales, given := radius, "position", "radius")) > 0:
        raise ValueError(f"The radius of the LMC must be positive, not {given}.")
    sphere = HernquistPotential(amp=2 * mass, a=radius)
    scales.impose(sphere)
    orbit = _observed_lmc(scales.ro, scales.vo) if orbit is None else orbit
    return _assembled(host, [(orbit, sphere)], friction, ["LMC"])


def with_satellites(
    host: Any, satellites: Sequence[tuple[Any, Any]], *, friction: bool | Sequence[bool] = True
) -> GalaxyWithSatellites:
    """A Galaxy with massive satellites, followed from where they are today.

    The satellites pull on each other and on the Galaxy's centre, on which the coordinates stay.
    Today is t = 0, and their orbits extend to whatever time is asked for, past or future.

    Parameters
    ----------
    host : Potential
        The Galaxy without them: static, axisymmetric, and symmetric about z = 0.
    satellites : sequence of (Orbit, Potential)
        Where each is today, and its own spherical potential.
    friction : bool or sequence of bool, optional
        Whether dynamical friction slows them, or each of them. It is galpy's
        ``ChandrasekharDynamicalFrictionForce`` with the satellite's total mass and half-mass
        radius, and ``dens=host``.

    Returns
    -------
    CompositePotential
        A galpy force, for galpy's integrators and for this package. Its `host` is the static part.
        Each of its `satellites` has a `name`, a `potential` and an `orbit(t)`.

    Examples
    --------
    >>> from astropy import units as u
    >>> from galpy.orbit import Orbit
    >>> from galpy.potential import HernquistPotential, MWPotential2014, PlummerPotential
    >>> from galpy_quadrate import with_satellites
    >>> lmc = Orbit.from_name("LMC"), HernquistPotential(amp=2 * 1.4e11 * u.Msun, a=16 * u.kpc)
    >>> smc = Orbit.from_name("SMC"), PlummerPotential(amp=5e9 * u.Msun, b=2 * u.kpc)
    >>> [satellite.name for satellite in with_satellites(MWPotential2014, [lmc, smc]).satellites]
    ['LMC', 'SMC']
    """
    pairs = list(satellites) if np.iterable(satellites) else [satellites]
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise TypeError(
            "satellites must be a list of one or more pairs, as in [(orbit, potential)]."
        )
    return _assembled(host, pairs, friction, [None] * len(pairs))


def _assembled(
    host: Any, pairs: Sequence[tuple[Any, Any]], friction: Any, names: Sequence[str | None]
) -> GalaxyWithSatellites:
    host, slowed = as_potential(host), np.asarray(friction)
    if slowed.dtype.kind not in "bi" or slowed.shape not in ((), (len(pairs),)):
        raise ValueError(
            f"friction must be True, False or one of those for each satellite, not {friction!r}."
        )
    scales, members = Scales.of(host), list[Member]()
    for (orbit, pot), name, slow in zip(pairs, names, np.resize(slowed, len(pairs)), strict=True):
        name = name or _name(orbit, members)
        (state, setting), pot = _one_orbit(orbit, name), as_potential(pot)
        scales = _joined(scales, setting.scales, f"orbit of {name}")
        scales = _joined(scales, Scales.of(pot), f"potential of {name}")
        for other in members:
            if np.array_equal(state, other.state):
                raise ValueError(f"{other.name} is in the list of satellites twice. Give it once.")
        members.append(Member(name, state, setting, summed(copy.deepcopy(terms(pot))), bool(slow)))
    members = [member._replace(setting=member.setting.with_scales(scales)) for member in members]
    parts = [copy.deepcopy(term) if factor == 1 else term * factor for factor, term in terms(host)]
    for part in parts:
        scales.impose(part)
    field = field_of(parts) if host.dim == 3 else "It is a planar potential."
    if isinstance(field, str) or field.moves:
        reason = field if isinstance(field, str) else "It has moving parts already."
        raise ValueError(
            f"The host must be static, axisymmetric and symmetric about z = 0. {reason} Give all "
            "the satellites in one call with such a host, and add any other force to the result, "
            "as in with_lmc(host) + bar."
        )
    system = SatelliteSystem(field.host, members, scales)
    bodies = [Satellite(system, index) for index in range(len(members))]
    return GalaxyWithSatellites([*parts, Reflex(system), *bodies])


def _joined(scales: Scales, other: Scales, theirs: str) -> Scales:
    """A force that holds anything physical has its scales set, so that a mismatch is noticed."""
    return scales.agreeing_with(other, "Galaxy", theirs).switched_on(other.ro_set, other.vo_set)


def _name(orbit: Any, earlier: list[Member]) -> str:
    names = unpack(orbit)[1].names
    name = "" if names is None else str(names.flat[0])
    taken = any(name == member.name for member in earlier)
    return name if name and not taken else f"satellite {len(earlier) + 1}"


def _one_orbit(orbit: Any, name: str) -> tuple[Any, OrbitMetadata]:
    states, setting = unpack(orbit)
    if len(states) != 1:
        raise ValueError(
            f"The Orbit of {name} holds {len(states)} orbits. Give one for each satellite, such as "
            "orbits[0]."
        )
    if states.shape[1] % 2:
        raise ValueError(f"The Orbit of {name} has no azimuth. Give it (R, vR, vT, z, vz, phi).")
    state = np.zeros(6)
    state[COLUMNS[states.shape[1]]] = states[0]
    place, velocity = state[[0, 3]], state[[1, 2, 4]]
    if not (np.isfinite(state[[0, 3, 5]]).all() and place.any()):
        raise ValueError(
            f"The position of {name} is not finite, or is the Galaxy's centre. Check its distance."
        )
    if not (np.isfinite(velocity).all() and velocity.any()):
        raise ValueError(
            f"The Orbit of {name} has no velocity: (vR, vT, vz) is {tuple(velocity.tolist())}. "
            "Give it both proper motions and a line-of-sight velocity."
        )
    return state, setting[(0,) * len(setting.shape)]


def _natural_mass(mass: Any, solar_masses: float) -> float:
    has_unit = hasattr(mass, "unit")
    try:
        value = np.asarray(mass.to_value(u.Msun) / solar_masses if has_unit else mass)
    except u.UnitsError:
        raise u.UnitConversionError(
            f"The mass of the LMC has the unit '{mass.unit}'. Give it in a unit of mass, as in "
            "1.4e11 * u.Msun."
        ) from None
    if value.dtype.kind not in "fiu" or value.size != 1 or not 0 <= value.item() < math.inf:
        raise ValueError(
            f"The mass of the LMC must be one finite number that is not negative, not {mass}. "
            "Give one such as 1.4e11 * u.Msun."
        )
    if not has_unit and value > _GREATEST_PLAIN_MASS:
        raise ValueError(
            f"A plain number is in galpy's natural unit of mass, {solar_masses:.3g} Msun, so a "
            f"mass of {value.item():.3g} is far too great. Write {value.item():.3g} * u.Msun."
        )
    return float(value.item())


@lru_cache(16)
def _observed_lmc(ro: float, vo: float) -> Any:
    """galpy has this name in its own file, and asks no server."""
    return Orbit.from_name("LMC", ro=ro, vo=vo)
