"""Reads what a spray or a stream model is given."""

import copy
import operator
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units as u
from galpy.orbit import Orbit
from galpy.util.conversion import mass_in_msol

from ..._galpy.description import Description
from ..._galpy.orbits import unpack
from ..._galpy.potentials import as_potential
from ..._galpy.units import Scales
from ...core.jit import Array
from ..data.quantities import number
from .progenitor import Host
from .shedding import AGES, Spray

# The arguments that QuadratedSpray and a model's `spray` share, and their defaults.
SPRAY_DEFAULTS = {
    "progenitor_mass": None,
    "tdisrupt": 5 * u.Gyr,  # galpy's
    "tail": "both",
    "prescription": "fardal15",
    "stripping_pdf": None,
    "progpot": None,
    "center": None,
    "centerpot": None,
    "rtpot": None,
}


def one_point(orbit: Any, pot: Any, name: str, ro: Any = None, vo: Any = None) -> Any:
    """The state of an Orbit, and all else about it, with the potential's scales if it has none."""
    if not isinstance(orbit, Orbit):
        raise TypeError(f"{name} must be a galpy Orbit, not {type(orbit).__name__}")
    if orbit.size != 1 or orbit.phasedim() != 6:
        raise ValueError(
            f"{name} must be one point with all six coordinates, not {orbit.size} "
            f"with {orbit.phasedim()}"
        )
    if not np.isfinite(orbit.vxvv).all():
        raise ValueError(f"{name} has a coordinate that is not a number; guess it")
    states, metadata = unpack(orbit)
    metadata = replace(metadata[(0,) * len(metadata.shape)], names=None)
    scales = metadata.scales.overridden(ro, vo).agreeing_with(metadata.scales, "spray", name)
    if pot is not None:
        scales = scales.agreeing_with(Description(pot).scales, name, "potential")
    return np.array(states[0], float), metadata.with_scales(scales)


def particle_count(count: Any, name: str, least: int = 1) -> int:
    """A whole number, which may be written as 1e4."""
    try:
        whole = int(count) if isinstance(count, float) else operator.index(count)
    except (TypeError, ValueError, OverflowError):
        whole = None
    if whole is None or whole != count or whole < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {count!r}")
    return whole


def read_spray(given: Mapping[str, Any], scales: Scales, physical: bool) -> Spray:
    """From all of `SPRAY_DEFAULTS`. Plain numbers are Msun and Gyr if `physical`, else natural."""
    gyr, solar_masses = scales.factor("time"), mass_in_msol(scales.vo, scales.ro)
    age = _natural(given["tdisrupt"], u.Gyr, gyr, physical, "tdisrupt")
    if not age > 0:
        raise ValueError("tdisrupt must be positive: it is how long ago the shedding began")
    times = -age * AGES
    plain_times, times_in_gyr = times * gyr if physical else times, times * gyr * u.Gyr

    mass, history, stripping = given["progenitor_mass"], None, given["stripping_pdf"]
    if callable(mass):
        masses = _sampled(mass, plain_times, times_in_gyr, "progenitor_mass", u.Msun)
        mass, history = masses.max(), np.asarray(masses / masses.max())
    mass = _natural(mass, u.Msun, solar_masses, physical, "progenitor_mass")
    if stripping is not None:
        # galpy's pericenter_stripping_pdf takes natural units wherever it is used.
        plain = times if hasattr(stripping, "pericenter_times") else plain_times
        stripping = np.asarray(_sampled(stripping, plain, times_in_gyr, "stripping_pdf", None))

    progpot, centerpot, rtpot = (
        _potential(given[name], name, scales) for name in ("progpot", "centerpot", "rtpot")
    )
    if progpot is not None and (progpot.isNonAxi or progpot.isDissipative):
        raise ValueError(
            "progpot must be a potential that is symmetric about the progenitor's z axis, such as "
            "PlummerPotential; the spray itself moves it with the progenitor"
        )
    center = given["center"]
    if center is None and centerpot is not None:
        raise ValueError("centerpot is the force in which center moves; give center too")
    if not (center is None or isinstance(center, str)):
        center, setting = one_point(center, None, "center")
        scales.switched_on().agreeing_with(setting.scales, "progenitor", "center")
    shape = given["tail"], given["prescription"], history, stripping
    return Spray(mass, age, *shape, progpot, mass, Host(center, centerpot, rtpot))


def greatest_mass(function: Any, tdisrupt: Any) -> Any:
    """Of a progenitor whose mass is a function of time, where plain numbers are Msun and Gyr."""
    times = -abs(number(tdisrupt, u.Gyr, "tdisrupt")) * AGES
    return _sampled(function, times, times * u.Gyr, "progenitor_mass", u.Msun).max()


def _natural(value: Any, unit: u.UnitBase, size: float, physical: bool, name: str) -> float:
    """`size` is that of the natural unit."""
    return number(value, unit, name) / (size if physical or hasattr(value, "unit") else 1.0)


def _potential(pot: Any, name: str, scales: Scales) -> Any:
    if pot is None:
        return None
    try:
        pot = copy.deepcopy(as_potential(pot))
    except TypeError as error:
        raise TypeError(str(error).replace("pot must", f"{name} must")) from None
    if pot.dim != 3:
        raise ValueError(f"{name} is a planar potential; give one in three dimensions")
    scales.switched_on().agreeing_with(Scales.of(pot), "progenitor", name)
    return pot


def _sampled(function: Any, plain: Array, in_gyr: Any, name: str, unit: Any) -> Any:
    """A function of time, which as in galpy may take and return either numbers or Quantities."""
    if not callable(function):
        raise TypeError(f"{name} must be a function of time, not {type(function).__name__}")
    failures = []
    for times, at_once in ((plain, True), (in_gyr, True), (plain, False), (in_gyr, False)):
        try:
            found = function(times.copy()) if at_once else [function(time) for time in times]
            values = u.Quantity(found, dtype=float) * np.ones(len(times))
            values = values.value if unit is None or values.unit == u.one else values.to(unit)
            if values.shape != times.shape:
                raise ValueError(f"it returned the shape {values.shape} for {len(times)} times")
            break
        except (TypeError, ValueError, AttributeError) as error:
            failures.append(error)
    else:
        raise ValueError(
            f"{name} must take times from -tdisrupt to 0, as numbers or Quantities, and return a "
            f"{'mass' if unit else 'rate'} for each: {failures[0]}"
        ) from failures[0]
    numbers = np.asarray(values)
    if len(bad := np.flatnonzero(~((numbers >= 0) & (numbers < np.inf)))):
        raise ValueError(
            f"{name} is {values[bad[0]]:.3g} at t = {in_gyr[bad[0]] + 0 * u.Gyr:.3g}; it must be "
            "finite and not negative from -tdisrupt to 0"
        )
    if not numbers.any():
        raise ValueError(f"{name} is zero from -tdisrupt to 0; times in the past are negative")
    return values
