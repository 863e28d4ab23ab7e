"""What this package's own potentials need of galpy's private side."""

import copy
from typing import Any

import numpy as np
from galpy.potential._repr_utils import _build_physical_output_string
from galpy.potential.planarPotential import planarPotentialFromRZPotential
from galpy.potential.SphericalPotential import SphericalPotential
from scipy.interpolate import CubicSpline

from ..core.jit import Array

__all__ = [
    "EdgedPotential",
    "amplitude",
    "describe",
    "hand_to_c",
    "normalize_if_asked",
    "set_amplitude",
]

# Wider than the tolerance of a root finder, and too narrow to land in by chance.
_GAP = 1e-7


def amplitude(pot: Any) -> Any:
    """The factor that galpy puts on a potential's formulas, in natural units."""
    return pot._amp


def set_amplitude(pot: Any, value: float) -> None:
    pot._amp = float(value)


def normalize_if_asked(pot: Any, normalize: Any) -> None:
    """Obey a constructor's `normalize`. As in galpy, 0 is a fraction but False is not."""
    if normalize is None or normalize is False or normalize is np.False_:
        return
    if np.ndim(normalize) or np.asarray(normalize).dtype.kind == "U" or not np.isfinite(normalize):
        raise ValueError(f"normalize must be True, False or a fraction of vc^2, not {normalize!r}")
    pot.normalize(float(normalize))


def describe(pot: Any, /, **parameters: object) -> str:
    """The repr of a potential whose parameters are not simply its attributes."""
    listed = ", ".join(f"{name}={value}" for name, value in parameters.items())
    return (
        f"{type(pot).__name__} with internal parameters: {listed}"
        f" and {_build_physical_output_string(pot)}"
    )


def hand_to_c(pot: Any, radii: Array) -> None:
    """Tabulate a subclass's own force, in place of the parent's point-by-point constructor."""
    # From the very centre, or galpy's distribution functions warn that the table is too short.
    force = pot._rforce(radii)
    pot._rgrid, pot._rforce_grid = np.append(0.0, radii), np.append(force[0], force)
    pot._rforce_jax_rgrid, pot._rforce_jax_grid = pot._rgrid, pot._rforce_grid
    pot._rmin, pot._rmax = 0.0, radii[-1]
    pot._total_mass = -(pot._rmax**2) * force[-1]
    core = CubicSpline(pot._rgrid[:40], pot._rforce_grid[:40], bc_type="natural")  # as GSL's
    pot._Phi0 = float(pot._revaluate(radii[0]) + core.integrate(0.0, radii[0]))
    pot._Phimax = float(pot._revaluate(pot._rmax)) + pot._total_mass / pot._rmax
    pot.hasC = pot.hasC_dxdv = pot.hasC_dxdv3d = pot.hasC_dens = True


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
