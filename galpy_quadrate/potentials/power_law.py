"""The power law in the paper's convention."""

import math
from typing import Any

import numpy as np
from astropy import constants, units
from galpy.potential import PowerSphericalPotential

from .._galpy.subclassing import amplitude, describe, normalize_if_asked, set_amplitude
from .._galpy.units import Scales


class PowerLawPotential(PowerSphericalPotential):
    r"""A power law in the paper's convention, which attracts where A has the sign of alpha.

    .. math:: \Phi(r) = -A\, r^{-\alpha}

    Parameters
    ----------
    amp : float or Quantity, optional
        A. As a Quantity, velocity^2 length^alpha, or mass length^(alpha - 1) to be multiplied by G.
    alpha : float, optional
        Any power but 0: 1 is Kepler's potential and -2 the harmonic one.
    normalize : bool or float, optional
        Replace ``amp`` by the attractive value that gives this fraction of vc^2 = 1 at r = 1.
    ro, vo : float or Quantity, optional
        galpy's distance and velocity scales, in kpc and km/s.

    Notes
    -----
    This is galpy's ``PowerSphericalPotential`` under other parameters, so galpy integrates it in C.
    galpy reads the attribute ``alpha`` as the slope of the density, which is 2 more than the
    argument; the arguments are kept as ``A`` and ``exponent``.

    Examples
    --------
    >>> from galpy_quadrate import PowerLawPotential
    >>> pot = PowerLawPotential(alpha=0.5, normalize=True)
    >>> pot.A, pot.vcirc(16.0)
    (2.0, 0.500000)
    """

    def __init__(
        self,
        amp: Any = 1.0,
        alpha: float = 1.0,
        normalize: bool | float = False,
        ro: Any = None,
        vo: Any = None,
    ) -> None:
        if np.ndim(alpha) or not math.isfinite(alpha):
            raise ValueError(f"alpha must be one finite number, not {alpha!r}")
        if alpha == 0:
            raise ValueError(
                "alpha = 0 is a constant potential; for the logarithmic limit use galpy's "
                "LogarithmicHaloPotential"
            )
        super().__init__(alpha=float(alpha) + 2.0)
        Scales.of(self).overridden(ro, vo).impose(self)
        self._exponent = float(alpha)
        if isinstance(amp, units.Quantity):
            amp = self._natural_amplitude(amp)
            self.turn_physical_on()
        if np.ndim(amp) or not math.isfinite(amp):
            raise ValueError(f"amp must be one finite number, not {amp!r}")
        set_amplitude(self, amp * self._exponent)  # galpy's is the attraction at r = 1
        normalize_if_asked(self, normalize)

    @property
    def A(self) -> float:
        """The amplitude in Phi = -A r^-alpha, in natural units."""
        return amplitude(self) / self.exponent

    @property
    def exponent(self) -> float:
        """The alpha in Phi = -A r^-alpha."""
        # The stored value has the digits that adding 2 loses, but only until alpha is reassigned.
        return self._exponent if self._exponent + 2.0 == self.alpha else self.alpha - 2.0

    def normalize(self, norm: float) -> None:
        """Make the potential attractive, with a given circular speed at r = 1.

        Parameters
        ----------
        norm : float
            vc^2 there, in natural units.
        """
        set_amplitude(self, norm)

    def __repr__(self) -> str:
        return describe(self, amp=self.A, alpha=self.exponent)

    def _natural_amplitude(self, amp: units.Quantity) -> Any:
        scales = Scales.of(self)
        ro, vo = scales.ro * units.kpc, scales.vo * units.km / units.s
        # Compare powers as numbers: astropy rounds fractional ones, so they need not cancel.
        for candidate in (amp, amp * constants.G):
            si = (candidate / vo**2).decompose()
            if si.unit.bases == [units.m] and math.isclose(si.unit.powers[0], self._exponent):
                return si.value / ro.to_value(units.m) ** self._exponent
        raise units.UnitConversionError(
            f"amp must have units of velocity^2 length^{self._exponent:g} or of "
            f"mass length^{self._exponent - 1:g}, not {amp.unit}"
        )

    def _evaluate(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        with np.errstate(divide="ignore"):
            return -(np.hypot(R, z) ** -self.exponent) / self.exponent

    def _mass(self, R: Any, z: Any = None, t: Any = 0.0) -> Any:
        if z is not None:
            raise AttributeError  # galpy's signal to integrate over the slab
        return np.asarray(R, float)[()] ** (1.0 - self.exponent)
