"""A potential as it was at one moment, with everything that has been worked out from it.

galpy potentials are mutable, so snapshots are remembered by their contents, not their identity.
"""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.jit import Array
from ..core.lazy import lazy
from ..core.radial.profile import Profile
from .potentials import (
    FORCES,
    as_potential,
    components,
    domain,
    evaluate,
    name_of,
    quietly,
    radial_force,
)
from .symmetry import is_axisymmetric, is_spherical, probe_radii, require_static
from .units import Scales

__all__ = ["Snapshot", "snapshot"]

_REMEMBERED = 32
_PLAIN = {float, int, bool, str, type(None), np.float64}
_recent: dict[Any, "Snapshot"] = {}


class Snapshot:
    def __init__(self, pot: Any, opaque: list[Any]) -> None:
        require_static(pot)
        self.scales = Scales.of(pot)
        self.name = " + ".join(name_of(part) for part in components(pot))
        try:
            self._pot = copy.deepcopy(pot)
        except Exception:  # it holds something that cannot be copied; the probes guard it instead
            self._pot, opaque = pot, [*opaque, pot]
        # Held so that their ids, which are part of the key, are not reused.
        self._opaque = opaque
        self._probes = _probe(self._pot) if opaque else None

    def describes(self, pot: Any) -> bool:
        """Catches changes that the contents do not show, such as a global that the force reads."""
        return self._probes is None or self._probes == _probe(pot)

    @property
    def pot(self) -> Any:
        """The private copy. It is shared, and must not be changed."""
        if not self.describes(self._pot):
            raise RuntimeError(
                "The potential has changed since this object was made, through something outside "
                "it that cannot be copied (a global variable, say). Make the object again."
            )
        return self._pot

    @lazy
    def profile(self) -> Profile:
        profile = Profile(radial_force(self.pot), domain(self._pot))
        if self._opaque:
            profile.force = lambda r: radial_force(self.pot)(r)
        return profile

    @lazy
    def flattened(self) -> list[Any]:
        """The components that are not spherical."""
        return [part for part in components(self._pot) if not is_spherical(part)]

    @lazy
    def _barred(self) -> list[Any]:
        return [part for part in self.flattened if not is_axisymmetric(part)]

    def require_central(self, planar: bool) -> None:
        """Refuse a potential in which these orbits would not keep their angular momentum."""
        culprits = self._barred if planar else self.flattened
        if not culprits:
            return
        names = " and ".join(dict.fromkeys(name_of(part) for part in culprits))
        if planar:
            raise ValueError(
                f"{names} is not axisymmetric, nor spherical, so a planar orbit in it is not a "
                "central orbit. Use sphericalize(pot), or Orbit.integrate."
            )
        if self._pot.dim == 2:
            raise ValueError(
                f"{names} is given as a planar potential, but the orbit is three-dimensional. "
                "Use orbit.toPlanar(), or a spherical potential in three dimensions."
            )
        raise ValueError(
            f"{names} is not spherical, so a three-dimensional orbit in it has no such formula. "
            "Use sphericalize(pot) as an approximation; an orbit in the midplane of an "
            "axisymmetric potential is exact as orbit.toPlanar()."
        )

    def potential(self, r: Array) -> Array:
        """Phi in the midplane, with galpy's zero point."""
        values, known = np.full(r.shape, np.nan), np.isfinite(r)
        with quietly():
            values[known] = evaluate(self.pot, "potential", r[known])
        return values


def snapshot(pot: Any) -> Snapshot:
    """Checks that the potential is static."""
    if isinstance(pot, Snapshot):
        return pot
    pot, opaque = as_potential(pot), list[Any]()
    key = _contents(pot, opaque, 0)
    found = _recent.pop(key, None)
    if found is None or not found.describes(pot):
        found = Snapshot(pot, opaque)
    _recent[key] = found
    # No lock, which a forked process could inherit held; at worst two threads drop one entry.
    if len(_recent) > _REMEMBERED:
        with suppress(KeyError, RuntimeError):
            del _recent[next(iter(_recent))]
    return found


def _probe(pot: Any) -> bytes:
    return radial_force(pot)(probe_radii(pot, 96)).tobytes()


def _contents(value: Any, opaque: list[Any], depth: int) -> Any:
    """A hashable image of a value. What cannot be looked into is added to `opaque`."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return value.shape, value.tobytes()
    if depth < 12 and isinstance(value, list | tuple):
        return tuple(v if type(v) in _PLAIN else _contents(v, opaque, depth + 1) for v in value)
    if depth < 12 and isinstance(value, dict):
        return tuple(value), _contents(list(value.values()), opaque, depth)
    if depth < 12 and isinstance(value, FORCES):
        fields = vars(value)
        if type(value).__module__.startswith("galpy"):
            # Some of galpy's potentials remember their last evaluation.
            fields = {k: v for k, v in fields.items() if "_hash" not in k and "_cache" not in k}
        else:
            opaque.append(type(value))
        return type(value), _contents(fields, opaque, depth)
    opaque.append(value)
    return id(value)
