"""Action, time and angle variables (Sections 2.5 and 2.6).

Actions are in units of h and times in units of ell^2/h.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core.jit import Array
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
    """J_r/h (eq27)."""
    return shape.q / shape.k * 2 * np.sinh(shape.spread / 2) ** 2


@formula
def action(alpha: ArrayLike, e: ArrayLike, eta: ArrayLike, method: str = "8-point") -> Array:
    """S_r/h from pericentre to phase eta, over any number of turns either way (eq26)."""
    shape, eta = shape_of(*as_shape(alpha, e), method), as_floats("eta", eta)
    bound = action_integral(shape.spread, anomaly(shape.spread, eta))
    return shape.q / shape.k * np.where(np.isinf(shape.spread), 2 * _tangent(eta) - eta, bound)


@formula
def radial_action(alpha: ArrayLike, e: ArrayLike, method: str = "8-point") -> Array:
    """J_r/h = (q/k) (1/sqrt(1 - e^2) - 1) (eq27, eq39)."""
    return action_of(shape_of(*as_shape(alpha, e), method))


@formula
def radial_period(alpha: ArrayLike, e: ArrayLike, method: str = "8-point") -> Array:
    """P_r = 2 pi dJ_r/d(energy) at fixed h (after eq27); eq37 in the logarithmic potential."""
    alpha, spread = as_shape(alpha, e)
    return time_equation_of(alpha, spread, shape_of(alpha, spread, method), method).period()


@formula
def time_from_pericenter(
    alpha: ArrayLike, e: ArrayLike, eta: ArrayLike, method: str = "8-point"
) -> Array:
    """The time to phase eta, over any number of turns either way.

    It is dS_r/d(energy) at fixed r and h (eq28), and eq36 in the logarithmic potential. At e = 1,
    where the orbit is exact, so is the time.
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
    """eta at time t from pericentre, unwrapped: the inverse of `time_from_pericenter`."""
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
    """(w_r, w_phi) at phase eta, unwrapped, both zero at pericentre (after eq28).

    They are the derivatives of S_r + h phi by J_r and by h. A power law has no scale, which turns
    the second into w_phi = phi + (S_r - J_r w_r - 2 r v_r/(2 - alpha))/h.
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
    """(r/ell)^2 at time t from pericentre in the logarithmic potential (eq38).

    It is (1 - e cos(kappa t))/(1 - e^2), with kappa = 2 q sqrt(1 - e^2) h/ell^2.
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
