"""A host and its satellites, from galpy's objects to the bodies that compiled code follows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from galpy import potential as gp

from ..core.field.bodies import Bodies, Body
from ..core.field.moving import Moving, SphereProfile, hernquist, plummer, tabulated
from ..core.field.paths import RoughPathError
from ..core.jit import Array
from ..core.lazy import lazy
from .description import Description, examine
from .friction import dispersion_of, mass_and_radius
from .orbits import OrbitMetadata
from .potentials import terms
from .units import Scales

__all__ = ["Member", "SatelliteSystem", "in_words", "profile_of"]

# galpy's C code does not tell a moving object which times it will need, so it gets at least this
# long each way, unless a satellite has sunk so far that it would take more than these steps.
_LEAST_SPAN_IN_GYR, _MOST_SPARE_STEPS = 14.0, 1500


def profile_of(pot: Any) -> SphereProfile | str:
    """The profile of a static sphere, or else words to follow "its potential" that say why not."""
    (amplitude, term), *others = terms(pot)
    if not others and "_Rforce" not in vars(term):
        if type(term) is gp.HernquistPotential:
            return hernquist(amplitude * term._amp / 2, term.a)
        if type(term) is gp.PlummerPotential:
            return plummer(amplitude * term._amp, term._b)
        if type(term) is gp.KeplerPotential:
            return hernquist(amplitude * term._amp, 0.0)
    try:
        sphere = examine(pot)
    except ValueError:
        return "changes with time"
    if not sphere.is_spherical:
        return "is not spherical"
    try:
        return sphere.derived(_tabulated)
    except RoughPathError:
        return "has no smooth and finite force at some radii"


def _tabulated(sphere: Description) -> SphereProfile:
    return tabulated(sphere.circular_speed2)


def in_words(times: Sequence[float], scales: Scales) -> str:
    """A time or a span of time, for a message."""
    gyr = scales.factor("time")
    natural, physical = (" to ".join(f"{t * unit + 0.0:.6g}" for t in times) for unit in (1, gyr))
    return f"t = {natural} ({physical} Gyr)"


class Member(NamedTuple):
    """One satellite as it was given. Its state today is (R, vR, vT, z, vz, phi)."""

    name: str
    state: Array
    setting: OrbitMetadata
    pot: Any
    friction: bool


class SatelliteSystem:
    """A host and its satellites, which all the terms of one force share. It never changes."""

    def __init__(self, host: Any, members: Sequence[Member], scales: Scales) -> None:
        self.host, self.members, self.scales = examine(host), tuple(members), scales
        bodies = [_as_body(member) for member in members]
        self.profiles = [body.profile for body in bodies]
        slowed = any(body.friction_mass for body in bodies)
        dispersion = self.host.derived(dispersion_of) if slowed else None
        self._bodies = Bodies(self.host.table, bodies, dispersion)
        self._widest: Moving | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.host.pot, self.members, self.scales)

    def __deepcopy__(self, memo: Any) -> "SatelliteSystem":
        return self

    def moving(self, earliest: float, latest: float) -> Moving:
        """The satellites over these times."""
        if not math.isfinite(earliest + latest):
            raise ValueError(f"The times must be finite, but run from {earliest} to {latest}.")
        found = self._bodies.moving(earliest, latest)
        first, last = found.span
        if earliest < first or latest > last:
            raise ValueError(self._why_not(found, latest))
        return found

    def covering(self, times: Any, spare: float = 1.1) -> Moving:
        """The satellites over these times and all that were asked for in this way before.

        They go `spare` times as far, since an integrator in Python asks for one time after another.
        """
        known = np.asarray(times)[np.isfinite(times)]
        earliest, latest = float(known.min(initial=0.0)), float(known.max(initial=0.0))
        found = self._widest
        first, last = found.span if found else (0.0, 0.0)
        if found is None or earliest < first or latest > last:
            self.moving(earliest, latest)
            found = self._bodies.moving(min(first, spare * earliest), max(last, spare * latest))
            self._widest = found
        return found

    def for_c(self) -> Moving:
        """The satellites over all the times that galpy's C code may be about to use."""
        return self.covering(self._spare_span, spare=1.0)

    @lazy
    def _spare_span(self) -> tuple[float, float]:
        ample = _LEAST_SPAN_IN_GYR / self.scales.factor("time")
        return self._bodies.moving(-ample, ample, _MOST_SPARE_STEPS).span

    def _why_not(self, found: Moving, latest: float) -> str:
        limit = found.span[1 if latest > found.span[1] else 0]
        radii = [np.linalg.norm(sphere.path(limit)) for sphere in found.spheres]
        places = ", ".join(
            f"{member.name} is {radius * self.scales.ro:.3g} kpc"
            for member, radius in zip(self.members, radii, strict=True)
        )
        return (
            f"The satellites cannot be followed beyond {in_words([limit], self.scales)}, when "
            f"{places} from the Galaxy's centre. One has hit that centre or another satellite, has "
            "gone round too many times, or is where the host has no force. Ask for less time, or "
            "change its velocity, size or friction."
        )


def _as_body(member: Member) -> Body:
    R, vR, vT, z, vz, phi = member.state
    cos, sin = math.cos(phi), math.sin(phi)
    state = np.array([R * cos, R * sin, z, vR * cos - vT * sin, vR * sin + vT * cos, vz])
    profile = profile_of(member.pot)
    if isinstance(profile, str):
        raise ValueError(
            f"The potential of {member.name} {profile}, but a satellite must be a rigid sphere. "
            "Use one such as HernquistPotential or sphericalize(pot), or put it in galpy's "
            "MovingObjectPotential."
        )
    if not (0 <= profile.scale_mass < math.inf and 0 <= profile.radius < math.inf):
        raise ValueError(
            f"The mass or the size of {member.name} is negative or not finite. Check the "
            "parameters of its potential."
        )
    if not (member.friction and profile.scale_mass):
        return Body(state, profile)
    size = profile.total or examine(member.pot).derived(mass_and_radius)
    if size is None:
        raise ValueError(
            f"The potential of {member.name} has no finite mass, which dynamical friction needs. "
            "Use one that has, such as HernquistPotential, or pass friction=False."
        )
    return Body(state, profile, *size)
