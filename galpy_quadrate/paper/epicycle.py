"""S(u) expanded to second order about the circular orbit (Section 2.2).

This quadratic does not have the zeros of S, so the method has its own e and ell. A positive power
takes everything from its S1 partner.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ..numerics.special import decay
from .arguments import as_shape, formula, k_of
from .conversions import energy_level, pericentre_excess, s1_partner


class Epicycle(NamedTuple):
    spread: Array  # artanh of the e of eq. 13
    ell: Array  # in units of the true ell
    pericentre_rate: Array  # d ln u_p/d(energy level)
    apocentre_rate: Array  # -d ln u_a/d(energy level)


@formula
def Delta(alpha: ArrayLike, e: ArrayLike) -> Array:
    r"""How far the energy is from the circular orbit's, at the same h (eqs. 9 and 10).

    .. math:: \Delta = 1 - \frac{E}{E_c}, \qquad E_c = -\frac{k}{2}\, \alpha^{\alpha/k}

    {parameters}

    Returns
    -------
    float or ndarray
        0 on a circular orbit, and 1 at the energy of escape.
    """
    alpha, spread = as_shape(alpha, e)
    alpha = s1_partner(alpha)
    return -np.expm1(-_fall(alpha, spread))


@formula
def epicyclic_elements(alpha: ArrayLike, e: ArrayLike) -> tuple[Array, Array]:
    """The elements that the expansion about the circular orbit gives (eqs. 12 and 13).

    They differ from the true ones, which are 1 and ``e``, because that quadratic does not have the
    zeros of S.

    {parameters}

    Returns
    -------
    ell, e : float or ndarray
        ``ell`` is in units of the true one.
    """
    orbit = epicycle(*as_shape(alpha, e))
    return orbit.ell, np.tanh(orbit.spread)


def epicyclic_log_q(alpha: Array, spread: Array) -> Array:
    """q^2 = (1 + Delta (k - 1))/k (eq. 11)."""
    alpha = s1_partner(alpha)
    return np.log1p(np.exp(-_fall(alpha, spread)) * (alpha - 1) / (2 - alpha)) / 2


def epicycle(alpha: Array, spread: Array) -> Epicycle:
    """The zeros of eq. 12, with u in units of its circular value, which lets alpha be 0."""
    power = k_of(alpha)
    alpha = s1_partner(alpha)
    k = 2 - alpha
    q2 = np.exp(2 * epicyclic_log_q(alpha, spread))
    delta = decay(alpha, energy_level(alpha, spread))  # Delta/alpha
    remaining = np.exp(-_fall(alpha, spread))  # 1 - Delta
    shift = (k - 1) * delta / q2  # ubar - 1 (eq. 12)
    amplitude = np.sqrt(delta * (k * q2 + delta * (k - 1) ** 2)) / q2  # e ubar (eq. 13)
    u_p = 1 + shift + amplitude
    true_ubar = pericentre_excess(alpha, spread) / (1 + np.tanh(spread))
    escaping = np.isinf(spread)
    return Epicycle(
        spread=np.where(escaping, np.inf, np.arcsinh(amplitude * np.sqrt(k * q2 / remaining))),
        ell=np.where(escaping, 1.0, (true_ubar / (1 + shift)) ** (1 / power)),
        pericentre_rate=remaining
        * (shift + amplitude) ** 2
        / (2 * k * q2 * delta * amplitude * u_p),
        apocentre_rate=(shift - amplitude) ** 2 * u_p / (2 * delta * amplitude),
    )


def _fall(alpha: Array, spread: Array) -> Array:
    """-ln(1 - Delta)."""
    return np.where(np.isinf(spread), np.inf, alpha * energy_level(alpha, spread))
