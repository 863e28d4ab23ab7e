"""The attributes from which galpy's C code reads an interpSphericalPotential."""

from typing import Any

from ..core.jit import Array

__all__ = ["hand_to_c"]


def hand_to_c(pot: Any, radii: Array) -> None:
    """Tabulate a subclass's own force, in place of the parent's point-by-point constructor."""
    pot._rgrid, pot._rforce_grid = radii, pot._rforce(radii)
    pot._rforce_jax_rgrid, pot._rforce_jax_grid = pot._rgrid, pot._rforce_grid
    pot._rmin, pot._rmax = radii[0], radii[-1]
    pot._total_mass = -(pot._rmax**2) * pot._rforce_grid[-1]
    pot._Phi0 = float(pot._revaluate(pot._rmin))
    pot._Phimax = float(pot._revaluate(pot._rmax)) + pot._total_mass / pot._rmax
    pot.hasC = pot.hasC_dxdv = pot.hasC_dxdv3d = pot.hasC_dens = True
