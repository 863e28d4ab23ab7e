"""m in (ell/r)^k = 1 + e cos(m phi), by each of the paper's estimates of q = m/k."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..core import Array
from ..numerics.calculus import converged_mean
from ..numerics.special import log_sinhc
from .arguments import METHODS, as_alpha, as_shape, check_choice, formula, gamma_of, k_of
from .epicycle import epicyclic_log_q
from .remainder import remainder, remainder_at

# cos(eta) at the five distinct points of the eight. The paper stops short of the apocentre, whose
# limit as e -> 1 is not the value at e = 1.
NODES = (1.0, np.sqrt(0.5), 0.0, -np.sqrt(0.5), -0.99)

_EIGHT = np.array([1, 2, 2, 2, 1]) / 8
_WEIGHTS = {"4-point": np.array([1, 0, 2, 0, 1]) / 4, "8-point": _EIGHT, "perturbed": _EIGHT}
SAMPLED_METHODS = tuple(_WEIGHTS)
_MOMENT_POWERS = {"moment": 3 / 2, "moment-4/3": 4 / 3}


@formula
def k(alpha: ArrayLike) -> Array:
    """The power of the radius in the orbit's formula (eq. 1).

    {parameters}

    Returns
    -------
    float or ndarray
        2 - alpha, and 2 for the logarithm and for positive powers.
    """
    return k_of(as_alpha(alpha))


@formula
def q(alpha: ArrayLike, e: ArrayLike, method: str = "8-point") -> Array:
    r"""The constant that makes a quadratic stand in for `S` (eq. 20).

    .. math:: S(u) \simeq q^2 (u_p - u)(u - u_a)

    ``method`` may also be "converged", for the q that gives the true precession.

    {parameters}

    Returns
    -------
    float or ndarray
        m/k, which is 1 for Kepler, the harmonic potential and e = 1.
    """
    check_choice("method", method, (*METHODS, "converged"))
    return np.exp(log_q(*as_shape(alpha, e), method))


@formula
def m(alpha: ArrayLike, e: ArrayLike, method: str = "8-point") -> Array:
    r"""The rate of the radial phase: the azimuth gains 2 pi/m from one pericentre to the next.

    .. math:: (\ell/r)^k = 1 + e \cos m\phi, \qquad m = k q

    The methods are estimates of `q`:

    "epicyclic"
        From the expansion about the circular orbit (eq. 11).
    "moment"
        Matches the integral of S weighted by u^(-3/2) (eq. 22; eq. 35 in the logarithm).
    "moment-4/3"
        The same with the weight u^(-4/3) (after eq. 22).
    "4-point", "8-point"
        1/q is an average over that many phases (eq. 23; eqs. 39 and 40 in the logarithm).
    "perturbed"
        The 8-point m, with Appendix A's corrections to the path.
    "converged"
        The true value. Only `m` and `q` accept it.

    {parameters}

    Returns
    -------
    float or ndarray
        Dimensionless: 1 for Kepler, and 2 for the harmonic potential.

    Examples
    --------
    >>> from galpy_quadrate import paper
    >>> paper.m(0.25, [0.3, 0.9])
    array([1.32588962, 1.38308277])
    >>> paper.m(0.25, [0.3, 0.9], "converged")
    array([1.3257722 , 1.38238559])
    """
    return k(alpha) * q(alpha, e, method)


def log_q(alpha: Array, spread: Array, method: str) -> Array:
    """ln q. It continues to slightly negative spreads, so that it can be differenced at e = 0."""
    if method == "epicyclic":
        return epicyclic_log_q(alpha, abs(spread))
    if method == "converged":
        return _converged_log_q(gamma_of(alpha), spread)
    if method in _MOMENT_POWERS:
        return _moment_log_q(gamma_of(alpha), abs(spread), _MOMENT_POWERS[method])
    return log_q_from_samples(point_samples(alpha, spread), method)


def point_samples(alpha: Array, spread: Array) -> Array:
    """Q - 1 at the points of eq. 23, on a new first axis."""
    return np.array([remainder_at(gamma_of(alpha), spread, node) for node in NODES])


def log_q_from_samples(samples: Array, method: str) -> Array:
    """ln q, where 1/q is the mean of Q^(-1/2) (eq. 23); `samples` is Q - 1 at `NODES` on axis 0."""
    return -np.log1p(np.tensordot(_WEIGHTS[method], np.expm1(-np.log1p(samples) / 2), 1))


def fourier_terms(samples: Array) -> Array:
    """a_1 to a_4 of p(eta) = q Q^(-1/2) - 1, on axis 0 (Appendix A, with a_4 corrected)."""
    p = np.expm1(log_q_from_samples(samples, "8-point") - np.log1p(samples) / 2)
    odd, diagonal, even = p[0] - p[4], np.sqrt(2) * (p[1] - p[3]), p[0] + p[4]
    return np.array([odd + diagonal, even - 2 * p[2], odd - diagonal, even + 2 * p[2]]) / 4


def _moment_log_q(gamma: Array, spread: Array, power: float) -> Array:
    """The q for which S and the quadratic have the same integral against u^-power (eq. 22, eq. 35).

    With n = 2 - power and N(j) = sinh(j artanh e)/j, integration by parts gives

        q^2 = 1 + [N(1 - n) - N(1) N(n - gamma)/N(gamma)] / [N(1 + n) - N(1 - n)],

    which equals the printed formulas but has none of their zeros over zeros.
    """
    n, x = 2 - power, np.maximum(spread, 1e-30)
    base = log_sinhc((1 - n) * x)
    top = log_sinhc(x) - base + (log_sinhc((n - gamma) * x) - log_sinhc(gamma * x))
    bottom = log_sinhc((1 + n) * x) - base
    excess = -np.exp(top - bottom) * np.expm1(-top) / np.expm1(-bottom)
    return np.where((x == np.inf) | ((gamma == 1) & (x > 0)), 0.0, np.log1p(excess) / 2)


def _converged_log_q(gamma: Array, spread: Array) -> Array:
    """The mean of Q^(-1/2) over eta, taken in ln u, where it converges for every e."""
    escaping = np.isinf(spread)
    spread = np.where(escaping, 0.0, spread)

    def integrand(theta: Array) -> Array:
        above, below = 2 * spread * np.cos(theta / 2) ** 2, 2 * spread * np.sin(theta / 2) ** 2
        stretch = exprel(-above) * exprel(below)
        return ((1 + remainder(gamma, above, below)) * stretch) ** -0.5

    return np.where(escaping, 0.0, -np.log(converged_mean(integrand, spread.shape)[0]))
