"""Ordinary bound orbits: the midpoint rule in the anomaly, and the cosine series of its samples.

The anomaly is that of equation 2 in docs/method.md. The sums are equation 3, and the series is
equation 4.

Orbits are queued by the number of nodes that they need, and sampled eight at a time. One that
turns out to need more moves to the next queue. The figures beside the constants are those of
`python benchmarks/tuning.py`.
"""

import math
from typing import Any

import numpy as np

from ..jit import Array, helper, inlined, kernel
from ..vector.elementary import exp
from ..vector.lanes import (
    WIDTH,
    Lanes,
    columns,
    count,
    gather,
    load,
    scatter,
    spread,
    sqrt,
    store,
    where,
)
from . import layout as at
from .layout import MOST_TERMS, Table
from .lookup import (
    QUOTIENT_ROWS,
    coarse_panels_at,
    deflate_orbits,
    finest_wavenumber,
    kinetic_energy,
    noise_allowed,
    quotient_at,
)

__all__ = ["GRIDS", "QUEUES", "SCRATCH_SHAPE", "quadrate_orbits"]

# Even, so that nodes pair off about the middle, and close enough to waste few.
_NODES = np.array([4, 6, 8, 10, 12, 14, 16, 18, 20, 24, 28, 32, 40, 48, 56, MOST_TERMS])
_LEVELS = len(_NODES)
_LEVEL_FOR = np.searchsorted(_NODES, np.arange(MOST_TERMS + 2))
# Narrow orbits, which lie within one panel, have queues of their own.
QUEUES = 2 * (_LEVELS + 1)

# Rows of eight: samples of the two rates, their coefficients, the group's orbits and tails, and
# the deflated v_r^2 of narrow orbits.
_TIME, _AZIMUTH, _COEFFICIENTS = 0, MOST_TERMS, 2 * MOST_TERMS
_MEMBERS, _TAILS, _QUOTIENT = range(4 * MOST_TERMS, 4 * MOST_TERMS + 3)
SCRATCH_SHAPE = (_QUOTIENT + QUOTIENT_ROWS, WIDTH)

# The last coefficients allowed, relative to the first. A series is about as good as its tail. The
# midpoint rule errs by the coefficient twice as far along, about the tail's square. Both aim at
# 1e-12; a hundred times looser would save only 10 to 20% of the samples.
_SERIES_TAIL = 2e-12
_QUADRATURE_TAIL = 1e-6
# Terms below this are dropped: it leaves places good to 6e-15, where 1e-12 leaves 3e-13.
_NEGLIGIBLE = 1e-14
# With h the half-range in ln r, v_r^2 is of order h^2 of the terms whose difference it is, so a
# dozen roundings of 2.2e-16 put this / h^2 into the tail.
_ROUNDING = 3e-15
# The largest h, r_a / r_p = 220. Beyond it the slow end of an orbit drowns the fast end in
# rounding: places at 440 and 2600 err by 1e-12, against 2e-15 by pieces.
_WIDEST_SERIES = 2.7
# An empirical first guess of the nodes, in powers of sqrt(h), which sets only the cost. It saves
# 12 to 20% of the samples, and a third more or less in the middle term gains at most 6%.
_GUESS_CONSTANT, _GUESS_ROOT, _GUESS_LINEAR = 2.6, 7.5, 2.5


def _grids() -> Array:
    """grids[level, n, node] = cos(n anomaly) on the first half of the nodes; the last n is sin."""
    grids = np.zeros((_LEVELS, MOST_TERMS + 1, MOST_TERMS // 2))
    for grid, nodes in zip(grids, _NODES, strict=True):
        odd, unit = np.arange(1, nodes, 2), np.pi / (2 * nodes)
        grid[:nodes, : len(odd)] = np.cos(np.outer(np.arange(nodes), odd) % (4 * nodes) * unit)
        grid[MOST_TERMS, : len(odd)] = np.sin(odd * unit)
    return grids


GRIDS = _grids()


@kernel
def quadrate_orbits(
    table: Table,
    orbits: Array,
    grids: Array,
    totals: Array,
    series: Array,
    queues: Any,
    scratch: Array,
) -> int:
    """Fill `totals`, and `series` if it has rows. Returns how many orbits need another method.

    `queues` holds linked lists: each orbit's successor, then each queue's first orbit.
    """
    size = totals.shape[1]
    _enqueue(table, orbits, totals, len(series) > 0, queues)
    left = 0
    for queue in range(QUEUES):
        narrow, level = queue > _LEVELS, queue % (_LEVELS + 1)
        i = queues[size + queue]
        while i >= 0 and level == _LEVELS:
            totals[at.TERMS, i], left, i = 0.0, left + 1, queues[i]
        while i >= 0:
            members = 0
            store(scratch, _MEMBERS * WIDTH, spread(i))
            while i >= 0 and members < WIDTH:
                scratch[_MEMBERS, members], members, i = i, members + 1, queues[i]
            _sample(table, orbits, narrow, level, grids, totals, len(series) > 0, scratch)
            if len(series):
                _transform(level, grids, totals, series, scratch)
            for n in range(members):
                member, excess = int(scratch[_MEMBERS, n]), scratch[_TAILS, n]
                if not (excess <= 0 or excess <= noise_allowed(table.edges, orbits, member)):
                    queues[member], queues[size + queue + 1] = queues[size + queue + 1], member
    return left


@helper
def _enqueue(table: Table, orbits: Array, totals: Array, with_series: bool, queues: Any) -> None:
    panels, edges = table.panels, table.edges
    size = totals.shape[1]
    for queue in range(QUEUES):
        queues[size + queue] = -1
    for i in range(size):
        half_range = 0.5 * (orbits[at.Y_APO, i] - orbits[at.Y_PERI, i])
        if not half_range >= 0:
            for field in range(len(totals)):
                totals[field, i] = math.nan
            continue
        inner, outer = int(orbits[at.PERI_PANEL, i]), int(orbits[at.APO_PANEL, i])
        # A ripple of wavenumber q in ln r has harmonics up to q h in the anomaly, and n nodes
        # integrate those below 2 n. Within one panel no ripple can hide, so q is capped at what
        # asks for two more nodes.
        wavenumber = finest_wavenumber(edges, inner, outer)
        cap = 3 / (panels[inner, at.CENTRE] - edges[at.EDGE_X, inner])
        wavenumber = min(wavenumber, cap) if inner == outer else wavenumber
        needed = 0.5 * wavenumber * half_range + 2
        usual = _GUESS_CONSTANT + _GUESS_ROOT * math.sqrt(half_range) + _GUESS_LINEAR * half_range
        if with_series:
            # A series needs twice the nodes. Somewhat fewer let a ripple show in the tail.
            usual = 2 * usual - 1.5 if half_range < _WIDEST_SERIES else math.inf
            needed *= 1.6
        if orbits[at.FLOOR, i] or orbits[at.CEILING, i]:
            usual = math.inf
        level = _LEVEL_FOR[int(min(max(needed, usual) + 1, MOST_TERMS + 1.0))]
        head = size + level + (_LEVELS + 1) * (inner == outer)
        queues[i], queues[head] = queues[head], i


@helper
def _sample(
    table: Table,
    orbits: Array,
    narrow: bool,
    level: int,
    grids: Array,
    totals: Array,
    with_series: bool,
    scratch: Array,
) -> None:
    """Sample both rates and sum them; note by how much their last coefficients are too large."""
    panels, size, nodes = table.panels, orbits.shape[1], _NODES[level]
    i = load(scratch, _MEMBERS * WIDTH)
    peri, apo = gather(orbits, i + at.Y_PERI * size), gather(orbits, i + at.Y_APO * size)
    middle, half_range = 0.5 * (apo + peri), 0.5 * (apo - peri)
    x_high, x_low = gather(orbits, i + at.X_HIGH * size), gather(orbits, i + at.X_LOW * size)
    high, low = gather(orbits, i + at.ENERGY_HIGH * size), gather(orbits, i + at.ENERGY_LOW * size)
    speed = gather(orbits, i + at.TANGENTIAL_SPEED * size)
    start = middle
    if narrow:
        _, _, start = deflate_orbits(panels, orbits, i, -1, True, scratch, _QUOTIENT)

    action = spread(0.0)
    for n in range(nodes):
        mirrored = min(n, nodes - 1 - n)
        cosine = grids[level, 1, mirrored] if n == mirrored else -grids[level, 1, mirrored]
        y, across = middle - half_range * cosine, half_range * grids[level, MOST_TERMS, mirrored]
        inverse_r = exp(-y)
        tangential = speed * inverse_r
        if narrow:
            quotient = -quotient_at(scratch, _QUOTIENT, start + y)
            radial2, across = quotient * across * across, spread(1.0)
        else:
            j = coarse_panels_at(table, x_high + (x_low + y))
            kinetic = kinetic_energy(panels, j, x_high, x_low, y, high, low)
            quotient = radial2 = 2.0 * kinetic - tangential * tangential
        rate = across / (sqrt(quotient) * inverse_r)
        store(scratch, (_TIME + n) * WIDTH, rate)
        store(scratch, (_AZIMUTH + n) * WIDTH, rate * (tangential * inverse_r))
        action += rate * radial2

    radius, width = gather(orbits, i + at.RADIUS * size), totals.shape[1]
    time, time_tail = _fold(level, grids, scratch, _TIME, radius)
    azimuth, azimuth_tail = _fold(level, grids, scratch, _AZIMUTH, spread(1.0))
    scatter(totals, i + at.ACTION * width, action * radius * (1 / nodes))
    scatter(totals, i + at.PERIOD * width, time * (2 * math.pi))
    scatter(totals, i + at.AZIMUTH * width, azimuth * (2 * math.pi))
    scatter(totals, i + at.TERMS * width, spread(nodes))
    allowed = spread(_SERIES_TAIL if with_series else _QUADRATURE_TAIL)
    if not narrow:
        # Rounding in v_r^2 shows at the nodes next to the turning points.
        allowed += _ROUNDING / (half_range * half_range)
    store(scratch, _TAILS * WIDTH, time_tail + azimuth_tail - allowed)


@inlined
def _fold(level: int, grids: Array, scratch: Array, row: int, unit: Lanes) -> tuple[Lanes, Lanes]:
    """Replace mirrored samples by their sum and difference. Returns the mean and the tail."""
    nodes = _NODES[level]
    mean = last = before = spread(0.0)
    unit *= 1 / nodes
    for n in range(nodes // 2):
        near, far = (row + n) * WIDTH, (row + nodes - 1 - n) * WIDTH
        even = (load(scratch, near) + load(scratch, far)) * unit
        odd = (load(scratch, near) - load(scratch, far)) * unit
        store(scratch, near, even)
        store(scratch, far, odd)
        mean += even
        last += odd * grids[level, nodes - 1, n]
        before += even * grids[level, nodes - 2, n]
    return mean, (2.0 * abs(last) + abs(before)) / mean


@helper
def _transform(level: int, grids: Array, totals: Array, series: Array, scratch: Array) -> None:
    """Turn the folded samples into coefficients, and note how many of those matter."""
    nodes, terms = _NODES[level], spread(1.0)
    least_time = least_azimuth = spread(0.0)
    for order in range(0, nodes, 2):
        time = azimuth = next_time = next_azimuth = spread(0.0)
        for n in range(nodes // 2):
            even, odd = 2 * grids[level, order, n], 2 * grids[level, order + 1, n]
            time += even * load(scratch, (_TIME + n) * WIDTH)
            azimuth += even * load(scratch, (_AZIMUTH + n) * WIDTH)
            next_time += odd * load(scratch, (_TIME + nodes - 1 - n) * WIDTH)
            next_azimuth += odd * load(scratch, (_AZIMUTH + nodes - 1 - n) * WIDTH)
        if order == 0:
            time, azimuth = 0.5 * time, 0.5 * azimuth
            least_time, least_azimuth = _NEGLIGIBLE * time, _NEGLIGIBLE * azimuth
        row = (_COEFFICIENTS + order) * WIDTH
        store(scratch, row, time)
        store(scratch, row + WIDTH, next_time)
        store(scratch, row + MOST_TERMS * WIDTH, azimuth)
        store(scratch, row + (MOST_TERMS + 1) * WIDTH, next_azimuth)
        matters = (abs(time) + abs(next_time) > least_time) | (
            abs(azimuth) + abs(next_azimuth) > least_azimuth
        )
        terms = where(matters, order + 2, terms)
    scatter(totals, load(scratch, _MEMBERS * WIDTH) + at.TERMS * totals.shape[1], terms)
    for half in range(0, 2 * MOST_TERMS, MOST_TERMS):
        for order in range(half, half + nodes, WIDTH):
            block = columns(scratch, count() * WIDTH, (_COEFFICIENTS + order) * WIDTH)
            for n in range(WIDTH):
                store(series, int(scratch[_MEMBERS, n]) * 2 * MOST_TERMS + order, block[n])
