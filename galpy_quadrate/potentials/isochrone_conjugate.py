"""The isochrone that the larger group makes of a Kepler potential (Section 3.2 of the paper)."""

import copy
import math
from typing import Any, Unpack

import numpy as np
from astropy import units
from galpy.potential import IsochronePotential, KeplerPotential

from .._galpy.potentials import is_stock
from .._galpy.subclassing import amplitude, describe
from .._galpy.units import Output, Scales, documents_units
from ..transforms.energy_equation import EPS, RadialState
from ..transforms.group import Transformation
from ..transforms.kepler_isochrone import Conic, Conjugacy
from .image import Transformable
from .inputs import along_orbit, number, split_orbit


class IsochroneConjugatePotential(IsochronePotential):
    r"""The isochrone in which the images of all Kepler orbits of one energy move (Section 3.2).

    .. math:: \tilde{\Phi} = -\frac{a_{11} GM/s}{b + \sqrt{b^2 + r^2}}, \qquad
        b = \frac{s\, (1 - a_{11})\, GM}{2 E}, \qquad s = \sqrt{E/\tilde{E}}

    Parameters
    ----------
    amp : float or Quantity, optional
        GM, or the mass, of the Kepler potential.
    a11 : float, optional
        The corner of the matrix [[a11, 0, 0], [1 - a11, 1, 0], [0, 0, 1]]: above 1 for bound
        orbits, between 0 and 1 for unbound ones.
    E : float or Quantity, optional
        The energy of the Kepler orbits.
    image_E : float or Quantity, optional
        That of their images, of the same sign; by default E.
    ro, vo : float or Quantity, optional
        galpy's distance and velocity scales, in kpc and km/s.

    Notes
    -----
    This is galpy's ``IsochronePotential`` under other parameters, so galpy integrates it in C and
    ``actionAngleIsochrone`` accepts it. Multiplying it by a number multiplies GM and both energies.

    Examples
    --------
    >>> from galpy_quadrate import IsochroneConjugatePotential, QuadratedOrbit
    >>> isochrone = IsochroneConjugatePotential(amp=1.0, a11=1.6, E=-1 / 3)
    >>> ellipse = QuadratedOrbit.from_apsides(1.0, 2.0, isochrone.kepler)
    >>> isochrone.b, isochrone.from_kepler(ellipse).radius([1.0, 2.0])
    (0.900000, array([1.67332005, 2.75680975]))
    """

    def __init__(
        self,
        amp: Any = 1.0,
        a11: float = 2.0,
        E: Any = -0.5,
        image_E: Any = None,
        ro: Any = None,
        vo: Any = None,
    ) -> None:
        super().__init__(amp=amp, ro=ro, vo=vo)
        GM, scales = amplitude(self), Scales.of(self)
        if np.ndim(GM) or not 0 < GM < math.inf:
            raise ValueError(f"amp, the Kepler potential's GM, must be positive, not {amp!r}")
        if isinstance(E, units.Quantity):
            self.turn_physical_on()
        E = number(scales, E, "energy", "E")
        if E == 0:
            raise ValueError(
                "at E = 0, a11 does not fix the isochrone; choose one, and use "
                "IsochroneConjugatePotential.from_isochrone(pot, 0.0)"
            )
        a11 = number(scales, a11, "dimensionless", "a11")
        if not (a11 > 1 if E < 0 else 0 < a11 < 1):
            needed = "above 1 for E < 0" if E < 0 else "between 0 and 1 for E > 0"
            raise ValueError(f"a11 must be {needed} for the image to be an isochrone, not {a11!r}")
        image_E = E if image_E is None else number(scales, image_E, "energy", "image_E")
        stretch = _stretch(E, image_E)
        self._set(a11 * GM / stretch, stretch * (1 - a11) * GM / (2 * E), a11, a11 - 1, stretch)

    @classmethod
    def from_isochrone(
        cls, pot: Any, E: Any, kepler_E: Any = None
    ) -> "IsochroneConjugatePotential":
        """A given isochrone, paired with the Kepler potential that suits its orbits of energy E.

        Parameters
        ----------
        pot : galpy IsochronePotential
            The isochrone.
        E : float, Quantity, Orbit or QuadratedOrbit
            The energy, or an orbit that has it. Deep in the core an orbit keeps more digits.
        kepler_E : float or Quantity, optional
            The energy of the partners, of the same sign; by default E.

        Returns
        -------
        IsochroneConjugatePotential
            The same potential as ``pot``, which now has a `kepler`.
        """
        if not (isinstance(pot, IsochronePotential) and is_stock(pot)):
            raise TypeError(
                f"pot must be galpy's IsochronePotential, with its own formulas, not this "
                f"{type(pot).__name__}"
            )
        mass, b = amplitude(pot), pot.b
        if not (mass > 0 and b > 0):
            raise ValueError(f"the isochrone needs amp > 0 and b > 0, not {mass:g} and {b:g}")
        if hasattr(E, "vxvv") or hasattr(E, "pot"):
            state, plane = split_orbit(E)
            scales = Scales.of(pot).agreeing_with(plane.setting.scales, "potential", "orbit")
            speed2, softened = state.vr**2 + state.h2 / state.r**2, b + math.hypot(b, state.r)
            energy, GM = speed2 / 2 - mass / softened, b * speed2 + mass * (state.r / softened) ** 2
        else:
            scales = Scales.of(pot)
            energy = number(scales, E, "energy", "E")
            GM = mass + 2 * b * energy
        if GM <= 0:
            raise ValueError(
                f"no orbit has E = {energy:.9g}; E must exceed {-mass / (2 * b):.9g}, the "
                "potential at the centre (natural units)"
            )
        kepler_E = energy if kepler_E is None else number(scales, kepler_E, "energy", "kepler_E")
        stretch = _stretch(kepler_E, energy)
        pair = cls()
        scales.impose(pair)
        pair._set(mass, b, mass / GM, -2 * b * energy / GM, stretch)
        if isinstance(E, units.Quantity):
            pair.turn_physical_on()
        return pair

    @property
    def a11(self) -> float:
        """The parameter of the matrix."""
        return self._a11

    @property
    def transformation(self) -> Transformation:
        """The element of the group that takes `kepler` to this potential."""
        return Transformation(np.array([[self._a11, 0, 0], [-self._excess, 1, 0], [0, 0, 1]]))

    @property
    def kepler(self) -> Any:
        """The source, as a new galpy KeplerPotential."""
        kepler = KeplerPotential(amp=self._pair().GM)
        Scales.of(self).impose(kepler)
        return kepler

    def from_kepler(self, orbit: Any) -> "Partner":
        """The image here of an orbit in `kepler`.

        Parameters
        ----------
        orbit : galpy Orbit or QuadratedOrbit
            One orbit, with the Kepler energy of this pair.

        Returns
        -------
        Partner
            The isochrone orbit, and the maps that lead to it.
        """
        return Partner(self._pair(), orbit, copy.deepcopy(self), to_kepler=False)

    def to_kepler(self, orbit: Any) -> "Partner":
        """The partner in `kepler` of an orbit here.

        Parameters
        ----------
        orbit : galpy Orbit or QuadratedOrbit
            One orbit, with the isochrone energy of this pair.

        Returns
        -------
        Partner
            The Kepler orbit, and the maps that lead to it.
        """
        return Partner(self._pair(), orbit, self.kepler, to_kepler=True)

    def __repr__(self) -> str:
        pair = self._pair()
        return describe(
            self, amp=pair.GM, a11=self._a11, E=pair.E, image_E=pair.E / pair.stretch**2, b=pair.b
        )

    # galpy's spherical DFs need these three, which its own isochrone lacks.
    def _mass(self, R: Any, z: Any = None, t: Any = 0.0) -> Any:
        if z is not None:
            raise AttributeError  # galpy's signal to integrate over the slab
        angle = np.arctan2(R, self.b)  # finite at both ends, unlike r^3/(s (b + s)^2)
        return np.sin(angle) * np.tan(angle / 2) ** 2

    def _ddensdr(self, r: Any, t: Any = 0.0) -> Any:
        return self._density_slopes(r)[0]

    def _d2densdr2(self, r: Any, t: Any = 0.0) -> Any:
        return self._density_slopes(r)[1]

    def _density_slopes(self, r: Any) -> tuple[Any, Any]:
        """Of rho = GM b (b + 2s)/(4 pi s^3 (b + s)^2), where s^2 = b^2 + r^2."""
        b, s = self.b, np.hypot(self.b, r)
        with np.errstate(invalid="ignore"):  # NaN at infinity, as in galpy
            density = amplitude(self) * b * (b + 2 * s) / (4 * np.pi * s**3 * (b + s) ** 2)
            slope = 2 / (b + 2 * s) - 3 / s - 2 / (b + s)  # of ln rho, by s
            bend = 3 / s**2 + 2 / (b + s) ** 2 - 4 / (b + 2 * s) ** 2
            second = (slope**2 + bend) * (r / s) ** 2 + slope * b**2 / s**3
            return density * slope * r / s, density * second

    def _set(self, mass: float, b: float, a11: float, excess: float, stretch: float) -> None:
        scales = Scales.of(self)
        super().__init__(amp=float(mass), b=float(b))
        scales.impose(self)
        # a11 - 1 is kept apart, because near E = 0 it has digits that a11 has not.
        self._a11, self._excess, self._stretch = float(a11), float(excess), stretch

    def _pair(self) -> Conjugacy:
        """Derived on each use, so that it follows ``normalize`` and multiplication."""
        if not amplitude(self) > 0:
            raise ValueError("a repulsive isochrone has no Kepler partner; keep its amp positive")
        GM = self._stretch * amplitude(self) / self._a11
        E = -self._stretch * self._excess * GM / (2 * self.b)
        return Conjugacy(GM, E, self._stretch, amplitude(self), self.b)


def _stretch(kepler_E: float, isochrone_E: float) -> float:
    if kepler_E == isochrone_E:
        return 1.0
    if np.sign(kepler_E) != np.sign(isochrone_E):
        raise ValueError(
            f"the Kepler and isochrone energies must have one sign, not {kepler_E:g} and "
            f"{isochrone_E:g}; leave out the optional one to make them equal"
        )
    return math.sqrt(kepler_E / isochrone_E)


class Partner(Transformable):
    """The other orbit of a Kepler and isochrone pair, with the maps of an `Image` in closed form.

    Attributes
    ----------
    pot : galpy Potential
        The potential in which the partner moves.
    orbit : galpy Orbit
        It has the source's angular momentum, and starts in the same direction from the centre.
    """

    def __init__(self, pair: Conjugacy, source: Any, pot: Any, to_kepler: bool) -> None:
        state, plane = split_orbit(source)
        self._scales = plane.setting.scales.agreeing_with(Scales.of(pot), "orbit", "potential")
        self._pair, self._to_kepler = pair, to_kepler
        r = float((pair.kepler_radius if to_kepler else pair.isochrone_radius)(state.r))
        other = RadialState(r, state.vr * state.r / r, state.h2)
        _check_energy(pair, other if to_kepler else state, to_kepler)
        self._conic = Conic(pair, other if to_kepler else state)
        self._scales.impose(pot)
        self.pot, self.orbit = pot, plane.orbit(other, self._scales)

    @documents_units
    def radius(self, r: Any, **units: Unpack[Output]) -> Any:
        """The partner's radius when the source is at r.

        Parameters
        ----------
        r : array_like or Quantity
            The source's radius.

        Returns
        -------
        float, ndarray or Quantity
            In natural units, or kpc.
        """
        r = self._scales.natural(r, "position", "r")
        if np.any(r < 0):
            raise ValueError(f"a radius cannot be negative, as {np.nanmin(r):g} is")
        convert = self._pair.kepler_radius if self._to_kepler else self._pair.isochrone_radius
        return self._scales.express(np.array(convert(r)), "position", units)

    @documents_units
    def time(self, t: Any, **units: Unpack[Output]) -> Any:
        """The partner's time when the source's is t. Both count from the initial states.

        Parameters
        ----------
        t : array_like or Quantity
            The source's time, over any number of periods either way.

        Returns
        -------
        float, ndarray or Quantity
            In natural units, or Gyr.
        """
        t = along_orbit(self._scales, t, "time", "t")
        convert = self._conic.kepler_time if self._to_kepler else self._conic.isochrone_time
        return self._scales.express(np.array(convert(t)), "time", units)

    @documents_units
    def azimuth(self, phi: Any, **units: Unpack[Output]) -> Any:
        """The angle that the partner has swept in its plane when the source has swept phi.

        Parameters
        ----------
        phi : array_like or Quantity
            The source's angle since its initial state, not wrapped.

        Returns
        -------
        float, ndarray or Quantity
            In radians.
        """
        phi = along_orbit(self._scales, phi, "angle", "phi")
        convert = self._conic.kepler_azimuth if self._to_kepler else self._conic.isochrone_azimuth
        return self._scales.express(np.array(convert(phi)), "angle", units)

    def __repr__(self) -> str:
        return f"<Partner in {self.pot!r}>"


def _check_energy(pair: Conjugacy, kepler: RadialState, to_kepler: bool) -> None:
    kinetic, depth = (kepler.vr**2 + kepler.h2 / kepler.r**2) / 2, pair.GM / kepler.r
    # Deep in the isochrone's core an energy fixes GM to few digits.
    rounding = 8 * EPS * pair.stretch * pair.isochrone_GM / kepler.r if to_kepler else 0.0
    if not math.isclose(kinetic - pair.E, depth, rel_tol=1e-8, abs_tol=rounding):
        side, E, remedy = (
            ("isochrone", pair.E / pair.stretch**2, "from_isochrone(pot, orbit)")
            if to_kepler
            else ("Kepler", pair.E, "IsochroneConjugatePotential(amp, a11, E) with its own E")
        )
        raise ValueError(
            f"this pair of potentials maps only the {side} orbits of energy {E:.9g} (natural "
            f"units), and this is not one of them; use {remedy}"
        )
