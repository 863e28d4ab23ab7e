"""The flattened potentials in which the motion still separates in spherical coordinates."""

from collections.abc import Callable
from typing import Any

import numpy as np
from astropy import units
from galpy.potential import Potential

from .._galpy.description import Description, examine
from .._galpy.potentials import scaled, terms
from .._galpy.subclassing import amplitude, describe, normalize_if_asked
from .._galpy.units import Scales
from ..core.jit import Array
from .inputs import number
from .polar_term import PolarTerm


class SeparablePotential(Potential):
    r"""A flattened potential in which the motion separates, so that every orbit is solved exactly.

    .. math:: \Phi(r, \theta) = \Phi_0(r) + \frac{B(\theta)}{r^2}

    The third integral is :math:`I = L^2 + 2 B(\theta)` (the end of the paper's Section 2.5).

    Parameters
    ----------
    spherical : Potential
        Phi_0: any static spherical galpy potential, or a sum of them. It is copied.
    B : callable
        A continuous function of the angle from the z axis, in radians. It returns natural units or
        a Quantity in (length velocity)^2, and may diverge at the poles. It is sampled here, once,
        so it needs no derivatives. A B that grows away from the equator flattens the potential.
    amp : float, optional
        Multiplies both terms.
    normalize : bool or float, optional
        Replace ``amp`` by the value that gives this fraction of vc^2 = 1 at R = 1.
    ro, vo : float or Quantity, optional
        galpy's distance and velocity scales; by default those of ``spherical``.

    Notes
    -----
    Unless B is constant, the density falls as r^-4 times a function of theta that can be negative,
    so that near the centre this is a model of a potential rather than of a mass. An orbit with
    I < 0 falls in.

    Examples
    --------
    >>> import numpy as np
    >>> from galpy.orbit import Orbit
    >>> from galpy.potential import NFWPotential
    >>> from galpy_quadrate import QuadratedOrbit, SeparablePotential
    >>> pot = SeparablePotential(NFWPotential(normalize=1.0), lambda x: 0.1 * np.cos(x) ** 2)
    >>> QuadratedOrbit(Orbit([1.0, 0.2, 0.7, 0.3, 0.4, 0.7]), pot).third_integral()
    0.666214
    """

    def __init__(
        self,
        spherical: Any,
        B: Callable[[Any], Any],
        amp: float = 1.0,
        normalize: bool | float = False,
        ro: Any = None,
        vo: Any = None,
    ) -> None:
        described = examine(spherical)
        if not described.is_spherical:
            raise ValueError(
                f"{(described.flattened or described.parts)[0].name} is not a spherical potential "
                "in three dimensions. Put the flattening in B, or use sphericalize(pot)."
            )
        if not callable(B):
            raise TypeError(
                f"B must be a function of theta, such as lambda theta: 0.1 * np.cos(theta)**2, "
                f"not {type(B).__name__}"
            )
        own = described.scales
        scales = own.overridden(ro, vo).agreeing_with(own, "SeparablePotential", "spherical part")
        super().__init__(amp=number(scales, amp, "dimensionless", "amp"))
        scales.impose(self)
        self._spherical = described.rebuilt()
        self._term = PolarTerm.fit(lambda theta: self._sample(B, theta))
        normalize_if_asked(self, normalize)

    @property
    def spherical(self) -> Any:
        """Phi_0, times ``amp``."""
        spherical = scaled(self._spherical, amplitude(self))
        for part in (spherical, *(term for _, term in terms(spherical))):
            Scales.of(self).impose(part)
        return spherical

    @property
    def polar_term(self) -> PolarTerm:
        """B and its derivatives as functions of cos(theta), times ``amp``."""
        return float(amplitude(self)) * self._term

    def B(self, theta: Any) -> Array:
        """The angular part of the potential, times ``amp``.

        Parameters
        ----------
        theta : array_like or Quantity
            The angle from the z axis, in radians.

        Returns
        -------
        float or ndarray
            B(theta), always in natural units.
        """
        return self.polar_term(np.cos(Scales.of(self).natural(theta, "angle", "theta")))

    def __repr__(self) -> str:
        return describe(self, amp=amplitude(self), spherical=Description(self._spherical).name)

    def _separated(self) -> tuple[Any, PolarTerm] | None:
        """For `Description.separated`. A subclass with forces of its own is another potential."""
        forces = (getattr(force, "__func__", None) for force in (self._Rforce, self._zforce))
        own = tuple(forces) == (SeparablePotential._Rforce, SeparablePotential._zforce)
        return (self.spherical, self.polar_term) if own else None

    def _sample(self, B: Callable[[Any], Any], theta: Array) -> Array:
        with np.errstate(all="ignore"):  # what is not finite gets an error of its own
            try:
                values = B(theta)
            except (TypeError, ValueError):  # written for one angle, with `math` or `if`
                values = [B(float(angle)) for angle in theta]
                if isinstance(values[0], units.Quantity):
                    values = units.Quantity(values)
        if isinstance(values, units.Quantity):
            natural = (Scales.of(self).factor("action") * units.kpc * units.km / units.s) ** 2
            if not values.unit.is_equivalent(natural.unit):
                raise units.UnitConversionError(
                    f"B must return plain numbers or (length velocity)^2, not '{values.unit}'"
                )
            values = (values / natural).to_value("")
            self.turn_physical_on()
        if np.shape(values) not in ((), theta.shape) or np.iscomplexobj(values):
            raise ValueError("B must return one real number for each angle")
        return np.broadcast_to(np.asarray(values, dtype=float), theta.shape)

    def _central(self, name: str, R: Any, z: Any) -> Any:
        return getattr(self._spherical, name)(R, z, phi=0.0, use_physical=False)

    def _angular(self, R: Any, z: Any) -> tuple[Any, ...]:
        """r, sin(theta), mu = cos(theta), B, dB/dmu, and G = 2 B + mu dB/dmu."""
        r = np.hypot(R, z)
        with np.errstate(invalid="ignore"):  # the centre has no direction; infinity needs none
            sine, mu = (np.where(np.isinf(r), 0.0, x / r) for x in (R, z))
        B, slope = self._term(mu), self._term(mu, 1)
        return r, sine, mu, B, slope, 2 * B + mu * slope

    def _evaluate(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        r, _, _, B, _, _ = self._angular(R, z)
        return self._central("__call__", R, z) + B / r**2

    def _Rforce(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        r, sine, _, _, _, G = self._angular(R, z)
        return self._central("Rforce", R, z) + sine * G / r**3

    def _zforce(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        r, sine, mu, B, slope, _ = self._angular(R, z)
        return self._central("zforce", R, z) + (2 * mu * B - sine**2 * slope) / r**3

    def _R2deriv(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        r, sine, mu, _, slope, G = self._angular(R, z)
        G_slope = 3 * slope + mu * self._term(mu, 2)
        return self._central("R2deriv", R, z) + (sine**2 * (4 * G + mu * G_slope) - G) / r**4

    def _z2deriv(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        r, sine, mu, B, slope, _ = self._angular(R, z)
        bend = sine**2 * (sine**2 * self._term(mu, 2) - 7 * mu * slope) + (8 * mu**2 - 2) * B
        return self._central("z2deriv", R, z) + bend / r**4

    def _Rzderiv(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        r, sine, mu, _, slope, G = self._angular(R, z)
        G_slope = 3 * slope + mu * self._term(mu, 2)
        return self._central("Rzderiv", R, z) + sine * (4 * mu * G - sine**2 * G_slope) / r**4

    def _dens(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        r, sine, mu, B, slope, _ = self._angular(R, z)
        laplacian = 2 * B - 2 * mu * slope + sine**2 * self._term(mu, 2)
        return self._central("dens", R, z) + laplacian / (4 * np.pi * r**4)

    def _ddensdr(self, r: Any, t: Any = 0.0) -> Any:
        raise ValueError(
            "galpy's spherical distribution functions need a spherical potential, which a "
            "SeparablePotential is not; give them its spherical part, pot.spherical"
        )

    _d2densdr2 = _ddensdr
