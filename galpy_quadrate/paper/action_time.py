"""Action, time and angle variables (Sections 2.5 and 2.6).

Actions are in units of h and times in units of ell^2/h.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from .arguments import as_floats, as_shape, formula
from .shape import Shape, shape_of
from .time_equation import (
    action_integral,
    anomaly,
    escape_tangent,
    escape_time,
    phase_of_anomaly,
    time_equation_of,
)


def action_of(shape: Shape) -> Array:
    """J_r/h (eq. 29)."""
    return shape.q / shape.k * 2 * np.sinh(shape.spread / 2) ** 2


@formula
def action(alpha: ArrayLike, e: ArrayLike, eta: ArrayLike, method: str = "8-point") -> Array:
    r"""The radial action from pericentre to a phase, over any number of turns either way (eq. 28).

    .. math:: \frac{S_r}{h} = \frac{q}{k} \left[ \frac{2}{\sqrt{1 - e^2}} \arctan \left(
        \sqrt{\frac{1 - e}{1 + e}} \tan\frac{\eta}{2} \right) - \eta
        + \frac{e \sin\eta}{1 + e \cos\eta} \right]

    {parameters}

    Returns
    -------
    float or ndarray
        S_r, in units of h.
    """
    shape, eta = shape_of(*as_shape(alpha, e), method), as_floats("eta", eta)
    bound = action_integral(shape.spread, anomaly(shape.spread, eta))
    return shape.q / shape.k * np.where(np.isinf(shape.spread), 2 * _tangent(eta) - eta, bound)


@formula
def radial_action(alpha: ArrayLike, e: ArrayLike, method: str = "8-point") -> Array:
    r"""The radial action of a whole oscillation (eq. 29; eq. 44 in the logarithmic potential).

    .. math:: \frac{J_r}{h} = \frac{q}{k} \left( \frac{1}{\sqrt{1 - e^2}} - 1 \right)

    It is exact for Kepler, and otherwise off by up to tens of per cent on eccentric orbits.

    {parameters}

    Returns
    -------
    float or ndarray
        J_r, in units of h.

    Examples
    --------
    >>> from galpy_quadrate import paper
    >>> paper.radial_action(1.0, 0.6)
    0.250000
    """
    return action_of(shape_of(*as_shape(alpha, e), method))


@formula
def radial_period(alpha: ArrayLike, e: ArrayLike, method: str = "8-point") -> Array:
    r"""The time from one pericentre to the next (after eq. 29; eq. 42 in the logarithm).

    .. math:: P_r = 2\pi \left( \frac{\partial J_r}{\partial \varepsilon} \right)_h

    {parameters}

    Returns
    -------
    float or ndarray
        P_r, in units of ell^2/h.

    Examples
    --------
    Kepler's third law, :math:`2\pi (1 - e^2)^{-3/2}`:

    >>> from galpy_quadrate import paper
    >>> paper.radial_period(1.0, 0.6)
    12.271846
    """
    alpha, spread = as_shape(alpha, e)
    return time_equation_of(alpha, spread, shape_of(alpha, spread, method), method).period()


@formula
def time_from_pericenter(
    alpha: ArrayLike, e: ArrayLike, eta: ArrayLike, method: str = "8-point"
) -> Array:
    r"""The time to a phase, over any number of turns either way (eq. 30; eq. 41 in the logarithm).

    .. math:: t = \left( \frac{\partial S_r}{\partial \varepsilon} \right)_{r, h}

    At e = 1, where the orbit is exact, so is the time.

    {parameters}

    Returns
    -------
    float or ndarray
        The time, in units of ell^2/h.
    """
    (alpha, spread), eta = as_shape(alpha, e), as_floats("eta", eta)
    shape = shape_of(alpha, spread, method)
    bound = time_equation_of(alpha, spread, shape, method).time(anomaly(shape.spread, eta))
    if not np.isinf(spread).any():
        return bound
    tangent = _tangent(eta)
    escaping = np.where(np.isinf(tangent), tangent, escape_time(shape.k, tangent))
    return np.where(np.isinf(spread), escaping, bound)


@formula
def phase_at_time(alpha: ArrayLike, e: ArrayLike, t: ArrayLike, method: str = "8-point") -> Array:
    """The phase at a time from pericentre: the inverse of `time_from_pericenter`.

    {parameters}

    Returns
    -------
    float or ndarray
        eta in radians, not wrapped.
    """
    (alpha, spread), t = as_shape(alpha, e), as_floats("t", t)
    shape = shape_of(alpha, spread, method)
    bound = phase_of_anomaly(
        shape.spread, time_equation_of(alpha, spread, shape, method).anomaly(t)
    )
    if not np.isinf(spread).any():
        return bound
    return np.where(np.isinf(spread), 2 * np.arctan(escape_tangent(shape.k, t)), bound)


@formula
def angle_variables(
    alpha: ArrayLike, e: ArrayLike, eta: ArrayLike, method: str = "8-point"
) -> tuple[Array, Array]:
    r"""The angles conjugate to J_r and h, at a phase (after eq. 30).

    They are the derivatives of :math:`S_r + h\phi` by the two actions. A power law has no scale,
    which turns them into

    .. math:: w_r = \frac{2\pi t}{P_r}, \qquad
        w_\phi = \phi + \frac{1}{h} \left( S_r - J_r w_r - \frac{2 r v_r}{2 - \alpha} \right).

    {parameters}

    Returns
    -------
    w_r, w_phi : float or ndarray
        In radians, zero at pericentre and not wrapped.
    """
    (alpha, spread), eta = as_shape(alpha, e), as_floats("eta", eta)
    shape = shape_of(alpha, spread, method)
    clock, chi = time_equation_of(alpha, spread, shape, method), anomaly(shape.spread, eta)
    w_r = 2 * np.pi * clock.time(chi) / clock.period()
    periodic = shape.q / shape.k * action_integral(shape.spread, chi) - action_of(shape) * w_r
    virial = shape.q * np.sinh(shape.spread) * np.sin(chi)  # r v_r/h
    return w_r, shape.azimuth(eta) + periodic - 2 * virial / (2 - alpha)


@formula
def harmonic_r2(e: ArrayLike, t: ArrayLike, method: str = "8-point") -> Array:
    r"""The squared radius against time in the logarithmic potential (eq. 43).

    .. math:: \frac{r^2}{\ell^2} = \frac{1 - e \cos\kappa t}{1 - e^2}, \qquad
        \kappa = 2 q \sqrt{1 - e^2}\, \frac{h}{\ell^2}

    {parameters}

    Returns
    -------
    float or ndarray
        (r/ell)^2.
    """
    shape, t = shape_of(*as_shape(0.0, e), method), as_floats("t", t)
    e, rate = np.tanh(shape.spread), shape.q * t / shape.ell**2
    # sin(kappa t/2)/sqrt(1 - e^2), in a form that becomes a straight line at e = 1
    swing = rate * np.sinc(rate / np.cosh(shape.spread) / np.pi)
    return shape.ell**2 * (1 / (1 + e) + 2 * e * swing**2)


def _tangent(eta: Array) -> Array:
    """tan(eta/2) on an orbit that ends at eta = pi."""
    ends = np.where(abs(eta) == np.pi, eta * np.inf, np.nan)
    return np.where(abs(eta) < np.pi, np.tan(eta / 2), ends)
