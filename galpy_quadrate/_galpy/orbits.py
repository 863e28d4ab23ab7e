"""Taking a galpy Orbit apart, and making new ones like it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import toPlanarPotential

from .._moved import former_names
from ..core.jit import Array
from .units import Scales

__all__ = ["COLUMNS", "OrbitMetadata", "as_integrated", "unpack"]

# Where the coordinates of each phase-space dimension stand in (R, vR, vT, z, vz, phi).
COLUMNS = {3: [0, 1, 2], 4: [0, 1, 2, 5], 5: [0, 1, 2, 3, 4], 6: [0, 1, 2, 3, 4, 5]}


@dataclass(frozen=True)
class OrbitMetadata:
    """Everything about an Orbit but its states. Per-orbit arrays have the orbits' shape."""

    shape: tuple[int, ...]
    scales: Scales
    zo: Any = 0.0208
    solar_motion: Any = (-11.1, 12.24, 7.25)
    names: Any = None

    def __getitem__(self, key: Any) -> "OrbitMetadata":
        return OrbitMetadata(
            np.broadcast_to(0, self.shape)[key].shape,
            self.scales[key],
            self.zo[key] if np.ndim(self.zo) else self.zo,
            np.array([v[key] if np.ndim(v) else v for v in self.solar_motion]),
            None if self.names is None else self.names[key],
        )

    def with_scales(self, scales: Scales) -> "OrbitMetadata":
        return self if scales is self.scales else replace(self, scales=scales)

    def with_time_axis(self, count: int) -> "OrbitMetadata":
        def repeated(value: Any) -> Any:
            return np.repeat(np.asarray(value)[..., None], count, -1) if np.ndim(value) else value

        return OrbitMetadata(
            (*self.shape, count),
            replace(self.scales, ro=repeated(self.scales.ro), vo=repeated(self.scales.vo)),
            repeated(self.zo),
            np.array([repeated(v) for v in self.solar_motion]),
        )

    def orbit(self, states: Array) -> Any:
        """An Orbit of these states, which it then owns."""
        phasedim = states.shape[-1]
        orbit = Orbit(np.ones((1, phasedim)))
        orbit.vxvv = states.reshape(-1, phasedim)
        orbit.shape, orbit.size = self.shape, len(orbit.vxvv)
        self.scales.impose(orbit)
        orbit._zo = np.ravel(self.zo).copy() if np.ndim(self.zo) else self.zo
        motion = np.array(self.solar_motion)
        orbit._solarmotion = motion.reshape(3, -1) if motion.ndim > 1 else motion
        if self.names is not None:
            orbit._name = np.array(self.names).ravel()
        return orbit


def unpack(orbit: Any) -> tuple[Array, OrbitMetadata]:
    """The initial states, as a (size, phasedim) array that the Orbit still owns, and the rest."""
    if not isinstance(orbit, Orbit):
        raise TypeError(
            f"orbit must be a galpy Orbit, not {type(orbit).__name__}. Make one with "
            "Orbit([R, vR, vT, z, vz, phi]) or Orbit(skycoord), and give it before the potential."
        )
    if orbit.phasedim() not in COLUMNS:
        raise ValueError("The orbit is one-dimensional. Give it at least (R, vR, vT).")
    shape, zo, motion = tuple(orbit.shape), orbit._zo, np.array(orbit._solarmotion)
    names = getattr(orbit, "_name", None)
    metadata = OrbitMetadata(
        shape,
        Scales.of(orbit),
        zo if isinstance(zo, float) or not np.ndim(zo) else np.reshape(zo, shape).copy(),
        motion.reshape(3, *shape) if motion.ndim > 1 else motion,
        None if names is None else np.array(names, str).reshape(shape),
    )
    return np.asarray(orbit.vxvv), metadata


def as_integrated(
    metadata: OrbitMetadata, track: Array, times: Array, pot: Any, with_unit: bool
) -> Any:
    """An Orbit that has `track`, of shape (size, nt, phasedim), as the result of integrating it."""
    orbit = metadata.orbit(track[:, 0].copy())
    if track.shape[-1] % 2 == 0:  # the range in which galpy integrates and interpolates phi
        track[..., -1] -= 2 * np.pi * np.rint(track[..., -1] / (2 * np.pi))
    orbit.t, orbit.orbit, orbit._integrate_t_asQuantity = times, track, with_unit
    orbit._orig_pot = pot
    orbit._pot = toPlanarPotential(pot) if track.shape[-1] < 5 else pot
    return orbit


__getattr__ = former_names(__name__)
