"""A galpy force as a field for our integrator, or the reason why it is not one.

A field is a static, axisymmetric host, with any number of moving spheres, in a frame that may
accelerate but does not turn. That is what `with_satellites` makes, and what a user makes by hand
from MovingObjectPotential and NonInertialFrameForce.
"""

import math
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from galpy import potential as gp
from scipy.interpolate import CubicSpline

from ..core.field.moving import Moving, Sphere, SphereProfile
from ..core.field.paths import Path
from ..core.field.table import MeridionalTable
from ..core.jit import Array
from .description import Description, examine
from .potentials import as_potential, name_of, summed, terms, wrapped
from .satellite_system import in_words, profile_of
from .satellites import MovingSphere, Reflex, Satellite
from .time_functions import Span, amplitude_function, as_path, sum_of
from .units import Scales

__all__ = ["FieldSource", "field_of", "require_span", "satellite_names", "span_of"]

Term = tuple[float, Any]

_MOVING_OBJECTS = (gp.MovingObjectPotential, MovingSphere, Satellite)
_FRAMES = (gp.NonInertialFrameForce, Reflex)
# An orbit's end may miss a time that is meant to be the same by a rounding.
_SLACK = 1e-10

# For each MovingObjectPotential, for as long as it lives: its orbit's states, and their path.
_splines: "weakref.WeakKeyDictionary[Any, tuple[Array, Path]]" = weakref.WeakKeyDictionary()


class _NoField(Exception):
    """Its message says why a force is not a field."""


class _Body(NamedTuple):
    """A moving object, with its sphere and the wrapper, if any, that changes its mass."""

    pot: Any
    amplitude: float
    profile: SphereProfile
    wrapper: Any


class FieldSource:
    """The parts of a force that is a field. Its moving part is made for a span of time.

    Attributes
    ----------
    host : Description
        The part that is static.
    moves : bool
        Whether there is any other part. Its spheres are in the order of the sum.
    span : tuple of float
        The times that it may be asked for.
    """

    def __init__(self, pairs: list[Term]) -> None:
        self._pairs, self._frames = pairs, [pair for pair in pairs if _is(pair[1], _FRAMES)]
        objects = [pair for pair in pairs if _is(pair[1], _MOVING_OBJECTS)]
        static = [pair for pair in pairs if not _is(pair[1], _FRAMES + _MOVING_OBJECTS)]
        if any(frame._rot_acc for _, frame in self._frames):
            raise _NoField("The frame of its NonInertialFrameForce rotates.")
        self.host = _host(static)
        self._bodies = [_body(*pair) for pair in objects]
        self.moves, self.span = len(static) < len(pairs), _span(pairs)

    @property
    def table(self) -> MeridionalTable:
        return self.host.table

    def moving(self, earliest: float, latest: float) -> Moving:
        """The moving part over at least these times. It is a ValueError if they are not known."""
        _require_span(self._pairs, earliest, latest)
        wanted, spheres = (float(earliest), float(latest)), []
        # The reflex of satellites that are all here, with its amplitude, needs no path of its own.
        frames, pulling = list(self._frames), list[_Body]()
        for pair in self._frames:
            if bodies := self._cause_of(*pair, pulling):
                frames.remove(pair)
                pulling += bodies
        for body in self._bodies:
            pulls = any(body is other for other in pulling)
            growth = body.wrapper and as_path(body.wrapper, wanted, self.span)
            spheres.append(Sphere(_path(body.pot, wanted), body.profile, pulls, growth))
        paths = [
            (amplitude * frame._amp, as_path(frame, wanted, self.span))
            for amplitude, frame in frames
            if frame._lin_acc
        ]
        return Moving(spheres, sum_of(paths) if paths else None)

    def _cause_of(self, amplitude: float, frame: Any, taken: list[_Body]) -> list[_Body]:
        """The satellites whose pull on the centre is exactly this frame's acceleration, or none."""
        if not isinstance(frame, Reflex):
            return []
        found = {
            body.pot._index: body
            for body in self._bodies
            if getattr(body.pot, "_system", None) is frame._system
            and body.amplitude == amplitude * frame._amp
            and not any(body is other for other in taken)
        }
        return list(found.values()) if len(found) == len(frame._system.members) else []


def field_of(force: Any) -> FieldSource | str:
    """The field of a galpy force or of a Description; or a sentence that says why it has none."""
    try:
        source = FieldSource(_terms(force))
    except _NoField as reason:
        return str(reason)
    planar = (force if isinstance(force, Description) else as_potential(force)).dim == 2
    return "It is the planar view of a moving force." if planar and source.moves else source


def span_of(force: Any) -> Span:
    """The times over which the orbits of all the moving objects in any force are given."""
    return _span(_terms(force))


def require_span(force: Any, earliest: float, latest: float) -> None:
    """Refuse times at which some moving object is not known, where galpy would hold it still."""
    _require_span(_terms(force), earliest, latest)


def satellite_names(force: Any) -> tuple[str, ...]:
    """Those of the moving objects in the sum, in its order."""
    names: list[str] = []
    for pot in (pot for _, pot in _terms(force) if isinstance(pot, gp.MovingObjectPotential)):
        given = pot.name if isinstance(pot, Satellite) else getattr(pot._orb, "_name", None)
        name = "" if given is None else str(np.ravel(given)[0])
        names.append(name if name and name not in names else f"satellite {len(names) + 1}")
    return tuple(names)


def _terms(force: Any) -> list[Term]:
    return terms(force.pot if isinstance(force, Description) else as_potential(force))


def _is(pot: Any, kinds: tuple[type, ...]) -> bool:
    """A subclass, or an instance with methods of its own, may be any force at all."""
    return type(pot) in kinds and not {"_Rforce", "_zforce", "_phitorque"} & vars(pot).keys()


def _host(pairs: list[Term]) -> Description:
    if not pairs:
        raise _NoField("It has no static part to be the host.")
    for _, pot in pairs:
        if pot.dim != 3:
            raise _NoField(f"{name_of(pot)} is a planar force.")
        if pot.isDissipative:
            raise _NoField(f"{name_of(pot)} depends on the velocity.")
    try:
        host = examine(summed(pairs))
    except ValueError as error:
        cause = str(error).partition(", ")[0].replace("is time-dependent", "changes with time")
        raise _NoField(f"{cause.rstrip('.')}.") from None
    for parts, fault in ((host.barred, "axisymmetric"), (host.lopsided, "symmetric about z = 0")):
        if parts:
            raise _NoField(f"{' and '.join(dict.fromkeys(p.name for p in parts))} is not {fault}.")
    return host


def _body(amplitude: float, pot: Any) -> _Body:
    if type(pot) is gp.MovingObjectPotential:
        orbit = pot._orb
        if orbit.size != 1 or orbit.phasedim() not in (4, 6) or np.size(getattr(orbit, "t", 0)) < 4:
            raise _NoField("A MovingObjectPotential does not hold one orbit, with an azimuth.")
    inside, wrapper, factor = pot._pot, None, amplitude * pot._amp
    (held, term), *others = terms(inside)
    if not others and amplitude_function(term):
        inside, wrapper, factor = term._pot, term, factor * held * term._amp
    profile = profile_of(inside)
    if isinstance(profile, str):
        raise _NoField(f"The potential of a moving object, {name_of(pot._pot)}, {profile}.")
    return _Body(pot, amplitude * pot._amp, profile.scaled(factor), wrapper)


def _moving_objects(pot: Any) -> Iterator[Any]:
    if isinstance(pot, gp.MovingObjectPotential):
        yield pot
    for inner in wrapped(pot):
        yield from _moving_objects(inner)


def _own_span(pot: Any) -> Span:
    if isinstance(pot, MovingSphere):
        return (-math.inf, math.inf) if isinstance(pot, Satellite) else pot.path.span
    if not hasattr(pot._orb, "t"):
        raise ValueError(
            "The orbit of a MovingObjectPotential has not been integrated. Integrate it over the "
            "times that are needed before making the potential, or use with_satellites."
        )
    return float(np.min(pot._orb.t)), float(np.max(pot._orb.t))


def _span(pairs: list[Term]) -> Span:
    spans = [_own_span(pot) for _, term in pairs for pot in _moving_objects(term)]
    starts, stops = zip((-math.inf, math.inf), *spans, strict=True)
    return max(starts), min(stops)


def _require_span(pairs: list[Term], earliest: float, latest: float) -> None:
    for pot in (pot for _, term in pairs for pot in _moving_objects(term)):
        first, last = _own_span(pot)
        slack = _SLACK * (last - first)
        if isinstance(pot, Satellite):
            pot._system.moving(earliest, latest)
        elif earliest < first - slack or latest > last + slack:
            scales = Scales.of(pairs[0][1])
            raise ValueError(
                f"The orbit of a MovingObjectPotential covers {in_words([first, last], scales)}, "
                f"but {in_words([earliest, latest], scales)} is needed. Integrate that orbit over "
                "all of those times, or use with_satellites, which extends its orbits by itself."
            )


def _path(pot: Any, wanted: Span) -> Path:
    if isinstance(pot, Satellite):
        return pot._system.moving(*wanted).spheres[pot._index].path
    if isinstance(pot, MovingSphere):
        return pot.path
    # Integrating an Orbit again gives it a new array of states.
    if pot not in _splines or _splines[pot][0] is not pot._orb.orbit:
        _splines[pot] = pot._orb.orbit, _through_samples(pot._orb)
    return _splines[pot][1]


def _through_samples(orbit: Any) -> Path:
    """The natural cubic spline through an integrated Orbit's positions, as in galpy's C code."""
    times, order = np.unique(orbit.t, return_index=True)
    states = orbit.orbit[0, order]
    if not np.isfinite(states).all():
        raise ValueError(
            "The orbit of a MovingObjectPotential is not finite at all of its times. Check that "
            "it has a velocity and does not hit the centre."
        )
    R, phi = states[:, 0], states[:, -1]
    z = states[:, 3] if orbit.dim() == 3 else 0 * R
    spline = CubicSpline(times, np.c_[R * np.cos(phi), R * np.sin(phi), z], bc_type="natural")
    return Path.through(times, spline(Path.nodes(times[:-1], times[1:])))
