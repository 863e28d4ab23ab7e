"""Ordinary bound orbits: the midpoint rule in the anomaly, and the cosine series of its samples."""

import math

import numpy as np

from . import layout as at
from .elementary import exp
from .jit import Array, aligned, inlined, kernel
from .lanes import WIDTH, count, first_from_top, floor, load, spread, sqrt, store, total
from .layout import MOST_TERMS, Table
from .lookup import coarse_panels_at, deflate, deflated, offset_in, potentials_at, roughness

__all__ = ["GRIDS", "SCRATCH_SHAPE", "quadrate_orbits"]

_TIME, _AZIMUTH, _QUOTIENT = range(3)
SCRATCH_SHAPE = (3, MOST_TERMS)

# The last coefficients of the series, relative to the first. The midpoint rule's own error is the
# coefficient twice as far along, about the square of these.
_SERIES_TAIL = 2e-12
_QUADRATURE_TAIL = 1e-6
_NEGLIGIBLE = 1e-14
# Beyond this half-range in ln r, the slow end of an orbit drowns the fast end in rounding.
_WIDEST_SERIES = 2.7


def _grids() -> Array:
    """For each number of nodes: the cosine transform, then the nodes' cosines and sines."""
    grids = aligned(MOST_TERMS // WIDTH, MOST_TERMS + 2, MOST_TERMS)
    for grid, n in zip(grids, range(WIDTH, MOST_TERMS + 1, WIDTH), strict=True):
        odd = 2 * np.arange(n) + 1
        transform = np.cos(np.outer(odd, np.arange(n)) % (4 * n) * (np.pi / (2 * n))) * (2 / n)
        transform[:, 0] /= 2
        grid.reshape(-1)[: n * n] = transform.ravel()
        grid[MOST_TERMS, :n] = np.cos(odd * (np.pi / (2 * n)))
        grid[MOST_TERMS + 1, :n] = np.sin(odd * (np.pi / (2 * n)))
    return grids


GRIDS = _grids()
_GRID = GRIDS[0].size


@kernel
def quadrate_orbits(
    table: Table, orbits: Array, grids: Array, totals: Array, series: Array, scratch: Array
) -> int:
    """Fill `totals`, and `series` if it has rows. Returns how many orbits need another method."""
    panels, edges, _, _ = table
    left = 0
    for i in range(totals.shape[1]):
        half_range = 0.5 * (orbits[at.Y_APO, i] - orbits[at.Y_PERI, i])
        for field in range(len(totals)):
            totals[field, i] = math.nan
        if not half_range >= 0:
            continue
        terms = 0
        if orbits[at.FLOOR, i] + orbits[at.CEILING, i] == 0:
            wavenumber, noise = roughness(edges, orbits, i)
            j = int(orbits[at.PERI_PANEL, i])
            narrow = j == orbits[at.APO_PANEL, i]
            if narrow:
                peri, apo = orbits[at.Y_PERI, i], orbits[at.Y_APO, i]
                deflate(panels, j, orbits, i, peri, apo, scratch, _QUOTIENT)
                needed = 3 + 6 * half_range / (panels[j, at.CENTRE] - edges[at.EDGE_X, j]) / 4
            else:
                needed = 3 + 0.5 * wavenumber * half_range
            if len(series):
                needed = 1.6 * needed + 2 if half_range < _WIDEST_SERIES else math.inf
                # Rounding in v_r^2 shows at the nodes next to the turning points.
                allowed = _SERIES_TAIL + (0.0 if narrow else 3e-15 / half_range**2)
            else:
                allowed = _QUADRATURE_TAIL
            nodes = WIDTH * math.ceil(min(needed, 2.0 * MOST_TERMS) / WIDTH)
            while nodes <= MOST_TERMS:
                tail = _sample(table, orbits, i, narrow, nodes, grids, totals, scratch)
                if tail <= allowed + 0.1 * noise:
                    terms = _transform(nodes, grids, scratch, series, i) if len(series) else nodes
                    break
                nodes += WIDTH
        totals[at.TERMS, i] = terms
        left += terms == 0
    return left


@inlined
def _sample(
    table: Table,
    orbits: Array,
    i: int,
    narrow: bool,
    nodes: int,
    grids: Array,
    totals: Array,
    scratch: Array,
) -> float:
    """Sample both rates and sum them. Returns the relative size of their last coefficients."""
    panels, _, cells, _ = table
    middle = 0.5 * (orbits[at.Y_APO, i] + orbits[at.Y_PERI, i])
    half_range = 0.5 * (orbits[at.Y_APO, i] - orbits[at.Y_PERI, i])
    x_high, x_low = spread(orbits[at.X_HIGH, i]), orbits[at.X_LOW, i]
    radius, speed = orbits[at.RADIUS, i], orbits[at.TANGENTIAL_SPEED, i]
    cosines = (nodes // WIDTH - 1) * _GRID + MOST_TERMS * MOST_TERMS
    zero = spread(0.0)
    action, time, azimuth = zero, zero, zero
    time_last, time_before, azimuth_last, azimuth_before = zero, zero, zero, zero
    for n in range(0, nodes, WIDTH):
        cosine, sine = load(grids, cosines + n), load(grids, cosines + MOST_TERMS + n)
        y = middle - half_range * cosine
        across = half_range * sine
        inverse_r = exp(-y)
        tangential = speed * inverse_r
        if narrow:
            start = offset_in(panels, int(orbits[at.PERI_PANEL, i]), orbits, i)
            quotient = -deflated(scratch, _QUOTIENT, start + y)
            radial2 = quotient * across * across
            rate = radius / (sqrt(quotient) * inverse_r)
        else:
            j = coarse_panels_at(cells, x_high + (x_low + y))
            high, low, rise = potentials_at(panels, j, x_high, x_low + y)
            kinetic = (orbits[at.ENERGY_HIGH, i] - high) + ((orbits[at.ENERGY_LOW, i] - low) - rise)
            radial2 = 2.0 * kinetic - tangential * tangential
            rate = radius * across / (sqrt(radial2) * inverse_r)
        turning = rate * (tangential * inverse_r * (1 / radius))
        store(scratch, _TIME * MOST_TERMS + n, rate)
        store(scratch, _AZIMUTH * MOST_TERMS + n, turning)
        action += rate * radial2
        time += rate
        azimuth += turning
        time_last += rate * sine
        time_before += rate * (sine * cosine)
        azimuth_last += turning * sine
        azimuth_before += turning * (sine * cosine)
    step = math.pi / nodes
    period, turn = total(time), total(azimuth)
    totals[at.ACTION, i] = total(action) * (step / math.pi)
    totals[at.PERIOD, i], totals[at.AZIMUTH, i] = 2 * step * period, 2 * step * turn
    # At the nodes, cos((N - m) anomaly) is sin(m anomaly) with alternating sign.
    signs = 1.0 - 2.0 * count() + 4.0 * floor(0.5 * count())
    time_tail = abs(total(signs * time_last)) + abs(total(signs * time_before))
    azimuth_tail = abs(total(signs * azimuth_last)) + abs(total(signs * azimuth_before))
    return 2 * (time_tail / period + azimuth_tail / turn)


@inlined
def _transform(nodes: int, grids: Array, scratch: Array, series: Array, i: int) -> int:
    """Turn the samples into coefficients. Returns how many matter."""
    grid, row = (nodes // WIDTH - 1) * _GRID, i * 2 * MOST_TERMS
    terms = 1
    for n in range(0, nodes, WIDTH):
        time, azimuth = spread(0.0), spread(0.0)
        mirrored_time, mirrored_azimuth = spread(0.0), spread(0.0)
        for node in range(nodes // 2):
            cosines = load(grids, grid + node * nodes + n)
            time += scratch[_TIME, node] * cosines
            azimuth += scratch[_AZIMUTH, node] * cosines
            mirrored_time += scratch[_TIME, nodes - 1 - node] * cosines
            mirrored_azimuth += scratch[_AZIMUTH, nodes - 1 - node] * cosines
        signs = 1.0 - 2.0 * count() + 4.0 * floor(0.5 * count())
        time += signs * mirrored_time
        azimuth += signs * mirrored_azimuth
        store(series, row + n, time)
        store(series, row + MOST_TERMS + n, azimuth)
        matters = (abs(time) > _NEGLIGIBLE * series[i, 0]) | (
            abs(azimuth) > _NEGLIGIBLE * series[i, MOST_TERMS]
        )
        unused = first_from_top(matters)
        terms = n + WIDTH - unused if unused < WIDTH else terms
    return terms
