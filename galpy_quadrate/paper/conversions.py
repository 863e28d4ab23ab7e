"""(ell, e), the apsides, and (energy, h), each from the others."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..core import Array
from ..numerics.roots import solve
from ..numerics.special import decay, log_sinhc_slope
from .arguments import (
    Eccentricity,
    as_alpha,
    as_amplitude,
    as_floats,
    as_positive,
    as_shape,
    formula,
    gamma_of,
    k_of,
    report_unsolved,
    require,
)

_ROUNDING = 16 * np.finfo(float).eps


@formula
def apsides(alpha: ArrayLike, ell: ArrayLike, e: ArrayLike) -> tuple[Array, Array]:
    r"""The turning points of the orbit with these elements (eq. 1).

    .. math:: r_p = \ell\, (1 + e)^{-1/k}, \qquad r_a = \ell\, (1 - e)^{-1/k}

    {parameters}

    Returns
    -------
    rperi, rap : float or ndarray
        In the units of ``ell``.
    """
    alpha, spread = as_shape(alpha, e)
    k = k_of(alpha)
    rperi = as_positive("ell", ell) * (1 + np.tanh(spread)) ** (-1 / k)
    return rperi, rperi * np.exp(2 * spread / k)


@formula
def elements_from_apsides(
    alpha: ArrayLike, rperi: ArrayLike, rap: ArrayLike
) -> tuple[Array, Array]:
    r"""The elements of the orbit between two radii (eqs. 2 and 3).

    .. math:: \ell^{-k} = \frac{r_p^{-k} + r_a^{-k}}{2}, \qquad
        e = \frac{r_a^k - r_p^k}{r_a^k + r_p^k}

    {parameters}

    Returns
    -------
    ell, e : float or ndarray
        ``ell`` is in the units of the radii.

    Examples
    --------
    >>> from galpy_quadrate import paper
    >>> paper.elements_from_apsides(0.55, 1.0, 3.0)
    (1.419621, 0.662072)
    """
    e = np.asarray(Eccentricity.from_apsides(alpha, rperi, rap))
    return as_floats("rperi", rperi) * (1 + e) ** (1 / k_of(as_alpha(alpha))), e


@formula
def energy_and_h(
    alpha: ArrayLike, ell: ArrayLike, e: ArrayLike, A: ArrayLike | None = None
) -> tuple[Array, Array]:
    r"""The exact energy and angular momentum of the orbit with these elements (eqs. 17 and 18).

    .. math:: h^2 = 2\, \frac{\Phi(r_a) - \Phi(r_p)}{r_p^{-2} - r_a^{-2}}, \qquad
        \varepsilon = \Phi(r_p) + \frac{h^2}{2 r_p^2}

    At alpha = 0 the potential is A ln r, so that A is the squared circular speed (eqs. 31 and 33).

    {parameters}

    Returns
    -------
    energy, h : float or ndarray
        Per unit mass, in the units of ``A`` and ``ell``.

    Examples
    --------
    >>> from galpy_quadrate import paper
    >>> paper.energy_and_h(1.0, 1.0, 0.6)
    (-0.320000, 1.000000)
    """
    rperi, rap = apsides(alpha, ell, e)
    alpha, spread = as_shape(alpha, e)
    A = as_amplitude(alpha, A)
    h2 = attraction(alpha, A) * rperi ** (2 - alpha) * pericentre_excess(alpha, spread)
    log_ratio = 2 * spread / k_of(alpha)
    binding = np.where(spread == 0, 1 - alpha / 2, np.expm1((alpha - 2) * log_ratio))
    binding = binding / np.where(spread == 0, 1.0, np.expm1(-2 * log_ratio))
    logarithmic = A * (np.log(rap) + 0.5 / exprel(2 * log_ratio))
    return np.where(alpha == 0, logarithmic, -A * rap**-alpha * binding), np.sqrt(h2)


@formula
def elements_from_energy(
    alpha: ArrayLike, energy: ArrayLike, h: ArrayLike, A: ArrayLike | None = None
) -> tuple[Array, Array]:
    """The elements of a bound orbit: the inverse of `energy_and_h`, through `g` and eq. 17.

    The energy fixes a small e only to about 1e-16/e; `orbit_from_state` does not have that limit.

    {parameters}

    Returns
    -------
    ell, e : float or ndarray
        ``ell`` is in the length unit of the arguments.

    Raises
    ------
    ValueError
        If no bound orbit has this energy and h. If others do, it is NaN, with a warning.
    """
    alpha, energy, h = as_alpha(alpha), as_floats("energy", energy), as_positive("h", h)
    A = as_amplitude(alpha, A)
    level = level_of_energy(alpha, A, energy, h)
    slack = _ROUNDING * (1 + abs(np.log(h * h / abs(A)))) / (2 - alpha)
    too_low = level < -slack * (1 + np.where(alpha == 0, 0.0, 1 / abs(alpha)))
    unsolved = too_low | ((alpha > 0) & (energy > 0))
    report_unsolved(
        unsolved,
        ~unsolved,
        "the energy must be at least that of the circular orbit with this h, and at most 0 if "
        "alpha > 0 (for unbound orbits see paper.deflection)",
    )
    spread = spread_at_level(alpha, np.where(unsolved, np.nan, level))
    return ell_of(alpha, A, h, spread), np.tanh(spread)


@formula
def ubar(alpha: ArrayLike, e: ArrayLike) -> Array:
    r"""The mean of u at the two apsides (eq. 17; eq. 32 in the logarithmic potential).

    .. math:: \bar{u} = 2\, \frac{(1 + e)^{\alpha/k} - (1 - e)^{\alpha/k}}
        {(1 + e)^{2/k} - (1 - e)^{2/k}}

    A positive power has the value of its S1 partner.

    {parameters}

    Returns
    -------
    float or ndarray
        Dimensionless.
    """
    alpha, spread = as_shape(alpha, e)
    alpha = s1_partner(alpha)
    circular = np.where(alpha == 0, 1.0, alpha)
    return circular * pericentre_excess(alpha, spread) / (1 + np.tanh(spread))


@formula
def g(alpha: ArrayLike, e: ArrayLike) -> Array:
    r"""Minus the dimensionless energy, as a function of the eccentricity (eq. 19).

    .. math:: g(e) = -E = -\frac{\varepsilon}{A} \left( \frac{h^2}{A} \right)^{\alpha/k}

    It is (1 - e^2)/2 for Kepler and 1 for the logarithm. A positive power has the value of its S1
    partner.

    {parameters}

    Returns
    -------
    float or ndarray
        Dimensionless.
    """
    alpha, spread = as_shape(alpha, e)
    alpha = s1_partner(alpha)
    fall = np.where((alpha == 0) & np.isinf(spread), 0.0, alpha * energy_level(alpha, spread))
    return _circular_g(alpha) * np.exp(-fall)


@formula
def g_inverse(alpha: ArrayLike, g: ArrayLike) -> Array:
    """The eccentricity at which `g` has a value (eq. 19), for any alpha but 0.

    {parameters}

    Returns
    -------
    float or ndarray
        e.
    """
    alpha, g = s1_partner(as_alpha(alpha)), as_floats("g", g)
    require(
        alpha == 0,
        alpha,
        "g is 1 at every e in the logarithmic potential, so alpha must not be 0 "
        "(use elements_from_energy)",
    )
    fraction = g / _circular_g(alpha)
    require(
        (fraction < 0) | (fraction > 1 + _ROUNDING * (1 + gamma_of(alpha))),
        g,
        "g must lie between 0 and its value on a circular orbit, g(alpha, 0)",
    )
    return np.tanh(spread_at_level(alpha, -np.log(fraction) / alpha))


def _circular_g(alpha: Array) -> Array:
    """-E_c (eq. 9)."""
    return k_of(alpha) / 2 * alpha ** gamma_of(alpha)


def s1_partner(alpha: Array) -> Array:
    """For a positive power of r, the alpha between 0 and 2 that S1 maps to it; else alpha."""
    return np.where(alpha < 0, -2 * alpha / (2 - alpha), alpha)


def attraction(alpha: Array, A: Array) -> Array:
    """The squared circular speed at r = 1."""
    return np.where(alpha == 0, A, alpha * A)


def pericentre_excess(alpha: Array, spread: Array) -> Array:
    """The squared ratio of the speed at pericentre to the circular speed there (eq. 17)."""
    log_ratio = 2 * spread / k_of(alpha)
    return np.where(spread == 0, 1.0, decay(alpha, log_ratio) / decay(2.0, log_ratio))


def ell_of(alpha: Array, A: Array, h: Array, spread: Array) -> Array:
    """ell from h and e (eq. 17)."""
    rperi = (h * h / (attraction(alpha, A) * pericentre_excess(alpha, spread))) ** (1 / (2 - alpha))
    return rperi * (1 + np.tanh(spread)) ** (1 / k_of(alpha))


def energy_level(alpha: Array, spread: Array) -> Array:
    """-ln(E/E_c)/alpha: eq. 19 in a form that holds its digits for every alpha and e.

    It is the logarithm of the ratio of the radii of two circular orbits, the one with this orbit's
    energy and the one with its angular momentum.
    """
    half = spread / k_of(alpha)  # ln(r_a/r_p)/2
    outer = log_sinhc_slope((2 - alpha) * half, 2 * half)
    inner = log_sinhc_slope(abs(alpha) * half, 2 * half) * (2 - abs(alpha)) / (2 - alpha)
    return np.where(np.isinf(spread), np.inf, half * (outer + inner))


def level_of_energy(alpha: Array, A: Array, energy: Array, h: Array) -> Array:
    """The `energy_level` of an orbit with this energy and angular momentum."""
    guiding = (h * h / attraction(alpha, A)) ** (1 / (2 - alpha))
    fraction = energy / ((alpha / 2 - 1) * A * guiding**-alpha)
    power_law = -np.log(np.maximum(fraction, 0.0)) / alpha
    return np.where(alpha == 0, energy / A - np.log(guiding) - 0.5, power_law)


def spread_at_level(alpha: Array, level: Array) -> Array:
    """The inverse of `energy_level`."""
    level = np.maximum(level, 0.0)
    limit = (level == 0) | np.isinf(level)
    target = np.where(limit, 1.0, level)
    # The level is ln(r_a/r_p)^2/4 for small e, and grows linearly for large.
    low = k_of(alpha) * np.sqrt(target) / 2
    high = k_of(alpha) * (4 - alpha) * (np.sqrt(target) + target)
    spread = solve(lambda x, a, y: energy_level(a, x) / y - 1, low, high, alpha, target)
    return np.where(limit, level, spread)
