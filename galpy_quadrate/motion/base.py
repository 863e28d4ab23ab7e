"""What orbits with integrals of motion provide, and what any method of solving them provides.

Everything is in natural units. Results for each of a block's n orbits have shape (n,), and times
and phases have shape (n, nt). An orbit without a solution gives NaN. Callers silence NumPy's
warnings, and do not write to what they are given.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._galpy.description import Description
from ..core.blocks import ORBITS_PER_BLOCK
from ..core.central.geometry import polar_of
from ..core.jit import Array

__all__ = [
    "NO_PLANE",
    "Method",
    "Motion",
    "RadialMotion",
    "Snapshot",
    "Tori",
    "Triple",
    "centred",
    "in_range_of",
    "wrapped",
]

Triple = tuple[Array, Array, Array]

NO_PLANE = (
    "An orbit in a flattened potential has no orbital plane, which this needs. Use state(t), or "
    "orbit.toPlanar() for an orbit in the midplane."
)


def wrapped(angle: Array) -> Array:
    """Into [0, 2 pi)."""
    angle = angle % (2 * np.pi)
    return np.where(angle == 2 * np.pi, 0.0, angle)


def centred(angle: Array) -> Array:
    """Into [-pi, pi)."""
    return wrapped(angle + np.pi) - np.pi


def in_range_of(given: Array, phi: Array) -> Array:
    """phi within the range that a start was given in: about 0, or else about pi or itself."""
    middle = np.where(given > np.pi, np.pi, 0.0)
    middle = np.where(abs(given - middle) > np.pi, given, middle)
    return phi - 2 * np.pi * np.rint((phi - middle) * (1 - 1e-12) / (2 * np.pi))


class RadialMotion(ABC):
    """How the distance from the centre changes, as (ell/r)^k = 1 + e cos(eta)."""

    @abstractmethod
    def apsides(self) -> tuple[Array, Array]:
        """The least and the greatest r; the second is inf for an unbound orbit."""

    @abstractmethod
    def k(self) -> Array: ...

    @abstractmethod
    def m(self) -> Array:
        """Radial oscillations for each turn in azimuth."""

    @abstractmethod
    def period(self) -> Array: ...

    @abstractmethod
    def phase(self, t: Array) -> Array:
        """eta at times from the state's: even multiples of pi at minima of r, odd at maxima."""

    @abstractmethod
    def time_to_phase(self, phase: Array) -> Array: ...

    @abstractmethod
    def time_to_radius(self, r: Array) -> Array:
        """The first time from the state's, zero included, at each radius; NaN if there is none."""

    def time_from_pericentre(self, phase: Array) -> Array:
        return self.time_to_phase(phase) - self.time_to_phase(np.zeros((len(phase), 1)))

    def open_eccentricity(self) -> Array:
        """e of the unbound orbits, if a method has one; negative if they are repelled."""
        return np.nan * self.k()

    def bound(self) -> Any:
        return np.isfinite(self.apsides()[1])

    def unbound(self) -> Any:
        return np.isinf(self.apsides()[1])

    def half_range(self) -> Array:
        """ln(r_a / r_p) / 2."""
        peri, apo = self.apsides()
        return 0.5 * np.log1p((apo - peri) / peri)

    def e(self, k: Any = None) -> Array:
        e = np.tanh((self.k() if k is None else k) * self.half_range())
        unbound = self.unbound()
        return np.where(unbound, np.abs(self.open_eccentricity()), e) if unbound.any() else e

    def ell(self) -> Array:
        unbound = self.unbound()
        e = np.where(unbound, self.open_eccentricity(), self.e()) if unbound.any() else self.e()
        return self.apsides()[0] * np.abs(1 + e) ** (1 / self.k())


class Snapshot:
    """A block of states, as a C-contiguous (n, 6) array of (R, vR, vT, z, vz, phi)."""

    def __init__(self, states: Array) -> None:
        self.states, polar = states, polar_of(states)
        # Of the states, and NaN for one with any bad entry. `tilt` is L - |Lz|.
        self.radius, self.radial_speed, self.tangential_speed, self.L, self.Lz, self.tilt = polar

    def momentum_vector(self) -> Triple:
        """In galpy's Cartesian frame."""
        big_r, v_r, v_t, z, v_z, phi = self.states.T
        plane = (-z * v_t + 1j * (z * v_r - big_r * v_z)) * np.exp(1j * phi)
        return plane.real, plane.imag, self.Lz


class Motion(Snapshot, ABC):
    """A block of orbits that have integrals of motion. Any others have only a `flow.Flow`."""

    @property
    @abstractmethod
    def radial(self) -> RadialMotion:
        """Often the motion itself."""

    @abstractmethod
    def actions(self) -> Triple:
        """Radial, azimuthal and vertical, in galpy's conventions; so are the next two."""

    @abstractmethod
    def frequencies(self) -> Triple: ...

    @abstractmethod
    def angles(self) -> Triple: ...

    @abstractmethod
    def zmax(self) -> Array: ...

    @abstractmethod
    def states_at(self, t: Array) -> Array:
        """(n, nt, 6) states at times counted from the given state."""

    @abstractmethod
    def error(self) -> Array:
        """An estimate of the largest relative error in the actions, frequencies and extremes."""

    def regular(self) -> Any:
        """False for an orbit that is resonant or chaotic, or has no solution."""
        return self.radial.bound() | self.radial.unbound()

    def energy(self, potential: Callable[[Array, Array], Array]) -> Array:
        speed2 = self.radial_speed**2 + self.tangential_speed**2
        return potential(abs(self.states[:, 0]), self.states[:, 3]) + speed2 / 2

    # For a method to override where it has a cheaper way

    def vertical_action(self) -> Array:
        return self.actions()[2]

    def actions_frequencies_angles(self) -> tuple[Array, ...]:
        return *self.actions(), *self.frequencies(), *self.angles()

    # And where its orbits have a plane, if only from moment to moment

    def deflection(self) -> Array:
        raise ValueError(NO_PLANE)

    def eccentricity_vector(self, t: Array) -> Array:
        """(n, nt, 3) in galpy's Cartesian frame: of length e, and eta behind the star."""
        raise ValueError(NO_PLANE)


class Tori(ABC):
    """A block of orbits that are given by their actions."""

    @abstractmethod
    def frequencies(self) -> Triple: ...

    @abstractmethod
    def states(self, radial: Array, azimuthal: Array, vertical: Array) -> Array:
        """(n, nt, 6) states, with phi in [0, 2 pi), at angles of shape (n, nt)."""


class Method(ABC):
    """A way to solve orbits in one potential. No orbit's result may depend on the others'."""

    # How many orbits to solve at once. With no angles or times to find, a method may want more.
    block_size = light_block_size = ORBITS_PER_BLOCK
    # Up to this many orbits, their solutions are worth keeping for the next question.
    most_kept = ORBITS_PER_BLOCK
    # Whether `error` and `regular` can be far from 0 and True, and so belong in a table.
    approximate = False

    def __init__(self, potential: Description) -> None:
        self.potential = potential

    @abstractmethod
    def motion(self, states: Array, apocentres: Array | None = None) -> Motion:
        """Only planar and central orbits are ever given `apocentres`: see CentralMotion."""

    def path(self, state: Array) -> Callable[[Array], Array]:
        """`states_at` for a block of one, which may be cheaper if nothing else is wanted."""
        return self.motion(state).states_at

    def tori(self, jr: Array, jphi: Array, jz: Array) -> Tori:
        raise NotImplementedError(f"{type(self).__name__} has no inverse.")
