"""Between galpy's states (R, vR, vT, z, vz, phi) and the Cartesian ones that are integrated."""

import numpy as np

from .. import Array

__all__ = ["cartesian", "cylindrical"]


def cartesian(states: Array) -> tuple[Array, Array]:
    """Positions and velocities, along a last axis, with the x axis at phi = 0."""
    R, vR, vT, z, vz, phi = np.moveaxis(states, -1, 0)
    place, motion = R * np.exp(1j * phi), (vR + 1j * vT) * np.exp(1j * phi)
    return np.stack([place.real, place.imag, z], -1), np.stack([motion.real, motion.imag, vz], -1)


def cylindrical(position: Array, velocity: Array) -> Array:
    """The inverse of `cartesian`."""
    phi = np.arctan2(position[..., 1], position[..., 0])
    motion = (velocity[..., 0] + 1j * velocity[..., 1]) * np.exp(-1j * phi)
    R = np.hypot(position[..., 0], position[..., 1])
    return np.stack([R, motion.real, motion.imag, position[..., 2], velocity[..., 2], phi], -1)
