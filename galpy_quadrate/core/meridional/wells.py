"""Integrates the two motions of a separable F between their turning points (equation 9).

Each motion is an oscillation in a one-dimensional potential well. As in a sphere, an anomaly makes
its integrands smooth and periodic, so that the midpoint rule converges quickly.

Near the axis the rate of phi has a pole just beyond a turning point. That pole is integrated in
closed form, so that polar orbits need no more nodes than others.
"""

import math

import numpy as np

from ..jit import Array, helper, inlined
from ..roots import root_finder
from ..vector.elementary import atan2, clipped, exp, log_parts, sincos
from ..vector.lanes import (
    WIDTH,
    Lanes,
    first,
    larger,
    spread,
    sqrt,
    where,
    with_sign,
)
from ..vector.records import Rows
from .algebra import contract, horner, transform, value_of
from .layout import NODES, X_TERMS, Y_TERMS, Torus, Well

# The vertical polynomials are in sqrt(y / y_top + _KNEE^2): a disc's Phi is nearly linear in |z|.
_KNEE = 0.15
_SPAN = math.sqrt(1 + _KNEE**2) - _KNEE
# The least v_r^2, relative to v^2, that a well is sampled at. Rounding grows as its inverse.
_LEAST_DEPTH = 3e-8

_ANOMALIES = (np.arange(NODES) + 0.5) * (np.pi / NODES)
_COS, _SIN = np.cos(_ANOMALIES), np.sin(_ANOMALIES)
_TO_SERIES = np.cos(np.outer(np.arange(NODES), _ANOMALIES)) * (2 / NODES)
_TO_SERIES[0] /= 2
_INVERSES = np.append(0.0, 1 / np.arange(1, NODES))
_SINE_INTEGRALS = np.sin(np.outer(_ANOMALIES, np.arange(NODES))) * _INVERSES


def height_of(place: Array) -> Array:
    """y / y_top where the vertical polynomials' variable has these values."""
    return (_KNEE + _SPAN * (place + 1) / 2) ** 2 - _KNEE**2


@inlined
def vertical_place(torus: Torus, y: Lanes) -> tuple[Lanes, Lanes]:
    """The vertical polynomials' variable, and its slope in y."""
    per_top = 1.0 / torus.y_top
    root = sqrt(y * per_top + _KNEE**2)
    return (root - _KNEE) * (2 / _SPAN) - 1.0, per_top / (_SPAN * root)


@helper
def radial_speed2(
    torus: Torus, energy: Lanes, lz2: Lanes, inverse: Lanes, well: tuple[Lanes, Lanes, Lanes]
) -> tuple[Lanes, Lanes, Lanes]:
    """(dx/dtau)^2 / (A + delta2) and two derivatives in x, from 1 / w and those of U / w."""
    near, barrier = torus.offset * inverse, lz2 * torus.delta2 * inverse * inverse
    own = energy * inverse
    free, slope, bend = own - well[0], -2.0 * own - well[1], 4.0 * own - well[2]
    return (
        2.0 * (1.0 - near) * free - barrier,
        4.0 * (near * free + barrier) + 2.0 * (1.0 - near) * slope,
        8.0 * near * (slope - free) + 2.0 * (1.0 - near) * bend - 16.0 * barrier,
    )


@helper
def radial_step(
    x: Lanes, allowed: Lanes, speed2: tuple[Lanes, Lanes, Lanes], side: int, least: Lanes
) -> tuple[Lanes, Lanes]:
    """Towards the turning point on one side, by the local parabola; and the last allowed x."""
    value, slope, bend = speed2
    if side < 0:
        bend += slope  # inwards the parabola is in 1 / r, as for Kepler's orbits
    slope = side * slope
    root = sqrt(larger(slope * slope - 2.0 * value * bend, 0.0))
    falling = slope < 0.0
    step = where(falling, 2.0 * value, slope + root) / where(
        falling, root - slope, larger(-bend, 1e-300)
    )
    step = clipped(step, -0.6, 1.0 if side > 0 else 3.0)
    if side < 0:
        high, low = log_parts(1.0 + step)
        step = high + low + 0.0 * step
    allowed = where(value > 0.0, x, allowed)
    # It has leapt over a barrier.
    lost = (value < 0.0) & ~falling & (abs(x - allowed) > 0.05)
    return larger(where(lost, 0.5 * (x + allowed), x + side * step), least), allowed


@helper
def vertical_step(y: Lanes, kinetic: Lanes, slope: Lanes, lz2: Lanes) -> Lanes:
    """The turning point if V were linear in y, from the energy less V at y and the slope of V."""
    speed2, mean = 2.0 * (1.0 - y) * kinetic - lz2 * y, kinetic + 0.5 * lz2 + slope * (1.0 - y)
    root = sqrt(larger(mean * mean - 2.0 * slope * speed2, 0.0))
    step = where(mean > 0.0, speed2, mean - root) / where(mean > 0.0, mean + root, 2.0 * slope)
    return clipped(y + step, 0.1 * y, 1.0)


@helper
def _radial_speed2_at(
    torus: Torus, energy: Lanes, extra: Lanes, lz2: Lanes, x: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    per_half = 1.0 / torus.x_half
    value, slope, bend = horner(torus.u_terms, X_TERMS, (x - torus.x_middle) * per_half)
    well = value - extra, slope * per_half, bend * per_half * per_half
    return radial_speed2(torus, energy, lz2, exp(-2.0 * x), well)


@helper
def solve_radial(
    torus: Torus, well: Well, near: Well, energy: Lanes, extra: Lanes, momentum: Lanes
) -> None:
    """The motion in x, with E greater by `extra`. The search starts from the well `near`."""
    delta2, offset, lz2 = torus.delta2, torus.offset, momentum * momentum
    shift = extra * offset
    least = torus.x_middle - 1.5 * torus.x_half
    high, low = log_parts(larger(offset, 1e-300))
    axis = 0.5 * (high + low)
    least = larger(least, axis)

    # Only a narrow well needs its bottom, where it may have to be deepened.
    x, inner, outer = near.bottom, near.low, near.high
    for _ in range(2):
        value, slope, bend = _radial_speed2_at(torus, energy - shift, extra, lz2, x)
        step = where(bend < 0.0, clipped(-slope / bend, -0.1, 0.1), 0.0)
        step = larger(step, 0.5 * (least - x))
        x, value = x + step, value + step * (slope + 0.5 * step * bend)
    w = exp(2.0 * x)
    shallow = larger(_LEAST_DEPTH * 0.25 * abs(bend) - value, 0.0)
    raised = 0.5 * shallow * w * w / (w - offset)
    well.bottom, well.energy = x, energy + raised
    energy += raised - shift
    half_width = sqrt(2.0 * (value + shallow) / -bend)
    narrow = half_width < 0.03
    inner, outer = where(narrow, x - half_width, inner), where(narrow, x + half_width, outer)
    inner, active = larger(inner, least), x == x
    inside = outside = x
    for _ in range(30):
        lower, inside = radial_step(
            inner, inside, _radial_speed2_at(torus, energy, extra, lz2, inner), -1, least
        )
        upper, outside = radial_step(
            outer, outside, _radial_speed2_at(torus, energy, extra, lz2, outer), 1, least
        )
        moving = abs(lower - inner) + abs(upper - outer) > 3e-4 * (upper - lower)
        inner, outer = where(active, lower, inner), where(active, upper, outer)
        active = active & moving
        if first(active) == WIDTH:
            break
    well.low, well.high = where(active, math.nan, inner), outer

    middle, half, per_half = 0.5 * (outer + well.low), 0.5 * (outer - inner), 1.0 / torus.x_half
    action = spread(0.0)
    for n in range(NODES):
        x = middle - half * _COS[n]
        well.places[n], well.factors[n] = (x - torus.x_middle) * per_half, exp(2.0 * x)
    for n in range(NODES):
        w = well.factors[n]
        a = w - offset
        turning = momentum * delta2 / a
        pu2 = 2.0 * (energy - w * (value_of(torus.u_terms, X_TERMS, well.places[n]) - extra))
        pu2 -= momentum * turning
        rate = (half * _SIN[n]) * w / sqrt(a * (a + delta2) * pu2)
        well.rates[n], well.rates[NODES + n], well.rates[2 * NODES + n] = (
            rate,
            rate * a,
            rate * turning,
        )
        action += rate * pu2

    # Right beside the axis, the gap is better known from Lz than from the root.
    free = energy - offset * (
        value_of(torus.u_terms, X_TERMS, (inner - torus.x_middle) * per_half) - extra
    )
    gap = where(inner - axis < 1e-6, 0.25 * lz2 * delta2 / (offset * abs(free)), inner - axis)
    ratio = sqrt(gap / (outer - axis))
    _finish(well, action, where(offset > 0.0, (1.0 - ratio) / (1.0 + ratio), 0.0), momentum)
    well.true_action = larger(well.action - raised / well.frequency, 0.0)


@helper
def solve_vertical(
    torus: Torus, well: Well, near: Well, energy: Lanes, extra: Lanes, momentum: Lanes
) -> None:
    """The motion in y. The parameters are those of `solve_radial`."""
    tilt, lz2 = extra * torus.delta2, momentum * momentum
    top, active = near.high, energy == energy
    for _ in range(30):
        place, stretch = vertical_place(torus, top)
        value, slope, _ = horner(torus.v_terms, Y_TERMS, place)
        trial = vertical_step(top, energy - value - tilt * top, slope * stretch + tilt, lz2)
        moving = abs(trial - top) > 1e-6 * top
        top, active = where(active, trial, top), active & moving
        if first(active) == WIDTH:
            break
    top = where(active, math.nan, top)
    kinetic = energy - value_of(torus.v_terms, Y_TERMS, vertical_place(torus, top)[0]) - tilt * top
    gap = where((top > 0.5) & (kinetic > 1e-3 * energy), 0.5 * lz2 * top / kinetic, 1.0 - top)
    well.energy, well.low, well.high = energy, 0.0, top

    action = spread(0.0)
    for n in range(NODES):
        well.places[n] = vertical_place(torus, top * (0.5 - 0.5 * _COS[n]))[0]
        well.factors[n] = 1.0
    for n in range(NODES):
        y, short = top * (0.5 - 0.5 * _COS[n]), top * (0.5 + 0.5 * _COS[n])
        turning = momentum * y / (1.0 - y)
        pv2 = 2.0 * (energy - tilt * y - value_of(torus.v_terms, Y_TERMS, well.places[n]))
        pv2 -= momentum * turning
        rate = 0.5 * sqrt(short / ((1.0 - y) * pv2))
        well.rates[n], well.rates[NODES + n] = rate, -rate * torus.delta2 * y
        well.rates[2 * NODES + n] = rate * turning
        action += rate * pv2
    _finish(well, action, (sqrt(gap) - 1.0) / (sqrt(gap) + 1.0), momentum)
    well.true_action = well.action


@helper
def _finish(well: Well, action: Lanes, pole: Lanes, momentum: Lanes) -> None:
    period = time = azimuth = spread(0.0)
    missed, square = spread(1.0), pole * pole
    for n in range(NODES):
        period, time = period + well.rates[n], time + well.rates[NODES + n]
        azimuth, missed = azimuth + well.rates[2 * NODES + n], missed * square
    # What the midpoint rule misses of the pole.
    missed = with_sign(missed / (1.0 + missed), momentum)
    well.pole, well.frequency, well.dt_dtau = pole, NODES / period, time / period
    well.action = action * (1 / NODES) - momentum * missed
    well.phi_rate = (azimuth + NODES * missed) / period


@helper
def expand(well: Well, momentum: Lanes, rates: int) -> None:
    """The cosine series of the first rate, or of all three; that of phi without its pole."""
    if rates > 2:
        pole = well.pole
        strength = with_sign(0.5 * (1.0 - pole * pole), momentum)
        for n in range(NODES):
            model = strength / (1.0 + pole * (pole - 2.0 * _COS[n]))
            well.series[n] = well.rates[2 * NODES + n] - model
        transform(well.series[2 * NODES :], 1, _TO_SERIES, well.series, NODES)
    for row in range(0, min(rates, 2) * NODES, NODES):
        transform(well.series[row:], 1, _TO_SERIES, well.rates[row:], NODES)


@helper
def integrate(series: Rows, sine: Lanes, cosine: Lanes) -> tuple[Lanes, Lanes]:
    """The periodic part of a cosine series' integral, and the series itself."""
    sum1 = sum2 = rate1 = rate2 = spread(0.0)
    for n in range(NODES - 1, 0, -1):
        sum1, sum2 = (series[n] * _INVERSES[n] - sum2) + 2.0 * cosine * sum1, sum1
        rate1, rate2 = (series[n] - rate2) + 2.0 * cosine * rate1, rate1
    return sine * sum1, series[0] + (cosine * rate1 - rate2)


@helper
def phase_of(well: Well, variable: Lanes, rate: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The angle that is uniform in tau, and the anomaly's sine and cosine. Needs `expand`."""
    half = 0.5 * (well.high - well.low)
    cosine = (well.low + half - variable) / half
    sine = rate * integrate(well.series, cosine, clipped(cosine, -1.0, 1.0))[1] / half
    size = sqrt(sine * sine + cosine * cosine)
    sine, cosine = where(size > 0.0, sine / size, size), where(size > 0.0, cosine / size, 1.0)
    return (
        atan2(sine, cosine) + well.frequency * integrate(well.series, sine, cosine)[0],
        sine,
        cosine,
    )


@root_finder
def _solve_anomaly(anomaly: Lanes, arguments: tuple[Well, Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    well, angle, lead = arguments
    weight, (sine, cosine) = well.frequency - lead * well.dt_dtau, sincos(anomaly)
    tau, tau_rate = integrate(well.series, sine, cosine)
    time, time_rate = integrate(well.series[NODES:], sine, cosine)
    miss = (anomaly - angle) + weight * tau + lead * time
    return miss, miss / (weight * tau_rate + lead * time_rate)


@helper
def anomaly_at(well: Well, angle: Lanes, lead: Lanes) -> Lanes:
    """The anomaly at which the uniform angle plus `lead` times t's periodic part is `angle`."""
    return _solve_anomaly((well, angle, lead), angle, angle - math.pi, angle + math.pi, 1e-6)


@helper
def periodic_parts(
    well: Well, momentum: Lanes, sine: Lanes, cosine: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """How far tau, t and phi are ahead of their means at an anomaly, by this motion alone."""
    tau = integrate(well.series, sine, cosine)[0]
    time = integrate(well.series[NODES:], sine, cosine)[0] - well.dt_dtau * tau
    azimuth = integrate(well.series[2 * NODES :], sine, cosine)[0] - well.phi_rate * tau
    pole = atan2(well.pole * sine, 1.0 - well.pole * cosine)
    azimuth += with_sign(spread(1.0), momentum) * pole
    shrink = sqrt(well.true_action / well.action)  # the well may have been deepened
    return tau, time * shrink, azimuth * shrink


@helper
def find_moments(well: Well, out: Rows, terms: int, modes: int, spare: Rows) -> None:
    """out[i, m]: the mean over tau of factor place^i cos(m angle). Needs `expand`, if modes > 2."""
    powers, waves = spare, spare[NODES * terms :]
    for n in range(NODES):
        power, place = well.factors[n], well.places[n]
        for i in range(terms):
            powers[n * terms + i], power = power, power * place
    for n in range(NODES):
        lead = spread(0.0)
        for order in range(1, NODES):
            lead += _SINE_INTEGRALS[n, order] * well.series[order]
        cosine = sincos(_ANOMALIES[n] + well.frequency * lead)[1]
        wave = well.rates[n] * well.frequency * (1 / NODES)
        before = wave * cosine
        for m in range(modes):
            waves[n * modes + m] = wave
            before, wave = wave, 2.0 * cosine * wave - before
    # The nodes give a harmonic a small mean, through which the separable part would leak into W.
    for m in range(1, modes):
        mean = spread(0.0)
        for n in range(NODES):
            mean += waves[n * modes + m]
        for n in range(NODES):
            waves[n * modes + m] -= mean * waves[n * modes]
    contract(out, powers, waves, NODES, terms, modes)


@helper
def find_means(well: Well, out: Rows, terms: int) -> None:
    """out[i]: the mean over tau of factor place^i."""
    for i in range(terms):
        out[i] = 0.0
    for n in range(NODES):
        power = well.factors[n] * well.rates[n] * well.frequency * (1 / NODES)
        for i in range(terms):
            out[i], power = out[i] + power, power * well.places[n]
