"""The path of a bound orbit: eq. 1, with the four Fourier terms of Appendix A if asked for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ..numerics.roots import solve
from ..numerics.special import split_turns
from .arguments import METHODS, as_floats, as_shape, check_choice, formula, k_of
from .epicycle import epicycle
from .precession import fourier_terms, log_q, point_samples


class Shape(NamedTuple):
    """(ell/r)^k = 1 + e cos(eta), with k q phi = eta + sum of a_n sin(n eta)/n."""

    k: Array
    q: Array
    spread: Array
    ell: Array
    a1: Array
    a2: Array
    a3: Array
    a4: Array

    def azimuth(self, eta: Array) -> Array:
        return _perturbed_angle(eta, 0.0, *self[4:]) / (self.k * self.q)

    def phase(self, phi: Array) -> Array:
        angle = self.k * self.q * phi
        if not any(np.any(abs(a) > 0) for a in self[4:]):
            return angle
        turns, rest = split_turns(angle)
        return 2 * np.pi * turns + solve(_perturbed_angle, -np.pi, np.pi, rest, *self[4:])

    def stretch(self, eta: Array) -> Array:
        """1 + p(eta) = m dphi/deta."""
        return 1 + sum((a * np.cos(n * eta) for n, a in enumerate(self[4:], 1)), np.zeros(()))

    def scaled_u(self, eta: Array) -> Array:
        """1 + e cos(eta); NaN past the asymptote of an orbit that escapes."""
        gap = 2 / (1 + np.exp(2 * self.spread))  # 1 - e
        x = gap + 2 * np.tanh(self.spread) * np.cos(eta / 2) ** 2
        limit = np.where(abs(eta) < np.pi, x, np.where(abs(eta) == np.pi, 0.0, np.nan))
        return np.where(np.isinf(self.spread), limit, x)

    def radius(self, eta: Array) -> Array:
        return self.ell * self.scaled_u(eta) ** (-1 / self.k)


def _perturbed_angle(eta: Array, offset: Array | float, *terms: Array) -> Array:
    return eta - offset + sum(a / n * np.sin(n * eta) for n, a in enumerate(terms, 1))


def shape_of(alpha: Array, spread: Array, method: str) -> Shape:
    """The shape that a method gives to the orbit with this true spread and a true ell of 1."""
    check_choice("method", method, METHODS)
    q, ell = np.exp(log_q(alpha, spread, method)), np.ones(spread.shape)
    terms = np.zeros((4, *spread.shape))
    if method == "perturbed":
        terms = fourier_terms(point_samples(alpha, spread))
    elif method == "epicyclic":
        spread, ell = epicycle(alpha, spread)[:2]
    return Shape(k_of(alpha), q, spread, ell, *terms)


@formula
def perturbation_coefficients(alpha: ArrayLike, e: ArrayLike) -> Array:
    r"""The four Fourier terms that correct the path (eqs. A10 to A13, with a_4 corrected).

    .. math:: m\phi = \eta + \sum_{n=1}^{4} \frac{a_n}{n} \sin n\eta

    {parameters}

    Returns
    -------
    ndarray
        a_1 to a_4, along a new first axis.

    Examples
    --------
    >>> from galpy_quadrate import paper
    >>> paper.perturbation_coefficients(0.25, 0.6)
    array([-0.09167116,  0.02255629, -0.00616325,  0.00146448])
    """
    return fourier_terms(point_samples(*as_shape(alpha, e)))


@formula
def azimuth(alpha: ArrayLike, e: ArrayLike, eta: ArrayLike, method: str = "8-point") -> Array:
    """The azimuth at a phase: eta/m (eq. 14), or with `perturbation_coefficients` if "perturbed".

    {parameters}

    Returns
    -------
    float or ndarray
        From pericentre, in radians.
    """
    return shape_of(*as_shape(alpha, e), method).azimuth(as_floats("eta", eta))


@formula
def phase_at_azimuth(
    alpha: ArrayLike, e: ArrayLike, phi: ArrayLike, method: str = "8-point"
) -> Array:
    """The phase at an azimuth: the inverse of `azimuth`, over any number of turns.

    {parameters}

    Returns
    -------
    float or ndarray
        eta in radians, not wrapped.
    """
    return shape_of(*as_shape(alpha, e), method).phase(as_floats("phi", phi))


@formula
def radius(alpha: ArrayLike, e: ArrayLike, phi: ArrayLike, method: str = "8-point") -> Array:
    r"""The radius at an azimuth from pericentre (eq. 1).

    .. math:: r/\ell = (1 + e \cos m\phi)^{-1/k}

    {parameters}

    Returns
    -------
    float or ndarray
        In units of ell. At e = 1 it is NaN past the asymptotes.

    Examples
    --------
    >>> from galpy_quadrate import paper
    >>> paper.radius(0.5, 0.6, [0.0, 1.0, 2.0])
    array([0.73100443, 0.88759876, 1.53106047])
    """
    shape = shape_of(*as_shape(alpha, e), method)
    return shape.radius(shape.phase(as_floats("phi", phi)))


@formula
def radial_velocity(
    alpha: ArrayLike, e: ArrayLike, eta: ArrayLike, method: str = "8-point"
) -> Array:
    r"""The radial velocity at a phase (eq. 25).

    .. math:: v_r = q\, \frac{h}{\ell}\, e \sin\eta\, (1 + e \cos\eta)^{1/k - 1}

    If "perturbed" it is divided by :math:`m\, d\phi/d\eta`.

    {parameters}

    Returns
    -------
    float or ndarray
        In units of h/ell.
    """
    shape, eta = shape_of(*as_shape(alpha, e), method), as_floats("eta", eta)
    swing = np.tanh(shape.spread) * np.sin(eta) * shape.scaled_u(eta) ** (1 / shape.k - 1)
    escaped = np.isinf(shape.spread) & (abs(eta) == np.pi)
    at_infinity = np.where(shape.k == 2, np.sqrt(2) * np.sign(eta), 0.0)
    return np.where(escaped, at_infinity, shape.q * swing / (shape.ell * shape.stretch(eta)))
