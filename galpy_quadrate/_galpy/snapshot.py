"""Telling whether a potential is one that was seen before, though galpy's potentials can change.

Its attributes make a key. Where the forces may depend on something that the key cannot show, such
as a global variable that a user's class reads, a few of the forces themselves are watched.
"""

import copy
import pickle
from functools import lru_cache
from typing import Any

import numpy as np

from . import symmetry
from .evaluation import Part, quietly
from .potentials import FORCES, is_stock

__all__ = ["Contents", "Watch", "copied", "holds_only_numbers", "without_amplitude"]

_PLAIN = {float, int, bool, str, type(None), np.float64}
_DEEPEST = 12


class Contents:
    """A hashable `key` to all that a potential holds.

    What cannot be looked into stands in the key by its id, and is kept in `opaque` so that the id
    is not reused. With `read_splines`, a spline stands by its coefficients instead. That is slower,
    but it recognises the copy that galpy makes when a potential is multiplied by a number.
    """

    def __init__(self, pot: Any, read_splines: bool = False) -> None:
        self.opaque, self._read_splines = list[Any](), read_splines
        self.key = self._image(pot, 0)

    def _image(self, value: Any, depth: int) -> Any:
        if isinstance(value, (np.ndarray, np.generic)) and value.dtype != object:
            return value.shape, value.tobytes()
        if depth < _DEEPEST and isinstance(value, (list, tuple)):
            return tuple([v if type(v) in _PLAIN else self._image(v, depth + 1) for v in value])
        if depth < _DEEPEST and isinstance(value, dict):
            return tuple(value), self._image(list(value.values()), depth)
        if depth < _DEEPEST and isinstance(value, FORCES):
            names = tuple(fields := vars(value))
            if is_stock(value):
                names = _lasting(names)
            else:
                self.opaque.append(type(value))
            return type(value), names, self._image([fields[name] for name in names], depth)
        if self._read_splines and type(value).__module__.startswith("scipy.interpolate."):
            return type(value), self._image(
                value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)[2:3], depth
            )
        self.opaque.append(value)
        return id(value)


@lru_cache(256)
def _lasting(names: tuple[str, ...]) -> tuple[str, ...]:
    """Some of galpy's potentials remember their last evaluation, in the attributes left out."""
    return tuple(name for name in names if "_hash" not in name and "_cache" not in name)


class Watch:
    """The forces, at a few places, of the parts that something outside them could change.

    Any part of a potential that is `shared` with its user could be changed.
    """

    def __init__(self, parts: list[Part], shared: bool) -> None:
        with quietly():
            self._watched = [
                (index, "R" if symmetry.sees_only_the_radius(part) else "Rz")
                for index, part in enumerate(parts)
                if (shared or Contents(part.pot).opaque) and not part.uses_c("R")
            ]
        self._seen = self._forces([(part.amplitude, part.pot) for part in parts])

    def __bool__(self) -> bool:
        return bool(self._watched)

    def agrees_with(self, terms: list[tuple[float, Any]]) -> bool:
        """Whether these amplitudes and potentials give the forces that were first seen."""
        return self._forces(terms) == self._seen

    def _forces(self, terms: list[tuple[float, Any]]) -> bytes:
        found = []
        with quietly():
            for index, names in self._watched:
                part = Part(*terms[index])
                r = symmetry.probe_radii(part.domain, 4 if part.is_series else 48)
                found += [part.in_python(n, 0.8 * r, 0.6 * r, 0.83, 41.0).tobytes() for n in names]
        return b"".join(found)


def holds_only_numbers(pot: Any) -> bool:
    """Whether it is one of galpy's classes, and no attribute is an array or another object."""
    return _PLAIN.issuperset(map(type, vars(pot).values())) and is_stock(pot)


def copied(pot: Any) -> Any:
    """A deep copy, which is made the quick way if the potential holds only numbers."""
    return copy.copy(pot) if holds_only_numbers(pot) else copy.deepcopy(pot)


def without_amplitude(amplitude: float, pot: Any) -> tuple[float, Any]:
    """One term as a factor, times a potential whose own amplitude is 1 if that can be arranged.

    A user's class may use its amplitude in any way, so it keeps it. The result shares its
    attributes with `pot`.
    """
    if pot._amp == 1 or not (is_stock(pot) and 0 < abs(pot._amp) < np.inf):
        return amplitude, pot
    unit = object.__new__(type(pot))
    vars(unit).update(vars(pot), _amp=1.0)
    return amplitude * pot._amp, unit
