"""The image of a spherical potential under the transformation group."""

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np
from astropy.units import Quantity

from .._galpy.midplane import Midplane
from .._galpy.potentials import as_potential
from .._galpy.subclassing import EdgedPotential, amplitude, describe
from .._galpy.units import Output, Scales, documents_units
from ..transforms.group import Transformation
from ..transforms.radial_map import RadialMap, map_for_integrals
from .inputs import image_scales, number, squared_momentum
from .power_law import PowerLawPotential
from .tabulation import tabulate


class TransformedPotential(EdgedPotential):
    r"""The potential in which the image of one orbit of ``pot`` moves.

    If :math:`(w_1, w_2, w_3)` is the transformation's matrix times the source's three terms
    :math:`(-\Phi, E, -L^2/2r^2)`, then each radius r of the source gives (Section 3.2)

    .. math:: \tilde{r}^2 = -\frac{\tilde{L}^2 w_2}{2 \tilde{E} w_3}, \qquad
        \tilde{\Phi}(\tilde{r}) = -\tilde{E}\, \frac{w_1}{w_2}.

    Parameters
    ----------
    pot : galpy Potential
        Any static spherical potential, or the `toPlanar()` of an axisymmetric one. It is copied.
    transformation : Transformation
        The element of the group.
    E, L : float or Quantity
        The energy and the angular momentum (a number or a vector) of the source orbit.
    zero_point : float or Quantity, optional
        The value of ``pot`` that counts as zero. The image depends on it.
    image_E, image_L : float or Quantity, optional
        The image's energy and the modulus of its angular momentum, which set its scales, as ``E``
        and ``L`` do in `Transformation.apply`. The other sign of ``image_E`` gives the negative
        potential, in which the radii that the source cannot reach become real motion.
    radius : float or Quantity, optional
        A radius on the source orbit, needed only if E and L allow orbits on different branches.
    ro, vo : float or Quantity, optional
        galpy's scales; by default those of ``pot``.

    Notes
    -----
    The image of a power law under a switch is also a `PowerLawPotential`, which galpy integrates
    in C. For any other, `interpolated` leads there.

    Examples
    --------
    >>> from galpy.potential import HernquistPotential
    >>> from galpy_quadrate import S1, TransformedPotential
    >>> pot = TransformedPotential(HernquistPotential(amp=8.0), S1, E=-1.4, L=0.9)
    >>> pot.vcirc(1.0), pot.dens(1.0, 0.0)
    (0.954444, 0.185062)
    """

    def __new__(
        cls, pot: Any = None, transformation: Any = None, *integrals: Any, **options: Any
    ) -> "TransformedPotential":
        # galpy chooses its C code by class, so only a true power law may inherit from one.
        if cls is TransformedPotential and isinstance(transformation, Transformation):
            shifted = np.any(options.get("zero_point", 0.0) != 0)
            if not shifted and _image_exponent(Midplane.of(pot), transformation):
                return super().__new__(TransformedPowerLawPotential)
        return super().__new__(cls)

    def __init__(
        self,
        pot: Any,
        transformation: Transformation,
        E: Any,
        L: Any,
        *,
        zero_point: Any = 0.0,
        image_E: Any = None,
        image_L: Any = None,
        radius: Any = None,
        ro: Any = None,
        vo: Any = None,
    ) -> None:
        if not isinstance(transformation, Transformation):
            raise TypeError(
                "transformation must be S1, S2, one of the SWITCHES or Transformation(matrix), "
                f"not {transformation!r}"
            )
        inherited = Scales.of(as_potential(pot))
        scales = inherited.overridden(ro, vo).agreeing_with(inherited, "image", "source")
        radial_map = map_for_integrals(
            Midplane.of(pot),
            transformation,
            number(scales, E, "energy", "E"),
            squared_momentum(scales, L, "L"),
            number(scales, zero_point, "energy", "zero_point"),
            None if radius is None else number(scales, radius, "position", "radius"),
            *image_scales(scales, image_E, image_L),
        )
        self._adopt(radial_map, scales)
        if isinstance(E, Quantity):
            self.turn_physical_on()

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # the signature that help() shows

    @property
    def transformation(self) -> Transformation:
        """The element of the group that made this potential."""
        return self._map.mixing.transformation

    @documents_units
    def domain(self, **units: Unpack[Output]) -> Any:
        """The least and the greatest radius at which the potential can be evaluated.

        Returns
        -------
        ndarray or Quantity
            The two, in natural units or kpc.
        """
        return Scales.of(self).express(np.array(self._radial_domain), "position", units)

    def interpolated(self, rmin: Any = None, rmax: Any = None, tolerance: float = 1e-10) -> Any:
        """This potential in a form that galpy integrates in C.

        Parameters
        ----------
        rmin, rmax : float or Quantity, optional
            The radii to cover: by default the image orbit's, with a margin. An end at which the
            orbit does not turn must be given. Beyond them galpy extrapolates, and warns.
        tolerance : float, optional
            The greatest relative error allowed in the force, which is checked between every two
            nodes. The table is refined to 1e-5 of it where rounding allows, so that by default it
            spoils an orbit less than the integrator's own rounding does.

        Returns
        -------
        galpy interpSphericalPotential
            With the same amplitude and scales.

        Raises
        ------
        ValueError
            If no table meets the tolerance, or the radii leave the `domain`.
        """
        scales = Scales.of(self)
        limits = [
            None if r is None else number(scales, r, "position", name)
            for r, name in ((rmin, "rmin"), (rmax, "rmax"))
        ]
        self._map.require_unchanged()
        table = tabulate(self._map, amplitude(self), limits, tolerance)
        scales.impose(table)
        return table

    def __repr__(self) -> str:
        return describe(self, amp=amplitude(self), **self._origin())

    def _adopt(self, radial_map: RadialMap, scales: Scales) -> None:
        EdgedPotential.__init__(self)
        scales.impose(self)
        self._map, self._radial_domain = radial_map, radial_map.domain

    def _origin(self) -> dict[str, Any]:
        terms = self._map.mixing.terms
        return {
            "transformation": self.transformation,
            "pot": terms.potential,
            "E": f"{terms.eps + terms.zero_point:.6g}",
            "L": _root(terms.h2),
            "zero_point": f"{terms.zero_point:.6g}",
            "image_E": f"{self._map.eps:.6g}",
            "image_L": _root(self._map.h2),
        }

    def _revaluate(self, r: Any, t: Any = 0.0) -> Any:
        return self._at(self._map.potential, r, has_limits=True)

    def _rforce(self, r: Any, t: Any = 0.0) -> Any:
        return self._at(self._map.force, r)

    def _r2deriv(self, r: Any, t: Any = 0.0) -> Any:
        return self._at(self._map.second_derivative, r)

    def _mass(self, R: Any, z: Any = None, t: Any = 0.0) -> Any:
        if z is not None:
            raise AttributeError  # galpy's signal to integrate over the slab
        return self._at(self._map.mass, R, has_limits=True)

    def _ddensdr(self, r: Any, t: Any = 0.0) -> Any:
        return amplitude(self) * self._inside(lambda r: self._map.density_slope(r, 1), r)

    def _d2densdr2(self, r: Any, t: Any = 0.0) -> Any:
        return amplitude(self) * self._inside(lambda r: self._map.density_slope(r, 2), r)

    def _at(self, formula: Callable[[Any], Any], r: Any, has_limits: bool = False) -> Any:
        """A formula in the source's radius, at the image's."""
        limit = partial(self._map.limit, formula) if has_limits else None
        return self._inside(lambda r: formula(self._map.source_radius(r)), r, limit)

    def _inside(
        self, function: Callable[[Any], Any], r: Any, limit: Callable[[int], float] | None = None
    ) -> Any:
        """A function of radius, within the domain. As in galpy, a force is NaN at 0."""
        self._map.require_unchanged()
        r, (low, high) = np.asarray(r, float)[()], self._radial_domain
        inside = (r >= low) & (r <= high)
        if inside.all():
            return function(r)
        r, inside = np.asarray(r), np.asarray(inside)
        result, unknown = np.full(r.shape, np.nan), ~inside & ~np.isnan(r)
        if inside.any():
            result[inside] = function(r[inside])
        for end, there in enumerate((r == 0, r == np.inf)):
            if there.any() and self._map.reaches(end):
                result[there], unknown = limit(end) if limit else np.nan, unknown & ~there
        if unknown.any() and not self._blank:
            raise self._map.outside_domain(r[unknown][0])
        return result[()]


class TransformedPowerLawPotential(PowerLawPotential, TransformedPotential):
    """What `TransformedPotential` returns for a power law under a switch."""

    def __init__(self, *args: Any, **options: Any) -> None:
        TransformedPotential.__init__(self, *args, **options)

    def interpolated(self, rmin: Any = None, rmax: Any = None, tolerance: float = 1e-10) -> Any:
        """A copy, since galpy already integrates this potential in C."""
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        return describe(self, amp=self.A, alpha=self.exponent, **self._origin())

    def _adopt(self, radial_map: RadialMap, scales: Scales) -> None:
        mixing, r = radial_map.mixing, radial_map.extent.landmarks[0]
        alpha = _image_exponent(mixing.terms.potential, mixing.transformation)
        with np.errstate(all="ignore"):
            unit = radial_map.radius(r) ** alpha
        if not 1e-150 < unit < 1e150:
            raise ValueError(
                f"the image is the power r^{-alpha:.6g}, which overflows at r = "
                f"{radial_map.radius(r):.6g}; choose the image's E and L to bring it nearer to 1"
            )
        PowerLawPotential.__init__(self, -radial_map.potential(r) * unit, alpha)
        scales.impose(self)
        self._map = radial_map


def potential_of(radial_map: RadialMap, scales: Scales) -> TransformedPotential:
    """The potential of a map that is already made."""
    terms, transformation = radial_map.mixing.terms, radial_map.mixing.transformation
    power_law = terms.zero_point == 0 and _image_exponent(terms.potential, transformation)
    pot = TransformedPotential.__new__(
        TransformedPowerLawPotential if power_law else TransformedPotential
    )
    pot._adopt(radial_map, scales)
    return pot


def _image_exponent(source: Midplane, transformation: Transformation) -> float:
    """The image's alpha, or 0 unless it is a power law."""
    law = source.power_law()
    return float(transformation.exponent(law[1])) if law and transformation.name else 0.0


def _root(square: float) -> str:
    return f"{math.sqrt(abs(square)):.6g}{'j' if square < 0 else ''}"
