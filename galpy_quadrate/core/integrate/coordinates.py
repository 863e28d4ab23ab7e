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
    R, vR, vT, _, _, phi = np.moveaxis(first, -1, 0)
    cos, sin, zero, one = np.cos(phi), np.sin(phi), np.zeros(R.shape), np.ones(R.shape)
    into = [
        [cos, zero, zero, zero, zero, -R * sin],
        [sin, zero, zero, zero, zero, R * cos],
        [zero, zero, zero, one, zero, zero],
        [zero, cos, -sin, zero, zero, -vR * sin - vT * cos],
        [zero, sin, cos, zero, zero, vR * cos - vT * sin],
        [zero, zero, zero, zero, one, zero],
    ]
    x, y, z, vx, vy, vz = np.moveaxis(
        jacobians @ np.moveaxis(np.array(into), (0, 1), (-2, -1)), -2, 0
    )
    R, vR, vT, _, _, phi = np.moveaxis(later, -1, 0)[..., None]
    cos, sin = np.cos(phi), np.sin(phi)
    turn = (y * cos - x * sin) / R
    outward, forward = vx * cos + vy * sin + vT * turn, vy * cos - vx * sin - vR * turn
    return np.stack([x * cos + y * sin, outward, forward, z, vz, turn], axis=-2)
