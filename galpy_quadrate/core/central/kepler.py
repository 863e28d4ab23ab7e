"""Places on an orbit from its Fourier series: a generalised Kepler equation, eight at a time.

That is equation 4 of docs/method.md, and equation 2 then gives the radius.
"""

import math

import numpy as np

from ..jit import Array, helper, inlined, kernel
from ..roots import root_finder
from ..vector.elementary import exp, sincos
from ..vector.lanes import (
    WIDTH,
    Lanes,
    columns,
    count,
    first,
    floor,
    gather,
    largest,
    load,
    nearest,
    smaller,
    spread,
    store,
    where,
    with_sign,
)
from . import layout as at
from .layout import MOST_TERMS

__all__ = ["SCRATCH_SHAPE", "locate_on_series"]

# Rows of eight: each lane's two series, then the one being solved at equal steps of the anomaly.
_STEPS = 16
_TIME, _AZIMUTH, _MARKS = 0, MOST_TERMS, 2 * MOST_TERMS
SCRATCH_SHAPE = (_MARKS + _STEPS + 1, WIDTH)

_ORDERS = np.arange(1, MOST_TERMS + 1)
_INVERSES = np.append(0.0, 1 / _ORDERS)
_SINES = np.sin(np.arange(2 * _STEPS) * (np.pi / _STEPS))
# Halley's method cubes the error, so a step this small leaves 1e-15.
_SETTLED = 1e-5


@kernel
def locate_on_series(
    orbits: Array,
    totals: Array,
    series: Array,
    given: int,
    values: Array,
    places: Array,
    scratch: Array,
) -> None:
    """Fill `places` where the quantity `given` takes `values`, which has a row for each orbit."""
    size, width, stride = orbits.shape[1], totals.shape[1], places.shape[1]
    per_orbit = 1 / values.shape[1]
    solved = _TIME if given == at.AT_TIME else _AZIMUTH
    loaded, terms = spread(-1.0), 0
    period = turn = middle = half_range = radius = speed = loaded
    for p in range(0, values.size, WIDTH):
        point = smaller(count() + p, values.size - 1.0)
        i = floor((point + 0.5) * per_orbit)
        if first(~(i == loaded)) < WIDTH:
            loaded = i
            lengths = gather(totals, i + at.TERMS * width)
            terms = _load_series(series, i, lengths, scratch)
            if given != at.AT_ANOMALY:
                _mark(scratch, solved, terms)
            period = where(lengths > 0.0, gather(totals, i + at.PERIOD * width), math.nan)
            turn = gather(totals, i + at.AZIMUTH * width)
            peri, apo = gather(orbits, i + at.Y_PERI * size), gather(orbits, i + at.Y_APO * size)
            middle, half_range = 0.5 * (apo + peri), 0.5 * (apo - peri)
            radius = gather(orbits, i + at.RADIUS * size)
            speed = gather(orbits, i + at.TANGENTIAL_SPEED * size)

        value = gather(values, point) + 0.0 * period
        cycle = period if given == at.AT_TIME else turn
        cycle = spread(2 * math.pi) if given == at.AT_ANOMALY else cycle
        turns = nearest(value / cycle)
        turns = where(abs(turns) < at.MOST_TURNS, turns, math.nan)
        anomaly = value - turns * cycle
        if given != at.AT_ANOMALY:
            anomaly = with_sign(_solve(scratch, solved, terms, abs(anomaly)), anomaly)

        sine, cosine = sincos(anomaly)
        time, time_rate, azimuth, azimuth_rate = _sum_both(scratch, terms, anomaly, sine, cosine)
        growth = exp(middle - half_range * cosine)
        # Each series is good relative to its mean, so the rate that is above its mean is used.
        slow = time_rate * turn > azimuth_rate * period
        radial = (half_range * sine) * (
            where(slow, radius * growth, speed) / where(slow, time_rate, growth * azimuth_rate)
        )
        store(places, at.AT_ANOMALY * stride + p, anomaly + turns * (2 * math.pi))
        store(places, at.AT_TIME * stride + p, time + turns * period)
        store(places, at.AT_AZIMUTH * stride + p, azimuth + turns * turn)
        store(places, at.AT_RADIUS * stride + p, radius * growth)
        store(places, at.AT_RADIAL_SPEED * stride + p, radial)


@helper
def _load_series(series: Array, i: Lanes, lengths: Lanes, scratch: Array) -> int:
    """Each lane's coefficients, padded with zeros to the longest. Returns that length."""
    terms = int(largest(where(lengths > 1.0, lengths, 1.0)))
    for row in range(_TIME, _MARKS, MOST_TERMS):
        for n in range(0, terms, WIDTH):
            block = columns(series, i * (2 * MOST_TERMS), row + n)
            for m in range(WIDTH):
                store(scratch, (row + n + m) * WIDTH, where(lengths > n + m, block[m], 0.0))
    return terms


@helper
def _mark(scratch: Array, row: int, terms: int) -> None:
    mean = load(scratch, row * WIDTH)
    for step in range(_STEPS // 2 + 1):
        odd, even = spread(0.0), spread(0.0)
        # The marks only start the iteration, and the first terms place them well enough.
        for n in range(1, min(terms, 2 * WIDTH + 1)):
            term = load(scratch, (row + n) * WIDTH) * (_SINES[n * step & 31] * _INVERSES[n])
            odd, even = (odd + term, even) if n & 1 else (odd, even + term)
        angle = step * (math.pi / _STEPS)
        store(scratch, (_MARKS + step) * WIDTH, mean * angle + (odd + even))
        store(scratch, (_MARKS + _STEPS - step) * WIDTH, mean * (math.pi - angle) + (odd - even))


@inlined
def _solve(scratch: Array, row: int, terms: int, target: Lanes) -> Lanes:
    """The anomaly in [0, pi] at which the series' integral is `target`, by Halley's method."""
    step, below, above = spread(0.0), spread(0.0), load(scratch, (_MARKS + 1) * WIDTH)
    for n in range(1, _STEPS):
        mark = load(scratch, (_MARKS + n) * WIDTH)
        passed = target >= mark
        step, below = where(passed, n, step), where(passed, mark, below)
        above = where(passed, load(scratch, (_MARKS + n + 1) * WIDTH), above)
    anomaly = smaller((step + (target - below) / (above - below)) * (math.pi / _STEPS), math.pi)
    return _halley((scratch, row, terms, target), anomaly, spread(0.0), spread(math.pi), _SETTLED)


@root_finder
def _halley(anomaly: Lanes, arguments: tuple[Array, int, int, Lanes]) -> tuple[Lanes, Lanes]:
    scratch, row, terms, target = arguments
    mean, (sine, cosine) = load(scratch, row * WIDTH), sincos(anomaly)
    twice = 2.0 * cosine
    sum1 = sum2 = rate1 = rate2 = bend1 = bend2 = spread(0.0)
    for n in range(terms - 1, 0, -1):
        term = load(scratch, (row + n) * WIDTH)
        sum1, sum2 = (term * _INVERSES[n] - sum2) + twice * sum1, sum1
        rate1, rate2 = (term - rate2) + twice * rate1, rate1
        bend1, bend2 = (term * n - bend2) + twice * bend1, bend1
    miss = (mean * anomaly - target) + sine * sum1
    rate = mean + (cosine * rate1 - rate2)
    return miss, miss * rate / (rate * rate + 0.5 * miss * (sine * bend1))


@inlined
def _sum_both(
    scratch: Array, terms: int, anomaly: Lanes, sine: Lanes, cosine: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Time and its rate, azimuth and its rate, by Clenshaw's recurrence."""
    twice = 2.0 * cosine
    t1 = t2 = dt1 = dt2 = a1 = a2 = da1 = da2 = spread(0.0)
    for n in range(terms - 1, 0, -1):
        time, azimuth = load(scratch, (_TIME + n) * WIDTH), load(scratch, (_AZIMUTH + n) * WIDTH)
        t1, t2 = (time * _INVERSES[n] - t2) + twice * t1, t1
        dt1, dt2 = (time - dt2) + twice * dt1, dt1
        a1, a2 = (azimuth * _INVERSES[n] - a2) + twice * a1, a1
        da1, da2 = (azimuth - da2) + twice * da1, da1
    time, azimuth = load(scratch, _TIME * WIDTH), load(scratch, _AZIMUTH * WIDTH)
    return (
        time * anomaly + sine * t1,
        time + (cosine * dt1 - dt2),
        azimuth * anomaly + sine * a1,
        azimuth + (cosine * da1 - da2),
    )
