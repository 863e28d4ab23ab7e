"""Elementary functions on eight lanes, to about one unit in the last place."""

import math

from ..jit import inlined
from .lanes import (
    Lanes,
    exponent_of,
    floor,
    larger,
    nearest,
    polynomial,
    power_of_two,
    scale_to_one,
    smaller,
    where,
    with_sign,
)

# Constants in two parts. The first is short enough for its multiples to be exact.
_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10
_HALF_PI_HIGH = 1.57079632673412561417
_HALF_PI_LOW = 6.07710050650619224932e-11
_TAN_EIGHTH_PI = math.sqrt(2) - 1

# Taylor series, each long enough to reach a rounding at the end of its reduced range.
_exp_rest = polynomial([1 / math.factorial(n) for n in range(2, 14)])
_atanh_rest = polynomial([1 / n for n in range(3, 23, 2)])
_sin_rest = polynomial([(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)])
_cos_rest = polynomial([(-1) ** n / math.factorial(2 * n) for n in range(1, 9)])
_atan_rest = polynomial([(-1) ** n / (2 * n + 1) for n in range(1, 20)])


@inlined
def add_to_parts(high: Lanes, low: Lanes, step: Lanes) -> tuple[Lanes, Lanes]:
    """Add to a number kept as two doubles, the second taking the rounding. Floats work too."""
    total = high + step
    taken = total - high
    return total, low + ((high - (total - taken)) + (step - taken))


@inlined
def clipped(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """NaN stays NaN."""
    return smaller(larger(x, low), high)


@inlined
def exp(x: Lanes) -> Lanes:
    """For |x| < 700."""
    doublings = nearest(x * (1 / _LN2_HIGH))
    rest = (x - doublings * _LN2_HIGH) - doublings * _LN2_LOW
    return (1.0 + (rest + rest * rest * _exp_rest(rest))) * power_of_two(doublings)


@inlined
def small_expm1(x: Lanes) -> Lanes:
    """For |x| < 0.35."""
    return x + x * x * _exp_rest(x)


@inlined
def log_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """ln x as an exact part plus one below 0.35, so that its error does not grow with its size."""
    centred = x * 1.4142135623730951
    doublings, mantissa = exponent_of(centred), x * scale_to_one(centred)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    square = z * z
    return doublings * _LN2_HIGH, 2.0 * (z + z * square * _atanh_rest(square)) + (
        doublings * _LN2_LOW
    )


@inlined
def log(x: Lanes) -> Lanes:
    """NaN stays NaN."""
    high, low = log_parts(x)
    return high + low + 0.0 * x


@inlined
def centred(angle: Lanes) -> Lanes:
    """Into [-pi, pi]."""
    return angle - math.tau * nearest(angle * (1 / math.tau))


@inlined
def sincos(x: Lanes) -> tuple[Lanes, Lanes]:
    quarters = nearest(x * (2 / math.pi))
    rest = (x - quarters * _HALF_PI_HIGH) - quarters * _HALF_PI_LOW
    square = rest * rest
    sine = rest + rest * square * _sin_rest(square)
    cosine = 1.0 + square * _cos_rest(square)
    quadrant = quarters - 4.0 * floor(0.25 * quarters)
    odd = abs(quadrant - 2.0) == 1.0
    sine, cosine = where(odd, cosine, sine), where(odd, sine, cosine)
    return where(quadrant > 1.5, -sine, sine), where(abs(quadrant - 1.5) < 1.0, -cosine, cosine)


@inlined
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """In (-pi, pi], whatever the sign of a zero; 0 at the origin."""
    low, high = smaller(abs(y), abs(x)), larger(abs(x), abs(y))
    folded = low > _TAN_EIGHTH_PI * high
    z = where(folded, low - high, low) / where(folded, low + high, larger(high, 1e-300))
    square = z * z
    angle = z + z * square * _atan_rest(square) + where(folded, math.pi / 4, 0.0)
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    return with_sign(where(x < 0.0, math.pi - angle, angle), y + 0.0)
