"""Elementary functions without their cancellations. Call them with NumPy's warnings off."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import exprel, factorial, zeta

from ..core import Array

_ODD_TAIL = 1 / factorial(np.arange(3, 23, 2))
_EXP_TAIL = 1 / factorial(np.arange(2, 20))
_ORDERS = np.arange(1, 19)
_LOG_SINHC = -((-1.0) ** _ORDERS) * zeta(2 * _ORDERS) / (_ORDERS * np.pi ** (2 * _ORDERS))


def decay(rate: Any, x: Any) -> Array:
    """(1 - exp(-rate x))/rate, also at rate = 0 and for infinite x."""
    return np.where(np.isinf(x), 1 / np.where(rate > 0, rate, 0.0), x * exprel(-rate * x))


def exp_tail(x: Any) -> Array:
    """(exp(x) - 1 - x)/x^2."""
    return np.where(abs(x) < 1, polyval(x, _EXP_TAIL), (np.expm1(x) - x) / x**2)


def log1p_ratio(x: Any) -> Array:
    """ln(1 + x)/x."""
    return np.where(x == 0, 1.0, np.log1p(x) / x)


def x_minus_sin(x: Any) -> Array:
    """x - sin(x)."""
    return np.where(abs(x) < 1, x**3 * polyval(-(x**2), _ODD_TAIL), x - np.sin(x))


def log_sinhc(x: Any) -> Array:
    """ln(sinh(x)/x)."""
    x = abs(x)
    small = np.log1p(x**2 * polyval(x**2, _ODD_TAIL))
    return np.where(x < 1, small, x + np.log(-np.expm1(-2 * x) / (2 * x)))


def log_sinhc_slope(x: Any, y: Any) -> Array:
    """The divided difference of `log_sinhc` between x >= 0 and y >= 0, however close they are."""
    low, high = np.minimum(x, y), np.maximum(x, y)
    gap = high - low

    series, homogeneous, power = 0.0, 1.0, 1.0
    for coefficient in _LOG_SINHC:
        series = series + coefficient * homogeneous
        power = power * low**2
        homogeneous = homogeneous * high**2 + power

    tail = 2 * exprel(-2 * gap) / np.expm1(2 * low)
    close = 1 + tail * log1p_ratio(tail * gap) - log1p_ratio(gap / low) / low
    apart = (log_sinhc(high) - log_sinhc(low)) / gap
    return np.where(high < 1, (low + high) * series, np.where(gap < low, close, apart))


def split_turns(angle: Any, period: Any = 2 * np.pi) -> tuple[Array, Array]:
    """Whole periods, and the rest, which lies within half a period of zero.

    A rest within rounding of half a period is exactly that, so that 3 pi is an apocentre too.
    """
    turns = np.round(angle / period)
    rest = angle - turns * period
    halfway = abs(abs(rest) - period / 2) < 2.3e-16 * abs(angle)
    rest = np.where(halfway, np.copysign(period / 2, rest), rest)
    return turns, np.where(turns == 0, angle, rest)
