"""What a potential is, examined once, with everything that has been worked out from it.

`examine` is the way in. It finds the potential among those that it remembers, by its contents and
not its identity (`snapshot`), or else makes a private copy and takes that apart (`potentials`).
Each part is evaluated by `evaluation` and probed by `symmetry`. A part is examined at unit
amplitude, as a component, so sums that differ only in amplitudes share all the costly work.
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from operator import add
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..core.central.profile import Profile
from ..core.jit import Array
from ..core.lazy import lazy
from . import symmetry
from .evaluation import Part, quietly
from .potentials import as_potential, summed, terms
from .requirements import Symmetries
from .snapshot import Contents, Watch, copied, holds_only_numbers, without_amplitude
from .units import Scales

if TYPE_CHECKING:
    from ..core.field.component import Component
    from ..core.field.table import MeridionalTable

__all__ = ["Description", "examine", "glance_at"]

T = TypeVar("T")

_REMEMBERED = 36
_recent: dict[Any, "Description"] = {}


class Description(Symmetries):
    """A static potential in natural units: its parts, its symmetries and its values.

    `examine` makes one that is checked, private and remembered. Made directly it is none of these.

    Attributes
    ----------
    parts : list of Part
        The terms of the sum, each with its amplitude. A planar view stands as what it views.
    dim : int
        2 if it was given as a planar potential, otherwise 3.
    domain : tuple of float
        The radii between which it exists.
    """

    def __init__(self, pot: Any) -> None:
        self._pot = pot = as_potential(pot)
        self.dim, self.parts = pot.dim, [Part(*term) for term in terms(pot)]
        inner, outer = zip(*(part.domain for part in self.parts), strict=True)
        self.domain = max(inner), min(outer)
        self._derived: dict[Any, Any] = {}
        self._watch: Watch | None = None
        self._is_component = False
        self._held: Any = None  # This keeps alive the objects whose ids are in its key.

    @property
    def pot(self) -> Any:
        """The galpy potential. It is shared, and must not be changed."""
        self._require_unchanged()
        return self._pot

    @lazy
    def name(self) -> str:
        return " + ".join(part.name for part in self.parts)

    @lazy
    def scales(self) -> Scales:
        return Scales.of(self._pot)

    def derived(self, build: Callable[..., T], *arguments: Any) -> T:
        """`build(self, *arguments)`, worked out once and kept while this one is remembered."""
        if (key := (build, *arguments)) not in (known := self._derived):
            known.setdefault(key, build(self, *arguments))
        return known[key]

    def _forget(self) -> None:
        """Drop its tables, which refer back to it and would wait for the garbage collector."""
        self._derived = {}
        vars(self).pop("profile", None)

    def multiple_in(self, pot: Any) -> float | None:
        """The factor on this potential that gives `pot`, if it is plain that there is one."""
        if type(pot) is not type(self._pot) or not self._holds_only_numbers:
            return None
        ours, theirs = vars(self._pot), vars(pot)
        plain = holds_only_numbers(pot)
        same = plain and ours["_amp"] != 0 and ours == theirs | {"_amp": ours["_amp"]}
        return theirs["_amp"] / ours["_amp"] if same else None

    @lazy
    def _holds_only_numbers(self) -> bool:
        return holds_only_numbers(self._pot)

    def rebuilt(self) -> Any:
        """A copy in the form that galpy's C code, products and planar views all get right."""
        pairs = copy.deepcopy(terms(self.pot))
        return summed(pairs, self.dim == 2)

    @lazy
    def profile(self) -> Profile:
        """The table of its force in the midplane."""
        sparing = not all(part.is_quick for part in self.parts)
        noise = max(part.noise for part in self.parts) if sparing else 0.0
        return Profile(self.circular_speed2, self.domain, sparing, noise=noise)

    @lazy
    def table(self) -> "MeridionalTable":
        """The table of Phi(R, z). Call `require_axisymmetric` first."""
        from ..core.field.table import MeridionalTable  # Work in a sphere never loads this.

        return MeridionalTable([(a, one.derived(_fitted)) for a, one in self._components])

    @lazy
    def _components(self) -> list[tuple[float, "Description"]]:
        """Each part as an amplitude times a description that other sums may share."""
        return _components_of(self.pot)

    @lazy
    def in_space(self) -> "Description":
        """The potential behind a planar view; any other as it is."""
        if self.dim == 3 or any(part.pot.dim == 2 for part in self.parts):
            return self
        return examine(summed(terms(self.pot)))

    @lazy
    def separated(self) -> tuple["Description", Any] | None:
        """Phi_0 and B, if this is Phi_0 + B(theta)/r^2 by construction. Phi_0 may be anything."""
        # This is not left to the probes, since a narrow feature of B can lie between them.
        if self.dim == 2 or not any(hasattr(type(part.pot), "_separated") for part in self.parts):
            return None
        rest, polar = [], []
        for part in self.parts:
            pieces = part.pot._separated() if hasattr(part.pot, "_separated") else None
            rest += terms(pieces[0] if pieces else part.pot, part.amplitude)
            polar += [float(part.amplitude) * pieces[1]] if pieces else []
        return (examine(summed(rest)), reduce(add, polar)) if polar else None

    def _without(self, has_symmetry: Callable[[Part], bool], parts: list[Part]) -> list[Part]:
        if not parts:
            return parts
        if self._is_component:
            return [] if self.derived(_has, has_symmetry) else parts
        return [
            part
            for part, (_, component) in zip(self.parts, self._components, strict=True)
            if part in parts and part.amplitude and not component.derived(_has, has_symmetry)
        ]

    # Its values, at phi = 0. They are NaN where it does not exist.

    def evaluate(self, quantity: str, R: Any, z: Any = 0.0) -> Array:
        """The "potential", with galpy's zero point, or the "R" or "z" force; R and z broadcast."""
        r = np.hypot(R, z)
        R, z, values = (
            np.full(r.shape, R, float),
            np.full(r.shape, z, float),
            np.full(r.shape, np.nan),
        )
        inside = (r >= self.domain[0]) & (r <= min(self.domain[1], 1e300))
        if inside.any():
            values[inside] = self._sum(quantity, R[inside], z[inside])
        return values

    def potential(self, R: Any, z: Any = 0.0) -> Array:
        return self.evaluate("potential", R, z)

    def forces(self, R: Any, z: Any) -> tuple[Array, Array]:
        """-dPhi/dR and -dPhi/dz."""
        return self.evaluate("R", R, z), self.evaluate("z", R, z)

    def circular_speed2(self, r: Array) -> Array:
        """r dPhi/dr in the midplane, on a flat array."""
        whole = self.domain == (0.0, np.inf)
        force = self._sum("R", r, 0.0) if whole else self.evaluate("R", r)
        with np.errstate(all="ignore"):
            return -r * force

    def _sum(self, quantity: str, R: Array, z: Any) -> Array:
        with quietly():
            self._require_unchanged()
            return reduce(add, [part.evaluate(quantity, R, z) for part in self.parts])

    def _describes(self, pot: Any) -> bool:
        return not self._watch or self._watch.agrees_with(terms(pot))

    def _require_unchanged(self) -> None:
        if not self._describes(self._pot):
            raise RuntimeError(
                "The potential has changed since this object was made, through something outside "
                "it that cannot be copied (a global variable, say). Make the object again."
            )


def _has(component: Description, has_symmetry: Callable[[Part], bool]) -> bool:
    with quietly():
        component._require_unchanged()
        return has_symmetry(component.parts[0])


def examine(pot: Any) -> Description:
    """The description of a potential, or of a list, as it is now. One that changes is refused."""
    if isinstance(pot, Description):
        return pot
    pot = as_potential(pot)
    return _recall(pot, Contents(pot), is_component=False)


def _recall(pot: Any, contents: Contents, is_component: bool) -> Description:
    key = is_component, contents.key
    found = _recent.pop(key, None)
    if found is None or not found._describes(pot):
        found = _describe(pot, contents, is_component)
    _recent[key] = found
    # There is no lock, which a forked process could inherit held. At worst an entry is lost.
    while len(_recent) > _REMEMBERED:
        with suppress(KeyError, RuntimeError):
            _recent.pop(next(iter(_recent)))._forget()
    return found


def _describe(pot: Any, contents: Contents, is_component: bool) -> Description:
    try:
        found, shared = Description(copied(pot)), False
    except Exception:  # It holds something that cannot be copied, so it is watched instead.
        found, shared = Description(pot), True
    found._is_component, found._held = is_component, (contents.opaque, pot if shared else None)
    if all(map(symmetry.is_plain_sphere, found.parts)):
        found.flattened = []
    elif not is_component:
        found._require_conservative()
        # These are found from the user's own objects, whose ids are the same from sum to sum.
        found._components = _components_of(pot)
        for part, (_, component) in zip(found.parts, found._components, strict=True):
            part.c_agrees = component.parts[0].c_agrees
        found.require_static()
    if shared or contents.opaque:
        found._watch = Watch(found.parts, shared)
    return found


def _components_of(pot: Any) -> list[tuple[float, Description]]:
    units = (without_amplitude(*term) for term in terms(pot))
    return [(a, _recall(unit, Contents(unit, read_splines=True), True)) for a, unit in units]


def _fitted(component: Description) -> "Component":
    from ..core.field.component import Component

    forces = component.forces if component.flattened else None
    return Component(component.circular_speed2, forces, component.domain)


def glance_at(pot: Any) -> Description:
    """As `examine`, for a potential that is used once and is a variant of one that was examined.

    If it still looks spherical and static at one place and time it is not copied or probed.
    """
    found = Description(pot)
    if found.dim == 2 or not all(map(symmetry.looks_spherical, found.parts)) or found.separated:
        return examine(pot)
    plain = found.domain == (0.0, np.inf) and all(part.is_quick for part in found.parts)
    force = partial(_plain_speed2, found.parts) if plain else found.circular_speed2
    found.flattened, found.profile = [], Profile(force, found.domain, sparing=True)
    return found


def _plain_speed2(parts: list[Part], r: Array) -> Array:
    """r dPhi/dr of short formulas. They warn only through NumPy, which a Profile silences."""
    return -r * reduce(add, [part.evaluate("R", r) for part in parts])
