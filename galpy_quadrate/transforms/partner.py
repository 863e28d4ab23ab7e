"""An isochrone orbit's Kepler partner, or a Kepler orbit's isochrone one."""

import math
from typing import Any, Unpack

import numpy as np

from .._galpy.units import Output, Scales
from .arguments import along_orbit
from .conic import Conic, Conjugacy
from .state import RadialState, split_orbit
from .terms import EPS

__all__ = ["Partner"]


class Partner:
    """The other orbit of the pair, with the maps of `Transformation.apply` in closed form.

    Attributes
    ----------
    pot : galpy Potential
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

    def radius(self, r: Any, **units: Unpack[Output]) -> Any:
        """The partner's radius when the source is at r."""
        r = self._scales.natural(r, "position", "r")
        if np.any(r < 0):
            raise ValueError(f"a radius cannot be negative, as {np.nanmin(r):g} is")
        convert = self._pair.kepler_radius if self._to_kepler else self._pair.isochrone_radius
        return self._scales.express(np.array(convert(r)), "position", units)

    def time(self, t: Any, **units: Unpack[Output]) -> Any:
        """The partner's time when the source's is t. Both count from the initial states."""
        t = along_orbit(self._scales, t, "time", "t")
        convert = self._conic.kepler_time if self._to_kepler else self._conic.isochrone_time
        return self._scales.express(np.array(convert(t)), "time", units)

    def azimuth(self, phi: Any, **units: Unpack[Output]) -> Any:
        """The angle that the partner has swept in its plane when the source has swept phi."""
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
