"""Reading a table from compiled code."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array, helper, inlined
from ..vector.elementary import exp, small_expm1
from ..vector.lanes import (
    WIDTH,
    Lanes,
    columns,
    count,
    first,
    floor,
    gather,
    lane,
    larger,
    largest,
    load,
    smaller,
    spread,
    store,
    where,
)
from . import layout as at
from .layout import DEGREE, PAD, ROW, Table


class Rows(NamedTuple):
    """The row of one panel for each lane."""

    centre: Lanes
    phi_high: Lanes
    phi_low: Lanes
    coefficients: tuple[Lanes, ...]


QUOTIENT_ROWS = DEGREE - 1

_UNSPLIT = round((at.X_MAX - at.X_MIN) / at.PANEL_WIDTH) + 2 * PAD + 1
_INVERSE_SQUARE = np.array([(-2.0) ** n / math.factorial(n) for n in range(DEGREE + 1)])


@helper
def panel_at(table: Table, x: float) -> int:
    """The panel that holds x; beyond the table, the one at its end."""
    edges, cells = table.edges, table.cells
    if not x > at.X_MIN:
        return PAD
    cell = int(min((x - at.X_MIN) * at.CELLS_PER_UNIT, len(cells) - 1.0))
    low = int(cells[cell])
    high = int(cells[cell + 1]) if cell + 1 < len(cells) else edges.shape[1] - PAD - 2
    while low < high:
        middle = (low + high + 1) // 2
        if edges[at.EDGE_X, middle] <= x:
            low = middle
        else:
            high = middle - 1
    return low


@inlined
def _is_uniform(panels: Array) -> bool:
    """Whether the table covers the whole range, and no panel was split."""
    last = panels[len(panels) - PAD - 2, at.CENTRE]
    return len(panels) == _UNSPLIT and last > at.X_MAX - at.PANEL_WIDTH


@inlined
def coarse_panels_at(table: Table, x: Lanes) -> Lanes:
    """A panel for each x, which is the right one unless panels are narrower than cells."""
    panels, cells = table.panels, table.cells
    inside = where(x > at.X_MIN, smaller(x - at.X_MIN, at.X_MAX - at.X_MIN - 1e-9), 0.0)
    if _is_uniform(panels):
        return floor(inside * (1 / at.PANEL_WIDTH)) + PAD
    return gather(cells, floor(inside * at.CELLS_PER_UNIT))


@inlined
def panels_at(table: Table, x: Lanes) -> Lanes:
    panels, edges = table.panels, table.edges
    j = coarse_panels_at(table, x)
    edge_x = at.EDGE_X * len(panels)
    if not _is_uniform(panels) and first(gather(edges, j + (edge_x + 1)) <= x) < WIDTH:
        stride = 32768.0  # This bisects 65,535 panels, which is more than a table may have.
        while stride >= 1:
            trial = smaller(j + stride, len(panels) - PAD - 2.0)
            j = where(gather(edges, trial + edge_x) <= x, trial, j)
            stride /= 2
    return j


@inlined
def rows_of(panels: Array, j: Lanes) -> Rows:
    centre, high, low, c1, c2, c3, c4, c5 = columns(panels, j * ROW, 0)
    return Rows(centre, high, low, (c1, c2, c3, c4, c5, *columns(panels, j * ROW, WIDTH)))


@inlined
def rise_in(rows: Rows, s: Lanes) -> Lanes:
    """Phi(centre + s) - Phi(centre)."""
    c1, c2, c3, c4, c5, c6, c7, c8, c9, c10, c11, c12, c13 = rows.coefficients
    s2 = s * s
    odd = c3 + s2 * (c5 + s2 * (c7 + s2 * (c9 + s2 * (c11 + s2 * c13))))
    even = c2 + s2 * (c4 + s2 * (c6 + s2 * (c8 + s2 * (c10 + s2 * c12))))
    return s * (c1 + s * (even + s * odd))


@inlined
def kinetic_energy(
    panels: Array, j: Lanes, x_high: Lanes, x_low: Lanes, y: Lanes, high: Lanes, low: Lanes
) -> Lanes:
    """E - Phi at x + y, where both x and E come in two parts."""
    rows = rows_of(panels, j)
    rise = rise_in(rows, ((x_high - rows.centre) + x_low) + y)
    return (high - rows.phi_high) + ((low - rows.phi_low) - rise)


@helper
def nearby_speed2(panels: Array, j: Lanes, orbits: Array, i: Lanes, y: Lanes) -> Lanes:
    """v_r^2 by panel j, within NEARBY of the start."""
    size = orbits.shape[1]
    x_high, x_low = gather(orbits, i + at.X_HIGH * size), gather(orbits, i + at.X_LOW * size)
    high = gather(orbits, i + at.RADIAL_ENERGY_HIGH * size)
    low = gather(orbits, i + at.RADIAL_ENERGY_LOW * size)
    speed = gather(orbits, i + at.TANGENTIAL_SPEED * size)
    kinetic = kinetic_energy(panels, j, x_high, x_low, y, high, low)
    return 2.0 * kinetic - speed * speed * small_expm1(-2.0 * y)


@helper
def derivatives(panels: Array, j: int, s: float) -> tuple[float, float, float]:
    """Phi(centre + s) - Phi(centre), g and dg/dx."""
    value, slope, bend = 0.0, 0.0, 0.0
    for n in range(ROW - 1, at.PHI_LOW, -1):
        bend = bend * s + slope
        slope = slope * s + value
        value = value * s + panels[j, n]
    return value * s, value + slope * s, 2 * (slope + bend * s)


@inlined
def offset_in(panels: Array, j: int, orbits: Array, i: int) -> float:
    """Where orbit i starts, from the centre of panel j."""
    return (orbits[at.X_HIGH, i] - panels[j, at.CENTRE]) + orbits[at.X_LOW, i]


@inlined
def energy_above(panels: Array, j: int, orbits: Array, i: int) -> float:
    """E - Phi at the centre of panel j."""
    high = orbits[at.ENERGY_HIGH, i] - panels[j, at.PHI_HIGH]
    return high + (orbits[at.ENERGY_LOW, i] - panels[j, at.PHI_LOW])


@helper
def speeds_at(panels: Array, j: int, orbits: Array, i: int, y: float) -> tuple[float, float, float]:
    """The squares of the radial, tangential and circular speeds at y, by panel j."""
    rise, g, _ = derivatives(panels, j, offset_in(panels, j, orbits, i) + y)
    tangential = orbits[at.TANGENTIAL_SPEED, i] ** 2 * math.exp(-2 * y)
    if abs(y) < at.NEARBY:
        return (
            lane(nearby_speed2(panels, spread(j), orbits, spread(i), spread(y)), 0),
            tangential,
            g,
        )
    return 2 * (energy_above(panels, j, orbits, i) - rise) - tangential, tangential, g


@inlined
def deflate(
    rows: Rows, centrifugal: Lanes, one: Lanes, other: Lanes, out: Array, row: int
) -> tuple[Lanes, Lanes]:
    """Write v_r^2(s) as v_r^2(one) + (s - one) (slope + (s - other) Q(s)).

    That form is free of the cancellation that v_r^2 suffers near its zeros. Rows of `out` from
    `row` receive Q's coefficients. Returns v_r^2(one) - v_r^2(0), and the slope. `centrifugal` is
    the tangential speed squared at the panel's centre.
    """
    once = twice = spread(0.0)
    for n in range(DEGREE, 0, -1):
        once = once * one + (-2.0 * rows.coefficients[n - 1] - centrifugal * _INVERSE_SQUARE[n])
        twice = twice * other + once
        if n > 1:
            store(out, (row + n - 2) * WIDTH, twice)
    return once * one, twice


@helper
def deflate_orbits(
    panels: Array, orbits: Array, i: Lanes, side: int, narrow: bool, out: Array, row: int
) -> tuple[Lanes, Lanes, Lanes]:
    """`deflate` at one turning point (twice), or at both of a narrow orbit.

    Returns the slope, the turning point's s, and the start's.
    """
    size = orbits.shape[1]
    rows = rows_of(panels, gather(orbits, i + (at.APO_PANEL if side > 0 else at.PERI_PANEL) * size))
    start = (gather(orbits, i + at.X_HIGH * size) - rows.centre) + gather(
        orbits, i + at.X_LOW * size
    )
    speed = gather(orbits, i + at.TANGENTIAL_SPEED * size) * exp(start)
    root = start + gather(orbits, i + (at.Y_APO if side > 0 else at.Y_PERI) * size)
    other = start + gather(orbits, i + at.Y_APO * size) if narrow else root
    _, slope = deflate(rows, speed * speed, root, other, out, row)
    return slope, root, start


@inlined
def quotient_at(coefficients: Array, row: int, s: Lanes) -> Lanes:
    """The Q that `deflate` wrote."""
    value = load(coefficients, (row + QUOTIENT_ROWS - 1) * WIDTH)
    for n in range(QUOTIENT_ROWS - 2, -1, -1):
        value = value * s + load(coefficients, (row + n) * WIDTH)
    return value


@inlined
def finest_wavenumber(edges: Array, inner: int, outer: int) -> float:
    """The highest wavenumber in x that matters in a range of panels."""
    wavenumber = spread(0.0)
    for j in range(inner, outer + 1, WIDTH):
        crossed = where(count() <= outer - j, load(edges, at.WAVENUMBER * edges.shape[1] + j), 0.0)
        wavenumber = larger(wavenumber, crossed)
    return largest(wavenumber)


@helper
def noise_allowed(edges: Array, orbits: Array, i: int) -> float:
    """What the force's noise, where that force matters to orbit i, may put in a series' tail."""
    speed2 = orbits[at.RADIAL_SPEED, i] ** 2 + orbits[at.TANGENTIAL_SPEED, i] ** 2
    scale = speed2 + abs(edges[at.EDGE_G, int(orbits[at.START_PANEL, i])])
    noise = 0.0
    for j in range(int(orbits[at.PERI_PANEL, i]), int(orbits[at.APO_PANEL, i]) + 1):
        if edges[at.NOISE, j] > 0:
            noise = max(noise, edges[at.NOISE, j] * min(abs(edges[at.EDGE_G, j]) / scale, 1.0))
    return 0.1 * noise  # A coefficient averages it over some hundred samples at most.
