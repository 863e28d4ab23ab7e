"""One term of a potential at many points, without units or warnings, in C where that is safe."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from galpy import potential as gp
from galpy.potential.EllipsoidalPotential import EllipsoidalPotential

from ..core.jit import Array
from ..core.progress import Progress
from .potentials import is_stock, name_of, wrapped

__all__ = ["Part", "quietly"]

_IN_PYTHON = {
    "potential": "_call_nodecorator",
    "R": "_Rforce_nodecorator",
    "z": "_zforce_nodecorator",
    "torque": "_phitorque_nodecorator",
}
_c = import_module("galpy.potential.interpRZPotential")
_IN_C = {
    "potential": _c.eval_potential_c,
    "R": _c.eval_force_c,
    "z": partial(_c.eval_force_c, zforce=True),
    "RR": getattr(_c, "eval_2ndderiv_c", None),
}
# Each of their forces is an integral or a long sum: 20 us to 30 ms in Python, 1 to 30 us in C.
_SERIES = (
    gp.DoubleExponentialDiskPotential,
    gp.SCFPotential,
    gp.DiskSCFPotential,
    gp.MultipoleExpansionPotential,
    gp.DiskMultipoleExpansionPotential,
    EllipsoidalPotential,
)
# Their C code calls no special function. An error in one of GSL's ends the process.
_ELEMENTARY = (
    gp.HernquistPotential,
    gp.LogarithmicHaloPotential,
    gp.MiyamotoNagaiPotential,
    gp.NFWPotential,
    gp.PlummerPotential,
)
# C is compared with Python at these places, in units of the potential's scale, and this closely.
_CHECKED_R, _CHECKED_Z = np.array([0.31, 2.3]), np.array([0.07, -0.9])
_AGREEMENT = 1e-11
_POINTS_AT_ONCE = 8192

# Threads take turns, since the warning filters are global and some potentials keep a last result.
_turn = [threading.RLock()]
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _turn.insert(0, threading.RLock()))


@contextmanager
def quietly() -> Iterator[None]:
    """Silence warnings, since potentials are sampled far beyond where any orbit goes."""
    with _turn[0], np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


class Part:
    """One term of a sum: `amplitude` times `pot`, a galpy potential that is not itself a sum."""

    def __init__(self, amplitude: float, pot: Any) -> None:
        self.amplitude, self.pot, self.name = amplitude, pot, name_of(pot)
        self.domain, self.is_stock = _domain(pot), is_stock(pot)
        self.is_series = _holds(pot, _SERIES)
        self.suits_c = self.is_stock and pot.dim == 3 and pot.hasC and _gains_by_c(pot)
        self.integrates_in_c = self.is_stock and _has_faithful_c(pot)
        # This marks one of galpy's short formulas, which are quick at every radius.
        self.is_quick = self.integrates_in_c and not (self.is_series or wrapped(pot))
        # For each quantity that has been tried, this says whether C gives what Python gives.
        self.c_agrees: dict[str, bool] = {}

    @property
    def noise(self) -> float:
        """The relative error of a force that is SciPy's quadrature across a singularity."""
        rough = not self.is_quick and _holds(self.pot, gp.AnyAxisymmetricRazorThinDiskPotential)
        return 1e-7 if rough else 0.0

    def evaluate(
        self, quantity: str, R: Array, z: Any = 0.0, phi: Any = 0.0, t: Any = 0.0
    ) -> Array:
        """The "potential", the "R" or "z" force, the "torque" or "RR", which is d2Phi/dR2.

        `R` is a flat array. Call it `quietly`.
        """
        if self.is_quick and not self.suits_c:
            values = self.in_python(quantity, R, z, phi, t)
        else:
            turned = self.pot.isNonAxi and np.any(phi)  # galpy's C code takes phi = t = 0.
            in_c = not turned and t == 0 and self.uses_c(quantity)
            values, z = np.empty(len(R)), z + np.zeros(len(R))
            with Progress(f"Sampling {self.name}", total=len(R), unit="points") as stage:
                for first in range(0, len(R), _POINTS_AT_ONCE):
                    rows = slice(first, first + _POINTS_AT_ONCE)
                    place = R[rows], z[rows], phi[rows] if np.ndim(phi) else phi
                    values[rows] = (self._in_c if in_c else self.in_python)(quantity, *place, t)
                    stage.advance(len(place[0]))
        return values if self.amplitude == 1 else self.amplitude * values

    def uses_c(self, quantity: str) -> bool:
        """Whether galpy's C code is the quicker, cannot abort, and gives what its Python gives."""
        if not self.suits_c:
            return False
        if quantity not in self.c_agrees:
            self.c_agrees[quantity] = self._check_c(quantity)
        return self.c_agrees[quantity]

    def _check_c(self, quantity: str) -> bool:
        function = _IN_C.get(quantity) if _c.ext_loaded else None
        special = (gp.PowerSphericalPotentialwCutoff, gp.TwoPowerTriaxialPotential)
        if function is None or (quantity == "potential" and isinstance(self.pot, special)):
            return False
        scale = vars(self.pot).get("_scale") or 1.0
        R, z = scale * _CHECKED_R, scale * _CHECKED_Z
        expected = self.in_python(quantity, R, z, 0.0, 0.0)
        return bool(
            (abs(function(self.pot, R, z)[0] - expected) <= _AGREEMENT * abs(expected)).all()
        )

    def _in_c(self, quantity: str, R: Array, z: Array, phi: Any, t: float) -> Array:
        values = _IN_C[quantity](self.pot, R.copy(), z.copy())[0]  # type: ignore[misc]
        # The C code of a disc overflows far out in its plane.
        if (lost := ~np.isfinite(values) & np.isfinite(R + z)).any():
            values[lost] = self.in_python(quantity, R[lost], z[lost], 0.0, t)
        return values

    def formula(self, quantity: str, t: Any = 0.0) -> Callable[[Any, Any, Any], Any]:
        """galpy's own Python function of (R, z, phi), without `amplitude`."""
        if quantity == "RR":
            method = partial(self.pot.R2deriv, use_physical=False)
        elif self.pot.dim == 2 and quantity == "z":
            return lambda R, z, phi: 0.0 * R
        else:
            method = getattr(self.pot, _IN_PYTHON[quantity])
        if self.pot.dim == 2:
            return lambda R, z, phi: method(R, phi=phi, t=t)
        return lambda R, z, phi: method(R, z, phi=phi, t=t)

    def takes_arrays(self) -> bool:
        points = np.array([0.9, 1.0, 1.1])
        try:
            return np.shape(self.formula("R")(points, 0 * points, 0 * points)) == points.shape
        except Exception:
            return False

    def in_python(self, quantity: str, R: Array, z: Any, phi: Any, t: Any) -> Array:
        function = self.formula(quantity, t)
        try:
            # It is given copies, because some potentials write to their arguments.
            values = function(R.copy(), z + np.zeros(R.shape), phi)
            if np.shape(values) == R.shape:
                return np.asarray(values, float)
        except Exception:  # Many potentials take only scalars, and say so in many ways.
            pass
        values, failure = np.full(R.shape, np.nan), None
        for i, point in enumerate(np.broadcast(R, z, phi)):
            try:
                values[i] = np.asarray(function(*point)).item()
            except (ArithmeticError, ValueError, RuntimeError) as error:
                failure = error
        if failure is not None and np.isnan(values).all() and len(values) > 100:
            raise failure
        return values


def _domain(pot: Any) -> tuple[float, float]:
    """The radii between which one term exists."""
    inner, outer = getattr(pot, "_radial_domain", (0.0, np.inf))
    for low, high in map(_domain, wrapped(pot)):
        inner, outer = max(inner, low), min(outer, high)
    return inner, outer


def _holds(pot: Any, kinds: Any) -> bool:
    return isinstance(pot, kinds) or any(_holds(inner, kinds) for inner in wrapped(pot))


def _has_faithful_c(pot: Any) -> bool:
    """Whether galpy's integrators in C would feel the force that its Python code gives."""
    # Beyond its grid, or without grids of the forces, only Python turns to the original potential.
    if isinstance(pot, gp.interpRZPotential):
        return False
    # A wrapper says that it has C code whatever it wraps.
    return bool(pot.hasC) and all(map(_has_faithful_c, wrapped(pot)))


def _gains_by_c(pot: Any) -> bool:
    if isinstance(pot, gp.PowerSphericalPotentialwCutoff):
        return pot.alpha > 2  # SciPy's 1F1 then takes a time that grows as r^2.
    return _holds(pot, _SERIES) and all(map(_cannot_abort, wrapped(pot)))


def _cannot_abort(pot: Any) -> bool:
    if inside := wrapped(pot):
        return pot.hasC and all(map(_cannot_abort, inside))
    safe = isinstance(pot, _SERIES + _ELEMENTARY)
    return safe and pot.hasC and not isinstance(pot, gp.TwoPowerTriaxialPotential)
