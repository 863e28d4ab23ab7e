"""galpy's own integrator on plain arrays, without the cost or the warnings of an Orbit."""

from importlib import import_module
from typing import Any

import numpy as np

from ..core.jit import Array
from .evaluation import Part, quietly
from .potentials import summed

__all__ = ["Integrator"]

_galpy = import_module("galpy.orbit.integrateFullOrbit")

# galpy's DOP853 never returns from a singular centre: in a point mass, from L / (r v) = 1e-5.
_PLUNGING = 1e-4


class Integrator:
    """DOP853 in a sum of forces: in C if that is the same force, and otherwise in Python."""

    def __init__(self, parts: list[Part]) -> None:
        self._pot = summed((part.amplitude, part.pot) for part in parts)
        self._conservative = [part for part in parts if not part.pot.isDissipative]
        self.in_c = _galpy._ext_loaded and all(part.is_stock and part.pot.hasC for part in parts)
        self._checked = False

    def __call__(self, states: Array, times: Array, tolerance: float) -> Array:
        """The (n, nt, 6) states at (n, nt) times. Each row of times begins at its state's, and
        runs one way; it may repeat a time. An orbit that cannot be followed is NaN."""
        R, vR, vT, z, vz, _ = states.T
        momentum2 = (z * z + R * R) * vT * vT + (z * vR - R * vz) ** 2
        least = _PLUNGING**2 * (z * z + R * R) * (vR * vR + vT * vT + vz * vz)
        usable = (momentum2 > least) & np.isfinite(states[:, 5] + times.sum(axis=1))
        if not usable.all():
            result = np.full((*times.shape, 6), np.nan)
            if usable.any():
                result[usable] = self(states[usable], times[usable], tolerance)
            return result
        options: dict[str, Any] = {"rtol": tolerance, "atol": tolerance, "progressbar": False}
        with quietly():
            self._require_force(states[0], times[0, 0])
            if self.in_c:  # which overwrites the states that it is given
                return _galpy.integrateFullOrbit_c(
                    self._pot, states.copy(), times, "dop853_c", **options
                )[0]
            return np.array(
                [self._in_python(*row, options) for row in zip(states, times, strict=True)]
            )

    def _in_python(self, state: Array, times: Array, options: dict[str, Any]) -> Array:
        _, first, index = np.unique(abs(times - times[0]), return_index=True, return_inverse=True)
        if len(first) == 1:
            return state + np.zeros((len(times), 1))
        found = _galpy.integrateFullOrbit(self._pot, state[None], times[first], "dop853", **options)
        return np.reshape(found[0], (-1, 6))[index]

    def _require_force(self, state: Array, time: float) -> None:
        """Nor does it return from a force that is not a number."""
        for part in [] if self._checked else self._conservative:
            place = state[:1], state[3], state[5], time
            if not np.isfinite(
                [part.evaluate(name, *place) for name in ("R", "z", "torque")]
            ).all():
                raise ValueError(
                    f"the force of {part.name} is not a number where the orbit starts; check its "
                    "parameters"
                )
        self._checked = True
