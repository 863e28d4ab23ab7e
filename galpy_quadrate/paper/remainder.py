"""What is left of S(u) once the quadratic with the same zeros is divided out.

    Q = S(u)/((u_p - u)(u - u_a)),    u = ubar (1 + e cos(eta))

Every estimate of q^2 is some average of Q. In a power law Q depends only on gamma = alpha/k, e and
eta. The functions here return Q - 1, which is 0 for Kepler and at the energy of escape.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..core import Array
from ..numerics.special import decay
from .arguments import as_floats, as_shape, formula, gamma_of, require
from .conversions import s1_partner, ubar

_SERIES_REACH = 0.1  # of e (1 + gamma): below it the closed form would lose over a digit
_SERIES_TERMS = 17


@formula
def S(alpha: ArrayLike, e: ArrayLike, u: ArrayLike) -> Array:
    r"""The function whose root gives the azimuth (eq. 8; eq. 34 in the logarithmic potential).

    .. math:: k\, d\phi = -\frac{du}{\sqrt{S}}, \qquad S(u) = 2 E u^\sigma + 2u - u^2, \qquad
        \sigma = \frac{2(k - 1)}{k}

    E is the dimensionless energy, minus `g`. A positive power has the function of its S1 partner.

    {parameters}

    Returns
    -------
    float or ndarray
        Dimensionless, and positive between the apsides.
    """
    middle, u = ubar(alpha, e), as_floats("u", u)
    require(u <= 0, u, "u must be positive")
    alpha, spread = as_shape(alpha, e)
    gamma, x, e = gamma_of(s1_partner(alpha)), u / middle, np.tanh(spread)
    # The two zeros fix E, which leaves no cancellation as alpha -> 0.
    height = np.log(x) + np.log1p(np.expm1(2 * spread) / 2)  # ln(u/u_a)
    fraction = np.where(np.isinf(spread), 1.0, decay(gamma, height) / decay(gamma, 2 * spread))
    rise = np.where(spread == 0, decay(gamma, height), 2 * e * fraction)
    return middle * u * (rise - (x - 1 + e))


def log_depths(spread: Array, cos_eta: ArrayLike) -> tuple[Array, Array]:
    """ln(u/u_a) and ln(u_p/u) at phase eta."""
    near, far = (1 + np.asarray(cos_eta)) / 2, (1 - np.asarray(cos_eta)) / 2
    beyond_floats = 2 * spread + np.log(near)
    above = np.where(spread < 300, np.log1p(near * np.expm1(2 * spread)), beyond_floats)
    below = -np.log1p(far * np.expm1(-2 * spread))
    return np.where(near == 0, 0.0, above), np.where(near == 0, 2 * spread, below)


def remainder_at(gamma: Array, spread: Array, cos_eta: ArrayLike) -> Array:
    """Q - 1 at phase eta, the apsides included."""
    return remainder(gamma, *log_depths(spread, cos_eta))


def remainder(gamma: Array, above: Array, below: Array) -> Array:
    """Q - 1 where ln(u/u_a) = `above` and ln(u_p/u) = `below`."""
    gamma, above, below = np.broadcast_arrays(gamma, above, below)
    width = above + below
    outer = exprel(-gamma * above) / exprel(-above)
    inner = np.exp(-gamma * above) * exprel(-gamma * below) / exprel(-below)
    # Q is (outer - inner u/u_p)/decay. In this form of Q - 1 both terms fade as e -> 1.
    result = np.array((np.exp(-above) * outer - inner) / decay(gamma, width))
    narrow = abs(width) / 2 * (1 + gamma) < _SERIES_REACH
    result[narrow] = _series(gamma[narrow], above[narrow], below[narrow])
    return np.where(((gamma == 1) & ~np.isnan(width)) | (above == np.inf), 0.0, result)


def _series(gamma: Array, above: Array, below: Array) -> Array:
    """Q = -x f[1 - e, x, 1 + e]/f[1 - e, 1 + e], from the Taylor series of f = x^-gamma at 1."""
    e = np.tanh((above + below) / 2)
    offset = (1 - e) * np.expm1(above) - e  # x - 1
    coefficient, power, homogeneous = np.ones_like(e), np.ones_like(e), np.zeros_like(e)
    first, second = np.zeros_like(e), np.zeros_like(e)
    for n in range(_SERIES_TERMS):
        even = power if n % 2 == 0 else 0.0
        first += coefficient * even
        coefficient = coefficient * -(gamma + n + 1) / (n + 2)
        homogeneous = homogeneous * offset + even
        second += coefficient * homogeneous
        power = power * e
    return -(1 + offset) * second / first - 1
