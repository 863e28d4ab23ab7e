"""Between galpy's states (R, vR, vT, z, vz, phi) and the Cartesian ones that are integrated."""

import numpy as np

from .. import Array

__all__ = ["cartesian", "cylindrical", "cylindrical_jacobians"]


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


def cylindrical_jacobians(jacobians: Array, first: Array, later: Array) -> Array:
    """From d (x, y, z, vx, vy, vz) / d (the same), between the states `first` and `later`."""
    x, y, z, vx, vy, vz = np.moveaxis(jacobians, -1, 0)
    R, vR, vT, _, _, phi = np.moveaxis(first, -1, 0)[..., None]
    (by_R, across), (by_vR, by_vT) = _turned(x, y, phi), _turned(vx, vy, phi)
    by_phi = R * across + vR * by_vT - vT * by_vR
    by_first = np.stack([by_R, by_vR, by_vT, z, vz, by_phi], axis=-1)

    x, y, z, vx, vy, vz = np.moveaxis(by_first, -2, 0)
    R, vR, vT, _, _, phi = np.moveaxis(later, -1, 0)[..., None]
    (of_R, across), (of_vR, of_vT) = _turned(x, y, phi), _turned(vx, vy, phi)
    of_phi = across / R
    return np.stack([of_R, of_vR + vT * of_phi, of_vT - vR * of_phi, z, vz, of_phi], axis=-2)


def _turned(x: Array, y: Array, phi: Array) -> tuple[Array, Array]:
    """A vector's components along and across the direction phi."""
    cos, sin = np.cos(phi), np.sin(phi)
    return x * cos + y * sin, y * cos - x * sin
