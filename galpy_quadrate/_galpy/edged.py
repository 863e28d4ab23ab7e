"""Lets galpy's plots and root finders look past the edge of a potential that has one."""

import copy
from typing import Any

import numpy as np
from galpy.potential.planarPotential import planarPotentialFromRZPotential
from galpy.potential.SphericalPotential import SphericalPotential

__all__ = ["EdgedPotential"]

# Wider than the tolerance of a root finder, and too narrow to land in by chance.
_GAP = 1e-7


class EdgedPotential(SphericalPotential):
    """A spherical potential that raises beyond ``_radial_domain``, unless ``_blank`` is set."""

    _radial_domain = (0.0, np.inf)
    _blank = False  # whether to give NaN there instead

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """As galpy's, and blank where the potential does not exist."""
        return SphericalPotential.plot(self._blanked(), *args, **kwargs)

    def plotDensity(self, *args: Any, **kwargs: Any) -> Any:
        """As galpy's, and blank where the potential does not exist."""
        return SphericalPotential.plotDensity(self._blanked(), *args, **kwargs)

    def plotRotcurve(self, *args: Any, **kwargs: Any) -> Any:
        """As galpy's, and blank where there is no circular orbit."""
        options = {"yrange": [0.0, 1.0]} | kwargs  # galpy's own limit would be NaN
        with np.errstate(invalid="ignore"):
            lines = SphericalPotential.plotRotcurve(self._blanked(), *args, **options)
        if "yrange" not in kwargs and not kwargs.get("overplot"):
            lines[0].axes.set_ylim(0.0, 1.2 * np.nan_to_num(lines[0].get_ydata()).max() or 1.0)
        return lines

    def toPlanar(self) -> Any:
        """The midplane, where the value of the potential is +inf well outside its domain."""
        return super().toPlanar() if self.hasC else _WalledPlane(self)

    def _blanked(self) -> "EdgedPotential":
        twin = copy.copy(self)
        twin._blank = True
        return twin


class _WalledPlane(planarPotentialFromRZPotential):
    """actionAngleSpherical brackets a turning point by halving and doubling r, and so overshoots.

    A wall sends it back. The wall stands off from the edge, so that a search which closes in on it,
    for an orbit that really leaves the domain, falls into the gap and gets the error.
    """

    def _evaluate(self, R: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        low, high = self._Pot._radial_domain
        beyond = ((R > 0) & ((1 - _GAP) * low > R)) | (np.isfinite(R) & ((1 + _GAP) * high < R))
        if not np.any(beyond):
            return super()._evaluate(R, phi=phi, t=t)
        inside = super()._evaluate(np.where(beyond, np.sqrt(low * high), R), phi=phi, t=t)
        return np.where(beyond, np.inf, inside)[()]
