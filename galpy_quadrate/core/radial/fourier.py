"""Ordinary bound orbits: the midpoint rule in the anomaly, and the cosine series of its samples.

Orbits are queued by the number of nodes that they need, and sampled eight at a time. One that
turns out to need more moves to the next queue.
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
    noise_met,
    quotient_at,
)

__all__ = ["GRIDS", "QUEUES", "SCRATCH_SHAPE", "quadrate_orbits"]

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

# The last coefficients of the series, relative to the first. The midpoint rule's own error is the
# coefficient twice as far along, about the square of these.
_SERIES_TAIL = 2e-12
_QUADRATURE_TAIL = 1e-6
_NEGLIGIBLE = 1e-14
# Beyond this half-range in ln r, the slow end of an orbit drowns the fast end in rounding.
_WIDEST_SERIES = 2.7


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
                if not (excess <= 0 or excess <= 0.1 * noise_met(table[1], orbits, member)):
                    queues[member], queues[size + queue + 1] = queues[size + queue + 1], member
    return left


@helper
def _enqueue(table: Table, orbits: Array, totals: Array, with_series: bool, queues: Any) -> None:
    panels, edges, _, _ = table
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
        # Enough nodes not to step over any feature of the force, and for the usual orbit.
        fine = 3 / (panels[inner, at.CENTRE] - edges[at.EDGE_X, inner])
        wavenumber = finest_wavenumber(edges, inner, outer)
        wavenumber = min(wavenumber, fine) if inner == outer else wavenumber
        needed = 0.5 * wavenumber * half_range + 2
        usual = 2.6 + 7.5 * math.sqrt(half_range) + 2.5 * half_range
        if with_series:
            usual = 2 * usual - 1.5 if half_range < _WIDEST_SERIES else math.inf
            needed *= 1.6
        ends = orbits[at.FLOOR, i] + orbits[at.CEILING, i]
        level = _LEVEL_FOR[int(min(max(needed, usual) + 1 + 99 * ends, MOST_TERMS + 1.0))]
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
    panels, size, nodes = table[0], orbits.shape[1], _NODES[level]
    i = load(scratch, _MEMBERS * WIDTH)
    peri, apo = gather(orbits, i + at.Y_PERI * size), gather(orbits, i + at.Y_APO * size)
    middle, half_range = 0.5 * (apo + peri), 0.5 * (apo - peri)
    x_high, x_low = gather(orbits, i + at.X_HIGH * size), gather(orbits, i + at.X_LOW * size)
    high, low = gather(orbits, i + at.ENERGY_HIGH * size), gather(orbits, i + at.ENERGY_LOW * size)
    speed = gather(orbits, i + at.TANGENTIAL_SPEED * size)
    start = deflate_orbits(panels, orbits, i, -1, True, scratch, _QUOTIENT)[2] if narrow else middle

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
        allowed += 3e-15 / (half_range * half_range)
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
