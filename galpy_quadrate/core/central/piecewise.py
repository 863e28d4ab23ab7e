"""Any orbit: time and azimuth as Chebyshev series on as many pieces of the anomaly as they need.

This serves what a short Fourier series cannot: unbound, radial and very eccentric orbits, and
forces with kinks. Each piece is accurate relative to the time already elapsed since pericentre.
The integrals are those of equation 3 in docs/method.md.

The figures beside the constants are those of `python benchmarks/tuning.py`.
"""

import math

from ..chebyshev import lobatto_nodes, lobatto_transform
from ..jit import Array, helper, inlined, kernel
from ..roots import scalar_root_finder
from ..vector.elementary import exp, sincos
from ..vector.lanes import (
    WIDTH,
    Lanes,
    count,
    gather,
    larger,
    load,
    smaller,
    spread,
    sqrt,
    store,
    where,
)
from . import layout as at
from .layout import Table
from .lookup import (
    QUOTIENT_ROWS,
    deflate_orbits,
    kinetic_energy,
    nearby_speed2,
    noise_allowed,
    offset_in,
    panels_at,
    quotient_at,
    speeds_at,
)

__all__ = ["PIECES_SHAPE", "SCRATCH_SHAPE", "TRANSFORM", "quadrate_pieces"]

_NODES = 3 * WIDTH
_POINTS = lobatto_nodes(_NODES)
TRANSFORM = lobatto_transform(_NODES)

# pieces[n]: the anomaly, time and azimuth where it starts, then the series of the last two.
_SERIES = 3
_MOST_PIECES = 1024
PIECES_SHAPE = (_MOST_PIECES + 1, _SERIES + 2 * (_NODES + 1))

# Rows of scratch: three integrands' samples, their coefficients, and the ends of the pieces still
# to do. Then, in rows of eight, v_r^2 deflated at either end, each followed by its slope and root.
_SAMPLES, _COEFFICIENTS, _PENDING = 0, 3, 6
_ROW = 64
_AT_PERI = (_PENDING + 1) * _ROW // WIDTH
_AT_APO = _AT_PERI + QUOTIENT_ROWS + 2
SCRATCH_SHAPE = (_PENDING + 5, _ROW)

# This bounds a piece's last three coefficients. In a smooth force 1e-9 is as good, with half the
# samples, and 1e-15 doubles them for nothing. Kinks set it: against mpmath, an orbit through a thin
# shell errs by 3e-13 with this and by 1e-11 with 1e-9.
_TOLERANCE = 1e-13
# Noise that was not foreseen must not run away, so the tolerance grows tenfold in this many pieces:
# enough to close in on a kink from both sides.
_PIECES_PER_DECADE = 64
# The shortest half-piece, and the halvings that take pi / 2 below it.
_SHORTEST, _MOST_HALVINGS = 1e-9, 32
# The first pieces span this in ln r, a factor of 90. It sets only the cost: 20 takes 12% more.
_FIRST_SPAN = 4.5
# Newton's method squares the error, so a step this small leaves 1e-16.
_SETTLED = 1e-8


@kernel
def quadrate_pieces(
    table: Table,
    orbits: Array,
    transform: Array,
    totals: Array,
    given: int,
    values: Array,
    places: Array,
    pieces: Array,
    scratch: Array,
) -> None:
    """Fill `totals`, and `places` for any `values`, for the orbits without a Fourier series."""
    points = values.shape[1]
    for i in range(totals.shape[1]):
        if totals[at.TERMS, i] != 0:
            continue
        used = _build(table, orbits, i, transform, totals, pieces, scratch)
        anomaly = orbits[at.ANOMALY, i]
        _, time, azimuth = _locate(pieces, used, at.AT_ANOMALY, abs(anomaly))
        sign = -1.0 if anomaly < 0 else 1.0
        totals[at.START_TIME, i], totals[at.START_AZIMUTH, i] = sign * time, sign * azimuth
        period = 2 * pieces[used, at.AT_TIME]
        turn = 2 * pieces[used, at.AT_AZIMUTH]
        cycle = 2 * pieces[used, given]
        for p in range(0, points, WIDTH):
            batch = min(WIDTH, points - p)
            for n in range(batch):
                value, point = values[i, p + n], i * points + p + n
                turns = 0.0 if orbits[at.CEILING, i] else _nearest(value / cycle)
                value -= turns * cycle
                anomaly, time, azimuth = _locate(pieces, used, given, abs(value))
                sign = -1.0 if value < 0 else 1.0
                scratch[_SAMPLES, n] = sign * anomaly
                places[at.AT_ANOMALY, point] = sign * anomaly + turns * (2 * math.pi)
                places[at.AT_TIME, point] = sign * time + turns * period
                places[at.AT_AZIMUTH, point] = sign * azimuth + turns * turn
            anomalies = gather(scratch, smaller(count(), batch - 1.0) + _SAMPLES * _ROW)
            _, radial2, inverse_r = _integrand(table, orbits, i, anomalies, scratch)
            radial = sqrt(radial2)
            store(scratch, _SAMPLES * _ROW, orbits[at.RADIUS, i] / inverse_r)
            store(scratch, (_SAMPLES + 1) * _ROW, where(anomalies < 0.0, -radial, radial))
            for n in range(batch):
                places[at.AT_RADIUS, i * points + p + n] = scratch[_SAMPLES, n]
                places[at.AT_RADIAL_SPEED, i * points + p + n] = scratch[_SAMPLES + 1, n]


@helper
def _nearest(turns: float) -> float:
    return math.floor(turns + 0.5) if abs(turns) < at.MOST_TURNS else math.nan


@helper
def _integrand(
    table: Table, orbits: Array, i: int, anomaly: Lanes, scratch: Array
) -> tuple[Lanes, Lanes, Lanes]:
    """(dy/d(anomaly)) / |v_r|, v_r^2 and exp(-y)."""
    panels, edges = table.panels, table.edges
    peri, apo = orbits[at.Y_PERI, i], orbits[at.Y_APO, i]
    sine, cosine = sincos(0.5 * anomaly)
    past_peri, before_apo = (apo - peri) * (sine * sine), (apo - peri) * (cosine * cosine)
    y = where(past_peri < before_apo, peri + past_peri, apo - before_apo)
    inverse_r = exp(-y)
    product = past_peri * before_apo
    inner, outer = int(orbits[at.PERI_PANEL, i]), int(orbits[at.APO_PANEL, i])
    from_inner = offset_in(panels, inner, orbits, i) + y
    if inner == outer and orbits[at.FLOOR, i] + orbits[at.CEILING, i] == 0:
        quotient = abs(quotient_at(scratch, _AT_PERI, from_inner))
        return 1.0 / sqrt(quotient), quotient * product, inverse_r

    x_high, x_low = spread(orbits[at.X_HIGH, i]), spread(orbits[at.X_LOW, i])
    high, low = spread(orbits[at.ENERGY_HIGH, i]), spread(orbits[at.ENERGY_LOW, i])
    j = panels_at(table, x_high + (x_low + y))
    kinetic = kinetic_energy(panels, j, x_high, x_low, y, high, low)
    tangential = orbits[at.TANGENTIAL_SPEED, i] * inverse_r
    radial2, rounding = 2.0 * kinetic - tangential * tangential, 1e-17
    if apo - peri < at.NEARBY:
        radial2, rounding = nearby_speed2(panels, j, orbits, spread(i), y), 1e-17 * (apo - peri)
    # Beside a turning point on a kink nothing may be left of v_r^2: keep a tenth of a rounding.
    radial2 = larger(abs(radial2), rounding * abs(kinetic))
    numerator, denominator = product, radial2
    if not orbits[at.FLOOR, i]:
        near = from_inner < at.OVERLAP * (panels[inner, at.CENTRE] - edges[at.EDGE_X, inner])
        quotient = _per_distance(scratch, _AT_PERI, from_inner)
        radial2 = where(near, quotient * past_peri, radial2)
        numerator, denominator = where(near, before_apo, product), where(near, quotient, radial2)
    if not orbits[at.CEILING, i]:
        from_outer = offset_in(panels, outer, orbits, i) + y
        limit = at.OVERLAP * (panels[outer, at.CENTRE] - edges[at.EDGE_X, outer])
        near = (from_outer > -limit) & (before_apo < past_peri)
        quotient = _per_distance(scratch, _AT_APO, from_outer)
        radial2 = where(near, quotient * before_apo, radial2)
        numerator = where(near, past_peri, numerator)
        denominator = where(near, quotient, denominator)
    return sqrt(numerator / denominator), radial2, inverse_r


@helper
def _per_distance(scratch: Array, row: int, s: Lanes) -> Lanes:
    """v_r^2 over the distance to a turning point."""
    slope = load(scratch, (row + QUOTIENT_ROWS) * WIDTH)
    root = load(scratch, (row + QUOTIENT_ROWS + 1) * WIDTH)
    return abs(slope + (s - root) * quotient_at(scratch, row, s))


@helper
def _build(
    table: Table,
    orbits: Array,
    i: int,
    transform: Array,
    totals: Array,
    pieces: Array,
    scratch: Array,
) -> int:
    """Cover the way from pericentre to apocentre with pieces. Returns their number."""
    panels, edges, facts = table.panels, table.edges, table.facts
    peri, apo = orbits[at.Y_PERI, i], orbits[at.Y_APO, i]
    inner, outer = int(orbits[at.PERI_PANEL, i]), int(orbits[at.APO_PANEL, i])
    radius, speed = orbits[at.RADIUS, i], orbits[at.TANGENTIAL_SPEED, i]
    narrow = inner == outer and orbits[at.FLOOR, i] + orbits[at.CEILING, i] == 0
    for side, row in ((-1, _AT_PERI), (1, _AT_APO)):
        slope, root, _ = deflate_orbits(panels, orbits, spread(i), side, narrow, scratch, row)
        store(scratch, (row + QUOTIENT_ROWS) * WIDTH, slope)
        store(scratch, (row + QUOTIENT_ROWS + 1) * WIDTH, root)
    tolerance = _TOLERANCE + noise_allowed(edges, orbits, i)
    # Rounding in v_r^2, as for the Fourier series, but less where it is found from the start.
    tolerance += 0.0 if narrow else min(1e-15 / ((apo - peri) * max(apo - peri, at.NEARBY)), 1e-3)

    time, azimuth, action, least_time = 0.0, 0.0, 0.0, 0.0
    if orbits[at.FLOOR, i]:
        # Within the table's inner end the force is a power law and the energy is as good as zero.
        radial2, tangential2, g = speeds_at(panels, inner, orbits, i, peri)
        k = min(2.0, 2 + facts[at.INNER_SLOPE]) if g > 0 else 2.0
        angle = math.atan2(math.sqrt(radial2), math.sqrt(tangential2))
        azimuth = 2 / k * angle
        action = 2 / k * radius * (math.exp(peri) * math.sqrt(radial2) - speed * angle)
        least_time = radius * math.exp(peri) / math.sqrt(radial2 + tangential2)

    pending = min(int((apo - peri) / _FIRST_SPAN) + 1, _ROW - _MOST_HALVINGS)
    for n in range(pending):
        scratch[_PENDING, n] = math.acos(2 * n / pending - 1)
    used, start = 0, 0.0
    while pending:
        end = scratch[_PENDING, pending - 1]
        half = 0.5 * (end - start)
        _fit(table, orbits, i, start, half, transform, scratch)
        time_scale = time + least_time + half * scratch[_SAMPLES, 0]
        azimuth_scale = azimuth + half * scratch[_COEFFICIENTS + 1, 0]
        allowed = tolerance * 10.0 ** (used // _PIECES_PER_DECADE) / half
        rough = _tail(scratch, _COEFFICIENTS) > allowed * time_scale
        rough |= _tail(scratch, _COEFFICIENTS + 1) > allowed * azimuth_scale
        if rough and half > _SHORTEST and used + pending < _MOST_PIECES:
            scratch[_PENDING, pending] = start + half
            pending += 1
            continue
        _mark(pieces, used, start, time, azimuth)
        action += _integrate(scratch, _COEFFICIENTS + 2, half, pieces, used, _SERIES)
        time += _integrate(scratch, _COEFFICIENTS, half, pieces, used, _SERIES)
        azimuth += _integrate(scratch, _COEFFICIENTS + 1, half, pieces, used, _SERIES + _NODES + 1)
        used, pending, start = used + 1, pending - 1, end
    _mark(pieces, used, math.pi, time, azimuth)

    if orbits[at.CEILING, i]:
        # The rest of the way is exact for a straight line, and for escape speed in a power law.
        radial2, tangential2, g = speeds_at(panels, outer, orbits, i, apo)
        angle = math.atan2(math.sqrt(tangential2), math.sqrt(radial2))
        azimuth += angle / (1 - g / (radial2 + tangential2))
        time = action = math.nan
    totals[at.ACTION, i], totals[at.PERIOD, i] = action / math.pi, 2 * time
    totals[at.AZIMUTH, i] = 2 * azimuth
    return used


@inlined
def _mark(pieces: Array, n: int, anomaly: float, time: float, azimuth: float) -> None:
    pieces[n, at.AT_ANOMALY] = anomaly
    pieces[n, at.AT_TIME], pieces[n, at.AT_AZIMUTH] = time, azimuth


@helper
def _fit(
    table: Table, orbits: Array, i: int, start: float, half: float, transform: Array, scratch: Array
) -> None:
    """Chebyshev coefficients of the rates of time, azimuth and action on one piece."""
    for n in range(0, _NODES, WIDTH):
        anomaly = start + half * (1.0 + load(_POINTS, n))
        weight, radial2, inverse_r = _integrand(table, orbits, i, anomaly, scratch)
        rate = weight * orbits[at.RADIUS, i] / inverse_r
        turning = weight * orbits[at.TANGENTIAL_SPEED, i] * inverse_r
        store(scratch, _SAMPLES * _ROW + n, rate)
        store(scratch, (_SAMPLES + 1) * _ROW + n, turning)
        store(scratch, (_SAMPLES + 2) * _ROW + n, rate * radial2)
    for n in range(0, _NODES, WIDTH):
        time, azimuth, action = spread(0.0), spread(0.0), spread(0.0)
        for node in range(_NODES):
            weights = load(transform, node * _NODES + n)
            time += scratch[_SAMPLES, node] * weights
            azimuth += scratch[_SAMPLES + 1, node] * weights
            action += scratch[_SAMPLES + 2, node] * weights
        store(scratch, _COEFFICIENTS * _ROW + n, time)
        store(scratch, (_COEFFICIENTS + 1) * _ROW + n, azimuth)
        store(scratch, (_COEFFICIENTS + 2) * _ROW + n, action)


@helper
def _tail(scratch: Array, row: int) -> float:
    last = _NODES - 1
    return abs(scratch[row, last]) + abs(scratch[row, last - 1]) + abs(scratch[row, last - 2])


@helper
def _integrate(scratch: Array, row: int, half: float, pieces: Array, n: int, column: int) -> float:
    """Store the integral from the piece's start as a series. Returns its value at the end."""
    at_start, at_end = 0.0, 0.0
    for m in range(_NODES, 0, -1):
        before = scratch[row, m - 1] * (2.0 if m == 1 else 1.0)
        after = scratch[row, m + 1] if m + 1 < _NODES else 0.0
        pieces[n, column + m] = term = half * (before - after) / (2 * m)
        at_start += -term if m & 1 else term
        at_end += 2 * term if m & 1 else 0.0
    pieces[n, column] = -at_start
    return at_end


@helper
def _sum(pieces: Array, n: int, quantity: int, u: float) -> tuple[float, float]:
    """How much time or azimuth has grown within piece n at u in [-1, 1], and its derivative."""
    column = _SERIES + (quantity - 1) * (_NODES + 1)
    value1 = value2 = rate1 = rate2 = 0.0
    for m in range(_NODES, 0, -1):
        term = pieces[n, column + m]
        value1, value2 = (term - value2) + 2 * u * value1, value1
        rate1, rate2 = (m * term - rate2) + 2 * u * rate1, rate1
    return pieces[n, column] + (u * value1 - value2), rate1


@scalar_root_finder
def _place_in_piece(u: float, arguments: tuple[Array, int, int, float]) -> tuple[float, float]:
    pieces, n, given, target = arguments
    grown, rate = _sum(pieces, n, given, u)
    return grown - target, (grown - target) / rate


@helper
def _locate(pieces: Array, used: int, given: int, value: float) -> tuple[float, float, float]:
    """Anomaly, time and azimuth where one of them has a value; NaN beyond the last piece."""
    # Half a period, once whole ones are taken out, may overshoot by the rounding of MOST_TURNS.
    if not value <= pieces[used, given] * (1 + 1e-2 * (given != at.AT_AZIMUTH) + 1e-14):
        return math.nan, math.nan, math.nan
    if value <= pieces[0, given]:
        return 0.0, 0.0, value if given == at.AT_AZIMUTH else pieces[0, at.AT_AZIMUTH]
    n, last = 0, used - 1
    while n < last:
        middle = (n + last + 1) // 2
        n, last = (middle, last) if pieces[middle, given] < value else (n, middle - 1)
    target = value - pieces[n, given]
    fraction = min(target / (pieces[n + 1, given] - pieces[n, given]), 1.0)
    u = 2 * fraction - 1
    if given != at.AT_ANOMALY:
        u = _place_in_piece((pieces, n, given, target), u, -1.0, 1.0, _SETTLED)
    start, end = pieces[n, at.AT_ANOMALY], pieces[n + 1, at.AT_ANOMALY]
    (time, _), (azimuth, _) = _sum(pieces, n, at.AT_TIME, u), _sum(pieces, n, at.AT_AZIMUTH, u)
    anomaly = min(start + 0.5 * (u + 1) * (end - start), math.pi)
    return anomaly, pieces[n, at.AT_TIME] + time, pieces[n, at.AT_AZIMUTH] + azimuth
