"""The orbit in three dimensions, through the rotating eccentricity vector (Section 2.4).

Vectors are Cartesian, along the last axis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ..numerics.special import exp_tail, log1p_ratio
from .arguments import (
    Eccentricity,
    as_alpha,
    as_amplitude,
    as_floats,
    as_positive,
    formula,
    gamma_of,
    k_of,
    report_unsolved,
    require,
)
from .conversions import attraction, ell_of, level_of_energy, spread_at_level
from .precession import m as m_of
from .remainder import remainder_at

_ZERO_ENERGY = 16 * np.finfo(float).eps  # of the potential: what rounding leaves of an exact 0


class VectorOrbit(NamedTuple):
    """An orbit as the paper describes it, at one moment. `orbit_from_state` returns one.

    Attributes
    ----------
    alpha, ell, m : ndarray
        The potential's power, and the orbit's size and rate of phase.
    e, h, direction : ndarray
        The eccentricity vector, the angular momentum, and the unit vector towards the particle.
    """

    alpha: Array
    ell: Array
    m: Array
    e: Array
    h: Array
    direction: Array


def as_vectors(name: str, values: ArrayLike) -> Array:
    array = as_floats(name, values)
    if array.shape[-1:] != (3,):
        raise ValueError(f"{name} must have (x, y, z) along its last axis; got shape {array.shape}")
    return array


@formula
def orbit_from_state(
    alpha: ArrayLike,
    position: ArrayLike,
    velocity: ArrayLike,
    A: ArrayLike | None = None,
    method: str = "8-point",
) -> VectorOrbit:
    """The bound orbit through one position and velocity (after eq. 25).

    e comes from the energy, ell from eq. 17 and m from ``method``. The orbit passes through the
    given position with the given angular momentum; its radial velocity there is that of eq. 25.

    {parameters}

    Returns
    -------
    VectorOrbit
        A named tuple (alpha, ell, m, e, h, direction), in the units of the arguments. The last
        three are vectors: of eccentricity, of angular momentum, and towards the particle.

    Raises
    ------
    ValueError
        If the orbit is unbound or exactly radial. If others are not, it is NaN, with a warning.

    Examples
    --------
    >>> import numpy as np
    >>> from galpy_quadrate import paper
    >>> orbit = paper.orbit_from_state(0.75, [0.8, -0.3, 0.5], [0.3, 0.6, -0.2])
    >>> paper.position(orbit, np.pi)  # half a turn later
    array([-0.44392726,  0.16647272, -0.27745454])
    """
    alpha = as_alpha(alpha)
    A = as_amplitude(alpha, A)
    x, v = as_vectors("position", position), as_vectors("velocity", velocity)
    h = np.cross(x, v)
    r, size = np.linalg.norm(x, axis=-1), np.linalg.norm(h, axis=-1)
    radial = np.sum(x * v, axis=-1) / r

    potential = np.where(alpha == 0, A * np.log(r), -A * r**-alpha)
    energy = np.sum(v * v, axis=-1) / 2 + potential
    energy = np.where((alpha > 0) & (abs(energy) < _ZERO_ENERGY * abs(potential)), 0.0, energy)
    unsolved = ((alpha > 0) & (energy > 0)) | (size == 0)
    report_unsolved(
        unsolved,
        ~unsolved,
        "the orbit must be bound and not exactly radial (see paper.impact_from_state for unbound "
        "orbits, and QuadratedOrbit for both)",
    )
    size = np.where(unsolved, np.nan, size)

    # Near a circular orbit the energy is measured from the bottom of the effective potential.
    guiding = (size**2 / attraction(alpha, A)) ** (1 / (2 - alpha))
    z = np.log(r / guiding)
    well = z**2 * (2 * exp_tail(-2 * z) - alpha * exp_tail(-alpha * z))
    delta = ((radial * guiding / size) ** 2 + 2 * well) / (2 - alpha)  # Delta/alpha
    near_circular = delta * log1p_ratio(-alpha * delta)
    level = np.where(delta < 0.25, near_circular, level_of_energy(alpha, A, energy, size))
    spread = spread_at_level(alpha, level)
    ell, e = ell_of(alpha, A, size, spread), np.tanh(spread)

    # The true radial velocity gives e sin(eta), which fixes the phase at the apsides too.
    along = np.expm1(k_of(alpha) * np.log(ell / r))
    cosine = np.where(e > 0, np.clip(along / e, -1, 1), 1.0)
    steepness = np.sqrt(1 + remainder_at(gamma_of(alpha), spread, cosine))
    eta = np.arctan2(radial * r * (1 + along) / (size * steepness), along)
    direction = x / r[..., None]
    vector = e[..., None] * _turned(direction, h, -eta)
    m = m_of(alpha, Eccentricity(spread), method)
    return VectorOrbit(alpha, ell, m, vector, h, direction)


@formula
def eccentricity_vector(orbit: VectorOrbit, phi: ArrayLike) -> Array:
    """The eccentricity vector, which turns by (1 - m) phi as the particle turns by phi (eq. 24).

    Parameters
    ----------
    orbit : VectorOrbit
        As from `orbit_from_state`.
    phi : array_like
        The angle through which the particle has since turned, in radians.

    Returns
    -------
    ndarray
        Cartesian along the last axis, and of length e.
    """
    return _turned(orbit.e, orbit.h, (1 - orbit.m) * as_floats("phi", phi))


@formula
def position(orbit: VectorOrbit, phi: ArrayLike) -> Array:
    r"""The position after turning through an angle (eq. 24).

    .. math:: (\ell/r)^k = 1 + \mathbf{e} \cdot \hat{\mathbf{r}}

    Parameters
    ----------
    orbit : VectorOrbit
        As from `orbit_from_state`.
    phi : array_like
        The angle through which the particle has since turned, in radians.

    Returns
    -------
    ndarray
        Cartesian along the last axis, in the units of ``orbit.ell``.
    """
    direction, _, r = _geometry(orbit, phi)
    return r * direction


@formula
def velocity(orbit: VectorOrbit, phi: ArrayLike) -> Array:
    r"""The velocity after turning through an angle (eq. 25).

    .. math:: \mathbf{v} = \frac{1}{r} \left[ \mathbf{h} \times \hat{\mathbf{r}} + q\, (r/\ell)^k\,
        \mathbf{h} \cdot (\mathbf{e} \times \hat{\mathbf{r}})\, \hat{\mathbf{r}} \right]

    Parameters
    ----------
    orbit : VectorOrbit
        As from `orbit_from_state`.
    phi : array_like
        The angle through which the particle has since turned, in radians.

    Returns
    -------
    ndarray
        Cartesian along the last axis, in the units of ``orbit.h`` over ``orbit.ell``.
    """
    direction, e, r = _geometry(orbit, phi)
    k, q = k_of(orbit.alpha)[..., None], (orbit.m / k_of(orbit.alpha))[..., None]
    swing = np.sum(orbit.h * np.cross(e, direction), axis=-1, keepdims=True)
    outward = q * (r / np.asarray(orbit.ell)[..., None]) ** k * swing
    return (np.cross(orbit.h, direction) + outward * direction) / r


def _geometry(orbit: VectorOrbit, phi: ArrayLike) -> tuple[Array, Array, Array]:
    """The direction of the particle, the eccentricity vector, and r with a last axis of 1."""
    phi = as_floats("phi", phi)
    size = np.linalg.norm(orbit.e, axis=-1)
    require(size > 1 + _ZERO_ENERGY, size, "the eccentricity vector must be no longer than 1")
    start = np.arctan2(
        np.sum(orbit.h * np.cross(orbit.e, orbit.direction), axis=-1),
        np.sum(orbit.e * orbit.direction, axis=-1) * np.linalg.norm(orbit.h, axis=-1),
    )
    gone = (size > 1 - _ZERO_ENERGY) & (abs(start + orbit.m * phi) > np.pi)
    direction, e = _turned(orbit.direction, orbit.h, phi), eccentricity_vector(orbit, phi)
    scaled_u = np.where(gone, np.nan, 1 + np.sum(e * direction, axis=-1))
    r = as_positive("ell", orbit.ell) * scaled_u ** (-1 / k_of(as_alpha(orbit.alpha)))
    return direction, e, r[..., None]


def _turned(vector: Array, axis: Array, angle: Array) -> Array:
    """A vector perpendicular to `axis`, rotated about it."""
    angle = np.asarray(angle)[..., None]
    normal = axis / np.linalg.norm(axis, axis=-1, keepdims=True)
    return vector * np.cos(angle) + np.cross(normal, vector) * np.sin(angle)
