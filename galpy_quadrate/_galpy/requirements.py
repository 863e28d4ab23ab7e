"""Which parts of a potential lack which symmetry, and the refusals that name them."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ..core.lazy import lazy
from . import symmetry
from .evaluation import Part, quietly
from .potentials import summed

__all__ = ["Symmetries"]


class Symmetries(ABC):
    """Each symmetry is probed when it is first asked for."""

    dim: int
    parts: list[Part]

    @abstractmethod
    def _without(self, has_symmetry: Callable[[Part], bool], parts: list[Part]) -> list[Part]:
        """Those of these parts that fail a test from `symmetry`."""

    def _jointly_without(self, has_symmetry: Callable[[Part], bool]) -> list[Part]:
        """As `_without`, but allowing for one part that is the mirror image of another."""
        culprits = self._without(has_symmetry, self.flattened)
        if len(culprits) < 2:
            return culprits
        together = Part(1.0, summed((part.amplitude, part.pot) for part in culprits))
        with quietly():
            return [] if has_symmetry(together) else culprits

    @lazy
    def flattened(self) -> list[Part]:
        """The parts that are not spherical."""
        return self._without(symmetry.is_spherical, self.parts)

    @lazy
    def barred(self) -> list[Part]:
        """The parts that are not axisymmetric."""
        return self._without(symmetry.is_axisymmetric, self.flattened)

    @lazy
    def lopsided(self) -> list[Part]:
        """The parts that are not symmetric about z = 0."""
        return self._jointly_without(symmetry.is_mirror_symmetric)

    @lazy
    def _barred_in_midplane(self) -> list[Part]:
        return self._without(symmetry.is_axisymmetric_in_midplane, self.flattened)

    @lazy
    def _pulling_off_plane(self) -> list[Part]:
        return self._jointly_without(symmetry.holds_midplane)

    @property
    def is_spherical(self) -> bool:
        """Whether it is a sphere, and was given in three dimensions."""
        return self.dim == 3 and not self.flattened

    def _require_conservative(self) -> None:
        # galpy counts every moving frame as dissipative, so these are named first.
        _refuse(
            [part for part in self.parts if symmetry.is_satellite_term(part)],
            "is time-dependent, so orbits in it have no fixed formula. Use the static part "
            "(`galaxy.host` of with_lmc), or Orbit.integrate.",
        )
        for part in self.parts:
            if getattr(part.pot, "isDissipative", False):
                raise ValueError(
                    f"{part.name} is a dissipative or velocity-dependent force, under which energy "
                    "and angular momentum change. Leave it out, or use Orbit.integrate."
                )

    def require_static(self) -> None:
        self._require_conservative()
        _refuse(
            self._without(symmetry.is_static, self.parts),
            "is time-dependent, so orbits in it have no fixed formula. "
            "Use a static potential, or Orbit.integrate.",
        )

    def require_central(self, planar: bool) -> None:
        """Refuse a potential in which these orbits would not keep their angular momentum."""
        if planar:
            _refuse(
                self._barred_in_midplane,
                "is not axisymmetric, nor spherical, so a planar orbit in it is not a "
                "central orbit. Use sphericalize(pot), or Orbit.integrate.",
            )
            return
        self._require_three_dimensions()
        _refuse(
            self.flattened,
            "is not spherical, so a three-dimensional orbit in it has no such formula. "
            "Use sphericalize(pot) as an approximation; an orbit in the midplane of an "
            "axisymmetric potential is exact as orbit.toPlanar().",
        )

    def require_axisymmetric(self) -> None:
        """Refuse what is not axisymmetric in three dimensions and symmetric about z = 0."""
        self._require_three_dimensions()
        remedy = "Use sphericalize(pot) as an approximation, or Orbit.integrate."
        _refuse(self.barred, f"is not axisymmetric, so orbits in it do not keep Lz. {remedy}")
        _refuse(self.lopsided, f"is not symmetric about z = 0. {remedy}")

    def require_invariant_midplane(self) -> None:
        """Refuse a potential in which a star with z = vz = 0 does not keep them."""
        _refuse(
            self._pulling_off_plane,
            "has a vertical force at z = 0, so an orbit that starts in that plane leaves it. "
            "Use sphericalize(pot) as an approximation, or Orbit.integrate.",
        )

    def _require_three_dimensions(self) -> None:
        _refuse(
            self.parts if self.dim == 2 else [],
            "is given as a planar potential, but the orbit is three-dimensional. "
            "Use orbit.toPlanar(), or a potential in three dimensions.",
        )


def _refuse(culprits: list[Part], reason: str) -> None:
    if culprits:
        names = dict.fromkeys(part.name for part in culprits)
        raise ValueError(f"{'The sum of ' * (len(names) > 1)}{' and '.join(names)} {reason}")
