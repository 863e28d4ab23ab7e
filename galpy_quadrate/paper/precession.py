"""m in (ell/r)^k = 1 + e cos(m phi), by each of the paper's estimates of q = m/k."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..core.jit import Array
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
    """The power in (ell/r)^k: 2 - alpha, and 2 for the logarithm and for positive powers."""
    return k_of(as_alpha(alpha))


@formula
def q(alpha: ArrayLike, e: ArrayLike, method: str = "8-point") -> Array:
    """q in S(u) ~ q^2 (u_p - u)(u - u_a) (eq20). See `m` for the methods."""
    check_choice("method", method, (*METHODS, "converged"))
    return np.exp(log_q(*as_shape(alpha, e), method))


@formula
def m(alpha: ArrayLike, e: ArrayLike, method: str = "8-point") -> Array:
    """m = k q: the azimuth gains 2 pi/m from one pericentre to the next.

    Parameters
    ----------
    alpha : array_like
        The power in Phi = -A r^-alpha, below 2. Zero is the logarithmic potential; negative values
        are the positive powers, reached through the map S1.
    e : array_like or Eccentricity
        From 0 to 1.
    method : str
        "epicyclic" (eq11), "moment" (eq21, eq34), "moment-4/3" (after eq21), "4-point", "8-point"
        (eq22), "perturbed" (whose m is the 8-point one) or "converged", the true value.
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
    """Q - 1 at the points of eq22, on a new first axis."""
    return np.array([remainder_at(gamma_of(alpha), spread, node) for node in NODES])


def log_q_from_samples(samples: Array, method: str) -> Array:
    """ln q, where 1/q is the mean of Q^(-1/2) (eq22); `samples` is Q - 1 at `NODES` on axis 0."""
    return -np.log1p(np.tensordot(_WEIGHTS[method], np.expm1(-np.log1p(samples) / 2), 1))


def fourier_terms(samples: Array) -> Array:
    """a_1 to a_4 of p(eta) = q Q^(-1/2) - 1, on axis 0 (Appendix A, with a_4 corrected)."""
    p = np.expm1(log_q_from_samples(samples, "8-point") - np.log1p(samples) / 2)
    odd, diagonal, even = p[0] - p[4], np.sqrt(2) * (p[1] - p[3]), p[0] + p[4]
    return np.array([odd + diagonal, even - 2 * p[2], odd - diagonal, even + 2 * p[2]]) / 4


def _moment_log_q(gamma: Array, spread: Array, power: float) -> Array:
    """The q for which S and the quadratic have the same integral against u^-power (eq21, eq34).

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
