"""The general method: Abelian integrals between two simple zeros (Section 1, Appendix A)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array
from ..numerics.calculus import converged_mean
from .arguments import as_floats, check_choice, formula, report_unsolved, require
from .precession import NODES, log_q_from_samples

Function = Callable[[Any], Any]

_WORST_ERROR = 1e-6
_END_NODES = (np.arange(8) + 0.5) * np.pi / 8
_END_REACH = 0.05  # of the range: the stretch from which Q is extrapolated to u_p


@formula
def quadrate(
    S: Function,
    ua: ArrayLike,
    up: ArrayLike,
    weight: Function | None = None,
    method: str = "converged",
) -> Array:
    r"""The integral of weight(u) du/sqrt(S(u)) from one simple zero of S to the next.

    .. math:: \int_{u_a}^{u_p} \frac{w\, du}{\sqrt{S}} = \int_0^\pi \frac{w\, d\eta}{\sqrt{Q}},
        \qquad Q = \frac{S}{(u_p - u)(u - u_a)}

    Here :math:`u = \bar{u} + (u_p - \bar{u}) \cos\eta`, and nothing on the right is singular.

    Parameters
    ----------
    S : callable
        Positive between ``ua`` and ``up``. It is given arrays whose last axes are those of the
        limits, so it may hold parameters of their shape.
    ua, up : array_like
        The zeros, with ``ua < up``.
    weight : callable, optional
        A smooth function of u; 1 by default.
    method : str, optional
        "converged" refines until only the rounding in S is left. "first-order" replaces Q by the
        constant q^2 of the paper's 8-point average (eq. 23).

    Returns
    -------
    float or ndarray
        The integral, with the shape of the limits.

    Raises
    ------
    ValueError
        If the limits are not neighbouring simple zeros of S, or six digits cannot be had. Among
        arrays of limits, those that fail give NaN and a warning.

    Examples
    --------
    The period of a pendulum that swings through a right angle each way:

    >>> import numpy as np
    >>> from galpy_quadrate import quadrate
    >>> 2 * quadrate(lambda theta: 2 * np.cos(theta), -np.pi / 2, np.pi / 2)
    7.4162987
    """
    check_choice("method", method, ("converged", "first-order"))
    ua, up = np.broadcast_arrays(as_floats("ua", ua), as_floats("up", up))
    require(np.isinf(ua) | np.isinf(up), up - ua, "ua and up must be finite")
    require((up <= ua) & ~(up > ua).any(), up, "up must be greater than ua")
    S = _for_arrays(S, "S", ua.ndim)
    weight = np.ones_like if weight is None else _for_arrays(weight, "weight", ua.ndim)
    given = ~np.isnan(up - ua)

    def Q(u: Array) -> Array:
        return S(u) / ((up - u) * (u - ua))

    probes = S(ua + (up - ua) * _column(np.linspace(0, 1, 33), ua))
    height = probes[1:-1].max(0)
    # An end at which S cannot be evaluated is left to the test of convergence.
    misplaced = (abs(probes[0]) > 1e-4 * abs(height)) | (abs(probes[-1]) > 1e-4 * abs(height))
    failed = misplaced | (up <= ua) | ~(probes[1:-1] > 0).all(0)

    # Even at first order only convergence shows that the integral exists.
    mean, error = _mean_over_phase(lambda u: weight(u) / np.sqrt(Q(u)), ua, up)
    if method == "first-order":
        mean = _mean_over_phase(weight, ua, up)[0] / _eight_point_q(Q, ua, up)
    failed = given & (failed | ~(error < _WORST_ERROR) | ~np.isfinite(mean))
    report_unsolved(
        failed,
        given & ~failed,
        "the integral does not converge: ua < up must be simple zeros of S, given to full "
        "precision, with S positive and weight smooth between them; if they are, write S in a "
        "form that does not lose digits near its zeros",
    )
    return np.where(failed, np.nan, np.pi * mean)


def _for_arrays(function: Function, name: str, ndim: int) -> Function:
    if not callable(function):
        raise TypeError(f"{name} must be a function of u, not {type(function).__name__}")

    def call(u: Array) -> Array:
        try:
            values = function(u)
        except (TypeError, ValueError):
            if ndim:
                raise
            values = [function(float(x)) for x in u]  # written for one number, with `math` or `if`
        values = as_floats(name, values)
        if values.ndim and values.shape != u.shape:
            raise ValueError(
                f"{name} turned u of shape {u.shape} into shape {values.shape}; give ua and up "
                "the shape of its parameters"
            )
        return np.broadcast_to(values, u.shape)

    return call


def _column(values: ArrayLike, like: Array) -> Array:
    return np.reshape(values, (-1,) + (1,) * like.ndim)


def _mean_over_phase(function: Function, ua: Array, up: Array) -> tuple[Array, Array]:
    # Limits that span decades usually hide a singularity at u = 0, which ln u moves far away.
    decades = (ua * up > 0) & (abs(np.log(up / ua)) > 2)
    width = np.where(decades, np.log(up / ua), 0.0)

    def integrand(theta: Array) -> Array:
        above, below = np.cos(theta / 2) ** 2, np.sin(theta / 2) ** 2
        u = np.where(above < below, ua + (up - ua) * above, up - (up - ua) * below)
        if not decades.any():
            return function(u)
        u = np.where(decades, ua * np.exp(width * above), u)
        stretch = -np.expm1(-width * above) * np.expm1(width * below) / (above * below * width**2)
        return function(u) / np.sqrt(np.where(decades, stretch, 1.0))

    return converged_mean(integrand, ua.shape)


def _eight_point_q(Q: Function, ua: Array, up: Array) -> Array:
    """eq. 23. At u_p, where Q is 0/0, its limit is extrapolated from Chebyshev points."""
    inside = Q(ua + (up - ua) * (1 + _column(NODES[1:], ua)) / 2)
    near_end = Q(up - (up - ua) * _END_REACH * _column(np.sin(_END_NODES / 2) ** 2, ua))
    barycentric = (-1.0) ** np.arange(_END_NODES.size) / np.tan(_END_NODES / 2)
    end = np.tensordot(barycentric / barycentric.sum(), near_end, 1)
    scale = inside[1]
    samples = np.concatenate([end[None], inside]) / scale - 1
    return np.sqrt(scale) * np.exp(log_q_from_samples(samples, "8-point"))
